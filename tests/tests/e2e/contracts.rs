//! Every clause of every contract catches a lock that breaks it, and passes one that keeps it.

use serde_json::Value;
use turnstile_tests::{Finished, Sandbox, repo};

use crate::grade_support::shell;

const MUTEX: &str = "--contract mutex -p acquire='lock(id, priority)' -p release='unlock(id)'";
const SEMAPHORE: &str = "--contract semaphore -p acquire='down(id, priority)' -p release='up()'";
const RWLOCK: &str = "--contract rwlock -p read='read_lock()' -p end_read='read_unlock()' \
    -p write='write_lock()' -p end_write='write_unlock()'";

/// An argument of the program, the verdict, and words of the findings. A pass must have none.
pub type Case<'a> = (&'a str, &'a str, &'a [&'a str]);

/// Explores `target` with each case's argument, and returns the last report.
#[track_caller]
pub fn assert_cases(sandbox: &Sandbox, target: &str, cases: &[Case]) -> Value {
    let mut report = Value::Null;
    for &(argument, verdict, words) in cases {
        // A search stops at its first failure, so only a pass costs all of its schedules.
        let schedules = if verdict == "pass" { 40 } else { 1000 };
        let command = format!("{target} --json --jobs 1 --schedules {schedules} -- {argument}");
        let ran = shell(sandbox, &format!("host-cli explore {command}"));
        report = ran.json();
        let findings = report["findings"].to_string();
        let fits = match verdict {
            "pass" => findings == "[]",
            _ => words.iter().all(|word| findings.contains(word)),
        };
        let (got, output) = (&report["verdict"], &report["output"]);
        assert!(
            verdict.split(" or ").any(|it| got == it) && fits,
            "{command}\nwant {verdict} {words:?}\n{got} {findings}\n{output}"
        );
    }
    report
}

/// Asserts that the command of a failed search gives its verdict again.
#[track_caller]
pub fn assert_replays(sandbox: &Sandbox, report: &Value) {
    let command = report["replay_command"].as_str().unwrap().replacen(" run ", " run --json ", 1);
    let again = shell(sandbox, &command).exits(1).json();
    let first = |report: &Value| report["findings"][0]["message"].clone();
    assert_eq!((&again["verdict"], first(&again)), (&report["verdict"], first(report)));
}

fn locks(contract: &str) -> String {
    let file = repo("tests/programs/contracts/locks.c");
    format!("{file} -p init='setup(argv[1], permits)' {contract}")
}

fn cli(sandbox: &Sandbox, words: &str) -> Finished {
    shell(sandbox, &format!("host-cli {words}"))
}

#[test]
fn a_mutex_lets_one_in_and_all_finish() {
    let sandbox = Sandbox::new();
    let cases: &[Case] = &[
        ("spin", "pass", &[]),
        ("back-off", "pass", &[]),
        ("never-freed", "deadlock", &["locks.c"]),
        ("silent", "deadlock", &["locks.c"]),
        ("exits", "fail", &["the code calls exit"]),
        ("test-then-set", "fail", &["only one may be inside", "contract/acquire"]),
    ];
    assert_replays(&sandbox, &assert_cases(&sandbox, &locks(MUTEX), cases));
}

#[test]
fn an_order_binds_those_who_were_waiting() {
    let sandbox = Sandbox::new();
    let ordered = |order: &str| locks(&format!("{MUTEX} -p order={order}"));
    let first = &["the first to come must be served first"][..];
    let fifo: &[Case] = &[
        ("ticket", "pass", &[]),
        ("barging", "pass", &[]),
        ("spin", "fail", first),
        ("lifo", "fail", first),
    ];
    assert_cases(&sandbox, &ordered("fifo"), fifo);
    let strict: &[Case] = &[("fifo", "pass", &[]), ("barging", "fail", first)];
    assert_cases(&sandbox, &ordered("fifo -p barging=forbidden"), strict);
    let by_pid: &[Case] = &[("pid", "pass", &[]), ("priority", "fail", &["the largest pid must"])];
    assert_cases(&sandbox, &ordered("largest-pid"), by_pid);
    let ranked: &[Case] = &[("priority", "pass", &[]), ("pid", "fail", &["the highest priority"])];
    assert_cases(&sandbox, &ordered("priority"), ranked);
}

#[test]
fn a_mutex_can_be_held_to_its_owner_and_to_nesting() {
    let sandbox = Sandbox::new();
    let stranger = &["a stranger's release must change nothing"][..];
    let owned: &[Case] =
        &[("checked", "pass", &[]), ("spin", "fail", stranger), ("stale-owner", "fail", stranger)];
    assert_cases(&sandbox, &locks(&format!("{MUTEX} -p owner=checked")), owned);
    let nested: &[Case] = &[
        ("reentrant", "pass", &[]),
        ("fifo", "deadlock", &[]),
        ("shallow", "fail", &["nested acquires need as many releases"]),
    ];
    assert_cases(&sandbox, &locks(&format!("{MUTEX} -p reentrant=yes")), nested);
}

#[test]
fn a_semaphore_counts_its_permits() {
    let cases: &[Case] = &[
        ("fifo", "pass", &[]),
        ("if-for-while", "fail", &["never more"]),
        ("never-empty", "fail", &["got in with none to take"]),
        ("one-permit", "fail", &["with 2 permits so many can be inside"]),
        ("silent", "deadlock", &[]),
        ("lifo", "fail", &["the first to come"]),
    ];
    assert_cases(&Sandbox::new(), &locks(&format!("{SEMAPHORE} -p order=fifo")), cases);
}

#[test]
fn a_lock_in_cpp_is_built_from_its_permits_and_a_lost_release_is_found() {
    let target = format!(
        "{} --contract semaphore -p declare='Semaphore s(permits); bool wakes;' \
         -p init='wakes = argc > 1' -p acquire='s.down()' -p release='s.up(wakes)'",
        repo("tests/programs/contracts/semaphore.cpp")
    );
    assert_cases(&Sandbox::new(), &target, &[("always", "pass", &[]), ("", "deadlock", &[])]);
}

#[test]
fn a_writer_is_alone_and_readers_share() {
    let cases: &[Case] = &[
        ("readers", "pass", &[]),
        ("reads-in", "fail", &["a writer must be alone", "to read while"]),
        ("writes-in", "fail", &["a writer must be alone", "was reading"]),
        ("two-writers", "fail", &["to write while", "was writing"]),
        ("exclusive", "fail", &["readers must be able to share"]),
        ("wakes-one", "fail", &["readers must be able to share"]),
        ("silent", "deadlock", &[]),
        ("writers", "fail", &["readers must be preferred"]),
    ];
    let sandbox = Sandbox::new();
    assert_cases(&sandbox, &locks(&format!("{RWLOCK} -p prefer=readers")), cases);
    let first = &["writers must be preferred"][..];
    let cases: &[Case] =
        &[("writers", "pass", &[]), ("readers", "fail", first), ("half-hearted", "fail", first)];
    assert_cases(&sandbox, &locks(&format!("{RWLOCK} -p prefer=writers")), cases);
}

#[test]
fn nobody_leaves_a_barrier_early() {
    let cases: &[Case] = &[
        ("right", "pass", &[]),
        ("opens-early", "fail", &["left round 1 before"]),
        ("single-use", "fail", &["left round 2 before"]),
        ("by-count", "deadlock", &[]),
    ];
    assert_cases(&Sandbox::new(), &locks("--contract barrier -p wait='arrive(workers)'"), cases);
}

#[test]
fn processes_test_turnstiles_own_locks_and_those_of_an_xv6_user_file() {
    let sandbox = Sandbox::new();
    let own = "--contract mutex -p declare='int l;' -p init='l = lock_create(atoi(argv[1]), 0)' \
        -p acquire='lock_acquire(l)' -p release='lock_release(l)' -p each='set_priority(priority)' -p order=priority -p owner=checked";
    let (ticket, ranked) = (protocol::abi::lock::TICKET, protocol::abi::lock::PRIORITY);
    let (ticket, ranked) = (ticket.to_string(), ranked.to_string());
    assert_cases(&sandbox, own, &[(&ranked, "pass", &[]), (&ticket, "fail", &["while process"])]);

    sandbox.write(
        "spin.c",
        "#include \"types.h\"\n#include \"user.h\"\nstatic uint *word;\n\
         static uint swap(uint v) { asm volatile(\"xchgl %0, %1\" : \"+m\"(*word), \"+r\"(v)); return v; }\n",
    );
    let spin = "spin.c --contract mutex -p declare='#include <turnstile.h>\nint tries;' \
        -p init='word = shared_alloc(4); tries = atoi(argv[1])' \
        -p each='int left' -p acquire='for (left = tries; swap(1) && (!tries || --left);) {}' -p release='swap(0)'";
    assert_cases(&sandbox, spin, &[("0", "pass", &[]), ("1", "fail", &["only one may be inside"])]);
}

#[test]
fn a_proof_goes_through_every_scene_and_a_parallel_run_says_what_it_left_out() {
    let sandbox = Sandbox::new();
    let target = locks(&format!("{MUTEX} -p order=fifo -p rounds=1"));
    let prove =
        |lock: &str| cli(&sandbox, &format!("prove {target} --json --jobs 1 {lock}")).json();
    assert_eq!(
        [&prove("-p workers=2 -- ticket")["proof"], &prove("-- spin")["proof"]],
        ["complete", "refuted"]
    );
    cli(&sandbox, &format!("run {target} -- lifo"))
        .exits(0)
        .prints("only what is certain was checked");
}

#[test]
fn a_proof_follows_a_scene_that_takes_several_choices() {
    let sandbox = Sandbox::new();
    for (contract, lock, proof) in [
        (SEMAPHORE.into(), "never-empty", "refuted"),
        (RWLOCK.into(), "readers", "complete"),
        (format!("{MUTEX} -p owner=checked"), "checked", "complete"),
        (format!("{MUTEX} -p owner=checked"), "spin", "refuted"),
        (format!("{MUTEX} -p reentrant=yes"), "reentrant", "complete"),
        (format!("{MUTEX} -p reentrant=yes"), "shallow", "refuted"),
    ] {
        let target = locks(&format!("{contract} -p rounds=1 -p workers=2"));
        let report = cli(&sandbox, &format!("prove {target} --json --jobs 1 -- {lock}")).json();
        assert_eq!(report["proof"], proof, "{contract} {lock}: {}", report["findings"]);
    }
    let own = "prove --contract semaphore -p init='sem_init(0, permits)' -p acquire='sem_acquire(0)' \
        -p release='sem_release(0)' -p order=fifo -p rounds=1 -p workers=2 --jobs 1";
    cli(&sandbox, own).exits(0);
}

#[test]
fn the_files_need_not_get_along_in_one_unit() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "lock.h",
        "struct lock { int taken; };\nvoid take(struct lock *), give(struct lock *);\n",
    );
    let file = |body: &str| format!("#include \"lock.h\"\nstatic int workers;\nvoid {body}\n");
    sandbox.write(
        "take.c",
        file("take(struct lock *l) { while (__sync_lock_test_and_set(&l->taken, 1)) {} }"),
    );
    sandbox.write("give.c", file("give(struct lock *l) { __sync_lock_release(&l->taken); }"));
    let target = "take.c give.c --contract mutex -p declare='struct lock l;' \
        -p acquire='take(&l) // waits' -p release='give(&l);'";
    assert_cases(&sandbox, target, &[("", "pass", &[])]);
}

