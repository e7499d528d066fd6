//! Makes the runs that a search asks for on real VMs, and judges each.

use std::collections::BTreeMap;

use protocol::event::{EndReason, EventKind};
use protocol::guide::{Actor, Guide, Picker, Survey};
use protocol::run::{Seeded, Strategy};

use super::assumptions::Uses;
use super::history::Concerns;
use super::reading::{self, Reading};
use super::search::{Move, Oracle, Request, Run};
use super::{Fleet, Prover};
use crate::check::{self, Demand, Finding, Report, Rules, Severity, Verdict};
use crate::error::{Error, Result};
use crate::explore::pool::covers;
use crate::explore::{Points, Schedule, Token};
use crate::run::{Job, Runner};
use crate::trace::{Ending, Kind, Trace};

/// How many different warnings are kept.
const WARNINGS: usize = 32;
/// The runs that go on looking for a failure once it is clear that there will be no proof.
const RUNS_IN_DOUBT: u64 = 2000;

/// The oracle of a real program, and all that its runs have shown.
pub(super) struct Trials<'a, 'b> {
    pub(super) fleet: &'a mut Fleet<'b>,
    pub(super) lab: Lab<'a>,
    pub(super) tally: Tally,
}

/// What it takes to make one run.
pub(super) struct Lab<'a> {
    pub(super) prover: &'a Prover,
    pub(super) job: &'a Job,
    pub(super) concerns: Concerns,
    pub(super) points: Points,
    pub(super) is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

#[derive(Default)]
pub(super) struct Tally {
    pub(super) runs: u64,
    /// The first run that passed to its end, or else the first of all.
    pub(super) sample: Option<Trace>,
    /// The first that failed.
    pub(super) failure: Option<(Schedule, Trace)>,
    /// Why no proof can hold, and after how many runs that was clear.
    pub(super) doubt: Option<(String, u64)>,
    pub(super) warnings: Vec<Finding>,
    pub(super) peaks: BTreeMap<String, u32>,
    pub(super) outcomes: BTreeMap<(String, &'static str), (Verdict, Token)>,
    pub(super) outcome_bytes: usize,
    pub(super) uses: Uses,
}

/// Why a search cannot go on as it is.
pub(super) enum Halt {
    /// There are more scheduling points now.
    NewPoints,
    Failed,
    /// The runs have been used up.
    Spent,
    /// A run had to be given up, for the reason in the tally's doubt.
    Lost,
    Cancelled,
    Error(Error),
}

/// One run.
struct Trial {
    trace: Trace,
    report: Report,
    reading: Reading,
    /// Why the search must not go past it.
    halt: Option<Halt>,
}

impl Oracle for Trials<'_, '_> {
    type Halt = Halt;

    fn run(&mut self, requests: &[Request]) -> Result<Vec<Run>, Halt> {
        let Trials { fleet, lab, tally } = self;
        let in_doubt = tally.doubt.as_ref().map(|(_, since)| since + RUNS_IN_DOUBT);
        let most = lab.prover.schedules.or(in_doubt).unwrap_or(u64::MAX);
        let allowed = requests
            .len()
            .min(usize::try_from(most.saturating_sub(tally.runs)).unwrap_or(usize::MAX));
        let guide = lab.guide();
        let work = |runner: &mut Runner, request: &Request| lab.trial(runner, &guide, request);
        let is_last = |trial: &Result<Trial>| !matches!(trial, Ok(Trial { halt: None, .. }));
        let mut runs = Vec::new();
        for trial in fleet.map(&requests[..allowed], work, is_last).map_err(Halt::Error)? {
            let trial = trial.map_err(|error| {
                if (lab.is_cancelled)() { Halt::Cancelled } else { Halt::Error(error) }
            })?;
            runs.push(tally.take_in(trial, lab)?);
        }
        if allowed < requests.len() { Err(Halt::Spent) } else { Ok(runs) }
    }
}

impl Lab<'_> {
    fn guide(&self) -> Guide {
        let points = self.job.user_program().map(|it| self.points.ranges(it)).unwrap_or_default();
        Guide {
            points,
            conditions: self.prover.conditions(),
            picker: Picker::Path(Vec::new()),
            survey: None,
        }
    }

    /// The schedule that replays a run, and then goes on in the default order.
    pub(super) fn schedule_of(&self, trace: &Trace) -> Schedule {
        let turns = trace.events.iter().filter_map(|event| match event.kind {
            EventKind::Turn { turn, .. } => Some(turn),
            _ => None,
        });
        let Prover { seed, max_steps, .. } = *self.prover;
        let mut schedule =
            Schedule::guided(self.points.clone(), self.prover.conditions(), seed, turns.collect());
        schedule.max_steps = max_steps;
        schedule
    }

    /// A run that ends right after these moves.
    pub(super) fn follow(&self, runner: &mut Runner, path: Vec<Move>) -> Result<Trace> {
        let request = Request { known: path.len(), path, ..Request::default() };
        self.survey(runner, &self.guide(), &request)
    }

