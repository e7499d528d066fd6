//! The reports that a [`Gradebook`] can be written as. In each, names and messages stay text.

mod classroom50;
mod csv;
mod gradescope;
mod junit;
mod tap;
#[cfg(test)]
mod tests;
mod text;

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::gradebook::{Gradebook, Mark, Sheet};
use super::points::Points;
use super::replay::Reader;
use crate::error::{Error, Result};
use crate::text::printable_line;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// A table for a terminal, and why each test failed
    Text,
    /// Everything, for scripts and for `merge`
    Json,
    /// One row for each submission, for a gradebook
    Csv,
    /// The same with a byte-order mark, which Excel needs for names that are not ASCII
    Excel,
    /// JUnit XML, for CI
    Junit,
    /// The Test Anything Protocol, version 13
    Tap,
    /// Gradescope's results.json, for one submission
    Gradescope,
    /// Classroom 50's result.json, for one submission
    Classroom50,
}

impl Format {
    /// The format that a file's name suggests.
    pub fn of_file(path: &Path) -> Option<Format> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "json" => Some(Format::Json),
            "csv" => Some(Format::Csv),
            "xml" => Some(Format::Junit),
            "tap" => Some(Format::Tap),
            _ => None,
        }
    }

    /// Who will run its replay commands.
    pub fn reader(self) -> Reader {
        match self {
            Format::Gradescope | Format::Classroom50 => Reader::Student,
            _ => Reader::Grader,
        }
    }

    /// What this format cannot hold of a gradebook as it is.
    pub fn warning(self, book: &Gradebook) -> Option<String> {
        let scale =
            Some(classroom50::scale(book)).filter(|&it| it > 1 && self == Format::Classroom50);
        scale.map(|it| format!("Classroom 50 takes whole points, so all are multiplied by {it}"))
    }

    /// Refuses a number of submissions that this format cannot hold.
    pub fn check_fits(self, submissions: usize) -> Result<()> {
        if self.reader() == Reader::Student && submissions != 1 {
            let name = format!("{self:?}").to_lowercase();
            return Err(Error::Input(format!(
                "--format {name} reports on one submission, not {submissions}; for a class, \
                 use csv or json"
            )));
        }
        Ok(())
    }

    pub fn write(self, book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Format::Text => text::write(book, out),
            Format::Json => json(book, out),
            Format::Csv => csv::write(book, out),
            Format::Excel => {
                out.write_all("\u{feff}".as_bytes()).and_then(|()| csv::write(book, out))
            }
            Format::Classroom50 => classroom50::write(book, out),
            Format::Junit => junit::write(book, out),
            Format::Tap => tap::write(book, out),
            Format::Gradescope => gradescope::write(book, out),
        }
    }
}

fn json(document: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, document)?;
    writeln!(out)
}

/// Spells out what a terminal would obey, what XML and YAML forbid, and what may end a line.
fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for character in printable_line(text).chars() {
        match character {
            '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
                plain.extend(character.escape_unicode());
            }
            _ => plain.push(character),
        }
    }
    plain
}

/// A test's message, and on a second line the command that replays it.
fn feedback(mark: &Mark) -> String {
    match &mark.replay_command {
        Some(command) => format!("{}\nReplay: {}", plain(&mark.message), plain(command)),
        None => plain(&mark.message),
    }
}

/// What is known of a submission besides its scores, as keys and values.
fn remarks(sheet: &Sheet) -> impl Iterator<Item = (&'static str, String)> {
    let id = sheet.id.iter().map(|id| ("id", plain(id)));
    let late = sheet.late.map(|late| ("late", late.to_string()));
    id.chain(late).chain(sheet.review.iter().map(|reason| ("review", plain(reason))))
}

/// `7.5/10`, or `ungraded`.
fn fraction(score: Option<Points>, max_score: Points) -> String {
    score.map_or_else(|| "ungraded".to_owned(), |score| format!("{score}/{max_score}"))
}
