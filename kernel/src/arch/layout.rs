//! Where things lie in memory.
//!
//! | virtual address         | holds                                                |
//! | ----------------------- | ---------------------------------------------------- |
//! | the first GiB           | the running process: see `protocol::abi`             |
//! | `0xffff_ffff_4000_0000` | kernel stacks, each above an unmapped guard page     |
//! | `0xffff_ffff_8000_0000` | all of RAM, with the kernel's image from 1 MiB       |
//! | `0xffff_ffff_c000_0000` | the fourth GiB of physical addresses, where devices are |

use core::ops::Range;

use protocol::limits::CPUS;

const MIB: usize = 1 << 20;

/// Where physical address 0 appears.
pub const RAM: usize = 0xffff_ffff_8000_0000;
/// How much RAM appears there.
pub const RAM_WINDOW: usize = 1024 * MIB;
/// Added to a device's physical address, gives its virtual one.
pub const DEVICES: usize = 0xffff_ffff_0000_0000;

/// The physical page at which the other CPUs start.
pub const TRAMPOLINE: usize = 0x8000;
/// The physical memory behind the kernel stacks.
pub const STACK_MEMORY: Range<usize> = 6 * MIB..26 * MIB;
/// The physical memory of the heap. All that follows it is handed out in frames.
///
/// Running out of heap is a panic, so it has room for a run at every limit at once: 40 MiB of
/// uploads and 32 of files, with their vectors' spare room, 48 for the records of what each process
/// maps, 12 in pipes and 8 for TCP and the trace.
pub const HEAP_MEMORY: Range<usize> = 26 * MIB..186 * MIB;

/// Where the kernel stacks appear.
pub const STACKS: usize = 0xffff_ffff_4000_0000;
/// The size of one stack, its guard page included.
pub const STACK_BYTES: usize = 64 << 10;
/// How many stacks there are: one per thread, starting with each CPU's idle thread, and at the end
/// two per CPU for interrupts and exceptions.
pub const STACK_COUNT: usize = (STACK_MEMORY.end - STACK_MEMORY.start) / STACK_BYTES;
/// How many of the stacks belong to threads.
pub const THREAD_STACKS: usize = STACK_COUNT - 2 * CPUS;

/// The address just above a stack.
pub const fn stack_top(stack: usize) -> usize {
    STACKS + (stack + 1) * STACK_BYTES
}

/// The stack that holds `address`, if one does.
pub fn stack_at(address: usize) -> Option<usize> {
    Some(address.checked_sub(STACKS)? / STACK_BYTES).filter(|&stack| stack < STACK_COUNT)
}

/// The physical address of something in the kernel's image, heap or stacks.
pub fn physical(address: usize) -> usize {
    match stack_at(address) {
        Some(_) => address - STACKS + STACK_MEMORY.start,
        None => address - RAM,
    }
}
