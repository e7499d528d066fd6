//! Semaphores.
//!
//! Invariant: if anyone waits, no permit is free. A permit goes straight to the oldest waiter.
//!
//! A busy one becomes [`unwatched`], and its permits are then in the program's memory. No wake-up is
//! lost there: a sleeper sets the mark and then reads the permits, while a giver adds a permit and
//! then reads the mark, so at least one of them sees the other.

use core::sync::atomic::{Ordering::SeqCst, fence};

use protocol::event::Deed;
use protocol::lock::LockKind;
use protocol::posix::{flag, mark};

use super::call::{Answer, Call, Failure};
use super::mutex::Care;
use super::object::{Asker, Mode, Object, await_turn};
use super::table::{Guard, Key, Table};
use super::unwatched;

/// The most permits.
pub const MOST: u32 = i32::MAX as u32;
const NUMBER_AT: usize = 4;

fn find<'a>(table: &'a mut Table, call: &Call) -> Result<&'a mut Object, Failure> {
    match call.key() {
        key @ Key::Named(_) => table.objects.get_mut(&key).ok_or(Failure::Invalid),
        key => table.find(call, key, |permits| LockKind::Semaphore { permits: permits.min(MOST) }),
    }
}

pub fn down(mut table: Guard, call: &Call) -> Answer {
    let me = Asker::of(call, Mode::Exclusive);
    // The runtime looked before the scheduling point. Only a proof must try what came after that.
    if call.me.run.is_exhaustive && call.has(flag::CANCELLABLE) && table.threads.hear(me.pid) {
        return Err(Failure::Cancelled);
    }
    let semaphore = find(&mut table, call)?;
    if semaphore.care == Care::Unwatched {
        call.set_mark(call.address, mark::CONTENDED)?;
        fence(SeqCst);
        if call.has(flag::TRY) || call.read_object(call.address)?[1] > 0 {
            return Err(Failure::NoPermit);
        }
    } else if semaphore.permits > 0 {
        semaphore.permits -= 1;
        semaphore.grant(me);
        return Ok(0);
    } else if call.has(flag::TRY) {
        return semaphore.refuse(call, Failure::NoPermit);
    }
    let id = semaphore.enqueue(me);
    let (mut table, outcome) = await_turn(table, call, call.key(), id);
    if table.empty_handed.remove(&me.pid) { Err(Failure::NoPermit) } else { outcome.and(Ok(0)) }
}

pub fn up(table: &mut Table, call: &Call) -> Answer {
    table.uses = table.uses.saturating_add(1);
    let all_uses = table.uses;
    let semaphore = find(table, call)?;
    if semaphore.care == Care::Unwatched {
        return if call.has(flag::ADDED) { rouse(table, call, 1) } else { Err(Failure::NoPermit) };
    } else if semaphore.permits == MOST {
        return semaphore.refuse(call, Failure::Overflow);
    }
    semaphore.tell(call, Deed::Releases);
    match semaphore.wake_first() {
        Some(waiter) => semaphore.grant(waiter),
        None => semaphore.permits += 1,
    }
    if !unwatched::note_use(call, semaphore, all_uses) {
        return Ok(0);
    }
    call.me.memory().write(call.address as usize + NUMBER_AT, &semaphore.permits.to_le_bytes())?;
    unwatched::begin(semaphore, call);
    rouse(table, call, usize::MAX)
}

/// Wakes sleepers of an unwatched semaphore, to look for a permit themselves.
fn rouse(table: &mut Table, call: &Call, most: usize) -> Answer {
    let semaphore = table.objects.get_mut(&call.key()).ok_or(Failure::Invalid)?;
    for _ in 0..most {
        let Some(waiter) = semaphore.wake_first() else { break };
        semaphore.tell_of(waiter, Deed::GivesUp);
        table.empty_handed.insert(waiter.pid);
    }
    if semaphore.waiters.is_empty() {
        call.set_mark(call.address, mark::FREE)?;
    }
    Ok(0)
}

pub fn permits(table: &mut Table, call: &Call) -> Answer {
    let semaphore = find(table, call)?;
    if semaphore.care == Care::Unwatched {
        return Ok(call.read_object(call.address)?[1]);
    }
    semaphore.tell(call, Deed::Looks);
    Ok(semaphore.permits)
}
