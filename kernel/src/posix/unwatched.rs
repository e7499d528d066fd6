//! A mutex that a parallel run has used so often that it leaves it to the program. `semaphore.rs`
//! does the same for a semaphore.
//!
//! Millions of recorded turns would fill the trace and say nothing new. From then on the mutex's
//! mark is the lock (see `sdk/posix/mutex.c`), and the kernel hears of it only when somebody has to
//! sleep. It then records who holds it, so a deadlock is still explained.
//!
//! No wake-up is lost: a thread sleeps only if, under the table's lock, the mark says contended.
//! A holder that finds that mark must come here to release it, and needs the same lock.

use protocol::Pid;
use protocol::event::{Deed, Grievance};
use protocol::posix::{flag, mark};

use super::call::{Answer, Call, Failure};
use super::mutex::{self, Care};
use super::object::{Asker, Mode, Object, await_turn};
use super::table::{Guard, Key, Table};
use super::threads;

/// The releases that are recorded: of one object, and of all together.
const WATCHED_USES: u32 = 10_000;
const WATCHED_USES_IN_ALL: u32 = 200_000;

/// Counts a release, and returns whether the time has come to stop watching.
pub fn note_use(call: &Call, object: &mut Object, all_uses: u32) -> bool {
    object.uses = object.uses.saturating_add(1);
    let is_busy = object.uses >= WATCHED_USES || all_uses >= WATCHED_USES_IN_ALL;
    let needs_kernel = call.has(flag::CHECKED | flag::RECURSIVE | flag::NAMED);
    is_busy && object.care == Care::Plain && !needs_kernel && !call.me.run.is_seeded
}

/// Notes that an object has been left to the program, where its waiters will ask again.
pub fn begin(object: &mut Object, call: &Call) {
    object.care = Care::Unwatched;
    object.tell(call, Deed::Unwatched);
}

/// The state in a mutex's mark, and the holder.
fn read_mark(call: &Call, key: Key) -> Result<(u8, Pid), Failure> {
    let [word, _] = call.read_object(key.address())?;
    Ok((word as u8, Pid(word >> 8)))
}

/// Sleeps until the mutex is next released, unless it has been already. It gives nothing.
pub fn park(mut table: Guard, call: &Call, key: Key) -> Answer {
    let (state, holder) = read_mark(call, key)?;
    if state != mark::CONTENDED || call.has(flag::TRY) {
        return Err(Failure::Interrupted);
    }
    let mutex = mutex::find(&mut table, call, key)?;
    if !mutex.is_held_by(holder) && threads::process_of(holder).is_some() {
        set_holder(mutex, Asker::plain(holder, 0));
    }
    let id = mutex.enqueue(Asker::of(call, Mode::Exclusive));
    await_turn(table, call, key, id).1.and(Err(Failure::Interrupted))
}

/// Notes that the caller has taken the mutex, if others wait for it.
pub fn claim(table: &mut Table, call: &Call) -> Answer {
    let mutex = mutex::find(table, call, call.key())?;
    if mutex.care == Care::Unwatched && !mutex.waiters.is_empty() && !mutex.is_held_by(call.me.id) {
        set_holder(mutex, Asker::of(call, Mode::Exclusive));
    }
    Ok(0)
}

fn set_holder(mutex: &mut Object, holder: Asker) {
    mutex.holders.clear();
    mutex.admit(holder);
}

pub fn release(mutex: &mut Object, call: &Call, key: Key) -> Answer {
    let (state, holder) = read_mark(call, key)?;
    // The first thread of a forked process holds locks under its parent's number.
    if state == mark::FREE || threads::is_sibling(call.me, holder) {
        call.complain(Grievance::ForeignUnlock, "", Some(mutex.id));
    }
    call.set_mark(key.address(), mark::FREE)?;
    if mutex.holders.pop().is_some() {
        mutex.tell(call, Deed::Releases);
    }
    if let Some(waiter) = mutex.wake_first() {
        mutex.tell_of(waiter, Deed::GivesUp);
    }
    Ok(0)
}
