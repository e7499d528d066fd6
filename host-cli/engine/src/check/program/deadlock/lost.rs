//! Tells a lost wake-up from a wait for something that never happened.
//!
//! Both leave a task asleep after the last signal. The signal announced some writes. If the sleeper
//! has seen those, it sleeps for a reason of its own. If not, it decided on stale news, and the
//! signal was meant for it.

use protocol::event::{Deed, Event, EventKind};
use protocol::lock::LockKind;
use protocol::watch::{self, Act};
use protocol::{LockId, Pid};

use crate::check::inquiry::{Scene, at};
use crate::check::model::{Lock, Waiter};
use crate::trace::QuickMap;

pub(super) struct LostWakeUp {
    pub(super) words: String,
    pub(super) advice: &'static str,
    /// Those of the signal and of the sleep.
    pub(super) sites: [(Pid, u32); 2],
}

pub(super) fn find(scene: Scene, stuck: &[Pid]) -> Option<LostWakeUp> {
    // With no accesses on record, as in a parallel run, there is no telling.
    scene.trace.events.iter().find(|event| matches!(event.kind, EventKind::Accesses(_)))?;
    stuck.iter().find_map(|&pid| {
        let (lock, waiter) = scene.model.place_of(pid)?;
        let is_users = !scene.trace.meta.names.is_stock(waiter.site) && lock.address.is_some();
        let has_no_memory = matches!(lock.kind, LockKind::Condvar | LockKind::Channel);
        (is_users && has_no_memory).then(|| judge(scene, lock, waiter))?
    })
}

fn deed_on(lock: LockId, event: &Event) -> Option<(Deed, u32)> {
    match event.kind {
        EventKind::Lock { lock: id, deed, site } if id == lock => Some((deed, site)),
        _ => None,
    }
}

fn judge(scene: Scene, lock: &Lock, waiter: &Waiter) -> Option<LostWakeUp> {
    let (model, sleeper) = (scene.model, waiter.pid);
    let events = &scene.trace.events[..=model.now().index];
    let (index, site, all) = events.iter().enumerate().rev().find_map(|(index, event)| {
        match deed_on(lock.id, event)? {
            (Deed::Signals { all }, site) if event.pid != sleeper => Some((index, site, all)),
            _ => None,
        }
    })?;
    let waker = events[index].pid;
    // A signal that woke this task was not lost, nor was one that could wake only one and did.
    let is_spent = events[index..].iter().any(|event| {
        matches!(deed_on(lock.id, event), Some((Deed::Served { .. }, _)))
            && (event.pid == sleeper || !all)
    });
    if index > waiter.since.index
        || is_spent
        || has_seen_news(scene, &events[..index], waker, sleeper)
    {
        return None;
    }

    let [woken, slept] = [site, waiter.site].map(|site| at(scene.source(site)));
    let (verb, waited, advice) = match lock.kind {
        LockKind::Channel => (
            "woke",
            "slept on",
            "a wake-up reaches only those who sleep already. Test the condition and call sleep() \
             under one hold of the lock that the waker also holds",
        ),
        _ => (
            "signalled",
            "waited on",
            "a signal reaches only those who wait already. Keep the condition in a variable, change \
             it under the mutex, and test it and wait under one hold of that mutex",
        ),
    };
    let words = format!(
        "a lost wake-up: {} {verb} {lock}{woken} before {} {waited} it{slept}",
        model.who(waker),
        model.who(sleeper),
    );
    Some(LostWakeUp { words, advice, sites: [(waker, site), (sleeper, waiter.site)] })
}

/// Whether `sleeper` has read what `waker` wrote in the critical section that ends `before`.
fn has_seen_news(scene: Scene, before: &[Event], waker: Pid, sleeper: Pid) -> bool {
    let (model, names) = (scene.model, &scene.trace.meta.names);
    let accesses = |event, acts: [Act; 3]| {
        let &Event { pid, ref kind, .. } = event;
        let log = if let EventKind::Accesses(log) = kind { &log[..] } else { &[] };
        let own = watch::records(log).filter(move |it| acts.contains(&it.act));
        own.filter(|it| !names.is_stock(it.site)).map(move |it| model.locate(pid, it.address))
    };
    let writes = |event| accesses(event, [Act::Write, Act::AtomicWrite, Act::AtomicUpdate]);
    let reads = |event| accesses(event, [Act::Read, Act::AtomicRead, Act::AtomicUpdate]);

    let mut news: Vec<(usize, u64)> = Vec::new();
    for (index, event) in before.iter().enumerate().rev().filter(|(_, it)| it.pid == waker) {
        match event.kind {
            EventKind::Lock { deed: Deed::Takes { .. }, .. } if !news.is_empty() => break,
            _ => news.extend(writes(event).map(|location| (index, location))),
        }
    }
    // Under the lock, the signal may as well come before the write.
    let rest = scene.trace.events.iter().enumerate().skip(before.len());
    for (index, event) in rest.filter(|(_, it)| it.pid == waker) {
        match event.kind {
            EventKind::Lock { deed: Deed::Releases, site, .. } if !names.is_stock(site) => break,
            _ => news.extend(writes(event).map(|location| (index, location))),
        }
    }
    news.sort_unstable();
    let written: QuickMap<_, _> = news.into_iter().map(|(index, it)| (it, index)).collect();
    let own = scene.trace.events.iter().enumerate().filter(|(_, event)| event.pid == sleeper);
    own.flat_map(|(index, event)| reads(event).map(move |location| (index, location)))
        .any(|(index, location)| written.get(&location).is_some_and(|&written| written < index))
}
