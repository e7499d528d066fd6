//! Decides what happens next, whenever the CPU is free.
//!
//! By default a task runs for as long as it can, and then the one that has waited longest does. A
//! buffered store waits until no task has work to do, and a sleeper until its time. Fixed rules
//! narrow the tasks to candidates, among which a random picker chooses. A script may take any option.

use alloc::boxed::Box;

use protocol::event::{Choice, EndReason, EventKind, Wait, WakeCause};
use protocol::guide::{Actor, Memory};
use protocol::random::{Random, mix};
use protocol::run::Turn;
use protocol::{Nanos, Pid, Priority};

use super::idle::settlers;
use super::picker::{Candidate, Question};
use super::{Engine, Last, Point, Task};
use crate::sched::{Due, Runnable, Table};
use crate::{clock, trace};

/// A thousand steps make a tick. Reading the clock costs more, so that a wait on it ends soon.
const STEP_COST: u64 = Nanos::TICK.0 / 1000;
const CLOCK_COST: u64 = Nanos::TICK.0 / 10;
/// The steps for which a task that could run may be ignored, and how many more for each task.
const PATIENCE: u64 = 2000;
const PATIENCE_PER_TASK: u64 = 50;

impl Engine {
    /// Returns the task to run, or none if there is none left.
    pub(super) fn conduct(&mut self, table: &mut Table) -> Option<Pid> {
        match self.last.point.take() {
            Some(point) => {
                self.pass_time(point, table);
                self.follow_lap(point, table);
                self.give_up_on_quiet(table);
            }
            // A long write to a pipe has got further each time that it sleeps.
            None if matches!(table.waits_for(self.last.pid), Some(Wait::PipeRoom(_))) => {
                let task = self.task(self.last.pid);
                task.pose = mix(task.pose);
            }
            None => {}
        }
        while !trace::has_ended() {
            // The threads of a process that has ended go at once, in any order.
            let has_threads = |pid| self.tasks[&pid].home.shared().start == 0;
            if let Some(task) = table.runnable().find(|it| it.is_killed && has_threads(it.pid)) {
                return Some(task.pid);
            }
            let Some((default, can_go_on)) = self.list_options(table) else { continue };
            let chosen = match self.settling {
                Some(_) => default,
                None => self.decide(table, default, can_go_on),
            };
            if !trace::has_ended() && self.perform(chosen, table) {
                self.turn_to(chosen.task());
                return Some(chosen.task());
            }
        }
        table.runnable().next().map(|task| task.pid)
    }

    fn turn_to(&mut self, pid: Pid) {
        if let Some(area) = self.setting.area.as_ref().filter(|_| self.conditions.exhaustive) {
            area.forget();
        }
        if let Some(task) = self.tasks.get_mut(&self.last.pid) {
            task.nth = self.last.nth;
        }
        let now = self.steps + 1;
        let task = self.task(pid);
        (task.ran, task.site) = (now, 0);
        self.last = Last { pid, step: task.step, nth: task.nth, ..Last::default() };
    }

    /// Charges a step to the clock. In an exhaustive run that wakes nobody: a timer is an option.
    fn pass_time(&mut self, point: Point, table: &mut Table) {
        if self.steps > self.setting.max_steps {
            return trace::end(EndReason::StepLimit);
        }
        self.last.yields = point == Point::Yield;
        self.task(self.last.pid).gave_way += u32::from(point == Point::Yield);
        let cost = if point == Point::Clock { CLOCK_COST } else { STEP_COST };
        clock::advance_to(Nanos(clock::now().0 + cost));
        if clock::has_ended() {
            trace::end(EndReason::Ticks);
        }
        while !self.conditions.exhaustive
            && let Some(timer) = table.first_timer().filter(|timer| timer.due <= clock::now())
        {
            self.ring(timer, table);
        }
    }

    pub(super) fn ring(&mut self, timer: Due, table: &mut Table) {
        clock::advance_to(timer.due);
        if clock::has_ended() {
            return trace::end(EndReason::Ticks);
        }
        if let Some(task) = self.tasks.get_mut(&timer.owner) {
            let rang = if timer.is_alarm() { &mut task.alarm_rang } else { &mut task.rang };
            (*rang, task.delays) = (self.steps + 1, task.delays.saturating_add(1));
        }
        table.ring(timer);
    }

