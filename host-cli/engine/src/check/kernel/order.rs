//! Each kind of lock serves its queue in the order that it promises.

use protocol::limits::AGING_PASSES;
use protocol::lock::{LockKind, RwPolicy};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Waiter};

#[derive(Default)]
pub(in crate::check) struct Order(Tally);

impl Inquiry for Order {
    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let Action::Grant { slept: Some(_), .. } = change.action else { return };
        if matches!(lock.kind, LockKind::Barrier { .. }) {
            return;
        }
        self.0.seen += 1;
        let pid = change.pid;
        let candidates = lock.queue.iter().filter(|waiter| !waiter.killed || waiter.pid == pid);
        let Some(due) = lock.next_among(candidates).filter(|due| due.pid != pid) else { return };
        self.0.fail(|| {
            let message = format!(
                "the queue is served in the wrong order: {lock} went to process {pid}, but it was \
                 the turn of process {}, {}",
                due.pid,
                entitlement(lock, due)
            );
            (scene.finding(message).naming(pid, scene.source(change.site)))
                .naming(due.pid, scene.whereabouts(due.pid))
        });
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "serving-order"), &mut self.0, |seen| {
            format!("{} served, each in its turn", count(seen, "waiter"))
        });
    }
}

/// Why it is the turn of `waiter`.
fn entitlement(lock: &Lock, waiter: &Waiter) -> String {
    let oldest = lock.live_waiters().next().is_some_and(|oldest| oldest.pid == waiter.pid);
    match lock.kind {
        LockKind::Lab => "which has the largest pid".to_owned(),
        LockKind::Aging if waiter.passes >= AGING_PASSES => {
            format!("which had been passed over {AGING_PASSES} times, the aging bound")
        }
        LockKind::Priority | LockKind::Aging | LockKind::Inherit => {
            format!("the first to come with the highest priority, {}", waiter.priority)
        }
        LockKind::RwLock(RwPolicy::Readers) if !oldest => "since readers go first".to_owned(),
        LockKind::RwLock(RwPolicy::Writers) if !oldest => "since writers go first".to_owned(),
        _ => "which came first".to_owned(),
    }
}
