//! The locks of a run, by id. The locks themselves are in the `sync` crate.

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use protocol::event::EventKind;
use protocol::limits::{CREATED_LOCKS, SEMAPHORES};
use protocol::lock::LockKind;
use protocol::snapshot::{LockSnapshot, Waiter};
use protocol::{LockId, Pid};
use spin::Once;
use sync::{Barrier, Condvar, LabLock, Mutex, Order, Priorities, PriorityLock, RwLock, Semaphore};
use sync::{Queue, SleepLock, TicketLock};

use crate::arch::spinlock::{Kernel, SpinLock};
use crate::error::{Error, Result};
use crate::{sched, trace};

const SLOTS: usize = SEMAPHORES + 1 + CREATED_LOCKS;

enum Object {
    Semaphore(Semaphore<Kernel>),
    Lab(LabLock<Kernel>),
    Mutex(Box<dyn Mutex>),
    Condvar(Condvar<Kernel>),
    RwLock(RwLock<Kernel>),
    Barrier(Barrier<Kernel>),
}

struct Entry {
    object: Object,
    /// `sem_init` can change both.
    label: SpinLock<(LockKind, String)>,
}

pub struct Locks {
    /// A slot is filled once and stays so, which lets a lookup do without a lock.
    slots: Box<[Once<Box<Entry>>]>,
    next_id: AtomicU32,
    next_placed: AtomicU32,
    pub priorities: Arc<Priorities<Kernel>>,
}

/// Names a lock that its program did not.
fn name_or_default(name: Option<String>, id: LockId, kind: LockKind) -> String {
    name.filter(|name| !name.is_empty()).unwrap_or_else(|| match kind {
        LockKind::Lab => kind.name().into(),
        LockKind::Semaphore { .. } => format!("sem {id}"),
        _ => format!("{} {id}", kind.name()),
    })
}

impl Locks {
    pub fn new() -> Self {
        Locks {
            slots: (0..SLOTS).map(|_| Once::new()).collect(),
            next_id: AtomicU32::new(LockId::LAB.0 + 1),
            next_placed: AtomicU32::new(SLOTS as u32),
            priorities: Arc::new(Priorities::new()),
        }
    }

    #[cold]
    fn build(&self, id: LockId, kind: LockKind, name: Option<String>) -> Box<Entry> {
        let ranked =
            |order| Object::Mutex(Box::new(PriorityLock::new(id, order, self.priorities.clone())));
        let object = match kind {
            LockKind::Lab => Object::Lab(LabLock::new(id)),
            LockKind::Sleep => Object::Mutex(Box::new(SleepLock::<Kernel>::new(id))),
            LockKind::Ticket => Object::Mutex(Box::new(TicketLock::<Kernel>::new(id))),
            LockKind::Priority => ranked(Order::Priority),
            LockKind::Aging => ranked(Order::Aging),
            LockKind::Inherit => ranked(Order::Inherit),
            LockKind::Semaphore { permits } => Object::Semaphore(Semaphore::new(id, permits)),
            LockKind::Condvar => Object::Condvar(Condvar::new(id)),
            LockKind::RwLock(policy) => Object::RwLock(RwLock::new(id, policy)),
            LockKind::Barrier { count } => Object::Barrier(Barrier::new(id, count)),
            LockKind::Mutex | LockKind::Spin | LockKind::Channel => {
                unreachable!("a {} lives in the program's memory", kind.name())
            }
        };
        let name = name_or_default(name, id, kind);
        trace::record(EventKind::Created { lock: id, kind, name: name.clone() });
        Box::new(Entry { object, label: SpinLock::new("lock name", (kind, name)) })
    }

    pub fn create(&self, kind: LockKind, name: Option<String>) -> Result<LockId> {
        let next = |id| Some(id + 1).filter(|&next| next as usize <= SLOTS);
        let id = LockId(self.next_id.try_update(Relaxed, Relaxed, next).or(Err(Error::Exhausted))?);
        self.slots[id.0 as usize].call_once(|| self.build(id, kind, name));
        Ok(id)
    }

    /// A fresh id for a lock that lives in the program's memory, and so in some other table.
    pub fn placed_id(&self) -> LockId {
        LockId(self.next_placed.fetch_add(1, Relaxed))
    }

    /// Takes the last semaphore that is not in use, since programs that choose take the first.
    pub fn new_semaphore(&self, permits: u32) -> Result<LockId> {
        let takes = |&id: &LockId| {
            let mut is_mine = false;
            self.slots[id.0 as usize].call_once(|| {
                is_mine = true;
                self.build(id, LockKind::Semaphore { permits }, None)
            });
            is_mine
        };
        (0..SEMAPHORES as u32).rev().map(LockId).find(takes).ok_or(Error::Exhausted)
    }

    fn semaphore_slot(&self, id: LockId) -> Result<&Once<Box<Entry>>> {
        self.slots[..SEMAPHORES].get(id.0 as usize).ok_or(Error::NotFound)
    }

