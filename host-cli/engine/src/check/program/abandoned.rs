//! Warns of a process that exits while it owns a lock.

use std::collections::BTreeMap;

use protocol::event::{Event, EventKind};
use protocol::lock::LockKind;
use protocol::{LockId, Syscall};

use crate::check::inquiry::{CaseFile, Inquiry, Scene, at};
use crate::check::model::{Action, Call, Change, Lock, Stage};
use crate::check::{Finding, Warning};

/// For each lock, the first owner that left it behind, and how many did so later.
#[derive(Default)]
pub(in crate::check) struct Abandoned(BTreeMap<LockId, (Finding, u64)>);

impl Inquiry for Abandoned {
    /// Nobody hands on a lock in the program's memory. That is no matter once the process ends.
    fn before(&mut self, event: &Event, scene: Scene) {
        let (EventKind::Exit { .. }, pid, model) = (&event.kind, event.pid, scene.model) else {
            return;
        };
        let Some(thread) = model.process(pid).filter(|it| it.leader != pid) else { return };
        let ends_all = |call: Option<Call>| call.is_some_and(|it| it.syscall == Syscall::Exit);
        let mut fellows = model.processes().filter(|it| it.leader == thread.leader);
        if thread.held.is_empty()
            || event.kind != (EventKind::Exit { status: 0 })
            || fellows.any(|it| {
                it.killed || ends_all(it.call) || it.pid == it.leader && it.status.is_some()
            })
        {
            return;
        }
        for (lock, hold) in model.holds_of(pid).filter(|(lock, _)| lock.kind == LockKind::Mutex) {
            self.0.entry(lock.id).and_modify(|(_, later)| *later += 1).or_insert_with(|| {
                let taken = scene.source(hold.site);
                let message = format!(
                    "{} ended while it held {lock} (taken{}), so that stays locked for ever",
                    model.who(pid),
                    at(taken)
                );
                (scene.finding(message).naming(pid, taken), 0)
            });
        }
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let Action::BeginRelease(Stage::Exiting) = change.action else { return };
        let pid = change.pid;
        self.0.entry(lock.id).and_modify(|(_, later)| *later += 1).or_insert_with(|| {
            let killed = scene.model.process(pid).is_some_and(|process| process.killed);
            let taken = lock.hold_of(pid).and_then(|hold| scene.source(hold.site));
            let message = format!(
                "{} {} while it held {lock}{}, so the lock passes on and what it guards \
                 may be half changed",
                scene.model.who(pid),
                if killed { "was killed" } else { "exited" },
                taken.map(|_| format!(" (taken{})", at(taken))).unwrap_or_default(),
            );
            (scene.finding(message).naming(pid, taken), 0)
        });
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        for (mut finding, later) in std::mem::take(&mut self.0).into_values() {
            if later > 0 {
                finding.notes.push(format!("{later} more did the same"));
            }
            file.warn(Warning::OwnerExited, finding);
        }
    }
}
