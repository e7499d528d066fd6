//! The kernel's Linux personality: its calls against Linux's own, its limits, and random abuse.

use std::fs::File;
use std::process::Command;

use host_cli::check::{Rules, Verdict};
use host_cli::compile::{Build, compile};
use host_cli::run::{Job, Runner};
use host_cli::vm::BootOptions;
use protocol::Ticks;
use protocol::guide::{Conditions, Guide, Picker};
use protocol::run::{Seeded, Strategy};
use turnstile_tests::finish;

use crate::c_support::{Lab, c_files, program};

const TOPICS: [&str; 8] =
    ["files", "pipes", "memory", "sharing", "processes", "signals", "clocks", "registers"];

#[test]
fn each_call_does_what_it_does_on_linux() {
    let lab = Lab::with_vm("gcc");
    lab.sandbox.write("input", "17\n");
    let folder = lab.sandbox.path("");
    let mut gcc = Command::new("gcc");
    gcc.args(["-w", "-pthread", "-o", "native"]).args(c_files("tests/programs/linux/calls"));
    finish(gcc.current_dir(&folder)).exits(0);
    let mut native = Command::new(folder.join("native"));
    native.args(TOPICS).current_dir(&folder).stdin(File::open(folder.join("input")).unwrap());
    let expected = String::from_utf8(native.output().unwrap().stdout).unwrap();
    assert!(expected.ends_with("done\n"), "{expected}");

    let calls = program("linux/calls");
    for mode in [&[][..], &["--seed", "1"], &["--seed", "2"]] {
        let args = [&[&*calls, "--stdin", "input"], mode, &["--"], &TOPICS].concat();
        assert_eq!(lab.output(&args), expected, "{mode:?}");
    }
}

#[test]
fn limits_are_refused_as_posix_says_or_else_named() {
    let (lab, edges) = (Lab::with_vm("gcc"), program("linux/edges.c"));
    assert_eq!(lab.output(&[&edges, "--", "threads"]), "160 1\n");
    for (case, verdict, words) in [
        ("overflow", "crash", &["stack overflow"][..]),
        ("socket", "unknown", &["socket", "edges.c:33"]),
        ("memory", "unknown", &["more memory than a run has"]),
    ] {
        let report = lab.judge(&[&edges, "--", case], verdict);
        let message = report["findings"][0]["message"].as_str().unwrap();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }

    let chance = |seed| lab.output(&[&edges, "--seed", seed, "--", "chance"]);
    let (first, second) = (chance("1"), chance("2"));
    assert_eq!(first, chance("1"));
    assert!(first.lines().zip(second.lines()).all(|(a, b)| a != b), "{first}{second}");
}

#[test]
fn futexes_and_shootdowns_hold_under_stress() {
    let lab = Lab::new("gcc");
    for cpus in ["1", "4"] {
        lab.judge(&[&program("linux/stress.c"), "--cpus", cpus, "--", "1", "300"], "pass");
    }
}

#[test]
fn random_linux_syscalls_harm_nothing_and_leak_nothing() {
    const CALLS: u64 = 40_000;
    const HEAP_SLACK: u64 = 64 << 10;
    let program = compile(&Build::new([program("linux/random_calls.c")])).unwrap();
    let mut job = Job::program("random_calls", program, &["0".into()]).unwrap();
    (job.timeout, job.spec.ticks) = (Some(turnstile_tests::HANG), Some(Ticks(1000)));
    let mut runner = Runner::boot(&BootOptions::default()).unwrap();

    let (mut calls, mut heaps) = (0, Vec::new());
    for seed in 0.. {
        job.spec.args[1] = seed.to_string();
        job.spec.seeded = (seed % 2 == 1).then(|| guided(seed));
        let mut trace = runner.run(&job).unwrap();
        let report = runner.judge(&job, &mut trace, &Rules::default());
        assert!(report.verdict != Verdict::Panic, "seed {seed}: {report}");
        assert!(report.checks.iter().all(|check| check.ok), "seed {seed}: {report}");
        let status = runner.client().status().unwrap();
        assert_eq!(status.process_pages, 0, "seed {seed}");
        heaps.push(status.heap_bytes);
        calls += report.syscalls.total;
        if calls >= CALLS && seed >= 3 {
            break;
        }
    }
    assert!(heaps[heaps.len() - 1] < heaps[0].max(heaps[1]) + HEAP_SLACK, "{heaps:?}");
}

fn guided(seed: u64) -> Seeded {
    let picker = Picker::Random { seed, stay: 128 };
    let guide =
        Guide { points: Vec::new(), conditions: Conditions::default(), picker, survey: None };
    Seeded { strategy: Strategy::Guided(Box::new(guide)), loose_sleep: false, max_steps: 50_000 }
}
