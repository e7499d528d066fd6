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
    let (user, mut memory) = (&thread.user, thread.memory());
    let mut callers = Vec::new();
    // A call through a bad pointer has pushed its return address, and made no frame.
    if let FaultCause::Execute(_) = cause {
        callers.extend(memory.read_word(user.stack_pointer()));
    }
    // A frame begins with the caller's frame pointer and the return address.
    let mut frame = user.frame_pointer();
    for _ in 0..DEEPEST {
        let Ok(outer) = memory.read_word(frame) else { break };
        callers.extend(memory.read_word(frame + 8));
        frame = outer;
    }
    let is_code = |&address: &usize| memory.check(address, 1, Access::Execute).is_ok();
    let callers = callers.into_iter().filter(is_code).map(|address| address as u32).collect();
    trace::record(EventKind::Fault { cause, pc: user.pc() as u64, callers });
}
