//! Explains a deadlock: who waits for what, who has it, and the cycle.

mod links;
mod lost;
mod waiters;

use protocol::Pid;
use protocol::event::{EndReason, Wait};

use self::links::{Link, links, lock_links};
use self::waiters::{NAMED, describe};
use crate::check::cycle::{is_stuck_at, obstacles, shortest_cycle};
use crate::check::inquiry::{CaseFile, End, Rank, Scene, list};
use crate::check::model::{Lock, Model, Process};

pub(in crate::check) fn explain(scene: Scene, file: &mut CaseFile) {
    let model = scene.model;
    let (stuck, cycle, alone) = match &file.end {
        End::Cycle(cycle) => (dependants(model, cycle), cycle.clone(), false),
        End::Kernel(EndReason::Stalled) => everybody(model),
        End::Kernel(EndReason::EndlessLoop) if model.kind().is_watched() => everybody(model),
        End::Kernel(EndReason::Exited | EndReason::Halted | EndReason::Surveyed) => return,
        _ => return suspect(scene, file),
    };
    let noun = if model.plural(&stuck) == "threads" { "thread" } else { "process" };
    let lost = lost::find(scene, &stuck).filter(|_| alone);
    let message = match (&cycle[..], &lost) {
        (_, Some(lost)) => lost.words.clone(),
        ([], _)
            if stuck.iter().any(|&pid| model.process(pid).is_some_and(|it| model.spins(it))) =>
        {
            format!("a spin that nothing can end: {}", summarize(scene, &stuck))
        }
        ([], _) => format!("no {noun} can ever run again: {}", summarize(scene, &stuck)),
        _ if alone => format!("no {noun} can ever run again: {}", spell_out(scene, &cycle)),
        _ => format!("{} can never run again: {}", model.group(&stuck), spell_out(scene, &cycle)),
    };
    let (mut finding, deadlock) = describe(scene, message, &stuck, cycle);
    if let Some(lost) = lost {
        finding.notes.push(lost.advice.to_owned());
        lost.sites.into_iter().for_each(|(pid, site)| finding.name(pid, scene.source(site)));
    }
    file.report.deadlock = Some(deadlock);
    file.add(Rank::Deadlock, "deadlock", finding);
}

/// Who is stuck when nobody can get any further, and a cycle among them.
fn everybody(model: &Model) -> (Vec<Pid>, Vec<Pid>, bool) {
    let cycle = find_cycle(model, |process| {
        // In a program's own memory, who signalled last need not be who should signal next.
        let signals =
            |lock: &Lock| lock.address.is_some() && lock.last_signal.is_some() && !lock.is_owned();
        match process.held_up_by() {
            Some(Wait::Lock(id)) if model.lock(id).is_some_and(signals) => Vec::new(),
            _ => links(model, process),
        }
    });
    (model.live().map(|process| process.pid).collect(), cycle, true)
}

/// Warns of a cycle of semaphores in a run that was stopped. Anyone may release a semaphore, so
/// this is no proof.
fn suspect(scene: Scene, file: &mut CaseFile) {
    let model = scene.model;
    let cycle = find_cycle(model, |process| {
        let place = model.place_of(process.pid).filter(|(lock, it)| is_stuck_at(model, lock, it));
        let as_mutex = |it: &&Lock| it.last_signal.is_none() && it.holders().count() == 1;
        let lock = place.map(|(lock, _)| lock).filter(as_mutex);
        lock.map(|lock| lock_links(lock, process.pid)).unwrap_or_default()
    });
    if !cycle.is_empty() {
        let message = format!("the run was stopped, and {}", spell_out(scene, &cycle));
        let (finding, _) = describe(scene, message, &cycle, cycle.clone());
        file.add(Rank::Warning, "likely-deadlock", finding);
    }
}

/// The tasks of `cycle` and all that wait for them, by pid.
fn dependants(model: &Model, cycle: &[Pid]) -> Vec<Pid> {
    let mut stuck = cycle.to_vec();
    while let Some(next) = model.live().find(|process| {
        let is_stuck = |pid| stuck.contains(&pid);
        !is_stuck(process.pid)
            && match process.held_up_by() {
                Some(Wait::Child) => links(model, process).iter().all(|it| is_stuck(it.pid)),
                Some(Wait::Thread(thread)) => is_stuck(thread),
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

/// The words for a cycle, and for what its processes wait for.
fn spell_out(scene: Scene, cycle: &[Pid]) -> String {
    let arrows: Vec<_> = cycle.iter().chain(cycle.first()).map(Pid::to_string).collect();
    let waits = cycle.iter().filter_map(|&pid| scene.model.process(pid)?.held_up_by());
    format!(
        "the waits form the cycle {}, through {}",
        arrows.join(" -> "),
        list(waits.map(|wait| scene.model.describe(wait)))
    )
}

/// What the first few of `stuck` wait for, leaving out those that merely wait for the others to end.
fn summarize(scene: Scene, stuck: &[Pid]) -> String {
    let model = scene.model;
    let waiters = stuck.iter().filter_map(|&pid| model.process(pid));
    let mut waiters: Vec<_> = waiters.filter(|it| !waiters::is_bystander(scene, it)).collect();
    waiters.sort_by_key(|process| !model.spins(process));
    let mut plights = Vec::<(Vec<Pid>, _)>::new();
    for process in waiters {
        let plight = waiters::plight(scene, process);
        match plights.iter_mut().find(|it| model.kind().is_watched() && it.1 == plight) {
            Some((pids, _)) => pids.push(process.pid),
            None => plights.push((vec![process.pid], plight)),
        }
    }
    let words = |(pids, (verb, rest)): &(Vec<Pid>, (&str, String))| match pids.len() {
        1 => format!("{} {verb}s{rest}", model.group(pids)),
        many if many > NAMED => format!("{many} {} {verb}{rest}", model.plural(pids)),
        _ => format!("{} {verb}{rest}", model.group(pids)),
    };
    let mut parts: Vec<_> = plights.iter().take(NAMED).map(words).collect();
    match plights.iter().skip(NAMED).map(|(pids, _)| pids.len()).sum() {
        _ if parts.is_empty() => parts.push("all are asleep".to_owned()),
        0_usize => {}
        more => parts.push(format!("{more} more wait too")),
    }
    list(parts)
}
