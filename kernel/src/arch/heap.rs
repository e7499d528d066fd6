//! The kernel's heap.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{self, NonNull};

use protocol::snapshot::SpinlockStats;
use talc::{ErrOnOom, Span, Talc};

use super::layout::{HEAP_MEMORY, RAM};
use super::spinlock::SpinLock;

struct Heap {
    talc: Talc<ErrOnOom>,
    used: usize,
}

struct Allocator(SpinLock<Heap>);

#[global_allocator]
static HEAP: Allocator =
    Allocator(SpinLock::metered("heap", Heap { talc: Talc::new(ErrOnOom), used: 0 }));

/// # Safety
///
/// Must be called only once.
pub(super) unsafe fn init() {
    let memory = Span::from_base_size((RAM + HEAP_MEMORY.start) as *mut u8, HEAP_MEMORY.len());
    // SAFETY: the layout sets this memory aside for the heap, and it is claimed only here.
    unsafe { HEAP.0.lock().talc.claim(memory) }.expect("the heap is large enough to manage");
}

/// The bytes that are allocated.
pub fn used() -> usize {
    HEAP.0.lock().used
}

pub fn take_lock_stats() -> SpinlockStats {
    HEAP.0.take_stats()
}

// SAFETY: talc keeps the allocator's contract, and the lock lets one CPU at a time use it.
unsafe impl GlobalAlloc for Allocator {
    #[inline(never)]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let mut heap = self.0.lock();
        // SAFETY: our caller promises that the size is not zero.
        let Ok(memory) = (unsafe { heap.talc.malloc(layout) }) else { return ptr::null_mut() };
        heap.used += layout.size();
        memory.as_ptr()
    }

    #[inline(never)]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        let mut heap = self.0.lock();
        heap.used -= layout.size();
        // SAFETY: our caller promises that `alloc` returned this memory for this layout.
        unsafe { heap.talc.free(NonNull::new_unchecked(memory), layout) }
    }
}
