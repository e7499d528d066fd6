//! Guided runs: aimed schedules, loops that never end, spurious wake-ups and store buffers.

use serde_json::Value;
use turnstile_tests::{Sandbox, repo};

use crate::c_support::program;

/// Explores one shape of `shapes.c`. Options and arguments are words with spaces between.
fn explore(sandbox: &Sandbox, options: &str, shape: &str) -> Value {
    let source = program("guided/shapes.c");
    let words = ["explore", &source, "--json"].into_iter().chain(options.split_whitespace());
    sandbox.run(&words.chain(["--"]).chain(shape.split(' ')).collect::<Vec<_>>()).json()
}

fn replay(sandbox: &Sandbox, found: &Value, shape: &str) -> Value {
    let (source, token) = (program("guided/shapes.c"), found["replay"].as_str().unwrap());
    let words = ["run", &source, "--json", "--replay", token, "--"].into_iter();
    let run = sandbox.run(&words.chain(shape.split(' ')).collect::<Vec<_>>());
    assert!(!run.stderr.contains("another course"), "{run}");
    run.json()
}

/// Tokens that `explore` and `prove` gave in a release, and seeds, with what each printed first.
const RELEASED: [(&str, &str); 6] = [
    ("--replay=t1-lln5fotg07oaq084o2d0o0lrl8fg20esv41he002042020o20o007h1j", "b0 a1 m 1"),
    ("--replay=t1-lln5fotg06v3a0g4o2d0o20104005eta3s0g3n7p0cbg00g10g0g60g6001uob8", "b0 a1 m 1"),
    ("--replay=t1-lln5fotg07mki088000020g0040tpu832s002084041ifmo", "a1 b0 m 2"),
    (
        "--replay=t1-lln5fotg070le088000020g0040tpu832s0080o6001042000c0ga0c1g20800g10o005kaa",
        "b1 a0 m 1",
    ),
    ("--seed=3", "b1 m a0 2"),
    ("--seed=4", "b0 m a1 2"),
];

#[test]
fn stored_tokens_and_seeds_of_a_threaded_program_keep_their_meaning() {
    let (sandbox, source) = (Sandbox::new(), program("guided/medley.c"));
    for (schedule, printed) in RELEASED {
        let run = sandbox.run(&["run", &source, schedule]);
        assert_eq!(run.stdout.lines().next(), Some(printed), "{run}");
        assert!(!run.stderr.contains("another course"), "{run}");
    }
}

fn kinds(report: &Value) -> Vec<&str> {
    report["findings"].as_array().unwrap().iter().map(|it| it["kind"].as_str().unwrap()).collect()
}

#[test]
fn a_bug_that_needs_thirty_threads_to_be_late_is_found_soon_with_any_number_of_vms() {
    let sandbox = Sandbox::new();
    for shape in ["pair", "locked-pair"] {
        let [one, two] = ["1", "2"].map(|jobs| explore(&sandbox, &format!("--jobs {jobs}"), shape));
        assert_eq!(one["verdict"], "fail", "{shape}");
        assert!(one["schedules"].as_u64().unwrap() <= 30, "{shape}: {}", one["schedules"]);
        assert_eq!((&one["schedules"], &one["replay"]), (&two["schedules"], &two["replay"]));
        assert_eq!(replay(&sandbox, &one, shape)["verdict"], "fail");
    }
}

#[test]
fn a_spin_is_a_deadlock_only_if_nothing_can_end_it() {
    let sandbox = Sandbox::new();
    for shape in ["spin", "poll"] {
        let stuck = explore(&sandbox, "--schedules 5", shape);
        assert_eq!(stuck["verdict"], "deadlock", "{shape}: {stuck:#}");
        assert_eq!(replay(&sandbox, &stuck, shape)["verdict"], "deadlock");
        // The flag is raised after a thousand seconds, to which the clock must skip.
        let freed = explore(&sandbox, "--schedules 20", &format!("{shape} freed"));
        assert_eq!((&freed["verdict"], kinds(&freed)), (&"pass".into(), vec![]), "{shape}");
    }
}

