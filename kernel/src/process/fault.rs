//! Records why a process crashed, and where.

use alloc::vec::Vec;

use protocol::abi::{SHARED, STACK};
use protocol::event::{EventKind, FaultCause};

use super::Thread;
use crate::arch::user::Access;
use crate::trace;

const DEEPEST: usize = 16;
/// How far below the stack pointer a function may work without moving it.
const RED_ZONE: usize = 128;
/// How far below its stack a thread with large frames may get.
const GAP: usize = STACK.start - SHARED.end;

/// Names a page fault that the address space does not allow.
pub fn cause(thread: &Thread, address: usize, access: Access) -> FaultCause {
    let (stack_pointer, bottom) = (thread.user.stack_pointer(), thread.stack.start);
    let outgrown = stack_pointer.saturating_sub(RED_ZONE).max(bottom.saturating_sub(GAP))..bottom;
    match access {
        Access::Execute => FaultCause::Execute(address as u64),
        _ if outgrown.contains(&address) => FaultCause::StackOverflow,
        Access::Read => FaultCause::Read(address as u64),
        Access::Write => FaultCause::Write(address as u64),
    }
}

pub fn report(thread: &Thread, cause: FaultCause) {
    // A call through a bad pointer has pushed its return address, and made no frame.
    let pushed = matches!(cause, FaultCause::Execute(_)).then(|| thread.user.stack_pointer());
    let callers = walk(thread, pushed);
    trace::record(EventKind::Fault { cause, pc: thread.user.pc() as u64, callers });
}

/// The return addresses on a thread's stack, the innermost first.
pub fn callers(thread: &Thread) -> Vec<u32> {
    walk(thread, None)
}

fn walk(thread: &Thread, pushed: Option<usize>) -> Vec<u32> {
    // The C library keeps no frame pointers, so the runtime notes where the program called it.
    let mut callers = Vec::from_iter(thread.library_site().map(|site| site as usize));
    let mut memory = thread.memory();
    callers.extend(pushed.and_then(|at| memory.read_word(at).ok()));
    // A frame begins with the caller's frame pointer and the return address.
    let mut frame = thread.user.frame_pointer();
    for _ in 0..DEEPEST {
        let Ok(outer) = memory.read_word(frame) else { break };
        callers.extend(memory.read_word(frame.wrapping_add(8)));
        frame = outer;
    }
    let is_code = |&address: &usize| memory.check(address, 1, Access::Execute).is_ok();
    callers.into_iter().filter(is_code).map(|address| address as u32).collect()
}
