//! Runs a thread in ring 3 until it traps.

use core::hash::{Hash, Hasher};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use protocol::event::FaultCause;
use x86_64::VirtAddr;
use x86_64::registers::control::Cr2;
use x86_64::registers::model_specific::FsBase;
use x86_64::registers::rflags::RFlags;
use x86_64::structures::idt::PageFaultErrorCode;

use super::directory::Linked;
use super::fpu;
use super::interrupt::Interrupt;
use super::percpu::PerCpu;
use super::spinlock::InterruptsOff;
use super::trap;
use crate::per_cpu;

/// The saved registers of a process, in the order in which trap.s expects them.
#[derive(Clone, Default, Hash)]
#[repr(C, align(16))]
pub(super) struct Registers {
    pub rax: u64,
    pub rbx: u64,
    pub rcx: u64,
    pub rdx: u64,
    pub rsi: u64,
    pub rdi: u64,
    pub rbp: u64,
    pub r8: u64,
    pub r9_to_r15: [u64; 7],
    pub rip: u64,
    pub rflags: u64,
    pub rsp: u64,
    pub error: u64,
    pub xmm: [u128; 16],
}

unsafe extern "C" {
    fn resume_after_syscall(registers: &mut Registers) -> u64;
    fn resume_after_linux_syscall(registers: &mut Registers) -> u64;
    fn resume_after_trap(registers: &mut Registers) -> u64;
}

/// Why a process left ring 3.
pub enum Trap {
    Syscall,
    Interrupt(Interrupt),
    PageFault {
        address: usize,
        access: Access,
    },
    /// It ran one instruction, as [`UserContext::set_single_step`] asked.
    Stepped,
    Fault(FaultCause),
}

/// What an instruction does with an address.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    Execute,
}

/// Which registers a syscall keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    /// Those that a C function keeps.
    Native,
    /// All but `rax`, `rcx` and `r11`.
    Linux,
}

/// Whether each CPU is set up for a thread with Linux's convention.
static IS_LINUX: PerCpu<AtomicBool> = per_cpu!(AtomicBool::new(false));

/// A thread as the CPU sees it.
#[derive(Clone)]
pub struct UserContext {
    pub(super) registers: Registers,
    /// A syscall keeps few registers, and so has a faster way back.
    pub(super) in_syscall: bool,
    convention: Convention,
    /// Where the FS segment, and so its thread-local storage, begins. Only Linux programs have any.
    pub(super) thread_pointer: u32,
}

/// Only for the running process, whose x87 registers are still in the CPU.
impl Hash for UserContext {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let all = &self.registers;
        self.thread_pointer.hash(state);
        match self.in_syscall {
            true if self.convention == Convention::Linux && all.rax < protocol::abi::NATIVE => {
                self.defined_registers().hash(state)
            }
            // The rest is left over from some earlier trap, perhaps the timer's.
            true => {
                [all.rax, all.rbx, all.rdx, all.rsi, all.rdi, all.rbp, all.rip, all.rsp]
                    .hash(state);
                (&all.r9_to_r15[3..], all.rflags).hash(state);
            }
            false => all.hash(state),
        }
        fpu::hash_stack(state);
    }
}

impl UserContext {
    /// A thread that is about to call the C function at `entry` with three arguments.
    pub fn new(convention: Convention, entry: u32, stack: u32, arguments: [u64; 3]) -> Self {
        let [rdi, rsi, rdx] = arguments;
        let (rip, rsp, rflags) = (entry.into(), stack.into(), RFlags::INTERRUPT_FLAG.bits());
        let registers = Registers { rip, rsp, rflags, rdi, rsi, rdx, ..Registers::default() };
        UserContext { registers, in_syscall: false, convention, thread_pointer: 0 }
    }

    /// Sets this CPU up for the thread. Call it before [`UserContext::run`], under the same guard.
    #[inline]
    pub fn prepare_cpu(&self, off: &InterruptsOff) {
        let (is_linux, was_linux) = (self.convention == Convention::Linux, IS_LINUX.local(off));
        if is_linux != was_linux.load(Relaxed) {
            was_linux.store(is_linux, Relaxed);
            trap::route_syscalls(self.convention);
        } else if !is_linux && self.thread_pointer == 0 {
            return;
        }
        FsBase::write(VirtAddr::new(self.thread_pointer.into()));
    }

