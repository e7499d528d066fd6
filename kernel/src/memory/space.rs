//! An address space. Pages appear when they are first touched, and `fork` copies only those.
//!
//! The kernel never follows a process's pointer. It looks up the frame and copies through that, so
//! a bad pointer is an error to return and not a fault to survive.

use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use protocol::abi::{PAGE_BYTES, PROGRAM, SHARED, STACK, flags};
use protocol::limits::LINUX_STACK_BYTES;
use protocol::watch;

use super::program::Program;
use super::regions::{Backing, Region, Regions};
use super::shared::{Block, SharedMemory};
use super::{frames_for, page_of, tables_for};
use crate::arch::frame::{Frame, Reservation};
use crate::arch::paging::{Mapping, PageTable, Rights};
use crate::arch::user::Access;
use crate::error::{Error, Result};

pub struct AddressSpace {
    pub(super) table: PageTable,
    pub(super) regions: Regions,
    /// Shared addresses, once for each time that they were attached again.
    pub(super) repeats: Vec<usize>,
    program: Arc<Program>,
    heap: Range<usize>,
    /// Covers the table's frames. Declared last, to be dropped last.
    reservation: Reservation,
}

/// Every frame that a process could come to need, so that it never runs out on a page fault.
///
/// That is not done for a Linux program, whose stacks are large and mostly unused. It reserves each
/// frame as it touches it.
fn frames_in_advance(program: &Program, heap: &Range<usize>) -> Option<usize> {
    let watch = if program.flags & flags::WATCHED != 0 { tables_for(&watch::AREA) } else { 0 };
    let fixed = 1 + frames_for(&STACK) + tables_for(&SHARED) + watch;
    (program.flags & flags::LINUX == 0)
        .then(|| fixed + program.frames_per_process() + frames_for(heap))
}

impl AddressSpace {
    /// The space of a run's first process.
    pub fn new(program: Arc<Program>, shared: &SharedMemory) -> Result<Self> {
        let heap = program.end()..program.end();
        let reservation = Reservation::new(frames_in_advance(&program, &heap).unwrap_or(1))?;
        let mut regions = Regions::default();
        for (index, segment) in (0..).zip(&program.segments) {
            let backing = match segment.is_shared() {
                true => Backing::Shared(Arc::new(shared.load(segment)?)),
                false => Backing::Program(index),
            };
            regions.insert(Region {
                pages: segment.pages.clone(),
                rights: segment.rights,
                backing,
            });
        }
        let mut space = AddressSpace {
            table: PageTable::new(),
            regions,
            repeats: Vec::new(),
            program,
            heap,
            reservation,
        };
        space.regions.insert(Region::zeros(space.first_stack(), Rights::DATA));
        if space.program.flags & flags::LINUX != 0 {
            for stretch in space.program.clone().stretches() {
                space.reserve_more(tables_for(&stretch.pages()))?;
                space.table.map_stretch(stretch);
            }
        }
        Ok(space)
    }

    pub fn fork(&self) -> Result<Self> {
        let reservation = Reservation::new(self.reservation.pages())?;
        let mut table = PageTable::new();
        self.table.stretches().iter().for_each(|stretch| table.map_stretch(stretch.clone()));
        for (&page, &Mapping { ref frame, rights }) in self.table.pages() {
            let needs_copy = rights.write && !self.is_shared(page);
            let frame = if needs_copy { Arc::new(frame.duplicate()) } else { frame.clone() };
            table.map(page, Mapping { frame, rights });
        }
        let (regions, program, heap) =
            (self.regions.clone(), self.program.clone(), self.heap.clone());
        Ok(AddressSpace {
            table,
            regions,
            repeats: self.repeats.clone(),
            program,
            heap,
            reservation,
        })
    }

    /// Call this before a second thread runs here.
    pub fn share(&mut self) {
        self.table.share();
    }

    /// The stack of the first thread.
    pub fn first_stack(&self) -> Range<usize> {
        if self.program.flags & flags::LINUX == 0 {
            STACK
        } else {
            STACK.end - LINUX_STACK_BYTES..STACK.end
        }
    }

    /// Whether other processes may have the memory at `address` too.
    pub fn is_shared(&self, address: usize) -> bool {
        self.regions.at(address).is_some_and(|region| matches!(region.backing, Backing::Shared(_)))
    }

    pub fn page_table(&self) -> &PageTable {
        &self.table
    }

    pub fn heap_end(&self) -> usize {
        self.heap.end
    }

    /// Moves the end of the heap, and returns where it was.
    pub fn resize_heap(&mut self, change: isize) -> Result<usize> {
        let old_end = self.heap.end;
        let end = old_end.checked_add_signed(change).ok_or(Error::Invalid)?;
        if !(self.heap.start..=PROGRAM.end).contains(&end) {
            return Err(Error::Exhausted);
        }
        let [old_top, top] = [old_end, end].map(|end| end.next_multiple_of(PAGE_BYTES));
        if top < old_top {
            self.unmap(top..old_top);
        } else if top > old_top && !self.regions.is_free(&(old_top..top)) {
            return Err(Error::Exhausted);
        }
        if let Some(frames) = frames_in_advance(&self.program, &(self.heap.start..end)) {
            self.reservation.resize(frames)?;
        }
        if top > old_top {
            self.regions.insert(Region::zeros(old_top..top, Rights::DATA));
        }
        self.heap.end = end;
        Ok(old_end)
    }

