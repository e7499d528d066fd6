//! The interrupts, how CPUs send them to each other, and when the timer fires.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use protocol::{CpuId, Nanos};
use x86_64::instructions::interrupts;

use super::percpu::PerCpu;
use super::{apic, cpu, time};
use crate::per_cpu;

/// An interrupt, by its vector. The vectors below 32 are the CPU's exceptions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Interrupt {
    /// This CPU's timer.
    Timer = 32,
    /// The scheduler has something for this CPU.
    Schedule = 33,
    /// The control server has work: from a device, or from the run.
    Control = 34,
    /// Nothing. Old APICs need the low four bits of this vector set.
    Spurious = 47,
}

const NO_ALARM: u64 = u64::MAX;
/// Marks a CPU's outbox as holding [`Interrupt::Control`]. The first CPU can be sent either kind.
const CONTROL: u64 = 1 << 8;

/// The interrupts that each CPU has yet to send: a bit for each CPU to schedule, and `CONTROL`.
static OUTBOX: PerCpu<AtomicU64> = per_cpu!(AtomicU64::new(0));
/// When each CPU's timer will fire, in real time.
static ALARM: PerCpu<AtomicU64> = per_cpu!(AtomicU64::new(NO_ALARM));

/// Notes that this CPU's timer has fired, and so is set no more.
pub fn alarm_has_rung() {
    ALARM.of(cpu::id()).store(NO_ALARM, Relaxed);
}

/// Has this CPU's timer fire no later than `delay` from now. Interrupts must be off.
pub fn alarm_within(delay: Nanos) {
    let alarm = ALARM.of(cpu::id());
    let when = time::now().0 + delay.0;
    if when < alarm.load(Relaxed) {
        alarm.store(when, Relaxed);
        apic::set_timer(delay.max(Nanos(1)));
    }
}

/// Sends `cpu` an [`Interrupt::Schedule`], once this CPU holds no spinlock. Sooner, it would wake
/// only to spin on our lock, perhaps on the very host core that we need in order to release it.
pub fn post_schedule(cpu: CpuId) {
    post(1 << cpu.0);
}

/// Has the control server run, once this CPU holds no spinlock.
pub fn post_control() {
    post(CONTROL);
}

fn post(bit: u64) {
    debug_assert!(!interrupts::are_enabled());
    let outbox = OUTBOX.of(cpu::id());
    outbox.store(outbox.load(Relaxed) | bit, Relaxed);
}

/// Turns interrupts on, after sending what was posted while they were off.
#[inline]
pub fn enable() {
    send_any();
    interrupts::enable();
}

/// Turns interrupts off with no guard to turn them on again, and sends what was posted. They are
/// then taken only in ring 3 and in a halt, and no spinlock has to turn them on.
#[inline]
pub fn leave_off() {
    interrupts::disable();
    send_any();
}

#[inline]
fn send_any() {
    if OUTBOX.of(cpu::id()).load(Relaxed) != 0 {
        send_outbox();
    }
}

/// Sends what was posted. Interrupts must be off, and no spinlock held.
#[inline(never)]
pub fn send_outbox() {
    let posted = OUTBOX.of(cpu::id()).swap(0, Relaxed);
    for cpu in cpu::online().filter(|cpu| posted & 1 << cpu.0 != 0) {
        apic::send(cpu, Interrupt::Schedule);
    }
    if posted & CONTROL != 0 {
        apic::send(cpu::FIRST, Interrupt::Control);
    }
}
