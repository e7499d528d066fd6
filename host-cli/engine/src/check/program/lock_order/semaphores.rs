//! Tells from its use what a semaphore is for: a mutex, a gate that lets a few through, or a signal.

use protocol::lock::LockKind;

use crate::check::model::{Action, Change, Lock, Model, Table};

#[derive(Default)]
pub(super) struct Semaphores(Table<Usage>);

#[derive(Default)]
struct Usage {
    /// A process has given back a permit that it took.
    returned: bool,
    /// A process has used it as no owner would use a mutex.
    passed_around: bool,
    /// It has had more permits than it began with.
    overfilled: bool,
    /// The locks that its latest taker held at the time.
    taken_under: Vec<protocol::LockId>,
}

impl Semaphores {
    pub(super) fn change(&mut self, change: &Change, lock: &Lock, model: &Model) {
        let held = model.process(change.pid).map_or(&[][..], |process| &process.held);
        match change.action {
            Action::Grant { .. } => {
                // The first reader in takes a semaphore for all readers, under the mutex of their
                // count, and comes back for that mutex while it still has the semaphore.
                for id in held {
                    if let Some(usage) = self.0.get_mut(id.0) {
                        usage.passed_around |=
                            *id == lock.id || usage.taken_under.contains(&lock.id);
                    }
                }
                // Anyone may release a tree's sleep lock, so it can be used in the same way.
                if model.is_tree_sleep_lock(lock)
                    || lock.kind == (LockKind::Semaphore { permits: 1 })
                {
                    held.clone_into(&mut self.0.entry(lock.id.0).taken_under);
                }
            }
            Action::BeginRelease(_) if lock.is_semaphore() => {
                let (usage, own) = (self.0.entry(lock.id.0), held.contains(&lock.id));
                usage.returned |= own;
                usage.passed_around |= !own;
                usage.overfilled |= lock.holds.is_empty();
            }
            _ => {}
        }
    }

    /// How many can have `lock` exclusively at once, if that is bounded.
    pub(super) fn capacity(&self, lock: &Lock) -> Option<u32> {
        let LockKind::Semaphore { permits } = lock.kind else {
            return (lock.is_owned() && !lock.passed_around).then_some(1);
        };
        let overfilled = self.0.get(lock.id.0).is_some_and(|usage| usage.overfilled);
        (permits > 0 && !overfilled).then_some(permits)
    }

    /// Whether a process that waits for `lock` waits for its holder and for nobody else.
    pub(super) fn is_lock(&self, lock: &Lock) -> bool {
        let usage = self.0.get(lock.id.0);
        if lock.is_owned() {
            return !lock.passed_around && !usage.is_some_and(|usage| usage.passed_around);
        }
        let as_mutex = |usage: &Usage| usage.returned && !usage.passed_around;
        self.capacity(lock) == Some(1) && usage.is_some_and(as_mutex)
    }
}
