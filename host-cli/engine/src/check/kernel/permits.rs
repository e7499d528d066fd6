//! A semaphore admits no more processes than it has had permits.
//!
//! A release counts from its `Call` and an acquisition from its `Return`, so the count errs only on
//! the generous side. Calls that overlap a `sem_init` get the benefit of the doubt too.

use protocol::Syscall;
use protocol::event::{Event, EventKind};
use protocol::lock::LockKind;

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Table};

#[derive(Default)]
pub(in crate::check) struct Permits {
    tally: Tally,
    ledgers: Table<Ledger>,
}

/// The calls on one semaphore since it was initialized.
#[derive(Default)]
struct Ledger {
    releases: u64,
    admitted: u64,
}

impl Inquiry for Permits {
    fn before(&mut self, event: &Event, scene: Scene) {
        if let EventKind::Created { lock, kind: LockKind::Semaphore { .. }, .. } = event.kind {
            let calls = scene.model.live().filter_map(|process| process.call);
            let releases = calls.filter(|it| it.syscall == Syscall::SemRelease && it.names(lock));
            self.ledgers.insert(lock.0, Ledger { releases: releases.count() as u64, admitted: 0 });
        }
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let LockKind::Semaphore { permits } = lock.kind else { return };
        let (pid, ledger) = (change.pid, self.ledgers.entry(lock.id.0));
        let overlaps = || scene.model.call_of(pid).is_none_or(|it| it.began.index < lock.restarted);
        match change.action {
            Action::BeginRelease(_) => ledger.releases += 1,
            Action::Enter(_) if !overlaps() => {
                self.tally.seen += 1;
                ledger.admitted += 1;
                if ledger.admitted <= u64::from(permits) + ledger.releases {
                    return;
                }
                self.tally.fail(|| {
                    let message = format!(
                        "{lock} admitted one too many: process {pid} made it {}, on {} and {}",
                        count(ledger.admitted, "acquisition"),
                        count(permits.into(), "initial permit"),
                        count(ledger.releases, "release"),
                    );
                    scene.finding(message).naming(pid, scene.source(change.site))
                });
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "semaphore-permits"), &mut self.tally, |seen| {
            format!("{}, each with a permit", count(seen, "acquisition"))
        });
    }
}
