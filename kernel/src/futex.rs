//! Futexes: sleeping until a word of the program's memory changes.
//!
//! No wake-up is lost. A thread looks at the word, queues and falls asleep under one spinlock. Whoever
//! changes the word needs that lock afterwards in order to wake anybody. So either the thread sees
//! the change, or the waker sees the thread.

use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::Pid;
use protocol::event::Wait;

use crate::arch::spinlock::SpinLock;
use crate::error::Result;
use crate::sched::{self, Awoken, Sleep};

/// Names a word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    /// Whose memory it is in, or [`Pid::KERNEL`] for shared memory.
    pub process: Pid,
    pub address: usize,
}

#[derive(Hash)]
struct Waiter {
    pid: Pid,
    key: Key,
    /// A wake-up is meant for it if it has one of these bits.
    bits: u32,
}

impl Waiter {
    fn awaits(&self, key: Key, bits: u32) -> bool {
        self.key == key && self.bits & bits != 0
    }
}

/// The waiters of a run, the oldest first.
pub struct Futexes(SpinLock<Vec<Waiter>>);

impl Futexes {
    pub fn new() -> Self {
        Futexes(SpinLock::new("futexes", Vec::new()))
    }

    /// Sleeps if `must_wait` says so, and then tells how the sleep ended.
    pub fn wait(
        &self,
        key: Key,
        bits: u32,
        sleep: Sleep,
        must_wait: impl FnOnce() -> Result<bool>,
    ) -> Result<Option<Awoken>> {
        let pid = sched::current();
        let mut waiters = self.0.lock();
        if !must_wait()? {
            return Ok(None);
        }
        waiters.push(Waiter { pid, key, bits });
        let awoken = sched::sleep_until(waiters, Wait::Futex(key.address as u32), sleep);
        if awoken != Awoken::Served {
            self.0.lock().retain(|waiter| waiter.pid != pid);
        }
        Ok(Some(awoken))
    }

    /// Those whom a wake-up would be meant for.
    pub fn waiters(&self, key: Key, bits: u32) -> Vec<Pid> {
        let waiters = self.0.lock();
        waiters.iter().filter(|it| it.awaits(key, bits)).map(|it| it.pid).collect()
    }

    /// Moves a waiter to the head of the queue.
    pub fn favour(&self, pid: Pid) {
        self.0.lock().sort_by_key(|waiter| waiter.pid != pid);
    }

    /// Wakes up to `most` waiters, and counts them.
    pub fn wake(&self, key: Key, bits: u32, most: u32) -> u32 {
        let mut woken = 0;
        self.0.lock().retain(|waiter| {
            let is_meant = woken < most && waiter.awaits(key, bits);
            woken += u32::from(is_meant && sched::wake(waiter.pid));
            !is_meant
        });
        woken
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        self.0.lock().hash(state);
    }
}
