//! Sums up what an address space holds, for telling states apart.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::ops::Range;

use protocol::abi::PAGE_BYTES;
use protocol::random::mix;
use protocol::watch::AREA;

use super::regions::Backing;
use super::{AddressSpace, Block, page_of};
use crate::arch::frame::Frame;

impl AddressSpace {
    /// The frames that are mapped in a range, each with the part of it that lies in the range.
    fn parts(&self, range: Range<usize>) -> impl Iterator<Item = (&Frame, Range<usize>)> {
        let pages = self.table.pages().range(page_of(range.start)..range.end.max(range.start));
        pages.map(move |(&page, mapping)| {
            (&*mapping.frame, range.start.saturating_sub(page)..(range.end - page).min(PAGE_BYTES))
        })
    }

    /// Stands for the whole words in a range.
    pub fn digest(&self, range: Range<usize>) -> u64 {
        self.parts(range).fold(0, |sum, (frame, part)| mix(sum ^ frame.digest(part)))
    }

    /// Fills the writable range with zeros.
    pub fn wipe(&mut self, range: Range<usize>) {
        let is_writable = |address| self.regions.at(address).is_some_and(|it| it.rights.write);
        if range.start < range.end && is_writable(range.end - 1) {
            let pages = self.table.pages().range(page_of(range.start)..range.end);
            for (&page, mapping) in pages.filter(|(_, mapping)| mapping.rights.write) {
                let start = range.start.saturating_sub(page);
                mapping.frame.fill(start, (range.end - page).min(PAGE_BYTES) - start, 0);
            }
        }
    }

    /// Hashes the layout and all that can be written, apart from the shared blocks in `seen`, to
    /// which it adds its own. Returns the number of pages that it read.
    pub fn hash_state(&self, state: &mut impl Hasher, seen: &mut Vec<Arc<Block>>) -> usize {
        let mut pages = 0;
        // A page that is still all zeros is as good as one that was never touched.
        let mut add = |state: &mut dyn Hasher, page: usize, frame: &Frame, began_as_zeros: bool| {
            pages += 1;
            match frame.digest(0..PAGE_BYTES) {
                0 if began_as_zeros => {}
                digest => state.write_u64(digest ^ mix(page as u64)),
            }
        };
        self.heap_end().hash(state);
        for region in self.regions.iter().filter(|region| region.pages.start != AREA.start) {
            (region.pages.start << 32 | region.pages.end | usize::from(region.rights.write))
                .hash(state);
            match &region.backing {
                Backing::Shared(block) if seen.iter().any(|it| Arc::ptr_eq(it, block)) => {}
                Backing::Shared(block) => {
                    block.touched().for_each(|(page, frame)| add(state, page, frame, true));
                    seen.push(block.clone());
                }
                Backing::Program(_) if !region.rights.write => {}
                backing => {
                    for (&page, mapping) in self.table.pages().range(region.pages.clone()) {
                        add(state, page, &mapping.frame, matches!(backing, Backing::Zero));
                    }
                }
            }
        }
        pages
    }
}
