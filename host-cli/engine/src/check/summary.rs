//! A report as text for a terminal.

use std::fmt::{self, Display, Formatter};

use super::inquiry::{count, list};
use super::{Finding, Report, Severity, Verdict};
use crate::text::printable_line;

/// How many findings, and how many lines of each kind in one finding, the text shows.
const FINDINGS: usize = 12;
const LINES: usize = 40;
/// How many characters of a source line it shows.
const CODE_WIDTH: usize = 100;
/// How many files it names, and the most lines of one that it shows.
const FILES: usize = 12;
const FILE_LINES: usize = 10;

impl Report {
    /// The files that the run left, with the text of the short ones.
    #[doc(hidden)]
    pub fn files_text(&self) -> impl Display {
        fmt::from_fn(|f| {
            if !self.params.is_empty() {
                return Ok(()); // Only a built-in workload has those, and its files are checked.
            }
            for (name, text) in self.files.iter().take(FILES) {
                let lines = text.lines().count();
                writeln!(f, "file {}: {}", printable_line(name), count(lines as u64, "line"))?;
                if lines <= FILE_LINES && text.lines().all(|line| line.len() <= CODE_WIDTH) {
                    text.lines()
                        .try_for_each(|line| writeln!(f, "    {}", printable_line(line)))?;
                }
            }
            match self.files.len().saturating_sub(FILES) {
                0 => Ok(()),
                more => writeln!(f, "--json lists {} more", count(more as u64, "file")),
            }
        })
    }

    /// The findings, each followed by an empty line.
    #[doc(hidden)]
    pub fn findings_text(&self) -> impl Display {
        fmt::from_fn(|f| {
            for finding in self.findings.iter().take(FINDINGS) {
                writeln!(f, "{finding}")?;
            }
            if self.findings.len() > FINDINGS {
                writeln!(f, "--json lists {} more\n", self.findings.len() - FINDINGS)?;
            }
            Ok(())
        })
    }

    /// The last line of the summary.
    #[doc(hidden)]
    pub fn verdict_line(&self) -> impl Display {
        fmt::from_fn(|f| {
            match self.findings.iter().filter(|it| it.severity == Severity::Warning).count() {
                0 => writeln!(f, "verdict: {}", self.verdict),
                warnings => {
                    writeln!(
                        f,
                        "verdict: {}, with {}",
                        self.verdict,
                        count(warnings as u64, "warning")
                    )
                }
            }
        })
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.files_text(), self.findings_text())?;
        for note in &self.notes {
            writeln!(f, "note: {}", printable_line(note))?;
        }
        let tasks =
            [(self.processes.saturating_sub(self.threads), "process"), (self.threads, "thread")];
        let tasks = tasks
            .into_iter()
            .filter(|&(number, noun)| number > 0 || (noun, self.threads) == ("process", 0));
        let tasks = list(tasks.map(|(number, noun)| count(number as u64, noun)));
        let schedule = match (self.seed, &self.replay) {
            (Some(seed), _) => format!("with seed {seed}"),
            (None, Some(_)) => "replayed".to_owned(),
            (None, None) => format!("on {}", count(self.cpus.into(), "CPU")),
        };
        writeln!(
            f,
            "{}: {} {schedule}, {}, {} in {} ms",
            printable_line(&self.workload),
            tasks,
            count(self.syscalls.total, "syscall"),
            count(self.ticks, "tick"),
            self.wall_ms
        )?;
        let mut held: Vec<_> = self.checks.iter().map(|check| check.name).collect();
        held.dedup();
        if !held.is_empty() && self.verdict == Verdict::Pass {
            writeln!(f, "checked: {}", held.join(", "))?;
        }
        write!(f, "{}", self.verdict_line())
    }
}

/// The message, the notes and the source lines, safe for a terminal. It ends in a newline.
impl Display for Finding {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let severity = match self.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        };
        writeln!(f, "{severity}[{}]: {}", self.kind, printable_line(&self.message))?;
        for note in self.notes.iter().take(LINES) {
            writeln!(f, "  {}", printable_line(note))?;
        }
        if self.notes.len() > LINES {
            writeln!(f, "  and {} more", self.notes.len() - LINES)?;
        }

        // A location is of use without its code only where the words above leave it out.
        let said =
            |place: &str| self.notes.iter().chain([&self.message]).any(|it| it.contains(place));
        let mut lines: Vec<_> = (self.locations.iter().zip(&self.code))
            .filter(|(place, code)| !code.is_empty() || !said(place))
            .take(LINES)
            .collect();
        lines.sort_by_key(|(place, _)| {
            place.rsplit_once(':').map(|(file, line)| (file, line.len(), line))
        });
        let width =
            lines.iter().map(|(place, _)| place.chars().count().min(CODE_WIDTH)).max().unwrap_or(0);
        for (place, code) in lines {
            let (place, code) = (printable_line(place), code.replace('\t', " "));
            let line = format!("    {place:width$} | {:.CODE_WIDTH$}", printable_line(&code));
            writeln!(f, "{}", line.strip_suffix(" | ").unwrap_or(&line).trim_end())?;
        }
        Ok(())
    }
}
