//! Runs one program through its schedules, and judges each run for every test that shares them.

use std::collections::BTreeMap;
use std::time::Instant;

use protocol::abi::flags::LINUX;
use protocol::event::{EventKind, Wait};
use protocol::guide::Conditions;

use super::machine::{Machine, Stop};
use super::outcome::{Outcome, Standing, explain};
use super::queue::Turn;
use super::rubric::{Setup, Test};
use crate::check::{self, Demand, Report, Verdict, count};
use crate::explore::{Plan, Schedule, Search, Token, is_watched};
use crate::run::Job;
use crate::trace::{Source, Trace};

/// How far the tests of one group have got.
#[derive(Default)]
pub(super) struct Course {
    /// How many schedules they have had.
    tried: u64,
    plan: Option<Plan>,
    /// By the test's place in the rubric.
    tallies: BTreeMap<usize, Tally>,
}

#[derive(Default)]
struct Tally {
    /// For each region, the most that any schedule had inside at once.
    peaks: BTreeMap<String, u32>,
    /// While some region falls short, how often processes waited for a lock at each student's line.
    waits: BTreeMap<Source, u64>,
    /// The first run that met a limit. It stands unless a later one fails.
    unknown: Option<Outcome>,
}

/// What is said of a test.
pub(super) enum Word {
    Final(Outcome),
    /// What stands if the deadline comes before another schedule.
    SoFar(Outcome),
}

/// A test that has passed every schedule so far.
struct Open<'a> {
    test: &'a Test,
    tally: &'a mut Tally,
}

/// One run.
struct Run<'a> {
    job: &'a Job,
    schedule: Option<Schedule>,
    trace: Trace,
}

impl Course {
    /// Runs schedules until the tests are settled or the turn is over, and tells of each test, by
    /// its place, as soon as there is news. An outcome does not depend on which others take part.
    pub fn follow(
        &mut self,
        machine: &mut Machine,
        mut job: Job,
        mut tests: Vec<(usize, &Test)>,
        turn: Option<Turn>,
        tell: &mut dyn FnMut(usize, Word),
    ) {
        let setup = &tests[0].1.setup;
        let search = search_for(setup, &job);
        // A released kind of program keeps the released schedules, and so its scores.
        if let Some(search) = search.as_ref().filter(|_| is_watched(&job) && self.plan.is_none()) {
            self.plan = Some(Plan::new(search, &job));
        }
        while !tests.is_empty() {
            let planned = self.plan.as_ref().map(|plan| plan.schedule(self.tried));
            let schedule = planned.or_else(|| Some(search.as_ref()?.schedule(self.tried)));
            schedule.iter().for_each(|schedule| schedule.apply(&mut job));
            let mut run = match machine.run(&job, turn.map(|turn| turn.is_cut)) {
                Ok(trace) => Run { job: &job, schedule, trace },
                Err(Stop::OutOfTime) => return,
                Err(Stop::Settled(outcome)) => {
                    return tests.iter().for_each(|it| tell(it.0, Word::Final(outcome.clone())));
                }
            };
            if let Some(plan) = &mut self.plan {
                plan.learn(self.tried, Plan::study(self.tried, &run.trace));
            }
            self.tried += 1;
            let is_last = self.plan.as_ref().is_some_and(|plan| self.tried >= plan.last);
            tests.retain(|&(place, test)| {
                let mut open = Open { test, tally: self.tallies.entry(place).or_default() };
                let outcome = open.judge(&mut run, self.tried, is_last);
                let is_open = outcome.is_none();
                let so_far = || turn.map(|_| Word::SoFar(open.cut_short(self.tried)));
                outcome.map(Word::Final).or_else(so_far).into_iter().for_each(|it| tell(place, it));
                is_open
            });
            if turn.is_some_and(|turn| Instant::now() >= turn.ends) {
                return;
            }
        }
    }
}

/// The schedules of a setup, unless its run is parallel.
pub(super) fn search_for(setup: &Setup, job: &Job) -> Option<Search> {
    // A student may have written for xv6's calls, whose waits never end unsignalled.
    let is_posix = job.user_program().is_some_and(|program| program.flags() & LINUX != 0);
    let spurious_wakeups = setup.conditions.spurious_wakeups && is_posix;
    let mut search = Search::default();
    search.schedules = u64::MAX;
    search.seed = setup.seed?;
    search.loose_sleep = setup.loose_sleep;
    search.max_steps = setup.limits.steps;
    search.conditions = Conditions { spurious_wakeups, exhaustive: false, ..setup.conditions };
    Some(search)
}

/// How a region fell short of its `at_least` in every schedule.
pub(super) fn shortfall(peaks: &BTreeMap<String, u32>, demand: &Demand) -> Option<String> {
    let Demand::Region { name, at_least: Some(least), .. } = demand else { return None };
    match peaks.get(name).copied().unwrap_or(0) {
        peak if peak >= *least => None,
        0 => Some(format!("\"{name}\" was never entered, and should have {least} inside at once")),
        peak => Some(format!(
            "\"{name}\" never had more than {peak} inside at once, and should reach {least}"
        )),
    }
}

