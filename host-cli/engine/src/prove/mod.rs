//! Tries every schedule of a program, and either proves that none fails or shows one that does.
//!
//! The kernel only runs a path and tells what happened. `search` decides which paths it takes to
//! cover them all, `trials` has them run and judged, and `reading` turns each trace into steps.
//!
//! ```no_run
//! # use turnstile_engine as host_cli;
//! use host_cli::prove::{Fleet, Prover, Standing};
//! use host_cli::run::{Job, Runner};
//! use host_cli::vm::BootOptions;
//!
//! let job = Job::workload("philosophers", &[("count", "3"), ("meals", "1")])?;
//! let mut runner = Runner::boot(&BootOptions::default())?;
//! let proof = Prover::default().run(&mut Fleet::of(&mut runner), &job, &|| false, |_| {})?;
//! assert_eq!(proof.standing, Standing::Complete);
//! # Ok::<(), host_cli::error::Error>(())
//! ```

mod assumptions;
mod cycles;
mod fleet;
mod footprint;
mod history;
mod reading;
mod refutation;
mod search;
mod trials;

use protocol::guide::{Conditions, Memory};
use protocol::limits::STEPS;
use serde::Serialize;

pub use self::fleet::Fleet;
use self::history::Concerns;
use self::search::{Conclusion, Endless, Search, Snag, Terms};
use self::trials::{Halt, Lab, Tally, Trials};
use crate::check::{Finding, Report, Severity, Verdict, Warning, count};
use crate::error::Result;
use crate::explore::pool::covers;
use crate::explore::{Points, Token};
use crate::run::Job;
use crate::trace::{Ending, Trace};

/// The memory that a search may keep unless it is given another limit, in MiB.
pub const DEFAULT_MEMORY_MIB: u32 = 1024;

/// What to prove a job under, and how much to spend on that.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Prover {
    /// The most runs to make.
    pub schedules: Option<u64>,
    /// The most memory to keep, in MiB.
    pub memory_mib: u32,
    /// The scheduling points after which to stop each run.
    pub max_steps: u64,
    /// Seeds the program's random numbers.
    pub seed: u64,
    /// When a store becomes visible.
    pub memory: Memory,
    /// Whether a wait for a condition may end unsignalled.
    pub spurious_wakeups: bool,
    /// Whether to collect every output, and so to go on past failures.
    pub outcomes: bool,
    /// Whether the program has to end, as the driver of a contract does.
    pub must_end: bool,
}

/// What came of trying to prove a job.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proof {
    /// Whether it worked.
    pub standing: Standing,
    /// The report on `trace`, with the verdict of the whole search and the warnings of every run.
    pub report: Report,
    /// The failing run, or else one that passed.
    pub trace: Trace,
    /// Replays the failing run.
    pub token: Option<Token>,
    /// How far the search went.
    pub progress: Progress,
    /// Whether it covered every schedule. With outcomes, even one that found a failure may have.
    pub is_exhaustive: bool,
    /// Whether the program never ends, and is none the worse for that.
    pub is_endless: bool,
    /// What the proof holds for, as sentences.
    pub assumes: Vec<String>,
    /// Each output with each verdict that it can come with, if they were asked for.
    pub outcomes: Vec<Outcome>,
}

/// Whether there is a proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    /// No schedule fails.
    Complete,
    /// One does.
    Refuted,
    /// Turnstile cannot tell. The verdict is `unknown`, and the first finding says why.
    Incomplete,
}

/// How far a search has gone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The runs made.
    pub schedules: u64,
    /// The distinct states that it knows.
    pub states: usize,
    /// The most preemptions with which every schedule has been covered.
    pub preemptions: Option<u32>,
}

/// One thing that a program can print.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// All of it.
    pub output: String,
    /// The verdict of the run.
    pub verdict: Verdict,
    /// The token of a run that prints it.
    pub replay: String,
}

