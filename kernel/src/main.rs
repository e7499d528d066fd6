//! The Turnstile kernel: processes, a scheduler and locks on several CPUs, and a record of what
//! they did. It judges nothing. The host reads the record and does that.
//!
//! # Layers
//!
//! Each uses only those below it, so the kernel can be read from the top down.
//!
//! | layer                              | job                                                   |
//! | ---------------------------------- | ----------------------------------------------------- |
//! | `dispatch`                         | runs a thread, and passes on each trap and interrupt  |
//! | `syscall`, `control`               | what a program asks for, and what the host asks for   |
//! | `linux`                            | the syscalls of a program that was built for Linux    |
//! | `posix`                            | such a program's mutexes, conditions and semaphores   |
//! | `tree`                             | what the machine under an xv6 tree asks for           |
//! | `process`                          | processes and their threads                           |
//! | `seeded`                           | the scheduling points and policies of seeded runs     |
//! | `run`, `locks`, `files`, `memory`  | what threads share. The locks are in the `sync` crate |
//! | `futex`                            | sleeping until a word of memory changes               |
//! | `ledger`                           | what an xv6 tree has said of its locks and syscalls   |
//! | `sched`                            | sleep, wake, and who runs next                        |
//! | `counters`, `trace`                | the record                                            |
//! | `clock`, `error`, `this_cpu`       | what time it is, what went wrong, and who runs here   |
//! | `arch`                             | the machine, and all the `unsafe`                     |
//!
//! Kernel code runs with interrupts on unless it holds a spinlock, but is never preempted: it loses
//! its CPU only by calling the scheduler.
//!
//! # Lock order
//!
//! The `sync` crate states the order for the locks that it holds. Around it:
//!
//! ```text
//! control server -> descriptors, segments, signal actions, a lock's name
//!                -> (sync), futexes, pipe, directory -> offset -> file
//!                -> scheduler, syscall counters -> memory, stacks -> trace -> frames, heap
//! ```

#![no_std]
#![no_main]

extern crate alloc;

mod arch;
mod clock;
mod control;
mod counters;
mod dispatch;
mod error;
mod files;
mod futex;
mod ledger;
mod linux;
mod locks;
mod memory;
mod panic;
mod posix;
mod process;
mod run;
mod sched;
mod seeded;
mod syscall;
mod this_cpu;
mod trace;
mod tree;

register!(arch::handlers::Handlers { start: main, interrupt: dispatch::interrupt::handle });

/// Where each CPU arrives once the machine is set up, with interrupts off.
fn main(cpu: protocol::CpuId) -> ! {
    if cpu == arch::cpu::FIRST {
        process::register(dispatch::run);
        control::start();
        arch::wait_for_other_cpus();
        // The host's greeting may be waiting already.
        dispatch::interrupt::handle(arch::interrupt::Interrupt::Control);
    }
    sched::idle()
}
