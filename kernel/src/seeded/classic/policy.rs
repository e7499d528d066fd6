//! The deterministic policy: one process at a time, on the CPU that started the run, chosen anew at
//! every scheduling point.
//!
//! Fixed rules narrow the runnable processes to candidates, and the run's strategy picks one of
//! those. Nothing here looks at real time.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use protocol::event::EventKind;
use protocol::run::{self, Turn};
use protocol::{Nanos, Pid, Priority};

use super::spinning::{Activity, Habits};
use super::strategy::Chooser;
use crate::arch::cpu;
use crate::sched::policy::{Arrival, Elapse, Occupancy, Policy, Ready, Step};
use crate::this_cpu::nudge;
use crate::trace;

/// A thousand steps make a tick. Reading the clock costs more, so that a wait on it ends soon.
const STEP_COST: Nanos = Nanos(Nanos::TICK.0 / 1000);
const CLOCK_COST: Nanos = Nanos(Nanos::TICK.0 / 10);

/// The steps for which a runnable process can be ignored. A real machine has other CPUs, so even
/// one of lower priority gets its turn in the end.
const PATIENCE: u64 = 1000;
const PATIENCE_WHEN_OUTRANKED: u64 = 20_000;
/// The steps for which it then runs.
const OVERDUE_TURN: u64 = 199;

/// The futile laps that all who can run must have made before the clock jumps to the next timer, and
/// before the run is given up. One proves too little: a loop may let another out, if that one looks
/// at the right moment.
const LAPS_BEFORE_JUMP: u32 = 8;
const LAPS_BEFORE_END: u32 = 256;

struct Queued {
    pid: Pid,
    priority: Priority,
    since: u64,
    habits: Habits,
}

pub struct Classic {
    chooser: Chooser,
    steps: u64,
    max_steps: u64,
    /// In order of arrival.
    queue: Vec<Queued>,
    /// The running process, or the one that ran last.
    last: Queued,
    last_yields: bool,
    /// The habits of the processes that sleep.
    asleep: BTreeMap<Pid, Habits>,
    activity: Activity,
    /// For how many steps in a row all who can run have seemed to spin.
    idle_steps: u64,
    /// The process that was overdue, and the step until which it runs.
    overdue: Option<(Pid, u64)>,
    candidates: Vec<Pid>,
}

impl Classic {
    pub fn new(seeded: &run::Seeded) -> Self {
        let nobody =
            Queued { pid: Pid::KERNEL, priority: Priority(0), since: 0, habits: Habits::default() };
        Classic {
            chooser: Chooser::new(&seeded.strategy),
            steps: 0,
            max_steps: seeded.max_steps,
            queue: Vec::new(),
            last: nobody,
            last_yields: false,
            asleep: BTreeMap::new(),
            activity: Activity::default(),
            idle_steps: 0,
            overdue: None,
            candidates: Vec::new(),
        }
    }

    /// The process that must run because it has been ignored for too long, if there is one.
    fn overdue(&mut self, top: Priority) -> Option<Pid> {
        let running = self.overdue.filter(|&(pid, until)| {
            let works = |queued: &Queued| queued.habits.futile_laps(self.activity) == 0;
            self.steps < until && self.queue.iter().any(|queued| queued.pid == pid && works(queued))
        });
        self.overdue = running.or_else(|| {
            let late = self.queue.iter().find(|queued| {
                let outranked = top.outranks(queued.priority);
                self.steps - queued.since
                    > if outranked { PATIENCE_WHEN_OUTRANKED } else { PATIENCE }
            })?;
            Some((late.pid, self.steps + OVERDUE_TURN))
        });
        self.overdue.map(|(pid, _)| pid)
    }