impl Default for Prover {
    fn default() -> Self {
        Prover {
            schedules: None,
            memory_mib: DEFAULT_MEMORY_MIB,
            max_steps: STEPS,
            seed: 0,
            memory: Memory::Sc,
            spurious_wakeups: false,
            outcomes: false,
            must_end: false,
        }
    }
}

impl Prover {
    /// Tries every schedule of the job, under its `deny` and `demands` but without its limit on ticks.
    ///
    /// The result is the same for any size of fleet. The proof is left incomplete as soon as
    /// `is_cancelled`. `watch` is told of the progress many times a second.
    pub fn run(
        &self,
        fleet: &mut Fleet,
        job: &Job,
        is_cancelled: &(dyn Fn() -> bool + Sync),
        watch: impl FnMut(Progress),
    ) -> Result<Proof> {
        let mut job = job.clone();
        job.spec.ticks = None;
        let lab = Lab {
            prover: self,
            job: &job,
            concerns: Concerns::of(&job, self.outcomes),
            points: Points::default(),
            is_cancelled,
        };
        let mut trials = Trials { fleet, lab, tally: Tally::default() };
        if job.user_program().is_some_and(cycles::are_read_by) {
            trials.tally.doubt =
                Some(("the program reads the cycle counter, with `rdtsc`".to_owned(), 0));
        }
        let (ending, progress) = self.search(&mut trials, watch);
        let Trials { fleet, lab, mut tally } = trials;

        let is_endless =
            matches!(ending, Ok(Conclusion::Endless(Endless::Working | Endless::Leaves(_), _)));
        let limit = match &ending {
            Err(Halt::Error(error)) => return Err(error.clone()),
            Err(Halt::Cancelled) => Some("the search was stopped".to_owned()),
            Err(_) => {
                Some(format!("the search reached its limit of {}", count(tally.runs, "schedule")))
            }
            Ok(Conclusion::Endless(Endless::Leaves(pids), _)) => Some(format!(
                "while others go on, the wait of {} never ends, which may or may not be meant",
                refutation::tasks(pids)
            )),
            Ok(Conclusion::Snagged(snag)) => Some(self.explain(*snag, &job)),
            Ok(_) if is_endless && lab.concerns.needs_an_end() => Some(
                "the program never ends, and one of its rules can only be judged at an end"
                    .to_owned(),
            ),
            Ok(_) => None,
        };
        let doubt = tally.doubt.take().map(|(doubt, _)| doubt).or(limit);
        let refutation = match (tally.failure.take(), ending) {
            (Some((schedule, trace)), _) => {
                Some(refutation::of_failure(fleet, &lab, schedule, trace)?)
            }
            (None, Ok(Conclusion::Endless(Endless::Trapped(trap), path))) if doubt.is_none() => {
                Some(refutation::of_trap(fleet, &lab, &trap, path)?)
            }
            _ => None,
        };

        let is_exhaustive = doubt.is_none();
        let (standing, mut report, trace, token) = match refutation {
            Some((report, trace, token)) => (Standing::Refuted, report, trace, Some(token)),
            None => {
                let mut trace =
                    tally.sample.take().unwrap_or_else(|| job.empty_trace(0, Ending::Finished));
                let mut report = trials::judge(&mut trace);
                let standing = conclude(&mut report, doubt, progress);
                report
                    .regions
                    .iter_mut()
                    .for_each(|it| it.peak = tally.peaks.remove(&it.name).unwrap_or(it.peak));
                (standing, report, trace, None)
            }
        };
        for warning in tally.warnings {
            if !report.findings.iter().any(|finding| covers(finding, &warning)) {
                let notes = [warning.notes, vec!["seen in another schedule".to_owned()]].concat();
                report.findings.push(Finding { event: None, notes, ..warning });
            }
        }
        let outcome = |((output, _), (verdict, token)): (_, (_, Token))| Outcome {
            output,
            verdict,
            replay: token.to_string(),
        };
        let outcomes = tally.outcomes.into_iter().map(outcome).collect();
        let assumes = assumptions::list(self, &job, &trace, tally.uses, is_endless);
        Ok(Proof {
            standing,
            report,
            trace,
            token,
            progress,
            is_exhaustive,
            is_endless,
            assumes,
            outcomes,
        })
    }

