//! `host-cli prove`

use std::os::unix::process::ExitStatusExt;

use host_cli::check::{Demand, Verdict, Warning};
use host_cli::compile::Build;
use host_cli::prove::{Fleet, Proof, Prover, Standing};
use host_cli::run::{Job, Runner};
use serde_json::{Value, json};
use turnstile_tests::{Sandbox, Signal, eventually, repo, signal};

use crate::c_support::c_files;
use crate::seeded::{boot, job_of, judge};

pub fn prove(runner: &mut Runner, job: &Job) -> Proof {
    Prover::default().run(&mut Fleet::of(runner), job, &|| false, |_| {}).unwrap()
}

fn program(name: &str) -> String {
    repo(&format!("tests/programs/prove/{name}"))
}

#[test]
fn every_bug_is_refuted_by_a_run_that_replays_and_its_fixed_form_is_proved() {
    let mut runner = boot();
    for path in c_files("examples/bugs") {
        let mut build = Build::new([&path]);
        let mut job = job_of(&build, &[]);
        let proof = prove(&mut runner, &job);
        assert_eq!(proof.standing, Standing::Refuted, "{path}: {}", proof.report);
        proof.token.unwrap().apply(&mut job).unwrap();
        assert_eq!(judge(&runner.run(&job).unwrap()).verdict, proof.report.verdict, "{path}");

        build.defines.push("FIXED".into());
        let proof = prove(&mut runner, &job_of(&build, &[]));
        assert_eq!(proof.standing, Standing::Complete, "{path}: {}", proof.report);
    }
}

#[test]
fn a_loop_is_blamed_only_if_nobody_can_get_out_of_it_or_anything_done() {
    let sandbox = Sandbox::new();
    let cases = [
        ("meet", "complete", "pass", ""),
        ("back-off", "complete", "pass", ""),
        ("polite", "refuted", "deadlock", "loops.c:"),
        ("in-vain", "refuted", "deadlock", "loops.c:"),
        ("too-early", "refuted", "deadlock", "no schedule leads to its end"),
        ("crossed", "refuted", "deadlock", "2, 3 can never get anything done again"),
        ("clock", "incomplete", "unknown", "reads the clock at loops.c:"),
    ];
    for (case, proof, verdict, says) in cases {
        let ended =
            sandbox.run(&["prove", &program("loops.c"), "--json", "--schedules=400", "--", case]);
        let report = ended.exits(i32::from(verdict != "pass")).json();
        let findings = report["findings"].to_string();
        assert_eq!([&report["proof"], &report["verdict"]], [proof, verdict], "{case}: {findings}");
        assert!(findings.contains(says), "{case}: {findings}");
    }
}

#[test]
fn signals_kills_forks_and_their_like_are_tried_between_any_two_accesses() {
    let (mut runner, build) = (boot(), Build::new([program("interruptions.c")]));
    let torn = "assert(pair[0] == pair[1]) failed";
    let cases = [
        ("child-ends", Verdict::Fail, torn),
        ("signalled", Verdict::Fail, torn),
        ("killed", Verdict::Fail, torn),
        ("exits-under-a-thread", Verdict::Fail, torn),
        ("alarmed", Verdict::Deadlock, "waits for mutex `mutex`"),
        ("watchdog", Verdict::Fail, "killed by SIGALRM"),
        ("forks-beside-a-thread", Verdict::Deadlock, "waits for mutex `mutex`"),
        ("maps-too-early", Verdict::Unknown, "a shared mapping"),
        ("unmaps-under-a-thread", Verdict::Crash, "wrote through a wild pointer"),
        ("tries-to-join", Verdict::Fail, "pthread_tryjoin_np"),
        ("cancels-before-a-wait", Verdict::Fail, "PTHREAD_CANCELED"),
        ("left-waiting", Verdict::Unknown, "the wait of task 2 never ends"),
    ];
    for (case, verdict, says) in cases {
        let report = prove(&mut runner, &job_of(&build, &[case])).report;
        assert_eq!(report.verdict, verdict, "{case}: {report}");
        assert!(report.to_string().contains(says), "{case}: {report}");
    }
    for case in ["child-ends-while-blocked", "children-ignored", "semaphore-set"] {
        let proof = prove(&mut runner, &job_of(&build, &[case]));
        assert_eq!(proof.standing, Standing::Complete, "{case}: {}", proof.report);
        assert!(proof.report.findings.is_empty(), "{case}: {}", proof.report);
    }
}