    /// Finds the processes that the strategy may choose from: those of the highest priority that
    /// have spun least. One that is stuck in its spin gives way even to a lower priority.
    fn find_candidates(&mut self) -> Option<()> {
        self.candidates.clear();
        let top = self.queue.iter().map(|queued| queued.priority).max()?;
        if let Some(pid) = self.overdue(top) {
            self.candidates.push(pid);
            return Some(());
        }
        let handicap = |queued: &Queued| queued.habits.handicap(queued.priority, self.activity);
        let least = self.queue.iter().map(handicap).min()?;
        let best = self.queue.iter().filter(|queued| handicap(queued) == least);
        self.candidates.extend(best.map(|queued| queued.pid));
        Some(())
    }
}

impl Policy for Classic {
    fn enqueue(&mut self, ready: Ready, arrival: Arrival, cpus: &Occupancy) {
        let Ready { pid, priority, .. } = ready;
        let habits = match pid == self.last.pid {
            true => self.last.habits,
            false => self.asleep.remove(&pid).unwrap_or_default(),
        };
        self.queue.push(Queued { pid, priority, since: self.steps, habits });
        if arrival == Arrival::Fresh {
            self.activity.news += 1;
            self.activity.progress += 1;
        }
        if cpus[cpu::id().index()].is_none() {
            nudge(cpu::id());
        }
    }

    fn pick(&mut self, _: &Occupancy) -> Option<Pid> {
        if cpu::id() != cpu::FIRST {
            return None;
        }
        // A step comes before its deed, so only now is the deed before it certainly done.
        self.activity.progress += u64::from(!self.last.habits.is_circling);
        self.find_candidates()?;
        let from = self.last.pid;
        let can_go_on = !self.last_yields && self.candidates.contains(&from);
        let default = if can_go_on { from } else { self.candidates[0] };
        let (step, nth) = self.last.habits.next_choice();
        let mut turn = Turn { from, step, nth, to: default };
        turn.to = self.chooser.choose(&self.candidates, turn);
        if turn.to != default {
            trace::record_as(from, EventKind::Turn { turn, preempted: can_go_on });
        }

        match self.queue.iter_mut().find(|queued| queued.pid == from) {
            Some(queued) => queued.habits = self.last.habits,
            None if self.last.habits.has_exited => {}
            None => drop(self.asleep.insert(from, self.last.habits)),
        }
        let place = self.queue.iter().position(|queued| queued.pid == turn.to)?;
        (self.last, self.last_yields) = (self.queue.remove(place), false);
        Some(turn.to)
    }

    fn reprioritize(&mut self, pid: Pid, priority: Priority, _: &Occupancy) {
        if let Some(queued) = self.queue.iter_mut().find(|queued| queued.pid == pid) {
            queued.priority = priority;
        }
    }

    fn step(&mut self, _: Pid, step: Step) -> Elapse {
        if self.steps >= self.max_steps {
            return Elapse::Exhausted;
        }
        self.steps += 1;
        self.last_yields = step.yields;
        if step.changed_memory || step.poll.is_none() {
            self.activity.news += 1;
        }
        let now = self.activity;
        self.last.habits.observe(step.poll, step.pace, now);

        let everybody = || self.queue.iter().chain([&self.last]).map(|queued| &queued.habits);
        let is_idle = everybody().all(|habits| habits.is_circling || habits.seems_to_spin(now));
        self.idle_steps = if is_idle { self.idle_steps + 1 } else { 0 };

        let least = if step.reads_clock { CLOCK_COST } else { STEP_COST };
        match everybody().map(|habits| habits.futile_laps(now)).min() {
            Some(LAPS_BEFORE_END..) => Elapse::Forever,
            Some(LAPS_BEFORE_JUMP..) => Elapse::TowardsTimer { least, most: Nanos(u64::MAX) },
            // This may be a long loop that ends, so the clock gathers speed slowly.
            _ => Elapse::TowardsTimer { least, most: Nanos(least.0 * (self.idle_steps / 8)) },
        }
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn forget(&mut self, pid: Pid) {
        (self.last.habits.has_exited, self.last.habits.is_circling) = (true, false);
        self.chooser.forget(pid);
    }
}
