//! Strongly connected components, by Tarjan's algorithm with a stack of its own.

use super::{NodeId, ROOT};

const NONE: u32 = u32::MAX;

/// The components that can be reached from the root.
pub struct Components {
    /// Their nodes. Each component comes after all those that it leads to.
    members: Vec<NodeId>,
    sizes: Vec<u32>,
    of: Vec<u32>,
}

impl Components {
    pub fn new<I: Iterator<Item = NodeId>>(nodes: usize, next: impl Fn(NodeId) -> I) -> Components {
        let mut found =
            Components { members: Vec::new(), sizes: Vec::new(), of: vec![NONE; nodes] };
        // A node that is open has the lowest place in `open` that it is known to reach.
        let (mut low, mut open) = (vec![NONE; nodes], vec![ROOT]);
        low[ROOT as usize] = 0;
        let mut calls = vec![(ROOT as usize, 0, next(ROOT))];
        while let Some((id, place, rest)) = calls.last_mut() {
            let (id, place) = (*id, *place);
            let (from, to) = match rest.next() {
                Some(to) if low[to as usize] == NONE => {
                    low[to as usize] = open.len() as u32;
                    calls.push((to as usize, open.len(), next(to)));
                    open.push(to);
                    continue;
                }
                Some(to) => (id, to as usize),
                None => {
                    calls.pop();
                    if low[id] as usize == place {
                        found.close(open.drain(place..));
                    }
                    (calls.last().map_or(id, |caller| caller.0), id)
                }
            };
            if found.of[to] == NONE {
                low[from] = low[from].min(low[to]);
            }
        }
        found
    }

    fn close(&mut self, members: impl ExactSizeIterator<Item = NodeId>) {
        self.sizes.push(members.len() as u32);
        for id in members {
            self.of[id as usize] = self.sizes.len() as u32 - 1;
            self.members.push(id);
        }
    }

    /// The nodes of each, after those of all that it leads to.
    pub fn iter(&self) -> impl Iterator<Item = &[NodeId]> {
        let mut rest = &self.members[..];
        self.sizes.iter().filter_map(move |&size| rest.split_off(..size as usize))
    }

    /// The place of a node's component in that order.
    pub fn of(&self, id: NodeId) -> usize {
        self.of[id as usize] as usize
    }
}
