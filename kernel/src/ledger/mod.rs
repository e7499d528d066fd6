//! What the kernel has been told about an xv6 tree. It is only for show, and decides nothing.

mod counts;
mod locks;

use core::sync::atomic::AtomicU32;

use crate::arch::spinlock::SpinLock;

pub struct Ledger {
    /// Taken before a process's memory, and before the scheduler.
    pub locks: SpinLock<locks::Locks>,
    pub counts: SpinLock<counts::Counts>,
    /// Where a task goes that is alerted in the program's own code.
    pub handler: AtomicU32,
}

impl Ledger {
    pub fn new() -> Self {
        Ledger {
            locks: SpinLock::new("tree's locks", Default::default()),
            counts: SpinLock::new("tree's counters", Default::default()),
            handler: AtomicU32::new(0),
        }
    }
}
