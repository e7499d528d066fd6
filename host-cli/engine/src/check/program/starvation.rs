//! Warns of a waiter that is passed over again and again.
//!
//! A priority lock may serve every other process once before it reaches a waiter, and that is its
//! job. Starvation is a wait that has no such end, because those who pass keep coming back, or new
//! ones keep coming.

use std::collections::{BTreeMap, HashMap};

use protocol::{LockId, Pid, limits};

use crate::check::Warning;
use crate::check::inquiry::{CaseFile, Inquiry, Scene};
use crate::check::model::{Action, Change, Lock, Table};

/// How often a waiter must be passed over, at least half of the times by a returning process.
const PASSES: u32 = 20;

#[derive(Default)]
pub(in crate::check) struct Starvation {
    /// The index of the latest event at which each process passed someone at each lock.
    last_pass: HashMap<(LockId, Pid), usize>,
    /// For each process, how often in its current wait it was passed by one that had done so before.
    repeats: Table<u32>,
    worst: BTreeMap<LockId, Victim>,
}

struct Victim {
    pid: Pid,
    site: u32,
    passes: u32,
    event: usize,
}

impl Inquiry for Starvation {
    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let arrival = match change.action {
            // In what order these serve is not the program's choice.
            _ if lock.address.is_some() => return,
            Action::Queue(_) => return *self.repeats.entry(change.pid.0) = 0,
            Action::Grant { arrival, .. } => arrival,
            _ => return,
        };
        let mut passed = lock.queue.iter().take_while(|it| it.since.index < arrival).peekable();
        if passed.peek().is_none() {
            return;
        }
        let event = scene.model.now().index;
        let previous = self.last_pass.insert((lock.id, change.pid), event).unwrap_or(0);
        for waiter in passed {
            let (pid, passes) = (waiter.pid, waiter.passes.saturating_add(1));
            let repeats = self.repeats.entry(pid.0);
            *repeats += u32::from(previous > waiter.since.index);
            let endless = *repeats >= passes / 2 || passes as usize > limits::PROCESSES;
            if passes >= PASSES
                && endless
                && self.worst.get(&lock.id).is_none_or(|worst| worst.passes < passes)
            {
                let site = scene.model.process(pid).map_or(0, |process| process.last_site);
                self.worst.insert(lock.id, Victim { pid, site, passes, event });
            }
        }
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        for (&id, &Victim { pid, site, passes, event }) in &self.worst {
            let Some(lock) = scene.model.lock(id) else { continue };
            let message = format!(
                "{} was passed over {passes} times while it waited for {lock}, by {} that came later",
                scene.model.who(pid),
                scene.model.plural(&[pid])
            );
            let mut finding = scene.finding(message).naming(pid, scene.source(site));
            finding.event = Some(event);
            let cure = if lock.kind.is_mutex() { "LOCK_AGING or LOCK_TICKET" } else { "RW_FAIR" };
            finding.notes.push(format!("{cure} would bound its wait"));
            file.warn(Warning::Starvation, finding);
        }
    }
}