impl Open<'_> {
    /// The test's outcome, if this run settles it.
    fn judge(&mut self, run: &mut Run, tried: u64, is_last: bool) -> Option<Outcome> {
        let report = check::judge(&run.trace, &self.test.rules);
        if let Some(reason) = report.reason() {
            let message = explain(reason, |file| self.test.is_drivers(file));
            let outcome = Outcome::new(Standing::Ran(report.verdict), &message);
            let outcome = run.replayable(outcome, self.test, || self.needed_for(&report));
            if reason.kind != "cut-short" {
                return Some(outcome);
            }
            self.tally.unknown.get_or_insert(outcome);
        }
        for region in report.regions {
            let peak = self.tally.peaks.entry(region.name).or_default();
            *peak = region.peak.max(*peak);
        }
        let unmet =
            self.test.demands.iter().find_map(|it| Some((it, shortfall(&self.tally.peaks, it)?)));
        if unmet.is_some() {
            self.count_waits(&run.trace);
        }
        if tried < self.test.schedules && !is_last {
            return None;
        } else if let Some(unknown) = self.tally.unknown.take() {
            return Some(unknown);
        }
        let schedules = match self.test.schedules {
            0 => "one parallel run".to_owned(),
            seeded => count(seeded, "schedule"),
        };
        Some(match unmet {
            None => Outcome::new(Standing::PASS, &format!("passed {schedules}")),
            Some((demand, shortfall)) => {
                let queue = self.longest_queue().unwrap_or_default();
                let message = format!("in {schedules}, {shortfall}.{queue}");
                let outcome = Outcome::new(Standing::Ran(Verdict::Fail), &message);
                run.replayable(outcome, self.test, || vec![demand.clone()])
            }
        })
    }

    /// The outcome if there is no further schedule. One of those might have met an `at_least`.
    fn cut_short(&self, tried: u64) -> Outcome {
        let share = format!("{tried} of {}", count(self.test.schedules, "schedule"));
        let unknown = self.tally.unknown.as_ref().map(|outcome| outcome.message.clone());
        match unknown
            .or_else(|| self.test.demands.iter().find_map(|it| shortfall(&self.tally.peaks, it)))
        {
            None => Outcome::new(Standing::PASS, &format!("passed {share} before the deadline")),
            Some(shortfall) => {
                let why = format!("not graded, since the deadline left it {share}: {shortfall}");
                Outcome::new(Standing::Ungraded, &why)
            }
        }
    }

    fn count_waits(&mut self, trace: &Trace) {
        let mut sites = BTreeMap::new();
        for event in &trace.events {
            match event.kind {
                EventKind::Call { site, .. } => drop(sites.insert(event.pid, site)),
                EventKind::Block(Wait::Lock(_)) => {
                    let source = sites.get(&event.pid).and_then(|&it| trace.source_of_call(it));
                    if let Some(source) = source.filter(|it| !self.test.is_drivers(&it.file)) {
                        *self.tally.waits.entry(source.clone()).or_default() += 1;
                    }
                }
                _ => {}
            }
        }
    }

    fn longest_queue(&self) -> Option<String> {
        let (source, _) = self.tally.waits.iter().max_by_key(|&(_, waits)| waits)?;
        Some(match source.text.trim() {
            "" => format!(" Processes wait most often at {source}"),
            code => format!(" Processes wait most often at {source}: `{code:.100}`"),
        })
    }

    /// The test's demands that a replay needs in order to fail in the same way. A token with fewer
    /// is shorter, and gives less of the rubric away.
    fn needed_for(&self, report: &Report) -> Vec<Demand> {
        let Some(reason) = report.reason() else { return Vec::new() };
        let mut demands = self.test.demands.clone();
        demands.retain_mut(|demand| match demand {
            Demand::Expect(pattern) | Demand::Reject(pattern) => {
                reason.kind == "output" && reason.message.contains(&format!("`{pattern}`"))
            }
            Demand::Region { name, at_least, .. } => {
                *at_least = None;
                reason.kind == "region" && reason.message.contains(&format!("\"{name}\""))
            }
            _ => false,
        });
        demands
    }
}

impl Run<'_> {
    /// Adds the token of this run, if it was seeded.
    fn replayable(
        &mut self,
        outcome: Outcome,
        test: &Test,
        demands: impl FnOnce() -> Vec<Demand>,
    ) -> Outcome {
        let replay = self.schedule.clone().map(|schedule| {
            let mut job = self.job.clone();
            (job.deny, job.demands) = (test.deny.clone(), demands());
            Token::stamp(&job, schedule, &mut self.trace).to_string()
        });
        Outcome { replay, ..outcome }
    }
}
