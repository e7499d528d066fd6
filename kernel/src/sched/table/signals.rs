//! Which signals are pending, and which thread is to take each.
//!
//! They are kept here because the scheduler itself sends two, for an alarm and for a child's exit,
//! and because under its lock no signal can slip in between a thread's last look and its sleep.

use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::{Nanos, Pid};

use super::{Table, Task, Timer};
use crate::clock;
use crate::error::{Error, Result};

/// How many signals can be pending for one thread or process. Only real-time signals queue up.
const MOST_PENDING: usize = 64;

/// A signal, by Linux's numbers, from 1 to 64.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Signal(pub u8);

impl Signal {
    pub const ALARM: Signal = Signal(14);
    pub const CHILD: Signal = Signal(17);
    const FIRST_REAL_TIME: Signal = Signal(32);

    /// Its bit in a set of signals.
    pub const fn bit(self) -> u64 {
        1 << (self.0 - 1)
    }
}

#[derive(Clone, Copy, Hash)]
pub struct Sent {
    pub signal: Signal,
    /// The process that it is from or about, or [`Pid::KERNEL`].
    pub from: Pid,
}

#[derive(Clone, Copy)]
pub enum Addressee {
    Thread(Pid),
    /// Any one of its threads.
    Process(Pid),
}

/// What signals do to a process. Those in neither set are ignored.
#[derive(Clone, Copy, Default, Hash)]
pub struct Dispositions {
    pub fatal: u64,
    pub caught: u64,
    /// Whether its children vanish when they exit.
    pub disowns_children: bool,
}

#[derive(Default)]
pub(super) struct Signals {
    blocked: u64,
    /// Those that the thread is waiting for, blocked or not.
    awaited: u64,
    own: Vec<Sent>,
    // The rest is about the process, and counts only in its first thread.
    shared: Vec<Sent>,
    dispositions: Dispositions,
    alarm: Option<Nanos>,
    interval: Nanos,
}

impl Signals {
    /// For a new task, given the signals of its creator and of that one's first thread.
    pub fn inherit(&self, first: &Signals) -> Signals {
        Signals { blocked: self.blocked, dispositions: first.dispositions, ..Signals::default() }
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        (self.blocked, self.awaited, &self.own, &self.shared, self.dispositions).hash(state);
        (self.alarm.is_some(), self.interval).hash(state);
    }

    fn accepted(&self) -> u64 {
        !self.blocked | self.awaited
    }
}

fn set_of(pending: &[Sent]) -> u64 {
    pending.iter().fold(0, |set, sent| set | sent.signal.bit())
}

fn take_lowest(pending: &mut Vec<Sent>, set: u64) -> Option<Sent> {
    let wanted = pending.iter().enumerate().filter(|(_, sent)| sent.signal.bit() & set != 0);
    let (place, _) = wanted.min_by_key(|(_, sent)| sent.signal)?;
    Some(pending.remove(place))
}

impl Table {
    /// The process that an addressee belongs to, if it is in the table.
    pub fn process_of(&self, to: Addressee) -> Result<Pid> {
        let (Addressee::Thread(pid) | Addressee::Process(pid)) = to;
        self.tasks.get(&pid).map(|task| task.process).ok_or(Error::NotFound)
    }

    pub fn send(&mut self, to: Addressee, sent: Sent, by: Pid) -> Result<()> {
        let (process, bit) = (self.process_of(to)?, sent.signal.bit());
        let Dispositions { fatal, caught, .. } = self.task(process).signals.dispositions;
        let can_take = |&(pid, task): &(Pid, &Task)| {
            task.signals.accepted() & bit != 0
                && !matches!(to, Addressee::Thread(other) if other != pid)
        };
        let taker = self.threads_of(process).find(can_take);
        let taker = taker.map(|(pid, task)| (pid, task.signals.awaited & bit != 0));
        if let Some((_, false)) = taker
            && caught & bit == 0
        {
            if fatal & bit != 0 {
                self.end_process(process, -i32::from(sent.signal.0), by, None);
            }
            return Ok(());
        }

        let pending = match to {
            Addressee::Thread(pid) => &mut self.task(pid).signals.own,
            Addressee::Process(_) => &mut self.task(process).signals.shared,
        };
        if set_of(pending) & bit == 0 {
            pending.push(sent);
        } else if sent.signal >= Signal::FIRST_REAL_TIME {
            if pending.len() >= MOST_PENDING {
                return Err(Error::Exhausted);
            }
            pending.push(sent);
        }
        if let Some((taker, _)) = taker {
            self.alert(taker, by);
        }
        Ok(())
    }

