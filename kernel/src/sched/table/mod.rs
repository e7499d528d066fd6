//! Every process's state, and each way in which it changes. All of it is under the scheduler's lock.

mod time;

use alloc::boxed::Box;
use alloc::vec::Vec;

use litemap::LiteMap;
use protocol::event::{EndReason, EventKind, Wait, WakeCause};
use protocol::limits::{CPUS, PROCESSES};
use protocol::run::{Clock, RunSpec};
use protocol::snapshot::{ProcessSnapshot, ProcessState};
use protocol::{CpuId, Nanos, Pid, Priority, Ticks};
use sync::Woken;

use super::policy::{Arrival, Occupancy, Policy, Ready};
use crate::arch::thread::KernelThread;
use crate::arch::{cpu, interrupt};
use crate::error::{Error, Result};
use crate::this_cpu::{self, nudge};
use crate::{clock, trace};

/// How often the timer interrupts a CPU that runs a process.
pub const TIMER_PERIOD: Nanos = Nanos(2_000_000);

struct Task {
    thread: KernelThread,
    parent: Pid,
    state: ProcessState,
    base: Priority,
    priority: Priority,
    pin: Option<CpuId>,
    killed: bool,
    /// When its latest sleep began, and how that ended.
    blocked_at: Nanos,
    woken: Woken,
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
    timers: LiteMap<(Ticks, Pid), ()>,
    skips: bool,
    stop_at: Option<Ticks>,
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
            timers: LiteMap::new(),
            skips: true,
            stop_at: None,
        }
    }

    pub fn begin(&mut self, spec: &RunSpec, policy: Box<dyn Policy>) {
        assert!(self.tasks.is_empty(), "a run began among the processes of the last one");
        let skips = spec.clock == Clock::Skip || spec.seeded.is_some();
        *self = Table { policy: Some(policy), skips, stop_at: spec.ticks, ..Table::new() };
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

    pub fn is_full(&self) -> bool {
        self.tasks.len() >= PROCESSES
    }

    pub fn add(&mut self, parent: Pid, thread: KernelThread) -> Pid {
        self.last_pid.0 += 1;
        let pid = self.last_pid;
        let inherited = self.tasks.get(&parent).map(|task| (task.base, task.pin, task.killed));
        let (base, pin, parent_killed) = inherited.unwrap_or((Priority::DEFAULT, None, false));
        // A fork that was under way when the run ended must not leave a survivor.
        let killed = parent_killed && trace::end_reason().is_some();
        let (state, blocked_at, woken) = (ProcessState::Runnable, Nanos(0), Woken::Served);
        let task =
            Task { thread, parent, state, base, priority: base, pin, killed, blocked_at, woken };
        self.tasks.insert(pid, task);
        self.alive += 1;
        self.awake += 1;
        trace::record_as(parent, EventKind::Spawn { child: pid, priority: base });
        self.enqueue(Ready { pid, priority: base, pin }, Arrival::Fresh);
        pid
    }

    /// Chooses what this CPU runs next. Returns its thread, unless that is the one running now.
    pub fn dispatch(&mut self) -> Option<KernelThread> {
        let (here, previous) = (cpu::id(), this_cpu::current());
        assert!(self.cpus[here.index()].is_none(), "CPU {here} still runs process {previous}");
        if self.awake == 0 && self.alive > 0 {
            self.when_all_sleep();
        }

        let (policy, cpus) = self.policy();
        let (next, thread) = match policy.pick(cpus) {
            Some(pid) => (pid, self.occupy(pid)),
            None => {
                this_cpu::set_running(Pid::KERNEL, Woken::Served);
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

    fn occupy(&mut self, pid: Pid) -> KernelThread {
        let task = self.task(pid);
        let was = core::mem::replace(&mut task.state, ProcessState::Running(cpu::id()));
        assert!(was == ProcessState::Runnable, "process {pid} was picked to run while {was:?}");
        this_cpu::set_running(pid, task.woken);
        if task.killed {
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

    /// Puts the running process to sleep. Returns false, and does not, if it has been killed.
    pub fn block(&mut self, pid: Pid, on: Wait) -> bool {
        if self.is_killed(pid) {
            return false;
        }
        let now = trace::record_as(pid, EventKind::Block(on));
        self.vacate(pid, ProcessState::Blocked(on)).blocked_at = now;
        self.awake -= 1;
        if let Wait::Timer(tick) = on {
            self.timers.insert((tick, pid), ());
        }
        true
    }

    /// Returns whether the process was asleep. Only a killed one may be found awake.
    pub fn wake(&mut self, pid: Pid, by: Pid, cause: WakeCause) -> bool {
        let task = self.task(pid);
        let ProcessState::Blocked(wait) = task.state else {
            assert!(task.killed, "process {pid} was woken while {:?}", task.state);
            return false;
        };
        task.state = ProcessState::Runnable;
        task.woken = if cause == WakeCause::Killed { Woken::Killed } else { Woken::Served };
        let ready = Ready { pid, priority: task.priority, pin: task.pin };
        if let Wait::Timer(tick) = wait {
            self.timers.remove(&(tick, pid));
        }
        self.awake += 1;
        trace::record_as(by, EventKind::Wake { target: pid, cause });
        self.enqueue(
            ready,
            if cause == WakeCause::Served { Arrival::Served } else { Arrival::Fresh },
        );
        true
    }

    pub fn exit(&mut self, pid: Pid, status: i32) {
        let parent = self.vacate(pid, ProcessState::Zombie(status)).parent;
        trace::record_as(pid, EventKind::Gone);
        self.alive -= 1;
        self.awake -= 1;
        self.policy().0.forget(pid);

        // Nobody waits for an orphan, so one that has exited leaves the table at once.
        for (_, child) in self.tasks.iter_mut().filter(|(_, task)| task.parent == pid) {
            child.parent = Pid::KERNEL;
        }
        self.tasks.retain(|_, task| {
            task.parent != Pid::KERNEL || !matches!(task.state, ProcessState::Zombie(_))
        });
        if self
            .tasks
            .get(&parent)
            .is_some_and(|task| task.state == ProcessState::Blocked(Wait::Child))
        {
            self.wake(parent, pid, WakeCause::Served);
        }
        if self.alive == 0 {
            trace::end(EndReason::Exited);
            interrupt::post_control();
        }
    }

    /// Removes a child that has exited, if there is one. Fails if there is no child at all.
    pub fn reap(&mut self, parent: Pid) -> Result<Option<(Pid, i32)>> {
        let mut children = self.tasks.iter().filter(|(_, task)| task.parent == parent).peekable();
        children.peek().ok_or(Error::NotFound)?;
        let exited = children.find_map(|(&pid, task)| match task.state {
            ProcessState::Zombie(status) => Some((pid, status)),
            _ => None,
        });
        if let Some((pid, _)) = exited {
            self.tasks.remove(&pid);
        }
        Ok(exited)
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
        let Task { state, priority, pin, .. } = *task;
        trace::record_as(by, EventKind::Kill { target: pid });
        if let ProcessState::Running(cpu) = state {
            nudge(cpu);
        } else if let Some(place) = self.retired.iter().position(|&retired| retired == pid) {
            self.retired.remove(place);
            self.awake += 1;
            self.enqueue(Ready { pid, priority, pin }, Arrival::Fresh);
        } else {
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
