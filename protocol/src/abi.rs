//! How a ring-3 program meets the kernel.
//!
//! A program is a static x86-64 ELF executable. Its entry point is called like the C function
//! `start(int argc, char **argv)`, which must not return: it ends with `exit` or [`MAIN_RETURNED`].
//!
//! For a `syscall` instruction, `rax` holds the [`Syscall`](crate::Syscall) number and `rdi`, `rsi`
//! and `rdx` the arguments. `r8` holds the call site, the return address to blame in reports, or 0
//! to blame the instruction itself. The result comes back in `rax`. The kernel clobbers whatever a
//! C function may, the XMM registers included.
//!
//! Every address lies below 1 GiB, so a pointer survives a cast to `int`.

use core::ops::Range;

use crate::limits;

/// In place of a syscall number, ends the process with the status in `rdi`. A runtime uses it when
/// `main` returns. The program made no call, so none is counted or recorded.
pub const MAIN_RETURNED: u64 = 0x6d61_696e;

/// Added to a [`Syscall`](crate::Syscall) number, it means that call in any kind of program, even one
/// whose plain numbers are Linux's.
pub const NATIVE: u64 = 0x1000;

/// Bits of the ELF header's `e_flags`, which say what kind of program this is.
pub mod flags {
    /// It reports its own accesses to memory: see [`watch`](crate::watch).
    pub const WATCHED: u32 = 1;
    /// It starts, and makes its syscalls, as on Linux.
    pub const LINUX: u32 = 2;
    /// It holds the kernel of an xv6 tree.
    pub const TREE: u32 = 4;
}

/// The size of a page.
pub const PAGE_BYTES: usize = 4096;
/// Where a program's segments may lie, each on pages of its own. Its heap follows them.
pub const PROGRAM: Range<usize> = 0x1_0000..0x2000_0000;
/// Where `shared_alloc` places memory. An address means the same memory in every process. A program
/// may have segments of data at its start, which `fork` does not copy.
pub const SHARED: Range<usize> = 0x2000_0000..0x2000_0000 + limits::SHARED_BYTES;
/// The stack. Nothing is mapped for many pages below it.
pub const STACK: Range<usize> = 0x3000_0000 - limits::STACK_BYTES..0x3000_0000;

/// As the index of a `sem_init`, it asks for the last semaphore that is not in use, whose index is
/// then the result. No mistake gives this number, as one might give -1.
pub const UNUSED_SEMAPHORE: i32 = -0x5e_3a9b;

/// Flags of `open`.
pub mod open {
    /// Read only.
    pub const READ: i32 = 0;
    /// Write only.
    pub const WRITE: i32 = 1;
    /// Read and write.
    pub const READ_WRITE: i32 = 2;
    /// Make the file if it is missing.
    pub const CREATE: i32 = 0x200;
    /// Empty the file.
    pub const TRUNCATE: i32 = 0x400;
    /// Write at the end, wherever the offset is.
    pub const APPEND: i32 = 0x800;
}

/// The layouts in which `stat` and `fstat` can answer. Type 2 is a file, 3 the console.
pub mod stat {
    /// `short type; int dev; uint ino; short nlink; uint size`
    pub const X86: i32 = 0;
    /// `int dev; uint ino; short type; short nlink; uint64 size`
    pub const RISCV: i32 = 1;
}

/// The kinds that `lock_create` takes.
pub mod lock {
    /// [`LockKind::Sleep`](crate::lock::LockKind::Sleep)
    pub const SLEEP: i32 = 0;
    /// [`LockKind::Ticket`](crate::lock::LockKind::Ticket)
    pub const TICKET: i32 = 1;
    /// [`LockKind::Priority`](crate::lock::LockKind::Priority)
    pub const PRIORITY: i32 = 2;
    /// [`LockKind::Aging`](crate::lock::LockKind::Aging)
    pub const AGING: i32 = 3;
    /// [`LockKind::Inherit`](crate::lock::LockKind::Inherit)
    pub const INHERIT: i32 = 4;
}

/// The policies that `rwlock_create` takes.
pub mod rwlock {
    /// [`RwPolicy::Readers`](crate::lock::RwPolicy::Readers)
    pub const READERS: i32 = 0;
    /// [`RwPolicy::Writers`](crate::lock::RwPolicy::Writers)
    pub const WRITERS: i32 = 1;
    /// [`RwPolicy::Fair`](crate::lock::RwPolicy::Fair)
    pub const FAIR: i32 = 2;
}
