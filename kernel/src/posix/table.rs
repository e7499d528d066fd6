//! The objects of a run, by where they live.
//!
//! An object comes into being at its first use, so that a static initializer is enough. The kernel
//! then marks its memory. If the mark has gone by a later use, that is a new object in the same
//! place: C++ never destroys a mutex, and few C programs do.

use alloc::collections::BTreeSet;
use alloc::collections::btree_map::{BTreeMap, Entry};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::mem::discriminant;

use protocol::event::{Deed, EndReason, Grievance};
use protocol::lock::LockKind;
use protocol::posix::{OBJECTS, flag, mark};
use protocol::snapshot::LockSnapshot;
use protocol::{LockId, Pid};

use super::call::{Answer, Call, Failure};
use super::mutex::Care;
use super::named::Names;
use super::object::Object;
use super::threads::{self, Threads};
use crate::arch::spinlock::SpinGuard;
use crate::process::Thread;
use crate::trace;

pub type Guard = SpinGuard<'static, Table>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    /// At this address of this process.
    Private(Pid, u32),
    /// At this address of every process.
    Shared(u32),
    /// The named semaphore in this place.
    Named(u32),
}

pub struct Table {
    pub objects: BTreeMap<Key, Object>,
    pub names: Names,
    pub threads: Threads,
    /// How often any mutex or semaphore has been released.
    pub uses: u32,
    /// Those who were woken from an unwatched semaphore with no permit, and have yet to hear that.
    pub empty_handed: BTreeSet<Pid>,
    /// Whether any mutex is robust. If none is, the end of a thread need not look for them.
    pub has_robust: bool,
}

impl Key {
    pub fn address(self) -> u32 {
        match self {
            Key::Private(_, address) | Key::Shared(address) => address,
            Key::Named(_) => 0,
        }
    }
}

impl Table {
    pub const fn new() -> Table {
        Table {
            objects: BTreeMap::new(),
            names: Names::new(),
            threads: Threads::new(),
            uses: 0,
            empty_handed: BTreeSet::new(),
            has_robust: false,
        }
    }

    /// The object at `key`. If it is new, `kind` says what it is, given the number that it holds.
    pub fn find(
        &mut self,
        call: &Call,
        key: Key,
        kind: impl Fn(u32) -> LockKind,
    ) -> Result<&mut Object, Failure> {
        let is_marked = |word: u32| (mark::KEPT..=mark::CONTENDED).contains(&(word as u8));
        let is_full = self.objects.len() >= OBJECTS;
        let entry = self.objects.entry(key);
        if let Entry::Occupied(old) = &entry
            && discriminant(&old.get().kind) == discriminant(&kind(0))
            // Another thread may have marked it since the caller looked.
            && (!call.has(flag::UNMARKED) || is_marked(call.read_object(key.address())?[0]))
        {
            check_sharing(old.get(), call, key)?;
            return Ok(entry.or_insert_with(|| unreachable!("the entry is occupied")));
        }

        let [word, number] = call.read_object(key.address())?;
        let can_be_unwatched = kind(0).is_mutex() || matches!(kind(0), LockKind::Semaphore { .. });
        let is_unwatched = is_marked(word) && word as u8 != mark::KEPT && can_be_unwatched;
        if !is_unwatched {
            call.set_mark(key.address(), mark::KEPT)?;
        }
        match &entry {
            Entry::Occupied(old) => retire(old.get(), call, !old.get().waiters.is_empty()),
            Entry::Vacant(_) if is_full => {
                call.complain(Grievance::Unsupported, &format!("over {OBJECTS} locks"), None);
                trace::end(EndReason::Halted);
                return Err(Failure::NoMemory);
            }
            Entry::Vacant(_) => {}
        }
        let id = call.me.run.locks.placed_id();
        let mut object = Object::new(call.me.id, id, kind(number), String::new(), key, call.site);
        if is_unwatched {
            object.care = Care::Unwatched;
        }
        Ok(entry.insert_entry(object).into_mut())
    }

