//! The usual policy: a queue for each CPU, the highest priority first, time slices among equals.
//!
//! A process that is handed a lock stays on the CPU that woke it, if that has no other work queued.
//! The waker is often about to sleep, and waking a halted CPU takes ten times as long as a switch.
//! If the waker runs on instead, the next timer interrupt moves the woken process to an idle CPU.

use alloc::collections::VecDeque;

use protocol::limits::CPUS;
use protocol::{CpuId, Nanos, Pid, Priority};

use super::policy::{Arrival, Occupancy, Policy, Ready};
use super::table::TIMER_PERIOD;
use crate::arch::cpu;
use crate::this_cpu::nudge;

/// A time slice is one tick.
const SLICE: u64 = Nanos::TICK.0 / TIMER_PERIOD.0;

#[derive(Default)]
pub struct Parallel {
    /// Each sorted by falling priority, and by arrival among equals.
    queues: [VecDeque<Ready>; CPUS],
    /// The timer interrupts that each CPU's process has run through.
    used: [u64; CPUS],
    /// Among equally good CPUs, the search starts here, so that they take turns.
    cursor: u8,
}

impl Parallel {
    fn push(&mut self, cpu: CpuId, ready: Ready, cpus: &Occupancy) {
        let queue = &mut self.queues[cpu.index()];
        let place = queue.partition_point(|other| !ready.priority.outranks(other.priority));
        queue.insert(place, ready);
        if cpus[cpu.index()].is_none_or(|running| ready.priority.outranks(running)) {
            nudge(cpu);
        }
    }

    fn load(&self, cpu: CpuId, cpus: &Occupancy) -> usize {
        self.queues[cpu.index()].len() + usize::from(cpus[cpu.index()].is_some())
    }

    /// Whether a process of this priority would be the first to run on `cpu`.
    fn would_lead(&self, cpu: CpuId, priority: Priority, cpus: &Occupancy) -> bool {
        let head = self.queues[cpu.index()].front().map(|ready| ready.priority);
        head.max(cpus[cpu.index()]).is_none_or(|top| priority.outranks(top))
    }

    /// An idle CPU, else one that the process can take over, else the least loaded.
    fn best_cpu(&mut self, priority: Priority, cpus: &Occupancy) -> CpuId {
        if self.load(cpu::id(), cpus) == 0 {
            return cpu::id();
        }
        let in_turn = cpu::online().map(|cpu| CpuId((cpu.0 + self.cursor) % cpu::count()));
        let cost = |&cpu: &CpuId| (!self.would_lead(cpu, priority, cpus), self.load(cpu, cpus));
        let best = in_turn.min_by_key(cost).unwrap_or(cpu::id());
        self.cursor = best.0 + 1;
        best
    }

    /// The most urgent process that `cpu` could run: its queue, its place there, and itself. Other
    /// queues count only if their CPU is busy. An idle one has been nudged and is on its way.
    fn most_urgent(&self, cpu: CpuId, cpus: &Occupancy) -> Option<(CpuId, usize, Ready)> {
        let mut best = self.queues[cpu.index()].front().map(|&ready| (cpu, 0, ready));
        for other in cpu::online().filter(|&other| other != cpu && cpus[other.index()].is_some()) {
            if let Some((place, ready)) = self.first_movable(other)
                && best.is_none_or(|(_, _, best)| ready.priority.outranks(best.priority))
            {
                best = Some((other, place, ready));
            }
        }
        best
    }

    fn first_movable(&self, cpu: CpuId) -> Option<(usize, Ready)> {
        self.queues[cpu.index()].iter().copied().enumerate().find(|(_, ready)| ready.pin.is_none())
    }
}

impl Policy for Parallel {
    fn enqueue(&mut self, ready: Ready, arrival: Arrival, cpus: &Occupancy) {
        let here = cpu::id();
        let is_next_here = self.queues[here.index()].is_empty()
            && cpus[here.index()].is_none_or(|waker| !ready.priority.outranks(waker));
        let cpu = match (ready.pin, arrival) {
            (Some(cpu), _) => cpu,
            (None, Arrival::Preempted) => here,
            (None, Arrival::Served) if is_next_here => here,
            (None, _) => self.best_cpu(ready.priority, cpus),
        };
        self.push(cpu, ready, cpus);
    }

    fn pick(&mut self, cpus: &Occupancy) -> Option<Pid> {
        self.used[cpu::id().index()] = 0;
        let (queue, place, ready) = self.most_urgent(cpu::id(), cpus)?;
        self.queues[queue.index()].remove(place);
        Some(ready.pid)
    }

    fn reprioritize(&mut self, pid: Pid, priority: Priority, cpus: &Occupancy) {
        for cpu in cpu::online() {
            let queue = &mut self.queues[cpu.index()];
            let place = queue.iter().position(|ready| ready.pid == pid);
            if let Some(ready) = place.and_then(|place| queue.remove(place)) {
                return self.push(cpu, Ready { priority, ..ready }, cpus);
            }
        }
    }

    fn should_preempt(&self, cpu: CpuId, cpus: &Occupancy) -> bool {
        let Some(running) = cpus[cpu.index()] else { return false };
        self.most_urgent(cpu, cpus).is_some_and(|(queue, _, next)| {
            let slice_is_over = queue == cpu && self.used[cpu.index()] >= SLICE;
            next.priority.outranks(running) || (slice_is_over && next.priority == running)
        })
    }

    fn yielding_matters(&self) -> bool {
        !self.queues[cpu::id().index()].is_empty()
    }

    fn on_timer(&mut self, cpus: &Occupancy) {
        let here = cpu::id();
        while let Some((place, ready)) = self.first_movable(here) {
            let there = self.best_cpu(ready.priority, cpus);
            let is_better = self.would_lead(there, ready.priority, cpus)
                || self.load(there, cpus) + 1 < self.load(here, cpus);
            if there == here || !is_better {
                break;
            }
            self.queues[here.index()].remove(place);
            self.push(there, ready, cpus);
        }
        self.used[here.index()] += 1;
        if self.should_preempt(here, cpus) {
            nudge(here);
        }
    }
}
