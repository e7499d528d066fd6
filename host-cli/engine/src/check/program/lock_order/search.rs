//! Searches dependencies for a cycle at which processes could all be at once.

use std::collections::BTreeMap;

use protocol::LockId;

use super::Dependency;
use super::groups::groups;
use crate::check::model::Mode;

/// The search is exponential at worst, so it gives up after comparing this many holds.
const BUDGET: usize = 5_000_000;

/// A shortest cycle from each group of locks that has one. Each step holds what the one before wants.
///
/// Only locks that pass `is_lock` can be links of a cycle. Any lock with a `capacity` can rule one
/// out, by having too little room for all the steps that hold it.
pub(super) fn cycles(
    dependencies: &[Dependency],
    is_lock: impl Fn(LockId) -> bool,
    capacity: impl Fn(LockId) -> Option<u32>,
) -> Vec<Vec<&Dependency>> {
    let edges = || {
        let wanting = dependencies.iter().filter(|step| is_lock(step.wanted.0));
        let edges = wanting.flat_map(|step| step.held.iter().map(move |&(claim, _)| (claim, step)));
        edges.filter(|&((from, _), step)| from != step.wanted.0 && is_lock(from))
    };
    // Most programs take their locks in the order in which they made them.
    if edges().all(|((from, _), step)| from < step.wanted.0) {
        return Vec::new();
    }
    let groups = groups(edges().map(|((id, _), step)| (id, step.wanted.0)));

    let mut search =
        Search { holders: BTreeMap::new(), capacity, path: Vec::new(), budget: BUDGET };
    for ((from, mode), step) in edges() {
        search.holders.entry(from).or_default().push((mode, step));
    }
    groups.iter().filter_map(|group| search.shortest_in(group)).collect()
}

struct Search<'a, C> {
    /// For each lock, the dependencies that hold it, and how.
    holders: BTreeMap<LockId, Vec<(Mode, &'a Dependency)>>,
    capacity: C,
    /// The steps so far, each with the mode in which it holds the lock that leads to it.
    path: Vec<(Mode, &'a Dependency)>,
    budget: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    NoCycle,
    /// There may be a longer one.
    TooShort,
    Found,
}

impl<'a, C: Fn(LockId) -> Option<u32>> Search<'a, C> {
    fn shortest_in(&mut self, group: &[LockId]) -> Option<Vec<&'a Dependency>> {
        for length in 2..=group.len() {
            let mut best = Outcome::NoCycle;
            // Each cycle is sought from its smallest lock.
            for start in 0..group.len() {
                best = best.max(self.extend(&group[start..], group[start], length));
                if best == Outcome::Found {
                    return Some(self.path.drain(..).map(|(_, step)| step).collect());
                }
            }
            if best == Outcome::NoCycle {
                break;
            }
        }
        None
    }

    /// Tries to lead the path from `from` back to the first of `locks`, within `steps` steps.
    fn extend(&mut self, locks: &[LockId], from: LockId, steps: usize) -> Outcome {
        if steps == 0 {
            return Outcome::TooShort;
        }
        let mut best = Outcome::NoCycle;
        for place in 0..self.holders.get(&from).map_or(0, Vec::len) {
            let Some(budget) = self.budget.checked_sub(1) else { return Outcome::NoCycle };
            self.budget = budget;
            let (held, step) = self.holders[&from][place];
            let (to, wanted) = step.wanted;
            let blocks = self.path.last().is_none_or(|(_, last)| last.wanted.1.excludes(held));
            let new = self.path.iter().all(|(_, earlier)| earlier.wanted.0 != to);
            if !blocks || !new || locks.binary_search(&to).is_err() || !self.has_room_for(step) {
                continue;
            }
            self.path.push((held, step));
            if to != locks[0] {
                best = best.max(self.extend(locks, to, steps - 1));
            } else if wanted.excludes(self.path[0].0) {
                best = Outcome::Found;
            }
            if best == Outcome::Found {
                break;
            }
            self.path.pop();
        }
        best
    }

    /// Whether a process could hold all that `step` holds, beside those on the path.
    fn has_room_for(&mut self, step: &Dependency) -> bool {
        let others = || self.path.iter().flat_map(|(_, other)| &other.held);
        self.budget = self.budget.saturating_sub(others().count() * step.held.len());
        step.held.iter().all(|&((id, mode), _)| {
            let rivals = others().filter(|((other, held), _)| *other == id && held.excludes(mode));
            (self.capacity)(id).is_none_or(|room| rivals.count() < room as usize)
        })
    }
}
