//! Kernel threads: a stack each, and the switch between them.
//!
//! A thread's slot holds its stack pointer while it is suspended. A CPU publishes its own thread
//! first and then waits to take the next one out of its slot. So a thread runs on one CPU at a
//! time, even if the scheduler picks it while another CPU is still leaving it.

use alloc::boxed::Box;
use core::arch::{asm, naked_asm};
use core::sync::atomic::{AtomicUsize, Ordering};

use protocol::CpuId;
use protocol::limits::{CPUS, PROCESSES, THREADS};
use x86_64::instructions::interrupts;

use super::{fpu, layout};

const RUNNING: usize = 0;
const FREE: usize = 1;

/// Each CPU has an idle thread, and may be leaving one whose task is already gone.
const _: () = assert!(layout::THREAD_STACKS >= PROCESSES + THREADS + 2 * CPUS);

static SLOTS: [AtomicUsize; layout::THREAD_STACKS] = {
    let mut slots = [const { AtomicUsize::new(FREE) }; layout::THREAD_STACKS];
    let mut cpu = 0;
    while cpu < CPUS {
        slots[cpu] = AtomicUsize::new(RUNNING);
        cpu += 1;
    }
    slots
};

/// What a thread does. It starts and ends with interrupts off, and returns the thread to run next.
pub type Body = Box<dyn FnOnce() -> KernelThread + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct KernelThread(usize);

impl KernelThread {
    /// The thread on which `cpu` booted.
    pub fn idle(cpu: CpuId) -> KernelThread {
        KernelThread(cpu.index())
    }

    /// Makes a suspended thread. There is always one for each task that may exist.
    pub fn spawn(body: Body) -> KernelThread {
        let claim = |slot: &AtomicUsize| {
            slot.load(Ordering::Relaxed) == FREE
                && slot
                    .compare_exchange(FREE, RUNNING, Ordering::Acquire, Ordering::Relaxed)
                    .is_ok()
        };
        let index = SLOTS.iter().position(claim).expect("more kernel threads than tasks");

        // What `swap` pops: r15, r14, r13, r12, rbp, rbx and the address to return to.
        let body = Box::into_raw(Box::new(body)) as usize;
        let frame = [0, 0, 0, 0, 0, body, first_return as *const () as usize];
        let rsp = layout::stack_top(index) - size_of_val(&frame);
        // SAFETY: the stack is mapped, and claiming its slot made it ours.
        unsafe { (rsp as *mut [usize; 7]).write(frame) };
        SLOTS[index].store(rsp, Ordering::Release);
        KernelThread(index)
    }

    /// Suspends the running thread until some CPU resumes it, and runs this one.
    pub fn resume(self) {
        let from = own_slot();
        // SAFETY: `from` is the slot of the stack that we are on.
        fpu::set_aside_during(|| unsafe { swap(from, &SLOTS[self.0]) });
    }
}

fn own_slot() -> &'static AtomicUsize {
    assert!(!interrupts::are_enabled(), "thread switch with interrupts on");
    let rsp: usize;
    // SAFETY: this only reads a register.
    unsafe { asm!("mov {}, rsp", out(reg) rsp, options(nomem, nostack, preserves_flags)) };
    let slot = layout::stack_at(rsp).and_then(|stack| SLOTS.get(stack));
    slot.expect("thread switch inside an interrupt handler")
}

extern "C" fn run(body: Box<Body>) -> ! {
    let next = call(body);
    fpu::reset();
    // SAFETY: this is the slot of the stack that we are on, and nothing on that stack is borrowed.
    unsafe { leave(own_slot(), &SLOTS[next.0], FREE) }
}

/// Takes the box, so that it is freed before the thread ends.
#[allow(clippy::boxed_local)]
fn call(body: Box<Body>) -> KernelThread {
    body()
}

#[unsafe(naked)]
unsafe extern "C" fn first_return() -> ! {
    naked_asm!("mov rdi, rbx", "call {}", sym run)
}

/// Saves the registers that a C function must keep, and leaves with the stack pointer in `from`.
#[unsafe(naked)]
unsafe extern "C" fn swap(from: &AtomicUsize, to: &AtomicUsize) {
    naked_asm!(
        "push rbx", "push rbp", "push r12", "push r13", "push r14", "push r15",
        "mov rdx, rsp",
        "jmp {}",
        sym leave,
    )
}

/// Stores `state` in `from`, after which the stack is no longer ours, and goes on in `to`.
#[unsafe(naked)]
unsafe extern "C" fn leave(from: &AtomicUsize, to: &AtomicUsize, state: usize) -> ! {
    naked_asm!(
        "mov [rdi], rdx",
        "2: mov rax, [rsi]",
        "cmp rax, {FREE}",
        "jbe 3f",
        "mov ecx, {RUNNING}",
        "lock cmpxchg [rsi], rcx",
        "jne 2b",
        "mov rsp, rax",
        "pop r15", "pop r14", "pop r13", "pop r12", "pop rbp", "pop rbx",
        "ret",
        "3: pause",
        "jmp 2b",
        FREE = const FREE,
        RUNNING = const RUNNING,
    )
}
