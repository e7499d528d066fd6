//! Programs whose output does not depend on the schedule do on Turnstile what they do on Linux.

use std::fs::File;

use host_cli::compile::Build;
use host_cli::explore::Schedule;
use host_cli::run::Job;
use turnstile_tests::{Sandbox, finish};

use crate::c_support::{c_files, program};
use crate::seeded::{boot, job_of, judge};

const PARTS: [&str; 9] = [
    "mutexes",
    "waits",
    "threads",
    "c11",
    "semaphores",
    "processes",
    "system_v",
    "signals",
    "library",
];
const INPUT: &str = "9 hello\n";

/// Builds the sources both ways, and runs each part natively, in parallel and on two schedules.
fn compare(compiler: &str, sources: &[String], native_flags: &[&str], parts: &[&str]) {
    let sandbox = Sandbox::new();
    let mut native = sandbox.program(compiler);
    finish(native.args(["-pthread", "-o", "native"]).args(sources).args(native_flags)).exits(0);
    let mut build = Build::new(sources);
    build.compiler = Some(compiler.into());
    let built = job_of(&build, &[]);
    let mut runner = boot();
    for &part in parts {
        let input = File::open(sandbox.write("input", INPUT)).unwrap();
        let expected = finish(sandbox.program(sandbox.path("native")).arg(part).stdin(input));
        assert!(expected.stdout.lines().count() > 10, "{part}: {expected}");

        let program = built.user_program().unwrap().clone();
        let mut job = Job::program(part, program, &[part.into()]).unwrap();
        job.timeout = built.timeout;
        job.set_stdin(INPUT.into()).unwrap();
        for seed in [None, Some(1), Some(2)] {
            let trace = match seed {
                Some(seed) => Schedule::from_seed(seed).run(&mut runner, &job),
                None => runner.run(&job),
            };
            let report = judge(&trace.unwrap());
            assert_eq!(report.output, expected.stdout, "{part}, {seed:?}: {report}");
            assert_eq!(report.exit_status, expected.status.code(), "{part}, {seed:?}");
            let is_clean = report.findings.iter().all(|it| it.kind == "exit-status");
            assert!(is_clean, "{part}, {seed:?}: {report}");
        }
    }
}

fn c_calls(compiler: &str) {
    compare(compiler, &c_files("tests/programs/posix/calls"), &["-lm", "-lrt", "-latomic"], &PARTS);
}

fn cxx_calls(compiler: &str) {
    let flags = ["-std=c++20", "-lstdc++", "-lm"];
    compare(compiler, &[program("posix/calls.cpp")], &flags, &["all"]);
}

#[test]
fn c_with_gcc() {
    c_calls("gcc");
}

#[test]
fn c_with_clang() {
    c_calls("clang");
}

#[test]
fn cxx_with_gcc() {
    cxx_calls("gcc");
}

#[test]
fn cxx_with_clang() {
    cxx_calls("clang");
}
