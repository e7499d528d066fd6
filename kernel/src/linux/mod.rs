//! The Linux personality: enough of Linux's syscalls for a statically linked C or C++ library.
//!
//! `table.rs` says which function carries out each call. One that Turnstile does not have is never
//! faked: it ends the run with a complaint, so that the host gives no verdict.

mod delivery;
pub mod errno;
mod files;
mod futex;
mod ipc;
mod memory;
mod numbers;
mod paths;
mod process;
mod requests;
mod shm;
mod signals;
mod start;
mod system;
mod table;
pub mod time;

use alloc::string::String;
use alloc::vec::Vec;
use core::hash::Hasher;

use protocol::Pid;
use protocol::event::{EndReason, EventKind, Grievance};
use protocol::snapshot::LockSnapshot;

pub use self::delivery::{deliver_signals, interrupted};
use self::errno::Failure;
pub use self::requests::handle_request;
pub use self::start::prepare_start;
use crate::arch::spinlock::InterruptsOff;
use crate::error::Result;
use crate::process::{Exit, Flow, Thread, fault};
use crate::{counters, posix, sched, trace};

/// The most locks in a reply to the host, which must fit a frame.
const SHOWN_LOCKS: usize = 512;

/// Call this before a thread first runs.
pub fn begin_thread(me: &Thread) {
    if me.id == Pid::FIRST {
        signals::publish_actions(me);
    }
}

/// Call this when a thread has run for the last time. Returns how it ends, as part of its process.
pub fn end_thread(me: &Thread, exit: Exit) -> Exit {
    posix::thread_ends(me);
    if me.process.note_stop() {
        posix::process_ends(me.pid);
        ipc::semaphores::undo(me);
    }
    if let Exit::Fault(cause) = exit {
        fault::report(me, cause);
        sched::end_process(me.pid, -i32::from(delivery::signal_for(cause).0));
        return Exit::Killed;
    }
    match sched::ending(me.pid) {
        Some(status @ 0..) => Exit::Status(status),
        Some(_) => Exit::Killed,
        None => {
            process::tell_joiner(me);
            exit
        }
    }
}

/// Whether, in a seeded run, others may run before the syscall that a thread has come for.
pub fn is_point(me: &Thread) -> bool {
    let args = me.user.linux_arguments();
    table::is_point(me, table::row(me.user.syscall_number(), args), args)
}

/// Carries out a syscall, and records its beginning and its end.
pub fn handle(me: &mut Thread) -> Flow {
    let (number, args) = (me.user.syscall_number(), me.user.linux_arguments());
    let call = table::row(number, args);
    if me.run.is_seeded && table::is_point(me, call, args) {
        me.point(call)?;
        if came_first(me, number) {
            return deliver_signals(me);
        }
    }
    counters::count(call, &InterruptsOff::new());
    let is_recorded = !call.is_poll() || me.run.is_seeded;
    if is_recorded {
        trace::wait_for_room();
        trace::record(EventKind::Call {
            call,
            args: [args[0] as i32, args[1] as i32],
            site: me.site(),
        });
    }

    let outcome = table::carry_out(me, number, args);
    let value = match outcome {
        Ok(value) => value,
        Err(Failure::Errno(errno)) => -i64::from(errno),
        Err(Failure::Restartable) => delivery::INTERRUPTED,
        Err(Failure::Exit(status)) => return Err(Exit::Status(status)),
        Err(Failure::Killed) => return Err(Exit::Killed),
        Err(Failure::Unsupported(what)) => {
            return Err(give_up(me, what.map_or_else(|| numbers::name(number), String::from)));
        }
    };
    if is_recorded {
        trace::record(EventKind::Return { value });
    }
    me.user.set_result(value);
    if let Err(Failure::Restartable) = outcome { interrupted(me, number) } else { Ok(()) }
}

/// Whether a signal was sent while the thread was at the point before a call. It must not interrupt
/// the call, which is then made again after the handler.
fn came_first(me: &mut Thread, number: u64) -> bool {
    let is_pending = sched::needs_attention() && sched::signals::pending() & !me.linux.blocked != 0;
    if is_pending {
        me.user.repeat_syscall(number);
    }
    is_pending
}

/// The locks of a Linux program, by id. If there are too many, those that are in use come first.
pub fn lock_snapshots() -> Vec<LockSnapshot> {
    let mut locks = [posix::snapshots(), ipc::snapshots()].concat();
    locks.sort_by_key(|lock| (lock.waiters.is_empty(), lock.holders.is_empty(), lock.id));
    locks.truncate(SHOWN_LOCKS);
    locks.sort_by_key(|lock| lock.id);
    // Their tables are unlocked by now: a guided run reads them under the scheduler's lock.
    for waiter in locks.iter_mut().flat_map(|lock| &mut lock.waiters) {
        let (priority, waited_ticks) = sched::standing(waiter.pid).unwrap_or_default();
        (waiter.priority, waiter.waited_ticks) = (priority.0.into(), waited_ticks);
    }
    locks
}

pub fn hash_locks(state: &mut impl Hasher) {
    posix::hash_state(state);
    ipc::hash_state(state);
}

/// Call this when the last thread of a run has gone.
pub fn forget_locks() {
    posix::clear();
    ipc::clear();
}

/// Ends the run, because the program needs something that Turnstile does not have.
pub fn give_up(me: &Thread, what: String) -> Exit {
    complain(me, Grievance::Unsupported, what);
    trace::end(EndReason::Halted);
    Exit::Killed
}

fn complain(me: &Thread, about: Grievance, text: String) {
    trace::record(EventKind::Complaint { about, text, lock: None, sites: alloc::vec![me.site()] });
}

/// Reads one of Linux's structures, all of which can be taken as 64-bit words.
fn read_words<const N: usize>(me: &Thread, address: usize) -> Result<[u64; N]> {
    let mut words = [[0; 8]; N];
    me.memory().read(address, words.as_flattened_mut())?;
    Ok(words.map(u64::from_le_bytes))
}

fn write_words<const N: usize>(me: &Thread, address: usize, words: [u64; N]) -> Result<()> {
    me.memory().write(address, words.map(u64::to_le_bytes).as_flattened())
}

/// The same for a result that the caller declines by passing a null pointer.
fn offer_words<const N: usize>(me: &Thread, address: usize, words: [u64; N]) -> Result<()> {
    if address == 0 { Ok(()) } else { write_words(me, address, words) }
}