#[test]
fn philosophers_who_never_stop_are_proved_alike_on_any_number_of_vms_unless_they_can_deadlock() {
    let (sandbox, source) = (Sandbox::new(), program("endless_philosophers.c"));
    let document = |jobs, args: &[&str]| {
        let mut document =
            sandbox.run(&[&["prove", &source, "--json", jobs, "--"], args].concat()).json();
        document["wall_ms"] = Value::Null;
        document
    };
    let proof = document("-j1", &["2"]);
    assert_eq!([&proof["proof"], &proof["verdict"]], ["complete", "pass"]);
    assert!(proof["assumes"].to_string().contains("meant never to end"));
    assert_eq!(proof, document("-j3", &["2"]));
    let refutation = document("-j1", &["3", "naive"]);
    assert_eq!([&refutation["proof"], &refutation["verdict"]], ["refuted", "deadlock"]);
    assert_eq!(refutation, document("-j3", &["3", "naive"]));
}

#[test]
fn readers_that_are_independent_take_under_twice_their_classes() {
    let job = job_of(&Build::new([program("readers.c")]), &["7"]);
    let proof = prove(&mut boot(), &job);
    assert_eq!(proof.standing, Standing::Complete);
    assert!((128..=256).contains(&proof.progress.schedules), "{:?}", proof.progress);
    assert_eq!(proof.report.findings[0].kind, "data-race");
}

const COUNTER: &str = "#include \"types.h\"\n#include \"user.h\"\nint main(void) {
  int child = fork();
  setvar(getvar() + 1);
  if (child && wait() > 0) printf(1, \"%d\\n\", getvar());
  if (child && getvar() == 1) exit(1);
  exit(0);
}";

#[test]
fn every_outcome_is_listed_with_a_token_that_prints_it() {
    let sandbox = Sandbox::new();
    sandbox.write("counter.c", COUNTER);
    let report = sandbox.run(&["prove", "counter.c", "--outcomes", "--json"]).exits(1).json();
    let outcomes = report["outcomes"].as_array().unwrap();
    let listed: Vec<_> = outcomes.iter().map(|it| json!([it["output"], it["verdict"]])).collect();
    assert_eq!(listed, [json!(["1\n", "fail"]), json!(["2\n", "pass"])]);
    assert_eq!((&report["proof"], &report["exhaustive"]), (&json!("refuted"), &json!(true)));
    for outcome in outcomes {
        let replay =
            sandbox.run(&["run", "counter.c", "--replay", outcome["replay"].as_str().unwrap()]);
        assert_eq!(replay.stdout, outcome["output"]);
        assert!(!replay.stderr.contains("warning"), "{}", replay.stderr);
    }
    let text = sandbox.run(&["prove", "counter.c", "--outcomes"]).exits(1);
    text.prints("--- outcome 2 of 2: pass, with --replay t1-")
        .says("PREEMPTED")
        .says("replay it with");
}

const READS_INTO_SHARED: &str = "#include <turnstile.h>\nint main(void) {
  char *byte = shared_alloc(1);
  int ends[2];
  pipe(ends);
  write(ends[1], \"x\", 1);
  if (fork() == 0) exit(read(ends[0], byte, 1) != 1);
  check(*byte == 0);
  wait();
}";

#[test]
fn what_a_syscall_writes_to_shared_memory_is_tried_before_and_after_a_look_at_it() {
    let sandbox = Sandbox::new();
    sandbox.write("read.c", READS_INTO_SHARED);
    sandbox.run(&["prove", "read.c"]).exits(1).says("check(*byte == 0)");
}

