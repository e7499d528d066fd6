//! What the checks have in common: what they see, and where they put what they find.

use std::fmt::Display;

use protocol::Pid;
use protocol::event::{EndReason, Event};

use super::model::{Change, Lock, Model};
use super::{Check, Finding, Report, Severity, Verdict, Warning};
use crate::trace::{Source, Trace};

/// One line of inquiry into a run. The first three methods are those of an
/// [`Observer`](super::model::Observer).
pub(super) trait Inquiry {
    fn before(&mut self, _event: &Event, _scene: Scene) {}
    fn change(&mut self, _change: &Change, _lock: &Lock, _scene: Scene) {}
    fn after(&mut self, _event: &Event, _scene: Scene) {}
    /// The replay is over.
    fn conclude(&mut self, scene: Scene, file: &mut CaseFile);
}

/// A run at one moment.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a> {
    pub(super) trace: &'a Trace,
    pub(super) model: &'a Model,
}

/// Where the judged part of a trace ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum End {
    /// At the kernel's last event.
    Kernel(EndReason),
    /// At a cycle of these processes, each waiting for a lock that the next one owns.
    Cycle(Vec<Pid>),
    /// The events just stop.
    Abrupt,
}

/// The kinds of finding, from that which explains the most. The first that is found gives the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Panic,
    /// The kernel broke a promise, so the program may not be to blame for the rest.
    Kernel,
    Crash,
    /// The program broke a rule or gave up, and any deadlock came of that.
    Complaint,
    Deadlock,
    Failure,
    Timeout,
    Limit,
    ExitStatus,
    Unknown,
    Warning,
}

/// A report in the making.
pub(super) struct CaseFile {
    pub(super) end: End,
    pub(super) report: Report,
    denied: Vec<Warning>,
    findings: Vec<(Rank, Finding)>,
}

/// The state of a check that reports only its first violation, from which others would follow.
#[derive(Default)]
pub(super) struct Tally {
    /// How many things it has judged.
    pub(super) seen: u64,
    violation: Option<Finding>,
}

impl<'a> Scene<'a> {
    /// A finding about the latest event. It gets its kind when it is filed.
    pub(super) fn finding(self, message: String) -> Finding {
        Finding { event: Some(self.model.now().index), ..Finding::new(message) }
    }

    /// The line of the call that returns to `site`.
    pub(super) fn source(self, site: u32) -> Option<&'a Source> {
        self.trace.source_of_call(site)
    }

    /// The line of the latest call of `pid`.
    pub(super) fn whereabouts(self, pid: Pid) -> Option<&'a Source> {
        self.source(self.model.process(pid)?.last_site)
    }
}

impl Finding {
    pub(super) fn new(message: String) -> Finding {
        Finding {
            kind: "",
            severity: Severity::Error,
            message,
            notes: Vec::new(),
            pids: Vec::new(),
            locations: Vec::new(),
            code: Vec::new(),
            event: None,
        }
    }

    /// Adds a process, and the line at which it did its part.
    pub(super) fn naming(mut self, pid: Pid, source: Option<&Source>) -> Finding {
        self.name(pid, source);
        self
    }

    pub(super) fn name(&mut self, pid: Pid, source: Option<&Source>) {
        if !self.pids.contains(&pid) {
            self.pids.push(pid);
        }
        self.locate(source);
    }

    pub(super) fn locate(&mut self, source: Option<&Source>) {
        if let Some(source) = source.filter(|it| !self.locations.contains(&it.to_string())) {
            self.locations.push(source.to_string());
            self.code.push(source.text.trim().to_owned());
        }
    }
}

impl Tally {
    /// Notes a violation. `describe` runs only for the first.
    pub(super) fn fail(&mut self, describe: impl FnOnce() -> Finding) {
        self.violation.get_or_insert_with(describe);
    }
}

impl CaseFile {
    pub(super) fn new(report: Report, end: End, denied: Vec<Warning>) -> Self {
        CaseFile { end, report, denied, findings: Vec::new() }
    }

    /// Whether every process ran to its exit.
    pub(super) fn is_complete(&self) -> bool {
        self.end == End::Kernel(EndReason::Exited)
    }

    /// Files a check, unless it had nothing to judge. `passed` words a count of things judged.
    pub(super) fn check(
        &mut self,
        (rank, name): (Rank, &'static str),
        tally: &mut Tally,
        passed: impl FnOnce(u64) -> String,
    ) {
        if let Some(finding) = tally.violation.take() {
            self.report.checks.push(Check { name, ok: false, detail: finding.message.clone() });
            self.add(rank, name, finding);
        } else if tally.seen > 0 {
            self.report.checks.push(Check { name, ok: true, detail: passed(tally.seen) });
        }
    }

    pub(super) fn warn(&mut self, warning: Warning, finding: Finding) {
        let rank = if self.denied.contains(&warning) { Rank::Failure } else { Rank::Warning };
        self.add(rank, warning.name(), finding);
    }

    pub(super) fn add(&mut self, rank: Rank, kind: &'static str, finding: Finding) {
        let severity = if rank == Rank::Warning { Severity::Warning } else { Severity::Error };
        self.findings.push((rank, Finding { kind, severity, ..finding }));
    }

    pub(super) fn has_error(&self) -> bool {
        self.findings.iter().any(|(rank, _)| *rank != Rank::Warning)
    }

    pub(super) fn close(mut self) -> Report {
        // What came after something that cannot run here may be Turnstile's doing.
        let unknown = self.findings.iter().filter(|(rank, _)| *rank == Rank::Unknown);
        if let Some(doubt) = unknown.filter_map(|(_, finding)| finding.event).min() {
            self.findings.retain(|(rank, finding)| {
                matches!(rank, Rank::Kernel | Rank::Unknown | Rank::Warning)
                    || finding.event.map_or(*rank == Rank::Panic, |event| event < doubt)
            });
        }
        self.findings.sort_by_key(|(rank, finding)| (*rank, finding.event.unwrap_or(usize::MAX)));
        self.report.verdict = match self.findings.first().map(|(rank, _)| rank) {
            Some(Rank::Panic) => Verdict::Panic,
            Some(Rank::Kernel | Rank::Complaint | Rank::Failure | Rank::ExitStatus) => {
                Verdict::Fail
            }
            Some(Rank::Crash) => Verdict::Crash,
            Some(Rank::Deadlock) => Verdict::Deadlock,
            Some(Rank::Timeout) => Verdict::Timeout,
            Some(Rank::Limit) => Verdict::Limit,
            Some(Rank::Unknown) => Verdict::Unknown,
            Some(Rank::Warning) | None => Verdict::Pass,
        };
        self.report.findings = self.findings.into_iter().map(|(_, finding)| finding).collect();
        self.report
    }
}

/// ` at bank.c:21`, or nothing if the line is unknown.
pub(super) fn at(source: Option<impl Display>) -> String {
    source.map(|source| format!(" at {source}")).unwrap_or_default()
}

/// `1 permit`, `2 permits`, `3 processes`, `4 entries`.
#[doc(hidden)]
pub fn count(number: u64, noun: &str) -> String {
    match noun.strip_suffix('y') {
        _ if number == 1 => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None if noun.ends_with('s') => format!("{number} {noun}es"),
        None => format!("{number} {noun}s"),
    }
}

/// `2`, `2 and 3`, `2, 3 and 4`.
pub(super) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// `process 2`, `processes 2 and 3`.
pub(super) fn processes(pids: &[Pid]) -> String {
    format!("{} {}", if pids.len() == 1 { "process" } else { "processes" }, list(pids))
}
