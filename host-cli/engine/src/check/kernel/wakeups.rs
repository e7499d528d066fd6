//! No wake-up is lost, and a lock is handed on when its owner exits.
//!
//! There are two ways to tell. A release that finds a sleeper must wake one. And once no call on a
//! lock is in progress, nobody may be asleep for it while it is free: that catches the process that
//! fell asleep just after the release had looked.

use protocol::event::{Event, EventKind};
use protocol::lock::LockKind;
use protocol::{LockId, Pid, Syscall};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Hold, Lock, Stage, Waiter};

#[derive(Default)]
pub(in crate::check) struct Wakeups {
    lost: Tally,
    hand_on: Tally,
    /// The locks whose calls or holders the current event may bring to an end.
    touched: Vec<LockId>,
}

impl Wakeups {
    /// Judges a release, a signal or the opening of a barrier, which began with the event `began`.
    fn judge_release(&mut self, change: &Change, lock: &Lock, began: usize, scene: Scene) {
        let pid = change.pid;
        let syscall = scene.model.call_of(pid).map(|call| call.syscall);
        let (deed, wakes_all) = match (lock.kind, syscall) {
            // Whether a waiter fits depends on the other holders, whose releases may be under way.
            (LockKind::RwLock(_), _) => return,
            (LockKind::Barrier { .. }, _) => ("opened", true),
            (LockKind::Condvar, Some(Syscall::CondBroadcast)) => ("broadcast on", true),
            (LockKind::Condvar, _) => ("signalled", false),
            _ => ("released", false),
        };
        if lock.last_handed > began && !wakes_all {
            return;
        }
        let asleep = lock.live_waiters().next().filter(|waiter| waiter.since.index < began);
        let Some(sleeper) = asleep.map(|it| it.pid).or_else(|| about_to_sleep(pid, lock, scene))
        else {
            return;
        };
        if let Some(hold) = lock.hold_of(pid).filter(|hold| hold.stage == Stage::Exiting) {
            return self.not_handed_on(hold, lock, sleeper, scene);
        }
        self.lost.fail(|| {
            let message = format!(
                "a wake-up was lost: process {pid} {deed} {lock}, and process {sleeper}, which was \
                 waiting for it, was not woken"
            );
            (scene.finding(message).naming(pid, scene.source(change.site)))
                .naming(sleeper, scene.whereabouts(sleeper))
        });
    }

    fn judge_at_rest(&mut self, lock: &Lock, scene: Scene) {
        let Some((waiter, state)) = needless_sleeper(lock) else { return };
        if scene.model.is_busy(lock) {
            return;
        }
        let sleeper = waiter.pid;
        if let Some(hold) = lock.last_hold.filter(|hold| hold.stage == Stage::Exiting) {
            return self.not_handed_on(&hold, lock, sleeper, scene);
        }
        self.lost.fail(|| {
            let message =
                format!("a wake-up was lost: process {sleeper} sleeps for {lock}, which {state}");
            scene.finding(message).naming(sleeper, scene.whereabouts(sleeper))
        });
    }

    fn not_handed_on(&mut self, hold: &Hold, lock: &Lock, sleeper: Pid, scene: Scene) {
        self.hand_on.fail(|| {
            let owner = hold.pid;
            let message = format!(
                "{lock} was not handed on when its owner, process {owner}, exited: process {sleeper} \
                 still sleeps for it"
            );
            (scene.finding(message).naming(owner, scene.source(hold.site)))
                .naming(sleeper, scene.whereabouts(sleeper))
        });
    }
}

/// A process in `cond_wait` on `condvar` that is not asleep, though `signaller` has got its mutex.
fn about_to_sleep(signaller: Pid, condvar: &Lock, scene: Scene) -> Option<Pid> {
    if condvar.kind != LockKind::Condvar {
        return None;
    }
    let mutexes = scene.model.holds_of(signaller).filter(|(lock, _)| lock.kind.is_mutex());
    let leaving =
        mutexes.flat_map(|(lock, _)| &lock.holds).filter(|it| it.stage == Stage::Releasing);
    (leaving.filter_map(|hold| scene.model.process(hold.pid)))
        .find(|it| !it.killed && it.call.is_some_and(|call| call.lock() == Some(condvar.id)))
        .map(|process| process.pid)
}

/// A waiter that could have `lock`, and the words for why.
fn needless_sleeper(lock: &Lock) -> Option<(&Waiter, &'static str)> {
    let oldest = lock.live_waiters().next()?;
    match lock.kind {
        LockKind::Condvar => None,
        LockKind::Semaphore { .. } => (lock.permits > 0).then_some((oldest, "has a free permit")),
        LockKind::Barrier { count } => {
            (lock.live_waiters().count() >= count as usize).then_some((oldest, "all have reached"))
        }
        _ if lock.holds.is_empty() => Some((oldest, "is free")),
        LockKind::RwLock(_) => {
            let next = lock.next_among(lock.queue.iter()).filter(|next| !next.killed)?;
            let fits = lock.holds.iter().all(|hold| !hold.mode.excludes(next.mode));
            fits.then_some((next, "it could share with the other readers"))
        }
        _ => None,
    }
}

impl Inquiry for Wakeups {
    fn before(&mut self, event: &Event, scene: Scene) {
        if matches!(event.kind, EventKind::Return { .. } | EventKind::Block(_) | EventKind::Gone)
            && let Some(call) = scene.model.call_of(event.pid)
        {
            self.touched.extend(call.lock());
            self.touched.extend(call.second_lock());
        }
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        match change.action {
            Action::Queue(_) => self.lost.seen += 1,
            Action::BeginRelease(Stage::Exiting) => self.hand_on.seen += 1,
            Action::EndRelease { began } => {
                self.judge_release(change, lock, began, scene);
                if self.touched.last() != Some(&lock.id) {
                    self.touched.push(lock.id);
                }
            }
            Action::Grant { slept: None, arrival, .. }
                if matches!(lock.kind, LockKind::Barrier { .. }) =>
            {
                self.judge_release(change, lock, arrival, scene);
            }
            _ => {}
        }
    }

    fn after(&mut self, _: &Event, scene: Scene) {
        while let Some(id) = self.touched.pop() {
            if let Some(lock) = scene.model.lock(id).filter(|lock| lock.address.is_none()) {
                self.judge_at_rest(lock, scene);
            }
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "no-lost-wakeup"), &mut self.lost, |seen| {
            format!("{}, none longer than it had to be", count(seen, "sleep"))
        });
        file.check((Rank::Kernel, "hand-on-at-exit"), &mut self.hand_on, |seen| {
            format!("{} given up by an owner that exited", count(seen, "lock"))
        });
    }
}
