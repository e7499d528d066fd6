//! The page table of a process.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use litemap::LiteMap;
use protocol::abi::PAGE_BYTES;
use spin::mutex::SpinMutex;
use x86_64::structures::paging::PageTableFlags as Flags;

use super::cpu;
use super::directory::{Directory, ENTRIES, TABLE_SPAN, Table, USER, USER_TABLE};
use super::frame::Frame;
use super::percpu::PerCpu;
use super::tlb::{self, Remembered};
use crate::per_cpu;

/// Only its own CPU locks each of these, with interrupts off.
static REMEMBERED: PerCpu<SpinMutex<Remembered>> = per_cpu!(SpinMutex::new(Remembered::new()));

/// What a process may do with a page.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Rights {
    /// Without this, it may do nothing.
    pub read: bool,
    pub write: bool,
    pub execute: bool,
}

impl Rights {
    pub const DATA: Rights = Rights { read: true, write: true, execute: false };

    fn flags(self) -> Flags {
        let mut flags = USER;
        flags.set(Flags::PRESENT, self.read);
        flags.set(Flags::WRITABLE | Flags::DIRTY, self.write);
        flags.set(Flags::NO_EXECUTE, !self.execute);
        flags
    }
}

/// A page that is mapped.
pub struct Mapping {
    pub frame: Arc<Frame>,
    pub rights: Rights,
}

/// Read-only pages that are mapped all at once, without a record of each. That is far cheaper than a
/// fault on each, for the hundreds of pages of a C library.
#[derive(Clone)]
pub struct Stretch {
    pub start: usize,
    pub frames: Arc<[Arc<Frame>]>,
    pub rights: Rights,
}

impl Stretch {
    pub fn pages(&self) -> Range<usize> {
        self.start..self.start + self.frames.len() * PAGE_BYTES
    }

    fn overlaps(&self, range: &Range<usize>) -> bool {
        self.start < range.end && range.start < self.pages().end
    }
}

/// The mappings of one process. It keeps every frame that it maps alive.
pub struct PageTable {
    directory: Arc<Directory>,
    /// By the index of their entry in the directory.
    tables: LiteMap<usize, Frame>,
    /// By address.
    pages: BTreeMap<usize, Mapping>,
    /// A page may be in one of these and in `pages` too, with the same frame and rights.
    stretches: Vec<Stretch>,
    is_shared: bool,
}

impl PageTable {
    pub fn new() -> Self {
        let (tables, pages) = Default::default();
        PageTable {
            directory: Arc::new(Directory::new()),
            tables,
            pages,
            stretches: Vec::new(),
            is_shared: false,
        }
    }

    /// From now on several CPUs may use these mappings at once.
    pub fn share(&mut self) {
        if !core::mem::replace(&mut self.is_shared, true) {
            self.directory.invalidate();
        }
    }

    /// Maps the page at `address`, which must not be mapped yet.
    pub fn map(&mut self, address: usize, mapping: Mapping) {
        assert!(address.is_multiple_of(PAGE_BYTES) && !self.pages.contains_key(&address));
        self.table_for(address);
        self.set_entry(address, Some(&mapping));
        self.pages.insert(address, mapping);
        // No TLB remembers that a page was missing. Only the lists of pages have to learn of it.
        if !self.is_shared && self.directory.restamp() {
            REMEMBERED.of(cpu::id()).lock().add(address, self.entry(address));
        }
    }

    /// The last-level table for `address`, which is made if it is missing.
    fn table_for(&mut self, address: usize) -> &Table {
        let slot = address / TABLE_SPAN;
        Table::in_frame(self.tables.entry(slot).or_insert_with(|| {
            let table = Frame::zeroed();
            self.directory.table().set(slot, table.physical(), USER_TABLE);
            table
        }))
    }

    fn set_entry(&self, address: usize, mapping: Option<&Mapping>) {
        let (physical, flags) = mapping
            .map_or((0, Flags::empty()), |page| (page.frame.physical(), page.rights.flags()));
        let table = Table::in_frame(&self.tables[&(address / TABLE_SPAN)]);
        table.set(address / PAGE_BYTES % ENTRIES, physical, flags);
    }

