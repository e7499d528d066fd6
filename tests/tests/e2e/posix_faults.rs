//! What Turnstile finds in POSIX programs, where it says that is, and what it leaves alone.

use std::fs;

use host_cli::check::{Report, Verdict};
use host_cli::compile::Build;
use host_cli::explore::{Schedule, Search, Symptom};
use host_cli::prove::Standing;
use host_cli::run::Runner;
use host_cli::trace::Trace;
use protocol::event::{Deed, EventKind};
use turnstile_tests::repo;

use crate::c_support::program;
use crate::prove::prove;
use crate::seeded::{boot, job_of, judge};

const FAULTS: &str = "posix/faults.c";

fn run(runner: &mut Runner, case: &str, seed: Option<u64>) -> (Trace, Report) {
    let job = job_of(&Build::new([program(FAULTS)]), &[case]);
    let mut trace = match seed {
        Some(seed) => Schedule::from_seed(seed).run(runner, &job).unwrap(),
        None => runner.run(&job).unwrap(),
    };
    runner.annotate(&job, &mut trace);
    let report = judge(&trace);
    (trace, report)
}

/// The line that ends with a comment which names this case.
fn place_of(case: &str) -> String {
    let text = fs::read_to_string(program(FAULTS)).unwrap();
    let index = text.lines().position(|line| line.ends_with(&format!("// {case}"))).unwrap();
    format!("faults.c:{}", index + 1)
}

#[test]
fn each_fault_is_named_with_its_line_and_no_output_is_lost() {
    let mut runner = boot();
    for (case, verdict, kind, words) in [
        ("printf", Verdict::Pass, "data-race", "`buffer.count`"),
        ("malloc", Verdict::Pass, "data-race", "`*block`"),
        ("strcpy", Verdict::Pass, "data-race", "`buffer.text"),
        ("time", Verdict::Pass, "data-race", "`now`"),
        ("deadlock", Verdict::Deadlock, "deadlock", "`forks[1]`"),
        ("foreign", Verdict::Fail, "foreign-unlock", "thread 2 (`unlock`)"),
        ("destroy", Verdict::Fail, "destroyed-in-use", "`forks[1]`"),
        ("unshared", Verdict::Fail, "not-shared", "PTHREAD_PROCESS_SHARED"),
        ("freed", Verdict::Crash, "crash", "use after free"),
        ("twice", Verdict::Crash, "crash", "double free"),
        ("assert", Verdict::Fail, "abort", "assert(argc == 1)"),
        ("abort", Verdict::Fail, "abort", "aborted"),
        ("check", Verdict::Fail, "check", "argc == 1"),
        ("crash", Verdict::Crash, "crash", "null pointer"),
        ("socket", Verdict::Unknown, "unsupported", "socket"),
    ] {
        let (_, report) = run(&mut runner, case, Some(1));
        let finding = report.findings.first().unwrap_or_else(|| panic!("{case}: {report}"));
        assert_eq!((report.verdict, finding.kind), (verdict, kind), "{case}: {report}");
        assert!(finding.message.contains(words), "{case}: {report}");
        assert!(finding.locations.contains(&place_of(case)), "{case}: {report}");
        assert!(report.output.starts_with("unfinished"), "{case}: {report}");
    }
}

#[test]
fn reused_memory_a_wait_for_zero_and_a_poll_for_an_alarm_are_not_blamed() {
    let mut runner = boot();
    for (case, seeds) in [("reuse", 4), ("zero", 12), ("alarm", 2)] {
        for seed in 0..seeds {
            let (_, report) = run(&mut runner, case, Some(seed));
            assert!(report.findings.is_empty(), "{case}: {report}");
        }
    }
}

