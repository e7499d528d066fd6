//! The scheduler, as the rest of the kernel calls it: sleep, wake, and giving up the CPU.
//!
//! Each CPU has a run queue, and one spinlock guards them all, with every process's state. Each
//! change of state has to pass through the trace's single order anyway, and under one lock "is
//! everybody asleep?" has an exact answer, on which the skipping clock and deadlock reports rest.
//!
//! # Why no wake-up is lost
//!
//! A process decides to sleep while it holds the spinlock that guards its reason. [`sleep`] marks
//! it asleep before letting that lock go. A waker needs the same lock to change the reason, so it
//! comes either before the decision or after the mark.

mod parallel;
mod platform;
pub mod policy;
mod table;

use alloc::boxed::Box;
use alloc::vec::Vec;

use protocol::event::{Wait, WakeCause};
use protocol::run::RunSpec;
use protocol::snapshot::{ProcessSnapshot, SpinlockStats};
use protocol::{CpuId, Pid, Priority, Ticks};
use sync::Woken;
use x86_64::instructions::interrupts;

pub use self::parallel::Parallel;
use self::policy::{Policy, Step};
use self::table::Table;
use crate::arch::spinlock::{InterruptsOff, Kernel, SpinGuard, SpinLock};
use crate::arch::thread::KernelThread;
use crate::arch::{cpu, interrupt, power};
use crate::error::{Error, Result};
pub use crate::this_cpu::{current, needs_attention};
use crate::{clock, this_cpu};

static SCHEDULER: SpinLock<Table> = SpinLock::metered("scheduler", Table::new());

/// Gives this CPU to whoever is next, and returns when the caller runs again, perhaps elsewhere.
#[inline(never)]
fn switch(mut table: SpinGuard<Table>) {
    let held = sync::mask_depth::<Kernel>() - 1;
    assert!(held == 0, "process {} gave up its CPU while holding {held} spinlocks", current());

    let next = table.dispatch();
    // Interrupts stay off from here until the next thread drops a guard like this one.
    let _off = InterruptsOff::new();
    drop(table);
    if let Some(next) = next {
        next.resume();
    }
}

/// What each CPU does when it has no process to run.
pub fn idle() -> ! {
    loop {
        interrupts::disable();
        if needs_attention() {
            interrupt::enable();
            switch(SCHEDULER.lock());
        } else {
            power::halt();
        }
    }
}

/// Prepares for a new run. The last one must have no process left.
pub fn begin(spec: &RunSpec, policy: Box<dyn Policy>) {
    SCHEDULER.lock().begin(spec, policy);
}

/// Starts a child of `parent` that runs `body`, which returns its exit status.
pub fn spawn(parent: Pid, body: impl FnOnce() -> i32 + Send + 'static) -> Result<Pid> {
    let thread = Box::new(move || {
        sync::pop_off::<Kernel>(); // Stands for the guard in `switch`.
        let status = body();
        sync::push_off::<Kernel>(); // Stands for it again, for the next thread to drop.
        let mut table = SCHEDULER.lock();
        table.exit(current(), status);
        table.dispatch().expect("a process that has exited cannot go on")
    });
    let mut table = SCHEDULER.lock();
    if table.is_full() {
        drop(table); // Before the thread, which owns files.
        return Err(Error::Exhausted);
    }
    Ok(table.add(parent, KernelThread::spawn(thread)))
}

/// Sleeps until [`wake`] or [`kill`], letting go of `guard` once the sleep has begun.
pub fn sleep<G>(guard: G, on: Wait) -> Woken {
    let mut table = SCHEDULER.lock();
    let asleep = table.block(current(), on);
    drop(guard);
    if !asleep {
        return Woken::Killed;
    }
    switch(table);
    this_cpu::woken()
}

/// Makes a sleeper runnable. Returns false if it was killed, and so sleeps no more.
pub fn wake(pid: Pid) -> bool {
    SCHEDULER.lock().wake(pid, current(), WakeCause::Served)
}

pub fn sleep_for(ticks: Ticks) -> Result<()> {
    match sleep((), Wait::Timer(Ticks(clock::now().ticks().0 + ticks.0))) {
        Woken::Served => Ok(()),
        Woken::Killed => Err(Error::Killed),
    }
}

/// Waits for a child to exit, and returns its pid and status.
pub fn wait() -> Result<(Pid, i32)> {
    loop {
        let mut table = SCHEDULER.lock();
        if let Some(child) = table.reap(current())? {
            return Ok(child);
        }
        if !table.block(current(), Wait::Child) {
            return Err(Error::Killed);
        }
        switch(table);
    }
}

/// Lets others of the same priority run first.
pub fn yield_now() {
    let mut table = SCHEDULER.lock();
    if table.yielding_matters() {
        table.requeue(current());
        switch(table);
    }
}

/// Does what [`needs_attention`] was raised for, on the way back to ring 3.
pub fn attend() -> Result<()> {
    let mut table = SCHEDULER.lock();
    if table.is_killed(current()) {
        return Err(Error::Killed);
    }
    this_cpu::clear_attention();
    if table.should_preempt() {
        table.requeue(current());
        switch(table);
    }
    Ok(())
}

/// A scheduling point of a seeded run: any process may run before the caller takes its `step`.
pub fn step(step: Step) -> Result<()> {
    let mut table = SCHEDULER.lock();
    table.step(current(), step)?;
    switch(table);
    if needs_attention() { attend() } else { Ok(()) }
}

/// Sets aside the caller, which will provably never reach another scheduling point, until it is
/// killed.
pub fn retire() {
    let mut table = SCHEDULER.lock();
    if table.retire(current()) {
        switch(table);
    }
}

/// Keeps the caller on `cpu` from now on, or frees it to run anywhere.
pub fn pin(cpu: Option<CpuId>) {
    let mut table = SCHEDULER.lock();
    table.pin(current(), cpu);
    if cpu.is_some_and(|cpu| cpu != cpu::id()) {
        table.requeue(current());
        switch(table);
    }
}

/// Marks a process to exit when it next wakes or is about to return to ring 3.
pub fn kill(pid: Pid) -> Result<()> {
    SCHEDULER.lock().kill(pid, current())
}

pub fn kill_all() {
    SCHEDULER.lock().kill_all();
}

pub fn set_priority(pid: Pid, base: Priority, effective: Priority) {
    SCHEDULER.lock().set_priority(pid, base, effective);
}

/// A process's priority, inheritance included, and for how long it has been asleep.
pub fn standing(pid: Pid) -> Option<(Priority, Ticks)> {
    SCHEDULER.lock().standing(pid)
}

pub fn on_timer() {
    SCHEDULER.lock().on_timer();
}

pub fn processes() -> Vec<ProcessSnapshot> {
    SCHEDULER.lock().snapshot()
}

/// The scheduling points that the run passed, once its last process is gone.
pub fn final_steps() -> Option<u64> {
    SCHEDULER.lock().final_steps()
}

pub fn take_lock_stats() -> SpinlockStats {
    SCHEDULER.take_stats()
}
