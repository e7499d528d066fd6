//! How time passes: timers, the skipping clock, and the virtual clock of a seeded run.

use protocol::event::{EndReason, WakeCause};
use protocol::{Nanos, Pid};

use super::{TIMER_PERIOD, Table};
use crate::arch::{cpu, interrupt};
use crate::error::{Error, Result};
use crate::sched::policy::{Elapse, Step};
use crate::{clock, trace};

/// An alarm that repeats, and is blocked or ignored, must not hold up the end of a run for ever.
const FUTILE_ALARMS: u32 = 100_000;

/// What happens to a task at a deadline.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Timer {
    /// Its sleep ends.
    Sleep,
    /// Its process is sent the signal of its alarm.
    Alarm,
}

impl Table {
    /// Wakes the sleepers whose time has come, unless the run's has.
    fn expire_timers(&mut self) {
        if clock::has_ended() {
            return trace::end(EndReason::Ticks);
        }
        let now = clock::now();
        while let Some(&(deadline, pid, timer)) = self.timers.first().map(|(key, _)| key)
            && deadline <= now
        {
            match timer {
                Timer::Sleep => _ = self.wake(pid, Pid::KERNEL, WakeCause::Timer),
                Timer::Alarm => self.ring_alarm(pid),
            }
        }
    }

    fn next_timer(&self) -> Option<Nanos> {
        self.timers.first().map(|(&(deadline, ..), _)| deadline)
    }

    /// No task can run. Either time will change that, or nothing ever will.
    pub(super) fn when_all_sleep(&mut self) {
        let looping = !self.retired.is_empty();
        let mut patience = FUTILE_ALARMS;
        while self.awake == 0 && trace::end_reason().is_none() {
            let timer = self.next_timer().filter(|_| patience > 0);
            match timer.or(self.stop_at.filter(|_| looping)) {
                Some(deadline) if self.skips => {
                    clock::advance_to(deadline);
                    self.expire_timers();
                }
                Some(_) => return,
                None if looping => trace::end(EndReason::EndlessLoop),
                None => trace::end(EndReason::Stalled),
            }
            patience = patience.saturating_sub(1);
        }
    }

    pub fn on_timer(&mut self) {
        if self.alive == 0 {
            return;
        }
        if self.conductor.is_none() {
            self.expire_timers();
        }
        if self.cpus[cpu::id().index()].is_some() {
            let (policy, cpus) = self.policy();
            policy.on_timer(cpus);
            interrupt::alarm_within(TIMER_PERIOD);
        } else if cpu::id() == cpu::FIRST {
            // Other idle CPUs let their timers lapse. This one keeps watch for the sleepers.
            let now = clock::now();
            let tick = Nanos(now.0 - now.0 % Nanos::TICK.0 + Nanos::TICK.0);
            let due = self.next_timer().filter(|&due| due > now).map_or(tick, |due| due.min(tick));
            interrupt::alarm_within(Nanos(due.0 - now.0));
        }
    }

    /// Charges the running process's step to the virtual clock, and queues it like any other.
    pub fn step(&mut self, pid: Pid, step: Step) -> Result<()> {
        if self.is_killed(pid) {
            return Err(Error::Killed);
        }
        let after = |cost: Nanos| Nanos(clock::now().0.saturating_add(cost.0));
        match self.policy().0.step(pid, step) {
            Elapse::TowardsTimer { least, most } => {
                let timer = self.next_timer().map(|deadline| deadline.min(after(most)));
                clock::advance_to(timer.unwrap_or_default().max(after(least)));
            }
            Elapse::Forever => match self.next_timer().or(self.stop_at) {
                Some(deadline) => clock::advance_to(deadline),
                None => trace::end(EndReason::EndlessLoop),
            },
            Elapse::Exhausted => trace::end(EndReason::StepLimit),
        }
        self.expire_timers();
        self.requeue(pid);
        Ok(())
    }
}
