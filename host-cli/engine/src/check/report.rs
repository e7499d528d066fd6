//! The judgement of one run. Serialized, it is the document that `run --json` prints.

use std::collections::BTreeMap;
use std::fmt;

use protocol::snapshot::{Counters, NamedCounters};
use protocol::{LockId, Pid};
use serde::{Deserialize, Serialize};

/// The version of the JSON documents.
pub const SCHEMA: u32 = 1;

/// The judgement of one run. It displays as the summary for a terminal, ending in a newline.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Always [`SCHEMA`].
    pub schema: u32,
    /// The name of the built-in workload or of the program.
    pub workload: String,
    /// A built-in workload's parameters.
    pub params: BTreeMap<String, String>,
    /// The CPUs online.
    pub cpus: u8,
    /// The seed of a seeded run.
    pub seed: Option<u64>,
    /// The token that replays the run.
    pub replay: Option<String>,
    /// The outcome.
    pub verdict: Verdict,
    /// The checks that had something to judge.
    pub checks: Vec<Check>,
    /// What went wrong: first the reason for the verdict, then other errors, then warnings.
    pub findings: Vec<Finding>,
    /// Who waits for whom, if the verdict is `deadlock`.
    pub deadlock: Option<Deadlock>,
    /// What the processes printed.
    pub output: String,
    /// The files left at the end.
    pub files: BTreeMap<String, String>,
    /// The kernel's syscall counters at the end.
    pub syscalls: Syscalls,
    /// Every lock, semaphore, condition variable and barrier, as it was at the end.
    pub locks: Vec<LockReport>,
    /// The kernel's own spinlocks, in a parallel run.
    pub spinlocks: Vec<SpinlockReport>,
    /// Every region that was entered or has a rule.
    pub regions: Vec<RegionReport>,
    /// The first process's exit status, if it exited.
    pub exit_status: Option<i32>,
    /// The processes and threads that ran.
    pub processes: usize,
    /// How many of those were threads in a process that had more than one.
    #[serde(skip_serializing_if = "is_zero")]
    pub threads: usize,
    /// What a reader should know about the figures, as sentences.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// The events that were judged: all, or those up to a cycle of owned locks.
    pub events: usize,
    /// The run's clock at the end.
    pub ticks: u64,
    /// How long the run took on the host, in milliseconds.
    pub wall_ms: u64,
}

/// The outcome of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Nothing went wrong.
    #[default]
    Pass,
    /// A check failed, a denied warning came up, or the first process exited non-zero.
    Fail,
    /// Some processes can never run again.
    Deadlock,
    /// A process faulted.
    Crash,
    /// The run did not end in time.
    Timeout,
    /// The run made too much output or too many events.
    Limit,
    /// The kernel panicked.
    Panic,
    /// Turnstile cannot tell: the program used something that cannot run here, or a search or a
    /// proof was cut short.
    Unknown,
}

/// One property that was checked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Which.
    pub name: &'static str,
    /// Whether it held.
    pub ok: bool,
    /// What was seen, or the first violation.
    pub detail: String,
}

/// Something that went wrong, or could.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The name of the failed check, of the warning, or of the verdict.
    pub kind: &'static str,
    /// Whether it fails the run.
    pub severity: Severity,
    /// What happened, in a sentence or two.
    pub message: String,
    /// Lines that explain it further.
    pub notes: Vec<String>,
    /// The processes involved.
    pub pids: Vec<Pid>,
    /// The user's lines involved, as `bank.c:21`.
    pub locations: Vec<String>,
    /// The text of those lines, in the same order. It is empty where the source was not at hand.
    pub code: Vec<String>,
    /// The index of the event at which it showed.
    pub event: Option<usize>,
}

/// How much a [`Finding`] weighs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Severity {
    /// It fails the run.
    Error,
    /// The run may still pass.
    Warning,
}

/// The wait-for graph of a deadlock.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Deadlock {
    /// The processes that can never run again, by pid.
    pub waiters: Vec<Stuck>,
    /// Processes of which each waits for the next, and the last for the first. It may be empty.
    pub cycle: Vec<Pid>,
}

/// A process that can never run again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Stuck {
    /// Who.
    pub pid: Pid,
    /// The call that it sleeps in.
    pub call: &'static str,
    /// The line of that call.
    pub location: Option<String>,
    /// What it waits for, as `semaphore "free"` or `a child to exit`.
    pub waits_for: String,
    /// The id of that, if it is one of [`Report::locks`].
    pub lock: Option<LockId>,
    /// The processes that it depends on.
    pub blockers: Vec<Blocker>,
}

