//! The stack with which a Linux program starts: its arguments, its environment and the auxiliary vector.

use alloc::string::String;
use alloc::vec::Vec;

use protocol::abi::{PAGE_BYTES, STACK};
use protocol::limits::ARGUMENT_BYTES;

use crate::arch::user::{Convention, UserContext};
use crate::error::{Error, Result};
use crate::memory::{AddressSpace, Program};

const WORD: usize = 8;

// The keys of the auxiliary vector.
const END: usize = 0;
const PROGRAM_HEADERS: usize = 3;
const PROGRAM_HEADER_COUNT: usize = 5;
const PAGE_SIZE: usize = 6;
const SECURE: usize = 23;
const RANDOM: usize = 25;

/// The library makes its guard values of these bytes. They are always the same, so that runs are.
const NOT_RANDOM: &[u8; 16] = b"Turnstile guards";

pub fn prepare_start(
    memory: &mut AddressSpace,
    program: &Program,
    args: &[String],
) -> Result<UserContext> {
    if args.iter().map(|arg| WORD + arg.len() + 1).sum::<usize>() > ARGUMENT_BYTES {
        return Err(Error::Invalid);
    }
    let mut top = STACK.end;
    let mut push = |memory: &mut AddressSpace, bytes: &[u8]| {
        top -= bytes.len() + 1; // A fresh stack is zero, which ends a string.
        memory.write(top, bytes).map(|()| top)
    };

    let mut words = alloc::vec![args.len()];
    for arg in args {
        words.push(push(memory, arg.as_bytes())?);
    }
    words.extend([0, 0]); // The end of the arguments, and that of an empty environment.
    if let Some((address, count)) = program_headers(memory, program.start()) {
        words.extend([PROGRAM_HEADERS, address, PROGRAM_HEADER_COUNT, count]);
    }
    words.extend([PAGE_SIZE, PAGE_BYTES, SECURE, 0, RANDOM, push(memory, NOT_RANDOM)?, END, 0]);

    let stack = (top - words.len() * WORD) & !0xf;
    memory.write(stack, &Vec::from_iter(words.into_iter().flat_map(usize::to_le_bytes)))?;
    Ok(UserContext::new(Convention::Linux, program.entry, stack as u32, [0; 3]))
}

/// Where the library finds its thread-local data. The uploaded file has lost that header, but the
/// first segment begins with the original ones.
fn program_headers(memory: &mut AddressSpace, start: usize) -> Option<(usize, usize)> {
    const OFFSET_FIELD: usize = 32;
    const COUNT_FIELD: usize = 56;
    let mut field = |offset| memory.read_word(start + offset).ok();
    let (magic, offset, count) = (field(0)?, field(OFFSET_FIELD)?, field(COUNT_FIELD)?);
    magic
        .to_le_bytes()
        .starts_with(b"\x7fELF")
        .then_some((start.wrapping_add(offset), count & 0xffff))
}