    /// Gives up these pages.
    pub fn unmap(&mut self, pages: Range<usize>) {
        self.table.unmap(pages.clone());
        self.table.free_empty_tables();
        self.regions.remove(&pages);
        self.reserve_more(0).expect("it needs no more than before");
    }

    /// Has a Linux program's reservation cover what it has mapped, and this many frames more.
    pub(super) fn reserve_more(&mut self, frames: usize) -> Result<()> {
        if self.program.flags & flags::LINUX != 0 {
            self.reservation.resize(self.table.frames() + frames)?;
        }
        Ok(())
    }

    /// Adds a block, at addresses that this space does not use yet.
    pub fn attach(&mut self, block: Arc<Block>) {
        let (pages, backing) = (block.pages.clone(), Backing::Shared(block));
        self.regions.insert(Region { pages, rights: Rights::DATA, backing });
    }

    /// The region that holds `address`, if it allows `access`.
    fn region(&self, address: usize, access: Access) -> Result<&Region> {
        let allows = |region: &&Region| match access {
            Access::Read => region.rights.read,
            Access::Write => region.rights.write,
            Access::Execute => region.rights.execute,
        };
        self.regions.at(address).filter(allows).ok_or(Error::BadAddress)
    }

    /// Succeeds if `access` is allowed to all of the `length` bytes from `address`.
    pub fn check(&self, mut address: usize, length: usize, access: Access) -> Result<()> {
        let end = address.checked_add(length).ok_or(Error::BadAddress)?;
        while address < end {
            address = self.region(address, access)?.pages.end;
        }
        Ok(())
    }

    /// Makes sure that the page of `address` is mapped, if `access` to it is allowed.
    pub fn map(&mut self, address: usize, access: Access) -> Result<()> {
        const PAGE_AND_TABLE: usize = 2;
        let page = page_of(address);
        let Region { rights, backing, .. } = self.region(page, access)?.clone();
        if !self.table.pages().contains_key(&page) {
            self.reserve_more(PAGE_AND_TABLE)?;
            let frame = match backing {
                Backing::Zero => Arc::new(Frame::zeroed()),
                Backing::Program(index) => {
                    self.program.segments[usize::from(index)].frame_for(page, rights)
                }
                Backing::Shared(block) => block.frame_at(page).clone(),
            };
            self.table.map(page, Mapping { frame, rights });
        }
        Ok(())
    }

    /// Unmaps a shared page, so that the next access to it faults.
    pub fn hide_shared(&mut self, page: usize) {
        // Another thread may have unmapped it meanwhile. A private page would lose its contents.
        if self.is_shared(page) {
            self.table.unmap(page..page + PAGE_BYTES);
        }
    }

    /// Calls `copy` for each page of a range, with the offset in the frame and the part of the range.
    fn visit(
        &mut self,
        address: usize,
        length: usize,
        access: Access,
        mut copy: impl FnMut(&Frame, usize, Range<usize>),
    ) -> Result<()> {
        let mut done = 0;
        while done < length {
            let at = address.wrapping_add(done);
            let part = done..length.min(done + PAGE_BYTES - at % PAGE_BYTES);
            done = part.end;
            // Shared pages are left unmapped, as a seeded run needs them.
            if let Backing::Shared(block) = &self.region(at, access)?.backing {
                copy(block.frame_at(at), at % PAGE_BYTES, part);
                continue;
            }
            if !self.table.pages().contains_key(&page_of(at)) {
                self.map(at, access)?;
            }
            copy(&self.table.pages()[&page_of(at)].frame, at % PAGE_BYTES, part);
        }
        Ok(())
    }

    pub fn read(&mut self, address: usize, into: &mut [u8]) -> Result<()> {
        self.visit(address, into.len(), Access::Read, |frame, at, part| {
            frame.read(at, &mut into[part])
        })
    }

    /// Writes all of `from`, or nothing.
    pub fn write(&mut self, address: usize, from: &[u8]) -> Result<()> {
        self.check(address, from.len(), Access::Write)?;
        self.visit(address, from.len(), Access::Write, |frame, at, part| {
            frame.write(at, &from[part])
        })
    }

    pub fn read_word(&mut self, address: usize) -> Result<usize> {
        let mut word = [0; 8];
        self.read(address, &mut word)?;
        Ok(usize::from_le_bytes(word))
    }

    /// Reads a C string, or its first `limit` bytes if it is longer.
    pub fn read_string(&mut self, address: usize, limit: usize) -> Result<String> {
        let mut bytes = Vec::new();
        while bytes.len() < limit {
            let (start, at) = (bytes.len(), address.wrapping_add(bytes.len()));
            bytes.resize(limit.min(start + PAGE_BYTES - at % PAGE_BYTES), 0);
            self.read(at, &mut bytes[start..])?;
            if let Some(end) = bytes.iter().position(|&byte| byte == 0) {
                bytes.truncate(end);
                break;
            }
        }
        Ok(String::from_utf8(bytes)
            .unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into()))
    }
}