    /// Fills in the options and the candidates. Returns the default, and whether the last task could
    /// go on; or nothing, if something had to happen first that is no choice.
    fn list_options(&mut self, table: &mut Table) -> Option<(Actor, bool)> {
        let exhaustive = self.conditions.exhaustive && self.settling.is_none();
        self.options.clear();
        self.options.extend(table.runnable().map(|task| Actor::Task(task.pid)));
        let runnable = self.options.len();
        if self.conditions.memory == Memory::Tso {
            let buffering = self.tasks.iter().filter(|(_, task)| !task.buffer.is_empty());
            self.options.extend(buffering.map(|(&pid, _)| Actor::Flush(pid)));
        }
        let flush = self.options.get(runnable).copied();
        let is_idle = flush.is_none() && (runnable == 0 || self.rest.is_resting());
        if exhaustive {
            let sleepers = table.timers().map(|timer| timer.owner).chain(settlers(table));
            self.options.extend(sleepers.map(Actor::Timer));
        } else if is_idle && self.wake_a_sleeper(table) {
            return None;
        }
        if self.options.is_empty() || (is_idle && self.rest.is_endless()) {
            self.end_idle_run(table);
            return None;
        }
        // Timers come in the order in which they are due, which is no part of the state.
        let timer = self.options.iter().copied().find(|it| matches!(it, Actor::Timer(_)));
        if self.conditions.spurious_wakeups {
            let waiters = table.fitful_sleepers().filter(|pid| !self.tasks[pid].woke_spuriously);
            self.options.extend(waiters.map(Actor::Spurious));
        }
        if self.options.len() > runnable {
            self.options.sort_unstable();
            self.options.dedup();
        }

        self.find_candidates(table);
        let last = self.last.pid;
        let can_go_on = !self.last.yields && self.candidates.iter().any(|it| it.pid == last);
        let longest = self.candidates.iter().map(|it| it.pid).min_by_key(|pid| self.tasks[pid].ran);
        let default = match (timer.filter(|_| is_idle), longest, flush) {
            (Some(timer), ..) => timer,
            _ if can_go_on => Actor::Task(last),
            (_, Some(pid), _) => Actor::Task(pid),
            (_, _, Some(flush)) => flush,
            _ => {
                let mut dice = Random::new(self.steps - self.settling.map_or(0, |(_, step)| step));
                self.options[dice.below(runnable as u64) as usize]
            }
        };
        Some((default, can_go_on))
    }

    /// Those of the highest priority that do not spin. None while the run is stirred.
    fn find_candidates(&mut self, table: &Table) {
        self.candidates.clear();
        if self.rest.is_stirring(self.steps) {
            return;
        }
        let patience = PATIENCE + PATIENCE_PER_TASK * self.tasks.len() as u64;
        let mut top = Priority(0);
        for Runnable { pid, priority, .. } in table.runnable() {
            let task = &self.tasks[&pid];
            let Task { site, step, gave_way, ends_others, .. } = *task;
            let candidate = Candidate { pid, site, step, gave_way, ends_others };
            if self.steps.saturating_sub(task.ran.max(task.rang).max(task.alarm_rang)) > patience {
                self.candidates = alloc::vec![candidate];
                let last = self.tasks.get_mut(&self.last.pid);
                return last.into_iter().for_each(|last| last.gave_way += 1);
            }
            if task.is_parked || top.outranks(priority) {
                continue;
            }
            if priority.outranks(top) {
                self.candidates.clear();
                top = priority;
            }
            self.candidates.push(candidate);
        }
    }

    /// Makes one choice among the options, and records it.
    pub(super) fn decide(&mut self, table: &Table, default: Actor, can_go_on: bool) -> Actor {
        let Last { pid: from, step, nth, .. } = self.last;
        let turn = Turn { from, step, nth, to: default.code() };
        let (options, candidates) = (&self.options[..], &self.candidates[..]);
        let chosen = self.chooser.choose(&Question { default: turn, options, candidates });
        let chosen = chosen.or_else(|| self.unshunned(default)).unwrap_or(default);
        self.last.nth += 1;
        if let Some(survey) = &self.survey {
            let state = (self.choices >= survey.states_from).then(|| {
                let mut state = self.state(table).0;
                // In the middle of a step, the options tell the state from that before the step.
                state[0] ^= u64::from(matches!(default, Actor::Whom(_))) * mix(nth.into());
                state
            });
            let is_last = self.choices >= survey.last;
            let choice = Choice { state, options: self.options.clone(), chosen };
            trace::record_as(Pid::KERNEL, EventKind::Choice(Box::new(choice)));
            if is_last || state.is_some_and(|state| !self.surveyed.insert(state)) {
                trace::end(EndReason::Surveyed);
            }
        }
        self.choices = self.choices.wrapping_add(1);
        if chosen != default {
            let preempted = can_go_on && !matches!(chosen, Actor::Flush(_));
            let turn = Turn { to: chosen.code(), ..turn };
            trace::record_as(from, EventKind::Turn { turn, preempted });
        }
        chosen
    }

    /// An option to take in place of a default that the survey shuns.
    fn unshunned(&self, default: Actor) -> Option<Actor> {
        let shunned = &self.survey.as_ref().filter(|it| it.shunned.contains(&default))?.shunned;
        self.options.iter().copied().find(|option| !shunned.contains(option))
    }

    /// Returns whether the actor's task is to run now.
    fn perform(&mut self, actor: Actor, table: &mut Table) -> bool {
        let pid = actor.task();
        match actor {
            Actor::Task(_) | Actor::Whom(_) => return true,
            Actor::Flush(_) => {
                let task = self.task(pid);
                task.buffer.flush_oldest(pid, &mut task.home.memory().lock());
                self.note_effect(pid);
                return false;
            }
            Actor::Spurious(_) => {
                self.task(pid).woke_spuriously = true;
                table.wake(pid, Pid::KERNEL, WakeCause::Interrupted);
            }
            Actor::Timer(_) if table.waits_for(pid) == Some(Wait::Quiet) => {
                self.begin_settling(pid);
                return false;
            }
            Actor::Timer(_) => {
                let was_asleep = table.waits_for(pid).is_some();
                let timer = table.timers().find(|timer| timer.owner == pid);
                self.ring(timer.expect("it was an option"), table);
                self.rest.disturb();
                return was_asleep && table.waits_for(pid).is_none();
            }
        }
        true
    }
}
