//! Spreads a search over several VMs, with the result that one VM would give.
//!
//! Workers take the next index as they come free, so results arrive in any order. They enter the
//! [`Survey`] in the order of their indexes, and none does after the first failure. A worker waits
//! for a generation of the [`Plan`] to be complete before it takes an index of the next.
//! Each VM runs its next schedule while its worker judges the last.

use std::collections::BTreeMap;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::distinct::Distinct;
use super::plan::Lesson;
use super::{Failure, Plan, Schedule, Search, Symptom, Token, course};
use crate::check::{self, Finding, Report, Rules, Severity};
use crate::client::Client;
use crate::error::{Context, Error, Result};
use crate::run::{Job, Runner};
use crate::trace::Trace;
use crate::vm::Vm;

/// Fewer schedules than this do not pay for booting another VM.
const SCHEDULES_PER_VM: u64 = 16;
/// How many different warnings are kept.
const WARNINGS: usize = 32;

/// What the schedules that were tried have in common.
#[derive(Debug, Default)]
pub struct Survey {
    pub schedules: u64,
    pub distinct: Distinct,
    /// The first warning of each kind about each set of lines, and the options of `run` that give it.
    pub warnings: Vec<(String, Finding)>,
}

/// How a search ended.
#[derive(Debug)]
#[allow(clippy::large_enum_variant, reason = "few exist at a time")]
pub enum Outcome {
    /// Every schedule passed. This is the last.
    Passed(Trace),
    /// None failed, but some did not end within a limit. This is the first of those.
    CutShort(Trace),
    /// With the VM that it failed on.
    Failed(Failure<Symptom>, Runner),
    Interrupted,
}

/// A search that is under way.
pub struct Pool<'a> {
    search: &'a Search,
    job: &'a Job,
    interrupted: &'a AtomicBool,
    /// Is told the number of schedules that have been tried.
    progress: &'a (dyn Fn(u64) + Sync),
    state: Mutex<State>,
    advanced: Condvar,
}

struct State {
    plan: Plan,
    /// The first schedule that was cut short.
    cut: Option<Trace>,
    next: u64,
    /// No schedule from this index on is of interest.
    end: u64,
    /// Those that wait for an earlier one.
    early: BTreeMap<u64, Tried>,
    survey: Survey,
    outcome: Option<Result<Outcome>>,
}

/// A schedule that a worker has taken on, with the job that follows it.
struct Errand {
    index: u64,
    schedule: Schedule,
    job: Job,
}

struct Tried {
    /// The options of `run` that repeat it, if it has warnings.
    options: String,
    lesson: Lesson,
    digest: u64,
    warnings: Vec<Finding>,
    outcome: Outcome,
}

impl<'a> Pool<'a> {
    pub fn new(
        search: &'a Search,
        job: &'a Job,
        interrupted: &'a AtomicBool,
        progress: &'a (dyn Fn(u64) + Sync),
    ) -> Self {
        let state = Mutex::new(State {
            plan: Plan::new(search, job),
            cut: None,
            next: 0,
            end: search.schedules,
            early: BTreeMap::new(),
            survey: Survey::default(),
            outcome: None,
        });
        Pool { search, job, interrupted, progress, state, advanced: Condvar::new() }
    }

    /// Searches on `first` and on more VMs like it, `vms` in all at most.
    pub fn run(self, first: Vm, vms: u64) -> Result<(Survey, Outcome)> {
        let options = first.options.clone();
        thread::scope(|scope| {
            for _ in 1..vms.min(self.search.schedules.div_ceil(SCHEDULES_PER_VM)) {
                let worker = || self.serve(Vm::boot(&options));
                let started = thread::Builder::new().spawn_scoped(scope, worker);
                if let Err(error) = started.or_environment("cannot start a thread") {
                    self.stop(Err(error));
                }
            }
            self.serve(Ok(first));
        });
        let state = self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok((state.survey, state.outcome.unwrap_or(Ok(Outcome::Interrupted))?))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stop(&self, outcome: Result<Outcome>) {
        let mut state = self.state();
        state.end = 0;
        state.outcome.get_or_insert(outcome);
        self.advanced.notify_all();
    }

    /// Works, and stops the search if that goes wrong.
    fn serve(&self, vm: Result<Vm>) {
        let work = || self.work(Runner::new(Client::attach(vm?)?));
        match panic::catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(())) => {}
            Ok(Err(error)) => self.stop(Err(error)),
            // The others would wait for this one's schedule for ever.
            Err(payload) => {
                self.stop(Ok(Outcome::Interrupted));
                panic::resume_unwind(payload)
            }
        }
    }

    fn work(&self, mut runner: Runner) -> Result<()> {
        let mut next = None;
        while let Some(Errand { index, schedule, job }) = next.take().or_else(|| self.await_next())
        {
            let mut ahead = || {
                next = self.take_next(self.state());
                next.as_ref().map(|errand| errand.job.spec.clone())
            };
            let ran = runner.run_before(&job, &mut ahead, &mut |_| match self.wants(index) {
                true => Ok(()),
                false => Err(Error::Environment("the schedule is no longer wanted".into())),
            });
            if !self.wants(index) {
                break;
            }
            let mut trace = schedule.label(ran?, &runner, &job);
            let report = check::judge(&trace, &Rules::default());
            let is_cut = report.reason().is_some_and(|reason| reason.kind == "cut-short");
            let symptom = Symptom::of(&report).filter(|_| !is_cut);
            let mut tried = self.tried(index, &schedule, &mut trace, report);
            if let Some(symptom) = symptom {
                let failure = self.search.failure(index, schedule, self.job, trace, symptom);
                tried.outcome = Outcome::Failed(failure, runner);
                self.hand_in(index, tried);
                break;
            }
            tried.outcome = if is_cut { Outcome::CutShort(trace) } else { Outcome::Passed(trace) };
            self.hand_in(index, tried);
        }
        Ok(())
    }

    fn tried(&self, index: u64, schedule: &Schedule, trace: &mut Trace, report: Report) -> Tried {
        let mut warnings = report.findings;
        warnings.retain(|finding| finding.severity == Severity::Warning);
        let replay = || {
            let token = Token::stamp(self.job, schedule.clone(), trace);
            trace.meta.replay = None;
            format!("--replay {token}")
        };
        let options = (!warnings.is_empty()).then(|| schedule.options().unwrap_or_else(replay));
        Tried {
            options: options.unwrap_or_default(),
            lesson: Plan::study(index, trace),
            digest: course::digest(trace),
            warnings,
            outcome: Outcome::Interrupted,
        }
    }

    /// The next schedule, as soon as it is planned, unless the search needs no more.
    fn await_next(&self) -> Option<Errand> {
        let is_unplanned =
            |state: &mut State| state.next < state.end && state.next >= state.plan.end;
        let waited = self.advanced.wait_while(self.state(), is_unplanned);
        self.take_next(waited.unwrap_or_else(PoisonError::into_inner))
    }

    /// The next schedule, if it is needed and planned.
    fn take_next(&self, mut state: MutexGuard<'_, State>) -> Option<Errand> {
        let index = Some(state.next).filter(|&next| next < state.end.min(state.plan.end))?;
        state.next += 1;
        let schedule = state.plan.schedule(index);
        drop(state);
        Some(Errand { index, job: schedule.job(self.job), schedule })
    }

    fn wants(&self, index: u64) -> bool {
        if self.interrupted.load(Relaxed) {
            self.stop(Ok(Outcome::Interrupted));
        }
        index < self.state().end
    }

    fn hand_in(&self, index: u64, tried: Tried) {
        let mut state = self.state();
        state.take_in(index, tried);
        (self.progress)(state.survey.schedules);
        self.advanced.notify_all();
    }
}

