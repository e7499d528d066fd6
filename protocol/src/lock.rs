//! The kinds of lock, and the order in which each promises to serve its waiters.

use serde::{Deserialize, Serialize};

/// What a [`LockId`](crate::LockId) names.
///
/// Every kind hands over directly: a woken waiter already has what it waited for, so no newcomer
/// can slip in between.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum LockKind {
    /// The lab's priority lock: the largest pid first.
    Lab,
    /// First come, first served.
    Sleep,
    /// First come, first served, by numbered tickets.
    Ticket,
    /// The highest effective priority first, and first come, first served among equals.
    Priority,
    /// Like `Priority`, but the oldest waiter goes next once
    /// [`AGING_PASSES`](crate::limits::AGING_PASSES) later arrivals have been served before it.
    Aging,
    /// Like `Priority`, and the holder runs with the priority of its most urgent waiter.
    Inherit,
    /// A counting semaphore: first come, first served.
    Semaphore {
        /// The permits it starts with.
        permits: u32,
    },
    /// A condition variable: a signal wakes the oldest waiter.
    Condvar,
    /// A reader-writer lock.
    RwLock(RwPolicy),
    /// A reusable barrier.
    Barrier {
        /// The arrivals that open it.
        count: u32,
    },
    /// A mutex in the program's memory, such as a `pthread_mutex_t`.
    Mutex,
    /// A spinlock in the program's memory.
    Spin,
    /// An address on which the processes of an xv6 tree sleep.
    Channel,
}

/// Who goes first at a reader-writer lock. Writers are always served in their order of arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum RwPolicy {
    /// A reader waits only while a writer holds the lock.
    Readers,
    /// A reader also waits while any writer waits.
    Writers,
    /// First come, first served. Readers that are adjacent in the queue enter together.
    Fair,
}

impl LockKind {
    /// The name of this kind in reports.
    pub const fn name(self) -> &'static str {
        match self {
            LockKind::Lab | LockKind::Priority => "priority",
            LockKind::Sleep => "sleep",
            LockKind::Ticket => "ticket",
            LockKind::Aging => "aging",
            LockKind::Inherit => "inherit",
            LockKind::Semaphore { .. } => "semaphore",
            LockKind::Condvar => "condvar",
            LockKind::RwLock(_) => "rwlock",
            LockKind::Barrier { .. } => "barrier",
            LockKind::Mutex => "mutex",
            LockKind::Spin => "spinlock",
            LockKind::Channel => "channel",
        }
    }

    /// Whether this kind has at most one holder, who alone may release it.
    pub const fn is_mutex(self) -> bool {
        use LockKind::*;
        matches!(self, Lab | Sleep | Ticket | Priority | Aging | Inherit | Mutex | Spin)
    }
}
