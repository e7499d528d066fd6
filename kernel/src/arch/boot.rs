//! Brings up the CPUs and hands each to the kernel.

use core::arch::global_asm;
use core::sync::atomic::{AtomicU8, Ordering};

use protocol::{CpuId, Nanos, limits};

use super::handlers::REGISTERED;
use super::{apic, cpu, directory, firmware, frame, heap, layout, selftest, time, trap};

/// The built-in workloads, as an ELF file. The host reads their line tables from this section.
#[unsafe(link_section = ".workloads")]
pub static WORKLOADS: [u8; include_bytes!(env!("TURNSTILE_WORKLOADS")).len()] =
    *include_bytes!(env!("TURNSTILE_WORKLOADS"));

global_asm!(
    include_str!("boot.s"),
    start = sym start,
    VERSION = const protocol::VERSION,
    CPUS = const limits::CPUS,
    RAM = const layout::RAM as isize,
    STACKS = const layout::STACKS as isize,
    STACK_BYTES = const layout::STACK_BYTES,
    STACK_COUNT = const layout::STACK_COUNT,
    STACK_MEMORY = const layout::STACK_MEMORY.start,
    options(att_syntax),
);

unsafe extern "C" {
    static trampoline_start: u8;
    static trampoline_end: u8;
}

/// How long the other CPUs get to start. On a crowded host they need their turn at a core.
const PATIENCE: Nanos = Nanos(10_000_000_000);
const STARTUP_INTERVAL: Nanos = Nanos(2_000_000);

/// One bit for each CPU that is ready to run processes.
static READY: AtomicU8 = AtomicU8::new(0);

/// Where each CPU leaves assembly, on its idle thread's stack and with interrupts off.
extern "C" fn start(id: u8) -> ! {
    let id = CpuId(id);
    // SAFETY: boot.s gives each CPU an id of its own, and this is the first thing the CPU does.
    unsafe { cpu::init(id) };
    trap::init();
    directory::init();
    apic::init();
    READY.fetch_or(1 << id.0, Ordering::Release);

    if id == cpu::FIRST {
        let stopwatch = time::Calibration::begin();
        wake_others();
        // SAFETY: only the first CPU gets here, once, and nothing has allocated yet.
        unsafe {
            heap::init();
            frame::init(firmware::ram_bytes());
        }
        selftest::interrupts_leave_no_trace();
        stopwatch.finish();
    }
    (REGISTERED.start)(id)
}

fn wake_others() {
    let (start, end) = (&raw const trampoline_start, &raw const trampoline_end);
    let copy = (layout::RAM + layout::TRAMPOLINE) as *mut u8;
    // SAFETY: the labels enclose the trampoline, and nothing else uses the page that it goes to.
    unsafe { copy.copy_from_nonoverlapping(start, end.addr() - start.addr()) };
    apic::reset_others();
    apic::start_others();
}

/// Waits for the CPUs to come up, and counts them. The host compares that with what it asked for.
pub fn wait_for_other_cpus() {
    let online = || READY.load(Ordering::Acquire).trailing_ones() as u8;
    let expected = firmware::cpus().min(limits::CPUS) as u8;
    let began = time::now().0;
    let mut signalled = began;
    while online() < expected && time::now().0 - began < PATIENCE.0 {
        // A CPU that is still resetting misses the signal, and one that runs ignores it.
        if time::now().0 - signalled > STARTUP_INTERVAL.0 {
            apic::start_others();
            signalled = time::now().0;
        }
        core::hint::spin_loop();
    }
    cpu::set_online(online());
}
