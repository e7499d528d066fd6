//! What a run's past adds to its state.
//!
//! The kernel's hash stands for what the program will do, but a verdict can also depend on what it
//! has done: who is inside a region, or whether a line has been printed. Two runs are in the same
//! state only if they agree on that too. No more is kept than the rules need, so that a loop still
//! comes back to its start.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::mem;

use protocol::event::{Edge, Event, EventKind};
use protocol::{Pid, Syscall};

use super::search::{State, Thing};
use crate::check::{self, RegionRule, Rules};
use crate::run::Job;
use crate::trace::Ending;

/// What the verdicts and the outcomes of a job depend on.
pub(super) struct Concerns {
    pub(super) rules: Rules,
    /// Whether all of the output matters.
    pub(super) outcomes: bool,
    /// Whether the order in which the lab's lock is granted does.
    pub(super) grants: bool,
}

/// Follows one run.
pub(super) struct History<'a> {
    concerns: &'a Concerns,
    /// Sums up what can never be forgotten.
    chronicle: u64,
    /// The line that has been begun: by anyone, and by each task.
    line: Vec<u8>,
    own_lines: BTreeMap<Pid, Vec<u8>>,
    /// The patterns that some line has matched: those expected, and then those rejected.
    matched: BTreeSet<usize>,
    /// The regions that each task is in, with their indexes, oldest first.
    stays: BTreeMap<Pid, Vec<(String, i32)>>,
    /// For each rule that counts them, the entries and the peak.
    counts: BTreeMap<usize, (u64, u32)>,
    /// The kinds of failure so far.
    failures: BTreeSet<&'static str>,
}

impl Concerns {
    pub(super) fn of(job: &Job, outcomes: bool) -> Concerns {
        let meta = job.empty_trace(0, Ending::Finished).meta;
        let mut rules = Rules::default().with(&job.demands);
        rules.regions.extend(check::workload_rules(&meta));
        Concerns { rules, outcomes, grants: meta.builtin }
    }

    /// Whether the order of whole lines matters.
    pub(super) fn orders_output(&self) -> bool {
        self.outcomes || self.rules.regions.iter().any(|rule| rule.lines.is_some())
    }

    /// Whether a rule can only be judged when a run ends.
    pub(super) fn needs_an_end(&self) -> bool {
        let counts = |rule: &RegionRule| rule.entries.is_some() || rule.at_least.is_some();
        !self.rules.expect.is_empty() || self.rules.regions.iter().any(counts)
    }
}

impl<'a> History<'a> {
    pub(super) fn new(concerns: &'a Concerns) -> Self {
        let (chronicle, line, own_lines, matched, stays, counts, failures) = Default::default();
        History { concerns, chronicle, line, own_lines, matched, stays, counts, failures }
    }

    /// The state of the run, given the kernel's.
    pub(super) fn state(&self, [first, second]: State) -> State {
        let History { chronicle, line, own_lines, matched, stays, counts, failures, .. } = self;
        [first, digest((second, chronicle, line, own_lines, matched, stays, counts, failures))]
    }

    pub(super) fn fail(&mut self, kind: &'static str) {
        self.failures.insert(kind);
    }

    /// Returns what the event changes that is no part of the kernel's state.
    pub(super) fn observe(&mut self, Event { pid, kind, .. }: &Event) -> Option<Thing> {
        let Concerns { rules, grants, .. } = self.concerns;
        match kind {
            EventKind::Output(bytes) => self.print(*pid, bytes),
            EventKind::Region { name, index, edge } if !rules.regions.is_empty() => {
                self.cross(*pid, name, *index, *edge);
                Some(Thing::Regions)
            }
            EventKind::Exit { .. } => {
                let marks = self.own_lines.remove(pid).is_some_and(|line| self.mark(*pid, &line));
                (self.stays.remove(pid).is_some() || marks).then_some(Thing::Regions)
            }
            EventKind::Call { call: Syscall::ReleasePrioritylock | Syscall::Prelease, .. }
                if *grants =>
            {
                self.chronicle = digest((self.chronicle, pid));
                None
            }
            _ => None,
        }
    }

    fn print(&mut self, pid: Pid, bytes: &[u8]) -> Option<Thing> {
        let Concerns { rules, outcomes, .. } = self.concerns;
        if *outcomes {
            self.chronicle = bytes.iter().fold(self.chronicle, |sum, byte| digest((sum, byte)));
        }
        let mut changed = None;
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            if !rules.expect.is_empty() || !rules.reject.is_empty() {
                if !self.line.is_empty() {
                    changed = changed.or(Some(Thing::Output));
                }
                self.line.extend(piece);
                if piece.ends_with(b"\n") {
                    let line = text(&mem::take(&mut self.line));
                    let patterns = rules.expect.iter().chain(&rules.reject).enumerate();
                    self.matched.extend(patterns.filter(|it| it.1.is_match(&line)).map(|it| it.0));
                }
            }
            if rules.regions.iter().any(|rule| rule.lines.is_some()) {
                let line = [&self.own_lines.remove(&pid).unwrap_or_default(), piece].concat();
                if !piece.ends_with(b"\n") {
                    self.own_lines.insert(pid, line);
                } else if self.mark(pid, &line) {
                    changed = Some(Thing::Regions);
                }
            }
        }
        changed
    }

    /// Takes a line as the marks that it stands for. Returns whether there are any.
    fn mark(&mut self, pid: Pid, line: &[u8]) -> bool {
        let (line, mut marks) = (text(line), false);
        for edge in [Edge::Leave, Edge::Enter] {
            for rule in &self.concerns.rules.regions {
                let Some(lines) = &rule.lines else { continue };
                let pattern = if edge == Edge::Enter { &lines.enter } else { &lines.leave };
                if let Some(groups) = pattern.captures(&line) {
                    let index = groups.get(1).and_then(|group| group.as_str().trim().parse().ok());
                    self.cross(pid, &rule.name, index.unwrap_or(0), edge);
                    marks = true;
                }
            }
        }
        marks
    }

    fn cross(&mut self, pid: Pid, name: &str, index: i32, edge: Edge) {
        let stay = (name.to_owned(), index);
        let own = self.stays.entry(pid).or_default();
        match (edge, own.iter().rposition(|it| *it == stay)) {
            (Edge::Enter, _) => own.push(stay),
            (Edge::Leave, Some(place)) => _ = own.remove(place),
            // Whichever stay the checker ends instead, it follows from the state before.
            (Edge::Leave, None) => {
                self.chronicle = digest((self.chronicle, &self.stays, pid, stay))
            }
        }
        self.stays.retain(|_, stays| !stays.is_empty());
        let inside = self.stays.values().flatten().filter(|stay| stay.0 == name).count() as u32;
        for (place, rule) in self.concerns.rules.regions.iter().enumerate() {
            if edge == Edge::Enter
                && rule.name == name
                && (rule.entries.is_some() || rule.at_least.is_some())
            {
                let (entries, peak) = self.counts.entry(place).or_default();
                *entries += u64::from(rule.entries.is_some());
                *peak = inside.max(*peak).min(rule.at_least.unwrap_or(0));
            }
        }
    }
}

fn text(line: &[u8]) -> String {
    String::from_utf8_lossy(line).trim_end_matches(['\r', '\n']).to_owned()
}

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
