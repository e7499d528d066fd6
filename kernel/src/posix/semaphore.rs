//! Semaphores.
//!
//! Invariant: if anyone waits, no permit is free. A permit goes straight to the oldest waiter.

use protocol::event::Deed;
use protocol::lock::LockKind;
use protocol::posix::flag;

use super::call::{Answer, Call, Failure};
use super::object::{Asker, Mode, Object, await_turn};
use super::table::{Guard, Key, Table};

/// The most permits.
pub const MOST: u32 = i32::MAX as u32;

fn find<'a>(table: &'a mut Table, call: &Call) -> Result<&'a mut Object, Failure> {
    match call.key() {
        key @ Key::Named(_) => table.objects.get_mut(&key).ok_or(Failure::Invalid),
        key => table.find(call, key, |permits| LockKind::Semaphore { permits: permits.min(MOST) }),
    }
}

pub fn down(mut table: Guard, call: &Call) -> Answer {
    let me = Asker::of(call, Mode::Exclusive);
    let semaphore = find(&mut table, call)?;
    if semaphore.permits > 0 {
        semaphore.permits -= 1;
        semaphore.grant(me);
        return Ok(0);
    } else if call.has(flag::TRY) {
        return semaphore.refuse(call, Failure::NoPermit);
    }
    let id = semaphore.enqueue(me);
    await_turn(table, call, call.key(), id).1.and(Ok(0))
}

pub fn up(table: &mut Table, call: &Call) -> Answer {
    let semaphore = find(table, call)?;
    if semaphore.permits == MOST {
        return semaphore.refuse(call, Failure::Overflow);
    }
    semaphore.tell(call, Deed::Releases);
    match semaphore.wake_first() {
        Some(waiter) => semaphore.grant(waiter),
        None => semaphore.permits += 1,
    }
    Ok(0)
}

pub fn permits(table: &mut Table, call: &Call) -> Answer {
    let semaphore = find(table, call)?;
    semaphore.tell(call, Deed::Looks);
    Ok(semaphore.permits)
}
