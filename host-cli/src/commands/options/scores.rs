//! How scores are worked out and reported.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Instant;

use clap::value_parser;

use super::BootArgs;
use crate::check::count;
use crate::commands::output;
use crate::error::{Context, Error, Result};
use crate::grade::{Format, Gradebook, Grader, Progress, Roster};
use crate::text;
use crate::vm::BootOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "The report")]
pub(crate) struct ReportArgs {
    /// Its format [default: what the name of --out suggests, else text]
    #[arg(long)]
    format: Option<Format>,
    /// Print it as JSON, even if --out writes it too
    #[arg(long)]
    json: bool,
    /// Write it to this file, whole or not at all, and not to stdout
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl ReportArgs {
    pub(crate) fn format(&self) -> Format {
        let suggested = || Format::of_file(self.out.as_ref()?);
        let usual = if self.json { Format::Json } else { Format::Text };
        self.format.or_else(suggested).unwrap_or(usual)
    }

    /// Finds out, before any work is done, whether the report will have a place to go.
    pub(crate) fn check(&self, submissions: usize) -> Result<()> {
        self.format().check_fits(submissions)?;
        match &self.out {
            None if self.json && self.format() != Format::Json => {
                Err(Error::Input("with --json, another --format needs --out FILE".into()))
            }
            Some(path) if path.is_dir() => {
                Err(Error::Input(format!("cannot write {}: it is a folder", path.display())))
            }
            Some(path) if !path.exists() => {
                let folder = Path::new(".").join(path.parent().unwrap_or(path));
                let probe = tempfile::tempfile_in(folder).map(drop);
                probe.or_input(format_args!("cannot write {}", path.display()))
            }
            _ => Ok(()),
        }
    }

    /// Writes the report. It then fails if any test in it is ungraded.
    pub(crate) fn write(&self, book: &Gradebook) -> Result<()> {
        if let Some(path) = &self.out {
            text::write_atomically_with(path, |file| self.format().write(book, file))?;
        }
        if self.json || self.out.is_none() {
            output::bytes(&render(if self.json { Format::Json } else { self.format() }, book)?)?;
        }
        for warning in self.format().warning(book).into_iter().chain(book.to_review()) {
            output::note(format_args!("warning: {warning}"));
        }
        book.check_complete()
    }

    /// Shows the failures on stderr if the report goes to a file, where a CI log would miss them.
    pub(crate) fn echo_failures(&self, book: &Gradebook) -> Result<()> {
        if self.out.is_some() && !book.all_passed() {
            output::note(String::from_utf8_lossy(&render(Format::Text, book)?));
        }
        Ok(())
    }
}

fn render(format: Format, book: &Gradebook) -> Result<Vec<u8>> {
    let mut report = Vec::new();
    format.write(book, &mut report).or_environment("cannot make the report")?;
    Ok(report)
}

#[derive(clap::Args)]
pub(crate) struct PoolArgs {
    /// How many VMs to use. It changes only the speed [default: the host's cores]
    #[arg(short, long, value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    jobs: Option<u16>,
    #[command(flatten)]
    boot: BootArgs,
}

impl PoolArgs {
    pub(crate) fn jobs(&self) -> usize {
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        self.jobs.map_or_else(cores, usize::from)
    }

    pub(crate) fn boot(&self) -> Result<BootOptions> {
        let options = self.boot.options()?;
        if options.gdb.is_some() {
            return Err(Error::Input("--gdb is for one run; add it to a replay command".into()));
        }
        Ok(options)
    }
}

/// Grades with a progress bar on a terminal, and says how much was done.
pub(crate) fn grade_in_view(grader: Grader, roster: Roster) -> Gradebook {
    let (began, tests) = (Instant::now(), grader.workload(&roster) as u64);
    let bar = output::progress_bar("{wide_bar} {pos}/{len} tests, {eta} left", tests);
    let (mut reused, mut not_saved) = (0, None);
    let book = grader.grade(roster, &mut |progress| match progress {
        Progress::Graded => bar.inc(1),
        Progress::Reused => {
            reused += 1;
            bar.inc(1);
        }
        Progress::NotSaved(error) => not_saved = Some(error),
    });
    bar.finish_and_clear();
    if let Some(error) = not_saved {
        output::note(format_args!("warning: not every result was saved: {error}"));
    }
    let reused = match reused {
        0 => String::new(),
        reused => format!(", {reused} from saved results"),
    };
    let (passed, seconds) = (book.passed(), began.elapsed().as_secs_f64());
    output::note(format_args!(
        "{} in {seconds:.1} s{reused}: {passed} passed",
        count(tests, "test")
    ));
    book
}
