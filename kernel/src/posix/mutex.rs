//! Mutexes of every type, and spinlocks, which sleep like them.
//!
//! Invariant: if anyone waits for a mutex that is watched, somebody holds it.

use protocol::Pid;
use protocol::event::{Deed, Grievance};
use protocol::lock::LockKind;
use protocol::posix::{flag, mark};

use super::call::{Answer, Call, Failure};
use super::object::{Asker, Mode, Object, await_turn};
use super::table::{Guard, Key, Table};
use super::unwatched;

/// How often one thread may hold a recursive mutex or a read lock.
pub const DEEPEST: usize = 1 << 16;

/// What a mutex or a semaphore needs beyond the ordinary.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Care {
    Plain,
    /// Its state is in the program's hands: see [`unwatched`].
    Unwatched,
    /// It is handed on if its holder dies.
    Robust,
    /// That has happened, and nobody has put its data right yet.
    Inconsistent,
    /// It was unlocked without that, and is of no more use.
    Broken,
}

pub fn find<'a>(table: &'a mut Table, call: &Call, key: Key) -> Result<&'a mut Object, Failure> {
    table.has_robust |= call.has(flag::ROBUST);
    let kind = if call.has(flag::SPIN) { LockKind::Spin } else { LockKind::Mutex };
    let mutex = table.find(call, key, |_| kind)?;
    if call.has(flag::ROBUST) && mutex.care == Care::Plain {
        mutex.care = Care::Robust;
    }
    Ok(mutex)
}

pub fn lock(mut table: Guard, call: &Call) -> Answer {
    let (key, me) = (call.key(), Asker::of(call, Mode::Exclusive));
    let mutex = find(&mut table, call, key)?;
    let is_mine = mutex.is_held_by(me.pid);
    match mutex.care {
        Care::Unwatched => return unwatched::park(table, call, key),
        Care::Broken => return mutex.refuse(call, Failure::NotRecoverable),
        _ if mutex.holders.len() == DEEPEST => return mutex.refuse(call, Failure::NoPermit),
        _ if mutex.holders.is_empty() || (is_mine && call.has(flag::RECURSIVE)) => {
            mutex.admit(me);
            return condition_of(mutex);
        }
        _ if call.has(flag::TRY) => return mutex.refuse(call, Failure::Busy),
        _ if is_mine && call.has(flag::CHECKED) => return mutex.refuse(call, Failure::OwnHolder),
        _ => {}
    }
    let id = mutex.enqueue(me);
    let (mut table, outcome) = await_turn(table, call, key, id);
    outcome?;
    table.existing(key, id).map_or(Ok(0), |mutex| condition_of(mutex))
}

/// What a thread is told when its turn has come.
fn condition_of(mutex: &Object) -> Answer {
    match mutex.care {
        Care::Plain | Care::Robust => Ok(0),
        Care::Unwatched => Err(Failure::Interrupted),
        Care::Inconsistent => Err(Failure::OwnerDied),
        Care::Broken => Err(Failure::NotRecoverable),
    }
}

pub fn unlock(table: &mut Table, call: &Call, key: Key) -> Answer {
    table.uses = table.uses.saturating_add(1);
    let all_uses = table.uses;
    let mutex = find(table, call, key)?;
    if mutex.care == Care::Unwatched {
        return unwatched::release(mutex, call, key);
    }
    if !mutex.is_held_by(call.me.id) {
        if call.has(flag::CHECKED | flag::RECURSIVE | flag::ROBUST) {
            return mutex.refuse(call, Failure::NotOwner);
        }
        // POSIX does not say what happens. The C library opens the lock, whoever has it.
        call.complain(Grievance::ForeignUnlock, "", Some(mutex.id));
    }
    mutex.holders.pop();
    mutex.tell(call, Deed::Releases);
    if !mutex.holders.is_empty() {
        return Ok(0);
    }
    if mutex.care == Care::Inconsistent {
        mutex.care = Care::Broken;
        mutex.dismiss_waiters();
    } else if unwatched::note_use(call, mutex, all_uses) {
        call.set_mark(key.address(), mark::FREE)?;
        mutex.dismiss_waiters();
        unwatched::begin(mutex, call);
    } else {
        hand_over(mutex);
    }
    Ok(0)
}

fn hand_over(mutex: &mut Object) {
    if let Some(next) = mutex.wake_first() {
        mutex.admit(next);
    }
}

pub fn mend(table: &mut Table, call: &Call) -> Answer {
    let mutex = find(table, call, call.key())?;
    if mutex.care != Care::Inconsistent || !mutex.is_held_by(call.me.id) {
        return Err(Failure::Invalid);
    }
    mutex.care = Care::Robust;
    Ok(0)
}

/// Hands on the robust mutexes of a thread that is ending. Any other stays locked.
pub fn abandon_robust(table: &mut Table, pid: Pid) {
    let has_robust = table.has_robust;
    for mutex in table.objects.values_mut().take_while(|_| has_robust) {
        if matches!(mutex.care, Care::Robust | Care::Inconsistent) && mutex.is_held_by(pid) {
            while let Some(holder) = mutex.holders.pop() {
                mutex.tell_of(holder, Deed::Releases);
            }
            mutex.care = Care::Inconsistent;
            hand_over(mutex);
        }
    }
}
