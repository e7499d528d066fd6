//! What the tests of grading share.

use std::io::{Cursor, Write};

use serde_json::Value;
use turnstile_tests::{Finished, Sandbox, finish};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

/// One test of `main.c`, which must print `done`. More keys may follow.
pub const RUBRIC: &str = "[[test]]\nname = 'runs'\npoints = 2.5\nprogram = 'main.c'\n\
    schedules = 3\nexpect = '^done$'\n";

/// A program with `body` on line 3, which then prints `done`.
pub fn program(body: &str) -> String {
    format!(
        "#include <turnstile.h>\nint main(int argc, char **argv) {{\n{body}\nprintf(\"done\\n\");\n}}\n"
    )
}

pub fn zipped(entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in entries {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn shell(sandbox: &Sandbox, script: &str) -> Finished {
    finish(sandbox.program("bash").args(["-ec", script]))
}

/// Grades everything in `class` by `rubric.toml`.
pub fn grade(sandbox: &Sandbox, options: &str) -> Finished {
    shell(sandbox, &format!("host-cli grade rubric.toml class/* {options}"))
}

#[track_caller]
pub fn sheet<'a>(book: &'a Value, name: &str) -> &'a Value {
    let mut sheets = book["submissions"].as_array().unwrap().iter();
    sheets.find(|sheet| sheet["name"] == name).unwrap_or_else(|| panic!("no {name} in {book:#}"))
}

pub fn verdicts(sheet: &Value) -> Vec<&str> {
    sheet["tests"].as_array().unwrap().iter().map(|it| it["verdict"].as_str().unwrap()).collect()
}

/// Asserts a test's verdict, and parts of its message.
#[track_caller]
pub fn assert_mark(mark: &Value, verdict: &str, parts: &[&str]) {
    let message = mark["message"].as_str().unwrap();
    let fits = mark["verdict"] == verdict && parts.iter().all(|part| message.contains(part));
    assert!(fits, "expected {verdict} with {parts:?}: {mark:#}");
}

/// Asserts that a test's command gives its verdict again, and returns the report of that run.
#[track_caller]
pub fn assert_replays(sandbox: &Sandbox, mark: &Value) -> Value {
    let command = mark["replay_command"].as_str().unwrap().replacen(" --", " --json --", 1);
    let report = shell(sandbox, &command).exits(1).json();
    assert_eq!([&report["verdict"], &report["replay"]], [&mark["verdict"], &mark["replay"]]);
    report
}