    /// The object at `key`, if it is still the one with this id.
    pub fn existing(&mut self, key: Key, id: LockId) -> Option<&mut Object> {
        self.objects.get_mut(&key).filter(|object| object.id == id)
    }

    pub fn destroy(&mut self, call: &Call) -> Answer {
        let Entry::Occupied(entry) = self.objects.entry(call.key()) else { return Ok(0) };
        let object = entry.get();
        let is_held = match call.has(flag::RENEW) {
            // The caller may have left a lock held in memory that it now uses afresh. So may a
            // thread that has ended, or that did not come along in a `fork`.
            true => object.holders.iter().any(|it| threads::is_sibling(call.me, it.pid)),
            false => !object.holders.is_empty(),
        };
        let is_in_use = is_held || !object.waiters.is_empty();
        if is_in_use && !call.has(flag::RENEW) {
            call.complain(Grievance::DestroyedInUse, "", Some(object.id));
            return object.refuse(call, Failure::Busy);
        }
        retire(&entry.remove(), call, is_in_use);
        Ok(0)
    }

    /// Copies the objects of the caller's process whose state is not just that of a new one.
    pub fn copy_process(&mut self, me: &Thread, child: Pid) {
        let own = self.objects.range(Key::Private(me.pid, 0)..=Key::Private(me.pid, u32::MAX));
        let copy = |(key, old): (&Key, &Object)| {
            let (key, id) = (Key::Private(child, key.address()), me.run.locks.placed_id());
            let kind = match old.kind {
                _ if old.care == Care::Unwatched => return None,
                LockKind::Semaphore { .. } => LockKind::Semaphore { permits: old.permits },
                _ if old.holders.is_empty() => return None,
                kind => kind,
            };
            let mut new = Object::new(child, id, kind, String::new(), key, old.site);
            new.care = old.care;
            // What another thread held stays held for ever, since that thread is not copied.
            for mut holder in old.holders.iter().copied() {
                if holder.pid == me.id {
                    holder.pid = child;
                    new.grant(holder);
                }
                new.holders.push(holder);
            }
            Some((key, new))
        };
        let room = OBJECTS.saturating_sub(self.objects.len());
        let copies: Vec<_> = own.filter_map(copy).take(room).collect();
        self.objects.extend(copies);
    }

    pub fn forget_process(&mut self, process: Pid) {
        self.objects.retain(|key, _| !matches!(key, Key::Private(owner, _) if *owner == process));
        self.threads.forget_process(process);
        super::named::close_all(self, process);
    }

    pub fn snapshots(&self) -> Vec<LockSnapshot> {
        let snapshot = |(key, object): (&Key, &Object)| {
            let unnamed = || format!("{} {}", object.kind.name(), object.id);
            object.snapshot(self.names.of(*key).unwrap_or_else(unnamed))
        };
        self.objects.iter().map(snapshot).collect()
    }
}

impl Hash for Table {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.objects, &self.names, &self.threads).hash(state);
    }
}

/// Complains if an object that was not made for several processes has a waiter in another. Linux
/// would never wake that one.
fn check_sharing(object: &Object, call: &Call, key: Key) -> Result<(), Failure> {
    const FLAGS_AT: u32 = 8;
    let (Key::Shared(address), Some(waiter)) = (key, object.waiters.front()) else { return Ok(()) };
    if object.kind != LockKind::Spin
        && call.read_object(address + FLAGS_AT)?[0] & flag::FOR_PROCESSES == 0
        && threads::process_of(waiter.pid) != Some(call.me.pid)
    {
        call.complain(Grievance::NotShared, "", Some(object.id));
    }
    Ok(())
}

/// Records the end of an object. Its waiters sleep on for ever.
fn retire(object: &Object, call: &Call, is_in_use: bool) {
    if is_in_use {
        call.complain(Grievance::DestroyedInUse, "", Some(object.id));
    }
    object.tell(call, Deed::Destroys);
}
