//! Pages of physical memory.
//!
//! Pages are promised before they are needed: whoever may allocate frames holds a [`Reservation`]
//! for them. So running out of memory is an error from `fork` or `sbrk`, never a failed page fault.

use alloc::vec::Vec;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering};

use protocol::abi::PAGE_BYTES;
use protocol::snapshot::SpinlockStats;

use super::layout::{HEAP_MEMORY, RAM, RAM_WINDOW};
use super::spinlock::SpinLock;

struct Pool {
    /// Memory that was never handed out. It is left for last, so the host need not supply it.
    untouched: Range<usize>,
    returned: Vec<usize>,
}

static POOL: SpinLock<Pool> =
    SpinLock::metered("frames", Pool { untouched: 0..0, returned: Vec::new() });
static CAPACITY: AtomicUsize = AtomicUsize::new(0);
static RESERVED: AtomicUsize = AtomicUsize::new(0);

/// # Safety
///
/// Must be called only once, with the true size of RAM.
pub(super) unsafe fn init(ram_bytes: usize) {
    assert!(ram_bytes > HEAP_MEMORY.end, "the VM has only {} MiB of memory", ram_bytes >> 20);
    let untouched = HEAP_MEMORY.end..ram_bytes.min(RAM_WINDOW);
    let capacity = untouched.len() / PAGE_BYTES;
    CAPACITY.store(capacity, Ordering::Relaxed);
    *POOL.lock() = Pool { untouched, returned: Vec::with_capacity(capacity) };
}

/// The pages that are allocated or promised, whichever is more.
pub fn committed() -> usize {
    let pool = POOL.lock();
    let allocated = (pool.untouched.start - HEAP_MEMORY.end) / PAGE_BYTES - pool.returned.len();
    allocated.max(RESERVED.load(Ordering::Relaxed))
}

pub fn capacity_bytes() -> usize {
    CAPACITY.load(Ordering::Relaxed) * PAGE_BYTES
}

pub fn take_lock_stats() -> SpinlockStats {
    POOL.take_stats()
}

/// There are not enough pages left to promise.
#[derive(Debug)]
pub struct OutOfMemory;

/// The right to hold some number of frames. Drop it after them.
#[derive(Default)]
pub struct Reservation(usize);

impl Reservation {
    pub fn new(pages: usize) -> Result<Self, OutOfMemory> {
        let mut reservation = Reservation(0);
        reservation.resize(pages)?;
        Ok(reservation)
    }

    pub fn resize(&mut self, pages: usize) -> Result<(), OutOfMemory> {
        let capacity = CAPACITY.load(Ordering::Relaxed);
        let update = |total: usize| Some(total - self.0 + pages).filter(|&new| new <= capacity);
        RESERVED.try_update(Ordering::AcqRel, Ordering::Acquire, update).or(Err(OutOfMemory))?;
        self.0 = pages;
        Ok(())
    }

    pub fn pages(&self) -> usize {
        self.0
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        RESERVED.fetch_sub(self.0, Ordering::AcqRel);
    }
}

/// One page, by its physical address.
///
/// Processes may write it at any time, so the kernel never makes a reference to its bytes. It only
/// copies them through raw pointers, and looks at the copy. A write at the same time can tear that.
pub struct Frame(usize);

impl Frame {
    fn allocate() -> Frame {
        let mut pool = POOL.lock();
        Frame(pool.returned.pop().unwrap_or_else(|| {
            assert!(pool.untouched.len() >= PAGE_BYTES, "a frame was taken without a reservation");
            pool.untouched.start += PAGE_BYTES;
            pool.untouched.start - PAGE_BYTES
        }))
    }

    pub fn zeroed() -> Frame {
        let frame = Frame::allocate();
        // SAFETY: the frame is a whole page, and ours alone.
        unsafe { frame.pointer().write_bytes(0, PAGE_BYTES) };
        frame
    }

    pub fn duplicate(&self) -> Frame {
        let copy = Frame::allocate();
        // SAFETY: both are whole pages, and different ones.
        unsafe { copy.pointer().copy_from_nonoverlapping(self.pointer(), PAGE_BYTES) };
        copy
    }

    pub fn read(&self, offset: usize, into: &mut [u8]) {
        assert!(offset <= PAGE_BYTES && into.len() <= PAGE_BYTES - offset);
        // SAFETY: the range lies inside the page, to which no slice can refer.
        unsafe { self.pointer().add(offset).copy_to_nonoverlapping(into.as_mut_ptr(), into.len()) }
    }

    pub fn write(&self, offset: usize, from: &[u8]) {
        assert!(offset <= PAGE_BYTES && from.len() <= PAGE_BYTES - offset);
        // SAFETY: as for `read`.
        unsafe { self.pointer().add(offset).copy_from_nonoverlapping(from.as_ptr(), from.len()) }
    }

    pub fn fill(&self, offset: usize, length: usize, byte: u8) {
        assert!(offset <= PAGE_BYTES && length <= PAGE_BYTES - offset);
        // SAFETY: as for `read`.
        unsafe { self.pointer().add(offset).write_bytes(byte, length) }
    }

    #[inline]
    fn word<T>(&self, offset: usize) -> *mut T {
        assert!(offset.is_multiple_of(size_of::<T>()) && offset < PAGE_BYTES);
        self.pointer().wrapping_add(offset).cast()
    }

    #[inline]
    pub fn read_word(&self, offset: usize) -> u32 {
        // SAFETY: the word is aligned and inside the page, to which no slice can refer.
        unsafe { self.word::<u32>(offset).read_volatile() }
    }

    #[inline]
    pub fn write_word(&self, offset: usize, value: u32) {
        // SAFETY: as for `read_word`.
        unsafe { self.word::<u32>(offset).write_volatile(value) }
    }

    /// A hash of the aligned 8-byte words that begin in `range`. It is 0 if they all are.
    pub fn digest(&self, range: Range<usize>) -> u64 {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        let mut digest = 0;
        let (mut offset, end) = (range.start.next_multiple_of(8), range.end.min(PAGE_BYTES));
        while offset < end {
            // SAFETY: the word is aligned and inside the page, to which no slice can refer.
            let word = unsafe { self.pointer().add(offset).cast::<u64>().read_volatile() };
            if word != 0 {
                let place = 0x9e37_79b9_7f4a_7c15u64.wrapping_mul(offset as u64 + 1);
                digest = fold(digest ^ word ^ place, 0xbf58_476d_1ce4_e5b9);
            }
            offset += 8;
        }
        digest
    }

    pub(super) fn physical(&self) -> usize {
        self.0
    }

    pub(super) fn pointer(&self) -> *mut u8 {
        (RAM + self.0) as *mut u8
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        POOL.lock().returned.push(self.0);
    }
}
