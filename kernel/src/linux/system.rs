//! Calls that ask about the machine. Their answers owe nothing to the host.

use core::ops::RangeInclusive;

use protocol::limits::{DESCRIPTORS, PROCESSES, THREAD_STACK_BYTES, THREADS};
use protocol::{CpuId, Pid};

use super::errno::{EINVAL, EPERM, Result};
use super::{offer_words, write_words};
use crate::arch::{cpu, frame};
use crate::process::Thread;
use crate::sched;

pub const USER: i64 = 1000;
pub const PROCESS_GROUP: i64 = Pid::FIRST.0 as i64;
pub const FILE_MODE_MASK: i64 = 0o22;
/// How `getpriority` says that a thread is neither nice nor pushy.
pub const USUAL_PRIORITY: i64 = 20;

/// A seeded run has to be the same on any VM.
const SEEDED_CPUS: u8 = 4;

pub fn random(me: &mut Thread, address: usize, length: usize) -> Result<i64> {
    let mut bytes = alloc::vec![0; length.min(super::files::PIECE_BYTES)];
    for piece in bytes.chunks_mut(8) {
        piece.copy_from_slice(&me.own_random.next().to_le_bytes()[..piece.len()]);
    }
    me.memory().write(address, &bytes)?;
    Ok(bytes.len() as i64)
}

pub fn name(me: &Thread, address: usize) -> Result<()> {
    let fields = ["Linux", "turnstile", "6.1.0", "Turnstile", "x86_64", ""].map(|text| {
        let mut field = [0; 65];
        field[..text.len()].copy_from_slice(text.as_bytes());
        field
    });
    Ok(me.memory().write(address, fields.as_flattened())?)
}

/// All the memory is always said to be free.
pub fn information(me: &Thread, address: usize) -> Result<()> {
    let bytes = frame::capacity_bytes() as u64;
    Ok(write_words(me, address, [0, 0, 0, 0, bytes, bytes, 0, 0, 0, 0, 1, 0, 0, 1])?)
}

pub fn limit(me: &Thread, resource: i32, address: usize) -> Result<()> {
    const STACK: i32 = 3;
    const TASKS: i32 = 6;
    const OPEN_FILES: i32 = 7;
    let limit = match resource {
        STACK => THREAD_STACK_BYTES, // The library gives each new thread this much.
        TASKS => PROCESSES + THREADS,
        OPEN_FILES => DESCRIPTORS,
        _ => usize::MAX,
    };
    Ok(offer_words(me, address, [limit as u64; 2])?)
}

/// A bit for each CPU.
fn cpus(me: &Thread) -> u64 {
    (1 << if me.run.is_seeded { SEEDED_CPUS } else { cpu::count() }) - 1
}

pub fn cpu(me: &Thread, cpu_address: usize, node_address: usize) -> Result<()> {
    for (address, value) in [(cpu_address, cpu::id().0), (node_address, 0)] {
        if address != 0 {
            me.memory().write(address, &u32::from(value).to_le_bytes())?;
        }
    }
    Ok(())
}

pub fn affinity(me: &Thread, bytes: usize, address: usize) -> Result<i64> {
    if bytes < size_of::<u64>() {
        return Err(EINVAL);
    }
    write_words(me, address, [cpus(me)])?;
    Ok(size_of::<u64>() as i64)
}

/// Only a thread that names one CPU for itself, in a parallel run, is kept there.
pub fn set_affinity(me: &Thread, whom: i32, bytes: usize, address: usize) -> Result<()> {
    let mut first = [0];
    me.memory().read(address, &mut first[..bytes.min(1)])?;
    let wanted = u64::from(first[0]) & cpus(me);
    if wanted == 0 {
        return Err(EINVAL);
    }
    if !me.run.is_seeded && [0, me.id.0].contains(&whom.cast_unsigned()) {
        sched::pin(wanted.is_power_of_two().then(|| CpuId(wanted.trailing_zeros() as u8)));
    }
    Ok(())
}

/// The priorities that go with a scheduling policy.
pub fn priorities(policy: i32) -> RangeInclusive<i64> {
    const REAL_TIME: [i32; 2] = [1, 2];
    if REAL_TIME.contains(&policy) { 1..=99 } else { 0..=0 }
}

/// As for any ordinary user, the real-time policies are refused.
pub fn set_policy(policy: i32) -> Result<()> {
    if priorities(policy) == (0..=0) { Ok(()) } else { Err(EPERM) }
}

/// Whether an option of `prctl` gives a thread its name.
pub fn names_thread(option: i32) -> bool {
    option == 15
}

/// Whether it gives a mapping its name, which newer libraries try.
pub fn names_memory(option: i32) -> bool {
    option == 0x5356_4d41
}
