//! What the machine under an xv6 tree asks for: see [`protocol::tree`].
//!
//! The tree's kernel runs in ring 3, and makes every decision. This parks and wakes its processes,
//! and keeps the record.

use alloc::string::String;
use alloc::vec;
use core::ops::Range;
use core::sync::atomic::Ordering::Relaxed;

use protocol::abi::SHARED;
use protocol::event::{EndReason, EventKind, FaultCause, Grievance, Wait};
use protocol::limits::NAME_BYTES;
use protocol::lock::LockKind;
use protocol::tree::{self, Cause, News, Reason, request};
use protocol::{CpuId, Pid, Syscall, Ticks};

use crate::arch::cpu;
use crate::arch::user::Access;
use crate::error::{Error, Result};
use crate::process::{Exit, Flow, Thread, fault};
use crate::sched::{self, Awoken, Child, Role, Sleep};
use crate::seeded::guided::Point;
use crate::{clock, trace};

/// Where xv6 has its devices and its view of physical memory, on either machine.
const HARDWARE: [Range<usize>; 4] = [
    0x0200_0000..0x0201_0000,
    0x0c00_0000..0x0c40_0000,
    0x1000_0000..0x1000_2000,
    0x8000_0000..0xff00_0000,
];

/// The timer's interrupts after which an alerted process counts as computing.
const COMPUTING: u8 = 4;

pub fn handle(me: &mut Thread, number: u64) -> Flow {
    me.alerted_for = me.alerted_for.and(Some(0));
    if number == request::EXIT {
        return Err(Exit::Status(me.user.syscall_arguments()[0] as i32));
    }
    let value = match carry_out(me, number) {
        Err(Error::Killed) => return Err(Exit::Killed),
        result => result.unwrap_or(-1),
    };
    me.user.set_result(value);
    Ok(())
}

fn carry_out(me: &mut Thread, number: u64) -> Result<i64> {
    let ([a, b, c], site) = (me.user.syscall_arguments(), me.user.syscall_site());
    // In a proof the time would tell apart states that have the same future.
    let is_timeless = me.run.is_exhaustive;
    let now = || Ok(if is_timeless { 0 } else { clock::now().ticks().0.cast_signed() });
    trace::wait_for_room();
    match number {
        request::START => {
            me.user.set_thread_pointer(a as u32);
            me.run.tree.handler.store(b as u32, Relaxed);
            return Ok(cpu::count().into());
        }
        request::SPAWN => return spawn(me, Pid(a as u32), b as u32, c != 0),
        request::CALL => {
            let name = count(me, a, b, 1)?;
            trace::record(EventKind::Called { name, args: [c as i32, (c >> 32) as i32], site });
            return now();
        }
        request::COUNT => return count(me, a, b, c as u32).and_then(|_| now()),
        request::ANSWER => {
            trace::record(EventKind::Answered { value: a.cast_signed() });
            // If that was `wait`, the child is gone.
            let _ = sched::try_wait(Child::Process(Pid(a as u32)));
        }
        request::PRINT => {
            let mut text = vec![0; (b as usize).min(trace::CHUNK_BYTES)];
            me.memory().read(a as usize, &mut text)?;
            trace::output(&text);
        }
        request::SPINLOCK => tell(me, LockKind::Spin, [a, b, c])?,
        request::SLEEP_LOCK => tell(me, LockKind::Mutex, [a, b, c])?,
        request::CHANNEL => tell(me, LockKind::Channel, [a, b, c])?,
        request::PARK => {
            return park(me, a as usize, numbered(Reason::ALL, b)?, c).and_then(|()| now());
        }
        request::UNPARK => {
            let mut locks = me.run.tree.locks.lock();
            me.memory().write(b as usize, &[0; 4])?;
            locks.wake(Pid(a as u32), numbered(Cause::ALL, c)?, site);
        }
        request::YIELD => {
            me.point(Syscall::Yield)?;
            sched::yield_now();
        }
        request::ALERT => sched::interrupt(Pid(a as u32)),
        request::PROBE => {
            let access = if c as u32 == 0 { Access::Read } else { Access::Write };
            me.memory().check(a as usize, b as usize, access)?;
        }
        _ => return Err(Error::NotFound),
    }
    Ok(0)
}

fn numbered<T: Copy>(all: &[T], number: u64) -> Result<T> {
    all.get(number as u32 as usize).copied().ok_or(Error::Invalid)
}

fn name_at(me: &Thread, address: u64) -> String {
    me.memory().read_string(address as usize, NAME_BYTES).unwrap_or_default()
}

fn count(me: &Thread, name: u64, cpu: u64, times: u32) -> Result<String> {
    let name = name_at(me, name);
    me.run.tree.counts.lock().add(&name, CpuId(cpu as u8), times)?;
    Ok(name)
}