#[test]
fn a_long_loop_is_no_bug_and_an_endless_one_is_reported_as_cut_short() {
    let sandbox = Sandbox::new();
    let long = explore(&sandbox, "--schedules 3 --max-steps 5000", "long");
    assert_eq!((&long["verdict"], kinds(&long)[0]), (&"pass".into(), "data-race"));

    let endless = explore(&sandbox, "--schedules 5 --max-steps 3000", "for-ever");
    assert_eq!((&endless["verdict"], &endless["replay"]), (&"unknown".into(), &Value::Null));
    assert_eq!(kinds(&endless)[..2], ["cut-short", "data-race"]);
    let advice = endless["findings"][0].to_string();
    assert!(advice.contains("--max-steps") && advice.contains("--ticks"), "{advice}");
    assert_eq!(explore(&sandbox, "--schedules 5 --ticks 1", "for-ever")["verdict"], "pass");
}

#[test]
fn what_posix_leaves_open_is_the_schedules_to_choose() {
    let sandbox = Sandbox::new();
    assert_eq!(explore(&sandbox, "--schedules 50", "whom")["verdict"], "fail");
    assert_eq!(explore(&sandbox, "--schedules 50", "wait-once")["verdict"], "pass");
    let spurious = explore(&sandbox, "--spurious-wakeups", "wait-once");
    assert_eq!(spurious["verdict"], "fail");
    assert_eq!(replay(&sandbox, &spurious, "wait-once")["verdict"], "fail");
    let refused = sandbox.run(&["explore", "philosophers", "--spurious-wakeups"]);
    refused.exits(2).says("is for POSIX programs");
}

#[test]
fn a_load_overtakes_a_store_only_under_tso_and_with_no_fence() {
    let sandbox = Sandbox::new();
    let found = explore(&sandbox, "--memory tso", "buffers none");
    assert_eq!(found["verdict"], "fail");
    assert_eq!(replay(&sandbox, &found, "buffers none")["verdict"], "fail");
    for (memory, shape) in [
        ("sc", "buffers none"),
        ("tso", "buffers mfence"),
        ("tso", "buffers c11"),
        ("tso", "in-order"),
    ] {
        let report = explore(&sandbox, &format!("--memory {memory} --schedules 100"), shape);
        assert_eq!(report["verdict"], "pass", "{memory} {shape}");
    }
    sandbox.run(&["run", "peterson", "--seed", "1", "--memory", "tso"]).exits(2).says("C source");
    sandbox.run(&["run", "peterson", "--memory", "tso"]).exits(2).says("go with --seed");
}

#[test]
fn petersons_lock_fails_without_its_fence_and_the_story_shows_the_buffered_store() {
    let (sandbox, source) = (Sandbox::new(), repo("examples/peterson.c"));
    sandbox
        .run(&["explore", &source, "--memory", "tso"])
        .exits(1)
        .says("buffer")
        .says("fails the check");
    sandbox.run(&["explore", &source, "--memory", "tso", "--schedules", "150", "-DFENCE"]).exits(0);
}

#[test]
fn a_loop_on_the_clock_does_not_hide_a_deadlock() {
    let sandbox = Sandbox::new();
    let source = program("guided/slow_diners.c");
    let run = sandbox.run(&["explore", &source, "--ticks", "30", "--schedules", "20", "--json"]);
    assert_eq!(run.exits(1).json()["deadlock"]["cycle"].as_array().unwrap().len(), 5);
}

#[test]
fn a_race_between_cloned_threads_is_found_even_inside_memmove() {
    let sandbox = Sandbox::new();
    let report = sandbox.run(&["explore", &program("guided/cloned.c"), "--json"]).exits(1).json();
    assert_eq!(kinds(&report)[..2], ["check", "data-race"]);
}