    /// Finds a taker for the signals of a process, after one of its threads has ceased to be one.
    pub(super) fn offer_signals(&mut self, process: Pid, by: Pid) {
        for sent in self.task(process).signals.shared.clone() {
            let accepts =
                |(_, task): &(Pid, &Task)| task.signals.accepted() & sent.signal.bit() != 0;
            let taker = self.threads_of(process).find(accepts);
            if let Some((taker, _)) = taker {
                self.alert(taker, by);
            }
        }
    }

    /// Sends the signal for a child's exit. Returns whether the parent may come to wait for it.
    pub(super) fn announce_exit(&mut self, parent: Pid, child: Pid, by: Pid) -> bool {
        let Some(task) = self.tasks.get(&parent) else { return false };
        let Dispositions { fatal, disowns_children, .. } = task.signals.dispositions;
        // Only a process without any signals has none that is fatal.
        if fatal != 0 {
            let _ = self.send(
                Addressee::Process(parent),
                Sent { signal: Signal::CHILD, from: child },
                by,
            );
        }
        !disowns_children
    }

    /// Takes the lowest pending signal among those in `set`.
    pub fn take_signal(&mut self, pid: Pid, set: u64) -> Option<Sent> {
        let process = self.task(pid).process;
        take_lowest(&mut self.task(pid).signals.own, set)
            .or_else(|| take_lowest(&mut self.task(process).signals.shared, set))
    }

    pub fn pending(&mut self, pid: Pid) -> u64 {
        let process = self.task(pid).process;
        set_of(&self.task(pid).signals.own) | set_of(&self.task(process).signals.shared)
    }

    pub fn set_masks(&mut self, pid: Pid, blocked: u64, awaited: u64) {
        let Task { process, ref mut signals, .. } = *self.task(pid);
        (signals.blocked, signals.awaited) = (blocked, awaited);
        if set_of(&signals.own) & signals.accepted() != 0 {
            self.alert(pid, pid);
        }
        self.offer_signals(process, pid);
    }

    pub fn set_dispositions(&mut self, process: Pid, dispositions: Dispositions) {
        self.task(process).signals.dispositions = dispositions;
    }

    /// Sets when the alarm of a process next goes off, and how often after that. Returns the same
    /// of the alarm that this replaces.
    pub fn set_alarm(
        &mut self,
        process: Pid,
        at: Option<Nanos>,
        interval: Nanos,
    ) -> (Option<Nanos>, Nanos) {
        let old = self.alarm(process);
        let signals = &mut self.task(process).signals;
        (signals.alarm, signals.interval) = (at, interval);
        if let (Some(at), _) = old {
            self.timers.remove(&(at, process, Timer::Alarm));
        }
        if let Some(at) = at {
            self.timers.insert((at, process, Timer::Alarm), ());
        }
        old
    }

    pub fn alarm(&mut self, process: Pid) -> (Option<Nanos>, Nanos) {
        let signals = &self.task(process).signals;
        (signals.alarm, signals.interval)
    }

    pub(super) fn ring_alarm(&mut self, process: Pid) {
        let (_, interval) = self.alarm(process);
        let next = (interval.0 > 0).then(|| Nanos(clock::now().0.saturating_add(interval.0)));
        self.set_alarm(process, next, interval);
        let sent = Sent { signal: Signal::ALARM, from: Pid::KERNEL };
        let _ = self.send(Addressee::Process(process), sent, Pid::KERNEL);
    }
}
