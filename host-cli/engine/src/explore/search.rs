//! Tries schedules until one fails.

use protocol::guide::Conditions;
use protocol::limits::STEPS;

use super::schedule::seed_at;
use super::{Plan, Schedule, Token, course};
use crate::check::{Report, Verdict};
use crate::error::Result;
use crate::run::{Job, Runner};
use crate::trace::Trace;

/// The schedules that a search tries unless it is given another number.
pub const DEFAULT_SCHEDULES: u64 = 1000;

/// A sequence of schedules that depends on nothing but the program and these settings.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Search {
    /// How many to try.
    pub schedules: u64,
    /// Picks the sequence. It is also the seed of the first schedule.
    pub seed: u64,
    /// Whether sleepers may wake early or late.
    pub loose_sleep: bool,
    /// The scheduling points after which to stop each run.
    pub max_steps: u64,
    /// The memory model, and what else can happen.
    pub conditions: Conditions,
}

impl Default for Search {
    fn default() -> Self {
        Search {
            schedules: DEFAULT_SCHEDULES,
            seed: 0,
            loose_sleep: false,
            max_steps: STEPS,
            conditions: Conditions::default(),
        }
    }
}

/// A run that a judge objected to.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure<K> {
    /// What the judge said.
    pub kind: K,
    /// The schedules that were tried, up to and including the one that failed.
    pub schedules: u64,
    /// The seed of that one. If it was aimed by what others showed, only the token repeats it.
    pub seed: u64,
    /// The run, with its source lines and its token.
    pub trace: Trace,
    /// Replays the run.
    pub token: Token,
}

/// What went wrong, apart from how it came about. Runs with equal symptoms show the same bug.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symptom {
    verdict: Verdict,
    finding: &'static str,
    /// Where a check failed or a process crashed. Other findings name bystanders' lines too.
    place: Option<String>,
}

impl Search {
    /// The seed with this index, counted from 0. [`Search::run`] puts schedules that it has aimed in
    /// the place of some.
    pub fn schedule(&self, index: u64) -> Schedule {
        let Search { loose_sleep, max_steps, conditions, .. } = *self;
        Schedule {
            loose_sleep,
            max_steps,
            conditions,
            ..Schedule::from_seed(seed_at(self.seed, index))
        }
    }

    /// Tries the schedules in order on one VM, up to the first for which `judge` names a kind of
    /// failure. The traces that it is shown have their source lines.
    ///
    /// A run that times out or panics the kernel is shown to the judge like any other.
    pub fn run<K>(
        &self,
        runner: &mut Runner,
        job: &Job,
        mut judge: impl FnMut(&Trace) -> Option<K>,
    ) -> Result<Option<Failure<K>>> {
        let mut plan = Plan::new(self, job);
        for index in 0..self.schedules {
            let schedule = plan.schedule(index);
            let trace = schedule.run(runner, job)?;
            if let Some(kind) = judge(&trace) {
                return Ok(Some(self.failure(index, schedule, job, trace, kind)));
            }
            plan.learn(index, Plan::study(index, &trace));
        }
        Ok(None)
    }

    pub(super) fn failure<K>(
        &self,
        index: u64,
        schedule: Schedule,
        job: &Job,
        mut trace: Trace,
        kind: K,
    ) -> Failure<K> {
        let token = Token::stamp(job, schedule, &mut trace);
        Failure { kind, schedules: index + 1, seed: seed_at(self.seed, index), trace, token }
    }
}

impl Schedule {
    /// Runs the job once on this schedule. The trace has its source lines.
    pub fn run(&self, runner: &mut Runner, job: &Job) -> Result<Trace> {
        let job = self.job(job);
        let trace = runner.run(&job)?;
        Ok(self.label(trace, runner, &job))
    }

    /// The same job, on this schedule.
    pub(super) fn job(&self, job: &Job) -> Job {
        let mut job = job.clone();
        self.apply(&mut job);
        job
    }

    /// Adds the seed and the source lines to the trace of a run on this schedule.
    pub(super) fn label(&self, mut trace: Trace, runner: &Runner, job: &Job) -> Trace {
        trace.meta.seed = self.seed();
        runner.annotate(job, &mut trace);
        trace
    }
}

impl<K> Failure<K> {
    /// How often a process was stopped although it could have gone on.
    pub fn preemptions(&self) -> usize {
        course::preemptions(&self.trace)
    }
}

impl Symptom {
    /// The symptom of a run, unless it passed.
    pub fn of(report: &Report) -> Option<Symptom> {
        let reason = report.reason()?;
        let place = reason.locations.first().filter(|_| matches!(reason.kind, "check" | "crash"));
        Some(Symptom { verdict: report.verdict, finding: reason.kind, place: place.cloned() })
    }
}
