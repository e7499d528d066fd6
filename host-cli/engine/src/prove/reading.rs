//! Turns the trace of a surveyed run into what a search asked for.

use protocol::event::{EndReason, EventKind};
use protocol::guide::{Actor, Guide};
use protocol::lock::LockKind;
use protocol::{Pid, Syscall};

use super::assumptions::Uses;
use super::footprint::Footprints;
use super::history::{Concerns, History};
use super::search::{Move, Request, Run, Stop, Taken, Thing};
use crate::check::{Report, Severity};
use crate::trace::Trace;

/// What a run shows.
#[derive(Default)]
pub(super) struct Reading {
    pub(super) run: Run,
    /// Why no proof can hold after it, if so.
    pub(super) doubt: Option<String>,
    pub(super) uses: Uses,
    /// Whether something, such as a signal, could have come between any two accesses.
    pub(super) has_interruptions: bool,
}

/// Why the run ended, if the program brought that about.
pub(super) fn own_end(trace: &Trace) -> Option<EndReason> {
    match trace.events.last()?.kind {
        EventKind::Ended { reason, .. } => Some(reason),
        _ => None,
    }
    .filter(|reason| matches!(reason, EndReason::Exited | EndReason::Stalled | EndReason::Halted))
}

pub(super) fn read(
    request: &Request,
    guide: &Guide,
    concerns: &Concerns,
    trace: &Trace,
    report: &Report,
) -> Reading {
    let mut footprints = Footprints::new(trace, guide, concerns.orders_output());
    let mut history = History::new(concerns);
    let mut reading = Reading::default();
    let errors = report.findings.iter().filter(|finding| finding.severity == Severity::Error);
    let errors: Vec<_> = errors.filter_map(|it| Some((it.event?, it.kind))).collect();
    // The latest stop, what was chosen there, and whom that could have singled out.
    let mut open: Option<(Stop, Move, Vec<Pid>)> = None;
    let (mut moves, mut clock, mut has_singled_out) = (0, None, false);
    let close =
        |(stop, chosen, whoms), step| Stop { taken: Some(Taken { chosen, whoms, step }), ..stop };

    for (index, event) in trace.events.iter().enumerate() {
        match &event.kind {
            EventKind::Choice(choice) => {
                let is_whom = matches!(choice.chosen, Actor::Whom(_));
                // A move singles out only once, so the rest of a step that does so twice is another.
                if !is_whom || has_singled_out {
                    let (actor, options) = match is_whom {
                        true => {
                            let rest = footprints.split();
                            (rest, vec![rest])
                        }
                        false => (choice.chosen, choice.options.clone()),
                    };
                    let step = footprints.turn_to(actor);
                    reading.run.stops.extend(open.take().map(|open| close(open, step)));
                    if moves >= request.known {
                        let state = choice.state.map(|state| history.state(state));
                        open =
                            Some((Stop { state, options, taken: None }, actor.into(), Vec::new()));
                    }
                    reading.uses.sleeps |= matches!(actor, Actor::Timer(_));
                    moves += 1;
                }
                has_singled_out = is_whom;
                if is_whom && let Some((_, chosen, whoms)) = &mut open {
                    chosen.whom = Some(choice.chosen.task());
                    whoms.extend(choice.options.iter().map(|option| option.task()));
                } else if moves == 0 {
                    reading.doubt = Some("the program makes a choice before its first step".into());
                }
            }
            // The kernel's hash leaves out how often each waiter has been passed over.
            EventKind::Created { kind: LockKind::Aging, .. } => reading.run.beyond_states = true,
            EventKind::Called { name, site, .. } if name == "uptime" && footprints.tasks() > 1 => {
                reading.doubt.get_or_insert_with(|| reads_the_clock(trace, *site));
            }
            EventKind::Spins { .. } => reading.run.spun = true,
            EventKind::Call { call, site, .. } => match call {
                Syscall::Uptime | Syscall::Nanotime | Syscall::ClockGettime => {
                    clock = Some(*site);
                    if footprints.tasks() > 1 {
                        reading.doubt.get_or_insert_with(|| reads_the_clock(trace, *site));
                    }
                }
                Syscall::Kill => reading.uses.signals = true,
                Syscall::Alarm => (reading.uses.signals, reading.uses.alarms) = (true, true),
                Syscall::PrintCpuSyscallsCount | Syscall::Nsyscalls => {
                    reading.run.beyond_states = true
                }
                _ => {}
            },
            _ => {}
        }
        footprints.observe(event);
        history.observe(event).into_iter().for_each(|thing| footprints.show(thing));
        for (_, kind) in errors.iter().filter(|(at, _)| *at == index) {
            history.fail(kind);
            footprints.show(Thing::Output);
        }
    }

    let end = own_end(trace);
    // A lone task that waits for the clock seems to be going round in circles.
    if let Some(site) = clock.filter(|_| footprints.tasks() == 1 && end.is_none()) {
        let states = reading.run.stops.iter().map(|stop| stop.state);
        let last = open.as_ref().and_then(|(stop, ..)| stop.state);
        if last.is_some() && states.into_iter().any(|state| state == last) {
            reading.doubt.get_or_insert_with(|| reads_the_clock(trace, site));
        }
    }
    if end.is_some_and(|end| end != EndReason::Stalled) {
        footprints.cut_off();
    }
    let step = footprints.turn_to(Actor::Task(Pid::KERNEL));
    reading.has_interruptions = footprints.has_interruptions();
    reading
        .run
        .stops
        .extend(open.map(|open| if end.is_some() { close(open, step) } else { open.0 }));
    reading
}

fn reads_the_clock(trace: &Trace, site: u32) -> String {
    let at = trace.source_of_call(site).map(|source| format!(" at {source}")).unwrap_or_default();
    format!("the program reads the clock{at}, and a proof cannot try every time that it could show")
}
