//! `host-cli report`

use std::path::PathBuf;
use std::process::ExitCode;

use super::output;
use super::stream::Stream;
use crate::check::{self, Report, Rules, Times, Usage, Warning};
use crate::error::{Error, Result};
use crate::text::write_atomically_with;
use crate::trace::Trace;
use crate::view::{write_html, write_perfetto};

/// Judge a saved trace again, or draw it, without QEMU
#[derive(clap::Args)]
#[command(after_help = "Example:
  host-cli run philosophers --trace dinner.trace
  host-cli report dinner.trace --stats --html dinner.html")]
pub(super) struct Args {
    /// A file that --trace saved
    trace: PathBuf,
    /// Make this kind of warning fail the run, beside those that the run itself denied
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    deny: Vec<Warning>,
    /// Also list every check, and how each lock was used
    #[arg(long)]
    stats: bool,
    /// Save the timeline, as a web page that works offline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Save the timeline in Chrome's trace event format, for Perfetto
    #[arg(long, value_name = "FILE")]
    perfetto: Option<PathBuf>,
    /// Print one JSON document, the same as the run's
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let trace = Trace::load(&args.trace)?;
    let original = args.trace.canonicalize().ok();
    if [&args.html, &args.perfetto]
        .into_iter()
        .flatten()
        .any(|it| it.canonicalize().ok().is_some_and(|it| Some(it) == original))
    {
        let path = args.trace.display();
        return Err(Error::Input(format!(
            "{path} is the trace itself; name another file to write"
        )));
    }
    let report = check::judge(&trace, &Rules { deny: args.deny, ..Rules::default() });
    if let Some(path) = &args.html {
        write_atomically_with(path, |file| write_html(&trace, &report, file))?;
    }
    if let Some(path) = &args.perfetto {
        write_atomically_with(path, |file| write_perfetto(&trace, &report, file))?;
    }
    if args.json {
        output::json(&report)?;
    } else {
        let stream = Stream::open()?;
        let written = stream.write(report.output.as_bytes());
        stream.close().and(written)?;
        if args.stats {
            output::note(statistics(&report));
        }
        output::note(&report);
    }
    Ok(ExitCode::from(report.verdict.exit_code()))
}

/// Tables of a run's checks and of its locks, the kernel's own included.
pub(super) fn statistics(report: &Report) -> String {
    let checks = report.checks.iter().map(|check| {
        [check.name, if check.ok { "ok" } else { "FAILED" }, &check.detail].map(str::to_owned)
    });
    let row = |name: &str, kind: &str, usage: &Usage| {
        let Usage { acquisitions, contentions, wait_ns, hold_ns, .. } = usage;
        let (taken, contended) = (acquisitions.to_string(), contentions.to_string());
        [name.to_owned(), kind.to_owned(), taken, contended, times(wait_ns), times(hold_ns)]
    };
    let locks = report.locks.iter().map(|lock| match &lock.variable {
        Some(variable) if *variable != lock.name => {
            row(&format!("{} ({variable})", lock.name), lock.kind, &lock.usage)
        }
        _ => row(&lock.name, lock.kind, &lock.usage),
    });
    let spinlocks = report.spinlocks.iter().map(|lock| row(&lock.name, "kernel", &lock.usage));
    let header = [
        "LOCK",
        "KIND",
        "TAKEN",
        "CONTENDED",
        "WAIT MIN/MEAN/MAX/TOTAL",
        "HOLD MIN/MEAN/MAX/TOTAL",
    ];
    let checks = output::table(["CHECK", "RESULT", "DETAIL"], checks);
    format!("{checks}\n{}", output::table(header, locks.chain(spinlocks)))
}

fn times(&Times { min, mean, max, total }: &Times) -> String {
    [min, mean, max, total].map(duration).join(" / ")
}

fn duration(nanoseconds: u64) -> String {
    let units = [(1e9, "s"), (1e6, "ms"), (1e3, "us")];
    let length = nanoseconds as f64;
    match units.into_iter().find(|&(size, _)| length >= size) {
        Some((size, unit)) => format!("{:.1}{unit}", length / size),
        None => format!("{nanoseconds}ns"),
    }
}
