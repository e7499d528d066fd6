//! Condition variables.
//!
//! No wake-up is lost: a waiter lets go of its mutex, joins the queue and falls asleep all under the
//! table's lock. Once woken it asks for the mutex again by a request of its own, so others can get
//! there first, as they can on Linux.

use alloc::vec::Vec;

use protocol::event::Deed;
use protocol::lock::LockKind;

use super::call::{Answer, Call};
use super::object::{Asker, Mode, await_turn};
use super::table::Guard;
use super::{TABLE, mutex};
use crate::sched;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    One,
    All,
}

pub fn wait(mut table: Guard, call: &Call) -> Answer {
    let key = call.key();
    mutex::unlock(&mut table, call, call.key_at(call.other))?;
    let condition = table.find(call, key, |_| LockKind::Condvar)?;
    let id = condition.enqueue(Asker::of(call, Mode::Exclusive));
    await_turn(table, call, key, id).1.and(Ok(0))
}

pub fn signal(mut table: Guard, call: &Call, audience: Audience) -> Answer {
    let mut condition = table.find(call, call.key(), |_| LockKind::Condvar)?;
    condition.tell(call, Deed::Signals { all: audience == Audience::All });
    if audience == Audience::One && condition.waiters.len() > 1 && call.me.run.is_guided {
        // The schedule picks the waiter, and may look at the table meanwhile. Nobody else runs.
        let mut sleepers: Vec<_> = condition.waiters.iter().map(|waiter| waiter.pid).collect();
        drop(table);
        sched::with_table(|tasks| sleepers.retain(|&pid| tasks.waits_for(pid).is_some()));
        let chosen = call.me.choose(&sleepers);
        table = TABLE.lock();
        condition = table.find(call, call.key(), |_| LockKind::Condvar)?;
        let place = condition.waiters.iter().position(|waiter| Some(waiter.pid) == chosen);
        if let Some(waiter) = place.and_then(|place| condition.waiters.remove(place)) {
            condition.waiters.push_front(waiter);
        }
    }
    while let Some(waiter) = condition.wake_first() {
        condition.tell_of(waiter, Deed::Served { by: call.me.id });
        if audience == Audience::One {
            break;
        }
    }
    Ok(0)
}
