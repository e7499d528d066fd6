//! Tells a failing run briefly: which process did what, at which line, up to the failure.

mod deeds;
#[cfg(test)]
mod tests;
mod watched;

use std::collections::{BTreeMap, BTreeSet};

use protocol::Pid;
use serde::Serialize;

use self::deeds::Deed;
use crate::check::model::Model;
use crate::check::{Report, Warning};
use crate::trace::{Source, Trace};

/// How many deeds a story tells. The others are folded.
const TOLD: usize = 24;
/// How many steps away from what matters a deed may be, in a run too long to tell in full.
const CONTEXT: usize = 6;
/// How many deeds count as causes, such as a race or a read past a store buffer.
const STRESSED: usize = 6;

/// One line of a story.
#[derive(Debug, PartialEq, Eq, Serialize)]
pub struct Row {
    /// Who, or nobody where the row stands for a stretch that is left out.
    pub(crate) pid: Option<Pid>,
    /// What a thread was started to run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) function: Option<String>,
    /// As `bank.c:21`.
    pub location: Option<String>,
    pub action: String,
    /// The text of that line, in a user's program.
    pub code: String,
    /// Whether the process was stopped after this, although it could have gone on.
    pub preempted: bool,
}

impl Row {
    /// `2`, or `2 consumer` for a thread.
    pub fn who(&self) -> String {
        let pid = self.pid.map(|pid| pid.to_string());
        Vec::from_iter(pid.into_iter().chain(self.function.clone())).join(" ")
    }
}

/// The story of a run, up to the reason for its verdict.
pub fn tell(trace: &Trace, report: &Report) -> Vec<Row> {
    let last = report.reason().and_then(|reason| reason.event);
    let (deeds, model) = deeds::of(trace, last.map_or(report.events, |event| event + 1));
    let distances = distances(&deeds, report, trace.meta.kind.is_watched());
    let mut nearest: Vec<_> = (0..deeds.len()).collect();
    nearest.retain(|&index| deeds.len() <= TOLD || distances[index] <= CONTEXT);
    nearest.sort_by_key(|&index| (distances[index], std::cmp::Reverse(index)));
    let told: BTreeSet<_> = nearest.into_iter().take(TOLD).collect();

    let (mut rows, mut next) = (Vec::new(), 0);
    for index in told {
        match &deeds[next..index] {
            [] => {}
            [one] => rows.push(row(one, &model)),
            stretch => rows.push(fold(stretch, &model)),
        }
        rows.push(row(&deeds[index], &model));
        next = index + 1;
    }
    if trace.meta.builtin {
        // Its lines are not the user's own, and would only repeat what it prints.
        rows.iter_mut().for_each(|row| row.code.clear());
    }
    rows
}

/// How far each deed is from one that matters: the last, one that a preemption follows, and the
/// latest of each blamed process, overall and at each blamed line.
fn distances(deeds: &[Deed], report: &Report, is_watched: bool) -> Vec<usize> {
    let (pids, places) = report.reason().map_or((&[][..], &[][..]), |it| (&it.pids, &it.locations));
    let mut latest = BTreeMap::new();
    for (index, deed) in deeds.iter().enumerate().filter(|(_, deed)| pids.contains(&deed.pid)) {
        let place = deed.source.map(Source::to_string).filter(|place| places.contains(place));
        latest.extend([((deed.pid, None), index), ((deed.pid, place), index)]);
    }
    let mut distances: Vec<_> =
        deeds.iter().map(|deed| if deed.preempted { 1 } else { deeds.len() }).collect();
    // In a watched program, a race is the likely cause of what went wrong later.
    let races =
        report.findings.iter().filter(|it| is_watched && it.kind == Warning::DataRace.name());
    let races = Vec::from_iter(races.filter_map(|race| race.event).take(2));
    let matters = |deed: &Deed| deed.matters || races.iter().any(|it| deed.events.contains(it));
    let stressed = (0..deeds.len()).rev().filter(|&index| matters(&deeds[index])).take(STRESSED);
    for index in latest.into_values().chain(stressed).chain(deeds.len().checked_sub(1)) {
        distances[index] = 0;
    }
    for index in 1..deeds.len() {
        distances[index] = distances[index].min(distances[index - 1] + 1);
    }
    for index in (1..deeds.len()).rev() {
        distances[index - 1] = distances[index - 1].min(distances[index] + 1);
    }
    distances
}

fn row(deed: &Deed, model: &Model) -> Row {
    Row {
        pid: Some(deed.pid),
        function: model.function_of(deed.pid).map(str::to_owned),
        location: deed.source.map(Source::to_string),
        action: deed.describe(),
        code: deed.source.map(|source| source.text.clone()).unwrap_or_default(),
        preempted: deed.preempted,
    }
}

fn fold(stretch: &[Deed], model: &Model) -> Row {
    let steps: usize = stretch.iter().map(|deed| deed.steps).sum();
    let pids: BTreeSet<_> = stretch.iter().map(|deed| deed.pid).collect();
    let who = match Vec::from_iter(pids)[..] {
        [one] => format!("{} {one}", model.noun(one)),
        ref two @ [_, _] => model.group(two),
        ref many => format!("{} {}", many.len(), model.plural(many)),
    };
    let action = format!("({steps} steps of {who})");
    Row { pid: None, function: None, location: None, action, code: String::new(), preempted: false }
}
