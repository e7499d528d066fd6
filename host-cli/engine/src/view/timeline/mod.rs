//! What every process, CPU and lock was doing at every moment of a run.
//!
//! A moment is the index of an event, and stands for the state just after it. Times would not do:
//! many events can share one. `page/types.d.ts` describes the serialized form.

mod builder;
mod history;
mod texts;

use protocol::event::Event;
use protocol::lock::LockKind;
use protocol::{LockId, Pid, Priority};
use serde::ser::SerializeTuple;
use serde::{Serialize, Serializer};

pub(super) use self::history::History;
pub(super) use self::texts::{Text, Texts};
use crate::check::Report;
use crate::trace::Trace;

#[derive(Default, Serialize)]
pub(super) struct Timeline {
    pub(super) texts: Texts,
    pub(super) events: Events,
    /// By rising pid.
    pub(super) processes: Vec<ProcessLane>,
    /// For each CPU, whom it ran.
    pub(super) cpus: Vec<Row>,
    /// By rising id.
    pub(super) locks: Vec<LockHistory>,
    pub(super) handoffs: Vec<Handoff>,
    /// What was printed, in pieces that have no line feed but at their end.
    pub(super) output: Vec<(usize, Text)>,
}

/// One entry in each column for each event.
#[derive(Default, Serialize)]
pub(super) struct Events {
    /// The nanoseconds since the event before.
    pub(super) delays: Vec<u64>,
    pub(super) pids: Vec<Pid>,
    /// What happened, in words that follow "Process 3".
    pub(super) captions: Vec<Text>,
    /// The source line, as `bank.c:21  lock_acquire(a);`.
    pub(super) lines: Vec<Text>,
}

#[derive(Default, Serialize)]
pub(super) struct ProcessLane {
    pub(super) pid: Pid,
    /// As `Process 3` or `Thread 2 (consumer)`.
    pub(super) title: String,
    /// Each change of its base and effective priorities.
    pub(super) priorities: Vec<(usize, Priority, Priority)>,
    /// Unbroken from its creation to its exit.
    pub(super) states: Row,
    pub(super) holds: Vec<Row>,
    pub(super) regions: Vec<Row>,
    /// Its stores, for as long as they are in its buffer.
    pub(super) stores: Vec<Row>,
    /// Its accesses to shared memory, in a seeded run.
    pub(super) accesses: Row,
}

#[derive(Serialize)]
pub(super) struct LockHistory {
    pub(super) id: LockId,
    /// As `semaphore "free"`.
    pub(super) title: String,
    /// The order in which it serves, in words.
    pub(super) rule: &'static str,
    #[serde(skip)]
    pub(super) kind: LockKind,
    pub(super) created: usize,
    /// Whether it makes sense to speak of its holders. A semaphore used as a signal has none.
    pub(super) held: bool,
    pub(super) holders: History,
    /// The waiters, in the order in which they would be served.
    pub(super) queue: History,
    /// A semaphore's free permits, as a list of one.
    pub(super) permits: History,
}

/// At this moment, the first process woke the second from a lock's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Handoff(pub(super) usize, pub(super) Pid, pub(super) Pid);

/// Spans in order of time, none overlapping.
pub(super) type Row = Vec<Span>;

/// A bar from the moment `start` to just before the moment `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) start: usize,
    /// The number of events, if it never ended.
    pub(super) end: usize,
    pub(super) kind: Kind,
    pub(super) label: Text,
}

/// What a bar stands for. `KINDS` in `page/run.js` has the same order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Running,
    /// Runnable, and without a CPU.
    Ready,
    /// In a lock's queue.
    Waiting,
    /// Waiting for the clock, a child or a pipe.
    Asleep,
    Holding,
    Region,
    Access,
}

impl Timeline {
    pub(super) fn new(trace: &Trace, report: &Report) -> Timeline {
        builder::build(trace, judged(trace, report))
    }

    /// What most of its lanes stand for.
    pub(super) fn noun(&self) -> &'static str {
        let has_threads = self.processes.iter().any(|lane| lane.title.starts_with("Thread"));
        if has_threads { "thread" } else { "process" }
    }

    /// The nanoseconds from the start of the run to each moment, and once more to its end.
    pub(super) fn times(&self) -> Vec<u64> {
        let delays = self.events.delays.iter().chain(&[0]);
        let sum = |now: &mut u64, delay: &u64| {
            *now += delay;
            Some(*now)
        };
        delays.scan(0, sum).collect()
    }
}

/// The events that the verdict rests on. Those after a cycle of locks are left out.
pub(super) fn judged<'a>(trace: &'a Trace, report: &Report) -> &'a [Event] {
    trace.events.get(..report.events).unwrap_or(&trace.events)
}

/// Spans are most of a page's bytes, so they go without keys and with a length for an end.
impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut tuple = serializer.serialize_tuple(4)?;
        tuple.serialize_element(&self.start)?;
        tuple.serialize_element(&(self.end - self.start))?;
        tuple.serialize_element(&(self.kind as u8))?;
        tuple.serialize_element(&self.label)?;
        tuple.end()
    }
}
