//! A barrier opens only for a full round.

use protocol::event::{Event, EventKind};
use protocol::lock::LockKind;

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Process, Table};

#[derive(Default)]
pub(in crate::check) struct Barriers {
    tally: Tally,
    /// For each lock, the index of the latest event at which a process died in a call on it.
    casualties: Table<usize>,
}

impl Inquiry for Barriers {
    fn before(&mut self, event: &Event, scene: Scene) {
        if event.kind == EventKind::Gone
            && let Some(call) = scene.model.call_of(event.pid)
            && let Some(lock) = call.lock().and_then(|id| scene.model.lock(id))
        {
            self.casualties.insert(lock.id.0, scene.model.now().index);
        }
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        // Whoever passes without sleeping has opened it.
        let (LockKind::Barrier { count: needed }, Action::Grant { slept: None, arrival, .. }) =
            (lock.kind, change.action)
        else {
            return;
        };
        self.tally.seen += 1;
        let arrived = scene.model.call_of(change.pid).map_or(0, |call| u64::from(call.woke)) + 1;
        // A waiter that is killed still counts until it has run and taken its arrival back.
        let dying = |it: &Process| it.killed && it.call.is_some_and(|call| call.names(lock.id));
        if arrived >= needed.into()
            || self.casualties.get(lock.id.0).is_some_and(|&death| death > arrival)
            || scene.model.live().any(dying)
        {
            return;
        }
        self.tally.fail(|| {
            let pid = change.pid;
            let message = format!(
                "{lock} opened too early: process {pid} passed it when {arrived} of {needed} had arrived"
            );
            scene.finding(message).naming(pid, scene.source(change.site))
        });
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "barrier-rounds"), &mut self.tally, |seen| {
            format!("{}, each complete", count(seen, "round"))
        });
    }
}
