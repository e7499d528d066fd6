//! The `futex` call, on which the C library builds its own locks.

use alloc::vec::Vec;

use protocol::Pid;

use super::errno::{EAGAIN, EINTR, EINVAL, ETIMEDOUT, Failure, Result, unsupported};
use super::time;
use crate::futex::Key;
use crate::process::Thread;
use crate::sched::{Awoken, Sleep};

const WAIT: i32 = 0;
const WAKE: i32 = 1;
const REQUEUE: i32 = 3;
const COMPARE_AND_REQUEUE: i32 = 4;
const WAIT_BITSET: i32 = 9;
const WAKE_BITSET: i32 = 10;
const OPERATION: i32 = 0x7f;
const BY_REAL_TIME: i32 = 0x100;

pub fn waits(operation: usize) -> bool {
    matches!(operation as i32 & OPERATION, WAIT | WAIT_BITSET)
}

pub fn call(
    me: &Thread,
    address: usize,
    operation: i32,
    value: u32,
    timeout: usize,
    bits: u32,
) -> Result<i64> {
    if !address.is_multiple_of(size_of::<u32>()) {
        return Err(EINVAL);
    }
    let clock = if operation & BY_REAL_TIME != 0 { time::REAL } else { time::MONOTONIC };
    let timeout = (timeout != 0).then_some(timeout);
    match operation & OPERATION {
        WAIT => {
            let deadline = timeout.map(|span| time::deadline_after(me, span)).transpose()?;
            wait(me, address, value, u32::MAX, Sleep::LIGHT.until(deadline))
        }
        WAIT_BITSET | WAKE_BITSET if bits == 0 => Err(EINVAL),
        WAIT_BITSET => {
            let deadline = timeout.map(|moment| time::deadline(me, clock, moment)).transpose()?;
            wait(me, address, value, bits, Sleep::LIGHT.until(deadline))
        }
        WAKE => Ok(wake(me, address, value, u32::MAX)),
        WAKE_BITSET => Ok(wake(me, address, value, bits)),
        // Every waiter has to cope with a needless wake-up, so that can stand in for a move.
        REQUEUE | COMPARE_AND_REQUEUE => Ok(wake(me, address, u32::MAX, u32::MAX)),
        _ => Err(unsupported("a futex operation other than waiting and waking")),
    }
}

fn key(me: &Thread, address: usize) -> Key {
    Key { process: if me.memory().is_shared(address) { Pid::KERNEL } else { me.pid }, address }
}

fn wait(me: &Thread, address: usize, expected: u32, bits: u32, sleep: Sleep) -> Result<i64> {
    let must_wait = || {
        let mut word = [0; 4];
        me.memory().read(address, &mut word).map(|()| u32::from_le_bytes(word) == expected)
    };
    match me.run.futexes.wait(key(me, address), bits, sleep, must_wait)? {
        None => Err(EAGAIN),
        Some(Awoken::Served) => Ok(0),
        Some(Awoken::TimedOut) => Err(ETIMEDOUT),
        Some(Awoken::Interrupted) if sleep.deadline.is_some() => Err(EINTR),
        Some(Awoken::Interrupted) => Err(Failure::Restartable),
        Some(Awoken::Killed) => Err(Failure::Killed),
    }
}

pub fn wake(me: &Thread, address: usize, most: u32, bits: u32) -> i64 {
    let (futexes, key) = (&me.run.futexes, key(me, address));
    // Linux promises no order, so where some must be left, the schedule picks the others.
    let mut waiters = if me.run.is_guided { futexes.waiters(key, bits) } else { Vec::new() };
    if waiters.len() > most as usize {
        for _ in 0..most {
            let chosen = me.choose(&waiters).expect("there are more waiters than wake-ups");
            waiters.retain(|&pid| pid != chosen);
            futexes.favour(chosen);
        }
    }
    futexes.wake(key, bits, most).into()
}
