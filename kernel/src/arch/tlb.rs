//! Knows what a CPU's TLB may hold, so that a switch of address space can forget just that.
//!
//! Writing CR3 forgets everything. Under emulation that includes the kernel's own translations and
//! the emulator's index of translated code, and relearning those costs more than all the rest of a
//! switch. But the processes of a run share their code, and most have only a few pages of their own.
//! Forgetting those one by one is several times faster.

use core::arch::x86_64::__cpuid;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use x86_64::VirtAddr;
use x86_64::instructions::tlb;

/// Beyond this many pages, forgetting everything is no slower.
const CAPACITY: usize = 48;

static IS_EMULATED: AtomicBool = AtomicBool::new(false);

pub fn detect_emulator() {
    const HYPERVISOR_NAME: u32 = 0x4000_0000;
    IS_EMULATED.store(__cpuid(HYPERVISOR_NAME).ebx.to_le_bytes() == *b"TCGT", Relaxed);
}

#[inline]
pub fn is_emulated() -> bool {
    IS_EMULATED.load(Relaxed)
}

/// The user pages that have been mapped on one CPU since it last forgot them.
pub struct Remembered {
    /// Each page's address, and its page-table entry.
    pages: [(usize, u64); CAPACITY],
    /// How many there are, or `None` if there were too many to list.
    count: Option<usize>,
}

impl Remembered {
    pub const fn new() -> Self {
        Remembered { pages: [(0, 0); CAPACITY], count: None }
    }

    fn listed(&mut self) -> &mut [(usize, u64)] {
        &mut self.pages[..self.count.unwrap_or(0)]
    }

    /// Notes that other CPUs may map pages in the current address space, which no list here shows.
    pub fn lose_track(&mut self) {
        self.count = None;
    }

    /// Notes that a page has been mapped in the current address space.
    pub fn add(&mut self, address: usize, entry: u64) {
        match self.listed().iter_mut().find(|page| page.0 == address) {
            Some(page) => page.1 = entry,
            None => self.push((address, entry)),
        }
    }

    fn push(&mut self, page: (usize, u64)) {
        self.count = self.count.filter(|&count| count < CAPACITY).map(|count| {
            self.pages[count] = page;
            count + 1
        });
    }

    /// Forgets each page that the new address space, which has these `pages`, maps differently.
    pub fn switch_to(
        &mut self,
        pages: impl ExactSizeIterator<Item = usize>,
        entry: impl Fn(usize) -> u64,
    ) {
        if self.count.is_none() {
            tlb::flush_all();
        }
        for &mut (address, old) in self.listed() {
            if entry(address) != old {
                forget(address);
            }
        }
        // A real CPU also fills its TLB by speculation, with pages that no list would have.
        self.count = (is_emulated() && pages.len() <= CAPACITY).then_some(0);
        if self.count.is_some() {
            pages.for_each(|address| self.push((address, entry(address))));
        }
    }
}

/// Has this CPU forget one page.
pub fn forget(address: usize) {
    tlb::flush(VirtAddr::new(address as u64));
}
