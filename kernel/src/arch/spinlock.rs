//! Gives the spinlocks of the `sync` crate this machine.

use protocol::CpuId;
use sync::Nesting;
use x86_64::instructions::interrupts;

use super::percpu::PerCpu;
use super::{cpu, interrupt, time};
use crate::per_cpu;

pub struct Kernel;

pub type InterruptsOff = sync::InterruptsOff<Kernel>;
pub type SpinLock<T> = sync::SpinLock<T, Kernel>;
pub type SpinGuard<'a, T> = sync::SpinGuard<'a, T, Kernel>;
pub type TicketSpinLock<T> = sync::TicketSpinLock<T, Kernel>;

static NESTING: PerCpu<Nesting> = per_cpu!(Nesting::new());

impl sync::Cpu for Kernel {
    fn id() -> CpuId {
        cpu::id()
    }

    fn interrupts_enabled() -> bool {
        interrupts::are_enabled()
    }

    fn disable_interrupts() {
        interrupts::disable();
    }

    fn enable_interrupts() {
        interrupt::enable();
    }

    fn with_nesting<R>(f: impl FnOnce(&Nesting) -> R) -> R {
        f(NESTING.of(cpu::id()))
    }

    fn cycles() -> u64 {
        time::cycles()
    }

    fn relax() {
        core::hint::spin_loop();
    }
}
