//! What a CPU may know about its task without the scheduler's lock, under which it is written.

use core::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};

use protocol::{CpuId, Pid};

use crate::arch::percpu::PerCpu;
use crate::arch::{cpu, interrupt};
use crate::per_cpu;

/// Why a sleep ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Awoken {
    /// The task was given what it waited for. In all other cases it was given nothing.
    Served,
    TimedOut,
    Interrupted,
    Killed,
}

struct Board {
    pid: AtomicU32,
    awoken: AtomicU8,
    attention: AtomicBool,
}

static BOARDS: PerCpu<Board> = per_cpu!(Board {
    pid: AtomicU32::new(Pid::KERNEL.0),
    awoken: AtomicU8::new(Awoken::Served as u8),
    attention: AtomicBool::new(false),
});

#[inline]
fn board() -> &'static Board {
    BOARDS.of(cpu::id())
}

/// The running task, or [`Pid::KERNEL`] on an idle CPU.
#[inline]
pub fn current() -> Pid {
    Pid(board().pid.load(Relaxed))
}

/// How the running task's last sleep ended.
pub fn awoken() -> Awoken {
    use Awoken::*;
    [Served, TimedOut, Interrupted, Killed][usize::from(board().awoken.load(Relaxed))]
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

pub fn set_running(pid: Pid, awoken: Awoken) {
    board().pid.store(pid.0, Relaxed);
    board().awoken.store(awoken as u8, Relaxed);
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
