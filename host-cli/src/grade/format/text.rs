//! A table for a terminal, and then why each test failed.

use std::io::{self, Write};

use super::{feedback, fraction, plain};
use crate::grade::gradebook::{Gradebook, Mark, Sheet};
use crate::text::table;

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{}\n", plain(&book.rubric.name))?;
    match &book.submissions[..] {
        [sheet] => {
            let row = |mark: &Mark| {
                [mark.name.clone(), fraction(mark.score, mark.max_score), mark.verdict.to_string()]
            };
            write!(out, "{}", table(["TEST", "SCORE", "VERDICT"], sheet.tests.iter().map(row)))?;
        }
        sheets => {
            let row = |sheet: &Sheet| {
                let passed = sheet.tests.iter().filter(|mark| mark.passed()).count();
                let passed = format!("{passed} of {}", sheet.tests.len());
                [sheet.name.clone(), fraction(sheet.score, sheet.max_score), passed + &flags(sheet)]
            };
            write!(out, "{}", table(["SUBMISSION", "SCORE", "PASSED"], sheets.iter().map(row)))?;
        }
    }
    for sheet in &book.submissions {
        let mut failed = sheet.tests.iter().filter(|mark| !mark.passed()).peekable();
        if failed.peek().is_some() || book.len() == 1 || !sheet.review.is_empty() {
            let (name, score) = (plain(&sheet.name), fraction(sheet.score, sheet.max_score));
            writeln!(
                out,
                "\n{name}: {score}{}",
                if sheet.late == Some(true) { ", late" } else { "" }
            )?;
        }
        for reason in &sheet.review {
            writeln!(out, "  review: {}", plain(reason))?;
        }
        for mark in failed {
            let feedback = feedback(mark).replace('\n', "\n    ");
            writeln!(out, "  {}: {}\n    {feedback}", plain(&mark.name), mark.verdict)?;
        }
    }
    Ok(())
}

fn flags(sheet: &Sheet) -> String {
    let flags = [(sheet.late == Some(true), ", late"), (!sheet.review.is_empty(), ", review")];
    flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect()
}
