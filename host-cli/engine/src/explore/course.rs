//! What a trace tells of its schedule.

use protocol::event::EventKind;
use protocol::random::mix;
use protocol::run::Turn;

use crate::trace::Trace;

/// The turns that replay a trace.
pub(super) fn turns(trace: &Trace) -> impl Iterator<Item = Turn> {
    trace.events.iter().filter_map(|event| match event.kind {
        EventKind::Turn { turn, .. } => Some(turn),
        _ => None,
    })
}

/// How often a process was stopped although it could have gone on.
pub(super) fn preemptions(trace: &Trace) -> usize {
    let kinds = trace.events.iter().map(|event| &event.kind);
    kinds.filter(|kind| matches!(kind, EventKind::Turn { preempted: true, .. })).count()
}

/// Sums up who made which call and who touched shared memory, in order. No address enters it, so it
/// is the same for any compiler that makes the same accesses. Tokens hold part of it.
pub(super) fn digest(trace: &Trace) -> u64 {
    let is_guided = is_guided(trace);
    let steps = trace.events.iter().filter_map(|event| {
        let what = match event.kind {
            EventKind::Point { .. } => 0,
            EventKind::Flushed { .. } => 1,
            // The calls that a C library makes by itself differ from one version to the next.
            _ if is_guided => return None,
            EventKind::Call { call, .. } => call as u8,
            EventKind::Access { .. } => u8::MAX,
            _ => return None,
        };
        Some(u64::from(event.pid.0) << 8 | u64::from(what))
    });
    steps.fold(0, |digest, step| mix(digest ^ step))
}

/// Whether the trace marks each of its scheduling points.
pub(super) fn is_guided(trace: &Trace) -> bool {
    trace.events.iter().any(|event| matches!(event.kind, EventKind::Point { .. }))
}
