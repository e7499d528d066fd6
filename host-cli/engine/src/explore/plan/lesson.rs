//! What runs have shown of a program: where its tasks meet, and how long it takes.

use std::collections::{BTreeMap, BTreeSet};

use protocol::event::{AccessKind, Deed, EndReason, EventKind};
use protocol::watch::{self, Act};
use protocol::{Pid, Syscall};

use crate::check;
use crate::explore::Points;
use crate::trace::Trace;

/// How many of the tasks that come to a site are remembered.
const VISITORS: usize = 8;

/// What one run has shown, or several together.
#[derive(Clone, Debug, Default)]
pub struct Lesson {
    /// The places that race.
    pub points: Points,
    pub sites: BTreeMap<u32, Site>,
    /// The steps of the longest run that came to its end.
    pub steps: u64,
    /// Whether a run reached a limit, and whether one was stopped by the clock.
    pub was_cut: bool,
    pub was_stopped: bool,
}

/// A scheduling point in the code.
#[derive(Clone, Debug, Default)]
pub struct Site {
    pub role: Role,
    /// The most visits in one run.
    pub visits: u32,
    pub visitors: BTreeSet<Pid>,
}

/// What a task does at a site, from the least likely to matter to the most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// An access that nothing races with, or a release. To hold those up shows little that is new.
    #[default]
    Bystander,
    Call,
    Atomic,
    Acquires,
    RacingRead,
    RacingWrite,
    /// It acquires one lock while it holds another.
    Nests,
}

/// What a task is doing at some point of a trace.
#[derive(Default)]
struct Task {
    site: u32,
    held: u32,
}

impl Lesson {
    /// What can be told from a run's last event alone.
    pub fn of_ending(trace: &Trace) -> Lesson {
        use EndReason::{EventLimit, OutputLimit, StepLimit, Ticks};
        let Some(&EventKind::Ended { reason, steps }) = trace.events.last().map(|it| &it.kind)
        else {
            return Lesson::default();
        };
        let was_cut = matches!(reason, StepLimit | EventLimit | OutputLimit);
        let steps = if was_cut { 0 } else { steps };
        Lesson { steps, was_cut, was_stopped: reason == Ticks, ..Lesson::default() }
    }

    /// All that can be told from an annotated trace.
    pub fn of(trace: &Trace) -> Lesson {
        let mut lesson = Lesson::of_ending(trace);
        lesson.follow(trace);
        for side in check::races(trace).iter().flat_map(|race| &race.sides) {
            let reads = matches!(side.act, Act::Read | Act::AtomicRead);
            // A program that is not watched stops at the instruction itself.
            let site = if trace.meta.kind.is_watched() { side.site } else { side.pc };
            lesson.cast(site, if reads { Role::RacingRead } else { Role::RacingWrite });
            lesson.visit(site, side.pid, 0);
            if trace.meta.kind.is_watched() {
                lesson.points.add(trace, side.pc);
            }
        }
        lesson
    }

    fn follow(&mut self, trace: &Trace) {
        use Syscall::*;
        let (mut tasks, is_watched) = (BTreeMap::<Pid, Task>::new(), trace.meta.kind.is_watched());
        for event in &trace.events {
            let task = tasks.entry(event.pid).or_default();
            let arrival = match event.kind {
                EventKind::Point { site } if is_watched => Some(site),
                EventKind::Call { site, .. } | EventKind::Access { pc: site, .. }
                    if !is_watched =>
                {
                    Some(site)
                }
                _ => None,
            };
            if let Some(site) = arrival {
                task.site = site;
                self.visit(site, event.pid, 1);
            }
            let acquires = if task.held > 0 { Role::Nests } else { Role::Acquires };
            let role = match event.kind {
                EventKind::Lock { deed: Deed::Takes { .. }, .. }
                | EventKind::Call {
                    call:
                        SemAcquire | LockAcquire | LockTry | RwlockRead | RwlockWrite | Pacquire
                        | AcquirePrioritylock,
                    ..
                } => {
                    task.held += 1;
                    acquires
                }
                EventKind::Lock { deed: Deed::Releases, .. }
                | EventKind::Call {
                    call: SemRelease | LockRelease | RwlockRelease | Prelease | ReleasePrioritylock,
                    ..
                } => {
                    let is_signal = task.held == 0;
                    task.held = task.held.saturating_sub(1);
                    if is_signal { Role::Acquires } else { Role::Bystander }
                }
                EventKind::Lock {
                    deed: Deed::Signals { .. } | Deed::Waits { .. } | Deed::Looks,
                    ..
                }
                | EventKind::Call {
                    call: CondWait | CondSignal | CondBroadcast | Getvar | Setvar | Modvar,
                    ..
                } => Role::Acquires,
                EventKind::Access { kind: AccessKind::Atomic, .. } => Role::Atomic,
                EventKind::Accesses(ref log) => match watch::records(log).next().map(|it| it.act) {
                    Some(Act::AtomicRead | Act::AtomicWrite | Act::AtomicUpdate) => Role::Atomic,
                    _ => continue,
                },
                EventKind::Spawn { .. }
                | EventKind::Output(_)
                | EventKind::Exit { .. }
                | EventKind::Kill { .. }
                | EventKind::Region { .. }
                | EventKind::Pipe { .. } => Role::Call,
                _ => continue,
            };
            // A waiter's lock is handed to it in another's step, but is part of its own.
            self.cast(task.site, role);
        }
        self.sites.remove(&0);
    }

    fn visit(&mut self, site: u32, pid: Pid, times: u32) {
        let site = self.sites.entry(site).or_default();
        site.visits += times;
        site.visitors.extend((site.visitors.len() < VISITORS).then_some(pid));
    }

    fn cast(&mut self, site: u32, role: Role) {
        let site = self.sites.entry(site).or_default();
        site.role = site.role.max(role);
    }

    pub fn merge(&mut self, other: Lesson) {
        self.points.merge(&other.points);
        for (at, new) in other.sites {
            let site = self.sites.entry(at).or_default();
            (site.role, site.visits) = (site.role.max(new.role), site.visits.max(new.visits));
            let room = VISITORS.saturating_sub(site.visitors.len());
            let others: Vec<_> =
                new.visitors.difference(&site.visitors).take(room).copied().collect();
            site.visitors.extend(others);
        }
        self.steps = self.steps.max(other.steps);
        self.was_cut |= other.was_cut;
        self.was_stopped |= other.was_stopped;
    }
}
