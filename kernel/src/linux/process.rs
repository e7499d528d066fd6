//! Calls that start threads and processes, and wait for them.

use protocol::Pid;
use protocol::abi::PAGE_BYTES;

use super::errno::{EAGAIN, ECHILD, EINVAL, EPERM, Result, reading, unsupported};
use super::{futex, offer_words, read_words};
use crate::error::Error;
use crate::posix;
use crate::process::Thread;
use crate::sched::{self, Child, Role};

const SHARES_MEMORY: usize = 0x100;
/// Memory, the working directory, descriptors, signal handlers and the process's number.
const AS_THREAD: usize = SHARES_MEMORY | 0x200 | 0x400 | 0x800 | 0x1_0000;
const WAITS_FOR_EXEC: usize = 0x4000;
const SETS_THREAD_POINTER: usize = 0x8_0000;
const STORES_ID_IN_PARENT: usize = 0x10_0000;
const CLEARS_ID_AT_EXIT: usize = 0x20_0000;
const STORES_ID_IN_CHILD: usize = 0x100_0000;

pub fn makes_thread(flags: usize) -> bool {
    flags & AS_THREAD == AS_THREAD
}

pub fn clone3(me: &Thread, request: usize) -> Result<i64> {
    let [flags, _, in_child, in_parent, _, stack, bytes, pointer] =
        read_words(me, request)?.map(|word| word as usize);
    start(me, flags, [stack, stack.wrapping_add(bytes)], in_parent, in_child, pointer)
}

pub fn clone(
    me: &Thread,
    flags: usize,
    stack: usize,
    in_parent: usize,
    in_child: usize,
    pointer: usize,
) -> Result<i64> {
    start(me, flags, [0, stack], in_parent, in_child, pointer)
}

fn start(
    me: &Thread,
    flags: usize,
    [lowest, top]: [usize; 2],
    in_parent: usize,
    in_child: usize,
    pointer: usize,
) -> Result<i64> {
    let (mut child, role) = match flags & AS_THREAD {
        _ if flags & WAITS_FOR_EXEC != 0 => return Err(unsupported("starting another program")),
        AS_THREAD => (me.sibling(me.user.clone(), me.stack.clone()), Role::Detached),
        0 => (me.copy().or(Err(EAGAIN))?, Role::First),
        _ => return Err(unsupported("a clone that is neither a thread nor a fork")),
    };
    child.user.set_result(0);
    if top != 0 {
        let usable = child.memory().extent(top - 1).ok_or(EINVAL)?;
        child.stack = usable.start.max(lowest.min(top))..top;
        child.user.set_stack_pointer(top);
    }
    if flags & SETS_THREAD_POINTER != 0 {
        child.user.set_thread_pointer(pointer.try_into().or(Err(EPERM))?);
    }
    if flags & CLEARS_ID_AT_EXIT != 0 {
        child.linux.id_address = in_child;
    }

    // The id is stored before the child can run, and so before it can clear it. As on Linux, a bad
    // address does not stop the child.
    let store_id = |child: &Thread| {
        for (flag, whose, address) in
            [(STORES_ID_IN_PARENT, me, in_parent), (STORES_ID_IN_CHILD, child, in_child)]
        {
            if flags & flag != 0 {
                let _ = whose.memory().write(address, &child.id.0.to_le_bytes());
            }
        }
    };
    let spawn = || child.spawn(me.id, role, store_id);
    let id = if role == Role::First { posix::fork(me, spawn) } else { spawn() };
    Ok(id.or(Err(EAGAIN))?.0.into())
}

/// Clears the word on which the library waits for this thread to end.
pub fn tell_joiner(me: &Thread) {
    let address = me.linux.id_address;
    if address >= PAGE_BYTES && me.memory().write(address, &[0; 4]).is_ok() {
        futex::wake(me, address, 1, u32::MAX);
    }
}

pub fn set_thread_pointer(me: &mut Thread, request: i32, pointer: usize) -> Result<()> {
    const SET_FS: i32 = 0x1002;
    if request != SET_FS {
        return Err(EINVAL);
    }
    me.user.set_thread_pointer(pointer.try_into().or(Err(EPERM))?);
    Ok(())
}

pub fn wait(
    me: &Thread,
    pid: i32,
    status_address: usize,
    options: i32,
    usage: usize,
) -> Result<i64> {
    const NO_HANG: i32 = 1;
    let whom = if pid > 0 { Child::Process(Pid(pid.cast_unsigned())) } else { Child::AnyProcess };
    let found =
        if options & NO_HANG != 0 { sched::try_wait(whom) } else { sched::wait(whom).map(Some) };
    let Some((child, status)) = found.map_err(reading(Error::NotFound, ECHILD))? else {
        return Ok(0);
    };
    if status_address != 0 {
        // The signal that ended it is in the low byte, and else its status is in the next.
        let encoded = if status < 0 { status.wrapping_neg() } else { status << 8 };
        me.memory().write(status_address, &encoded.to_le_bytes())?;
    }
    offer_words(me, usage, [0; super::time::USAGE_WORDS])?;
    Ok(child.0.into())
}

/// As on Linux, process 1 has no parent, and is said to be that of every orphan.
pub fn parent(me: &Thread) -> Pid {
    if me.pid == Pid::FIRST { Pid::KERNEL } else { sched::parent_of(me.pid).max(Pid::FIRST) }
}