/// A process that a [`Stuck`] one depends on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Blocker {
    /// Who.
    pub pid: Pid,
    /// What it has to do with the thing waited for, as `holds it` or `last took it`.
    pub role: &'static str,
    /// The line at which it did that.
    pub location: Option<String>,
    /// Whether it has exited.
    pub exited: bool,
}

/// The syscall counters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Syscalls {
    /// The calls that each CPU took.
    pub per_cpu: Vec<u64>,
    /// The shared total.
    pub total: u64,
    /// The calls of each kind, over all CPUs.
    pub by_name: BTreeMap<&'static str, u64>,
}

/// One lock at the end of a run, and how it was used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct LockReport {
    /// Its id.
    pub id: LockId,
    /// Its name.
    pub name: String,
    /// What the source calls it, if it lives in the program's memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<String>,
    /// Its kind.
    pub kind: &'static str,
    /// Who holds it.
    pub holders: Vec<Pid>,
    /// Who waits, in serving order.
    pub waiters: Vec<WaiterReport>,
    /// Who got it, in order.
    pub grants: Vec<Pid>,
    /// How it was used.
    #[serde(flatten)]
    pub usage: Usage,
}

/// A process in a lock's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WaiterReport {
    /// Who.
    pub pid: Pid,
    /// What it is ranked by: its pid at the lab's lock, else its effective priority.
    pub priority: u32,
    /// For how long it has waited.
    pub waited_ticks: u64,
}

/// One of the kernel's own spinlocks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SpinlockReport {
    /// What it guards.
    pub name: String,
    /// How it was used.
    #[serde(flatten)]
    pub usage: Usage,
}

/// How a lock was used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// How often it was taken.
    pub acquisitions: u64,
    /// How often someone had to wait for it.
    pub contentions: u64,
    /// The time spent waiting, over all acquisitions.
    pub wait_ns: Times,
    /// The time it was held.
    pub hold_ns: Times,
}

/// A summary of some lengths of time, in nanoseconds. All are 0 when there were none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Times {
    /// The shortest.
    pub min: u64,
    /// The mean.
    pub mean: u64,
    /// The longest.
    pub max: u64,
    /// The sum.
    pub total: u64,
}

/// How one region was used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RegionReport {
    /// Its name.
    pub name: String,
    /// How often it was entered.
    pub entries: u64,
    /// The most that were inside at once.
    pub peak: u32,
}

fn is_zero(number: &usize) -> bool {
    *number == 0
}

impl Report {
    /// The finding that decided the verdict. A run that passed has none.
    pub fn reason(&self) -> Option<&Finding> {
        self.findings.first().filter(|finding| finding.severity == Severity::Error)
    }
}

impl Verdict {
    /// Its name in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Verdict::Pass => "pass",
            Verdict::Fail => "fail",
            Verdict::Deadlock => "deadlock",
            Verdict::Crash => "crash",
            Verdict::Timeout => "timeout",
            Verdict::Limit => "limit",
            Verdict::Panic => "panic",
            Verdict::Unknown => "unknown",
        }
    }

    /// The exit code of a command that ends with this verdict.
    pub const fn exit_code(self) -> u8 {
        match self {
            Verdict::Pass => 0,
            _ => 1,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl From<&NamedCounters> for Syscalls {
    fn from(counters: &NamedCounters) -> Self {
        let mut by_name = BTreeMap::new();
        for (name, count) in counters.per_cpu.iter().flatten() {
            let sum: &mut u64 = by_name.entry(crate::text::intern(name)).or_default();
            *sum = sum.saturating_add(*count);
        }
        Syscalls { by_name, ..Syscalls::from(&Counters::from(counters)) }
    }
}

impl From<&Counters> for Syscalls {
    fn from(counters: &Counters) -> Self {
        let mut by_name = BTreeMap::new();
        for &(call, count) in counters.per_cpu.iter().flatten() {
            let sum: &mut u64 = by_name.entry(call.name()).or_default();
            *sum = sum.saturating_add(count);
        }
        Syscalls { per_cpu: counters.cpu_totals().collect(), total: counters.total, by_name }
    }
}
