//! What the scheduler asks of a policy: where runnable processes wait, and who is next.

use protocol::limits::CPUS;
use protocol::{CpuId, Nanos, Pid, Priority};

use super::Table;
use crate::arch::cpu;
use crate::this_cpu::nudge;

/// A runnable process.
#[derive(Clone, Copy)]
pub struct Ready {
    pub pid: Pid,
    pub priority: Priority,
    pub pin: Option<CpuId>,
}

/// How a process came to be runnable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Arrival {
    /// It is new, or the clock or a kill woke it.
    Fresh,
    /// The process on this CPU gave it what it waited for, or started it as a thread.
    Served,
    /// It was running on this CPU.
    Preempted,
}

/// The priority of the process on each CPU, if there is one.
pub type Occupancy = [Option<Priority>; CPUS];

/// What a process is about to do at a scheduling point.
#[derive(Clone, Copy)]
pub struct Step {
    /// Stands for the place in the program and the thing touched, if a loop that waits might do
    /// this over and over to no effect.
    pub poll: Option<u64>,
    /// Whether its previous step changed shared memory, other than back and forth.
    pub changed_memory: bool,
    pub pace: Pace,
    pub reads_clock: bool,
    pub yields: bool,
}

/// Whether a process is getting anywhere.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Onward,
    /// It has closed a lap, and for all that is known it is on the next one.
    Circling,
    /// It has been here before, in the same state, and has only polled since.
    ClosesLap,
}

/// What a step does to the virtual clock.
pub enum Elapse {
    /// It moves by `least`, or by up to `most` if that brings a timer nearer.
    TowardsTimer { least: Nanos, most: Nanos },
    /// Everybody spins, and only a timer can change that.
    Forever,
    /// The run has had all the steps that it may.
    Exhausted,
}

/// All methods are called under the scheduler's lock, about the CPU that calls them.
pub trait Policy: Send {
    /// Queues a process, and nudges a CPU that should run it now.
    fn enqueue(&mut self, ready: Ready, arrival: Arrival, cpus: &Occupancy);

    /// Takes the process that this CPU runs next out of its queue.
    fn pick(&mut self, cpus: &Occupancy) -> Option<Pid>;

    /// A queued process has a new priority.
    fn reprioritize(&mut self, pid: Pid, priority: Priority, cpus: &Occupancy);

    /// Whether the process on `cpu` must make way now.
    fn should_preempt(&self, _cpu: CpuId, _cpus: &Occupancy) -> bool {
        false
    }

    /// Whether a `yield` has to go through [`Policy::pick`].
    fn yielding_matters(&self) -> bool {
        false
    }

    /// The timer fired on this CPU, which runs a process.
    fn on_timer(&mut self, _cpus: &Occupancy) {}

    /// The running process has reached a scheduling point.
    fn step(&mut self, _pid: Pid, _step: Step) -> Elapse {
        Elapse::TowardsTimer { least: Nanos(0), most: Nanos(0) }
    }

    /// The scheduling points so far.
    fn steps(&self) -> u64 {
        0
    }

    /// A process has exited.
    fn forget(&mut self, _pid: Pid) {}

    /// What takes the place of [`Policy::pick`] and of the timers, if anything does.
    fn conductor(&self) -> Option<Conductor> {
        None
    }
}

/// Finds the task that the first CPU runs next. On the way it keeps the time, wakes sleepers as it
/// sees fit, and ends the run if nothing can happen.
pub type Conductor = fn(&mut Table) -> Option<Pid>;

/// The policy of a run that has a conductor. It needs no queue, since that can see every task.
pub struct Conducted {
    pub conduct: Conductor,
    /// Tells the steps of the run.
    pub steps: fn() -> u64,
}

impl Policy for Conducted {
    fn enqueue(&mut self, _: Ready, _: Arrival, cpus: &Occupancy) {
        if cpus[cpu::FIRST.index()].is_none() {
            nudge(cpu::FIRST);
        }
    }

    fn pick(&mut self, _: &Occupancy) -> Option<Pid> {
        None
    }

    fn reprioritize(&mut self, _: Pid, _: Priority, _: &Occupancy) {}

    fn steps(&self) -> u64 {
        (self.steps)()
    }

    fn conductor(&self) -> Option<Conductor> {
        Some(self.conduct)
    }
}