fn spawn(me: &mut Thread, pid: Pid, thread_pointer: u32, is_thread: bool) -> Result<i64> {
    // The tree has its own `wait`, so nobody else would take these out of the table.
    while let Ok(Some(_)) = sched::try_wait(Child::AnyProcess) {}
    let (mut child, role) = match is_thread {
        true => (me.sibling(me.user.clone(), me.stack.clone()), Role::Detached),
        false => (me.copy()?, Role::First),
    };
    child.id = pid;
    child.user.set_result(0);
    child.user.set_thread_pointer(thread_pointer);
    Ok(child.spawn(me.id, role, |_| {})?.0.into())
}

fn tell(me: &Thread, kind: LockKind, [address, news, name]: [u64; 3]) -> Result<()> {
    let (news, site) = (numbered(News::ALL, news)?, me.user.syscall_site());
    let mut locks = me.run.tree.locks.lock();
    let key = (address as u32, kind);
    if news != News::Resets && !locks.knows(key) {
        locks.create(key, me.run.locks.placed_id(), name_at(me, name), site)?;
    }
    let Some((about, lock)) = locks.apply(key, me.id, news, site) else { return Ok(()) };
    let text = if news == News::ReturnsWith { "returned to user mode" } else { "" }.into();
    let sites = [site].into_iter().chain(fault::callers(me)).collect();
    trace::record(EventKind::Complaint { about, text, lock: Some(lock), sites });
    Ok(())
}

/// A waker sets the word to 0 under the same lock, so it comes either before the look or after the
/// sleep has begun.
fn park(me: &mut Thread, word: usize, reason: Reason, ticks: u64) -> Result<()> {
    if reason == Reason::ForTimer && me.run.is_guided {
        me.stop(Point::Sleep, me.user.syscall_site())?;
    }
    let locks = me.run.tree.locks.lock();
    let mut value = [0; 4];
    me.memory().read(word, &mut value)?;
    let tick = Ticks(clock::now().ticks().0 + ticks.min(u32::MAX.into()));
    let (wait, sleep) = match (reason, locks.awaited_by(me.id)) {
        _ if value == [0; 4] => return Ok(()),
        (Reason::ForTimer, _) => (Wait::Timer(tick), Sleep::DEEP.until(Some(tick.nanos()))),
        (Reason::ForLock, Some(lock)) => (Wait::Lock(lock), Sleep::DEEP),
        (Reason::ForChild, _) => (Wait::Child, Sleep::DEEP),
        (Reason::ForLock | Reason::ForCpu, _) => (Wait::Futex(word as u32), Sleep::DEEP),
    };
    match sched::sleep_until(locks, wait, sleep) {
        Awoken::Killed => Err(Error::Killed),
        _ => Ok(()),
    }
}

/// The machine believes that this process has been killed.
///
/// In a parallel run it may have meant the last owner of the slot. A victim that makes syscalls finds
/// its end by itself, so only one that goes on computing is interrupted.
pub fn on_alert(me: &mut Thread) -> Flow {
    if me.run.is_seeded {
        interrupt(me);
    } else {
        me.alerted_for = Some(0);
    }
    Ok(())
}

pub fn on_timer(me: &mut Thread) -> Flow {
    me.alerted_for = me.alerted_for.map(|timers| timers.saturating_add(1));
    if me.alerted_for >= Some(COMPUTING) {
        interrupt(me);
    }
    Ok(())
}

/// Sends a process to the machine's handler, unless it is in the tree's kernel.
fn interrupt(me: &mut Thread) {
    const RED_ZONE: usize = 128;
    let stack = me.user.stack_pointer();
    if !SHARED.contains(&stack) {
        // As after a call, the stack is one word short of a multiple of 16.
        let below = (stack.saturating_sub(RED_ZONE + 16) & !15) + 8;
        me.user.call(me.run.tree.handler.load(Relaxed).into(), below, [0; 3]);
    }
}

/// A fault ends the whole run: the tree's kernel never learns of it, and may be left half way.
pub fn end_thread(me: &Thread, exit: Exit) -> Exit {
    let Exit::Fault(cause) = exit else { return exit };
    let is_in_kernel = SHARED.contains(&me.user.stack_pointer());
    let (FaultCause::Read(address) | FaultCause::Write(address)) = cause else {
        return halt(me, cause);
    };
    let what = match &(address as usize) {
        at if tree::PAGE_TABLES.contains(at) => "the contents of a page table",
        at if tree::FILES.contains(at) => "the inside of a file or an inode",
        at if tree::MISSING.contains(at) => "a variable that no C file of the tree defines",
        at if is_in_kernel && HARDWARE.iter().any(|it| it.contains(at)) => {
            "a device or a physical address"
        }
        _ => return halt(me, cause),
    };
    // A site is the address after an instruction.
    let sites = [me.user.pc() as u32 + 1].into_iter().chain(fault::callers(me)).collect();
    let about = Grievance::Unsupported;
    trace::record(EventKind::Complaint { about, text: what.into(), lock: None, sites });
    trace::end(EndReason::Halted);
    Exit::Killed
}

fn halt(me: &Thread, cause: FaultCause) -> Exit {
    fault::report(me, cause);
    trace::end(EndReason::Halted);
    Exit::Killed
}
