//! Plain words for events, kinds of lock and lengths of time.

use protocol::event::{AccessKind, Edge, EndReason, Event, EventKind, PipeAction, Wait, WakeCause};
use protocol::lock::{LockKind, RwPolicy};
use protocol::{Nanos, Pid};

use crate::check::model::{Model, tell_complaint};
use protocol::guide::Actor;
use protocol::watch::{Act, Record};

/// What `event`, which is about to be applied, does. The words follow "Process 3" or "The kernel".
pub(super) fn caption(event: &Event, model: &Model) -> String {
    use EventKind::*;
    match &event.kind {
        Thread { child } => format!("makes {child} a thread of its own process"),
        Begins { .. } => "begins".into(),
        Joined { thread } => format!("joins thread {thread}"),
        Created { kind, name, .. } if name.is_empty() => format!("first uses a {}", kind.name()),
        Placed { address, .. } => format!("keeps it at {address:#x}"),
        Lock { lock, deed, .. } if let Some(lock) = model.lock(*lock) => {
            model.tell_deed(event.pid, lock, *deed)
        }
        Accesses(_) => "works on memory that no other changes".into(),
        Point { .. } => "reaches a point at which another may run".into(),
        Spins { .. } => "goes round a loop to no effect".into(),
        &Buffered { address, bytes, site } | &Flushed { address, bytes, site } => {
            let record = Record { address, pc: site, site, act: Act::Write, bytes: bytes.into() };
            let is_new = matches!(event.kind, Buffered { .. });
            let fate = if is_new { "go into its store buffer" } else { "reach memory" };
            format!("has its store to {} {fate}", model.name_of(&record))
        }
        Complaint { about, text, .. } => tell_complaint(*about, text),
        Turn { turn, .. }
            if let Some(
                Actor::Flush(pid) | Actor::Timer(pid) | Actor::Spurious(pid) | Actor::Whom(pid),
            ) = Actor::from_code(turn.to) =>
        {
            format!("lets something happen to {}, as the schedule says", model.who(pid))
        }
        Started { .. } => "starts the run".into(),
        Spawn { child, .. } => format!("creates process {child}"),
        Switch if model.process(event.pid).is_none() => format!("lets CPU {} go idle", event.cpu),
        Switch => format!("gets CPU {}", event.cpu),
        Call { call, args, .. } => match call.lock(args[0]).and_then(|id| model.lock(id)) {
            Some(lock) => format!("calls {} on {lock}", call.name()),
            None => format!("calls {}", call.name()),
        },
        Return { value } => {
            let call = model.call_of(event.pid).map_or("its call", |call| call.syscall.name());
            format!("returns from {call} with {value}")
        }
        Called { name, .. } => format!("calls {}", crate::text::printable_line(name)),
        Answered { value } => format!("returns from its call with {value}"),
        Block(Wait::Timer(tick)) => format!("goes to sleep until tick {tick}"),
        Block(wait) => format!("starts to wait for {}", model.describe(*wait)),
        Wake { target, cause } => match (model.place_of(*target), cause, model.who(*target)) {
            (_, WakeCause::Interrupted, target) => format!("interrupts the wait of {target}"),
            (_, WakeCause::Killed, target) => format!("wakes {target} to die"),
            (Some((lock, _)), WakeCause::Timer, target) => {
                format!("sees that {target} has waited long enough for {lock}")
            }
            (Some((lock, _)), _, target) if lock.address.is_some() => {
                format!("lets {target} try again for {lock}")
            }
            (Some((lock, _)), _, target) if lock.is_owned() || lock.is_semaphore() => {
                format!("hands {lock} to {target}")
            }
            (Some((lock, _)), _, target) => format!("wakes {target} from {lock}"),
            (None, WakeCause::Timer, target) => format!("sees that the sleep of {target} is over"),
            (None, WakeCause::Served, target) => format!("wakes {target}"),
        },
        Priority { target, base, effective } if effective.outranks(*base) => {
            format!("makes process {target} inherit priority {effective}")
        }
        Priority { target, effective, .. } => {
            format!("sets the priority of process {target} to {effective}")
        }
        Kill { target } => format!("kills process {target}"),
        Exit { status } => format!("exits with status {status}"),
        Gone => "is gone".into(),
        Created { kind, name, .. } => format!("creates \"{name}\", of the kind {}", kind.name()),
        Output(bytes) => format!("prints \"{:.80}\"", String::from_utf8_lossy(bytes).trim_end()),
        Region { name, index, edge: Edge::Enter } => format!("enters region \"{name}\" {index}"),
        Region { name, index, edge: Edge::Leave } => format!("leaves region \"{name}\" {index}"),
        CheckFailed { file, line, condition } => {
            format!("fails check({condition}) at {file}:{line}")
        }
        Fault { .. } => "crashes".into(),
        Pipe { pipe, action } => match action {
            PipeAction::Opened(_) => format!("opens an end of pipe {pipe}"),
            PipeAction::Closed(_) => format!("closes an end of pipe {pipe}"),
            PipeAction::Wrote(_) => format!("writes to pipe {pipe}"),
            PipeAction::Read(_) => format!("reads from pipe {pipe}"),
        },
        Shared { address, .. } => format!("allocates shared memory at {address:#x}"),
        Access { address, kind, .. } => match kind {
            AccessKind::Read => format!("reads shared memory at {address:#x}"),
            AccessKind::Write => format!("writes shared memory at {address:#x}"),
            AccessKind::Atomic => format!("atomically updates shared memory at {address:#x}"),
        },
        Turn { turn, .. } => format!("makes way for {}, as the schedule says", model.who(turn.to)),
        CountersReset => "resets the syscall counters".into(),
        Ended { reason, .. } => format!("ends the run: {}", why_ended(*reason)),
        _ => "reports on the run".into(),
    }
}

