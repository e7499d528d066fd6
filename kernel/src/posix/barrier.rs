//! Barriers.
//!
//! Invariant: fewer wait than it takes to open it. The last to come empties the queue, so a quick
//! thread that is back for the next round cannot be counted in this one.

use protocol::event::{Deed, EventKind, Wait};
use protocol::lock::LockKind;

use super::call::{Answer, Call, Failure};
use super::object::{Asker, Mode};
use super::table::Guard;
use crate::sched::{self, Sleep};
use crate::trace;

pub fn arrive(mut table: Guard, call: &Call) -> Answer {
    let (key, me) = (call.key(), Asker::of(call, Mode::Exclusive));
    let barrier = table.find(call, key, |count| LockKind::Barrier { count })?;
    let LockKind::Barrier { count: count @ 1.. } = barrier.kind else {
        return Err(Failure::Invalid);
    };
    barrier.tell(call, Deed::Releases);
    let served = Deed::Served { by: me.pid };
    if barrier.waiters.len() + 1 == count as usize {
        while let Some(waiter) = barrier.waiters.pop_front() {
            if sched::wake(waiter.pid) {
                barrier.tell_of(waiter, served);
            }
        }
        barrier.tell(call, served);
        return Ok(1);
    }

    let id = barrier.enqueue(me);
    let (mut table, outcome) = call.sleep(table, Wait::Lock(id), Sleep::LIGHT);
    let Err(failure) = outcome else { return Ok(0) };
    // A signal woke it. If it was counted before it could leave the queue, it is through.
    let has_left = table.existing(key, id).is_some_and(|barrier| barrier.withdraw(me.pid));
    let is_through = !has_left && failure != Failure::Killed;
    let deed = if is_through { served } else { Deed::GivesUp };
    trace::record(EventKind::Lock { lock: id, deed, site: call.site });
    if is_through { Ok(0) } else { Err(failure) }
}