    /// Searches, and begins again whenever a run adds scheduling points.
    fn search(
        &self,
        trials: &mut Trials,
        mut watch: impl FnMut(Progress),
    ) -> (Result<Conclusion, Halt>, Progress) {
        let deny = &trials.lab.job.deny;
        let mut terms = Terms {
            memory: (self.memory_mib as usize) << 20,
            states_suffice: denied_history(deny).is_none(),
            races_fail: deny.contains(&Warning::DataRace),
            must_end: self.must_end,
        };
        let mut search = Search::new(terms);
        loop {
            let result = search.advance(trials, trials.tally.outcome_bytes);
            let (states, preemptions) = (search.states(), search.preemptions());
            let is_sure = trials.tally.doubt.is_none()
                && result.as_ref().ok() != Some(&Some(Conclusion::Snagged(Snag::Diverged)));
            let progress = Progress {
                schedules: trials.tally.runs,
                states,
                preemptions: preemptions.filter(|_| is_sure),
            };
            watch(progress);
            match result {
                Ok(None) => {}
                Err(Halt::NewPoints) => search = Search::new(terms),
                // The clock has got into the states. There may still be a failure to find.
                Ok(Some(Conclusion::Snagged(Snag::Diverged)))
                    if terms.states_suffice && trials.tally.doubt.is_some() =>
                {
                    terms.states_suffice = false;
                    search = Search::new(terms);
                }
                Ok(Some(conclusion)) => return (Ok(conclusion), progress),
                Err(halt) => return (Err(halt), progress),
            }
        }
    }

    fn conditions(&self) -> Conditions {
        Conditions {
            memory: self.memory,
            spurious_wakeups: self.spurious_wakeups,
            exhaustive: true,
        }
    }

    fn explain(&self, snag: Snag, job: &Job) -> String {
        match (snag, denied_history(&job.deny)) {
            (Snag::OutOfMemory, _) => format!("the search reached its limit of {} MiB of memory", self.memory_mib),
            (Snag::TooLong, Some(warning)) => format!(
                "a run loops or is very long, and `{warning}` can only be ruled out for runs that are followed to their end"
            ),
            (Snag::TooLong, None) => "a run goes on and on, and neither ends nor comes back to an earlier state".to_owned(),
            (Snag::Diverged, _) => {
                "the same schedule did not do the same twice, so the program depends on something that Turnstile does not see".to_owned()
            }
        }
    }
}

/// A denied warning that depends on all that a run has done, and not just on its state.
fn denied_history(deny: &[Warning]) -> Option<Warning> {
    deny.iter().copied().find(|it| !matches!(it, Warning::DataRace | Warning::OwnerExited))
}

/// Gives the report on one run the verdict of a search that found no failure.
fn conclude(report: &mut Report, doubt: Option<String>, progress: Progress) -> Standing {
    report.findings.retain(|finding| finding.severity == Severity::Warning);
    let Some(doubt) = doubt else {
        report.verdict = Verdict::Pass;
        return Standing::Complete;
    };
    let covered = match progress.preemptions {
        Some(0) => "no failure without a preemption, nor in".to_owned(),
        Some(most) => format!("no failure with up to {}, nor in", count(most.into(), "preemption")),
        None => "no failure in".to_owned(),
    };
    let message = format!("there is no proof: {doubt}");
    let notes = vec![format!("{covered} the {} tried", count(progress.schedules, "schedule"))];
    report.findings.insert(0, finding("incomplete", message, notes));
    report.verdict = Verdict::Unknown;
    Standing::Incomplete
}

fn finding(kind: &'static str, message: String, notes: Vec<String>) -> Finding {
    let (pids, locations, code, event) = Default::default();
    Finding { kind, severity: Severity::Error, message, notes, pids, locations, code, event }
}
