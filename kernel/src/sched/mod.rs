//! The scheduler, as the rest of the kernel calls it: sleep, wake, and giving up the CPU.
//!
//! Each CPU has a run queue, and one spinlock guards them all, with every process's state. Each
//! change of state has to pass through the trace's single order anyway, and under one lock "is
//! everybody asleep?" has an exact answer, on which the skipping clock and deadlock reports rest.
//!
//! # Why no wake-up is lost
//!
//! A process decides to sleep while it holds the spinlock that guards its reason. [`sleep_until`] marks
//! it asleep before letting that lock go. A waker needs the same lock to change the reason, so it
//! comes either before the decision or after the mark.

mod parallel;
mod platform;
pub mod policy;
pub mod signals;
mod table;

use alloc::boxed::Box;
use alloc::vec::Vec;

use protocol::event::{Wait, WakeCause};
use protocol::run::RunSpec;
use protocol::snapshot::{ProcessSnapshot, SpinlockStats};
use protocol::{CpuId, Pid, Priority, Ticks};

pub use self::parallel::Parallel;
use self::policy::{Policy, Step};
pub use self::table::{Child, Due, Role, Runnable, Sleep, Table};
use crate::arch::spinlock::{InterruptsOff, Kernel, SpinGuard, SpinLock};
use crate::arch::thread::KernelThread;
use crate::arch::{cpu, interrupt, power};
use crate::error::{Error, Result};
pub use crate::this_cpu::{Awoken, current, needs_attention};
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
        interrupt::leave_off();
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

/// Starts a task. `prepare` is told its number before it can run, under the scheduler's lock, and
/// gives its body, which returns its exit status.
pub fn spawn<Body>(
    creator: Pid,
    role: Role,
    wanted: Option<Pid>,
    prepare: impl FnOnce(Pid) -> Body,
) -> Result<Pid>
where
    Body: FnOnce() -> i32 + Send + 'static,
{
    let mut table = SCHEDULER.lock();
    let Some(id) = table.next_id(role, wanted) else {
        drop(table); // Before `prepare`, which owns files.
        return Err(Error::Exhausted);
    };
    let body = prepare(id);
    let thread = KernelThread::spawn(Box::new(move || {
        sync::pop_off::<Kernel>(); // Stands for the guard in `switch`.
        let status = body();
        sync::push_off::<Kernel>(); // Stands for it again, for the next thread to drop.
        let mut table = SCHEDULER.lock();
        table.exit(current(), status);
        table.dispatch().expect("a task that has exited cannot go on")
    }));
    Ok(table.add(id, creator, role, thread))
}

/// Sleeps until [`wake`], [`kill`] or what `sleep` names, letting go of `guard` once the sleep has
/// begun. Unless it was served, the caller must then take itself out of the queue that it is in.
pub fn sleep_until<G>(guard: G, on: Wait, sleep: Sleep) -> Awoken {
    let mut table = SCHEDULER.lock();
    let outcome = table.block(current(), on, sleep);
    drop(guard);
    if let Err(awoken) = outcome {
        return awoken;
    }
    switch(table);
    this_cpu::awoken()
}

/// Wakes a task if it sleeps. One that has not got so far must find out for itself.
pub fn wake_if_asleep(pid: Pid) {
    let mut table = SCHEDULER.lock();
    if table.is_asleep(pid) {
        table.wake(pid, current(), WakeCause::Served);
    }
}

/// Makes a sleeper runnable. Returns false if its sleep has been cut short, so that it gets nothing.
pub fn wake(pid: Pid) -> bool {
    SCHEDULER.lock().wake(pid, current(), WakeCause::Served)
}

pub fn sleep_for(ticks: Ticks) -> Result<()> {
    let tick = Ticks(clock::now().ticks().0 + ticks.0);
    match sleep_until((), Wait::Timer(tick), Sleep::DEEP.until(Some(tick.nanos()))) {
        Awoken::Killed => Err(Error::Killed),
        _ => Ok(()),
    }
}

/// Removes a child that has exited, if there is one, and returns its number and status.
pub fn try_wait(whom: Child) -> Result<Option<(Pid, i32)>> {
    SCHEDULER.lock().reap(current(), whom)
}

/// The same, but waits for one. Only a signal can interrupt that.
pub fn wait(whom: Child) -> Result<(Pid, i32)> {
    loop {
        let mut table = SCHEDULER.lock();
        if let Some(child) = table.reap(current(), whom)? {
            return Ok(child);
        }
        match table.block(current(), Wait::Child, Sleep::LIGHT) {
            Ok(()) => switch(table),
            Err(awoken) => return Err(awoken.into()),
        }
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

/// Does what [`needs_attention`] was raised for, on the way back to ring 3. Returns whether the
/// caller has been alerted, and so should look for signals.
pub fn attend() -> Result<bool> {
    let mut table = SCHEDULER.lock();
    if table.is_killed(current()) {
        return Err(Error::Killed);
    }
    this_cpu::clear_attention();
    let alerted = table.take_alert(current());
    if table.should_preempt() {
        table.requeue(current());
        switch(table);
    }
    Ok(alerted)
}

/// A scheduling point of a seeded run: any process may run before the caller takes its `step`.
pub fn step(step: Step) -> Result<()> {
    let mut table = SCHEDULER.lock();
    table.step(current(), step)?;
    await_turn(table)
}

/// A scheduling point of a run that has a conductor.
pub fn pass_turn() -> Result<()> {
    let mut table = SCHEDULER.lock();
    if table.is_killed(current()) {
        return Err(Error::Killed);
    }
    table.forget_sleep(current());
    table.requeue(current());
    await_turn(table)
}

/// Shows a conductor the table while a task runs.
pub fn with_table<R>(look: impl FnOnce(&Table) -> R) -> R {
    look(&SCHEDULER.lock())
}

fn await_turn(table: SpinGuard<Table>) -> Result<()> {
    switch(table);
    if needs_attention() && SCHEDULER.lock().is_killed(current()) {
        Err(Error::Killed)
    } else {
        Ok(())
    }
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

/// Ends a task's [light](Sleep::LIGHT) sleep. If it is in none, this ends any that it begins before
/// it next returns to ring 3.
pub fn interrupt(pid: Pid) {
    SCHEDULER.lock().alert(pid, current());
}

/// Kills the other threads of the caller's process, which is to end with `status`.
pub fn end_process(process: Pid, status: i32) {
    SCHEDULER.lock().end_process(process, status, current(), Some(current()));
}

/// The status with which a process has been told to end. Minus a signal's number, if that did it.
pub fn ending(process: Pid) -> Option<i32> {
    SCHEDULER.lock().ending(process)
}

pub fn parent_of(process: Pid) -> Pid {
    SCHEDULER.lock().parent_of(process)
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
