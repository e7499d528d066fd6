//! The strongly connected parts of a graph of locks, by Kosaraju's two searches.

use std::collections::{BTreeMap, BTreeSet};

use protocol::LockId;

type Graph = BTreeMap<LockId, BTreeSet<LockId>>;

/// Each largest set of two or more locks that all lead to each other. All are sorted.
pub(super) fn groups(edges: impl Iterator<Item = (LockId, LockId)>) -> Vec<Vec<LockId>> {
    let (mut forward, mut backward) = (Graph::new(), Graph::new());
    for (from, to) in edges {
        forward.entry(from).or_default().insert(to);
        backward.entry(to).or_default().insert(from);
    }
    let mut seen = BTreeSet::new();
    let order: Vec<_> = forward.keys().flat_map(|&it| reach(&forward, it, &mut seen)).collect();
    seen.clear();
    let mut groups: Vec<_> =
        order.iter().rev().map(|&it| reach(&backward, it, &mut seen)).collect();
    groups.retain(|group| group.len() > 1);
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort_unstable();
    groups
}

/// The locks not seen before to which `start` leads, in the order in which the search leaves them.
fn reach(graph: &Graph, start: LockId, seen: &mut BTreeSet<LockId>) -> Vec<LockId> {
    let visit = |lock| (lock, graph.get(&lock).into_iter().flatten());
    let mut path = Vec::from_iter(seen.insert(start).then(|| visit(start)));
    let mut left = Vec::new();
    while let Some((_, onward)) = path.last_mut() {
        match onward.find(|&&next| seen.insert(next)) {
            Some(&next) => path.push(visit(next)),
            None => left.extend(path.pop().map(|(lock, _)| lock)),
        }
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cycles_that_are_joined_one_way_stay_apart() {
        let edges = [(5, 1), (1, 5), (1, 2), (2, 4), (4, 3), (3, 2), (3, 4), (4, 6), (0, 2)];
        let found = groups(edges.into_iter().map(|(from, to)| (LockId(from), LockId(to))));
        assert_eq!(found, [&[1, 5].map(LockId)[..], &[2, 3, 4].map(LockId)]);
    }
}