impl State {
    fn take_in(&mut self, index: u64, tried: Tried) {
        if matches!(tried.outcome, Outcome::Failed(..)) {
            self.end = self.end.min(index + 1);
        }
        self.early.insert(index, tried);
        while self.outcome.is_none()
            && let Some(tried) = self.early.remove(&self.survey.schedules)
        {
            self.plan.learn(self.survey.schedules, tried.lesson);
            self.end = self.end.min(self.plan.last);
            self.survey.schedules += 1;
            self.survey.distinct.insert(tried.digest);
            for warning in tried.warnings {
                let known = &mut self.survey.warnings;
                if known.len() < WARNINGS && !known.iter().any(|(_, it)| covers(it, &warning)) {
                    known.push((tried.options.clone(), warning));
                }
            }
            let last = match tried.outcome {
                Outcome::CutShort(trace) => {
                    self.cut.get_or_insert(trace);
                    Outcome::Interrupted
                }
                failed @ Outcome::Failed(..) => return self.outcome = Some(Ok(failed)),
                passed => passed,
            };
            if self.survey.schedules >= self.plan.last {
                self.outcome = Some(Ok(self.cut.take().map_or(last, Outcome::CutShort)));
            }
        }
    }
}

impl Survey {
    /// Adds to one run's report the warnings that only other schedules gave.
    pub fn complete(&self, report: &mut Report) {
        for (options, warning) in &self.warnings {
            if !report.findings.iter().any(|finding| covers(finding, warning)) {
                let mut warning = Finding { event: None, ..warning.clone() };
                warning.notes.push(format!("seen in another schedule: run {options}"));
                report.findings.push(warning);
            }
        }
    }
}

/// Whether a warning adds nothing to what is known: it says the same of some of the same lines, if
/// perhaps of other processes, or it foretells the very deadlock that has been found.
pub(crate) fn covers(known: &Finding, warning: &Finding) -> bool {
    let is_named = |place| known.locations.contains(place);
    match (known.kind, warning.kind) {
        ("deadlock", "lock-order") => warning.locations.iter().any(is_named),
        (one, other) => {
            one == other
                && warning.locations.is_empty() == known.locations.is_empty()
                && warning.locations.iter().all(is_named)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The survey of a search of three schedules, to which five are handed in.
    fn survey(arrivals: [u64; 5]) -> (u64, u64, Option<u64>) {
        let search = Search { schedules: 3, ..Search::default() };
        let job = Job::workload("philosophers", &[("meals", "1")]).unwrap();
        let interrupted = AtomicBool::new(false);
        let mut state = Pool::new(&search, &job, &interrupted, &|_| {}).state.into_inner().unwrap();
        for index in arrivals {
            let mut trace = Trace::default();
            trace.meta.seed = Some(index);
            let tried = Tried {
                options: String::new(),
                lesson: Plan::study(index, &trace),
                digest: index,
                warnings: vec![],
                outcome: Outcome::Passed(trace),
            };
            state.take_in(index, tried);
        }
        let Some(Ok(Outcome::Passed(trace))) = state.outcome else { panic!("no outcome") };
        (state.survey.schedules, state.survey.distinct.count(), trace.meta.seed)
    }

    #[test]
    fn the_order_in_which_results_arrive_makes_no_difference() {
        for arrivals in [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [4, 0, 1, 3, 2], [2, 3, 4, 0, 1]] {
            assert_eq!(survey(arrivals), (3, 3, Some(2)), "{arrivals:?}");
        }
    }
}
