//! Every task's state, and each way in which it changes. All of it is under the scheduler's lock.

mod conducted;
mod family;
pub mod signals;
mod time;

use alloc::boxed::Box;
use alloc::vec::Vec;

use litemap::LiteMap;
use protocol::event::{EventKind, Wait, WakeCause};
use protocol::limits::CPUS;
use protocol::run::{Clock, RunSpec};
use protocol::snapshot::{ProcessSnapshot, ProcessState};
use protocol::{CpuId, Nanos, Pid, Priority, Ticks};

pub use self::conducted::{Runnable, Timer as Due};
pub use self::family::{Child, Role};
use self::signals::Signals;
use self::time::Timer;
use super::policy::{Arrival, Conductor, Occupancy, Policy, Ready};
use crate::arch::thread::KernelThread;
use crate::arch::{cpu, interrupt};
use crate::error::{Error, Result};
use crate::this_cpu::{self, Awoken, nudge};
use crate::{clock, trace};

/// How often the timer interrupts a CPU that runs a process.
pub const TIMER_PERIOD: Nanos = Nanos(2_000_000);

/// What can end a sleep, besides a waker and a kill.
#[derive(Clone, Copy)]
pub struct Sleep {
    pub deadline: Option<Nanos>,
    pub depth: Depth,
}

/// Whether a signal or a cancellation ends a sleep.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    Deep,
    Light,
    /// Light, and in a run that asks for spurious wake-ups it may end for no reason.
    Fitful,
}

impl Sleep {
    pub const DEEP: Sleep = Sleep { deadline: None, depth: Depth::Deep };
    pub const LIGHT: Sleep = Sleep { deadline: None, depth: Depth::Light };
    pub const FITFUL: Sleep = Sleep { deadline: None, depth: Depth::Fitful };

    pub fn until(self, deadline: Option<Nanos>) -> Sleep {
        Sleep { deadline, ..self }
    }
}

/// A thread, or a process that has only one.
struct Task {
    thread: KernelThread,
    role: Role,
    /// Its process, which has the number of its first thread.
    process: Pid,
    /// The thread that may join it or, for a first thread, the process that may wait for it.
    parent: Pid,
    state: ProcessState,
    base: Priority,
    priority: Priority,
    pin: Option<CpuId>,
    killed: bool,
    alerted: bool,
    /// Its latest sleep, when that began, and how it ended.
    sleep: Sleep,
    blocked_at: Nanos,
    awoken: Awoken,
    /// In a first thread: the status with which the whole process has been told to end.
    ending: Option<i32>,
    signals: Signals,
}

pub struct Table {
    tasks: LiteMap<Pid, Task>,
    last_pid: Pid,
    /// The processes that have not exited, and those of them that are running or queued.
    alive: usize,
    awake: usize,
    /// Those that look runnable but are in an endless loop, and so in no queue.
    retired: Vec<Pid>,
    cpus: Occupancy,
    policy: Option<Box<dyn Policy>>,
    conductor: Option<Conductor>,
    timers: LiteMap<(Nanos, Pid, Timer), ()>,
    skips: bool,
    stop_at: Option<Nanos>,
}

impl Table {
    pub const fn new() -> Self {
        Table {
            tasks: LiteMap::new(),
            last_pid: Pid::KERNEL,
            alive: 0,
            awake: 0,
            retired: Vec::new(),
            cpus: [None; CPUS],
            policy: None,
            conductor: None,
            timers: LiteMap::new(),
            skips: true,
            stop_at: None,
        }
    }

    pub fn begin(&mut self, spec: &RunSpec, policy: Box<dyn Policy>) {
        assert!(self.tasks.is_empty(), "a run began among the processes of the last one");
        let skips = spec.clock == Clock::Skip || spec.seeded.is_some();
        *self = Table {
            conductor: policy.conductor(),
            policy: Some(policy),
            skips,
            stop_at: spec.ticks.map(Ticks::nanos),
            ..Table::new()
        };
    }

    #[track_caller]
    fn task(&mut self, pid: Pid) -> &mut Task {
        self.tasks.get_mut(&pid).expect("no such process")
    }

    /// The policy, with what it needs to know.
    fn policy(&mut self) -> (&mut dyn Policy, &Occupancy) {
        (self.policy.as_deref_mut().expect("no run has begun"), &self.cpus)
    }

