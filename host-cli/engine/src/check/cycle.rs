//! Finds a cycle of owned locks at the event that closes it.
//!
//! Only an owner can release such a lock, so the processes of the cycle are stuck whatever the others
//! do. A cycle closes only when a process begins to wait, and everyone in it waits, so there is no
//! doubt about who holds what.

use std::collections::{BTreeMap, VecDeque};

use protocol::Pid;
use protocol::event::{Deed, Event, EventKind, Wait};

use super::model::{Lock, Mode, Model, Waiter};
use crate::trace::Kind;

/// Follows a run's events as they arrive, to find a cycle of owned locks while others run on.
#[derive(Debug, Default)]
pub struct CycleWatcher {
    model: Model,
    found: bool,
}

impl CycleWatcher {
    /// A watcher for a run of this kind of program.
    pub fn new(kind: Kind) -> Self {
        CycleWatcher { model: Model::of_kind(kind), found: false }
    }

    /// Takes the next event, and tells whether a cycle has closed by now. The runner should then
    /// cancel the run and end its trace with [`Ending::Cycle`](crate::trace::Ending::Cycle).
    pub fn observe(&mut self, event: &Event) -> bool {
        if !self.found {
            self.model.apply(event);
            self.found = closed_by(event, &self.model).is_some();
        }
        self.found
    }
}

/// The cycle that `event`, which has just been applied, closed. It starts at its smallest pid.
pub(super) fn closed_by(event: &Event, model: &Model) -> Option<Vec<Pid>> {
    let (EventKind::Block(Wait::Lock(_)) | EventKind::Lock { deed: Deed::Waits { .. }, .. }) =
        event.kind
    else {
        return None;
    };
    // Nearly always the owner is awake.
    obstacles(model, event.pid).find(|&pid| obstacles(model, pid).next().is_some())?;
    let mut cycle = shortest_cycle(event.pid, |pid| obstacles(model, pid))?;
    let (smallest, _) = cycle.iter().enumerate().min_by_key(|&(_, pid)| pid)?;
    cycle.rotate_left(smallest);
    Some(cycle)
}

/// Whether a waiter can do nothing until it has the lock.
pub(super) fn is_stuck_at(model: &Model, lock: &Lock, waiter: &Waiter) -> bool {
    // A tree's process that was woken for a sleep lock has things to do before it sleeps again, such
    // as to release the spinlock inside.
    let is_up = model.is_tree_sleep_lock(lock)
        && model.process(waiter.pid).and_then(|it| it.waits_for()) != Some(Wait::Lock(lock.id));
    !waiter.killed && !waiter.timed && !is_up
}

/// The processes that must all run before `pid` can get the owned lock that it waits for.
pub(super) fn obstacles(model: &Model, pid: Pid) -> impl Iterator<Item = Pid> {
    let place = model.place_of(pid).filter(|(lock, waiter)| {
        lock.is_owned() && !lock.passed_around && is_stuck_at(model, lock, waiter)
    });
    place.into_iter().flat_map(move |(lock, waiter)| {
        let owners = lock.holders().filter(|hold| hold.mode.excludes(waiter.mode));
        // A reader may also be kept out by a writer that waits ahead of it.
        let reads = waiter.mode == Mode::Shared;
        let next = reads.then(|| lock.next_among(lock.live_waiters())).flatten();
        let writer = next.filter(|next| next.mode == Mode::Exclusive && !next.timed);
        owners.map(|hold| hold.pid).chain(writer.map(|it| it.pid)).filter(move |&it| it != pid)
    })
}

/// The shortest path that leads from `start` back to it, without that last step.
pub(super) fn shortest_cycle<I: Iterator<Item = Pid>>(
    start: Pid,
    successors: impl Fn(Pid) -> I,
) -> Option<Vec<Pid>> {
    let mut reached_from = BTreeMap::new();
    let mut frontier = VecDeque::from([start]);
    while let Some(pid) = frontier.pop_front() {
        for next in successors(pid) {
            if next == start {
                let back = std::iter::successors(Some(pid), |pid| reached_from.get(pid).copied());
                let mut cycle: Vec<_> = back.collect();
                cycle.reverse();
                return Some(cycle);
            }
            reached_from.entry(next).or_insert_with(|| {
                frontier.push_back(next);
                pid
            });
        }
    }
    None
}
