//! Who holds each of a tree's locks, and who waits for it or sleeps on each channel.

use alloc::string::String;
use alloc::vec::Vec;

use litemap::LiteMap;
use protocol::event::{Deed, EventKind, Grievance};
use protocol::lock::LockKind;
use protocol::snapshot::{LockSnapshot, Waiter};
use protocol::tree::{Cause, News};
use protocol::{LockId, Pid};

use crate::error::{Error, Result};
use crate::{sched, trace};

const MOST_LOCKS: usize = 1 << 14;
/// So many still fit in one reply.
const MOST_SHOWN: usize = 256;

/// An address and a kind. A sleep lock, its spinlock and a channel can all have one address.
pub type Key = (u32, LockKind);

#[derive(Default)]
pub struct Locks {
    /// By address.
    all: Vec<Lock>,
    awaited: LiteMap<Pid, Key>,
}

struct Lock {
    key: Key,
    id: LockId,
    name: String,
    holder: Option<Pid>,
    /// In their order of arrival.
    waiters: Vec<Pid>,
}

impl Locks {
    fn place_of(&self, key: Key) -> core::result::Result<usize, usize> {
        let first = self.all.partition_point(|lock| lock.key.0 < key.0);
        let mut alike = self.all[first..].iter().take_while(|lock| lock.key.0 == key.0);
        alike.position(|lock| lock.key == key).map(|offset| first + offset).ok_or(first)
    }

    pub fn knows(&self, key: Key) -> bool {
        self.place_of(key).is_ok()
    }

    pub fn create(&mut self, key: Key, id: LockId, name: String, site: u32) -> Result<()> {
        let place = self.place_of(key).err().filter(|_| self.all.len() < MOST_LOCKS);
        let place = place.ok_or(Error::Exhausted)?;
        trace::record(EventKind::Created { lock: id, kind: key.1, name: name.clone() });
        trace::record(EventKind::Placed { lock: id, address: key.0, site });
        self.all.insert(place, Lock { key, id, name, holder: None, waiters: Vec::new() });
        Ok(())
    }

    /// Records what `pid` does. Returns what is wrong with that, if anything is.
    pub fn apply(
        &mut self,
        key: Key,
        pid: Pid,
        news: News,
        site: u32,
    ) -> Option<(Grievance, LockId)> {
        let place = self.place_of(key).ok()?;
        if news == News::Waits && self.awaited.get(&pid) != Some(&key) {
            self.stop_waiting(pid, Some(Deed::GivesUp), site);
        } else if news == News::Takes && self.awaited.get(&pid) == Some(&key) {
            self.stop_waiting(pid, None, site);
        }
        let lock = &mut self.all[place];
        let deed = match news {
            News::Waits if lock.waiters.contains(&pid) => return None,
            News::Waits => {
                lock.waiters.push(pid);
                self.awaited.insert(pid, key);
                Deed::Waits { shared: false, timed: false }
            }
            News::Takes => {
                lock.holder = Some(pid);
                Deed::Takes { shared: false, tried: false }
            }
            News::Releases => {
                lock.holder = None;
                Deed::Releases
            }
            News::Signals => Deed::Signals { all: true },
            News::Resets => {
                let is_others = lock.holder.is_some_and(|holder| holder != pid);
                return is_others.then_some((Grievance::DestroyedInUse, lock.id));
            }
            News::SleepsWith | News::ReturnsWith => {
                return Some((Grievance::SleptWithSpinlock, lock.id));
            }
        };
        trace::record(EventKind::Lock { lock: lock.id, deed, site });
        None
    }

    fn stop_waiting(&mut self, pid: Pid, deed: Option<Deed>, site: u32) {
        let Some(Ok(place)) = self.awaited.remove(&pid).map(|key| self.place_of(key)) else {
            return;
        };
        let lock = &mut self.all[place];
        lock.waiters.retain(|&waiter| waiter != pid);
        if let Some(deed) = deed {
            trace::record_as(pid, EventKind::Lock { lock: lock.id, deed, site });
        }
    }

    pub fn awaited_by(&self, pid: Pid) -> Option<LockId> {
        Some(self.all[self.place_of(*self.awaited.get(&pid)?).ok()?].id)
    }

    /// Wakes a task. That ends its wait on a channel, whereas for a lock it has to try again.
    pub fn wake(&mut self, pid: Pid, cause: Cause, site: u32) {
        let is_on_channel = self.awaited.get(&pid).is_some_and(|key| key.1 == LockKind::Channel);
        if let Some(lock) = self.awaited_by(pid).filter(|_| is_on_channel) {
            if cause == Cause::ByStore {
                trace::record(EventKind::Lock { lock, deed: Deed::Signals { all: false }, site });
            }
            let served = Deed::Served { by: sched::current() };
            self.stop_waiting(
                pid,
                Some(if cause == Cause::ByKill { Deed::GivesUp } else { served }),
                site,
            );
        }
        sched::wake_if_asleep(pid);
    }

    /// The locks by their ids. If there are too many, idle ones are left out.
    pub fn snapshot(&self) -> Vec<LockSnapshot> {
        let mut locks: Vec<_> = self.all.iter().collect();
        locks.sort_unstable_by_key(|it| (it.holder.is_none() && it.waiters.is_empty(), it.id));
        locks.truncate(MOST_SHOWN);
        locks.sort_unstable_by_key(|it| it.id);
        let waiter = |&pid: &Pid| {
            let (priority, waited_ticks) = sched::standing(pid).unwrap_or_default();
            Waiter { pid, priority: priority.0.into(), waited_ticks }
        };
        let snapshot = |lock: &Lock| LockSnapshot {
            id: lock.id,
            name: lock.name.clone(),
            kind: lock.key.1,
            holders: lock.holder.into_iter().collect(),
            waiters: lock.waiters.iter().map(waiter).collect(),
            permits: None,
        };
        locks.into_iter().map(snapshot).collect()
    }
}
