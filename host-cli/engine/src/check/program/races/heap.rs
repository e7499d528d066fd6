//! Follows the blocks of each heap, to catch a use after free and a double free.

use std::collections::BTreeMap;
use std::ops::Range;

use protocol::Pid;
use protocol::watch::{Act, Record};

use crate::check::model::Model;

/// How many misuses at different code are kept.
const KEPT: usize = 4;

#[derive(Clone, Copy)]
struct Block {
    bytes: u32,
    /// The site of the call that allocated it.
    site: u32,
}

/// An access to a block that has been freed, or a second `free`.
pub(super) struct Misuse {
    pub(super) event: usize,
    pub(super) pid: Pid,
    pub(super) record: Record,
    pub(super) allocated_at: u32,
    pub(super) freed_by: (Pid, u32),
}

/// Blocks go by the [location](Model::locate) of their first byte.
#[derive(Default)]
pub(super) struct Heap {
    live: BTreeMap<u64, Block>,
    freed: BTreeMap<u64, (Block, (Pid, u32))>,
    pub(super) misuses: Vec<Misuse>,
}

impl Heap {
    pub(super) fn allocate(&mut self, range: Range<u64>, record: &Record) {
        let end = range.end.max(range.start + 1);
        let start = self.freed_at(range.start).unwrap_or(range.start);
        self.freed.extract_if(start..end, |_, _| true).for_each(drop);
        self.live.insert(range.start, Block { bytes: record.bytes, site: record.site });
    }

    /// Returns the size of the block, if it was in use.
    pub(super) fn free(&mut self, pid: Pid, record: &Record, model: &Model) -> Option<u32> {
        let start = model.locate(pid, record.address);
        let Some(block) = self.live.remove(&start) else {
            self.touch(pid, record, model);
            return None;
        };
        self.freed.insert(start, (block, (pid, record.site)));
        Some(block.bytes)
    }

    /// Tells whether `record` touches a freed block.
    pub(super) fn touch(&mut self, pid: Pid, record: &Record, model: &Model) -> bool {
        let Some(start) = self.freed_at(model.locate(pid, record.address)) else { return false };
        let is_known = |it: &Misuse| (it.record.site, it.record.act) == (record.site, record.act);
        let follows = |it: &Misuse| it.pid == pid && record.act != Act::Free;
        if self.misuses.len() < KEPT && !self.misuses.iter().any(|it| is_known(it) || follows(it)) {
            let (Block { site: allocated_at, .. }, freed_by) = self.freed[&start];
            let event = model.now().index;
            self.misuses.push(Misuse { event, pid, record: *record, allocated_at, freed_by });
        }
        true
    }

    /// Gives a new process a copy of its parent's heap.
    pub(super) fn fork(&mut self, parent: Pid, child: Pid, model: &Model) {
        fn copy<T: Copy>(blocks: &mut BTreeMap<u64, T>, from: u64, to: u64) {
            let own = blocks.range(from..=from + u64::from(u32::MAX));
            blocks.extend(Vec::from_iter(own.map(|(start, &block)| (start - from + to, block))));
        }
        let (from, to) = (model.locate(parent, 0), model.locate(child, 0));
        if from != to {
            copy(&mut self.live, from, to);
            copy(&mut self.freed, from, to);
        }
    }

    /// The start of the freed block that holds this location.
    fn freed_at(&self, location: u64) -> Option<u64> {
        let (&start, (block, _)) = self.freed.range(..=location).next_back()?;
        (location - start < block.bytes.max(1).into()).then_some(start)
    }
}
