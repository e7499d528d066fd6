//! Builds a trace from batches of events.

use protocol::event::{self, EndReason, Event, EventKind};
use protocol::limits::FILE_BYTES;

use super::Job;
use crate::check::CycleWatcher;
use crate::error::{Context, Error, Result};
use crate::trace::{Ending, Trace};

/// The events that a seeded run may add after a cycle of locks has closed, to stall by itself.
/// Its trace is cut exactly there, since where a cancellation lands would depend on the host.
const EVENTS_AFTER_CYCLE: usize = 2000;

/// More than an event takes on the wire, apart from output and files.
const EVENT_BYTES: u64 = 128;

pub(super) struct Recorder {
    trace: Trace,
    seeded: bool,
    watcher: CycleWatcher,
    /// How many events there were when a cycle closed.
    cycle_at: Option<usize>,
    /// What the latest batch printed.
    output: Vec<u8>,
    /// The events, and their bytes, after which the kernel has surely ignored the run's limits.
    most_events: u64,
    bytes_left: u64,
}

impl Recorder {
    pub(super) fn new(job: &Job, cpus: u8) -> Recorder {
        let most_events = job.spec.max_events.saturating_add(1 << 20);
        let payload = job.spec.max_output.saturating_add(2 * FILE_BYTES as u64);
        let trace = job.empty_trace(cpus, Ending::Finished);
        Recorder {
            watcher: CycleWatcher::new(trace.meta.kind),
            trace,
            seeded: job.spec.seeded.is_some(),
            cycle_at: None,
            output: Vec::new(),
            most_events,
            bytes_left: most_events.saturating_mul(EVENT_BYTES).saturating_add(payload),
        }
    }

    /// Adds a batch, and returns what it printed.
    pub(super) fn take_in(&mut self, batch: &[u8]) -> Result<&[u8]> {
        self.bytes_left = self.bytes_left.saturating_sub(batch.len() as u64);
        if self.bytes_left == 0 || self.trace.events.len() as u64 > self.most_events {
            return Err(Error::Environment("the kernel ignores the limit on events".into()));
        }
        self.output.clear();
        for event in event::decode(batch) {
            if self.is_cut() {
                break;
            }
            let event = event.or_environment("the kernel sent an unreadable event")?;
            if let EventKind::Output(bytes) = &event.kind {
                self.output.extend_from_slice(bytes);
            }
            if self.cycle_at.is_none() && self.watcher.observe(&event) {
                self.cycle_at = Some(self.trace.events.len());
            }
            self.trace.events.push(event);
        }
        Ok(&self.output)
    }

    pub(super) fn events(&self) -> &[Event] {
        &self.trace.events
    }

    fn is_cut(&self) -> bool {
        let events = self.trace.events.len();
        self.seeded && self.cycle_at.is_some_and(|at| events >= at + EVENTS_AFTER_CYCLE)
    }

    /// Whether the verdict is settled, so that the run should be cancelled.
    pub(super) fn wants_to_stop(&self) -> bool {
        if self.seeded { self.is_cut() } else { self.cycle_at.is_some() }
    }

    /// Ends the trace. A run that was `cancelled` may have ended by itself first.
    pub(super) fn finish(mut self, cancelled: bool) -> Trace {
        let ended_by_itself = matches!(
            self.trace.events.last().map(|event| &event.kind),
            Some(EventKind::Ended { reason, .. }) if *reason != EndReason::Cancelled
        );
        self.trace.ending = match self.cycle_at {
            _ if ended_by_itself => Ending::Finished,
            Some(_) => Ending::Cycle,
            None if cancelled => Ending::Timeout,
            None => Ending::Finished,
        };
        self.trace
    }
}
