//! How a CPU finds the page table of a process, and lets go of it.
//!
//! A process lives in the first GiB, which one page directory covers. The two levels above that
//! belong to the CPU, so a CPU's root table is never freed under it.
//!
//! Invariant: a CPU has a process's directory [`Linked`] only while it runs that process in ring 3.
//! So it can walk no table of a process that is gone. The kernel does not touch user addresses,
//! which lets a CPU keep stale translations until it next enters ring 3: going idle and coming back
//! to the same process costs no TLB flush.

use core::sync::atomic::{AtomicU64, Ordering};

use protocol::CpuId;
use protocol::abi::PAGE_BYTES;
use protocol::limits::CPUS;
use x86_64::PhysAddr;
use x86_64::registers::control::{Cr3, Cr3Flags};
use x86_64::structures::paging::{PageTableFlags as Flags, PhysFrame};

use super::frame::Frame;
use super::interrupt::Interrupt;
use super::percpu::PerCpu;
use super::spinlock::InterruptsOff;
use super::{apic, cpu, layout, tlb};
use crate::per_cpu;

pub(super) const ENTRIES: usize = 512;
/// The addresses that one last-level table covers.
pub const TABLE_SPAN: usize = ENTRIES * PAGE_BYTES;
const KERNEL: Flags = Flags::PRESENT.union(Flags::WRITABLE).union(Flags::ACCESSED);
/// Accessed and dirty are set from the start, which saves the CPU from writing them back.
pub(super) const USER: Flags = Flags::PRESENT.union(Flags::USER_ACCESSIBLE).union(Flags::ACCESSED);
pub(super) const USER_TABLE: Flags = USER.union(Flags::WRITABLE);

#[repr(C, align(4096))]
pub(super) struct Table([AtomicU64; ENTRIES]);

impl Table {
    pub fn set(&self, index: usize, physical: usize, flags: Flags) {
        self.0[index].store(physical as u64 | flags.bits(), Ordering::Relaxed);
    }

    pub fn get(&self, index: usize) -> u64 {
        self.0[index].load(Ordering::Relaxed)
    }

    fn physical(&self) -> usize {
        layout::physical((&raw const *self).addr())
    }

    pub fn in_frame(frame: &Frame) -> &Table {
        // SAFETY: a frame is an aligned page, and these frames are used as nothing but tables.
        unsafe { &*frame.pointer().cast() }
    }
}

/// Each CPU's root table, and the table of directories under its first entry.
static TOPS: [[Table; 2]; CPUS] =
    [const { [const { Table([const { AtomicU64::new(0) }; ENTRIES]) }; 2] }; CPUS];
/// The stamp of the mappings that each CPU's TLB may hold.
static LOADED: PerCpu<AtomicU64> = per_cpu!(AtomicU64::new(0));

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

/// The entry by which `cpu` finds the directory of a process.
#[inline]
fn link_of(cpu: CpuId) -> &'static AtomicU64 {
    let [_, directories] = &TOPS[cpu.index()];
    &directories.0[0]
}

fn fresh_stamp() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// What a CPU needs of a page table in order to run with it, and may use without its lock.
pub struct Directory {
    frame: Frame,
    /// Changes with the mappings, so that no CPU trusts an older TLB.
    stamp: AtomicU64,
}

impl Directory {
    pub(super) fn new() -> Self {
        Directory { frame: Frame::zeroed(), stamp: fresh_stamp().into() }
    }

    /// Has every CPU load the mappings afresh before it next uses them.
    pub(super) fn invalidate(&self) {
        self.stamp.store(fresh_stamp(), Ordering::SeqCst);
    }

    /// The same for every other CPU. Returns whether this one has them loaded, in which case the
    /// caller brings it up to date.
    pub(super) fn restamp(&self) -> bool {
        let was_loaded =
            LOADED.of(cpu::id()).load(Ordering::Relaxed) == self.stamp.load(Ordering::Relaxed);
        self.invalidate();
        if was_loaded {
            self.note_loaded();
        }
        was_loaded
    }

    pub(super) fn note_loaded(&self) {
        LOADED.of(cpu::id()).store(self.stamp.load(Ordering::Relaxed), Ordering::Relaxed);
    }

    pub(super) fn table(&self) -> &Table {
        Table::in_frame(&self.frame)
    }

    /// Waits until each CPU that has this linked has let go of it. None can link it again without
    /// seeing the new stamp, and then needs the table's lock, which the caller holds.
    pub(super) fn recall_cpus(&self) {
        let is_linked = |cpu: &CpuId| {
            link_of(*cpu).load(Ordering::SeqCst) as usize & !(PAGE_BYTES - 1)
                == self.frame.physical()
        };
        cpu::online().filter(is_linked).for_each(|cpu| apic::send(cpu, Interrupt::Schedule));
        for cpu in cpu::online() {
            while is_linked(&cpu) {
                core::hint::spin_loop();
            }
        }
    }

    /// Shows these mappings to this CPU's ring 3, unless it has to load them first.
    #[inline]
    pub fn link<'a>(&'a self, off: &'a InterruptsOff) -> Option<Linked<'a>> {
        let linked = Linked { entry: link_of(off.cpu()), _off: off };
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