    /// Takes the running process off this CPU, into `state`.
    #[track_caller]
    fn vacate(&mut self, pid: Pid, state: ProcessState) -> &mut Task {
        self.cpus[cpu::id().index()] = None;
        let task = self.task(pid);
        let was = core::mem::replace(&mut task.state, state);
        assert!(was == ProcessState::Running(cpu::id()), "process {pid} left a CPU while {was:?}");
        task
    }

    fn enqueue(&mut self, ready: Ready, arrival: Arrival) {
        let (policy, cpus) = self.policy();
        policy.enqueue(ready, arrival, cpus);
    }

    /// Chooses what this CPU runs next. Returns its thread, unless that is the one running now.
    pub fn dispatch(&mut self) -> Option<KernelThread> {
        let (here, previous) = (cpu::id(), this_cpu::current());
        assert!(self.cpus[here.index()].is_none(), "CPU {here} still runs process {previous}");
        let picked = match self.conductor {
            Some(conduct) if here == cpu::FIRST && self.alive > 0 => conduct(self),
            Some(_) => None,
            None => self.pick(),
        };
        let (next, thread) = match picked {
            Some(pid) => (pid, self.occupy(pid)),
            None => {
                this_cpu::set_running(Pid::KERNEL, Awoken::Served);
                (Pid::KERNEL, KernelThread::idle(here))
            }
        };
        if next == previous {
            return None;
        }
        if previous == Pid::KERNEL {
            interrupt::alarm_within(TIMER_PERIOD);
        }
        trace::record_as(next, EventKind::Switch);
        Some(thread)
    }

    fn pick(&mut self) -> Option<Pid> {
        if self.awake == 0 && self.alive > 0 {
            self.when_all_sleep();
        }
        let (policy, cpus) = self.policy();
        policy.pick(cpus)
    }

    fn occupy(&mut self, pid: Pid) -> KernelThread {
        let task = self.task(pid);
        let was = core::mem::replace(&mut task.state, ProcessState::Running(cpu::id()));
        assert!(was == ProcessState::Runnable, "process {pid} was picked to run while {was:?}");
        this_cpu::set_running(pid, task.awoken);
        if task.killed || task.alerted {
            nudge(cpu::id());
        }
        let thread = task.thread;
        self.cpus[cpu::id().index()] = Some(task.priority);
        thread
    }

    /// Puts the running process back in a queue.
    pub fn requeue(&mut self, pid: Pid) {
        let Task { priority, pin, .. } = *self.vacate(pid, ProcessState::Runnable);
        self.enqueue(Ready { pid, priority, pin }, Arrival::Preempted);
    }

    /// Puts the running task to sleep, or says why its sleep is over before it has begun.
    pub fn block(&mut self, pid: Pid, on: Wait, sleep: Sleep) -> core::result::Result<(), Awoken> {
        let task = self.task(pid);
        task.awoken = if task.killed {
            Awoken::Killed
        } else if task.alerted && sleep.depth != Depth::Deep {
            Awoken::Interrupted
        } else {
            task.sleep = sleep;
            let now = trace::record_as(pid, EventKind::Block(on));
            self.vacate(pid, ProcessState::Blocked(on)).blocked_at = now;
            self.awake -= 1;
            if let Some(deadline) = sleep.deadline {
                self.timers.insert((deadline, pid, Timer::Sleep), ());
            }
            return Ok(());
        };
        Err(task.awoken)
    }

    /// Returns whether the task was asleep. One whose sleep was cut short may be found awake.
    pub fn wake(&mut self, pid: Pid, by: Pid, cause: WakeCause) -> bool {
        let task = self.task(pid);
        if !matches!(task.state, ProcessState::Blocked(_)) {
            let gave_up = task.killed || task.awoken != Awoken::Served;
            assert!(gave_up, "process {pid} was woken while {:?}", task.state);
            return false;
        }
        task.state = ProcessState::Runnable;
        task.awoken = match cause {
            WakeCause::Served => Awoken::Served,
            WakeCause::Timer => Awoken::TimedOut,
            WakeCause::Interrupted => Awoken::Interrupted,
            WakeCause::Killed => Awoken::Killed,
        };
        let ready = Ready { pid, priority: task.priority, pin: task.pin };
        if let Some(deadline) = task.sleep.deadline {
            self.timers.remove(&(deadline, pid, Timer::Sleep));
        }
        self.awake += 1;
        trace::record_as(by, EventKind::Wake { target: pid, cause });
        self.enqueue(
            ready,
            if cause == WakeCause::Served { Arrival::Served } else { Arrival::Fresh },
        );
        true
    }