    /// Maps a stretch, none of whose pages may be mapped yet.
    pub fn map_stretch(&mut self, stretch: Stretch) {
        self.share(); // No CPU's list of pages could hold these.
        let (mut frames, flags) = (stretch.frames.iter(), stretch.rights.flags());
        let mut address = stretch.start;
        while frames.len() > 0 {
            let table = self.table_for(address);
            for (index, frame) in (address / PAGE_BYTES % ENTRIES..ENTRIES).zip(&mut frames) {
                table.set(index, frame.physical(), flags);
                address += PAGE_BYTES;
            }
        }
        self.stretches.push(stretch);
    }

    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    /// Unmaps each stretch that reaches into `range`. Its pages can come back one by one.
    fn break_up_stretches(&mut self, range: &Range<usize>) {
        while let Some(place) = self.stretches.iter().position(|it| it.overlaps(range)) {
            let stretch = self.stretches.remove(place);
            let pages = stretch.pages().step_by(PAGE_BYTES);
            pages.clone().for_each(|page| self.set_entry(page, self.pages.get(&page)));
            self.revoke(pages);
        }
    }

    /// Unmaps whatever is mapped in `range`.
    pub fn unmap(&mut self, range: Range<usize>) {
        self.break_up_stretches(&range);
        // The frames are freed only once no CPU can reach them.
        let removed: Vec<_> = self.pages.extract_if(range, |_, _| true).collect();
        for &(address, _) in &removed {
            self.set_entry(address, None);
        }
        if !removed.is_empty() {
            self.revoke(removed.iter().map(|&(address, _)| address));
        }
    }

    /// Replaces each mapping in `range` by what `change` makes of it.
    pub fn remap(&mut self, range: Range<usize>, change: impl Fn(&Mapping) -> Mapping) {
        self.break_up_stretches(&range);
        let replace =
            |(&address, page): (_, &mut _)| (address, core::mem::replace(page, change(page)));
        let old: Vec<(usize, Mapping)> = self.pages.range_mut(range).map(replace).collect();
        for (address, _) in &old {
            self.set_entry(*address, self.pages.get(address));
        }
        if !old.is_empty() {
            self.revoke(old.iter().map(|&(address, _)| address));
        }
    }

    /// Makes sure that no CPU goes on using the old entries of these pages: a TLB shootdown.
    fn revoke(&mut self, pages: impl Iterator<Item = usize>) {
        if self.directory.restamp() {
            for address in pages {
                tlb::forget(address);
                if let entry @ 1.. = self.entry(address) {
                    REMEMBERED.of(cpu::id()).lock().add(address, entry);
                }
            }
        }
        if self.is_shared {
            self.directory.recall_cpus();
        }
    }

    /// The entry for the page at `address`, or 0 if it is not mapped.
    fn entry(&self, address: usize) -> u64 {
        let table = self.tables.get(&(address / TABLE_SPAN));
        table.map_or(0, |table| Table::in_frame(table).get(address / PAGE_BYTES % ENTRIES))
    }

    /// Frees the last-level tables that map nothing.
    pub fn free_empty_tables(&mut self) {
        let is_empty = |slot: &usize| {
            let span = slot * TABLE_SPAN..(slot + 1) * TABLE_SPAN;
            !self.stretches.iter().any(|it| it.overlaps(&span))
                && self.pages.range(span).next().is_none()
        };
        for slot in self.tables.keys().copied().filter(is_empty).collect::<Vec<_>>() {
            self.directory.table().set(slot, 0, Flags::empty());
            self.revoke(core::iter::empty());
            self.tables.remove(&slot);
        }
    }

    /// The frames that it keeps alive, apart from those of stretches.
    pub fn frames(&self) -> usize {
        1 + self.tables.len() + self.pages.len()
    }

    pub fn pages(&self) -> &BTreeMap<usize, Mapping> {
        &self.pages
    }

    pub fn directory(&self) -> Arc<Directory> {
        self.directory.clone()
    }

    /// Has this CPU's TLB forget whatever disagrees with these mappings.
    #[inline(never)]
    pub fn load(&self) {
        self.directory.note_loaded();
        let pages = self.pages.keys().copied();
        let mut remembered = REMEMBERED.of(cpu::id()).lock();
        remembered.switch_to(pages, |address| self.entry(address));
        if self.is_shared {
            remembered.lose_track();
        }
    }
}
