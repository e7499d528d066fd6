//! The owner of an inheriting lock runs with its waiters' priority, and loses it with the lock.
//!
//! A donation travels along a chain one `Priority` event at a time, and before the donor's `Block`.
//! So the rule is tested only where the kernel must have caught up.

use protocol::event::{Event, EventKind, Wait};
use protocol::lock::LockKind;
use protocol::{Pid, Priority, Syscall, limits};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::{Action, Change, Lock, Model, Waiter};

#[derive(Default)]
pub(in crate::check) struct Inheritance {
    tally: Tally,
    /// The index of the call with which the current event's process released an inheriting lock.
    released: Option<usize>,
}

/// The inheriting locks that `owner` holds for certain.
fn inheriting(model: &Model, owner: Pid) -> impl Iterator<Item = &Lock> {
    let held = model.holds_of(owner).filter(|(_, hold)| hold.is_certain());
    held.map(|(lock, _)| lock).filter(|lock| lock.kind == LockKind::Inherit)
}

/// The most urgent process that `owner` holds up, and where.
fn donor(model: &Model, owner: Pid) -> Option<(&Lock, &Waiter)> {
    let waiters = inheriting(model, owner).flat_map(|it| it.live_waiters().map(move |w| (it, w)));
    waiters.max_by_key(|(_, waiter)| waiter.priority)
}

impl Inheritance {
    fn require_loan(&mut self, owner: Pid, scene: Scene) {
        let Some(process) = scene.model.process(owner) else { return };
        let Some((lock, waiter)) = donor(scene.model, owner) else { return };
        self.tally.seen += 1;
        if waiter.priority.outranks(process.effective) {
            self.tally.fail(|| {
                let message = format!(
                    "priority is not inherited: process {owner} holds {lock} at priority {}, while \
                     process {} waits for it at {}",
                    process.effective, waiter.pid, waiter.priority
                );
                let finding = scene.finding(message).naming(owner, scene.whereabouts(owner));
                finding.naming(waiter.pid, scene.whereabouts(waiter.pid))
            });
        }
    }

    /// Follows the chain of owners from a process that has just fallen asleep.
    fn require_chain(&mut self, mut waiter: Pid, scene: Scene) -> Option<()> {
        for _ in 0..limits::PROCESSES {
            let lock = scene.model.lock(scene.model.process(waiter)?.awaited_lock()?)?;
            waiter = lock.holders().next().filter(|_| lock.kind == LockKind::Inherit)?.pid;
            self.require_loan(waiter, scene);
        }
        None
    }

    /// `owner` has released an inheriting lock, in a call that began with the event `began`.
    fn require_repayment(&mut self, owner: Pid, began: usize, scene: Scene) {
        let model = scene.model;
        let Some(process) = model.process(owner) else { return };
        let lent = donor(model, owner).map_or(Priority(0), |(_, waiter)| waiter.priority);
        let due = process.base.max(lent);
        let in_flux = |waiter: &Waiter| {
            waiter.killed || model.process(waiter.pid).is_some_and(|it| it.reprioritized > began)
        };
        let unsettled = |lock: &Lock| model.is_busy(lock) || lock.queue.iter().any(in_flux);
        self.tally.seen += 1;
        if process.effective.outranks(due) && !inheriting(model, owner).any(unsettled) {
            self.tally.fail(|| {
                let message = format!(
                    "an inherited priority outlived its lock: process {owner} released it and still \
                     runs at {}, where {due} is due",
                    process.effective
                );
                scene.finding(message).naming(owner, scene.whereabouts(owner))
            });
        }
    }
}

impl Inquiry for Inheritance {
    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        if let (LockKind::Inherit, Action::EndRelease { began }) = (lock.kind, change.action)
            && scene.model.call_of(change.pid).is_some_and(|it| it.syscall == Syscall::LockRelease)
        {
            self.released = Some(began);
        }
    }

    fn after(&mut self, event: &Event, scene: Scene) {
        match (&event.kind, self.released.take()) {
            (EventKind::Block(Wait::Lock(id)), _)
                if scene.model.lock(*id).is_some_and(|lock| lock.kind == LockKind::Inherit) =>
            {
                self.require_chain(event.pid, scene);
            }
            (EventKind::Priority { target, .. }, _) => self.require_loan(*target, scene),
            (EventKind::Return { .. }, Some(began)) => {
                self.require_repayment(event.pid, began, scene);
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "priority-inheritance"), &mut self.tally, |seen| {
            format!("owners had the priority due to them at {}", count(seen, "point"))
        });
    }
}
