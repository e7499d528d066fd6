//! Warns of locks that were taken in orders that could deadlock, though this run did not.
//!
//! Each time a process that holds some locks takes another, that is a [`Dependency`]. A deadlock is
//! possible if dependencies form a cycle, each wanting what the next one holds, and if processes
//! could be at all of them at the same time.

mod groups;
mod search;
mod semaphores;

use protocol::event::{Deed, Event, EventKind};
use protocol::{LockId, Pid, Syscall};

use self::semaphores::Semaphores;
use crate::check::inquiry::{CaseFile, Inquiry, Scene, at, list};
use crate::check::model::{Action, Change, Lock, Mode};
use crate::check::{Finding, Warning};
use crate::trace::QuickSet;

/// How many holds all the dependencies together may list. Later ones are not judged.
const MAX_HOLDS: usize = 1 << 18;

/// A lock in a mode.
type Claim = (LockId, Mode);

/// The first time that a process with these holds took this lock.
struct Dependency {
    pid: Pid,
    event: usize,
    wanted: Claim,
    site: u32,
    /// Each with the site at which it was taken.
    held: Vec<(Claim, u32)>,
}

#[derive(Default)]
pub(in crate::check) struct LockOrder {
    semaphores: Semaphores,
    dependencies: Vec<Dependency>,
    /// The claims of each dependency: those held, in order of id, and then the one wanted.
    known: QuickSet<Vec<Claim>>,
    holds: usize,
    scratch: Vec<Claim>,
    /// Whether the present event takes a lock in the program's memory, and would have waited for it.
    insists: bool,
}

impl LockOrder {
    fn record(&mut self, change: &Change, wanted: Claim, scene: Scene) {
        let held = || {
            let held = scene.model.holds_of(change.pid).filter(|(_, hold)| hold.is_certain());
            let held = held.filter(|(lock, _)| self.semaphores.capacity(lock).is_some());
            held.map(|(lock, hold)| ((lock.id, hold.mode), hold.site))
        };
        self.scratch.clear();
        self.scratch.extend(held().map(|(claim, _)| claim));
        if self.scratch.is_empty() || self.holds > MAX_HOLDS {
            return;
        }
        self.scratch.sort_unstable();
        self.scratch.push(wanted);
        if self.known.contains(&self.scratch) {
            return;
        }
        self.known.insert(self.scratch.clone());
        self.holds += self.scratch.len();
        let (Change { pid, site, .. }, event) = (*change, scene.model.now().index);
        self.dependencies.push(Dependency { pid, event, wanted, site, held: held().collect() });
    }
}

impl Inquiry for LockOrder {
    fn before(&mut self, event: &Event, _: Scene) {
        self.insists =
            matches!(event.kind, EventKind::Lock { deed: Deed::Takes { tried: false, .. }, .. });
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        self.semaphores.change(change, lock, scene.model);
        // A try never waits, so it cannot be the step at which a process is stuck.
        if let Action::Grant { mode, .. } = change.action
            && self.semaphores.capacity(lock) == Some(1)
            && match lock.address {
                Some(_) => self.insists,
                None => {
                    scene.model.call_of(change.pid).is_some_and(|it| it.syscall != Syscall::LockTry)
                }
            }
        {
            self.record(change, (lock.id, mode), scene);
        }
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        let model = scene.model;
        let is_lock = |id| model.lock(id).is_some_and(|lock| self.semaphores.is_lock(lock));
        let capacity = |id| self.semaphores.capacity(model.lock(id)?);
        for cycle in search::cycles(&self.dependencies, is_lock, capacity) {
            let deadlocked = file.report.deadlock.as_ref().is_some_and(|deadlock| {
                let awaited = |id| deadlock.waiters.iter().any(|it| it.lock == Some(id));
                cycle.iter().all(|step| awaited(step.wanted.0))
            });
            // xv6 nests the locks of its processes in orders that their states make safe.
            let names = &scene.trace.meta.names;
            let is_stock = cycle.iter().all(|step| {
                names.is_stock(step.site) && step.held.iter().any(|it| names.is_stock(it.1))
            });
            if !deadlocked && !is_stock {
                file.warn(Warning::LockOrder, describe(&cycle, scene));
            }
        }
    }
}

fn describe(cycle: &[&Dependency], scene: Scene) -> Finding {
    let name = |id| scene.model.lock(id).map(Lock::to_string).unwrap_or_default();
    let previous = cycle.iter().cycle().skip(cycle.len() - 1);
    let locks = previous.map(|step| step.wanted.0);
    let mut finding = Finding::new(format!(
        "{} are taken in {}, which could deadlock. Take them in one order everywhere",
        list(locks.clone().take(cycle.len()).map(name)),
        if cycle.len() == 2 { "opposite orders" } else { "a circular order" }
    ));
    for (step, first) in cycle.iter().zip(locks) {
        let held = step.held.iter().find(|((id, _), _)| *id == first);
        let (earlier, later) = (held.and_then(|it| scene.source(it.1)), scene.source(step.site));
        finding.notes.push(format!(
            "{} took {}{}, then {}{}",
            scene.model.who(step.pid),
            name(first),
            at(earlier),
            name(step.wanted.0),
            at(later)
        ));
        finding.name(step.pid, earlier);
        finding.locate(later);
    }
    finding.event = cycle.iter().map(|step| step.event).max();
    finding
}
