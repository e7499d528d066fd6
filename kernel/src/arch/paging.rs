//! Page tables for processes.
//!
//! A process lives in the first GiB, which one page directory covers. The two levels above that
//! belong to the CPU, so a CPU's root table is never freed under it.
//!
//! Invariant: a CPU has a process's directory [`Linked`] only while it runs that process in ring 3.
//! So it can walk no table of a process that is gone. The kernel does not touch user addresses,
//! which lets a CPU keep stale translations until it next enters ring 3: going idle and coming back
//! to the same process costs no TLB flush.

use alloc::collections::BTreeMap;
use alloc::sync::Arc;
use core::sync::atomic::{AtomicU64, Ordering};

use litemap::LiteMap;
use protocol::abi::PAGE_BYTES;
use protocol::limits::CPUS;
use spin::mutex::SpinMutex;
use x86_64::PhysAddr;
use x86_64::registers::control::{Cr3, Cr3Flags};
use x86_64::structures::paging::{PageTableFlags as Flags, PhysFrame};

use super::frame::Frame;
use super::percpu::PerCpu;
use super::spinlock::InterruptsOff;
use super::tlb::{self, Remembered};
use super::{cpu, layout};
use crate::per_cpu;

const ENTRIES: usize = 512;
/// The addresses that one last-level table covers.
pub const TABLE_SPAN: usize = ENTRIES * PAGE_BYTES;
const KERNEL: Flags = Flags::PRESENT.union(Flags::WRITABLE).union(Flags::ACCESSED);
/// Accessed and dirty are set from the start, which saves the CPU from writing them back.
const USER: Flags = Flags::PRESENT.union(Flags::USER_ACCESSIBLE).union(Flags::ACCESSED);
const USER_TABLE: Flags = USER.union(Flags::WRITABLE);

#[repr(C, align(4096))]
struct Table([AtomicU64; ENTRIES]);

impl Table {
    fn set(&self, index: usize, physical: usize, flags: Flags) {
        self.0[index].store(physical as u64 | flags.bits(), Ordering::Relaxed);
    }

    fn get(&self, index: usize) -> u64 {
        self.0[index].load(Ordering::Relaxed)
    }

    fn physical(&self) -> usize {
        layout::physical((&raw const *self).addr())
    }

    fn in_frame(frame: &Frame) -> &Table {
        // SAFETY: a frame is an aligned page, and these frames are used as nothing but tables.
        unsafe { &*frame.pointer().cast() }
    }
}

/// Each CPU's root table, and the table of directories under its first entry.
static TOPS: [[Table; 2]; CPUS] =
    [const { [const { Table([const { AtomicU64::new(0) }; ENTRIES]) }; 2] }; CPUS];
/// The stamp of the mappings that each CPU's TLB may hold.
static LOADED: PerCpu<AtomicU64> = per_cpu!(AtomicU64::new(0));
/// Only its own CPU locks each of these, and never in an interrupt handler.
static REMEMBERED: PerCpu<SpinMutex<Remembered>> = per_cpu!(SpinMutex::new(Remembered::new()));

unsafe extern "C" {
    static kernel_directories: u8;
}

pub(super) fn init() {
    let [root, directories] = &TOPS[cpu::id().index()];
    root.set(0, directories.physical(), USER_TABLE);
    root.set(ENTRIES - 1, layout::physical((&raw const kernel_directories).addr()), KERNEL);
    tlb::detect_emulator();

    let frame = PhysFrame::containing_address(PhysAddr::new(root.physical() as u64));
    // SAFETY: each CPU's root maps the kernel exactly as the boot table did.
    unsafe { Cr3::write(frame, Cr3Flags::empty()) };
}

fn fresh_stamp() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// What a process may do with a page, besides reading it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rights {
    pub write: bool,
    pub execute: bool,
}

impl Rights {
    pub const DATA: Rights = Rights { write: true, execute: false };
}

/// A page that is mapped.
pub struct Mapping {
    pub frame: Arc<Frame>,
    pub rights: Rights,
}

/// The mappings of one process. It keeps every frame that it maps alive.
pub struct PageTable {
    directory: Arc<Directory>,
    /// By the index of their entry in the directory.
    tables: LiteMap<usize, Frame>,
    /// By address.
    pages: BTreeMap<usize, Mapping>,
}

impl PageTable {
    pub fn new() -> Self {
        let (tables, pages) = Default::default();
        let directory = Directory { frame: Frame::zeroed(), stamp: fresh_stamp().into() };
        PageTable { directory: Arc::new(directory), tables, pages }
    }

