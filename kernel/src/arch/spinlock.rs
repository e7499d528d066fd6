//! Gives the spinlocks of the `sync` crate this machine.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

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

static IS_METERING: AtomicBool = AtomicBool::new(true);

/// Says whether locks are to be timed. Under emulation a look at the cycle counter is dear.
pub fn set_metering(on: bool) {
    IS_METERING.store(on, Relaxed);
}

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
        if IS_METERING.load(Relaxed) { time::cycles() } else { 0 }
    }

    fn relax() {
        core::hint::spin_loop();
    }
}