    fn survey(&self, runner: &mut Runner, guide: &Guide, request: &Request) -> Result<Trace> {
        // The kernel is not asked whether a task goes on with the rest of its step.
        let asked = |way: &Move| Some(way.actor).filter(|it| !matches!(it, Actor::Whom(_)));
        let choices = |way: &Move| asked(way).into_iter().chain(way.whom.map(Actor::Whom));
        let twofold = request.path.iter().filter(|way| choices(way).count() == 2).count();
        let path: Vec<_> = request.path.iter().flat_map(choices).collect();
        let known = request.path[..request.known].iter().flat_map(choices).count();
        let survey = Survey {
            states_from: if request.states { known as u32 } else { u32::MAX },
            last: (twofold + request.known + request.horizon) as u32,
            shunned: request.shunned.clone(),
        };
        let guide = Guide { picker: Picker::Path(path), survey: Some(survey), ..guide.clone() };
        let (strategy, max_steps) = (Strategy::Guided(Box::new(guide)), self.prover.max_steps);
        let mut job = self.job.clone();
        job.spec.seeded = Some(Seeded { strategy, loose_sleep: false, max_steps });
        job.spec.random_seed = self.prover.seed;
        let mut trace = runner.run_streaming(&job, |_| match (self.is_cancelled)() {
            true => Err(Error::Environment("the proof was cancelled".into())),
            false => Ok(()),
        })?;
        runner.annotate(&job, &mut trace);
        Ok(trace)
    }

    fn trial(&self, runner: &mut Runner, guide: &Guide, request: &Request) -> Result<Trial> {
        let mut trace = self.survey(runner, guide, request)?;
        let report = judge(&mut trace);
        let mut reading = reading::read(request, guide, &self.concerns, &trace, &report);
        let is_failure = is_failure(&report);
        if !is_failure && let Some(reason) = report.reason() {
            reading.doubt = Some(reason.message.clone());
        }
        let halt = match trace.ending {
            _ if is_failure && !(self.prover.outcomes && runner.is_alive()) => Some(Halt::Failed),
            // Every shared access of a program that is not watched is a point already.
            Ending::Finished | Ending::Cycle if trace.meta.kind == Kind::Classic => None,
            Ending::Finished | Ending::Cycle => {
                learn(&mut self.points.clone(), &trace, &reading).then_some(Halt::NewPoints)
            }
            _ => Some(Halt::Lost),
        };
        Ok(Trial { trace, report, reading, halt })
    }
}

/// Adds the scheduling points that a run shows to be needed. Returns whether any is new.
fn learn(points: &mut Points, trace: &Trace, reading: &Reading) -> bool {
    let before = points.clone();
    points.learn(trace);
    // If xv6's own code races, its spinlocks may not exclude, and yet they hide the races under them.
    let races_in_stock = || {
        let mut sides = check::races(trace).into_iter().flat_map(|race| race.sides);
        sides.any(|side| trace.meta.names.is_stock(side.site))
    };
    if reading.has_interruptions
        || trace.meta.kind == Kind::Tree && *points != before && races_in_stock()
    {
        points.merge(&Points::everywhere());
    }
    *points != before
}

/// Whether a report shows that the program is wrong, and not just that a limit got in the way.
pub(super) fn is_failure(report: &Report) -> bool {
    !matches!(report.verdict, Verdict::Pass | Verdict::Unknown | Verdict::Timeout | Verdict::Limit)
}

/// Judges a run that may have been ended early, as far as it went.
pub(super) fn judge(trace: &mut Trace) -> Report {
    // The kernel goes by a few schedules when it calls a loop endless. The search will go by all.
    if let Some(EventKind::Ended { reason, .. }) = trace.events.last_mut().map(|it| &mut it.kind)
        && matches!(reason, EndReason::EndlessLoop | EndReason::StepLimit)
    {
        *reason = EndReason::Surveyed;
    }
    if reading::own_end(trace).is_none() {
        for demand in &mut trace.meta.demands {
            if let Demand::Region { at_least, .. } = demand {
                *at_least = None;
            }
        }
    }
    check::judge(trace, &Rules::default())
}

impl Tally {
    fn take_in(
        &mut self,
        Trial { mut trace, report, mut reading, halt }: Trial,
        lab: &mut Lab,
    ) -> Result<Run, Halt> {
        self.runs += 1;
        self.uses.sleeps |= reading.uses.sleeps;
        self.uses.signals |= reading.uses.signals;
        self.uses.alarms |= reading.uses.alarms;
        self.doubt = self.doubt.take().or(reading.doubt.take().map(|doubt| (doubt, self.runs)));
        for region in &report.regions {
            let peak = self.peaks.entry(region.name.clone()).or_default();
            *peak = region.peak.max(*peak);
        }
        for warning in report.findings.iter().filter(|it| it.severity == Severity::Warning) {
            if self.warnings.len() < WARNINGS && !self.warnings.iter().any(|it| covers(it, warning))
            {
                self.warnings.push(warning.clone());
            }
        }
        if let Some(Halt::NewPoints) = halt {
            // The run will come again, with the new points.
            learn(&mut lab.points, &trace, &reading);
            self.sample.get_or_insert(trace);
            return Err(Halt::NewPoints);
        }

        let has_ended = reading::own_end(&trace).is_some();
        if lab.prover.outcomes && has_ended {
            let output = trace.events.iter().filter_map(|event| match &event.kind {
                EventKind::Output(bytes) => Some(&bytes[..]),
                _ => None,
            });
            let output = String::from_utf8_lossy(&output.collect::<Vec<_>>().concat()).into_owned();
            self.outcomes.entry((output, report.verdict.name())).or_insert_with_key(
                |(output, _)| {
                    // It is kept here, and twice over when it is shown.
                    self.outcome_bytes += 3 * (output.len() + 500);
                    (report.verdict, Token::stamp(lab.job, lab.schedule_of(&trace), &mut trace))
                },
            );
        }
        if is_failure(&report) {
            self.failure.get_or_insert_with(|| (lab.schedule_of(&trace), trace));
        } else if self.sample.as_ref().is_none_or(|it| has_ended && reading::own_end(it).is_none())
        {
            self.sample = Some(trace);
        }
        halt.map_or(Ok(reading.run), Err)
    }
}
