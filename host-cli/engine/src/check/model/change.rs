//! What events mean for Turnstile's own locks.

use protocol::event::{Event, EventKind, Wait, WakeCause};
use protocol::{LockId, Nanos, Pid, Syscall, limits};

use super::lock::serve;
use super::{Call, Hold, Lock, Mode, Model, Observer, Stage, Waiter};

/// One thing that a process does to a lock, or that is done to it there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change {
    pub(crate) lock: LockId,
    pub(crate) pid: Pid,
    /// The site of the process's latest call.
    pub(crate) site: u32,
    pub(crate) action: Action,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Action {
    /// It joined the queue.
    Queue(Mode),
    /// It was killed or gave up, and left the queue.
    Withdraw,
    /// It got the lock, or a permit, or was let through.
    Grant {
        mode: Mode,
        /// The index of the event at which it fell asleep, or else asked.
        arrival: usize,
        /// For how long it slept, if it did.
        slept: Option<Nanos>,
    },
    /// It returned with what it was granted.
    Enter(Mode),
    /// It began to release or signal. From here on the lock may be another's.
    BeginRelease(Stage),
    /// The release or signal that began with this event has taken effect.
    EndRelease { began: usize },
    /// The release failed.
    RefuseRelease,
}

impl Model {
    /// Applies the changes that `event` stands for. Its process is still as it was before.
    pub(super) fn change_locks(&mut self, event: &Event, observer: &mut impl Observer) {
        let pid = event.pid;
        match event.kind {
            EventKind::Call { call, args, site } => {
                let call = self.new_call(call, args, site);
                if let Some(lock) = self.released_by(pid, &call) {
                    let action = Action::BeginRelease(Stage::Releasing);
                    self.commit(Change { lock, pid, site, action }, observer);
                }
            }
            EventKind::Return { value } => self.finish_call(pid, value >= 0, observer),
            EventKind::Block(Wait::Lock(lock)) if !self.is_placed(lock) => {
                let call = self.call_of(pid).copied();
                if let Some(call) = call.filter(|call| call.syscall == Syscall::CondWait)
                    && let Some(mutex) = self.released_by(pid, &call).filter(|&it| it != lock)
                {
                    self.act(mutex, pid, Action::EndRelease { began: call.began.index }, observer);
                }
                let wanted = call.and_then(|call| call.wants());
                let mode = wanted.map_or(Mode::Exclusive, |(_, mode)| mode);
                self.act(lock, pid, Action::Queue(mode), observer);
            }
            EventKind::Wake { target, cause } => {
                if let Some((lock, waiter)) = self.place_of(target)
                    && lock.address.is_none()
                {
                    let Waiter { mode, since, .. } = *waiter;
                    let slept = Some(since.until(self.now));
                    let action = match cause {
                        WakeCause::Killed | WakeCause::Interrupted => Action::Withdraw,
                        _ => Action::Grant { mode, arrival: since.index, slept },
                    };
                    self.act(lock.id, target, action, observer);
                }
            }
            EventKind::Exit { .. } => {
                for lock in self.owned_by(pid, Hold::is_certain) {
                    self.act(lock, pid, Action::BeginRelease(Stage::Exiting), observer);
                }
            }
            EventKind::Gone => {
                // The kernel hands a lock on at some moment before this one.
                let began = self.exits.remove(&pid).unwrap_or(self.now.index);
                for lock in self.owned_by(pid, |hold| hold.stage == Stage::Exiting) {
                    self.act(lock, pid, Action::EndRelease { began }, observer);
                }
                for lock in self.owned_by(pid, |_| true) {
                    self.act(lock, pid, Action::EndRelease { began: 0 }, observer);
                }
            }
            _ => {}
        }
    }

    fn finish_call(&mut self, pid: Pid, succeeded: bool, observer: &mut impl Observer) {
        let Some(&call) = self.call_of(pid) else { return };
        if let Some(lock) = self.released_by(pid, &call) {
            if !succeeded {
                self.act(lock, pid, Action::RefuseRelease, observer);
            } else if !call.served {
                self.act(lock, pid, Action::EndRelease { began: call.began.index }, observer);
            }
        }
        if let Some((lock, mode)) = call.wants().filter(|_| succeeded)
            && self.lock(lock).is_some_and(|lock| lock.suits(call.syscall))
        {
            if !call.served {
                let action = Action::Grant { mode, arrival: call.asked, slept: None };
                self.act(lock, pid, action, observer);
            }
            self.act(lock, pid, Action::Enter(mode), observer);
        }
    }

