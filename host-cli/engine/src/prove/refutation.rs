//! Makes a run that anybody can replay of what a search found.

use protocol::Pid;
use protocol::event::EventKind;

use super::search::{Move, Trap};
use super::trials::{self, Lab};
use super::{Fleet, finding, reading};
use crate::check::{self, Report, Rules, Severity, Verdict};
use crate::error::{Error, Result};
use crate::explore::{Failure, Schedule, Symptom, Token, shrink};
use crate::run::Runner;
use crate::trace::Trace;

/// The steps that a replay may take after the search had seen enough: to end, to be seen to be in an
/// endless loop, and only to show what such a loop does.
const STEPS_TO_END: u64 = 2000;
const STEPS_TO_REST: u64 = 50_000;
const STEPS_TO_SHOW: u64 = 30;

type Refutation = (Report, Trace, Token);

/// `trace` is a surveyed run on `schedule` that failed.
pub(super) fn of_failure(
    fleet: &mut Fleet,
    lab: &Lab,
    mut schedule: Schedule,
    mut trace: Trace,
) -> Result<Refutation> {
    if reading::own_end(&trace).is_none() {
        schedule = limited(schedule, &trace, STEPS_TO_END);
    }
    if let Some(runner) = fleet.any()
        && let Some(refutation) = replay(runner, lab, &schedule, trials::is_failure)?
    {
        return Ok(refutation);
    }
    let token = Token::stamp(lab.job, schedule, &mut trace);
    Ok((trials::judge(&mut trace), trace, token))
}

/// `path` leads into a loop from which there is no way out.
pub(super) fn of_trap(
    fleet: &mut Fleet,
    lab: &Lab,
    trap: &Trap,
    path: Vec<Move>,
) -> Result<Refutation> {
    let runner = fleet.any().ok_or_else(|| Error::Environment("the VM has gone".into()))?;
    let way_in = lab.follow(runner, path)?;
    let schedule = |more| limited(lab.schedule_of(&way_in), &way_in, more);
    let is_stuck = |report: &Report| report.verdict == Verdict::Deadlock;
    if let Some(refutation) = replay(runner, lab, &schedule(STEPS_TO_REST), is_stuck)? {
        return Ok(refutation);
    }

    // No single run can tell that this loop is wrong.
    let mut trace = schedule(STEPS_TO_SHOW).run(runner, lab.job)?;
    let token = Token::stamp(lab.job, schedule(STEPS_TO_SHOW), &mut trace);
    let mut report = check::judge(&trace, &Rules::default());
    let (message, pids) = match trap {
        Trap::Idle => {
            ("all that can still run only waits and polls, for ever".to_owned(), Vec::new())
        }
        Trap::Unending => (
            "the program has got into a loop from which no schedule leads to its end".to_owned(),
            Vec::new(),
        ),
        Trap::Excludes(pids) => (
            format!("{} can never get anything done again, while others go on", tasks(pids)),
            pids.clone(),
        ),
    };
    // What the checker says of a run that was stopped tells where each task is.
    let mut reason = finding("livelock", message, Vec::new());
    if let Some(stopped) = report.reason().cloned() {
        reason = check::Finding { kind: reason.kind, message: reason.message, ..stopped };
    }
    reason.notes.push("the replay is stopped soon after it enters the loop".to_owned());
    reason.pids = if pids.is_empty() { reason.pids } else { pids };
    report.findings.retain(|finding| finding.severity == Severity::Warning);
    report.findings.insert(0, reason);
    report.verdict = Verdict::Deadlock;
    Ok((report, trace, token))
}

/// As in `tasks 2, 3`.
pub(super) fn tasks(pids: &[Pid]) -> String {
    let numbers: Vec<_> = pids.iter().map(ToString::to_string).collect();
    format!("{} {}", if pids.len() == 1 { "task" } else { "tasks" }, numbers.join(", "))
}

/// Runs the schedule, and shrinks it if its report `fails`.
fn replay(
    runner: &mut Runner,
    lab: &Lab,
    schedule: &Schedule,
    fails: impl Fn(&Report) -> bool,
) -> Result<Option<Refutation>> {
    let judge = |trace: &Trace| check::judge(trace, &Rules::default());
    let mut trace = schedule.run(runner, lab.job)?;
    let Some(kind) = Some(judge(&trace)).filter(fails).as_ref().and_then(Symptom::of) else {
        return Ok(None);
    };
    let token = Token::stamp(lab.job, schedule.clone(), &mut trace);
    let mut failure = Failure { kind, schedules: 0, seed: 0, trace, token };
    if !(lab.is_cancelled)() {
        failure = shrink(runner, lab.job, failure, |trace| Symptom::of(&judge(trace)))?;
    }
    Ok(Some((judge(&failure.trace), failure.trace, failure.token)))
}

/// The schedule, for only so many more steps than the trace has.
fn limited(mut schedule: Schedule, trace: &Trace, more: u64) -> Schedule {
    let steps = trace.events.iter().filter(|it| matches!(it.kind, EventKind::Point { .. })).count();
    schedule.max_steps = schedule.max_steps.min(steps as u64 + more);
    schedule
}