/// `Process 3`, `Thread 2 (consumer)`.
pub(super) fn title(pid: Pid, model: &Model) -> String {
    let who = model.who(pid).replace('`', "");
    who[..1].to_uppercase() + &who[1..]
}

fn why_ended(reason: EndReason) -> &'static str {
    match reason {
        EndReason::Exited => "every process has exited",
        EndReason::Stalled => "every process waits, and none for the clock",
        EndReason::Ticks => "its ticks are up",
        EndReason::Cancelled => "the host stopped it",
        EndReason::OutputLimit => "it printed too much",
        EndReason::EventLimit => "it made too many events",
        EndReason::StepLimit => "it took too many steps",
        EndReason::Surveyed => "the survey has seen enough",
        EndReason::Halted => "the program halted it",
        EndReason::EndlessLoop => "it loops without end",
    }
}

/// The order in which a lock of this kind serves. The words follow its name.
pub(super) fn rule(kind: LockKind) -> &'static str {
    match kind {
        LockKind::Lab => "serves the waiter with the largest pid first",
        LockKind::Sleep | LockKind::Ticket | LockKind::Semaphore { .. } => {
            "serves waiters in their order of arrival"
        }
        LockKind::Priority => "serves the highest priority first",
        LockKind::Aging => "serves the highest priority first, unless a waiter is overdue",
        LockKind::Inherit => "serves the highest priority first, and lends that to its holder",
        LockKind::Condvar => "wakes waiters in their order of arrival",
        LockKind::RwLock(RwPolicy::Readers) => "serves readers first",
        LockKind::RwLock(RwPolicy::Writers) => "serves writers first",
        LockKind::RwLock(RwPolicy::Fair) => "serves readers and writers in their order of arrival",
        LockKind::Mutex | LockKind::Spin => "lets one in at a time",
        LockKind::Channel => "wakes all who sleep on it",
        LockKind::Barrier { .. } => "lets all waiters go when the last arrives",
    }
}

/// `500 ticks`, `2.5 ms`, `40 µs`.
pub(super) fn duration(nanos: u64) -> String {
    let (length, tick) = (nanos as f64, Nanos::TICK.0 as f64);
    match length {
        _ if length >= 1.5 * tick => format!("{:.0} ticks", length / tick),
        1e6.. => format!("{:.1} ms", length / 1e6),
        _ => format!("{:.0} µs", length / 1e3),
    }
}
