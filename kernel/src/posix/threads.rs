//! Joining and cancelling. The C library does the rest of both, but it would wait on a futex, which
//! tells the host nothing.

use alloc::collections::{BTreeMap, BTreeSet};
use core::hash::{Hash, Hasher};

use protocol::Pid;
use protocol::event::{EventKind, Wait};
use protocol::posix::flag;

use super::call::{Answer, Call, Failure};
use super::table::{Guard, Table};
use crate::process::Thread;
use crate::sched::signals::{self, Addressee};
use crate::sched::{self, Awoken, Sleep};
use crate::trace;

pub struct Threads {
    /// The latest thread to have ended, by process and descriptor. A descriptor is used again only
    /// by a thread with a higher number.
    ended: BTreeMap<(Pid, u32), Pid>,
    /// Whom each joiner waits for.
    joiners: BTreeMap<Pid, Pid>,
    /// Those that have been cancelled and have yet to hear of it.
    cancelled: BTreeSet<Pid>,
    /// Those that are in a wait which a cancellation ends.
    cancellable: BTreeSet<Pid>,
}

impl Threads {
    pub const fn new() -> Threads {
        Threads {
            ended: BTreeMap::new(),
            joiners: BTreeMap::new(),
            cancelled: BTreeSet::new(),
            cancellable: BTreeSet::new(),
        }
    }

    /// Whether the thread has been cancelled since it last heard of that.
    pub fn hear(&mut self, pid: Pid) -> bool {
        self.cancelled.remove(&pid)
    }

    /// Returns whether the wait is over already, because the thread has been cancelled.
    pub fn begin_cancellable_wait(&mut self, pid: Pid) -> bool {
        self.hear(pid) || !self.cancellable.insert(pid)
    }

    /// Returns whether a cancellation ended the wait.
    pub fn end_cancellable_wait(&mut self, pid: Pid, awoken: Awoken) -> bool {
        self.cancellable.remove(&pid);
        awoken == Awoken::Interrupted && self.hear(pid)
    }

    pub fn forget_process(&mut self, process: Pid) {
        self.ended.retain(|&(owner, _), _| owner != process);
    }
}

impl Hash for Threads {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.joiners, &self.cancelled, &self.cancellable).hash(state);
    }
}

/// The process of a thread that is alive.
pub fn process_of(thread: Pid) -> Option<Pid> {
    signals::process_of(Addressee::Thread(thread)).ok()
}

/// Whether `other` is another thread of the same process, and alive.
pub fn is_sibling(me: &Thread, other: Pid) -> bool {
    other != me.id && process_of(other) == Some(me.pid)
}

pub fn join(mut table: Guard, call: &Call) -> Answer {
    let (place, wanted) = ((call.me.pid, call.address), Pid(call.other));
    let ended = table.threads.ended.get(&place).copied();
    if ended.unwrap_or(Pid::KERNEL) < wanted {
        if call.has(flag::TRY) {
            return Err(Failure::Busy);
        }
        table.threads.joiners.insert(call.me.id, wanted);
        let (mut table, outcome) = call.sleep(table, Wait::Thread(wanted), Sleep::LIGHT);
        table.threads.joiners.remove(&call.me.id);
        outcome?;
    }
    if let Some(thread) = Some(wanted).filter(|&it| it != Pid::KERNEL).or(ended) {
        trace::record(EventKind::Joined { thread });
    }
    Ok(0)
}

pub fn end(table: &mut Table, me: &Thread) {
    let threads = &mut table.threads;
    let latest = threads.ended.entry((me.pid, me.user.thread_pointer() as u32)).or_insert(me.id);
    *latest = me.id.max(*latest);
    threads.cancelled.remove(&me.id);
    for (&joiner, _) in threads.joiners.iter().filter(|&(_, &wanted)| wanted == me.id) {
        sched::wake(joiner);
    }
}

pub fn cancel(table: &mut Table, call: &Call) -> Answer {
    let victim = Pid(call.address);
    if process_of(victim) == Some(call.me.pid) {
        table.threads.cancelled.insert(victim);
        if table.threads.cancellable.contains(&victim) {
            sched::interrupt(victim);
        }
    }
    Ok(0)
}
