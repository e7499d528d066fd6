//! Which uses of a lock commute.

use protocol::event::Deed;
use protocol::lock::LockKind;
use protocol::{LockId, Pid};

use super::{Footprints, Lock};
use crate::prove::search::{Class, Effect, Mode, Op, Thing};
use crate::trace::Kind;

impl Footprints<'_> {
    pub(super) fn deed(&mut self, pid: Pid, id: LockId, deed: Deed) {
        let mode = match deed {
            Deed::Waits { timed: false, .. } | Deed::Takes { tried: false, .. } => Mode::Request,
            Deed::Releases => Mode::Release,
            Deed::Looks => Mode::Read,
            _ => Mode::Write,
        };
        self.lock(id, mode);
        match (deed, self.locks.get(&id).map(|lock| lock.kind)) {
            (_, Some(LockKind::Condvar | LockKind::Channel | LockKind::Spin)) => {}
            (Deed::Waits { .. } | Deed::Takes { .. }, _) => self.hold(pid, 1),
            (Deed::Releases | Deed::GivesUp, _) => self.hold(pid, -1),
            _ => {}
        }
    }

    /// Notes a use of a lock. Only a mutex that serves in order has any mode but `Write`.
    pub(super) fn lock(&mut self, id: LockId, mode: Mode) {
        use LockKind::*;
        let Some(&Lock { kind, place }) = self.locks.get(&id) else {
            return self.sync(Thing::Locks, id.0, Mode::Write);
        };
        let (thing, cell) =
            place.map_or((Thing::Locks, id.0), |(space, at)| (Thing::PlacedLocks(space), at));
        match (kind, mode) {
            (_, Mode::Read) => self.add(Op::at(thing, cell, mode, Class::Aside)),
            (Condvar | Channel, _) => self.write(thing, cell),
            // A tree's sleep lock is handed to nobody: its waiters try again.
            (Mutex, _) if self.trace.meta.kind == Kind::Tree => self.sync(thing, cell, Mode::Write),
            (Sleep | Ticket | Mutex, Mode::Request) => self.request(thing, cell),
            (Sleep | Ticket | Mutex, _) => self.sync(thing, cell, mode),
            _ => self.sync(thing, cell, Mode::Write),
        }
        match kind {
            Priority | Aging => self.add(Op::at(Thing::Priorities, 0, Mode::Read, Class::Aside)),
            Inherit => self.write(Thing::Priorities, 0),
            _ => {}
        }
    }

    pub(super) fn request(&mut self, thing: Thing, cell: u32) {
        let request = Op::at(thing, cell, Mode::Request, Class::Sync);
        match self.step.ops[..] {
            [] => self.add(request),
            [only] if only == request => {}
            _ => self.sync(thing, cell, Mode::Write),
        }
    }

    pub(super) fn hold(&mut self, pid: Pid, more: i32) {
        let held = &mut self.task(pid).held;
        *held = (*held + more).max(0);
        let effect = if *held > 1 { Effect::Changes } else { Effect::Locks };
        self.effect(effect);
    }
}