#[test]
fn bad_code_is_refused_with_its_key_and_the_fix() {
    let sandbox = Sandbox::new();
    let run = |code: &str| {
        cli(
            &sandbox,
            &format!("run --contract mutex -p acquire='pacquire()' -p release='prelease()' {code}"),
        )
    };
    run("-p release='prelease(lock)'")
        .exits(2)
        .says("contract/release:1")
        .says("Correct the contract's `release`");
    run("-p release=prelease").exits(2).says("Correct the contract's `release`");
    run("-p release='prelaese()'")
        .exits(2)
        .says("`prelaese`")
        .says("Correct the contract's `release`");
    run("-p each='if (id) {'").exits(2).says("`each` has a `{` that nothing matches");
    run("-p order=lifo").exits(2).says("any, fifo, largest-pid, priority");
    run("-p release='prelease(); return'").exits(1).says("has a `return`").says("verdict: unknown");
    run("-p order=fifo -p workers=2").exits(0).says("warning: `order` is not fully tested");
    let list = sandbox.run(&["list", "--json"]).exits(0).json();
    assert_eq!(list["contracts"][3]["params"][0]["name"], "wait");
    sandbox.run(&["list"]).exits(0).prints("--contract rwlock").prints("-p prefer=any");
}

#[test]
fn a_waiter_that_counts_its_tries_passes_unless_its_order_would_go_unjudged() {
    let contract = "host-cli explore --contract mutex --schedules 6 --max-steps 60000 --json -p rounds=1 \
        -p declare='long held, tries;' -p release='__sync_lock_release(&held)' \
        -p acquire='while (__sync_lock_test_and_set(&held, 1)) __sync_fetch_and_add(&tries, 1)'";
    for (order, verdict) in [("any", "pass"), ("fifo", "unknown")] {
        let report = shell(&Sandbox::new(), &format!("{contract} -p order={order}")).json();
        assert_eq!(report["verdict"], verdict, "{order}: {}", report["findings"]);
    }
}
