//! Counts syscalls twice: by CPU, and in one shared total.
//!
//! A CPU's own counters stay in its cache, while the total's cache line has to travel to every CPU
//! that adds to it. The host checks that the two ways agree.

use alloc::vec::Vec;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use protocol::event::EventKind;
use protocol::snapshot::Counters;
use protocol::{Pid, Syscall};
use spin::mutex::{SpinMutex, SpinMutexGuard};

use crate::arch::cpu;
use crate::arch::percpu::{CacheAligned, PerCpu};
use crate::arch::spinlock::InterruptsOff;
use crate::{per_cpu, trace};

type Counts = [u64; Syscall::ALL.len()];

/// Only a reader of the counters ever contends for these locks. They are taken with interrupts off.
static COUNTS: PerCpu<SpinMutex<Counts>> = per_cpu!(SpinMutex::new([0; _]));
/// Changes only while one of the locks above is held, so holding them all freezes it too.
static TOTAL: CacheAligned<AtomicU64> = CacheAligned(AtomicU64::new(0));

/// Counts a call on the CPU that took it. With interrupts off, the process cannot move to another
/// between finding the counter and adding to it.
#[inline]
pub fn count(call: Syscall, off: &InterruptsOff) {
    let mut counts = COUNTS.local(off).lock();
    counts[call as usize] += 1;
    TOTAL.0.fetch_add(1, Relaxed);
}

fn lock_all(_: &InterruptsOff) -> Vec<SpinMutexGuard<'_, Counts>> {
    cpu::online().map(|cpu| COUNTS.of(cpu).lock()).collect()
}

fn snapshot(all: &[SpinMutexGuard<Counts>]) -> Counters {
    let taken = |counts: &Counts| {
        Syscall::ALL.iter().copied().zip(counts.iter().copied()).filter(|&(_, n)| n > 0).collect()
    };
    Counters {
        per_cpu: all.iter().map(|counts| taken(counts)).collect(),
        total: TOTAL.0.load(Relaxed),
    }
}

/// All counters, as they were at one instant.
pub fn read() -> Counters {
    snapshot(&lock_all(&InterruptsOff::new()))
}

/// Reads the counters and sets them to zero in the same instant, on behalf of `by`.
pub fn take(by: Pid) -> Counters {
    let off = InterruptsOff::new();
    let mut all = lock_all(&off);
    let before = snapshot(&all);
    all.iter_mut().for_each(|counts| counts.fill(0));
    TOTAL.0.store(0, Relaxed);
    trace::record_as(by, EventKind::CountersReset);
    before
}
