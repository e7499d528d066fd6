//! What a [conductor](crate::sched::policy::Conducted) can see of the table, and do with it.

use core::hash::{Hash, Hasher};
use core::mem::discriminant;

use protocol::event::{Wait, WakeCause};
use protocol::snapshot::ProcessState;
use protocol::{Nanos, Pid, Priority};

use super::{Depth, Table, time};

/// A task that waits for the CPU.
pub struct Runnable {
    pub pid: Pid,
    pub priority: Priority,
    pub is_killed: bool,
}

/// The end of a sleep, or an alarm.
#[derive(Clone, Copy)]
pub struct Timer {
    pub due: Nanos,
    pub owner: Pid,
    kind: time::Timer,
}

impl Timer {
    pub fn is_alarm(&self) -> bool {
        self.kind == time::Timer::Alarm
    }
}

impl Table {
    /// By rising number, as are the other lists of tasks.
    pub fn runnable(&self) -> impl Iterator<Item = Runnable> {
        let all = self.tasks.iter().filter(|(_, task)| task.state == ProcessState::Runnable);
        all.filter(|(pid, _)| self.retired.is_empty() || !self.retired.contains(pid))
            .map(|(&pid, task)| Runnable { pid, priority: task.priority, is_killed: task.killed })
    }

    pub fn sleepers(&self) -> impl Iterator<Item = (Pid, Wait)> {
        self.tasks.iter().filter_map(|(&pid, task)| match task.state {
            ProcessState::Blocked(wait) => Some((pid, wait)),
            _ => None,
        })
    }

    /// The tasks whose sleep may end for no reason.
    pub fn fitful_sleepers(&self) -> impl Iterator<Item = Pid> {
        let sleepers = self.sleepers().map(|(pid, _)| pid);
        sleepers.filter(|pid| self.tasks[pid].sleep.depth == Depth::Fitful)
    }

    pub fn waits_for(&self, pid: Pid) -> Option<Wait> {
        match self.tasks.get(&pid)?.state {
            ProcessState::Blocked(wait) => Some(wait),
            _ => None,
        }
    }

    pub fn has_retired(&self) -> bool {
        !self.retired.is_empty()
    }

    /// When the run is to be stopped.
    pub fn stop_at(&self) -> Option<Nanos> {
        self.stop_at
    }

    /// In the order in which they are due.
    pub fn timers(&self) -> impl Iterator<Item = Timer> {
        self.timers.keys().map(|&(due, owner, kind)| Timer { due, owner, kind })
    }

    pub fn first_timer(&self) -> Option<Timer> {
        self.timers().next()
    }

    /// Has a timer go off, whatever the time.
    pub fn ring(&mut self, timer: Timer) {
        match timer.kind {
            time::Timer::Sleep => _ = self.wake(timer.owner, Pid::KERNEL, WakeCause::Timer),
            time::Timer::Alarm => self.ring_alarm(timer.owner),
        }
    }

    /// Leaves out times, and the ids of locks, which depend on the order of their first use.
    pub fn hash_state(&self, state: &mut impl Hasher) {
        (self.last_pid, &self.retired).hash(state);
        for (pid, task) in self.tasks.iter() {
            (pid, task.role, task.process, task.parent, task.base, task.priority).hash(state);
            (task.killed, task.alerted, task.ending).hash(state);
            match task.state {
                ProcessState::Blocked(wait) => discriminant(&wait).hash(state),
                ProcessState::Zombie(status) => (-1, status).hash(state),
                _ => (-2, discriminant(&task.awoken)).hash(state),
            }
            task.signals.hash_state(state);
        }
    }

    /// Forgets how the running task's last sleep ended, which no longer matters.
    pub fn forget_sleep(&mut self, pid: Pid) {
        self.task(pid).awoken = crate::this_cpu::Awoken::Served;
    }
}
