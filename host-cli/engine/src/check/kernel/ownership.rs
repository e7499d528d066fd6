//! Only its holder can release a lock, the holder always can, and the holder cannot take it again.
//!
//! There is no window to allow for: whether a process holds a lock when it makes a call follows from
//! its own earlier calls.

use protocol::Syscall;
use protocol::event::{Event, EventKind, WakeCause};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count, processes};
use crate::check::model::{Action, Change, Lock, Stage};

#[derive(Default)]
pub(in crate::check) struct Ownership {
    tally: Tally,
    refused: u64,
}

impl Ownership {
    fn fail(&mut self, change: &Change, scene: Scene, message: String) {
        self.tally.fail(|| scene.finding(message).naming(change.pid, scene.source(change.site)));
    }
}

impl Inquiry for Ownership {
    fn before(&mut self, event: &Event, scene: Scene) {
        let took_effect = match event.kind {
            EventKind::Return { value } => value >= 0,
            EventKind::Wake { cause: WakeCause::Served, .. } => true,
            _ => return,
        };
        let pid = event.pid;
        let Some(call) = scene.model.call_of(pid) else { return };
        let Some(lock) = call.gives().and_then(|id| scene.model.lock(id)) else { return };
        let exiting = scene.model.process(pid).is_some_and(|process| process.status.is_some());
        // A `cond_wait` that has slept has given up its lock already.
        let slept = call.asked != call.began.index;
        if !lock.is_owned()
            || lock.address.is_some()
            || lock.hold_of(pid).is_some()
            || slept
            || exiting
        {
            return;
        }
        self.tally.seen += 1;
        if !took_effect {
            self.refused += 1;
            return;
        }
        self.tally.fail(|| {
            let holders: Vec<_> = lock.holders().map(|hold| hold.pid).collect();
            let owner = if holders.is_empty() { "nobody".to_owned() } else { processes(&holders) };
            let message = format!(
                "a non-owner may release: process {pid} released {lock}, which {owner} held"
            );
            let finding = scene.finding(message).naming(pid, scene.source(call.site));
            lock.holders().fold(finding, |it, hold| it.naming(hold.pid, scene.source(hold.site)))
        });
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        if !lock.is_owned() {
            return;
        }
        let pid = change.pid;
        let holds_it = || lock.hold_of(pid).is_some_and(|hold| hold.stage == Stage::Inside);
        // This one also fails when its condition variable does not exist.
        let waits = || scene.model.call_of(pid).is_some_and(|it| it.syscall == Syscall::CondWait);
        match change.action {
            Action::BeginRelease(Stage::Releasing) => self.tally.seen += 1,
            Action::RefuseRelease if !waits() => {
                let message = format!("process {pid} held {lock}, and its release was refused");
                self.fail(change, scene, message);
            }
            Action::Grant { .. } | Action::Queue(_) if holds_it() => {
                let message =
                    format!("process {pid} asked for {lock} while it held it, and was not refused");
                self.fail(change, scene, message);
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        let refused = self.refused;
        file.check((Rank::Kernel, "owner-only-release"), &mut self.tally, |seen| {
            format!(
                "{} by the owner, {refused} by others refused",
                count(seen - refused, "release")
            )
        });
    }
}
