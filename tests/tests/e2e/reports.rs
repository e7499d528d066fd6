//! Reports and live views use the names in the source.

use serde_json::Value;
use turnstile_tests::eventually;

use crate::c_support::{COMPILERS, Lab, program};

/// The first finding of a seeded run of a program in `tests/programs/reports`.
fn finding(lab: &Lab, file: &str, case: &str, verdict: &str) -> String {
    let report =
        lab.judge(&[&program(&format!("reports/{file}")), "--seed", "1", "--", case], verdict);
    report["findings"][0]["message"].as_str().unwrap_or_else(|| panic!("{case}: {report}")).into()
}

#[test]
fn racing_memory_of_every_kind_has_its_name() {
    for compiler in COMPILERS {
        let lab = Lab::with_vm(compiler);
        for (case, name) in [
            ("member", "`counters[2].value`"),
            ("grid", "`grid[1][2]`"),
            ("static", "`calls`"),
            ("heap", "`queue->served.value`, in the block allocated at "),
            ("heap-index", "`queue->items[…]`, in the block"),
            ("heap-array", "`slots[2]`, in the block"),
            ("stack", "`local`, a local variable of `main`"),
        ] {
            let message = finding(&lab, "names.c", case, "pass");
            assert!(
                message.starts_with(&format!("a data race on {name}")),
                "{compiler}: {message}"
            );
            assert!(message.contains("thread 2 (`worker`)"), "{compiler}: {message}");
        }
        assert!(finding(&lab, "names.c", "freed", "crash").starts_with("a double free"));
    }
}

#[test]
fn cxx_has_its_names_too() {
    let lab = Lab::with_vm("gcc");
    for (case, name) in [
        ("static", "`bank::Account::opened`"),
        ("array", "`accounts[2].entries`"),
        ("this", "`this->balance`"),
        ("vector", "`totals[1]`"),
    ] {
        let message = finding(&lab, "names.cpp", case, "pass");
        assert!(message.starts_with(&format!("a data race on {name}")), "{message}");
    }
}

#[test]
fn each_way_to_get_stuck_is_named_and_a_saved_trace_keeps_the_names() {
    let (lab, source) = (Lab::new("gcc"), program("reports/stuck.c"));
    for (case, words) in [
        ("lost", "a lost wake-up: thread 2 (`announcer`) signalled condition variable `changed`"),
        ("spin", "stuck.c:48 for a change to `ready`"),
        ("cycle", "through mutex `forks[1]` and mutex `forks[0]`"),
    ] {
        lab.cli(&["explore", &source, "-j1", "--trace", "run.trace", "--", case])
            .exits(1)
            .says(words);
        lab.cli(&["report", "run.trace"]).exits(1).says(words);
    }
}

#[test]
fn locks_ps_and_top_know_the_names_mid_run() {
    let (lab, source) = (Lab::with_vm("gcc"), program("reports/stuck.c"));
    let _run =
        lab.sandbox.spawn(&["run", &source, "--clock", "real", "--timeout", "280", "--", "held"]);
    let waiter = |view: &Value| {
        let mut all = view["processes"].as_array()?.iter();
        all.find(|it| it["waits_for"] == "mutex guard" && it["function"] == "holder").cloned()
    };
    let waiter_in_ps = eventually("a waiter", || waiter(&lab.cli(&["ps", "--json"]).json()));
    let lock = &lab.cli(&["locks", "--json"]).json()["locks"][0];
    assert_eq!(
        (&lock["name"], &lock["waiters"][0]["pid"]),
        (&"guard".into(), &waiter_in_ps["pid"])
    );
    assert_eq!(
        waiter(&lab.cli(&["top", "--json", "--interval", "0.05"]).json()),
        Some(waiter_in_ps)
    );
}

#[test]
fn the_story_and_the_timeline_show_the_store_that_was_still_in_its_buffer() {
    let (lab, source) = (Lab::new("gcc"), program("reports/buffered.c"));
    let explored = lab.cli(&["explore", &source, "-j1", "--memory", "tso", "--html", "run.html"]);
    explored.exits(1).says("]` into its store buffer").says("reads the OLD `wants[");
    assert!(lab.sandbox.read("run.html").contains("buffers its store to `wants["));
}
