//! How a watched program reports what it does to memory, without entering the kernel.
//!
//! The compiler calls a hook before each access. In a guided run the hook appends a [`Record`] to a
//! log in [`AREA`], unless the same is there already, and enters the kernel only at a scheduling
//! point. One task runs at a time, so all share one log, which the kernel empties into the trace
//! whenever it is entered. In any other run the area reads as zeros, and the hooks return at once.

use core::ops::Range;

/// Where the memory that the hooks share with the kernel appears, in every watched process.
pub const AREA: Range<usize> = 0x3fe0_0000..0x3fe0_0000 + POINTS.end;

/// The fields at the start of the area, each a `u32`, by offset.
pub mod field {
    /// The first address that another task could touch too.
    pub const LOW: usize = 0;
    /// How many such addresses there are. 0 unless the run is guided.
    pub const SPAN: usize = 4;
    /// The bytes in the log.
    pub const USED: usize = 8;
    /// The bytes of it from before the task last synchronized, which no access counts as repeating.
    pub const STALE: usize = 12;
    /// The accesses until one is a scheduling point regardless, so that no loop keeps the CPU.
    pub const PATIENCE: usize = 16;
    /// An address whose next atomic access is no scheduling point.
    pub const HUSHED: usize = 20;
    /// Whether the run follows the rules of a proof.
    pub const EXHAUSTIVE: usize = 24;
    /// Whether stores are buffered.
    pub const BUFFERS: usize = 28;
}

/// The hooks' own index of the log, in `u16`s, by a hash of the access.
pub const INDEX: Range<usize> = 2048..4096;
/// The log.
pub const LOG: Range<usize> = 4096..8192;
/// A byte for every [`POINT_BYTES`] of code: how many more accesses there are scheduling points.
pub const POINTS: Range<usize> = 8192..8192 + (1 << 20);
/// No two calls end within this many bytes.
pub const POINT_BYTES: usize = 4;
/// In [`POINTS`], it is never counted down.
pub const ALWAYS: u8 = u8::MAX;

/// In place of a syscall number, what the hooks ask of the kernel. None is counted. They take
/// arguments as a syscall does, and do nothing unless the run is guided.
pub mod request {
    /// `(address, shape)`: a scheduling point before an access, or with 0 before anything else. The
    /// shape is the last word of a [`Record`](super::Record).
    pub const POINT: u64 = 0x2000;
    /// `()`: empties the log, which is full.
    pub const DRAIN: u64 = 0x2001;
    /// `()`: sleeps until every other task sleeps or spins. Returns 1, or 0 if it gives up: after some
    /// thousand steps, or in a parallel run after a short sleep, since there nobody can tell.
    pub const SETTLE: u64 = 0x2002;
    /// `(start, end)`: the caller also uses this memory as a stack.
    pub const STACK: u64 = 0x2003;
    /// `(grievance, text or null)`: records a `Complaint`, in any run. A grievance is given by its
    /// place in the enum. An unsupported thing, a panic and a breach end the run.
    pub const COMPLAIN: u64 = 0x2004;
    /// `(function)`: records `Begins`, in any run.
    pub const BEGIN: u64 = 0x2005;
    /// `(count)`: returns a number below `count` that the schedule picks, or 0 in a parallel run.
    pub const CHOOSE: u64 = 0x2006;
    /// All of these, and room for more.
    pub const ALL: core::ops::Range<u64> = 0x2000..0x2100;
}

/// What a [`Record`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Act {
    /// A plain load.
    Read,
    /// A plain store.
    Write,
    /// An atomic load, or an exchange that compared unequal.
    AtomicRead,
    /// An atomic store.
    AtomicWrite,
    /// An atomic load and store in one.
    AtomicUpdate,
    /// A look at something that the runtime or the C library guards. Its order against a `Touch`
    /// matters to a proof, but it is no race and orders nothing else.
    Peek,
    /// A change to such a thing, as to the state of `rand`.
    Touch,
    /// The task comes after every earlier `Release` of this address.
    Acquire,
    /// See `Acquire`.
    Release,
    /// The memory is new, and has no history: a block from the heap, or a stack.
    Allocate,
    /// The block that begins here was freed.
    Free,
    /// A full memory barrier.
    Fence,
}

/// One entry of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Record {
    /// The first byte.
    pub address: u32,
    /// The address after the call of the hook.
    pub pc: u32,
    /// The same, unless that is in a library's code. Then it is where the user's code called that.
    pub site: u32,
    /// What was done.
    pub act: Act,
    /// To how many bytes.
    pub bytes: u32,
}

/// The size of a record: four little-endian `u32`s, of which the last is the shape, `bytes << 4 | act`.
pub const RECORD_BYTES: usize = 16;

impl Act {
    /// Every act, by its number.
    pub const ALL: &[Act] = {
        use Act::*;
        &[
            Read,
            Write,
            AtomicRead,
            AtomicWrite,
            AtomicUpdate,
            Peek,
            Touch,
            Acquire,
            Release,
            Allocate,
            Free,
            Fence,
        ]
    };

    /// The act and the number of bytes that a shape stands for.
    pub fn of_shape(shape: u32) -> Option<(Act, u32)> {
        Some((*Act::ALL.get(shape as usize & 0xf)?, shape >> 4))
    }
}

impl Record {
    /// The record as the log holds it.
    pub fn to_bytes(self) -> [u8; RECORD_BYTES] {
        let words = [self.address, self.pc, self.site, self.bytes << 4 | self.act as u32];
        core::array::from_fn(|index| words[index / 4].to_le_bytes()[index % 4])
    }
}

/// The records in an `Accesses` event. A program can write anything there, so nonsense is skipped.
pub fn records(log: &[u8]) -> impl Iterator<Item = Record> + '_ {
    log.as_chunks::<RECORD_BYTES>().0.iter().filter_map(|record| {
        let word = |index: usize| u32::from_le_bytes(record.as_chunks().0[index]);
        let (act, bytes) = Act::of_shape(word(3))?;
        Some(Record { address: word(0), pc: word(1), site: word(2), act, bytes })
    })
}
