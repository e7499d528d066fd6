//! Chrome's trace event format, which Perfetto and `chrome://tracing` open.
//!
//! The format has processes, and in them threads whose slices must nest. Holds need not nest, so
//! each row of the timeline is a thread of its own, and the format's processes only group them.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::timeline::{Handoff, Kind, Row, Timeline};
use crate::check::Report;
use crate::trace::Trace;

const PROCESSES: u32 = 1;
const CPUS: u32 = 2;
const LOCKS: u32 = 3;

/// Writes the run as JSON in Chrome's trace event format.
///
/// `report` is what [`judge`](crate::check::judge) made of `trace`.
pub fn write_perfetto(trace: &Trace, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let timeline = &Timeline::new(trace, report);
    let mut file = File { out, timeline, times: timeline.times(), last_tid: LOCKS, separator: "" };
    file.out.write_all(b"{\"displayTimeUnit\":\"ns\",\"traceEvents\":[")?;
    for (pid, name) in [(PROCESSES, "Processes"), (CPUS, "CPUs"), (LOCKS, "Locks")] {
        file.emit(json!({"ph": "M", "name": "process_name", "pid": pid, "args": {"name": name}}))?;
    }
    let threads = file.processes()?;
    for (cpu, row) in timeline.cpus.iter().enumerate() {
        file.thread(CPUS, &format!("CPU {cpu}"), row)?;
    }
    file.handoffs(&threads)?;
    file.queues()?;
    for &(moment, text) in &timeline.output {
        if let Some(tid) = threads.get(&timeline.events.pids[moment].0) {
            let (name, ts) = (timeline.texts[text].trim_end(), file.micros(moment));
            file.emit(json!({
                "ph": "i", "s": "t", "cat": "output", "name": name, "ts": ts,
                "pid": PROCESSES, "tid": tid,
            }))?;
        }
    }
    for finding in &report.findings {
        file.emit(json!({
            "ph": "i", "s": "g", "cat": "finding", "name": finding.kind,
            "ts": file.micros(finding.event.unwrap_or(usize::MAX)), "pid": PROCESSES, "tid": PROCESSES,
            "args": {"message": finding.message, "locations": finding.locations},
        }))?;
    }
    let about = json!({"workload": report.workload, "verdict": report.verdict});
    writeln!(file.out, "\n],\"otherData\":{about}}}")
}

struct File<'a> {
    out: &'a mut dyn Write,
    timeline: &'a Timeline,
    times: Vec<u64>,
    /// Threads are numbered after the groups, because viewers take a thread with its process's
    /// number for the main one.
    last_tid: u32,
    separator: &'static str,
}

impl File<'_> {
    fn emit(&mut self, event: Value) -> io::Result<()> {
        write!(self.out, "{}\n{event}", std::mem::replace(&mut self.separator, ","))
    }

    fn micros(&self, moment: usize) -> f64 {
        self.times[moment.min(self.times.len() - 1)] as f64 / 1e3
    }

    /// Returns the thread that shows the states of each pid.
    fn processes(&mut self) -> io::Result<BTreeMap<u32, u32>> {
        let mut threads = BTreeMap::new();
        for lane in &self.timeline.processes {
            let name = &lane.title;
            threads.insert(lane.pid.0, self.thread(PROCESSES, name, &lane.states)?);
            let holds = lane.holds.iter().map(|row| ("holds", row));
            let regions = lane.regions.iter().map(|row| ("regions", row));
            let stores = lane.stores.iter().map(|row| ("store buffer", row));
            let accesses = Some(("memory", &lane.accesses)).filter(|(_, row)| !row.is_empty());
            for (what, row) in holds.chain(regions).chain(stores).chain(accesses) {
                self.thread(PROCESSES, &format!("{name}: {what}"), row)?;
            }
        }
        Ok(threads)
    }

    /// Writes a row as a new thread, and returns its number.
    fn thread(&mut self, pid: u32, name: &str, row: &Row) -> io::Result<u32> {
        self.last_tid += 1;
        let (tid, Timeline { texts, events, .. }) = (self.last_tid, self.timeline);
        let about = [
            ("thread_name", json!({"name": name})),
            ("thread_sort_index", json!({"sort_index": tid})),
        ];
        for (name, args) in about {
            self.emit(json!({"ph": "M", "name": name, "pid": pid, "tid": tid, "args": args}))?;
        }
        for span in row {
            let nanos = self.times[span.end] - self.times[span.start];
            let mut slice = json!({
                "ph": "X", "cat": category(span.kind), "name": &texts[span.label],
                "ts": self.micros(span.start), "dur": nanos as f64 / 1e3, "pid": pid, "tid": tid,
            });
            let line = &texts[events.lines[span.start]];
            if !line.is_empty() {
                slice["args"] = json!({"began at": line});
            }
            self.emit(slice)?;
        }
        Ok(tid)
    }

    /// A flow binds to the slices around its two ends, which must have been written already.
    fn handoffs(&mut self, threads: &BTreeMap<u32, u32>) -> io::Result<()> {
        for (id, &Handoff(moment, from, to)) in (1..).zip(&self.timeline.handoffs) {
            for (phase, process) in [("s", from), ("f", to)] {
                self.emit(json!({
                    "ph": phase, "bp": "e", "cat": "hand-off", "name": "hand-off", "id": id,
                    "ts": self.micros(moment), "pid": PROCESSES, "tid": threads.get(&process.0),
                }))?;
            }
        }
        Ok(())
    }

    fn queues(&mut self) -> io::Result<()> {
        for lock in &self.timeline.locks {
            // Counters of one name would merge, and locks can share a name.
            let name = format!("{} ({})", lock.title, lock.id);
            for (moment, queue) in lock.queue.versions() {
                self.emit(json!({
                    "ph": "C", "cat": "queue", "name": name, "ts": self.micros(moment),
                    "pid": LOCKS, "tid": LOCKS, "args": {"waiters": queue.len()},
                }))?;
            }
        }
        Ok(())
    }
}

fn category(kind: Kind) -> &'static str {
    match kind {
        Kind::Running => "running",
        Kind::Ready => "ready",
        Kind::Waiting => "waiting",
        Kind::Asleep => "asleep",
        Kind::Holding => "holding",
        Kind::Region => "region",
        Kind::Access => "access",
    }
}
