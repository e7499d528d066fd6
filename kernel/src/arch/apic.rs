//! The interrupt controllers: each CPU's local APIC, with its timer, and the I/O APIC.

use core::sync::atomic::{AtomicU32, Ordering};

use protocol::limits::CPUS;
use protocol::{CpuId, Nanos};

use super::interrupt::Interrupt;
use super::{cpu, layout};

/// A 32-bit device register, by its physical address.
#[derive(Clone, Copy)]
struct Register(usize);

const ID: Register = Register(0xfee0_0020);
const END_OF_INTERRUPT: Register = Register(0xfee0_00b0);
const SPURIOUS: Register = Register(0xfee0_00f0);
const COMMAND: Register = Register(0xfee0_0300);
const DESTINATION: Register = Register(0xfee0_0310);
const TIMER: Register = Register(0xfee0_0320);
const TIMER_START: Register = Register(0xfee0_0380);
const TIMER_NOW: Register = Register(0xfee0_0390);
const TIMER_DIVIDER: Register = Register(0xfee0_03e0);
const IO_SELECT: Register = Register(0xfec0_0000);
const IO_WINDOW: Register = Register(0xfec0_0010);

const ENABLE: u32 = 1 << 8;
const DIVIDE_BY_ONE: u32 = 0b1011;
const INIT: u32 = 5 << 8;
const STARTUP: u32 = 6 << 8;
const ASSERT: u32 = 1 << 14;
const ALL_OTHERS: u32 = 3 << 18;
const IO_ROUTES: u32 = 0x10;

impl Register {
    fn read(self) -> u32 {
        // SAFETY: the registers above are mapped, uncached, and are no Rust object.
        unsafe { ((layout::DEVICES + self.0) as *const u32).read_volatile() }
    }

    fn write(self, value: u32) {
        // SAFETY: as for `read`. An APIC raises interrupts and never touches memory.
        unsafe { ((layout::DEVICES + self.0) as *mut u32).write_volatile(value) }
    }
}

/// Each CPU's APIC id, in the top byte, where a destination field wants it.
static ADDRESSES: [AtomicU32; CPUS] = [const { AtomicU32::new(0) }; CPUS];

fn address(cpu: CpuId) -> u32 {
    ADDRESSES[cpu.index()].load(Ordering::Relaxed)
}

pub(super) fn init() {
    ADDRESSES[cpu::id().index()].store(ID.read() & 0xff00_0000, Ordering::Relaxed);
    SPURIOUS.write(ENABLE | Interrupt::Spurious as u32);
    TIMER_DIVIDER.write(DIVIDE_BY_ONE);
    TIMER.write(Interrupt::Timer as u32);
}

pub(super) fn reset_others() {
    COMMAND.write(ALL_OTHERS | ASSERT | INIT);
}

pub(super) fn start_others() {
    COMMAND.write(ALL_OTHERS | ASSERT | STARTUP | (layout::TRAMPOLINE >> 12) as u32);
}

pub(super) fn end_of_interrupt() {
    END_OF_INTERRUPT.write(0);
}

/// Interrupts `cpu`. Interrupts must be off, or a handler could come between the two writes.
pub fn send(cpu: CpuId, interrupt: Interrupt) {
    DESTINATION.write(address(cpu));
    COMMAND.write(ASSERT | interrupt as u32);
}

/// Has this CPU's timer fire once, after `delay`. In QEMU, emulated or not, it counts nanoseconds.
/// A delay of 0 stops it.
pub fn set_timer(delay: Nanos) {
    TIMER_START.write(delay.0.try_into().unwrap_or(u32::MAX));
}

pub(super) fn timer_remaining() -> Nanos {
    Nanos(TIMER_NOW.read().into())
}

/// Delivers the rising edges of a device's line to the first CPU.
pub(super) fn route(line: u8, interrupt: Interrupt) {
    let entry = IO_ROUTES + 2 * u32::from(line);
    for (register, value) in [(entry + 1, address(cpu::FIRST)), (entry, interrupt as u32)] {
        IO_SELECT.write(register);
        IO_WINDOW.write(value);
    }
}