/// Both mark the region with no lock, in a loop that leaves the same state behind each time.
const MARKS: &str = "#include \"types.h\"\n#include \"user.h\"\n#include <turnstile.h>\nint main(int argc, char **argv) {
  int child = fork();
  do {
    region_enter(\"room\", 0);
    printf(1, child ? \"a\" : \"b\");
    printf(1, \"\\n\");
    region_leave(\"room\", 0);
  } while (argc > 1);
  exit(0);
}";

#[test]
fn rules_that_depend_on_the_past_are_judged_on_every_path_or_give_unknown() {
    let (sandbox, mut runner) = (Sandbox::new(), boot());
    let build = Build::new([sandbox.write("marks.c", MARKS)]);
    let (once, for_ever) = (job_of(&build, &[]), job_of(&build, &["for-ever"]));
    let room = |at_most, at_least| {
        let (lines, ring, entries, apart_from) = Default::default();
        Demand::Region { name: "room".into(), lines, at_most, at_least, ring, entries, apart_from }
    };
    let cases = [
        (&for_ever, room(Some(2), None), Verdict::Pass),
        (&for_ever, room(Some(1), None), Verdict::Fail),
        (&for_ever, Demand::Reject("^ba".into()), Verdict::Fail),
        (&for_ever, Demand::Reject("aa".into()), Verdict::Pass),
        (&for_ever, Demand::Expect("a".into()), Verdict::Unknown),
        (&once, Demand::Expect("a".into()), Verdict::Pass),
        (&once, Demand::Expect("^a".into()), Verdict::Fail),
        (&once, room(None, Some(1)), Verdict::Pass),
        (&once, room(None, Some(2)), Verdict::Fail),
    ];
    for (job, demand, verdict) in cases {
        let mut job = job.clone();
        job.demands.push(demand);
        let report = prove(&mut runner, &job).report;
        assert_eq!(report.verdict, verdict, "{:?}: {report}", job.demands);
    }
    for (mut job, verdict) in [(once, Verdict::Pass), (for_ever, Verdict::Unknown)] {
        job.deny.push(Warning::LockOrder);
        assert_eq!(prove(&mut runner, &job).report.verdict, verdict);
    }
}

#[test]
fn a_search_that_is_cut_short_is_unknown_and_says_how_far_it_got() {
    let (sandbox, source) = (Sandbox::new(), repo("examples/bugs/aba.c"));
    let cut = sandbox.run(&["prove", &source, "-DFIXED", "--schedules=300"]).exits(1);
    cut.says("limit of 300 schedules").says("no failure with").says("verdict: unknown");
    let full = sandbox.run(&["prove", &program("loops.c"), "--max-memory=1", "--", "counting"]);
    full.exits(1).says("limit of 1 MiB of memory").says("verdict: unknown");
    sandbox.run(&["prove", &source, "-DFIXED", "--max-steps=5"]).exits(1).says("verdict: unknown");
    sandbox.write("cycles.c", "int main(void) { return __builtin_ia32_rdtsc() == 0; }");
    sandbox.run(&["prove", "cycles.c"]).exits(1).says("`rdtsc`").says("verdict: unknown");
    sandbox.run(&["prove", &source, "--schedules=0"]).exits(2);
}

#[test]
fn ctrl_c_ends_a_proof_with_its_report() {
    let sandbox = Sandbox::new();
    let search = sandbox.spawn(&["prove", "philosophers", "-p", "meals=50", "--jobs", "2"]);
    eventually("both VMs are up", || (sandbox.qemu_pids().len() == 2).then_some(()));
    signal(search.pid(), Signal::INT);
    let ended = search.wait().says("the search was stopped").says("verdict: unknown");
    assert_eq!(ended.status.signal(), Some(Signal::INT.as_raw()));
    sandbox.assert_no_qemu_left();
}

#[test]
fn a_struct_that_is_copied_passed_or_returned_is_seen_to_race_and_shows_every_value() {
    let (sandbox, source) = (Sandbox::new(), program("structs.c"));
    for size in ["-DWORDS=2", "-DWORDS=3", "-DWORDS=100"] {
        for way in ["assign", "memcpy", "pass", "return"] {
            let command = ["prove", &source, size, "--outcomes", "--json", "--", way];
            let report = sandbox.run(&command).exits(0).json();
            let outcomes = report["outcomes"].as_array().unwrap().iter();
            let outputs: String = outcomes.map(|it| it["output"].as_str().unwrap()).collect();
            let possible = if way == "return" { "0 2\n0 7\n" } else { "0 2\n1 2\n2 2\n" };
            assert_eq!(outputs, possible, "{size} {way}");
            assert_eq!(report["findings"][0]["kind"], "data-race", "{size} {way}");
        }
    }
}
