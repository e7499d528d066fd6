//! What Linux's syscalls and signals do with a thread's registers.

use x86_64::registers::rflags::RFlags;

use super::user::{Registers, UserContext};

/// The registers in a `ucontext_t`.
pub const GENERAL_WORDS: usize = 18;
pub const VECTOR_WORDS: usize = 32;

const SYSCALL_BYTES: u64 = 2;
/// The flags that a handler's frame may set: those of arithmetic, and the direction.
const HARMLESS_FLAGS: u64 = 0xcd5;

impl Registers {
    /// In the order of a `ucontext_t`.
    fn general(&mut self) -> [&mut u64; GENERAL_WORDS] {
        let Registers {
            rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9_to_r15, rip, rflags, rsp, ..
        } = self;
        let [r9, r10, r11, r12, r13, r14, r15] = r9_to_r15;
        [r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, rflags]
    }
}

impl UserContext {
    pub fn linux_arguments(&self) -> [usize; 6] {
        let Registers { rdi, rsi, rdx, r8, r9_to_r15: [r9, r10, ..], .. } = self.registers;
        [rdi, rsi, rdx, r10, r8, r9].map(|register| register as usize)
    }

    pub fn set_thread_pointer(&mut self, address: u32) {
        self.thread_pointer = address;
    }

    pub fn set_stack_pointer(&mut self, address: usize) {
        self.registers.rsp = address as u64;
    }

    /// Has the thread make the syscall that it is in again, as the one with this number.
    pub fn repeat_syscall(&mut self, number: u64) {
        self.registers.rip = self.registers.rip.saturating_sub(SYSCALL_BYTES);
        self.registers.rax = number;
    }

    /// The general and the XMM registers.
    pub fn save(&self) -> ([u64; GENERAL_WORDS], [u64; VECTOR_WORDS]) {
        let mut registers = self.defined_registers();
        let vectors = core::array::from_fn(|i| (registers.xmm[i / 2] >> (i % 2 * 64)) as u64);
        (registers.general().map(|register| *register), vectors)
    }

    pub fn restore(&mut self, general: [u64; GENERAL_WORDS], vectors: [u64; VECTOR_WORDS]) {
        for (register, value) in self.registers.general().into_iter().zip(general) {
            *register = value;
        }
        self.registers.xmm = core::array::from_fn(|i| {
            u128::from(vectors[2 * i + 1]) << 64 | u128::from(vectors[2 * i])
        });
        self.jump(self.registers.rip, self.registers.rflags);
    }

    /// Has the thread call a C function, whose return address is on top of `stack`.
    pub fn call(&mut self, function: u64, stack: usize, arguments: [u64; 3]) {
        self.registers = self.defined_registers();
        [self.registers.rdi, self.registers.rsi, self.registers.rdx] = arguments;
        (self.registers.rax, self.registers.rsp) = (0, stack as u64);
        self.jump(function, 0);
    }

    /// The program chooses both values. An address that is not canonical would fault in the kernel,
    /// on the way out, so a wild one is replaced by another that faults in ring 3.
    fn jump(&mut self, address: u64, flags: u64) {
        self.registers.rip = address.min(u32::MAX.into());
        self.registers.rflags = flags & HARMLESS_FLAGS | RFlags::INTERRUPT_FLAG.bits();
        self.in_syscall = false;
    }
}
