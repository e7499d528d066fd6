//! `host-cli explore`

use std::process::ExitCode;
use std::time::Instant;

use clap::value_parser;
use protocol::limits::STEPS;
use serde::Serialize;

use super::options::{BootArgs, ConditionArgs, JudgeArgs, SaveArgs, TargetArgs, debugger_hint};
use super::output;
use super::search::{self, CtrlC};
use crate::check::{self, Report, Rules, Verdict, count};
use crate::error::{Error, Result};
use crate::explore::pool::{Outcome, Pool, Survey};
use crate::explore::story::{self, Row};
use crate::explore::{DEFAULT_SCHEDULES, Failure, Search, Symptom, is_watched, shrink};
use crate::run::Job;
use crate::trace::Ending;
use crate::vm::Vm;

/// Try many schedules, and report the first that fails
///
/// Each schedule runs one process at a time, and may switch at every syscall and every access to
/// shared memory. A failure is cut down to a few preemptions and told step by step, with the
/// command that replays it.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  host-cli explore philosophers -p strategy=naive
  host-cli explore bank.c --schedules 10000 --deny data-race")]
pub(super) struct Args {
    /// How many schedules to try
    #[arg(long, value_name = "N", default_value_t = DEFAULT_SCHEDULES)]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    schedules: u64,
    /// Picks the schedules. The same seed gives the same result
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many VMs to use. It changes only the speed [default: the host's cores]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u64).range(1..=256))]
    jobs: Option<u64>,
    /// Let sleepers wake early or late, to expose `sleep` used as synchronization
    #[arg(long)]
    loose_sleep: bool,
    /// Give up on a schedule after N scheduling points [default: 1000000, or 200000 for threads and
    /// trees]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_steps: Option<u64>,
    #[command(flatten)]
    conditions: ConditionArgs,
    /// Print one JSON document: the failing run's, or else the last one's
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    judge: JudgeArgs,
    #[command(flatten)]
    save: SaveArgs,
    #[command(flatten)]
    boot: BootArgs,
}

#[derive(Default, Serialize)]
struct Document {
    #[serde(flatten)]
    report: Report,
    schedules: u64,
    distinct_schedules: u64,
    failing_seed: Option<u64>,
    preemptions: Option<usize>,
    replay_command: Option<String>,
    story: Vec<Row>,
}

/// The steps of a watched program are few and far between, and many of those never end by design.
const WATCHED_STEPS: u64 = 200_000;

/// What a shell reports for a program that SIGINT ended.
const INTERRUPTED: u8 = 130;

pub(super) fn run(args: Args) -> Result<ExitCode> {
    // The first VM boots while the program compiles. Wrong input is still reported first.
    let vm = args.boot.options().and_then(|options| Vm::boot(&options));
    let mut job = args.target.job(args.conditions.conditions())?;
    args.judge.apply(&mut job);
    let vm = vm?;
    if let Some(port) = vm.options.gdb {
        output::note(debugger_hint(port, &vm.options.kernel.shared_path()?));
        job.timeout = args.judge.timeout.and(job.timeout);
    }

    let (began, cpus) = (Instant::now(), vm.options.cpus);
    let mut document = Document::default();
    let (survey, trace) = match args.search(&job, vm) {
        Ok((survey, Outcome::Passed(trace) | Outcome::CutShort(trace))) => (survey, trace),
        Ok((survey, Outcome::Failed(failure, mut runner))) => {
            let failing_seed = failure.token.schedule().seed();
            let bar = output::progress_bar("{spinner} a schedule failed; shrinking it", 0);
            let failure = shrink(&mut runner, &job, failure, |trace| {
                bar.tick();
                Symptom::of(&check::judge(trace, &Rules::default()))
            })?;
            document = Document { failing_seed, ..args.describe(&failure) };
            (survey, failure.trace)
        }
        Ok((survey, Outcome::Interrupted)) => {
            survey.warnings.iter().for_each(|(_, warning)| output::note(warning));
            output::note(format_args!("interrupted after {}; none failed", tried(&survey)));
            CtrlC::pass_on();
            return Ok(ExitCode::from(INTERRUPTED));
        }
        Err(Error::KernelPanic(text)) => {
            (Survey::default(), job.empty_trace(cpus, Ending::Panic(text)))
        }
        Err(error) => return Err(error),
    };

    let mut report = check::judge(&trace, &Rules::default());
    survey.complete(&mut report);
    let story = document.preemptions.map(|_| story::tell(&trace, &report)).unwrap_or_default();
    let (schedules, distinct_schedules) = (survey.schedules, distinct(&survey));
    let document = Document { report, schedules, distinct_schedules, story, ..document };
    let saved = args.save.save(&trace, &document.report);
    if args.json {
        output::json(&document)?;
    } else {
        document.print(&survey, began)?;
    }
    saved.map(|()| ExitCode::from(document.report.verdict.exit_code()))
}

impl Args {
    fn search(&self, job: &Job, first: Vm) -> Result<(Survey, Outcome)> {
        let Args { schedules, seed, loose_sleep, .. } = *self;
        let mut search = Search::default();
        (search.schedules, search.seed, search.loose_sleep) = (schedules, seed, loose_sleep);
        search.max_steps =
            self.max_steps.unwrap_or(if is_watched(job) { WATCHED_STEPS } else { STEPS });
        search.conditions = self.conditions.conditions();
        let (vms, ctrl_c) = (search::vm_count(&first, self.jobs), CtrlC::watch()?);
        let bar = output::progress_bar("{wide_bar} {pos}/{len} schedules, {eta} left", schedules);
        let progress = |tried| bar.set_position(tried);
        let result = Pool::new(&search, job, &ctrl_c.0, &progress).run(first, vms);
        ctrl_c.finish();
        result
    }

    fn describe(&self, failure: &Failure<Symptom>) -> Document {
        let command = search::replay_command(&failure.token, &self.target, &self.judge, &self.boot);
        Document {
            preemptions: Some(failure.preemptions()),
            replay_command: Some(command),
            ..Document::default()
        }
    }
}

impl Document {
    fn print(&self, survey: &Survey, began: Instant) -> Result<()> {
        let Document { report, story, .. } = self;
        if report.verdict != Verdict::Pass
            && (self.preemptions.is_some() || report.verdict != Verdict::Unknown)
        {
            search::show_output(&report.output)?;
        }
        let (name, seconds) = (&report.workload, began.elapsed().as_secs_f64());
        let seed = self.failing_seed.map(|seed| format!(" (seed {seed})")).unwrap_or_default();
        let summary = match self.preemptions {
            Some(preemptions) => format!(
                "{name}: schedule {} failed{seed}, after {seconds:.1} s; the run above has {}\n",
                self.schedules,
                count(preemptions as u64, "preemption"),
            ),
            _ if report.verdict == Verdict::Unknown => format!(
                "{name}: the search was cut short, with no failure in the first steps of {}\n",
                tried(survey)
            ),
            _ if report.verdict != Verdict::Pass => String::new(),
            _ => format!(
                "{name}: no failure in {}, in {seconds:.1} s\n\
                 This is evidence, not proof: a schedule that was not tried may still fail.\n",
                tried(survey)
            ),
        };
        search::conclude(report, story, &summary, self.replay_command.as_deref());
        Ok(())
    }
}

fn distinct(survey: &Survey) -> u64 {
    survey.distinct.count().min(survey.schedules)
}

/// `1000 schedules (812 distinct)`
fn tried(survey: &Survey) -> String {
    let about = if survey.distinct.is_exact() { "" } else { "about " };
    format!("{} ({about}{} distinct)", count(survey.schedules, "schedule"), distinct(survey))
}