    /// Creates a semaphore, or starts an idle one afresh.
    pub fn init_semaphore(&self, id: LockId, permits: u32, name: Option<String>) -> Result<()> {
        let kind = LockKind::Semaphore { permits };
        let mut unused = Some(name);
        let entry =
            self.semaphore_slot(id)?.call_once(|| self.build(id, kind, unused.take().flatten()));
        if let (Some(name), Object::Semaphore(semaphore)) = (unused, &entry.object) {
            let name = name_or_default(name, id, kind);
            let mut label = entry.label.lock();
            semaphore.reset(permits, || {
                trace::record(EventKind::Created { lock: id, kind, name: name.clone() });
            })?;
            *label = (kind, name);
        }
        Ok(())
    }

    /// The semaphore with this index. Its first use creates it, with no permits.
    pub fn semaphore(&self, id: LockId) -> Result<&Semaphore<Kernel>> {
        let empty = || self.build(id, LockKind::Semaphore { permits: 0 }, None);
        match &self.semaphore_slot(id)?.call_once(empty).object {
            Object::Semaphore(semaphore) => Ok(semaphore),
            _ => Err(Error::NotFound),
        }
    }

    /// The lab's priority lock. Its first use creates it.
    pub fn lab(&self) -> &LabLock<Kernel> {
        let slot = &self.slots[LockId::LAB.0 as usize];
        match &slot.call_once(|| self.build(LockId::LAB, LockKind::Lab, None)).object {
            Object::Lab(lock) => lock,
            _ => unreachable!("only this function fills the slot"),
        }
    }

    fn object(&self, id: LockId) -> Option<&Object> {
        Some(&self.slots.get(id.0 as usize)?.get()?.object)
    }

    pub fn mutex(&self, id: LockId) -> Result<&dyn Mutex> {
        let Some(Object::Mutex(mutex)) = self.object(id) else { return Err(Error::NotFound) };
        Ok(&**mutex)
    }

    pub fn condvar(&self, id: LockId) -> Result<&Condvar<Kernel>> {
        let Some(Object::Condvar(condvar)) = self.object(id) else { return Err(Error::NotFound) };
        Ok(condvar)
    }

    pub fn rwlock(&self, id: LockId) -> Result<&RwLock<Kernel>> {
        let Some(Object::RwLock(lock)) = self.object(id) else { return Err(Error::NotFound) };
        Ok(lock)
    }

    pub fn barrier(&self, id: LockId) -> Result<&Barrier<Kernel>> {
        let Some(Object::Barrier(barrier)) = self.object(id) else { return Err(Error::NotFound) };
        Ok(barrier)
    }

    /// Releases a lock for an owner that is exiting.
    pub fn hand_on(&self, id: LockId, owner: Pid) {
        // This is refused if the owner was killed in `cond_wait`, and so holds the lock no more.
        let _ = match self.object(id) {
            Some(Object::Lab(lock)) => lock.release(owner),
            Some(Object::Mutex(lock)) => lock.release(owner),
            Some(Object::RwLock(lock)) => lock.release(owner),
            _ => Ok(()),
        };
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        let used = self.slots.iter().take(self.next_id.load(Relaxed) as usize).enumerate();
        for (id, entry) in used.filter_map(|(id, slot)| Some((id, slot.get()?))) {
            // Who took a semaphore's permits is kept only for reports.
            let Queue { holders, waiters, permits } = entry.queue();
            (id, entry.label.lock().0, permits.ok_or(holders), waiters).hash(state);
        }
    }

    pub fn snapshot(&self) -> Vec<LockSnapshot> {
        let used = self.slots.iter().take(self.next_id.load(Relaxed) as usize).zip(0..);
        used.filter_map(|(slot, id)| Some(slot.get()?.snapshot(LockId(id)))).collect()
    }
}

impl Entry {
    fn queue(&self) -> Queue {
        match &self.object {
            Object::Semaphore(semaphore) => semaphore.queue(),
            Object::Lab(lock) => lock.queue(),
            Object::Mutex(lock) => lock.queue(),
            Object::Condvar(condvar) => condvar.queue(),
            Object::RwLock(lock) => lock.queue(),
            Object::Barrier(barrier) => barrier.queue(),
        }
    }

    fn snapshot(&self, id: LockId) -> LockSnapshot {
        let (kind, name) = self.label.lock().clone();
        let queue = self.queue();
        let waiter = |pid: Pid| {
            let (priority, waited_ticks) = sched::standing(pid).unwrap_or_default();
            let priority = if kind == LockKind::Lab { pid.0 } else { priority.0.into() };
            Waiter { pid, priority, waited_ticks }
        };
        let waiters = queue.waiters.into_iter().map(waiter).collect();
        LockSnapshot { id, name, kind, holders: queue.holders, waiters, permits: queue.permits }
    }
}
