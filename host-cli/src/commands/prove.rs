//! `host-cli prove`

use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use clap::value_parser;
use protocol::event::EventKind;
use protocol::limits::STEPS;
use serde::Serialize;

use super::options::{BootArgs, ConditionArgs, JudgeArgs, SaveArgs, TargetArgs};
use super::output;
use super::search::{self, CtrlC};
use crate::check::{Report, count};
use crate::client::Client;
use crate::error::Result;
use crate::explore::story::{self, Row};
use crate::prove::{DEFAULT_MEMORY_MIB, Fleet, Outcome, Progress, Proof, Prover, Standing};
use crate::run::Runner;
use crate::vm::Vm;

/// Try every schedule: prove that none fails, or show one that does
///
/// Schedules that differ only in the order of independent steps are tried once, and states are
/// matched, so a program that spins or never ends can be proved too. A search that is cut short has
/// the verdict `unknown`, and says how far it got.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  host-cli prove peterson.c --memory tso
  host-cli prove counter.c --outcomes
  host-cli prove --xv6 lab4 --contract mutex -p acquire='pacquire()' -p release='prelease()'")]
pub(super) struct Args {
    /// List everything that the program can print, and go on past failures
    #[arg(long)]
    outcomes: bool,
    /// Give up after N schedules [default: no limit]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    schedules: Option<u64>,
    /// Give up once the search holds this much memory
    #[arg(long, value_name = "MIB", default_value_t = DEFAULT_MEMORY_MIB)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    max_memory: u32,
    /// Seeds the program's random numbers
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many VMs to use. It changes only the speed [default: the host's cores]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u64).range(1..=256))]
    jobs: Option<u64>,
    /// Changes nothing: in a proof, every sleep may last any time
    #[arg(long)]
    loose_sleep: bool,
    /// Give up if a schedule needs over N scheduling points
    #[arg(long, value_name = "N", default_value_t = STEPS)]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    max_steps: u64,
    /// Print one JSON document: the failing run's, or else that of one that passed
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    conditions: ConditionArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    judge: JudgeArgs,
    #[command(flatten)]
    save: SaveArgs,
    #[command(flatten)]
    boot: BootArgs,
}

#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    report: &'a Report,
    schedules: u64,
    distinct_schedules: u64,
    failing_seed: Option<u64>,
    preemptions: Option<usize>,
    replay_command: Option<String>,
    story: Vec<Row>,
    proof: Standing,
    assumes: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    outcomes: Option<&'a [Outcome]>,
    exhaustive: bool,
    states: usize,
    preemptions_covered: Option<u32>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    // The first VM boots while the program compiles. Wrong input is still reported first.
    let vm = args.boot.options().and_then(|options| Vm::boot(&options));
    let mut job = args.target.job(args.conditions.conditions())?;
    args.judge.apply(&mut job);
    let vm = vm?;
    let options = vm.options.clone();
    let vms = search::vm_count(&vm, args.jobs) as usize;
    let mut runner = Runner::new(Client::attach(vm)?);

    let ctrl_c = CtrlC::watch()?;
    let began = Instant::now();
    let bar = output::progress_bar("{spinner} {elapsed}: {wide_msg}", 0);
    let mut fleet = Fleet::of(&mut runner).up_to(vms, options);
    let is_cancelled = || ctrl_c.0.load(Relaxed);
    let proof = args.prover().run(&mut fleet, &job, &is_cancelled, |progress| {
        let covered = progress.preemptions.map(|most| count(most.into(), "preemption"));
        let covered = covered.map(|most| format!("; every schedule with up to {most} is done"));
        bar.set_message(extent(progress) + &covered.unwrap_or_default());
    })?;
    drop((bar, fleet));
    drop(runner);

    let document = args.describe(&proof);
    let saved = args.save.save(&proof.trace, &proof.report);
    match args.json {
        true => output::json(&document)?,
        false => document.print(&proof, began)?,
    }
    if ctrl_c.finish() {
        CtrlC::pass_on();
    }
    saved.map(|()| ExitCode::from(proof.report.verdict.exit_code()))
}

impl Args {
    fn prover(&self) -> Prover {
        let conditions = self.conditions.conditions();
        let mut prover = Prover::default();
        prover.schedules = self.schedules;
        prover.memory_mib = self.max_memory;
        prover.max_steps = self.max_steps;
        prover.seed = self.seed;
        prover.memory = conditions.memory;
        prover.spurious_wakeups = conditions.spurious_wakeups;
        prover.outcomes = self.outcomes;
        prover.must_end = self.target.contract.is_some();
        prover
    }

    fn describe<'a>(&self, proof: &'a Proof) -> Document<'a> {
        let Proof { report, trace, token, progress, .. } = proof;
        let turns = trace.events.iter().map(|event| &event.kind);
        let preemptions = turns.filter(|it| matches!(it, EventKind::Turn { preempted: true, .. }));
        Document {
            report,
            schedules: progress.schedules,
            distinct_schedules: progress.schedules,
            failing_seed: None,
            preemptions: token.as_ref().map(|_| preemptions.count()),
            replay_command: (token.as_ref())
                .map(|token| search::replay_command(token, &self.target, &self.judge, &self.boot)),
            story: token.as_ref().map(|_| story::tell(trace, report)).unwrap_or_default(),
            proof: proof.standing,
            assumes: &proof.assumes,
            outcomes: self.outcomes.then_some(&proof.outcomes),
            exhaustive: proof.is_exhaustive,
            states: progress.states,
            preemptions_covered: progress
                .preemptions
                .filter(|_| proof.standing == Standing::Incomplete),
        }
    }
}

impl Document<'_> {
    fn print(&self, proof: &Proof, began: Instant) -> Result<()> {
        let Document { report, story, .. } = self;
        let shown = match (self.outcomes, self.proof) {
            (Some(outcomes), _) => list(outcomes, self.exhaustive),
            (None, Standing::Refuted) => report.output.clone(),
            (None, _) => String::new(),
        };
        search::show_output(&shown)?;

        let (name, seconds) = (&report.workload, began.elapsed().as_secs_f64());
        let effort = format!("{}, in {seconds:.1} s", extent(proof.progress));
        let summary = match self.proof {
            Standing::Complete => {
                let ends = if proof.is_endless { "ends, fails or gets stuck" } else { "fails" };
                let assumes: String = self.assumes.iter().map(|it| format!("  {it}\n")).collect();
                format!("{name}: proved: no schedule {ends} ({effort}). This assumes:\n{assumes}")
            }
            Standing::Refuted => {
                let preemptions = count(self.preemptions.unwrap_or(0) as u64, "preemption");
                format!("{name}: refuted ({effort}); the run above has {preemptions}\n")
            }
            Standing::Incomplete => format!("{name}: neither proved nor refuted ({effort})\n"),
        };
        search::conclude(report, story, &summary, self.replay_command.as_deref());
        Ok(())
    }
}

/// Each output under a line that says how to get it.
fn list(outcomes: &[Outcome], are_all: bool) -> String {
    let total = format!("{}{}", if are_all { "" } else { "at least " }, outcomes.len());
    let entry = |(number, Outcome { output, verdict, replay, .. }): (usize, &Outcome)| {
        let end = if output.is_empty() || output.ends_with('\n') { "" } else { "\n" };
        format!("--- outcome {number} of {total}: {verdict}, with --replay {replay}\n{output}{end}")
    };
    (1..).zip(outcomes).map(entry).collect()
}

/// `1200 schedules, 3400 states`
fn extent(Progress { schedules, states, .. }: Progress) -> String {
    format!("{}, {}", count(schedules, "schedule"), count(states as u64, "state"))
}
