//! Finds the pairs of accesses that nothing orders.

use protocol::Pid;
use protocol::event::{AccessKind, Event, EventKind};
use protocol::watch::{self, Act, Record};

use super::clocks::{Channel, Clocks};
use super::heap::Heap;
use super::shadow::{Access, History, Shadow, Word};
use super::{Race, Side, stock};
use crate::check::model::{Change, Lock, Model, Observer};
use crate::trace::{Kind, MemoryAccess, QuickSet, Trace};

/// No memory is larger. A program can put any size in its log.
const MAX_BYTES: u32 = 64 << 20;

/// A race, and what a report needs beside.
pub(super) struct Found {
    pub(super) race: Race,
    pub(super) bytes: u32,
    /// Whether it is between accesses that all work as atomic ones do on x86.
    pub(super) harmless: bool,
}

pub(super) struct Detector<'a> {
    trace: &'a Trace,
    /// Whether the trace has any access to judge.
    enabled: bool,
    clocks: Clocks,
    shadow: Shadow,
    pub(super) heap: Heap,
    /// The parent and the child of the event before, if that was a `Spawn`.
    spawned: Option<(Pid, Pid)>,
    /// The addresses that each task has changed atomically and not stored to since.
    claimed: QuickSet<(Pid, u32)>,
    /// The code of the two sides of each race so far, and whether it was harmless.
    seen: QuickSet<([(u32, u32); 2], bool)>,
    pub(super) found: Vec<Found>,
}

impl Side {
    pub(super) fn writes(&self) -> bool {
        !matches!(self.act, Act::Read | Act::AtomicRead)
    }

    pub(super) fn is_atomic(&self) -> bool {
        matches!(self.act, Act::AtomicRead | Act::AtomicWrite | Act::AtomicUpdate)
    }
}

impl Access {
    fn conflicts_with(&self, other: &Access) -> bool {
        self.bytes & other.bytes != 0
            && (self.side.writes() || other.side.writes())
            && !(self.side.is_atomic() && other.side.is_atomic())
    }

    fn works_atomically(&self) -> bool {
        self.side.is_atomic() || self.as_if_atomic
    }

    /// Whether all that conflicts with `other` conflicts with this too, byte for byte.
    fn dominates(&self, other: &Access) -> bool {
        self.side.writes() >= other.side.writes()
            && self.side.is_atomic() <= other.side.is_atomic()
            && self.works_atomically() <= other.works_atomically()
    }
}

impl<'a> Detector<'a> {
    pub(super) fn new(trace: &'a Trace) -> Self {
        let has_access =
            |it: &Event| matches!(it.kind, EventKind::Access { .. } | EventKind::Accesses(_));
        let enabled = trace.events.iter().any(has_access);
        let (clocks, shadow, heap, spawned, claimed, seen, found) = Default::default();
        Detector { trace, enabled, clocks, shadow, heap, spawned, claimed, seen, found }
    }

    /// Whether it gave up, because there were too many tasks to follow.
    pub(super) fn is_exhausted(&self) -> bool {
        self.clocks.are_exhausted()
    }

    /// The record of an instruction that the kernel stepped through.
    fn stepped(&self, address: u32, kind: AccessKind, pc: u32, caller: u32) -> Record {
        let decoded = self.trace.sites.get(&pc).and_then(|site| site.access);
        let MemoryAccess { width, reads, writes, atomic } = decoded.unwrap_or(MemoryAccess {
            width: 1,
            reads: kind != AccessKind::Write,
            writes: kind != AccessKind::Read,
            atomic: kind == AccessKind::Atomic,
        });
        let act = match (atomic, reads, writes) {
            (true, true, true) => Act::AtomicUpdate,
            (true, _, true) => Act::AtomicWrite,
            (true, ..) => Act::AtomicRead,
            (false, _, true) => Act::Write,
            (false, ..) => Act::Read,
        };
        let site = if self.trace.source_at(pc).is_some() { pc.saturating_add(1) } else { caller };
        Record { address, pc, site, act, bytes: width.into() }
    }

    fn follow(&mut self, pid: Pid, record: Record, model: &Model) {
        let start = model.locate(pid, record.address);
        let (range, word) = (start..start + u64::from(record.bytes), Channel::Memory(start));
        match record.act {
            Act::Acquire => self.clocks.receive(pid, word),
            Act::Release => self.clocks.send(pid, word),
            Act::Allocate => {
                self.heap.allocate(range.clone(), &record);
                self.clocks.forget(range.clone());
                self.shadow.forget(range);
            }
            // A library may count references by means that the log does not show.
            Act::Free => {
                if let Some(bytes) = self.heap.free(pid, &record, model)
                    && self.trace.source_of_call(record.site).is_some()
                {
                    self.access(pid, Record { bytes, ..record }, model);
                }
            }
            Act::Read | Act::Write | Act::AtomicRead | Act::AtomicWrite | Act::AtomicUpdate
                if !self.heap.touch(pid, &record, model) =>
            {
                self.access(pid, record, model);
            }
            _ => {}
        }
    }

