//! Explains a run that was cut short: by a panic, a timeout or a limit.

use protocol::PANIC_PREFIX;
use protocol::event::EndReason;

use crate::check::Finding;
use crate::check::inquiry::{CaseFile, End, Rank, Scene, at};
use crate::trace::Ending;

/// How many processes an explanation lists.
const LISTED: usize = 10;

pub(in crate::check) fn explain(scene: Scene, file: &mut CaseFile) {
    let timeout = |what| (Rank::Timeout, "timeout", what);
    let limit = |what| (Rank::Limit, "limit", what);
    let cut_short = |what| (Rank::Unknown, "cut-short", what);
    let is_watched = scene.model.kind().is_watched();
    let (rank, kind, what) = match (&file.end, &scene.trace.ending) {
        (End::Cycle(_), _) => return,
        (_, Ending::Panic(report)) => return file.add(Rank::Panic, "panic", panic(report)),
        (End::Kernel(reason), ending) => match reason {
            // It came to its own end before the host's word to stop arrived.
            EndReason::Exited | EndReason::Stalled | EndReason::Ticks => return,
            EndReason::Surveyed | EndReason::Halted => return,
            EndReason::EndlessLoop if is_watched => return,
            // A long loop is not a bug.
            EndReason::StepLimit if is_watched => cut_short(
                "was cut short at the limit on scheduling points, which --max-steps raises",
            ),
            EndReason::EventLimit if is_watched => {
                cut_short("was cut short at the limit on events in a trace")
            }
            EndReason::Cancelled if *ending == Ending::Timeout => timeout("did not end in time"),
            EndReason::Cancelled => timeout("was cancelled before it ended"),
            EndReason::StepLimit => timeout("did not end within the limit on scheduling points"),
            EndReason::EndlessLoop => timeout("is in an endless loop"),
            EndReason::OutputLimit => limit("reached the limit on output"),
            EndReason::EventLimit => limit("reached the limit on events in a trace"),
        },
        (End::Abrupt, Ending::Timeout) => timeout("did not end in time, and the kernel hung"),
        (End::Abrupt, _) => {
            let message = "the events stop before the end of the run".to_owned();
            return file.add(Rank::Kernel, "well-formed", Finding::new(message));
        }
    };
    let mut finding = Finding::new(format!(
        "the run {what}. If the program is meant to loop forever, stop and judge it with --ticks N"
    ));
    // Those that do not sleep are the likelier culprits.
    let mut alive: Vec<_> = scene.model.live().collect();
    alive.sort_by_key(|process| process.waits_for().is_some());
    for process in alive.iter().take(LISTED) {
        let (pid, source) = (process.pid, scene.source(process.last_site));
        let who = scene.model.who(pid);
        finding.notes.push(match (process.held_up_by(), source) {
            (Some(wait), _) => {
                format!("{who} waits for {}{}", scene.model.describe(wait), at(source))
            }
            (None, Some(source)) => format!("{who} is running, last seen at {source}"),
            (None, None) => format!("{who} is running"),
        });
        finding.name(pid, source);
    }
    if alive.len() > LISTED {
        finding.notes.push(format!("and {} more", alive.len() - LISTED));
    }
    file.add(rank, kind, finding);
}

/// A run that was halted has not passed, even if nothing else says why.
pub(in crate::check) fn explain_halt(file: &mut CaseFile) {
    if file.end == End::Kernel(EndReason::Halted) && !file.has_error() {
        let message = "the program halted the run, and gave no reason".to_owned();
        file.add(Rank::Unknown, "unsupported", Finding::new(message));
    }
}

fn panic(report: &str) -> Finding {
    let mut lines = report.trim().trim_start_matches(PANIC_PREFIX).lines();
    let mut finding = Finding::new(format!("{PANIC_PREFIX}{}", lines.next().unwrap_or_default()));
    finding.notes = lines.map(str::to_owned).collect();
    finding
}
