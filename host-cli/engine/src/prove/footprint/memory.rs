//! What the accesses in a watched program's log share with others.

use protocol::Pid;
use protocol::abi::PAGE_BYTES;
use protocol::lock::LockKind;
use protocol::watch::{Act, Record};

use super::{Footprints, Task};
use crate::prove::search::{Class, Effect, Mode, Op, Thing};
use crate::trace::Kind;

/// The address under which the C library's wrappers note a use of standard output.
const STDOUT: u32 = 1;

impl Footprints<'_> {
    pub(super) fn record(&mut self, pid: Pid, Record { address, pc, site, act, bytes }: Record) {
        if pid != self.step.actor.task() {
            return self.step.opaque = true;
        }
        let is_point = self.guide.points.iter().any(|code| code.contains(&pc.wrapping_sub(1)));
        let plain = Class::Plain { pc: site, point: is_point };
        if matches!(act, Act::Allocate | Act::Free) {
            self.heap(pid);
        }
        // What a spinlock guards passes for one step only while nobody else looks at the lock.
        let is_access = !matches!(act, Act::Acquire | Act::Release | Act::Peek | Act::Touch);
        self.has_cut_in |=
            is_access && self.is_tree_spinlock(address) && !self.trace.meta.names.is_stock(site);
        match act {
            Act::Read | Act::Write => self.data(pid, address, bytes, act == Act::Write, plain),
            Act::AtomicRead => self.data(pid, address, bytes, false, Class::Sync),
            Act::AtomicWrite | Act::AtomicUpdate => {
                self.data(pid, address, bytes, true, Class::Sync)
            }
            Act::Touch if address == STDOUT && !self.is_output_ordered => {
                self.memory(pid, address, bytes, Mode::Release, Class::Aside);
            }
            Act::Peek => self.memory(pid, address, bytes, Mode::Read, Class::Aside),
            Act::Touch => self.memory(pid, address, bytes, Mode::Write, Class::Aside),
            // These stand for a lock that leaves no other trace, unless somebody has to wait for it.
            Act::Acquire | Act::Release => {
                let locks = Thing::PlacedLocks(self.space(pid, address));
                self.sync(
                    locks,
                    address,
                    if act == Act::Acquire { Mode::Read } else { Mode::Write },
                );
                self.write(locks, address);
            }
            // A use that comes before the free in one run comes after it in another.
            Act::Free => self.memory(pid, address, bytes, Mode::Write, plain),
            Act::Allocate | Act::Fence => {}
            _ => self.step.opaque = true,
        }
    }

    pub(super) fn data(&mut self, pid: Pid, address: u32, bytes: u32, writes: bool, class: Class) {
        self.memory(pid, address, bytes, if writes { Mode::Write } else { Mode::Read }, class);
        self.task(pid).pages.insert(page_of(address));
        // A tree's kernel writes all the time, even while its processes only poll.
        let changes = writes && self.trace.meta.kind != Kind::Tree;
        // The runtime looks at each lock that it is asked for.
        if !self.placed.contains_key(&address) {
            self.effect(if changes { Effect::Changes } else { Effect::Looks });
        }
    }

    pub(super) fn memory(&mut self, pid: Pid, address: u32, bytes: u32, mode: Mode, class: Class) {
        let cells = address..address.saturating_add(bytes.max(1));
        self.add(Op::new(Thing::Memory(self.space(pid, address)), cells, mode, class));
    }

    fn is_tree_spinlock(&self, address: u32) -> bool {
        let lock = || self.locks.get(self.placed.get(&address)?);
        self.trace.meta.kind == Kind::Tree && lock().is_some_and(|it| it.kind == LockKind::Spin)
    }

    /// Notes a call that may take memory away, which another thread may have been about to use.
    pub(super) fn withdraw(&mut self, pid: Pid, address: u32, bytes: u32) {
        let pages = page_of(address)..=page_of(address.saturating_add(bytes.saturating_sub(1)));
        let uses = |it: &Task| !it.is_joined && it.pages.range(pages.clone()).next().is_some();
        let is_in_use = address != 0 && self.siblings(pid).any(uses);
        self.cuts_in |= is_in_use;
    }

    /// The order of these decides which addresses blocks get, on which no program should depend.
    pub(super) fn heap(&mut self, pid: Pid) {
        self.add(Op::at(Thing::Heaps, self.process(pid).0, Mode::Release, Class::Aside));
    }
}

fn page_of(address: u32) -> u32 {
    address / PAGE_BYTES as u32
}
