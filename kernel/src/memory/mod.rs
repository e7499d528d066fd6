//! What a process can address: a program, a heap, a stack and shared memory.

mod digest;
mod executable;
mod mapping;
mod program;
mod regions;
mod segments;
mod shared;
mod space;

use alloc::sync::Arc;
use core::ops::Range;

use protocol::abi::PAGE_BYTES;

pub use self::program::{Program, program_pages};
pub use self::segments::{Segment, Segments};
pub use self::shared::{Block, SharedMemory};
pub use self::space::AddressSpace;
use crate::arch::directory::{Directory, Linked, TABLE_SPAN};
use crate::arch::spinlock::{InterruptsOff, SpinGuard, SpinLock};

/// An address space, as the threads of a process share it.
pub struct Memory {
    /// Declared first, so that the space's reservation outlives it.
    directory: Arc<Directory>,
    space: SpinLock<AddressSpace>,
}

impl Memory {
    pub fn new(space: AddressSpace) -> Self {
        let directory = space.page_table().directory();
        Memory { directory, space: SpinLock::new("memory", space) }
    }

    #[track_caller]
    pub fn lock(&self) -> SpinGuard<'_, AddressSpace> {
        self.space.lock()
    }

    /// Makes this the memory that this CPU's ring 3 sees.
    #[inline]
    pub fn enter<'a>(&'a self, off: &'a InterruptsOff) -> Linked<'a> {
        loop {
            match self.directory.link(off) {
                Some(linked) => return linked,
                None => self.lock().page_table().load(),
            }
        }
    }
}

/// The start of the page that holds `address`.
pub fn page_of(address: usize) -> usize {
    address - address % PAGE_BYTES
}

/// The page tables that it takes, at most, to map `range`.
fn tables_for(range: &Range<usize>) -> usize {
    range.end.div_ceil(TABLE_SPAN) - range.start / TABLE_SPAN
}

/// The frames that it takes, at most, to give `range` pages of its own.
fn frames_for(range: &Range<usize>) -> usize {
    range.len().div_ceil(PAGE_BYTES) + tables_for(range)
}
