//! What every object has: holders, a queue, and a record of each change to them.

use alloc::collections::VecDeque;
use alloc::string::String;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::event::{Deed, EventKind, Wait};
use protocol::lock::LockKind;
use protocol::posix::flag;
use protocol::snapshot::{LockSnapshot, Waiter};
use protocol::{LockId, Pid, Ticks};

use super::call::{Call, Failure};
use super::mutex::Care;
use super::table::{Guard, Key};
use crate::sched::{self, Sleep};
use crate::trace;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    Exclusive,
    Shared,
}

/// A thread that asks for an object.
#[derive(Clone, Copy, Hash)]
pub struct Asker {
    pub pid: Pid,
    pub mode: Mode,
    /// Whether it would give up.
    pub tries: bool,
    site: u32,
}

pub struct Object {
    pub id: LockId,
    pub kind: LockKind,
    /// The call that first used it.
    pub site: u32,
    /// A thread is here once for each time that it holds the lock.
    pub holders: Vec<Asker>,
    /// The oldest first.
    pub waiters: VecDeque<Asker>,
    /// A semaphore's.
    pub permits: u32,
    pub care: Care,
    /// How often a mutex or a semaphore has been released.
    pub uses: u32,
}

impl Asker {
    pub fn of(call: &Call, mode: Mode) -> Asker {
        Asker { pid: call.me.id, mode, tries: call.has(flag::TRY | flag::TIMED), site: call.site }
    }

    /// One that wants the object to itself, however long that takes.
    pub fn plain(pid: Pid, site: u32) -> Asker {
        Asker { pid, mode: Mode::Exclusive, tries: false, site }
    }
}

impl Object {
    /// Makes an object in the process of `by`, and tells the host of it.
    pub fn new(by: Pid, id: LockId, kind: LockKind, name: String, key: Key, site: u32) -> Object {
        trace::record_as(by, EventKind::Created { lock: id, kind, name });
        trace::record_as(by, EventKind::Placed { lock: id, address: key.address(), site });
        let permits = if let LockKind::Semaphore { permits } = kind { permits } else { 0 };
        let (holders, waiters) = Default::default();
        Object { id, kind, site, holders, waiters, permits, care: Care::Plain, uses: 0 }
    }

    /// Records what the caller does with it.
    pub fn tell(&self, call: &Call, deed: Deed) {
        trace::record(EventKind::Lock { lock: self.id, deed, site: call.site });
    }

    pub fn tell_of(&self, asker: Asker, deed: Deed) {
        trace::record_as(asker.pid, EventKind::Lock { lock: self.id, deed, site: asker.site });
    }

    /// Records that `asker` has the lock or a permit.
    pub fn grant(&self, asker: Asker) {
        self.tell_of(asker, Deed::Takes { shared: asker.mode == Mode::Shared, tried: asker.tries });
    }

    pub fn admit(&mut self, asker: Asker) {
        self.holders.push(asker);
        self.grant(asker);
    }

    pub fn is_held_by(&self, pid: Pid) -> bool {
        self.holders.iter().any(|holder| holder.pid == pid)
    }

    /// Records that the caller has changed nothing, and fails.
    pub fn refuse<T>(&self, call: &Call, why: Failure) -> Result<T, Failure> {
        self.tell(call, Deed::Looks);
        Err(why)
    }

    /// Wakes the oldest waiter that has not given up, and removes it and those before it.
    pub fn wake_first(&mut self) -> Option<Asker> {
        core::iter::from_fn(|| self.waiters.pop_front()).find(|waiter| sched::wake(waiter.pid))
    }

    /// Wakes all that wait, and gives them nothing.
    pub fn dismiss_waiters(&mut self) {
        while let Some(waiter) = self.wake_first() {
            self.tell_of(waiter, Deed::GivesUp);
        }
    }

    pub fn enqueue(&mut self, asker: Asker) -> LockId {
        self.waiters.push_back(asker);
        self.tell_of(asker, Deed::Waits { shared: asker.mode == Mode::Shared, timed: asker.tries });
        self.id
    }

    /// Returns whether the thread was still in the queue.
    pub fn withdraw(&mut self, pid: Pid) -> bool {
        let place = self.waiters.iter().position(|waiter| waiter.pid == pid);
        place.and_then(|place| self.waiters.remove(place)).is_some()
    }

    /// What only the scheduler knows of a waiter is left at 0.
    pub fn snapshot(&self, name: String) -> LockSnapshot {
        let waiter = |&Asker { pid, .. }| Waiter { pid, priority: 0, waited_ticks: Ticks(0) };
        let mut holders: Vec<Pid> = self.holders.iter().map(|holder| holder.pid).collect();
        holders.dedup();
        let waiters = self.waiters.iter().map(waiter).collect();
        let permits = matches!(self.kind, LockKind::Semaphore { .. }).then_some(self.permits);
        LockSnapshot { id: self.id, name, kind: self.kind, holders, waiters, permits }
    }
}

impl Hash for Object {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // The order in which readers came in changes nothing.
        let mut holders: Vec<_> = self.holders.iter().map(|it| (it.pid, it.mode as u8)).collect();
        holders.sort_unstable();
        (holders, &self.waiters, self.permits, self.care).hash(state);
    }
}

/// Sleeps until the caller, who has just joined the queue of the object `id` at `key`, is served.
///
/// No wake-up is lost: it joins and falls asleep under the table's lock, which a waker needs too.
pub fn await_turn(table: Guard, call: &Call, key: Key, id: LockId) -> (Guard, Result<(), Failure>) {
    let is_condition = table.objects.get(&key).is_some_and(|it| it.kind == LockKind::Condvar);
    let sleep = if is_condition { Sleep::FITFUL } else { Sleep::LIGHT };
    let (mut table, outcome) = call.sleep(table, Wait::Lock(id), sleep);
    if outcome.is_err() {
        table.existing(key, id).map(|object| object.withdraw(call.me.id));
        trace::record(EventKind::Lock { lock: id, deed: Deed::GivesUp, site: call.site });
    }
    (table, outcome)
}
