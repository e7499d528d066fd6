//! What a CPU may know about its process without the scheduler's lock, under which it is written.

use core::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use protocol::{CpuId, Pid};
use sync::Woken;

use crate::arch::percpu::PerCpu;
use crate::arch::{cpu, interrupt};
use crate::per_cpu;

struct Board {
    pid: AtomicU32,
    woken_by_kill: AtomicBool,
    attention: AtomicBool,
}

static BOARDS: PerCpu<Board> = per_cpu!(Board {
    pid: AtomicU32::new(Pid::KERNEL.0),
    woken_by_kill: AtomicBool::new(false),
    attention: AtomicBool::new(false),
});

#[inline]
fn board() -> &'static Board {
    BOARDS.of(cpu::id())
}

/// The running process, or [`Pid::KERNEL`] on an idle CPU.
#[inline]
pub fn current() -> Pid {
    Pid(board().pid.load(Relaxed))
}

/// How the running process's last sleep ended.
pub fn woken() -> Woken {
    if board().woken_by_kill.load(Relaxed) { Woken::Killed } else { Woken::Served }
}

/// Whether this CPU should ask the scheduler before it runs ring 3 or halts. Read this with
/// interrupts off: whoever raises it later also sends an interrupt.
#[inline]
pub fn needs_attention() -> bool {
    board().attention.load(Relaxed)
}

pub fn clear_attention() {
    board().attention.store(false, Relaxed);
}

pub fn set_running(pid: Pid, woken: Woken) {
    board().pid.store(pid.0, Relaxed);
    board().woken_by_kill.store(woken == Woken::Killed, Relaxed);
    clear_attention();
}

/// Gets the attention of `cpu`, which may be this one.
pub fn nudge(cpu: CpuId) {
    let attention = &BOARDS.of(cpu).attention;
    if !attention.load(Relaxed) {
        attention.store(true, Relaxed);
        if cpu != cpu::id() {
            interrupt::post_schedule(cpu);
        }
    }
}
