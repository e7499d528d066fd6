//! Each format, of a gradebook with a hostile name, a failure and an ungraded test.

use serde_json::{Value, json};

use super::*;

const GOLDEN: &str = include_str!("version-1.json");

fn book() -> Gradebook {
    serde_json::from_str(GOLDEN).unwrap()
}

fn written(format: Format, book: &Gradebook) -> String {
    let mut report = Vec::new();
    format.write(book, &mut report).unwrap();
    String::from_utf8(report).unwrap()
}

#[test]
fn json_of_version_1_is_read_and_written_back() {
    assert_eq!(written(Format::Json, &book()).replace("      \"review\": [],\n", ""), GOLDEN);
}

#[test]
fn text() {
    let expected = r#"Lab <4>

SUBMISSION              SCORE     PASSED
=1+1;@x "\\x1b[2J\n]]>  1.5/3.5   1 of 2
زهرا                    ungraded  0 of 2

=1+1;@x "\\x1b[2J\n]]>: 1.5/3.5
  -1 # TODO: deadlock
    See a.c:3: `if (a < "b")`.
    Replay: host-cli run a.c --replay t1-x

زهرا: ungraded
  safe & live: compile-error
    No main.
  -1 # TODO: ungraded
    No QEMU.
"#;
    assert_eq!(written(Format::Text, &book()), expected);
}

#[test]
fn csv_has_no_formula_and_no_zero_for_what_is_ungraded() {
    let expected = r#"name,score,max_score,safe & live,'-1 # TODO,status,feedback
"'=1+1;'@x ""\\x1b[2J\n]]>",1.5,3.5,1.5,0,graded,"[-1 # TODO] See a.c:3: `if (a < ""b"")`. Replay: host-cli run a.c --replay t1-x"
زهرا,,3.5,0,,ungraded,[safe & live] No main. [-1 # TODO] No QEMU.
"#;
    assert_eq!(written(Format::Csv, &book()), expected.replace('\n', "\r\n"));
}

#[test]
fn tap_has_no_directive() {
    let expected = r#"TAP version 13
1..4
ok 1 - =1+1;@x "\\\\x1b[2J\\n]]>: safe & live
  ---
  verdict: pass
  score: 1.5
  max_score: 1.5
  message: "Passed 100 schedules."
  ...
not ok 2 - =1+1;@x "\\\\x1b[2J\\n]]>: -1 \# TODO
  ---
  verdict: deadlock
  score: 0
  max_score: 2
  message: "See a.c:3: `if (a < \"b\")`."
  replay_command: "host-cli run a.c --replay t1-x"
  ...
not ok 3 - زهرا: safe & live
  ---
  verdict: compile-error
  score: 0
  max_score: 1.5
  message: "No main."
  ...
not ok 4 - زهرا: -1 \# TODO
  ---
  verdict: ungraded
  max_score: 2
  message: "No QEMU."
  ...
"#;
    assert_eq!(written(Format::Tap, &book()), expected);
}

#[test]
fn junit_tells_failures_from_errors_and_holds_only_what_xml_allows() {
    let mut book = book();
    book.submissions[1].name.push('\u{ffff}');
    let xml = written(Format::Junit, &book);
    for part in [
        r#"<testsuites name="Lab &lt;4&gt;" tests="4" failures="2" errors="1""#,
        r#"classname="=1+1;@x &quot;\\x1b[2J\n]]&gt;""#,
        r#"<failure message="See a.c:3: `if (a &lt; &quot;b&quot;)`." type="deadlock">"#,
        r#"<error message="No QEMU." type="ungraded">"#,
        r#"<testsuite name="زهرا\u{ffff}""#,
    ] {
        assert!(xml.contains(part), "{part} in {xml}");
    }
    assert_eq!(xml.matches(r#"<property name="score""#).count(), 1);
}

#[test]
fn gradescope_always_gets_a_score_and_is_told_when_it_is_not_final() {
    let results = |keep: usize| {
        let mut book = book();
        book.submissions = vec![book.submissions.remove(keep)];
        serde_json::from_str::<Value>(&written(Format::Gradescope, &book)).unwrap()
    };
    let failed = json!({
        "name": "-1 # TODO",
        "score": 0,
        "max_score": 2,
        "status": "failed",
        "output": "See a.c:3: `if (a < \"b\")`.\nReplay: host-cli run a.c --replay t1-x",
        "visibility": "after_due_date",
    });
    let (graded, ungraded) = (results(0), results(1));
    assert_eq!([&graded["score"], &graded["tests"][1]], [&json!(1.5), &failed]);
    assert_eq!([&graded["test_output_format"], &graded["test_name_format"]], ["text"; 2]);
    assert_eq!([ungraded.get("score"), ungraded["tests"][1].get("score")], [Some(&json!(0)), None]);
    assert!(ungraded["output"].as_str().unwrap().starts_with("This score is not final"));
    assert!(ungraded["output"].as_str().unwrap().contains("No QEMU."));
    assert!(Format::Gradescope.check_fits(2).is_err());
}

#[test]
fn classroom_50_gets_whole_points_in_the_same_proportions() {
    let mut book = book();
    book.submissions.truncate(1);
    let result: Value = serde_json::from_str(&written(Format::Classroom50, &book)).unwrap();
    let scores = [&result["score"], &result["max-score"], &result["tests"][1]["max-score"]];
    assert_eq!(scores.map(Value::as_u64), [Some(15), Some(35), Some(20)]);
    assert!(Format::Classroom50.warning(&book).unwrap().ends_with("by 10"));
    assert_eq!(classroom50::timestamp(1_709_251_199), "2024-02-29T23:59:59Z");
    assert_eq!(classroom50::timestamp(1_798_761_600), "2027-01-01T00:00:00Z");
}

#[test]
fn every_format_shows_a_review() {
    let mut book = book();
    book.submissions.truncate(1);
    book.submissions[0].review.push("a-1.c was taken\x1b".into());
    for &format in <Format as clap::ValueEnum>::value_variants() {
        let report = written(format, &book);
        assert!(report.contains("a-1.c was taken") && !report.contains('\x1b'), "{report}");
    }
    assert_eq!(written(Format::Excel, &book), format!("\u{feff}{}", written(Format::Csv, &book)));
}