    /// Maps the page at `address`, which must not be mapped yet.
    pub fn map(&mut self, address: usize, mapping: Mapping) {
        assert!(address.is_multiple_of(PAGE_BYTES) && !self.pages.contains_key(&address));
        let slot = address / TABLE_SPAN;
        let table = self.tables.entry(slot).or_insert_with(|| {
            let table = Frame::zeroed();
            self.directory.table().set(slot, table.physical(), USER_TABLE);
            table
        });
        let mut flags = USER;
        flags.set(Flags::WRITABLE | Flags::DIRTY, mapping.rights.write);
        flags.set(Flags::NO_EXECUTE, !mapping.rights.execute);
        Table::in_frame(table).set(address / PAGE_BYTES % ENTRIES, mapping.frame.physical(), flags);
        self.pages.insert(address, mapping);
        if self.restamp() {
            REMEMBERED.of(cpu::id()).lock().add(address, self.entry(address));
        }
    }

    /// Unmaps the page at `address`, if it is mapped.
    pub fn unmap(&mut self, address: usize) {
        let Some(_mapping) = self.pages.remove(&address) else { return };
        let table = Table::in_frame(&self.tables[&(address / TABLE_SPAN)]);
        table.set(address / PAGE_BYTES % ENTRIES, 0, Flags::empty());
        if self.restamp() {
            tlb::forget(address);
        }
    }

    /// Tells other CPUs that the mappings have changed. Returns whether this CPU has them loaded, in
    /// which case the caller brings it up to date.
    fn restamp(&mut self) -> bool {
        let new = fresh_stamp();
        let old = self.directory.stamp.swap(new, Ordering::SeqCst);
        let loaded = LOADED.of(cpu::id());
        let is_loaded = loaded.load(Ordering::Relaxed) == old;
        if is_loaded {
            loaded.store(new, Ordering::Relaxed);
        }
        is_loaded
    }

    /// The entry for the page at `address`, or 0 if it is not mapped.
    fn entry(&self, address: usize) -> u64 {
        let table = self.tables.get(&(address / TABLE_SPAN));
        table.map_or(0, |table| Table::in_frame(table).get(address / PAGE_BYTES % ENTRIES))
    }

    /// Frees the last-level tables that map nothing.
    pub fn free_empty_tables(&mut self) {
        self.tables.retain(|&slot, _| {
            let is_used =
                self.pages.range(slot * TABLE_SPAN..(slot + 1) * TABLE_SPAN).next().is_some();
            if !is_used {
                self.directory.table().set(slot, 0, Flags::empty());
                self.directory.stamp.store(fresh_stamp(), Ordering::SeqCst);
            }
            is_used
        });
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
        let cpu = cpu::id();
        LOADED.of(cpu).store(self.directory.stamp.load(Ordering::Relaxed), Ordering::Relaxed);
        let pages = self.pages.keys().copied();
        REMEMBERED.of(cpu).lock().switch_to(pages, |address| self.entry(address));
    }
}

/// What a CPU needs of a [`PageTable`] in order to run with it, and may use without its lock.
pub struct Directory {
    frame: Frame,
    /// Changes with the mappings, so that no CPU trusts an older TLB.
    stamp: AtomicU64,
}

impl Directory {
    fn table(&self) -> &Table {
        Table::in_frame(&self.frame)
    }

    /// Shows these mappings to this CPU's ring 3, unless it has to [load](PageTable::load) them first.
    #[inline]
    pub fn link<'a>(&'a self, off: &'a InterruptsOff) -> Option<Linked<'a>> {
        let linked = Linked { entry: &TOPS[off.cpu().index()][1].0[0], _off: off };
        linked.entry.store(self.frame.physical() as u64 | USER_TABLE.bits(), Ordering::SeqCst);
        let is_loaded =
            LOADED.local(off).load(Ordering::Relaxed) == self.stamp.load(Ordering::SeqCst);
        is_loaded.then_some(linked)
    }
}

/// While this lives, the CPU may walk a process's tables.
pub struct Linked<'a> {
    entry: &'a AtomicU64,
    _off: &'a InterruptsOff,
}

impl Drop for Linked<'_> {
    #[inline]
    fn drop(&mut self) {
        if !tlb::is_emulated() {
            // A real CPU also caches where the tables are, until it is told to forget any page.
            self.entry.fetch_and(!Flags::PRESENT.bits(), Ordering::Relaxed);
            tlb::forget(0);
        }
        self.entry.store(0, Ordering::Release);
    }
}