    /// Ends a task's light sleep, or else any that it begins before it is next on its way to ring 3.
    pub fn alert(&mut self, pid: Pid, by: Pid) {
        let Some(task) = self.tasks.get_mut(&pid) else { return };
        task.alerted = true;
        match task.state {
            ProcessState::Running(cpu) => nudge(cpu),
            ProcessState::Blocked(_) if task.sleep.depth != Depth::Deep => {
                self.wake(pid, by, WakeCause::Interrupted);
            }
            _ => _ = self.recall(pid),
        }
    }

    /// Puts a retired task back in a queue. Returns whether it was one.
    fn recall(&mut self, pid: Pid) -> bool {
        let Some(place) = self.retired.iter().position(|&it| it == pid) else { return false };
        self.retired.remove(place);
        self.awake += 1;
        let Task { priority, pin, .. } = *self.task(pid);
        self.enqueue(Ready { pid, priority, pin }, Arrival::Fresh);
        true
    }

    /// Whether the task has been alerted since it was last asked.
    pub fn take_alert(&mut self, pid: Pid) -> bool {
        core::mem::take(&mut self.task(pid).alerted)
    }

    pub fn is_asleep(&self, pid: Pid) -> bool {
        self.tasks.get(&pid).is_some_and(|task| matches!(task.state, ProcessState::Blocked(_)))
    }

    pub fn is_killed(&mut self, pid: Pid) -> bool {
        self.task(pid).killed
    }

    pub fn kill(&mut self, pid: Pid, by: Pid) -> Result<()> {
        let task = self.tasks.get_mut(&pid).ok_or(Error::NotFound)?;
        if task.killed || matches!(task.state, ProcessState::Zombie(_)) {
            return Ok(());
        }
        task.killed = true;
        let state = task.state;
        trace::record_as(by, EventKind::Kill { target: pid });
        if let ProcessState::Running(cpu) = state {
            nudge(cpu);
        } else if !self.recall(pid) {
            self.wake(pid, by, WakeCause::Killed);
        }
        Ok(())
    }

    pub fn kill_all(&mut self) {
        for pid in self.tasks.keys().copied().collect::<Vec<_>>() {
            self.kill(pid, Pid::KERNEL).expect("it is in the table");
        }
    }

    /// Takes the running process out of scheduling. Returns false if it has been killed.
    pub fn retire(&mut self, pid: Pid) -> bool {
        if self.is_killed(pid) {
            return false;
        }
        self.vacate(pid, ProcessState::Runnable);
        self.retired.push(pid);
        self.awake -= 1;
        true
    }

    pub fn pin(&mut self, pid: Pid, cpu: Option<CpuId>) {
        self.task(pid).pin = cpu;
    }

    pub fn set_priority(&mut self, pid: Pid, base: Priority, effective: Priority) {
        let task = self.task(pid);
        (task.base, task.priority) = (base, effective);
        let state = task.state;
        trace::record(EventKind::Priority { target: pid, base, effective });
        match state {
            ProcessState::Running(cpu) => {
                self.cpus[cpu.index()] = Some(effective);
                let (policy, cpus) = self.policy();
                if policy.should_preempt(cpu, cpus) {
                    nudge(cpu);
                }
            }
            ProcessState::Runnable => {
                let (policy, cpus) = self.policy();
                policy.reprioritize(pid, effective, cpus);
            }
            ProcessState::Blocked(_) | ProcessState::Zombie(_) => {}
        }
    }

    pub fn should_preempt(&mut self) -> bool {
        let (policy, cpus) = self.policy();
        policy.should_preempt(cpu::id(), cpus)
    }

    pub fn yielding_matters(&mut self) -> bool {
        self.policy().0.yielding_matters()
    }

    pub fn standing(&self, pid: Pid) -> Option<(Priority, Ticks)> {
        let task = self.tasks.get(&pid)?;
        let waited = clock::now().ticks().0.saturating_sub(task.blocked_at.ticks().0);
        Some((task.priority, Ticks(waited)))
    }

    pub fn snapshot(&self) -> Vec<ProcessSnapshot> {
        let row = |(&pid, &Task { parent, state, base, priority, .. })| ProcessSnapshot {
            pid,
            parent,
            state,
            base_priority: base,
            priority,
        };
        self.tasks.iter().map(row).collect()
    }

    pub fn final_steps(&mut self) -> Option<u64> {
        (self.alive == 0).then(|| self.policy().0.steps())
    }
}