#[test]
fn threads_that_back_off_and_try_again_get_through() {
    let job = job_of(&Build::new([program(FAULTS)]), &["retry"]);
    let mut search = Search::default();
    (search.schedules, search.max_steps) = (40, 2000);
    let blame = |trace: &Trace| Some(judge(trace)).filter(|it| it.verdict != Verdict::Pass);
    if let Some(failure) = search.run(&mut boot(), &job, blame).unwrap() {
        panic!("{}", failure.kind);
    }
}

#[test]
fn there_is_room_for_128_threads_and_too_many_are_refused() {
    let mut runner = boot();
    for (case, seed) in [("crowd", None), ("crowd", Some(1)), ("too-many", None)] {
        let (_, report) = run(&mut runner, case, seed);
        assert!(report.findings.is_empty() && report.processes > 128, "{case}: {report}");
    }
}

#[test]
fn a_busy_lock_goes_unrecorded_but_still_excludes_and_still_shows_in_a_deadlock() {
    let mut runner = boot();
    for case in ["busy", "busy-semaphore"] {
        let (trace, report) = run(&mut runner, case, None);
        assert_eq!(report.verdict, Verdict::Pass, "{report}");
        let is_notice =
            |kind: &EventKind| matches!(kind, EventKind::Lock { deed: Deed::Unwatched, .. });
        assert!(trace.events.iter().any(|event| is_notice(&event.kind)), "{case}");
    }
    let (_, report) = run(&mut runner, "busy-deadlock", None);
    let message = &report.reason().unwrap().message;
    assert!(message.contains("cycle") && message.contains("`forks[0]`"), "{report}");
}

#[test]
fn a_seed_decides_the_time_of_day() {
    let mut runner = boot();
    let outputs = [1, 1, 2].map(|seed| run(&mut runner, "random", Some(seed)).1.output);
    assert!(outputs[0] == outputs[1] && outputs[0] != outputs[2], "{outputs:?}");
}

/// Each bug is found at a line of its own file and replays, and its fix draws no finding. The
/// one is refuted, and the other proved.
fn try_bugs(folder: &str, least: usize) {
    let paths = fs::read_dir(repo(folder)).unwrap().map(|entry| entry.unwrap().path());
    let paths = Vec::from_iter(paths.filter(|path| path.extension().unwrap() != "h"));
    assert!(paths.len() >= least);
    let mut runner = boot();
    for path in paths {
        let name = path.file_name().unwrap().to_str().unwrap();
        let (mut build, mut search) = (Build::new([&path]), Search::default());
        search.loose_sleep = name == "sleep_as_order.c";
        let mut job = job_of(&build, &[]);
        assert_eq!(prove(&mut runner, &job).standing, Standing::Refuted, "{name}");
        let failure = search.run(&mut runner, &job, |trace| Symptom::of(&judge(trace))).unwrap();
        let failure = failure.unwrap_or_else(|| panic!("{name} passes"));
        let report = judge(&failure.trace);
        let reason = report.reason().unwrap();
        assert!(matches!(reason.kind, "abort" | "deadlock" | "crash"), "{name}: {report}");
        assert!(reason.locations.iter().any(|it| it.starts_with(name)), "{report}");
        failure.token.apply(&mut job).unwrap();
        assert!(runner.run(&job).unwrap().events == failure.trace.events, "{name}");

        build.defines.push("FIXED".into());
        let fixed = job_of(&build, &[]);
        assert_eq!(prove(&mut runner, &fixed).standing, Standing::Complete, "{name}");
        search.schedules = 20;
        let blame = |trace: &Trace| Some(judge(trace)).filter(|it| !it.findings.is_empty());
        if let Some(failure) = search.run(&mut runner, &fixed, blame).unwrap() {
            panic!("{name}: {}", failure.kind);
        }
    }
}

#[test]
fn the_pthread_bugs_are_found_and_their_fixes_are_not_blamed() {
    try_bugs("examples/bugs/pthread", 18);
}

#[test]
fn the_cxx_bugs_are_found_and_their_fixes_are_not_blamed() {
    try_bugs("examples/bugs/cpp", 6);
}
