//! The record of a run: events, in one order, in batches that wait for the host to pull them.
//!
//! Nothing is ever dropped. Recording cannot wait, because it happens under other spinlocks, so a
//! process waits for room beforehand, when it holds none.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use protocol::event::{EndReason, Event, EventKind};
use protocol::snapshot::SpinlockStats;
use protocol::{Nanos, Pid};

use crate::arch::spinlock::SpinLock;
use crate::arch::{cpu, interrupt, power};
use crate::{clock, this_cpu};

/// The most bytes of output or of a file in one event.
pub const CHUNK_BYTES: usize = 4096;
/// A batch is closed once it has this many bytes.
const BATCH_BYTES: usize = 32 << 10;
/// More than any event takes.
const EVENT_BYTES: usize = 8 << 10;
/// Processes wait while this many batches do.
const BACKLOG_BATCHES: usize = 32;

struct Trace {
    closed: VecDeque<Vec<u8>>,
    open: [u8; BATCH_BYTES + EVENT_BYTES],
    open_bytes: usize,
    latest: Nanos,
    events_left: u64,
    output_left: u64,
    /// Set when the run ends. What processes do after that, as they are removed, is no part of it.
    end: Option<EndReason>,
}

static TRACE: SpinLock<Trace> = SpinLock::metered(
    "trace",
    Trace {
        closed: VecDeque::new(),
        open: [0; _],
        open_bytes: 0,
        latest: Nanos(0),
        events_left: 0,
        output_left: 0,
        end: Some(EndReason::Exited),
    },
);
/// Whether processes must wait. Written under the lock, read without it.
static BACKLOGGED: AtomicBool = AtomicBool::new(false);

/// Whether the run has ended. The same holds.
static ENDED: AtomicBool = AtomicBool::new(true);

impl Trace {
    #[inline(never)]
    fn append(&mut self, pid: Pid, kind: EventKind) {
        self.latest = self.latest.max(clock::now());
        let event = Event { time: self.latest, cpu: cpu::id(), pid, kind };
        let room = &mut self.open[self.open_bytes..];
        self.open_bytes += postcard::to_slice(&event, room).expect("an event fits").len();
        if self.open_bytes >= BATCH_BYTES {
            let batch = self.take_open();
            self.closed.push_back(batch);
            self.update_backlog();
            interrupt::post_control();
        }
    }

    fn record(&mut self, pid: Pid, kind: EventKind) {
        if self.events_left == 0 {
            self.end(EndReason::EventLimit);
        }
        if self.end.is_none() {
            self.events_left -= 1;
            self.append(pid, kind);
        }
    }

    fn end(&mut self, reason: EndReason) {
        if self.end.is_none() {
            self.end = Some(reason);
            ENDED.store(true, Relaxed);
            self.update_backlog();
            clock::stop();
            interrupt::post_control();
        }
    }

    fn take_open(&mut self) -> Vec<u8> {
        self.open[..core::mem::take(&mut self.open_bytes)].to_vec()
    }

    fn update_backlog(&self) {
        BACKLOGGED.store(self.end.is_none() && self.closed.len() >= BACKLOG_BATCHES, Relaxed);
    }
}

/// Forgets the last run and starts a new record.
pub fn begin(max_events: u64, max_output: u64) {
    let mut trace = TRACE.lock();
    trace.closed.clear();
    ENDED.store(false, Relaxed);
    (trace.open_bytes, trace.latest, trace.end) = (0, Nanos(0), None);
    (trace.events_left, trace.output_left) = (max_events, max_output);
}

/// Records something that the running process did.
pub fn record(kind: EventKind) {
    record_as(this_cpu::current(), kind);
}

/// Records something that `pid` did, and returns when.
#[inline(never)]
pub fn record_as(pid: Pid, kind: EventKind) -> Nanos {
    let mut trace = TRACE.lock();
    trace.record(pid, kind);
    trace.latest
}

/// Records console output of the running process, with no other event in the middle of it.
pub fn output(bytes: &[u8]) {
    let mut trace = TRACE.lock();
    let allowed = trace.output_left.min(bytes.len() as u64);
    trace.output_left -= allowed;
    for chunk in bytes[..allowed as usize].chunks(CHUNK_BYTES) {
        trace.record(this_cpu::current(), EventKind::Output(chunk.to_vec()));
    }
    if allowed < bytes.len() as u64 {
        trace.end(EndReason::OutputLimit);
    }
}

/// Waits, on this CPU, until the host has caught up. The caller must hold no spinlock.
#[inline]
pub fn wait_for_room() {
    while BACKLOGGED.load(Relaxed) {
        interrupt::leave_off();
        power::halt(); // Until the next timer interrupt at the latest.
    }
}

/// Ends the run, unless it has ended. The control server then removes its processes.
pub fn end(reason: EndReason) {
    TRACE.lock().end(reason);
}

pub fn has_ended() -> bool {
    ENDED.load(Relaxed)
}

/// How many more bytes the run may print.
pub fn output_left() -> u64 {
    TRACE.lock().output_left
}

/// Why the run ended, if it has.
pub fn end_reason() -> Option<EndReason> {
    TRACE.lock().end
}

/// Records one of the events that sum up a run after its end.
pub fn epilogue(kind: EventKind) {
    TRACE.lock().append(Pid::KERNEL, kind);
}

/// The oldest full batch.
pub fn take_full_batch() -> Option<Vec<u8>> {
    let mut trace = TRACE.lock();
    let batch = trace.closed.pop_front();
    trace.update_backlog();
    batch
}

/// The oldest events, however few.
pub fn take_batch() -> Vec<u8> {
    let mut trace = TRACE.lock();
    let batch = trace.closed.pop_front().unwrap_or_else(|| trace.take_open());
    trace.update_backlog();
    batch
}

pub fn is_drained() -> bool {
    let trace = TRACE.lock();
    trace.closed.is_empty() && trace.open_bytes == 0
}

pub fn take_lock_stats() -> SpinlockStats {
    TRACE.take_stats()
}
