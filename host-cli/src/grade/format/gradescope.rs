//! Gradescope's results.json.

use std::io::{self, Write};

use serde_json::json;

use super::{feedback, plain};
use crate::grade::gradebook::{Gradebook, Mark};

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    let [sheet] = &book.submissions[..] else { return Err(io::ErrorKind::InvalidInput.into()) };
    let test = |mark: &Mark| {
        let mut test = json!({
            "name": plain(&mark.name),
            "max_score": mark.max_score,
            "status": if mark.passed() { "passed" } else { "failed" },
            "output": feedback(mark),
            "visibility": mark.visibility,
        });
        mark.score.inspect(|score| test["score"] = json!(score));
        test
    };
    let mut results = json!({
        "output_format": "text",
        "test_output_format": "text",
        "test_name_format": "text",
        "score": sheet.earned(),
        "tests": sheet.tests.iter().map(test).collect::<Vec<_>>(),
    });
    // Gradescope has no way to say "unknown", and shows nothing of a file that has no score.
    let notice = sheet.tests.iter().find(|mark| mark.score.is_none()).map(|ungraded| {
        let advice = "This score is not final: some tests are ungraded, through no fault of \
                      yours. Submit again, or tell the course staff.";
        format!("{advice}\n{}", plain(&ungraded.message))
    });
    let review = sheet.review.iter().map(|reason| format!("For review: {}", plain(reason)));
    let lines: Vec<_> = notice.into_iter().chain(review).collect();
    if !lines.is_empty() {
        results["output"] = json!(lines.join("\n"));
        results["extra_data"] = json!({"ungraded": sheet.score.is_none(), "review": sheet.review});
    }
    super::json(&results, out)
}
