//! The interrupt table, and traps that arrive while the kernel runs.

use core::arch::global_asm;
use core::mem::offset_of;

use spin::Once;
use x86_64::VirtAddr;
use x86_64::instructions::tables::lidt;
use x86_64::registers::control::Cr2;
use x86_64::registers::model_specific::{LStar, SFMask};
use x86_64::registers::rflags::RFlags;
use x86_64::structures::DescriptorTablePointer;
use x86_64::structures::idt::Entry;

use super::cpu::{self, Local};
use super::handlers::REGISTERED;
use super::interrupt::Interrupt;
use super::user::{Convention, Registers};
use super::{apic, layout, selftest};

pub(super) const SELF_TEST: u64 = 35;
pub(super) const PAGE_FAULT: u64 = 14;
/// Stands in for a vector when the trap was a `syscall`.
pub(super) const SYSCALL: u64 = 256;
const VECTORS: usize = 48;
const ENTRY_BYTES: usize = 16;
/// The exceptions for which the CPU pushes an error code.
const WITH_ERROR_CODE: u64 = 1 << 8 | 0b11111 << 10 | 1 << 17 | 1 << 21 | 0b11 << 29;

global_asm!(
    include_str!("trap.s"),
    kernel_trap = sym kernel_trap,
    KERNEL_RSP = const offset_of!(Local, kernel_rsp),
    REGISTERS = const offset_of!(Local, registers),
    USER_RSP = const offset_of!(Local, user_rsp),
    XMM = const offset_of!(Registers, xmm),
    KERNEL_DATA = const cpu::KERNEL_DATA,
    USER_CODE = const cpu::USER_CODE,
    USER_DATA = const cpu::USER_DATA,
    SYSCALL = const SYSCALL,
    VECTORS = const VECTORS,
    ENTRY_BYTES = const ENTRY_BYTES,
    WITH_ERROR_CODE = const WITH_ERROR_CODE,
    options(att_syntax),
);

unsafe extern "C" {
    static trap_entries: u8;
    static syscall_entry: u8;
    static linux_syscall_entry: u8;
}

static TABLE: Once<[Entry<()>; VECTORS]> = Once::new();

fn gate(vector: usize) -> Entry<()> {
    let entry = VirtAddr::from_ptr(&raw const trap_entries) + (vector * ENTRY_BYTES) as u64;
    let stack = if vector < 32 { cpu::EXCEPTION_STACK } else { cpu::INTERRUPT_STACK };
    let mut gate = Entry::missing();
    // SAFETY: trap.s has an entry there. A spare stack is never entered twice: handlers run with
    // interrupts off, and an exception in the kernel does not return.
    unsafe { gate.set_handler_addr(entry).set_stack_index(stack) };
    gate
}

pub(super) fn init() {
    let table = TABLE.call_once(|| core::array::from_fn(gate));
    let limit = size_of_val(table) as u16 - 1;
    // SAFETY: the table is static, and its gates are valid.
    unsafe { lidt(&DescriptorTablePointer { limit, base: VirtAddr::from_ptr(table) }) };

    route_syscalls(Convention::Native);
    SFMask::write(
        RFlags::INTERRUPT_FLAG
            | RFlags::TRAP_FLAG
            | RFlags::DIRECTION_FLAG
            | RFlags::NESTED_TASK
            | RFlags::ALIGNMENT_CHECK,
    );
}

/// Has this CPU's syscalls save the registers that `convention` keeps.
pub(super) fn route_syscalls(convention: Convention) {
    LStar::write(VirtAddr::from_ptr(match convention {
        Convention::Native => &raw const syscall_entry,
        Convention::Linux => &raw const linux_syscall_entry,
    }));
}

/// If `vector` is an interrupt, tells the APIC that it has been seen.
pub(super) fn acknowledge(vector: u64) -> Option<Interrupt> {
    use Interrupt::*;
    let interrupt =
        [Timer, Schedule, Control, Spurious].into_iter().find(|&i| i as u64 == vector)?;
    if interrupt != Spurious {
        apic::end_of_interrupt();
    }
    Some(interrupt)
}

#[repr(C)]
struct TrapFrame {
    vector: u64,
    error: u64,
    rip: u64,
}

extern "C" fn kernel_trap(frame: &TrapFrame) {
    let TrapFrame { vector, error, rip } = *frame;
    if let Some(interrupt) = acknowledge(vector) {
        return (REGISTERED.interrupt)(interrupt);
    }
    match (vector, Cr2::read_raw()) {
        (SELF_TEST, _) => selftest::clobber(),
        (PAGE_FAULT, address) if layout::stack_at(address as usize).is_some() => {
            panic!("kernel stack overflow at {rip:#x}")
        }
        (PAGE_FAULT, address) => panic!("page fault on {address:#x} at {rip:#x}, error {error:#x}"),
        _ => panic!("CPU exception {vector} at {rip:#x}, error {error:#x}"),
    }
}
