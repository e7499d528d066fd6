//! Explains a deadlock: who waits for what, who has it, and the cycle.

use protocol::Pid;
use protocol::event::{EndReason, PipeEnd, Wait};
use protocol::lock::LockKind;

use crate::check::cycle::{obstacles, shortest_cycle};
use crate::check::inquiry::{CaseFile, End, Rank, Scene, at, count, list, processes};
use crate::check::model::{Lock, Mode, Model, Process, State};
use crate::check::{Blocker, Deadlock, Finding, Stuck};

/// How many of the processes that one waiter depends on its line names.
const NAMED: usize = 4;

/// A process that a sleeper depends on.
struct Link {
    pid: Pid,
    role: &'static str,
    /// The site of the call that gave it that role, or 0.
    site: u32,
}

pub(in crate::check) fn explain(scene: Scene, file: &mut CaseFile) {
    let model = scene.model;
    let (stuck, cycle, alone) = match &file.end {
        End::Cycle(cycle) => (dependants(model, cycle), cycle.clone(), false),
        End::Kernel(EndReason::Stalled) => {
            let cycle = find_cycle(model, |process| links(model, process));
            (model.live().map(|process| process.pid).collect(), cycle, true)
        }
        End::Kernel(EndReason::Exited) => return,
        _ => return suspect(scene, file),
    };
    let message = match &cycle[..] {
        [] => format!("no process can ever run again: {}", summarize(scene, &stuck)),
        _ if alone => format!("no process can ever run again: {}", spell_out(scene, &cycle)),
        _ => format!("{} can never run again: {}", processes(&stuck), spell_out(scene, &cycle)),
    };
    let (finding, deadlock) = describe(scene, message, &stuck, cycle);
    file.report.deadlock = Some(deadlock);
    file.add(Rank::Deadlock, "deadlock", finding);
}

/// Warns of a cycle of semaphores in a run that was stopped. Anyone may release a semaphore, so
/// this is no proof.
fn suspect(scene: Scene, file: &mut CaseFile) {
    let model = scene.model;
    let cycle = find_cycle(model, |process| {
        let lock = process.awaited_lock().filter(|_| !process.killed).and_then(|id| model.lock(id));
        let as_mutex = |it: &&Lock| it.last_signal.is_none() && it.holders().count() == 1;
        lock.filter(as_mutex).map(|lock| lock_links(lock, process.pid)).unwrap_or_default()
    });
    if !cycle.is_empty() {
        let message = format!("the run was stopped, and {}", spell_out(scene, &cycle));
        let (finding, _) = describe(scene, message, &cycle, cycle.clone());
        file.add(Rank::Warning, "likely-deadlock", finding);
    }
}

/// The processes of `cycle` and all that wait for them, by pid.
fn dependants(model: &Model, cycle: &[Pid]) -> Vec<Pid> {
    let mut stuck = cycle.to_vec();
    while let Some(next) = model.live().find(|process| {
        let is_stuck = |pid| stuck.contains(&pid);
        !is_stuck(process.pid)
            && match process.waits_for() {
                Some(Wait::Child) => links(model, process).iter().all(|it| is_stuck(it.pid)),
                _ => obstacles(model, process.pid).any(is_stuck),
            }
    }) {
        stuck.push(next.pid);
    }
    stuck.sort_unstable();
    stuck
}

fn find_cycle(model: &Model, links: impl Fn(&Process) -> Vec<Link>) -> Vec<Pid> {
    let graph: Vec<_> = model.live().map(|process| (process.pid, links(process))).collect();
    let successors = |pid: Pid| {
        let place = graph.binary_search_by_key(&pid, |(pid, _)| *pid).ok();
        let links = place.map_or(&[][..], |place| &graph[place].1);
        links.iter().map(|link| link.pid).filter(move |&other| other != pid)
    };
    let cycles = graph.iter().filter_map(|&(pid, _)| shortest_cycle(pid, successors));
    cycles.min_by_key(Vec::len).unwrap_or_default()
}

fn links(model: &Model, process: &Process) -> Vec<Link> {
    let among = |role, keep: &dyn Fn(&Process) -> bool| {
        model.live().filter(|it| keep(it)).map(|it| Link { pid: it.pid, role, site: 0 }).collect()
    };
    match process.waits_for() {
        Some(Wait::Lock(id)) => {
            model.lock(id).map(|lock| lock_links(lock, process.pid)).unwrap_or_default()
        }
        Some(Wait::Child) => among("has not exited", &|other| other.parent == process.pid),
        Some(Wait::PipeData(pipe)) => {
            among("has its write end open", &|other| other.pipes.contains(&(pipe, PipeEnd::Write)))
        }
        Some(Wait::PipeRoom(pipe)) => {
            among("has its read end open", &|other| other.pipes.contains(&(pipe, PipeEnd::Read)))
        }
        _ => Vec::new(),
    }
}

