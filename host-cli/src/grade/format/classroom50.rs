//! Classroom 50's result.json, version 1. Its runner says whose work this is in the environment.

use std::env;
use std::io::{self, Write};
use std::time::SystemTime;

use serde_json::json;

use super::{feedback, plain};
use crate::grade::gradebook::{Gradebook, Mark};
use crate::grade::points::Points;

/// The power of ten that makes every test's points whole, since the format has no fractions.
pub(super) fn scale(book: &Gradebook) -> u64 {
    let marks = book.submissions.iter().flat_map(|sheet| &sheet.tests);
    marks.map(|mark| mark.max_score.denominator()).max().unwrap_or(1)
}

pub(super) fn write(book: &Gradebook, out: &mut dyn Write) -> io::Result<()> {
    let [sheet] = &book.submissions[..] else { return Err(io::ErrorKind::InvalidInput.into()) };
    let given = |names: &[&str], otherwise: &str| {
        let mut values = names.iter().filter_map(|name| env::var(name).ok());
        values.find(|value| !value.is_empty()).unwrap_or_else(|| plain(otherwise))
    };
    let whole = |points: Points| points.times(scale(book));
    let test = |mark: &Mark| {
        json!({
            "test-name": plain(&mark.name),
            "passed": mark.passed(),
            "score": mark.score.map_or(0, whole),
            "max-score": whole(mark.max_score),
            "verdict": mark.verdict,
            "output": feedback(mark),
            // The top level allows no key of ours, and its `review` is a link.
            "review": sheet.review.iter().map(|it| plain(it)).collect::<Vec<_>>(),
        })
    };
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let result = json!({
        "schema": "classroom50/result/v1",
        "classroom": given(&["CLASSROOM"], "local"),
        "assignment": given(&["ASSIGNMENT"], &book.rubric.name),
        "assignment_type": given(&["ASSIGNMENT_TYPE"], "individual"),
        "owner": given(&["OWNER", "USERNAME"], &sheet.name),
        "submission": given(&["SUBMISSION_TAG"], "submit/local"),
        "commit": given(&["COMMIT_URL"], "none"),
        "release": given(&["RELEASE_URL"], "none"),
        "review": given(&["REVIEW_URL", "COMMIT_URL"], "none"),
        "datetime": timestamp(now.as_secs()),
        "score": whole(sheet.earned()),
        "max-score": whole(sheet.max_score),
        "tests": sheet.tests.iter().map(test).collect::<Vec<_>>(),
    });
    super::json(&result, out)
}

/// A time in UTC, from the seconds since 1970.
pub(super) fn timestamp(seconds: u64) -> String {
    let (mut year, mut month, mut day) = (1970, 1, seconds / 86_400);
    loop {
        let days = match month {
            2 => 28 + u64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if day < days {
            break;
        }
        (year, month, day) = (year + month / 12, month % 12 + 1, day - days);
    }
    let (hour, minute, second) = (seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
    format!("{year}-{month:02}-{:02}T{hour:02}:{minute:02}:{second:02}Z", day + 1)
}
