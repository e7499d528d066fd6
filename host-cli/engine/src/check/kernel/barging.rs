//! A woken waiter has the lock already, and a newcomer never gets ahead of the queue.
//!
//! A newcomer takes a free lock at some moment of its call, and others may queue behind it before it
//! returns. So only a waiter that slept through the whole call has been wronged.

use protocol::lock::{LockKind, RwPolicy};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Mode, Stage};

#[derive(Default)]
pub(in crate::check) struct Barging(Tally);

impl Inquiry for Barging {
    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        if !lock.is_owned() && !lock.is_semaphore() {
            return;
        }
        let pid = change.pid;
        let finding = |message| scene.finding(message).naming(pid, scene.source(change.site));
        match change.action {
            Action::Queue(_) if scene.model.call_of(pid).is_some_and(|call| call.served) => {
                self.0.fail(|| {
                    finding(format!(
                        "a newcomer barged past a woken waiter: process {pid} was woken for {lock}, \
                         found it taken and went back to sleep"
                    ))
                });
            }
            Action::Grant { mode, arrival, slept } => {
                self.0.seen += u64::from(slept.is_some());
                let mut woken = lock.holds.iter().filter(|hold| hold.stage == Stage::Handed);
                if lock.is_owned()
                    && let Some(woken) = woken.find(|hold| hold.mode.excludes(mode))
                {
                    let fault = match slept {
                        None => "a newcomer barged past a woken waiter",
                        Some(_) => "two waiters were woken for one lock",
                    };
                    self.0.fail(|| {
                        let other = woken.pid;
                        finding(format!(
                            "{fault}: process {pid} got {lock} after it was handed to process {other}"
                        ))
                        .naming(other, scene.source(woken.site))
                    });
                }

                let favoured =
                    lock.kind == LockKind::RwLock(RwPolicy::Readers) && mode == Mode::Shared;
                let earlier = lock.live_waiters().take_while(|it| it.since.index < arrival);
                let mut ahead = earlier.filter(|it| !favoured || it.mode == Mode::Shared);
                if slept.is_none()
                    && let Some(waiter) = ahead.next()
                {
                    self.0.fail(|| {
                        let other = waiter.pid;
                        finding(format!(
                            "a newcomer barged past the queue: process {pid} took {lock} without \
                             waiting, while process {other} slept for it"
                        ))
                        .naming(other, scene.whereabouts(other))
                    });
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "no-barging"), &mut self.0, |seen| {
            format!("{}, and no newcomer slipped in", count(seen, "hand-off"))
        });
    }
}
