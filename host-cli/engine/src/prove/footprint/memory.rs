//! What the accesses in a watched program's log share with others.

use protocol::Pid;
use protocol::watch::{Act, Record};

use super::Footprints;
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
        // A tree's kernel writes all the time, even while its processes only poll.
        let changes = writes && self.trace.meta.kind != Kind::Tree;
        // The runtime looks at each lock that it is asked for.
        if !self.placed.contains(&address) {
            self.effect(if changes { Effect::Changes } else { Effect::Looks });
        }
    }

    pub(super) fn memory(&mut self, pid: Pid, address: u32, bytes: u32, mode: Mode, class: Class) {
        let cells = address..address.saturating_add(bytes.max(1));
        self.add(Op::new(Thing::Memory(self.space(pid, address)), cells, mode, class));
    }

    /// The order of these decides which addresses blocks get, on which no program should depend.
    pub(super) fn heap(&mut self, pid: Pid) {
        self.add(Op::at(Thing::Heaps, self.process(pid).0, Mode::Release, Class::Aside));
    }
}
