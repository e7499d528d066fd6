//! What is done about a task that spins, and about a run in which nobody has work to do.

use protocol::Pid;
use protocol::event::{EndReason, EventKind, Wait, WakeCause};
use protocol::random::mix;

use super::{Engine, Point, Task};
use crate::sched::Table;
use crate::{clock, trace};

/// How often one task's sleep can put off the quiet that another waits for. More is polling.
const DELAYS: u8 = 3;
/// After so many steps a wait for quiet is given up. Some loops take too many turns to be recognized.
const LONGEST_WAIT: u64 = 4096;
/// A loop that turns out to be work is compared less and less, down to once in this many laps and
/// one more for each page of memory.
const RAREST: u32 = 16;
/// A loop that sleeps hinders nobody, and is compared once in this many laps.
const LAPS_OF_A_SLEEPER: u32 = 7;

/// The tasks that wait for the others to come to rest.
pub fn settlers(table: &Table) -> impl Iterator<Item = Pid> {
    table.sleepers().filter(|&(_, wait)| wait == Wait::Quiet).map(|(pid, _)| pid)
}

impl Engine {
    /// If the last task has closed a lap at this point, finds out whether that means anything.
    pub(super) fn follow_lap(&mut self, point: Point, table: &Table) {
        let Some(began) = self.last.lap.take() else { return };
        let (pid, step) = (self.last.pid, self.steps);
        if self.task(pid).effect <= began {
            self.park(point);
            if table.runnable().any(|other| !self.tasks[&other.pid].is_parked)
                && !self.rest.is_stirring(step)
            {
                return;
            }
        } else if let Some(skip) = self.task(pid).skip.checked_sub(1) {
            return self.task(pid).skip = skip;
        }

        let ([state, _], pages) = self.state(table);
        let first = self.rest.sample(state ^ mix(self.marks + trace::output_left()), step);
        let is_stirring = self.rest.is_stirring(step);
        let task = self.task(pid);
        task.skipped = match first {
            Some(_) if point == Point::Sleep => LAPS_OF_A_SLEEPER,
            Some(_) => 0,
            None if is_stirring => 0,
            None => (task.skipped + task.skipped / 2 + 1).min(RAREST + pages as u32),
        };
        task.skip = task.skipped.saturating_sub(1);
        let Some(first) = first else { return };
        self.park(point);
        if table.runnable().all(|other| self.tasks[&other.pid].ran > first) {
            let every_timer_rang = table.timers().all(|timer| {
                let rang = |task: &Task| if timer.is_alarm() { task.alarm_rang } else { task.rang };
                self.tasks.get(&timer.owner).is_some_and(|task| rang(task) > first)
            });
            self.rest.count_round(
                first,
                step,
                every_timer_rang && settlers(table).next().is_none(),
            );
        }
    }

    /// Has the last task give way until somebody changes something.
    fn park(&mut self, point: Point) {
        let pid = self.last.pid;
        let is_news = !self.rest.is_stirring(self.steps) && point != Point::Sleep;
        let task = self.task(pid);
        if !core::mem::replace(&mut task.is_parked, true) {
            task.gave_way += 1;
            let address = match point {
                Point::Access { address, .. } | Point::Fault { address, .. } => address,
                _ => 0,
            };
            if is_news {
                trace::record_as(pid, EventKind::Spins { address, site: task.site });
            }
        }
    }

    /// Wakes those who have waited too long for quiet. They learn that it has not come.
    pub(super) fn give_up_on_quiet(&mut self, table: &mut Table) {
        if self.conditions.exhaustive || !self.steps.is_multiple_of(LONGEST_WAIT / 8) {
            return;
        }
        let is_overdue = |pid: &Pid| self.steps > self.tasks[pid].ran + LONGEST_WAIT;
        let Some(pid) = settlers(table).find(is_overdue) else { return };
        self.task(pid).rang = self.steps + 1;
        table.wake(pid, Pid::KERNEL, WakeCause::Timer);
    }

    /// Lets time pass, or else wakes a task that waits for quiet. Returns whether it could.
    pub(super) fn wake_a_sleeper(&mut self, table: &mut Table) -> bool {
        let may_delay = |pid| self.tasks.get(&pid).is_some_and(|task| task.delays < DELAYS);
        let settler = self.settling.map(|(pid, _)| pid).or_else(|| settlers(table).next());
        let timer = match self.settling {
            Some(_) => table.timers().min_by_key(|it| (!may_delay(it.owner), it.owner)),
            None => table.first_timer(),
        };
        match (settler, timer) {
            (Some(pid), _) if !table.timers().any(|timer| may_delay(timer.owner)) => {
                self.end_settling(pid, table);
            }
            (_, Some(timer)) if !self.rest.is_endless() => {
                self.ring(timer, table);
                self.rest.disturb();
            }
            _ => return false,
        }
        true
    }

    /// In an exhaustive run, the end of a wait for quiet is one long step, in which the others run
    /// in the default order until they rest. It must depend on the state alone, so all is forgotten.
    pub(super) fn begin_settling(&mut self, pid: Pid) {
        self.settling = Some((pid, self.steps));
        (self.rest, self.last.yields) = (Default::default(), true);
        for (_, task) in self.tasks.iter_mut() {
            (task.laps, task.is_parked, task.ran) = (Default::default(), false, self.steps);
            (task.skip, task.skipped, task.delays) = (0, 0, 0);
        }
    }

    fn end_settling(&mut self, pid: Pid, table: &mut Table) {
        self.settling = None;
        self.rest.end();
        if table.waits_for(pid) == Some(Wait::Quiet) {
            self.task(pid).rang = self.steps + 1;
            table.wake(pid, Pid::KERNEL, WakeCause::Served);
        }
    }

    /// Ends a run in which nothing will ever change.
    pub(super) fn end_idle_run(&mut self, table: &Table) {
        let is_running = self.rest.is_endless();
        let waits = is_running && self.rest.looks_like_waiting();
        trace::end(match table.stop_at() {
            _ if !is_running && !table.has_retired() => EndReason::Stalled,
            Some(end) => {
                clock::advance_to(end);
                EndReason::Ticks
            }
            None if self.setting.may_be_endless && !waits => EndReason::StepLimit,
            None => EndReason::EndlessLoop,
        });
    }
}
