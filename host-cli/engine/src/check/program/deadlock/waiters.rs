//! A line for each task in a deadlock.

use std::cmp::Reverse;

use protocol::Pid;
use protocol::event::{EventKind, Wait};
use protocol::lock::LockKind;
use protocol::watch::{Act, Record};

use super::links::{Link, links};
use crate::check::inquiry::{Scene, at, count};
use crate::check::model::{Process, Spin, State};
use crate::check::program::memory;
use crate::check::{Blocker, Deadlock, Finding, Stuck};
use crate::trace::{Depth, QuickSet};

/// How many of the tasks that one waiter depends on its line names.
pub(super) const NAMED: usize = 4;
/// How many of a spinner's laps are searched for what it polls, and how many reads in them.
const LAPS: usize = 1;
const POLLED: usize = 64;

/// The site at which `process` is held up.
fn site_of(scene: Scene, process: &Process) -> u32 {
    let place = scene.model.place_of(process.pid).filter(|(lock, _)| lock.address.is_some());
    let site = match (place, process.spin) {
        (Some((_, waiter)), _) => waiter.site,
        (None, Some(spin)) if process.waits_for().is_none() => {
            poll(scene, process).map_or(spin.site, |it| it.site)
        }
        _ => process.last_site,
    };
    // Where only stock code is at work, the user's part is the syscall.
    std::iter::once(site)
        .chain(process.call_sites())
        .find(|&it| scene.trace.is_own(it))
        .unwrap_or(site)
}

/// What a spinner polls: of the reads in its last laps, the likeliest to be another's to change.
fn poll(scene: Scene, process: &Process) -> Option<Record> {
    let (model, names) = (scene.model, &scene.trace.meta.names);
    let Spin { address, .. } = process.spin?;
    let events = scene.trace.events.iter().enumerate().take(model.now().index).rev();
    let mut laps = events
        .filter(|(_, it)| it.pid == process.pid && matches!(it.kind, EventKind::Spins { .. }));
    let start = laps.nth(LAPS).map_or(0, |(index, _)| index);
    let past = || memory::past(scene, model.now().index);
    let recent =
        past().take_while(|&(index, ..)| index > start).filter(|(_, pid, _)| *pid == process.pid);
    let reads = recent
        .map(|(.., it)| it)
        .filter(|it| matches!(it.act, Act::Read | Act::AtomicRead | Act::AtomicUpdate));
    let mut reads = Vec::from_iter(reads.take(POLLED));
    let mut seen = QuickSet::default();
    reads.retain(|read| seen.insert(*read));
    let rank = |read: &Record| {
        let is_own = scene.trace.is_own(read.site);
        let is_fixed = names.at(read.address, Depth::Whole).is_some();
        let change = past().find(|(_, pid, it)| {
            is_write(it) && it.address == read.address && (is_fixed || *pid != process.pid)
        });
        let changed = change.map(|(index, ..)| index);
        Reverse((is_own, read.act != Act::Read, changed, is_fixed, read.address == address))
    };
    reads.into_iter().min_by_key(rank)
}

fn is_write(record: &Record) -> bool {
    matches!(record.act, Act::Write | Act::AtomicWrite | Act::AtomicUpdate)
}

/// Words for what `process` waits for.
fn object(scene: Scene, process: &Process) -> String {
    let now = scene.model.now().index;
    match process.held_up_by() {
        Some(wait) => scene.model.describe(wait),
        None => match poll(scene, process) {
            Some(record) => {
                format!("a change to {}", memory::describe(scene, (now, process.pid), record).words)
            }
            None => "a way out of a loop that changes nothing".to_owned(),
        },
    }
}

/// Whether `process` merely waits for others, or for a cue from a driver that is not the user's.
pub(super) fn is_bystander(scene: Scene, process: &Process) -> bool {
    matches!(process.held_up_by(), Some(Wait::Child | Wait::Thread(_) | Wait::Quiet))
        || awaits_cue(scene, process)
}

fn awaits_cue(scene: Scene, process: &Process) -> bool {
    let lock = process.awaited_lock().and_then(|id| scene.model.lock(id));
    scene.model.kind().is_watched()
        && lock.is_some_and(|lock| lock.address.is_none() && !lock.is_owned())
        && process.call.is_some_and(|call| scene.source(call.site).is_none())
}

/// A verb and what follows it: `wait` and ` for lock "a"`.
pub(super) fn plight(scene: Scene, process: &Process) -> (&'static str, String) {
    let object = object(scene, process);
    match scene.model.spins(process) {
        true => ("spin", format!("{} for {object}", at(scene.source(site_of(scene, process))))),
        false => ("wait", format!(" for {object}")),
    }
}

