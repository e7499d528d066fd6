//! A mutex has one holder, and a writer has a reader-writer lock to itself.

use protocol::lock::LockKind;

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Mode, Stage};

#[derive(Default)]
pub(in crate::check) struct Exclusion(Tally);

impl Inquiry for Exclusion {
    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let (Action::Grant { mode, .. } | Action::Enter(mode)) = change.action else { return };
        if !lock.is_owned() {
            return;
        }
        self.0.seen += u64::from(matches!(change.action, Action::Grant { .. }));
        let pid = change.pid;
        let mut inside = lock.holds.iter().filter(|it| it.stage == Stage::Inside && it.pid != pid);
        let Some(rival) = inside.find(|hold| hold.mode.excludes(mode)) else { return };
        let purpose = |mode| match (lock.kind, mode) {
            (LockKind::RwLock(_), Mode::Shared) => " for reading",
            (LockKind::RwLock(_), Mode::Exclusive) => " for writing",
            _ => "",
        };
        self.0.fail(|| {
            let message = format!(
                "mutual exclusion is broken: process {pid} got {lock}{} while process {} held it{}",
                purpose(mode),
                rival.pid,
                purpose(rival.mode)
            );
            (scene.finding(message).naming(pid, scene.source(change.site)))
                .naming(rival.pid, scene.source(rival.site))
        });
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "mutual-exclusion"), &mut self.0, |seen| {
            format!("{}, none overlapping", count(seen, "critical section"))
        });
    }
}
