//! Who is inside one region.

use std::collections::BTreeMap;

use protocol::Pid;

#[derive(Default)]
pub(super) struct Occupancy {
    pub(super) entries: u64,
    pub(super) inside: u32,
    pub(super) peak: u32,
    /// For each index and process, how often it has entered and not left, and where it last did.
    stays: BTreeMap<(i32, Pid), (u32, u32)>,
}

/// A process inside a region.
#[derive(Clone, Copy)]
pub(super) struct Stay {
    pub(super) pid: Pid,
    pub(super) index: i32,
    /// The site of the call that marked its entry.
    pub(super) site: u32,
}

impl Occupancy {
    pub(super) fn enter(&mut self, Stay { pid, index, site }: Stay) {
        let (depth, latest) = self.stays.entry((index, pid)).or_default();
        (*depth, *latest) = (*depth + 1, site);
        self.entries += 1;
        self.inside += 1;
        self.peak = self.peak.max(self.inside);
    }

    /// Ends a stay of `pid` with this index, if it has one.
    pub(super) fn leave(&mut self, pid: Pid, index: i32) -> bool {
        let Some((depth, _)) = self.stays.get_mut(&(index, pid)) else { return false };
        *depth -= 1;
        self.inside -= 1;
        if *depth == 0 {
            self.stays.remove(&(index, pid));
        }
        true
    }

    /// Those inside with an index from `first` to `last`.
    pub(super) fn between(&self, first: i32, last: i32) -> impl Iterator<Item = Stay> {
        let stays = self.stays.range((first, Pid(0))..=(last, Pid(u32::MAX)));
        stays.map(|(&(index, pid), &(_, site))| Stay { pid, index, site })
    }

    pub(super) fn all(&self) -> impl Iterator<Item = Stay> {
        self.between(i32::MIN, i32::MAX)
    }
}
