//! Calls that create locks, and those that change which locks a process owns.

use protocol::LockId;
use protocol::abi::{lock, rwlock};
use protocol::lock::{LockKind, RwPolicy};

use super::Arg;
use crate::error::{Error, Result};
use crate::process::Thread;

pub fn mutex_kind(kind: i32) -> Result<LockKind> {
    match kind {
        lock::SLEEP => Ok(LockKind::Sleep),
        lock::TICKET => Ok(LockKind::Ticket),
        lock::PRIORITY => Ok(LockKind::Priority),
        lock::AGING => Ok(LockKind::Aging),
        lock::INHERIT => Ok(LockKind::Inherit),
        _ => Err(Error::Invalid),
    }
}

pub fn rwlock_kind(policy: i32) -> Result<LockKind> {
    match policy {
        rwlock::READERS => Ok(LockKind::RwLock(RwPolicy::Readers)),
        rwlock::WRITERS => Ok(LockKind::RwLock(RwPolicy::Writers)),
        rwlock::FAIR => Ok(LockKind::RwLock(RwPolicy::Fair)),
        _ => Err(Error::Invalid),
    }
}

pub fn barrier_kind(count: u32) -> Result<LockKind> {
    if count == 0 { Err(Error::Invalid) } else { Ok(LockKind::Barrier { count }) }
}

pub fn create(me: &mut Thread, kind: LockKind, name: Arg) -> Result<i64> {
    let name = name.name(me)?;
    Ok(me.run.locks.create(kind, name)?.0.into())
}

pub fn sem_init(me: &mut Thread, id: LockId, permits: u32, name: Arg) -> Result<()> {
    let name = name.name(me)?;
    me.run.locks.init_semaphore(id, permits, name)
}

pub fn acquire(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.mutex(id)?.acquire(me.id)?;
    me.held.push(id);
    Ok(())
}

pub fn try_acquire(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.mutex(id)?.try_acquire(me.id)?;
    me.held.push(id);
    Ok(())
}

pub fn release(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.mutex(id)?.release(me.id)?;
    me.held.retain(|&held| held != id);
    Ok(())
}

pub fn cond_wait(me: &Thread, condvar: LockId, mutex: LockId) -> Result<()> {
    let locks = &me.run.locks;
    Ok(locks.condvar(condvar)?.wait(me.id, locks.mutex(mutex)?)?)
}

pub fn read(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.rwlock(id)?.read(me.id)?;
    me.held.push(id);
    Ok(())
}

pub fn write(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.rwlock(id)?.write(me.id)?;
    me.held.push(id);
    Ok(())
}

pub fn release_rwlock(me: &mut Thread, id: LockId) -> Result<()> {
    me.run.locks.rwlock(id)?.release(me.id)?;
    me.held.retain(|&held| held != id);
    Ok(())
}
