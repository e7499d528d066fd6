//! `host-cli run`

use std::process::ExitCode;
use std::time::Duration;

use protocol::run::Clock;

use super::options::{
    BootArgs, ConnectArgs, JudgeArgs, SaveArgs, ScheduleArgs, TargetArgs, debugger_hint,
};
use super::output;
use super::stream::{Stream, reader_has_gone};
use crate::check::{self, Report, Rules};
use crate::client::Client;
use crate::error::{Error, Result};
use crate::explore::{Token, story};
use crate::run::{Job, Runner};
use crate::trace::{Ending, Trace};
use crate::vm::Vm;
use crate::vm::registry::VmName;

/// Run a workload or a program, and judge it
///
/// The program's output goes to stdout and the verdict to stderr. The run uses the VM named
/// `default` if that is up. Otherwise, or when given a boot option, it boots a throwaway VM.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  host-cli run prioritylock -p children=5
  host-cli run bank.c -D ACCOUNTS=4 --deny lock-order -- 100")]
pub(super) struct Args {
    /// Print one JSON document, which holds the output too
    #[arg(long)]
    json: bool,
    /// What the clock does while every process is blocked
    #[arg(long, default_value = "skip")]
    clock: ClockArg,
    /// Also list every check, and how each lock was used
    #[arg(long)]
    stats: bool,
    /// Fail if the VM is busy with another run, instead of waiting for it
    #[arg(long)]
    no_wait: bool,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    judge: JudgeArgs,
    #[command(flatten)]
    schedule: ScheduleArgs,
    #[command(flatten)]
    save: SaveArgs,
    #[command(flatten)]
    boot: BootArgs,
    #[command(flatten)]
    connect: ConnectArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ClockArg {
    /// Jump to the next timer
    Skip,
    /// Keep real time
    Real,
}

/// A wait that is shorter than this is only the last client being cleared away.
const NOTICEABLE_WAIT: Duration = Duration::from_millis(250);

pub(super) fn run(args: Args) -> Result<ExitCode> {
    // A throwaway VM boots while the program compiles. Wrong input is still reported first.
    let machine = args.machine();
    let job = args.job()?;
    let stream = (!args.json).then(Stream::open).transpose()?;
    let judged = args.execute(machine?, &job, stream.as_ref());
    // By now the VM is free again, however long the reader of the output takes.
    let saved = judged.as_ref().map_or(Ok(()), |(trace, report)| args.save.save(trace, report));
    stream.map_or(Ok(()), Stream::close)?;
    let (trace, report) = judged?;
    let is_whole = args.judge.ticks.is_none();
    if is_whole && args.schedule.replay.as_ref().is_some_and(|token| token.diverges_in(&trace)) {
        output::note(
            "warning: this replay took another course than the recorded run. Was that built by \
             another compiler, or run on another kernel?",
        );
    }
    if args.json {
        output::json(&report)?;
    } else {
        if args.stats {
            output::note(super::report::statistics(&report));
        }
        let is_told = job.spec.seeded.is_some() && report.reason().is_some();
        let story = if is_told { story::tell(&trace, &report) } else { Vec::new() };
        output::note(format_args!("{}{report}", output::story_table(&story)));
    }
    saved.map(|()| ExitCode::from(report.verdict.exit_code()))
}

enum Machine {
    Throwaway(Vm),
    LongLived,
}

impl Args {
    fn job(&self) -> Result<Job> {
        let mut job = self.target.job(self.schedule.conditions()?)?;
        job.spec.clock = match self.clock {
            ClockArg::Skip => Clock::Skip,
            ClockArg::Real => Clock::Real,
        };
        self.judge.apply(&mut job);
        self.schedule.apply(&mut job)?;
        Ok(job)
    }

    fn machine(&self) -> Result<Machine> {
        if self.connect.any() && self.boot.any() {
            return Err(Error::Input(
                "boot options make a new VM, so they cannot go with --vm or --connect; give them \
                 to `up`"
                    .into(),
            ));
        }
        if self.connect.any() {
            return Ok(Machine::LongLived);
        }
        let cpus = self.schedule.replay.as_ref().map(Token::cpus);
        let suits =
            || cpus.is_none() || self.connect.client().is_ok_and(|vm| Some(vm.cpus()) == cpus);
        if !self.boot.any() && VmName::default().is_up()? && suits() {
            output::note("using the VM named default");
            return Ok(Machine::LongLived);
        }
        Vm::boot(&self.boot.or_cpus(cpus).options()?).map(Machine::Throwaway)
    }

    fn execute(
        &self,
        machine: Machine,
        job: &Job,
        stream: Option<&Stream>,
    ) -> Result<(Trace, Report)> {
        let (client, cpus) = match machine {
            Machine::LongLived => (self.connect.client(), 0),
            Machine::Throwaway(vm) => {
                if let Some(port) = vm.options.gdb {
                    output::note(debugger_hint(port, &vm.options.kernel.shared_path()?));
                }
                let cpus = vm.options.cpus;
                (Client::attach(vm), cpus)
            }
        };
        let mut runner = match client.and_then(|client| self.take_turn(client, job)) {
            Err(Error::KernelPanic(report)) => {
                let trace = job.empty_trace(cpus, Ending::Panic(report));
                let report = check::judge(&trace, &Rules::default());
                return Ok((trace, report));
            }
            runner => runner?,
        };
        let mut job = job.clone();
        if runner.client().patience().is_none() && self.judge.timeout.is_none() {
            job.timeout = None; // Time at a breakpoint is not the program's.
        }
        let mut trace = runner.run_streaming(&job, |bytes| match stream {
            Some(stream) => stream.write(bytes),
            None if reader_has_gone() => Err(Error::OutputClosed),
            None => Ok(()),
        })?;
        if let (Ending::Timeout, Some(hang)) = (&trace.ending, runner.client().failure()) {
            output::note(format_args!("warning: {hang}"));
        }
        runner.client().dismiss();
        trace.meta.seed = self.schedule.seed();
        trace.meta.replay = self.schedule.replay.as_ref().map(Token::to_string);
        let report = runner.judge(&job, &mut trace, &Rules::default());
        if self.save.any() {
            runner.annotate(&job, &mut trace);
        }
        Ok((trace, report))
    }

    fn take_turn(&self, client: Client, job: &Job) -> Result<Runner> {
        self.schedule.check_cpus(client.cpus())?;
        let mut runner = Runner::new(client);
        let mut told = false;
        runner.load(job, |waited| {
            if waited >= NOTICEABLE_WAIT && !std::mem::replace(&mut told, true) {
                if self.no_wait {
                    return Err(Error::Environment("the VM is busy with another run".into()));
                }
                output::note("the VM is busy with another run; waiting for it to end");
            }
            Ok(())
        })?;
        Ok(runner)
    }
}