    fn access(&mut self, pid: Pid, record: Record, model: &Model) -> Option<()> {
        let Record { address, pc, site, act, bytes } = record;
        let start = model.locate(pid, address);
        let (range, word) =
            (start..start + u64::from(bytes.clamp(1, MAX_BYTES)), Channel::Memory(start));
        let mut side = Side { pid, pc, site, act };
        let as_if_atomic = self.works_as_atomic(side, address);
        let is_stepped = !model.kind().is_watched();
        if as_if_atomic && is_stepped {
            side.act = Act::AtomicWrite;
        }
        if matches!(act, Act::AtomicRead | Act::AtomicUpdate) || as_if_atomic && act == Act::Read {
            self.clocks.receive(pid, word);
        }

        let (epoch, came_before) = self.clocks.view(pid)?;
        let mut races = Vec::<Found>::new();
        let check = |history: &mut History, (word, mask): Word| {
            let new = Access { side, epoch, bytes: mask, as_if_atomic };
            history.retain_mut(|old| {
                if !came_before(old.epoch) {
                    let harmless = old.works_atomically() && new.works_atomically();
                    let is_known =
                        |it: &Found| (it.race.sides[0], it.harmless) == (old.side, harmless);
                    if new.conflicts_with(old) && !races.iter().any(is_known) {
                        // One record may stand for a walk along a whole array.
                        let common = old.bytes & mask;
                        let first = word as u32 + common.trailing_zeros();
                        let address = if is_stepped { address } else { first };
                        let race =
                            Race { address, event: model.now().index, sides: [old.side, side] };
                        races.push(Found { race, bytes: common.count_ones(), harmless });
                    }
                } else if new.dominates(old)
                    && (old.epoch != epoch || old.side == side || is_stepped)
                {
                    // Other code of this same epoch stays, since it would race too.
                    old.bytes &= !new.bytes;
                }
                old.bytes != 0
            });
            if act != Act::Free {
                history.push(new);
            }
        };
        match act {
            Act::Free => self.shadow.revisit(range, check),
            _ => self.shadow.visit(range, check),
        }
        drop(came_before);
        if side.writes() && (side.is_atomic() || as_if_atomic) {
            self.clocks.send(pid, word);
        }
        if is_stepped {
            races.truncate(1);
        }
        races.into_iter().for_each(|found| self.note(found));
        Some(())
    }

    /// Whether a plain access stands in for an atomic one, as is the custom on x86.
    fn works_as_atomic(&mut self, side: Side, address: u32) -> bool {
        let updates = || self.trace.sites.get(&side.pc)?.access.filter(|it| it.reads);
        match side.act {
            Act::AtomicUpdate => {
                self.claimed.insert((side.pid, address));
                false
            }
            Act::AtomicWrite => {
                self.claimed.remove(&(side.pid, address));
                false
            }
            // A spinlock is taken with `xchg` and released with a plain store.
            Act::Write if self.claimed.contains(&(side.pid, address)) => {
                updates().is_none() && self.claimed.remove(&(side.pid, address))
            }
            // xv6 has no atomic load, so a word that is changed atomically is read plainly.
            Act::Read => self.trace.meta.kind == Kind::Tree,
            _ => false,
        }
    }

    fn note(&mut self, found: Found) {
        let mut code = found.race.sides.map(|side| (side.pc, side.site));
        code.sort_unstable();
        if self.seen.insert((code, found.harmless)) && !stock::is_by_design(&found, self.trace) {
            self.found.push(found);
        }
    }
}

impl Observer for Detector<'_> {
    fn before(&mut self, event: &Event, model: &Model) {
        if !self.enabled {
            return;
        }
        // Only the event after a `Spawn` tells a thread from a process.
        if let Some((parent, child)) = self.spawned.take()
            && !matches!(event.kind, EventKind::Thread { .. })
        {
            self.heap.fork(parent, child, model);
        }
        if let EventKind::Spawn { child, .. } = event.kind {
            self.spawned = Some((event.pid, child));
        }
        match event.kind {
            EventKind::Access { address, kind, pc, caller } => {
                self.follow(event.pid, self.stepped(address, kind, pc, caller), model);
            }
            EventKind::Accesses(ref log) => {
                watch::records(log).for_each(|record| self.follow(event.pid, record, model));
            }
            _ => self.clocks.follow_event(event, model),
        }
        self.enabled = !self.is_exhausted();
    }

    fn change(&mut self, change: &Change, lock: &Lock, _: &Model) {
        if self.enabled && lock.address.is_none() {
            self.clocks.follow_change(change, lock);
        }
    }
}