    /// Ring 3 runs with interrupts on. Any trap turns them off again and returns here, on the same
    /// CPU, so for the kernel they stay off throughout.
    #[inline]
    pub fn run(&mut self, _: &Linked) -> Trap {
        // SAFETY: ring 3 can reach only the frames that the linked table keeps alive, and every way out of
        // it returns here. `rip` is canonical, as `sysret` needs: it follows a `syscall` that was
        // fetched from the first GiB. The flags hold nothing that ring 3 could not set itself.
        let vector = unsafe {
            match (self.in_syscall, self.convention) {
                (true, Convention::Native) => resume_after_syscall(&mut self.registers),
                (true, Convention::Linux) => resume_after_linux_syscall(&mut self.registers),
                (false, _) => resume_after_trap(&mut self.registers),
            }
        };
        self.in_syscall = vector == trap::SYSCALL;
        // Turnstile's own calls clobber these, so a state's hash leaves them out. They must not come
        // back, as they would by Linux's rules.
        if self.convention == Convention::Linux
            && self.in_syscall
            && self.registers.rax >= protocol::abi::NATIVE
        {
            self.registers.r9_to_r15[..2].fill(0);
            self.registers.xmm = [0; 16];
        }
        if self.in_syscall { Trap::Syscall } else { self.classify(vector) }
    }

    /// The registers, without what a Linux syscall leaves in them from some earlier trap.
    pub(super) fn defined_registers(&self) -> Registers {
        let mut registers = Registers { error: 0, ..self.registers.clone() };
        if self.in_syscall {
            let [_, _, r11, ..] = &mut registers.r9_to_r15;
            (registers.rcx, *r11) = (0, 0);
        }
        registers
    }

    fn classify(&self, vector: u64) -> Trap {
        match vector {
            0 => Trap::Fault(FaultCause::Divide),
            1 => Trap::Stepped,
            6 => Trap::Fault(FaultCause::InvalidInstruction),
            12 | 13 => Trap::Fault(FaultCause::Protection),
            trap::PAGE_FAULT => {
                let error = PageFaultErrorCode::from_bits_truncate(self.registers.error);
                let access = if error.contains(PageFaultErrorCode::INSTRUCTION_FETCH) {
                    Access::Execute
                } else if error.contains(PageFaultErrorCode::CAUSED_BY_WRITE) {
                    Access::Write
                } else {
                    Access::Read
                };
                Trap::PageFault { address: Cr2::read_raw() as usize, access }
            }
            _ => match trap::acknowledge(vector) {
                Some(interrupt) => Trap::Interrupt(interrupt),
                None => Trap::Fault(FaultCause::Other(vector as u8)),
            },
        }
    }

    pub fn syscall_number(&self) -> u64 {
        self.registers.rax
    }

    pub fn syscall_arguments(&self) -> [u64; 3] {
        [self.registers.rdi, self.registers.rsi, self.registers.rdx]
    }

    /// The place in the program to blame for this syscall.
    pub fn syscall_site(&self) -> u32 {
        (if self.registers.r8 == 0 { self.registers.rip } else { self.registers.r8 }) as u32
    }

    pub fn set_result(&mut self, value: i64) {
        self.registers.rax = value as u64;
    }

    /// Whether to trap after each instruction.
    pub fn set_single_step(&mut self, on: bool) {
        let mut flags = RFlags::from_bits_retain(self.registers.rflags);
        flags.set(RFlags::TRAP_FLAG, on);
        self.registers.rflags = flags.bits();
    }

    pub fn is_single_stepping(&self) -> bool {
        RFlags::from_bits_retain(self.registers.rflags).contains(RFlags::TRAP_FLAG)
    }

    pub fn pc(&self) -> usize {
        self.registers.rip as usize
    }

    pub fn stack_pointer(&self) -> usize {
        self.registers.rsp as usize
    }

    pub fn thread_pointer(&self) -> usize {
        self.thread_pointer as usize
    }

    pub fn frame_pointer(&self) -> usize {
        self.registers.rbp as usize
    }
}
