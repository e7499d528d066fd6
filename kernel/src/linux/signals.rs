//! Calls that send signals, block them, wait for them, and say what they do.

use alloc::string::String;

use protocol::Pid;
use protocol::event::{Grievance, Wait};
use protocol::watch::Act;

use super::errno::{EAGAIN, EINTR, EINVAL, ESRCH, Failure, Result, reading, unsupported};
use super::{complain, delivery, offer_words, read_words, time, write_words};
use crate::error::Error;
use crate::process::Thread;
use crate::process::linux::{Action, UNSTOPPABLE};
use crate::sched::signals::{self, Addressee, Sent, Signal};
use crate::sched::{self, Awoken, Sleep};

const ABORT: Signal = Signal(6);
pub const BROKEN_PIPE: Signal = Signal(13);

fn signal(number: i32) -> Result<Signal> {
    if (1..=64).contains(&number) { Ok(Signal(number as u8)) } else { Err(EINVAL) }
}

/// Tells the scheduler what signals do to this process.
pub fn publish_actions(me: &Thread) {
    let actions = me.process.actions.lock();
    signals::set_dispositions(me.pid, actions.dispositions());
}

pub fn set_action(me: &Thread, number: i32, new: usize, old: usize) -> Result<()> {
    let signal = signal(number)?;
    let before = me.process.actions.lock().of(signal);
    if new != 0 {
        if signal.bit() & UNSTOPPABLE != 0 {
            return Err(EINVAL);
        }
        let [handler, flags, restorer, mask] = read_words(me, new)?;
        let action = Action { handler, flags, restorer, mask };
        me.process.actions.lock().set(signal, action);
        publish_actions(me);
        // One that is pending is dropped as soon as it is ignored, even if it is blocked.
        let is_ignored = !action.is_handler() && !action.is_fatal(signal);
        while is_ignored && signals::take(signal.bit()).is_some() {}
    }
    Ok(offer_words(me, old, [before.handler, before.flags, before.restorer, before.mask])?)
}

pub fn change_mask(me: &mut Thread, how: i32, set: usize, old: usize) -> Result<()> {
    const BLOCK: i32 = 0;
    const UNBLOCK: i32 = 1;
    const REPLACE: i32 = 2;
    let before = me.linux.blocked;
    if set != 0 {
        let [set] = read_words(me, set)?;
        me.block_signals(match how {
            BLOCK => before | set,
            UNBLOCK => before & !set,
            REPLACE => set,
            _ => return Err(EINVAL),
        });
    }
    Ok(offer_words(me, old, [before])?)
}

pub fn pending(me: &Thread, address: usize) -> Result<()> {
    Ok(write_words(me, address, [signals::pending() & me.linux.blocked])?)
}

pub fn pause() -> Result<i64> {
    match sched::sleep_until((), Wait::Signal, Sleep::LIGHT) {
        Awoken::Killed => Err(Failure::Killed),
        _ => Err(EINTR),
    }
}

/// Changes the mask and pauses, in one step. The old mask comes back after the handler.
pub fn suspend(me: &mut Thread, set: usize) -> Result<i64> {
    let [set] = read_words(me, set)?;
    me.linux.blocked_before_suspension = Some(me.linux.blocked);
    me.block_signals(set);
    pause()
}

pub fn wait(me: &Thread, set: usize, information: usize, timeout: usize) -> Result<i64> {
    let set = read_words::<1>(me, set)?[0] & !UNSTOPPABLE;
    let deadline = (timeout != 0).then(|| time::deadline_after(me, timeout)).transpose()?;
    signals::set_masks(me.linux.blocked, set);
    let sent = signals::take(set).map(Ok).unwrap_or_else(|| {
        let awoken = sched::sleep_until((), Wait::Signal, Sleep::LIGHT.until(deadline));
        signals::take(set).ok_or(awoken)
    });
    signals::set_masks(me.linux.blocked, 0);
    let sent = sent.map_err(|awoken| match awoken {
        Awoken::TimedOut => EAGAIN,
        Awoken::Killed => Failure::Killed,
        _ => EINTR,
    })?;
    delivery::note_order(me, Act::Acquire, sent.signal);
    offer_words(me, information, delivery::information(sent))?;
    Ok(sent.signal.0.into())
}

/// All processes of a run are in one group.
pub fn kill(me: &Thread, pid: i32, number: i32) -> Result<()> {
    const ALL_OTHERS: i32 = -1;
    if pid > 0 {
        return send(me, Addressee::Process(Pid(pid.cast_unsigned())), number);
    }
    for task in sched::processes() {
        let to = Addressee::Process(task.pid);
        let is_spared = pid == ALL_OTHERS && task.pid == me.pid;
        if signals::process_of(to) == Ok(task.pid) && !is_spared {
            send(me, to, number)?;
        }
    }
    Ok(())
}

pub fn kill_thread(me: &Thread, id: i32, number: i32) -> Result<()> {
    send(me, Addressee::Thread(Pid(id.try_into().or(Err(EINVAL))?)), number)
}

/// Sends a signal or, for 0, only asks whether the addressee exists.
pub fn send(me: &Thread, to: Addressee, number: i32) -> Result<()> {
    const STOPPING: core::ops::RangeInclusive<i32> = 19..=22;
    let process = signals::process_of(to).or(Err(ESRCH))?;
    if number == 0 {
        return Ok(());
    }
    if STOPPING.contains(&number) {
        return Err(unsupported("a signal that stops a process"));
    }
    let signal = signal(number)?;
    if (signal, process) == (ABORT, me.pid) && me.process.actions.lock().of(ABORT).is_default() {
        complain(me, Grievance::Abort, String::new());
    }
    delivery::note_order(me, Act::Release, signal);
    match signals::send(to, Sent { signal, from: me.pid }) {
        Err(Error::NotFound) => Ok(()), // It has gone in the meantime.
        outcome => outcome.map_err(reading(Error::Exhausted, EAGAIN)),
    }
}
