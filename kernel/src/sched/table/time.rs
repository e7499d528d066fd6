//! How time passes: timers, the skipping clock, and the virtual clock of a seeded run.

use protocol::event::{EndReason, WakeCause};
use protocol::{Nanos, Pid, Ticks};

use super::{TIMER_PERIOD, Table};
use crate::arch::{cpu, interrupt};
use crate::error::{Error, Result};
use crate::sched::policy::{Elapse, Step};
use crate::{clock, trace};

impl Table {
    /// Wakes the sleepers whose time has come, unless the run's has.
    fn expire_timers(&mut self) {
        if clock::has_ended() {
            return trace::end(EndReason::Ticks);
        }
        let now = clock::now().ticks();
        while let Some((tick, pid)) = self.first_timer()
            && tick <= now
        {
            self.wake(pid, Pid::KERNEL, WakeCause::Timer);
        }
    }

    fn first_timer(&self) -> Option<(Ticks, Pid)> {
        self.timers.keys().next().copied()
    }

    fn next_timer(&self) -> Option<Ticks> {
        self.first_timer().map(|(tick, _)| tick)
    }

    /// No process can run. Either time will change that, or nothing ever will.
    pub(super) fn when_all_sleep(&mut self) {
        let looping = !self.retired.is_empty();
        match self.next_timer().or(self.stop_at.filter(|_| looping)) {
            Some(tick) if self.skips => {
                clock::advance_to(tick.nanos());
                self.expire_timers();
            }
            Some(_) => {}
            None if looping => trace::end(EndReason::EndlessLoop),
            None => trace::end(EndReason::Stalled),
        }
    }

    pub fn on_timer(&mut self) {
        if self.alive == 0 {
            return;
        }
        self.expire_timers();
        if self.cpus[cpu::id().index()].is_some() {
            let (policy, cpus) = self.policy();
            policy.on_timer(cpus);
            interrupt::alarm_within(TIMER_PERIOD);
        } else if cpu::id() == cpu::FIRST {
            // Other idle CPUs let their timers lapse. This one keeps watch for the sleepers.
            interrupt::alarm_within(Nanos(Nanos::TICK.0 - clock::now().0 % Nanos::TICK.0));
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
                let timer = self.next_timer().map(|tick| tick.nanos().min(after(most)));
                clock::advance_to(timer.unwrap_or_default().max(after(least)));
            }
            Elapse::Forever => match self.next_timer().or(self.stop_at) {
                Some(tick) => clock::advance_to(tick.nanos()),
                None => trace::end(EndReason::EndlessLoop),
            },
            Elapse::Exhausted => trace::end(EndReason::StepLimit),
        }
        self.expire_timers();
        self.requeue(pid);
        Ok(())
    }
}
