//! Runs a signal's handler, on top of whatever its thread was doing, and goes back afterwards.
//!
//! The thread's registers wait in a frame on its stack. That has Linux's layout, since the library
//! unwinds through it when it cancels a thread.

use protocol::abi::SHARED;
use protocol::event::{EventKind, FaultCause};
use protocol::watch::{Act, Record};

use super::errno::{Failure, Result};
use super::{read_words, signals, write_words};
use crate::arch::linux::{GENERAL_WORDS, VECTOR_WORDS};
use crate::process::linux::Action;
use crate::process::{Exit, Flow, Thread};
use crate::sched::signals::{Sent, Signal, take};
use crate::{sched, trace};

/// What a syscall returns if a handler has come between: minus `EINTR`.
pub const INTERRUPTED: i64 = -4;
const BAD_ACCESS: Signal = Signal(11);

// Flags of an action.
const RESTARTS: u64 = 0x1000_0000;
const STAYS_UNBLOCKED: u64 = 0x4000_0000;
const RUNS_ONCE: u64 = 0x8000_0000;

// Where things lie in a frame, in words. The return address of the handler comes just before it.
const REGISTERS: usize = 5;
const MASK: usize = 37;
const INFORMATION: usize = 38;
const VECTORS: usize = INFORMATION + INFORMATION_WORDS;
const FRAME_WORDS: usize = VECTORS + VECTOR_WORDS;
const INFORMATION_WORDS: usize = 16;
const WORD: usize = 8;
const RED_ZONE: usize = 128;

/// Acts on the signals that are pending and not blocked. Call it on the way to ring 3.
pub fn deliver_signals(me: &mut Thread) -> Flow {
    deliver(me, None)
}

/// The same, once a signal has interrupted the syscall with this number. That is made again unless a
/// handler objects, in which case it keeps the result that it has been given.
pub fn interrupted(me: &mut Thread, number: u64) -> Flow {
    deliver(me, Some(number))
}

fn deliver(me: &mut Thread, interrupted: Option<u64>) -> Flow {
    let caught = next_caught(me)?;
    if let Some(number) = interrupted
        && caught.is_none_or(|(_, action)| action.flags & RESTARTS != 0)
    {
        me.user.repeat_syscall(number);
    }
    let resumed_mask = me.linux.blocked_before_suspension.take();
    match (caught, resumed_mask) {
        (Some((sent, action)), _) => {
            return call_handler(me, sent, action, resumed_mask.unwrap_or(me.linux.blocked));
        }
        (None, Some(mask)) => me.block_signals(mask),
        (None, None) => {}
    }
    Ok(())
}

/// Takes pending signals until one has a handler. A fatal one ends the process.
fn next_caught(me: &Thread) -> core::result::Result<Option<(Sent, Action)>, Exit> {
    while let Some(sent) = take(!me.linux.blocked) {
        let action = me.process.actions.lock().of(sent.signal);
        if action.is_handler() {
            return Ok(Some((sent, action)));
        }
        if action.is_fatal(sent.signal) {
            sched::end_process(me.pid, -i32::from(sent.signal.0));
            sched::kill(me.id)?;
            return Err(Exit::Killed);
        }
    }
    Ok(None)
}

fn call_handler(me: &mut Thread, sent: Sent, action: Action, resumed_mask: u64) -> Flow {
    let mut frame = [0; FRAME_WORDS];
    let (general, vectors) = me.user.save();
    frame[REGISTERS..][..GENERAL_WORDS].copy_from_slice(&general);
    frame[MASK] = resumed_mask;
    frame[INFORMATION..VECTORS].copy_from_slice(&information(sent));
    frame[VECTORS..].copy_from_slice(&vectors);

    let address = me.user.stack_pointer().wrapping_sub(RED_ZONE + size_of_val(&frame)) & !0xf;
    let top = address.wrapping_sub(WORD);
    let written = write_words(me, address, frame).and(write_words(me, top, [action.restorer]));
    written.or(Err(Exit::Fault(FaultCause::StackOverflow)))?;
    let arguments = [sent.signal.0.into(), address + INFORMATION * WORD, address];
    me.user.call(action.handler, top, arguments.map(|argument: usize| argument as u64));

    let itself = if action.flags & STAYS_UNBLOCKED == 0 { sent.signal.bit() } else { 0 };
    me.block_signals(me.linux.blocked | action.mask | itself);
    if action.flags & RUNS_ONCE != 0 {
        me.process.actions.lock().set(sent.signal, Action::default());
        signals::publish_actions(me);
    }
    note_order(me, Act::Acquire, sent.signal);
    Ok(())
}

/// Returns what the interrupted code had in the register that takes a syscall's result.
pub fn return_from_handler(me: &mut Thread) -> Result<i64> {
    let Ok(frame) = read_words::<FRAME_WORDS>(me, me.user.stack_pointer()) else {
        sched::end_process(me.pid, -i32::from(BAD_ACCESS.0));
        sched::kill(me.id)?;
        return Err(Failure::Killed);
    };
    me.user.restore(
        core::array::from_fn(|i| frame[REGISTERS + i]),
        core::array::from_fn(|i| frame[VECTORS + i]),
    );
    me.block_signals(frame[MASK]);
    Ok(me.user.syscall_number().cast_signed())
}

/// A `siginfo_t`: the number, how the signal came about, and who sent it.
pub fn information(Sent { signal, from }: Sent) -> [u64; INFORMATION_WORDS] {
    const BY_KILL: i32 = 0;
    const BY_EXIT: i32 = 1;
    const BY_THREAD_KILL: i32 = -6;
    let cause = match signal {
        Signal::CHILD => BY_EXIT,
        Signal(32 | 33) => BY_THREAD_KILL, // The library's own, which it checks.
        _ => BY_KILL,
    };
    let mut words = [0; INFORMATION_WORDS];
    words[..3].copy_from_slice(&[signal.0.into(), cause.cast_unsigned().into(), from.0.into()]);
    words
}

/// Tells the race detector that taking a signal comes after sending it. Each signal stands for an
/// address at the end of shared memory, since that means the same in every process.
pub fn note_order(me: &Thread, act: Act, signal: Signal) {
    if me.run.is_guided && me.run.is_watched() {
        let (address, site) = ((SHARED.end - usize::from(signal.0)) as u32, me.site());
        let record = Record { address, pc: site, site, act, bytes: 1 };
        trace::record(EventKind::Accesses(record.to_bytes().into()));
    }
}

/// The signal with which Linux would end a process for this fault.
pub fn signal_for(cause: FaultCause) -> Signal {
    match cause {
        FaultCause::InvalidInstruction => Signal(4),
        FaultCause::Divide => Signal(8),
        _ => BAD_ACCESS,
    }
}