/// Who last changed what a spinner polls.
fn last_writer(scene: Scene, process: &Process) -> Option<Link> {
    let model = scene.model;
    let location = model.locate(process.pid, poll(scene, process)?.address);
    let (_, pid, record) = memory::past(scene, model.now().index).find(|(_, pid, record)| {
        is_write(record) && model.locate(*pid, record.address) == location
    })?;
    Some(Link { pid, role: "last wrote it", site: record.site })
}

pub(super) fn describe(
    scene: Scene,
    message: String,
    stuck: &[Pid],
    cycle: Vec<Pid>,
) -> (Finding, Deadlock) {
    let model = scene.model;
    let mut finding = scene.finding(message);
    let mut deadlock = Deadlock { waiters: Vec::new(), cycle };
    let has_culprit =
        stuck.iter().filter_map(|&pid| model.process(pid)).any(|it| !awaits_cue(scene, it));
    let mut holders_lines = Vec::new();
    for process in stuck.iter().filter_map(|&pid| model.process(pid)) {
        let wait = process.held_up_by();
        if wait.is_none() && !model.kind().is_watched() || has_culprit && awaits_cue(scene, process)
        {
            continue;
        }
        let source = scene.source(site_of(scene, process));
        let links = match wait {
            Some(_) => links(model, process),
            None => Vec::from_iter(last_writer(scene, process)),
        };
        holders_lines.extend(links.iter().map(|link| scene.source(link.site)));
        let blocker = |link: &Link| Blocker {
            pid: link.pid,
            role: link.role,
            location: scene.source(link.site).map(ToString::to_string),
            exited: model.process(link.pid).is_none_or(|it| it.state == State::Gone),
        };
        let waiter = Stuck {
            pid: process.pid,
            call: process.call.map_or("", |call| call.syscall.name()),
            location: source.map(ToString::to_string),
            waits_for: object(scene, process),
            lock: if let Some(Wait::Lock(lock)) = wait { Some(lock) } else { None },
            blockers: links.iter().map(blocker).collect(),
        };
        finding.name(process.pid, source);
        finding.notes.push(line(scene, process, &waiter));
        deadlock.waiters.push(waiter);
    }
    holders_lines.into_iter().for_each(|source| finding.locate(source));
    (finding, deadlock)
}

/// One waiter's line of the explanation.
fn line(scene: Scene, process: &Process, waiter: &Stuck) -> String {
    let (model, Stuck { pid, location, waits_for, blockers, .. }) = (scene.model, waiter);
    let verb = if scene.model.spins(process) { "spins" } else { "waits" };
    let call = process.tree_call.as_ref().and_then(|(name, site)| {
        let line = scene.source(*site).filter(|line| Some(line.to_string()) != *location)?;
        Some(format!(", in `{name}` from {line},"))
    });
    let (who, call) = (model.who(*pid), call.unwrap_or_default());
    let head = format!("{who}{call} {verb}{} for {waits_for}", at(location.as_ref()));
    let clause = |blocker: &Blocker| {
        let itself = if blocker.pid == *pid { " itself" } else { "" };
        let exited = if blocker.exited { " and has exited" } else { "" };
        let Blocker { pid, role, location, .. } = blocker;
        let who = format!("{} {pid}{itself}", model.noun(*pid));
        match (location, role.starts_with("holds")) {
            (Some(location), true) => format!("{who} {role} (taken at {location}){exited}"),
            _ => format!("{who} {role}{}{exited}", at(location.as_ref())),
        }
    };
    let mut clauses: Vec<_> = blockers.iter().take(NAMED).map(clause).collect();
    if blockers.len() > NAMED {
        clauses.push(format!("and so on for {} more", blockers.len() - NAMED));
    }
    let lock = waiter.lock.and_then(|id| model.lock(id));
    match (lock.map(|lock| (lock.kind, lock.queue.len() as u64)), process.held_up_by()) {
        (Some((LockKind::Barrier { count: needed }, arrived)), _) => {
            clauses.push(format!("it needs {needed}, and has {}", count(arrived, "arrival")));
        }
        (Some((LockKind::Condvar, _)), _) if clauses.is_empty() => {
            clauses.push("nobody has signalled it".to_owned());
        }
        (Some((LockKind::Channel, _)), _) if clauses.is_empty() => {
            clauses.push("nobody has woken it".to_owned());
        }
        (Some((LockKind::Semaphore { permits: 0 }, _)), _) if clauses.is_empty() => {
            clauses.push("it began with no permits, and nobody has released it".to_owned());
        }
        (_, Some(Wait::Child)) => {
            let children: Vec<_> = blockers.iter().map(|child| child.pid).collect();
            return format!("{head}: {}", model.group(&children));
        }
        (_, Some(Wait::Thread(_))) => return head,
        _ => {}
    }
    if clauses.is_empty() { head } else { format!("{head}: {}", clauses.join("; ")) }
}
