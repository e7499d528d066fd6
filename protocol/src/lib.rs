//! What the kernel, its programs and the host agree on.
//!
//! Postcard is positional, and traces store these types. To keep old clients and old traces
//! working, append enum variants and never add, remove or reorder a field.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;

pub mod abi;
pub mod event;
pub mod frame;
pub mod guide;
mod ids;
pub mod limits;
pub mod lock;
pub mod message;
pub mod posix;
pub mod random;
pub mod run;
pub mod snapshot;
mod syscall;
pub mod tree;
pub mod watch;
pub mod workloads;

pub use ids::{CpuId, LockId, Nanos, Pid, PipeId, Priority, Ticks};
pub use syscall::Syscall;

/// The version in the greeting and in the kernel image's ELF note.
pub const VERSION: u32 = 1;

/// The owner of the ELF notes that mark a file as a Turnstile kernel. The one of type 1 holds
/// [`VERSION`]. One of type 2, if there is one, holds the last bytes of the machine's ROM.
pub const KERNEL_NOTE: &str = "Turnstile";

/// The section of the kernel image that holds the built-in workloads, as one ELF file.
pub const WORKLOADS_SECTION: &str = ".workloads";

/// Starts the line that a dying kernel writes to I/O port 0xe9: this, `FILE:LINE: ` and a message.
pub const PANIC_PREFIX: &str = "kernel panic at ";

/// The address at which the kernel accepts TCP connections, inside QEMU's user network.
pub const GUEST_ADDRESS: ([u8; 4], u16) = ([10, 0, 2, 15], 7000);
