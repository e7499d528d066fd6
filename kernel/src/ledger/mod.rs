//! What the kernel has been told about an xv6 tree. It is only for show, and decides nothing.

mod counts;
mod locks;

use crate::arch::spinlock::SpinLock;

pub struct Ledger {
    /// Taken before a process's memory, and before the scheduler.
    pub locks: SpinLock<locks::Locks>,
    pub counts: SpinLock<counts::Counts>,
}

impl Ledger {
    pub fn new() -> Self {
        Ledger {
            locks: SpinLock::new("tree's locks", Default::default()),
            counts: SpinLock::new("tree's counters", Default::default()),
        }
    }
}
