//! System V's semaphore sets and message queues. The host sees each semaphore, and each queue, as
//! a semaphore like any other.

pub mod messages;
pub mod semaphores;

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::string::String;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::Pid;
use protocol::lock::LockKind;
use protocol::snapshot::LockSnapshot;

use super::errno::{EEXIST, EINVAL, ENOENT, ENOSPC, Failure, Result};
use crate::arch::spinlock::{SpinGuard, SpinLock};
use crate::posix::{Key, Object};
use crate::process::Thread;

/// Sets at one time, and queues.
const MOST: usize = 64;

const NO_KEY: i32 = 0;
const CREATE: i32 = 0o1000;
const EXCLUSIVE: i32 = 0o2000;
const NO_WAIT: i32 = 0o4000;
/// Commands for both kinds.
const REMOVE: i32 = 0;
const ADJUST: i32 = 1;
const DESCRIBE: i32 = 2;

const E2BIG: Failure = Failure::Errno(7);
const EIDRM: Failure = Failure::Errno(43);

static IPC: SpinLock<Ipc> = SpinLock::new("system v", Ipc::new());

type Guard = SpinGuard<'static, Ipc>;

#[derive(Hash)]
struct Ipc {
    sets: Registry<semaphores::Set>,
    queues: Registry<messages::Queue>,
    /// Those whose set was removed while they slept, and who have yet to hear of it.
    dismissed: BTreeSet<Pid>,
}

/// Things with their keys, by id. An id is not used again, so a stale one finds nothing.
#[derive(Hash)]
struct Registry<T> {
    entries: BTreeMap<i32, (i32, T)>,
    next_id: i32,
}

/// What stands for a semaphore or a queue in the trace, from its first use on.
struct Face {
    name: String,
    object: Option<Object>,
}

impl Ipc {
    const fn new() -> Ipc {
        Ipc { sets: Registry::new(), queues: Registry::new(), dismissed: BTreeSet::new() }
    }
}

impl<T> Registry<T> {
    const fn new() -> Self {
        Registry { entries: BTreeMap::new(), next_id: 0 }
    }

    /// The id of the thing with this key, which `make` makes if the flags ask for that.
    fn open(&mut self, key: i32, flags: i32, make: impl FnOnce(i32) -> Result<T>) -> Result<i32> {
        match self.entries.iter().find(|(_, entry)| key != NO_KEY && entry.0 == key) {
            Some(_) if flags & CREATE != 0 && flags & EXCLUSIVE != 0 => Err(EEXIST),
            Some((&id, _)) => Ok(id),
            None if key != NO_KEY && flags & CREATE == 0 => Err(ENOENT),
            None if self.entries.len() == MOST || self.next_id == i32::MAX => Err(ENOSPC),
            None => {
                self.entries.insert(self.next_id, (key, make(self.next_id)?));
                self.next_id += 1;
                Ok(self.next_id - 1)
            }
        }
    }

    fn get(&mut self, id: i32) -> Result<&mut T> {
        self.entries.get_mut(&id).map(|entry| &mut entry.1).ok_or(EINVAL)
    }

    fn remove(&mut self, id: i32) -> Result<T> {
        self.entries.remove(&id).map(|entry| entry.1).ok_or(EINVAL)
    }

    fn iter(&mut self) -> impl Iterator<Item = &mut T> {
        self.entries.values_mut().map(|entry| &mut entry.1)
    }
}

impl Face {
    fn new(name: String) -> Face {
        Face { name, object: None }
    }

    /// The object, brought up to date with the permits that there are.
    fn with(&mut self, me: &Thread, permits: u32) -> &mut Object {
        let object = self.object.get_or_insert_with(|| {
            let (id, kind) = (me.run.locks.placed_id(), LockKind::Semaphore { permits });
            Object::new(me.id, id, kind, self.name.clone(), Key::Shared(0), me.site())
        });
        object.permits = permits;
        object
    }

    fn snapshot(&self, permits: u32) -> Option<LockSnapshot> {
        let snapshot = self.object.as_ref()?.snapshot(self.name.clone());
        Some(LockSnapshot { permits: Some(permits), ..snapshot })
    }
}

impl Hash for Face {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.object.iter().flat_map(|object| &object.waiters).for_each(|it| it.hash(state));
    }
}

/// Forgets what is left of a run.
pub fn clear() {
    *IPC.lock() = Ipc::new();
}

pub fn hash_state(state: &mut impl Hasher) {
    IPC.lock().hash(state);
}

pub fn snapshots() -> Vec<LockSnapshot> {
    let Ipc { sets, queues, .. } = &mut *IPC.lock();
    let of_sets = sets.iter().flat_map(|set| set.snapshots());
    of_sets.chain(queues.iter().flat_map(|queue| queue.snapshots())).collect()
}