    /// The lock that `call` is entitled to release or signal.
    fn released_by(&self, pid: Pid, call: &Call) -> Option<LockId> {
        let lock = self.lock(call.gives()?).filter(|lock| lock.suits(call.syscall))?;
        (!lock.is_owned() || lock.hold_of(pid).is_some()).then_some(lock.id)
    }

    fn owned_by(&self, pid: Pid, keep: impl Fn(&Hold) -> bool) -> Vec<LockId> {
        let owned = self
            .holds_of(pid)
            .filter(|(lock, hold)| lock.is_owned() && lock.address.is_none() && keep(hold));
        owned.map(|(lock, _)| lock.id).collect()
    }

    fn act(&mut self, lock: LockId, pid: Pid, action: Action, observer: &mut impl Observer) {
        let site = self.process(pid).map_or(0, |process| process.last_site);
        self.commit(Change { lock, pid, site, action }, observer);
    }

    pub(super) fn commit(&mut self, change: Change, observer: &mut impl Observer) {
        if let Some(lock) = self.lock(change.lock) {
            observer.change(&change, lock, self);
            self.carry_out(change);
        }
    }

    fn carry_out(&mut self, Change { lock: id, pid, site, action }: Change) -> Option<()> {
        let now = self.now;
        let lock = self.locks.get_mut(id.0)?;
        let process = self.processes.get_mut(pid.0)?;
        let own = lock.holds.iter().position(|hold| hold.pid == pid);
        // A semaphore's holder may have many permits, and the latest is the one in question.
        let latest = |lock: &Lock| lock.holds.iter().rposition(|hold| hold.pid == pid);
        let mut ended = None;
        match action {
            Action::Queue(mode) => {
                // Only a wrong kernel puts a process back to sleep after handing it the lock.
                if let Some(call) = process.call.as_mut().filter(|call| call.served) {
                    call.served = false;
                    lock.permits += 1;
                    ended = latest(lock);
                }
                let (priority, killed) = (process.effective, process.killed);
                lock.queue.push_back(Waiter {
                    pid,
                    mode,
                    priority,
                    since: now,
                    passes: 0,
                    killed,
                    site,
                    timed: false,
                });
            }
            Action::Withdraw => lock.queue.retain(|waiter| waiter.pid != pid),
            Action::Grant { mode, arrival, slept } => {
                serve(&mut lock.queue, pid, arrival);
                lock.permits -= 1;
                if slept.is_some() {
                    lock.last_handed = now.index;
                }
                if let Some(call) = process.call.as_mut().filter(|_| lock.address.is_none()) {
                    call.served = call.wants().is_some_and(|(wanted, _)| wanted == id);
                    call.asked = now.index;
                }
                if lock.is_owned() || lock.is_semaphore() {
                    let forgotten = (lock.holds.len() >= limits::PROCESSES).then_some(0);
                    ended = if lock.is_owned() { own } else { forgotten };
                    lock.holds.push_back(Hold {
                        pid,
                        mode,
                        site,
                        since: now,
                        stage: Stage::Handed,
                        depth: 1,
                    });
                    process.held.push(id);
                }
            }
            Action::Enter(_) => {
                let place = latest(lock)?;
                lock.holds[place].stage = Stage::Inside;
            }
            Action::BeginRelease(stage) if lock.is_owned() => lock.holds[own?].stage = stage,
            Action::BeginRelease(_) => {
                if own.is_none() {
                    lock.last_signal = Some((pid, site));
                }
                ended = own.or(Some(0));
            }
            Action::EndRelease { .. } if lock.is_owned() => ended = own,
            // A release that overlaps a restart may have gone to the old count.
            Action::EndRelease { began } => lock.permits += i64::from(began > lock.restarted),
            Action::RefuseRelease => lock.holds[own?].stage = Stage::Inside,
        }
        let hold = lock.holds.remove(ended?)?;
        // A slow releaser may finish after those who followed it.
        if lock.last_hold.is_none_or(|last| last.since.index < hold.since.index) {
            lock.last_hold = Some(hold);
        }
        self.forget(hold.pid, id)
    }

    /// Strikes one hold of `lock` off the list of `pid`.
    pub(super) fn forget(&mut self, pid: Pid, lock: LockId) -> Option<()> {
        let held = &mut self.processes.get_mut(pid.0)?.held;
        held.remove(held.iter().rposition(|&it| it == lock)?);
        Some(())
    }
}