fn lock_links(lock: &Lock, waiter: Pid) -> Vec<Link> {
    let signaller = |role| lock.last_signal.map(|(pid, site)| Link { pid, role, site });
    let mut links = Vec::new();
    match lock.kind {
        LockKind::Condvar => links.extend(signaller("last signalled it")),
        // Permits that others give are signals, and only the latest taker is of interest.
        LockKind::Semaphore { permits } if permits == 0 || lock.last_signal.is_some() => {
            let latest = lock.holds.back().or(lock.last_hold.as_ref());
            links.extend(latest.map(|it| Link {
                pid: it.pid,
                role: "last took it",
                site: it.site,
            }));
            links.extend(signaller("last released it"));
        }
        _ => {
            for hold in lock.holders() {
                let role = match hold.mode {
                    _ if lock.is_semaphore() => "took it",
                    Mode::Exclusive => "holds it",
                    Mode::Shared => "holds it for reading",
                };
                if links.iter().all(|link: &Link| link.pid != hold.pid) {
                    links.push(Link { pid: hold.pid, role, site: hold.site });
                }
            }
            let reads = lock.queue.iter().any(|it| it.pid == waiter && it.mode == Mode::Shared);
            if reads && lock.holders().all(|hold| hold.mode == Mode::Shared) {
                let writer = lock.live_waiters().find(|it| it.mode == Mode::Exclusive);
                let role = "waits ahead of it to write";
                links = Vec::from_iter(writer.map(|it| Link { pid: it.pid, role, site: 0 }));
            }
        }
    }
    links
}

/// The words for a cycle, and for what its processes wait for.
fn spell_out(scene: Scene, cycle: &[Pid]) -> String {
    let arrows: Vec<_> = cycle.iter().chain(cycle.first()).map(Pid::to_string).collect();
    let waits = cycle.iter().filter_map(|&pid| scene.model.process(pid)?.waits_for());
    format!(
        "the waits form the cycle {}, through {}",
        arrows.join(" -> "),
        list(waits.map(|wait| scene.model.describe(wait)))
    )
}

/// What the first few of `stuck` wait for, leaving out parents that merely wait for the others.
fn summarize(scene: Scene, stuck: &[Pid]) -> String {
    let waits = stuck.iter().filter_map(|&pid| Some((pid, scene.model.process(pid)?.waits_for()?)));
    let waits: Vec<_> = waits.filter(|(_, wait)| *wait != Wait::Child).collect();
    let mut parts: Vec<_> = (waits.iter().take(NAMED))
        .map(|&(pid, wait)| format!("process {pid} waits for {}", scene.model.describe(wait)))
        .collect();
    match waits.len() {
        0 => parts.push("all are asleep".to_owned()),
        more if more > NAMED => parts.push(format!("{} more wait too", more - NAMED)),
        _ => {}
    }
    list(parts)
}

fn describe(scene: Scene, message: String, stuck: &[Pid], cycle: Vec<Pid>) -> (Finding, Deadlock) {
    let model = scene.model;
    let mut finding = scene.finding(message);
    let mut deadlock = Deadlock { waiters: Vec::new(), cycle };
    let mut holders_lines = Vec::new();
    for process in stuck.iter().filter_map(|&pid| model.process(pid)) {
        let Some(wait) = process.waits_for() else { continue };
        let source = scene.source(process.last_site);
        let links = links(model, process);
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
            waits_for: model.describe(wait),
            lock: process.awaited_lock(),
            blockers: links.iter().map(blocker).collect(),
        };
        finding.name(process.pid, source);
        finding.notes.push(line(&waiter, waiter.lock.and_then(|id| model.lock(id))));
        deadlock.waiters.push(waiter);
    }
    holders_lines.into_iter().for_each(|source| finding.locate(source));
    (finding, deadlock)
}

/// One waiter's line of the explanation.
fn line(waiter: &Stuck, lock: Option<&Lock>) -> String {
    let Stuck { pid, location, waits_for, blockers, .. } = waiter;
    let head = format!("process {pid} waits{} for {waits_for}", at(location.as_ref()));
    let clause = |blocker: &Blocker| {
        let itself = if blocker.pid == *pid { " itself" } else { "" };
        let exited = if blocker.exited { " and has exited" } else { "" };
        let Blocker { pid, role, location, .. } = blocker;
        match (location, role.starts_with("holds")) {
            (Some(location), true) => format!("process {pid}{itself} {role} (taken at {location})"),
            _ => format!("process {pid}{itself} {role}{}{exited}", at(location.as_ref())),
        }
    };
    let mut clauses: Vec<_> = blockers.iter().take(NAMED).map(clause).collect();
    if blockers.len() > NAMED {
        clauses.push(format!("and so on for {} more", blockers.len() - NAMED));
    }
    match lock.map(|lock| (lock.kind, lock.queue.len() as u64)) {
        Some((LockKind::Barrier { count: needed }, arrived)) => {
            clauses.push(format!("it needs {needed}, and has {}", count(arrived, "arrival")));
        }
        Some((LockKind::Condvar, _)) if clauses.is_empty() => {
            clauses.push("nobody has signalled it".to_owned());
        }
        Some((LockKind::Semaphore { permits: 0 }, _)) if clauses.is_empty() => {
            clauses.push("it began with no permits, and nobody has released it".to_owned());
        }
        None if waiter.call == "wait" => {
            let children: Vec<_> = blockers.iter().map(|child| child.pid).collect();
            return format!("{head}: {}", processes(&children));
        }
        _ => {}
    }
    if clauses.is_empty() { head } else { format!("{head}: {}", clauses.join("; ")) }
}
