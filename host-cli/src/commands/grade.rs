//! `host-cli grade`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::options::{PoolArgs, ReportArgs, grade_in_view};
use super::output;
use crate::error::Result;
use crate::grade::{Grader, Roster, Rubric, Shard, Store, Trust};
use crate::submission::Class;

/// Score submissions by a rubric
///
/// Results are saved as they come, so the same command resumes an interrupted job, and later grades
/// only what has changed. A test that the environment kept from running is ungraded, never zero,
/// and makes the exit code 3.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  host-cli grade examples/lab/rubric.toml examples/lab/submissions/*
  host-cli grade rubric.toml --class submissions.zip --out grades.csv
  host-cli grade rubric.toml class/* --shard 2/4 --out shard-2.json")]
pub(super) struct Args {
    /// The rubric, a TOML file
    rubric: PathBuf,
    /// The submissions, each a folder, an archive or a source file
    #[arg(required_unless_present = "class", value_name = "DIR")]
    submissions: Vec<PathBuf>,
    /// A download from Canvas, Moodle, Blackboard or Gradescope, or a folder of submissions
    #[arg(long, value_name = "PATH", conflicts_with = "submissions")]
    class: Option<PathBuf>,
    /// Exit with 1 unless every submission passes every test
    #[arg(long)]
    require_full: bool,
    /// Grade only the Kth of N equal parts of the submissions; `merge` joins the JSON reports
    #[arg(long, value_name = "K/N")]
    shard: Option<Shard>,
    /// Save results in this folder [default: turnstile/results in your cache folder]
    #[arg(long, value_name = "DIR")]
    results: Option<PathBuf>,
    /// Write a whole report within this time. Tests that it cuts short say so, and are not saved
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    deadline: Option<Duration>,
    /// Run every test, even if its result was saved
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let deadline = args.deadline.map(|limit| Instant::now() + limit);
    let rubric = Rubric::read(&args.rubric)?;
    rubric.warnings.iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    let class = match &args.class {
        Some(path) => Class::open(path, &rubric.wanted())?,
        None => Class::of_paths(&args.submissions, &rubric.wanted())?,
    };
    class.warning().iter().for_each(|warning| output::note(format_args!("warning: {warning}")));
    let roster = Roster::new(&class.handins, args.shard.unwrap_or(Shard::WHOLE));
    args.report.check(roster.entries.len())?;
    let grader = Grader {
        rubric,
        boot: args.pool.boot()?,
        trust: Trust::Trusted,
        store: Store::open(args.results.as_deref(), args.fresh)?,
        reader: args.report.format().reader(),
        deadline,
        jobs: args.pool.jobs(),
    };
    let book = grade_in_view(grader, roster);
    args.report.write(&book)?;
    Ok(ExitCode::from(u8::from(args.require_full && !book.all_passed())))
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.001..=1e7) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("expected a number of seconds above 0, such as 540"),
    }
}
