//! RFC 4180, with one row for each submission. A score that is unknown is an empty cell.

use std::io::{self, Write};

use ::csv::{Terminator, WriterBuilder};

use super::{feedback, plain, remarks};
use crate::grade::gradebook::Gradebook;
use crate::grade::points::Points;

/// What a spreadsheet may take for the start of a formula, also in full width.
const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    let mut builder = WriterBuilder::new();
    let mut csv = builder.terminator(Terminator::CRLF).from_writer(out);
    // These columns are there only if some submission has something to put in them.
    let is_used = |key: &&str| book.submissions.iter().flat_map(remarks).any(|it| it.0 == *key);
    let extra: Vec<_> = ["review", "id", "late"].into_iter().filter(is_used).collect();
    let tests = book.rubric.tests.iter().map(|name| match name.as_str() {
        "name" | "score" | "max_score" | "status" | "feedback" => format!("{name} (test)"),
        _ if extra.contains(&name.as_str()) => format!("{name} (test)"),
        _ => cell(&plain(name)),
    });
    let header = ["name", "score", "max_score"].map(str::to_owned).into_iter().chain(tests);
    csv.write_record(
        header.chain(["status", "feedback"].iter().chain(&extra).map(|&it| it.into())),
    )?;
    for sheet in &book.submissions {
        let number = |score: Option<Points>| score.map(|it| it.to_string()).unwrap_or_default();
        let failed = sheet.tests.iter().filter(|mark| !mark.passed());
        let notes =
            failed.map(|it| format!("[{}] {}", plain(&it.name), feedback(it).replace('\n', " ")));
        let mut row =
            vec![cell(&plain(&sheet.name)), number(sheet.score), sheet.max_score.to_string()];
        row.extend(sheet.tests.iter().map(|mark| number(mark.score)));
        row.push(if sheet.score.is_some() { "graded" } else { "ungraded" }.to_owned());
        row.push(cell(&notes.collect::<Vec<_>>().join(" ")));
        row.extend(extra.iter().map(|&column| {
            let values = remarks(sheet).filter(|(key, _)| *key == column).map(|(_, value)| value);
            cell(&values.collect::<Vec<_>>().join(" | "))
        }));
        csv.write_record(row)?;
    }
    csv.flush()
}

/// Puts an apostrophe before whatever could start a formula. In some countries a spreadsheet splits
/// cells at semicolons, so that includes what follows one.
fn cell(text: &str) -> String {
    let defuse = |part: &str| {
        let is_formula = part.trim_start_matches([' ', '"']).starts_with(FORMULA);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    text.split_inclusive(';').map(defuse).collect()
}
