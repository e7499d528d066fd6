//! Puts `argc` and `argv` where the first process expects them.

use alloc::string::String;
use alloc::vec::Vec;

use protocol::abi::STACK;
use protocol::limits::ARGUMENT_BYTES;

use crate::arch::user::{Convention, UserContext};
use crate::error::{Error, Result};
use crate::memory::AddressSpace;

const POINTER_BYTES: usize = 8;

/// Lays out the stack, and returns the registers for a call of `entry(argc, argv)`.
pub fn prepare_call(memory: &mut AddressSpace, entry: u32, args: &[String]) -> Result<UserContext> {
    let bytes: usize = args.iter().map(|arg| POINTER_BYTES + arg.len() + 1).sum();
    if bytes > ARGUMENT_BYTES {
        return Err(Error::Invalid);
    }

    // The array, its closing null, and then the strings.
    let argv = (STACK.end - bytes - POINTER_BYTES) & !0xf;
    let mut next_string = argv + (args.len() + 1) * POINTER_BYTES;
    let mut pointers = Vec::new();
    for arg in args {
        pointers.extend(next_string.to_le_bytes());
        memory.write(next_string, arg.as_bytes())?;
        next_string += arg.len() + 1;
    }
    memory.write(argv, &pointers)?;

    // A called function finds its return address on top. This one is null.
    let stack = argv - POINTER_BYTES;
    Ok(UserContext::new(
        Convention::Native,
        entry,
        stack as u32,
        [args.len() as u64, argv as u64, 0],
    ))
}
