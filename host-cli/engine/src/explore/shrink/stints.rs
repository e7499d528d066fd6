//! Rearranges a run, seen as the stints for which its processes ran.
//!
//! Taking out one turn rarely helps by itself, since the others name processes that are then asleep
//! or elsewhere. But a preemption always splits what one process does into two stints. Bring the two
//! together, and it is gone while all else keeps its order.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Pid;
use protocol::event::EventKind;
use protocol::run::Turn;

use crate::explore::course;
use crate::trace::Trace;

/// At how many of a joined stint's steps a script provides for it to fall asleep.
const PROVISIONS: u32 = 32;
/// With more tasks than this, most are likely to have no part in a failure.
const CROWD: usize = 7;

/// A process's time on the CPU. It ends at the choice that `step` and `nth` place, as in a [`Turn`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stint {
    pid: Pid,
    step: u32,
    nth: u32,
    preempted: bool,
}

/// The stints of a run. A turn tells exactly where one ends, and the others' ends are counted. A
/// miscount does no harm beyond a wasted trial.
pub(super) fn of(trace: &Trace) -> Vec<Stint> {
    #[derive(Default)]
    struct Progress {
        steps: u32,
        sleeps: u32,
        is_in_call: bool,
    }
    if course::is_guided(trace) {
        return of_guided(trace);
    }
    let mut progress = BTreeMap::<Pid, Progress>::new();
    let (mut stints, mut current) = (Vec::new(), None);
    for event in &trace.events {
        let (pid, own) = (event.pid, progress.entry(event.pid).or_default());
        let stint = |step, nth, preempted| Some(Stint { pid, step, nth, preempted });
        match event.kind {
            EventKind::Return { .. } => own.is_in_call = false,
            // The return from `main` is a step without a call.
            EventKind::Exit { .. } if own.is_in_call => continue,
            EventKind::Call { .. } | EventKind::Access { .. } | EventKind::Exit { .. } => {
                let is_in_call = matches!(event.kind, EventKind::Call { .. });
                *own = Progress { steps: own.steps.saturating_add(1), sleeps: 0, is_in_call };
            }
            EventKind::Block(_) | EventKind::Gone => {
                own.sleeps = own.sleeps.saturating_add(1);
                current = stint(own.steps, own.sleeps, false);
                continue;
            }
            EventKind::Turn { turn, preempted } => {
                own.steps = if turn.nth == 0 { turn.step.saturating_sub(1) } else { turn.step };
                current = stint(turn.step, turn.nth, preempted);
                continue;
            }
            EventKind::Switch => stints.extend(current.take()),
            _ => continue,
        }
        if pid != Pid::KERNEL {
            current = stint(own.steps.saturating_add(1), 0, false);
        }
    }
    stints.extend(current);
    stints
}

/// The same for a guided run, which marks its points.
fn of_guided(trace: &Trace) -> Vec<Stint> {
    let mut places = BTreeMap::<Pid, Stint>::new();
    let (mut stints, mut running) = (Vec::new(), None);
    for event in &trace.events {
        let pid = event.pid;
        let own = places.entry(pid).or_insert(Stint { pid, step: 0, nth: 0, preempted: false });
        match event.kind {
            EventKind::Point { .. } => (own.step, own.nth) = (own.step.saturating_add(1), 0),
            EventKind::Block(_) | EventKind::Gone if own.step > 0 => own.nth += 1,
            EventKind::Turn { turn, preempted } => {
                *own = Stint { pid, step: turn.step, nth: turn.nth, preempted };
            }
            EventKind::Switch => {
                own.preempted = false;
                stints.extend(running.replace(pid).and_then(|last| places.get(&last).copied()));
            }
            _ => {}
        }
    }
    stints.extend(running.and_then(|last| places.get(&last).copied()));
    stints.retain(|stint| stint.pid != Pid::KERNEL);
    stints
}

/// In a run of many tasks, scripts in which a half of them never get a turn, or a quarter, and so on.
pub(super) fn without_bystanders(stints: &[Stint]) -> impl Iterator<Item = Vec<Turn>> {
    let tasks = Vec::from_iter(BTreeSet::from_iter(stints.iter().map(|stint| stint.pid)));
    // The first task makes the others, and the last to run is the one that fails.
    let is_needed =
        |pid: &Pid| [stints.first(), stints.last()].iter().flatten().any(|it| it.pid == *pid);
    let others: Vec<_> = tasks.iter().copied().filter(|pid| !is_needed(pid)).collect();
    let first = (tasks.len() > CROWD).then_some(others.len() / 2);
    let sizes = std::iter::successors(first, |size| (*size > 1).then_some(size / 2));
    let groups =
        sizes.flat_map(move |size| others.chunks(size).map(<[Pid]>::to_vec).collect::<Vec<_>>());
    groups.map(move |group| {
        let rest: Vec<_> = stints.iter().copied().filter(|it| !group.contains(&it.pid)).collect();
        script(&rest, Stint { pid: Pid::KERNEL, step: 0, nth: 0, preempted: false })
    })
}

/// For each preemption, a script in which the process runs on, and one in which it starts later.
pub(super) fn joined(stints: &[Stint]) -> impl Iterator<Item = Vec<Turn>> {
    let preempted = (0..stints.len()).filter(|&first| stints[first].preempted);
    preempted.flat_map(move |first| {
        let second = (first + 1..stints.len()).find(|&at| stints[at].pid == stints[first].pid);
        let (before, after) = (&stints[..first], &stints[first + 1..]);
        let orders = match second {
            Some(second) => {
                let (between, rest) = (&stints[first + 1..second], &stints[second + 1..]);
                let both = &[stints[second]][..];
                [[before, both, between, rest].concat(), [before, between, both, rest].concat()]
            }
            // It never ran again. Let it run until it sleeps, or not at all.
            None => {
                let endless = Stint { step: u32::MAX, ..stints[first] };
                [[before, &[endless], after].concat(), [before, after].concat()]
            }
        };
        orders.map(|order| script(&order, stints[first]))
    })
}

/// The turns that run stints in this order. The process of `split` now does what it did later, so it
/// may fall asleep where it did not, and then the same process as at its end is to follow.
fn script(order: &[Stint], split: Stint) -> Vec<Turn> {
    let (mut turns, mut provided) = (Vec::new(), false);
    for (&Stint { pid: from, step, nth, .. }, next) in order.iter().zip(order.iter().skip(1)) {
        let to = next.pid;
        if from == split.pid && step >= split.step && !std::mem::replace(&mut provided, true) {
            let steps = (split.step..=step).take(PROVISIONS as usize);
            turns.extend(steps.map(|step| Turn { from, step, nth: 1, to }));
        }
        turns.extend((from != to).then_some(Turn { from, step, nth, to }));
    }
    turns
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_preemption_goes_by_running_on_or_by_starting_later() {
        let stint = |pid, step, nth| Stint { pid: Pid(pid), step, nth, preempted: nth == 0 };
        let stints =
            [stint(1, 3, 1), stint(2, 2, 0), stint(3, 5, 1), stint(2, 2, 1), stint(1, 9, 1)];
        let turn = |from, step, to| Turn { from: Pid(from), step, nth: 1, to: Pid(to) };
        let mut scripts: Vec<_> = joined(&stints).collect();
        scripts.iter_mut().for_each(Vec::dedup);
        assert_eq!(scripts[0], [turn(1, 3, 2), turn(2, 2, 3), turn(3, 5, 1)]);
        assert_eq!(scripts[1], [turn(1, 3, 3), turn(3, 5, 2), turn(2, 2, 1)]);
        assert_eq!(scripts.len(), 2);
    }
}
