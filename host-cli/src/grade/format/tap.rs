//! TAP 13, the latest that every `prove` reads: a test point for each test of each submission,
//! with its score in a YAML block.

use std::io::{self, Write};

use super::{plain, remarks};
use crate::grade::gradebook::Gradebook;

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "TAP version 13\n1..{}", book.len() * book.rubric.tests.len())?;
    let points = book.submissions.iter().flat_map(|it| it.tests.iter().map(move |mark| (it, mark)));
    for (number, (sheet, mark)) in (1..).zip(points) {
        // An unescaped `# TODO` in a name would turn a failure into a pass.
        let description = plain(&format!("{}: {}", sheet.name, mark.name));
        let description = description.replace('\\', r"\\").replace('#', r"\#");
        // A JSON string is a YAML string too.
        let string = |text: &str| serde_json::Value::from(plain(text));
        let status = if mark.passed() { "ok" } else { "not ok" };
        writeln!(out, "{status} {number} - {description}\n  ---\n  verdict: {}", mark.verdict)?;
        if let Some(score) = mark.score {
            writeln!(out, "  score: {score}")?;
        }
        writeln!(out, "  max_score: {}\n  message: {}", mark.max_score, string(&mark.message))?;
        if let Some(command) = &mark.replay_command {
            writeln!(out, "  replay_command: {}", string(command))?;
        }
        writeln!(out, "  ...")?;
        for (key, value) in remarks(sheet).filter(|_| number % book.rubric.tests.len() == 0) {
            writeln!(out, "# {}: {key}: {value}", plain(&sheet.name))?;
        }
    }
    Ok(())
}
