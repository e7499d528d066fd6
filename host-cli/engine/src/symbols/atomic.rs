//! Which plain moves are atomic. x86 needs no special instruction to load or store atomically, so
//! only a move's place tells.

use object::{Object, ObjectSymbol};

use super::lines::Frame;
use super::{code_at, instruction};

/// The bytes that clang may put between a call and its [echo](echoed_call).
const ECHO_DISTANCE: u64 = 96;
const CALL_OPCODE: u8 = 0xe8;
const CALL_BYTES: u64 = 5;

/// Whether the instruction at `address` is part of an atomic operation of C's or of Rust's.
pub(super) fn is_atomic(
    elf: &object::File<'_>,
    address: u64,
    frames_at: impl Fn(u64) -> Vec<Frame>,
) -> bool {
    let frames = frames_at(address);
    routine_at(elf, address).is_some()
        || frames.iter().any(|frame| frame.path.ends_with("/sync/atomic.rs"))
        || echoed_call(elf, address).is_some_and(|call| frames_at(call) == frames)
}

/// The routine of `sdk/runtime/atomic.c` that holds this address.
fn routine_at<'a>(elf: &object::File<'a>, address: u64) -> Option<&'a str> {
    elf.symbols()
        .filter(|it| address.checked_sub(it.address()).is_some_and(|offset| offset < it.size()))
        .filter_map(|symbol| symbol.name().ok())
        .find(|name| name.starts_with("__atomic_") || name.starts_with("__tsan_atomic"))
}

/// clang turns an atomic load into a call, but then loads once more and drops the value. This finds
/// the call of which the instruction at `address` is such an echo.
fn echoed_call(elf: &object::File<'_>, address: u64) -> Option<u64> {
    (CALL_BYTES..ECHO_DISTANCE).find_map(|distance| {
        let call = address.checked_sub(distance)?;
        let code = code_at(elf, call)?.get(..distance as usize)?;
        let (offset, between) = code.strip_prefix(&[CALL_OPCODE])?.split_first_chunk()?;
        let target = (call + CALL_BYTES).wrapping_add_signed(i32::from_le_bytes(*offset).into());
        let routine = routine_at(elf, target)?;
        let is_load = routine.starts_with("__tsan_") && routine.ends_with("_load");
        (is_load && instruction::only_touches_locals(between)).then_some(call)
    })
}
