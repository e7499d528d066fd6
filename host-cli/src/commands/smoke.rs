//! `host-cli smoke`

use std::process::ExitCode;
use std::time::Duration;

use clap::value_parser;

use super::options::{PoolArgs, ReportArgs, grade_in_view};
use crate::error::Result;
use crate::grade::{Grader, Reader, Roster, Rubric, Store, Trust};
use crate::run::DEFAULT_TIMEOUT;

/// Run every built-in workload that should pass
///
/// Each setting that always passes on a right kernel gets one parallel run. The exit code is 1 if
/// any fails.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  host-cli smoke
  host-cli smoke --kernel target/kernel/kernel.elf --format junit --out smoke.xml")]
pub(super) struct Args {
    /// The wall-clock limit of one run
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_TIMEOUT.as_secs())]
    #[arg(value_parser = value_parser!(u64).range(1..=86_400))]
    timeout: u64,
    #[command(flatten)]
    pool: PoolArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let boot = args.pool.boot()?;
    args.report.check(1)?;
    let name = boot.kernel.path().map_or("built-in kernel".into(), |it| it.display().to_string());
    let grader = Grader {
        rubric: Rubric::smoke(Duration::from_secs(args.timeout)),
        boot,
        trust: Trust::Suspect,
        store: Store::default(),
        reader: Reader::Grader,
        jobs: args.pool.jobs(),
        deadline: None,
    };
    let book = grade_in_view(grader, Roster::of_kernel(name));
    args.report.echo_failures(&book)?;
    args.report.write(&book)?;
    Ok(ExitCode::from(u8::from(!book.all_passed())))
}
