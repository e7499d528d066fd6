//! The changes that a Linux program can make to its address space.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use protocol::abi::{PROGRAM, SHARED, STACK};
use protocol::limits::{LINUX_STACK_BYTES, MAPPINGS};
use protocol::watch;

use super::regions::{Backing, Region};
use super::{AddressSpace, Block, tables_for};
use crate::arch::paging::{Mapping, Rights};
use crate::error::{Error, Result};

/// This much stays empty on either side of the first stack, so that leaving it is a fault.
const MOAT: usize = 1 << 20;
/// Where private mappings go, in order of preference. The last is also where the heap grows.
const ZONES: [Range<usize>; 3] = [
    STACK.end + MOAT..watch::AREA.start,
    SHARED.end..STACK.end - LINUX_STACK_BYTES - MOAT,
    PROGRAM,
];

impl AddressSpace {
    /// The addresses around this one that have the same rights and backing.
    pub fn extent(&self, address: usize) -> Option<Range<usize>> {
        self.regions.at(address).map(|region| region.pages.clone())
    }

    /// Free addresses for this many bytes, which are whole pages.
    pub fn find_room(&self, bytes: usize) -> Option<Range<usize>> {
        ZONES.iter().find_map(|zone| self.regions.highest_gap(zone, bytes))
    }

    /// Succeeds if the regions can take one more change, which may add two.
    fn check_count(&self) -> Result<()> {
        if self.regions.count() + self.repeats.len() + 2 <= MAPPINGS {
            Ok(())
        } else {
            Err(Error::Exhausted)
        }
    }

    /// Puts fresh private memory in place of whatever `pages` held.
    pub fn map_zeros(&mut self, pages: Range<usize>, rights: Rights) -> Result<()> {
        if pages.start < PROGRAM.start || (pages.start < SHARED.end && SHARED.start < pages.end) {
            return Err(Error::Invalid);
        }
        self.check_count()?;
        if !self.regions.is_free(&pages) {
            self.unmap(pages.clone());
        }
        self.regions.insert(Region::zeros(pages, rights));
        Ok(())
    }

    /// Adds some pages of a block. They have only one address, so if they are there already, they get
    /// the wider of the two rights, and stay until they have been released as often as attached.
    pub fn attach_part(
        &mut self,
        block: Arc<Block>,
        pages: Range<usize>,
        mut rights: Rights,
    ) -> Result<()> {
        self.check_count()?;
        if let Some(old) = self.regions.at(pages.start) {
            rights.read |= old.rights.read;
            rights.write |= old.rights.write;
            self.repeats.push(pages.start);
        }
        self.unmap(pages.clone());
        self.regions.insert(Region { pages, rights, backing: Backing::Shared(block) });
        Ok(())
    }

    pub fn release(&mut self, pages: Range<usize>) -> Result<()> {
        if let Some(place) = self.repeats.iter().position(|&start| start == pages.start) {
            self.repeats.remove(place);
            return Ok(());
        }
        if self
            .extent(pages.start)
            .is_some_and(|whole| whole.start < pages.start && pages.end < whole.end)
        {
            self.check_count()?;
        }
        if !pages.is_empty() {
            self.unmap(pages);
        }
        Ok(())
    }

    pub fn protect(&mut self, pages: Range<usize>, rights: Rights) -> Result<()> {
        self.check_count()?;
        let mut address = pages.start;
        while address < pages.end {
            address = self.extent(address).ok_or(Error::BadAddress)?.end;
        }
        for region in self.regions.remove(&pages) {
            // A private page that could not be written may be a frame that others have too.
            let needs_own = rights.write && !matches!(region.backing, Backing::Shared(_));
            self.table.remap(region.pages.clone(), |Mapping { frame, .. }| {
                let needs_copy = needs_own && Arc::strong_count(frame) > 1;
                Mapping {
                    frame: if needs_copy { Arc::new(frame.duplicate()) } else { frame.clone() },
                    rights,
                }
            });
            self.regions.insert(Region { rights, ..region });
        }
        Ok(())
    }

    /// Has private pages start afresh when they are next touched.
    pub fn discard(&mut self, pages: Range<usize>) {
        self.table.unmap(pages);
        self.reserve_more(0).expect("it needs no more than before");
    }

    /// Moves private memory to the start of free addresses, of which there are at least as many.
    pub fn relocate(&mut self, old: Range<usize>, new: Range<usize>) -> Result<()> {
        let is_whole = |region: &&Region| {
            old.end <= region.pages.end && matches!(region.backing, Backing::Zero)
        };
        let rights = self.regions.at(old.start).filter(is_whole).ok_or(Error::BadAddress)?.rights;
        self.check_count()?;
        self.reserve_more(tables_for(&new))?;
        let shift = |(&page, old_page): (&usize, &Mapping)| {
            (page - old.start + new.start, old_page.frame.clone())
        };
        let moved: Vec<_> = self.table.pages().range(old.clone()).map(shift).collect();
        for (page, frame) in moved {
            self.table.map(page, Mapping { frame, rights });
        }
        self.regions.insert(Region::zeros(new, rights));
        self.unmap(old);
        Ok(())
    }
}
