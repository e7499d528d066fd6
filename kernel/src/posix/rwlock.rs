//! Reader-writer locks.
//!
//! Invariant: nobody waits who could go in. As in the C library, a reader passes waiting writers
//! unless the lock was told to prefer them.

use protocol::event::{Deed, Grievance};
use protocol::lock::{LockKind, RwPolicy};
use protocol::posix::flag;

use super::call::{Answer, Call, Failure};
use super::mutex::DEEPEST;
use super::object::{Asker, Mode, Object, await_turn};
use super::table::{Guard, Table};
use crate::sched;

fn find<'a>(table: &'a mut Table, call: &Call) -> Result<&'a mut Object, Failure> {
    let policy = if call.has(flag::WRITERS_FIRST) { RwPolicy::Writers } else { RwPolicy::Readers };
    table.find(call, call.key(), |_| LockKind::RwLock(policy))
}

fn may_enter(lock: &Object, mode: Mode) -> bool {
    let is_writer = |asker: &Asker| asker.mode == Mode::Exclusive;
    let gives_way =
        || lock.kind == LockKind::RwLock(RwPolicy::Writers) && lock.waiters.iter().any(is_writer);
    match mode {
        Mode::Exclusive => lock.holders.is_empty(),
        Mode::Shared => !lock.holders.first().is_some_and(is_writer) && !gives_way(),
    }
}

/// Lets in every waiter that may go in, the oldest first.
fn serve(lock: &mut Object) {
    while let Some(place) = lock.waiters.iter().position(|it| may_enter(lock, it.mode)) {
        if let Some(waiter) = lock.waiters.remove(place).filter(|waiter| sched::wake(waiter.pid)) {
            lock.admit(waiter);
        }
    }
}

pub fn lock(mut table: Guard, call: &Call, mode: Mode) -> Answer {
    let me = Asker::of(call, mode);
    let lock = find(&mut table, call)?;
    let writer = lock.holders.first().filter(|holder| holder.mode == Mode::Exclusive);
    if lock.holders.len() == DEEPEST {
        return lock.refuse(call, Failure::NoPermit);
    } else if may_enter(lock, mode) {
        lock.admit(me);
        return Ok(0);
    } else if call.has(flag::TRY) {
        return lock.refuse(call, Failure::Busy);
    } else if writer.is_some_and(|writer| writer.pid == me.pid) {
        return lock.refuse(call, Failure::OwnHolder);
    }
    let id = lock.enqueue(me);
    let (mut table, outcome) = await_turn(table, call, call.key(), id);
    // Readers may have been waiting only because this writer was.
    if let Some(lock) = table.existing(call.key(), id).filter(|_| outcome.is_err()) {
        serve(lock);
    }
    outcome.and(Ok(0))
}

pub fn unlock(table: &mut Table, call: &Call) -> Answer {
    let lock = find(table, call)?;
    let Some(place) = lock.holders.iter().rposition(|holder| holder.pid == call.me.id) else {
        call.complain(Grievance::ForeignUnlock, "", Some(lock.id));
        return lock.refuse(call, Failure::NotOwner);
    };
    lock.holders.remove(place);
    lock.tell(call, Deed::Releases);
    serve(lock);
    Ok(0)
}
