//! Each kind of bug that students' trees have is found in both dialects, and its fixed form passes.
//!
//! One copy of an example tree holds them all. `programs/tree_bugs/lab.h` has the letter of each.

use std::fs;

use turnstile_tests::{Sandbox, finish, repo};

use crate::contracts::{Case, assert_cases, assert_replays};
use crate::kits::replace_in;

/// An example tree as `tree`, with the syscall `lab` added by the usual edits.
fn lab_tree(dialect: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    finish(sandbox.program("cp").args(["-R", &repo(&format!("examples/xv6/{dialect}")), "tree"]))
        .exits(0);
    let (kernel, user, object, result, (stubs, stub)) = match dialect {
        "x86" => ("tree", "tree", "lab.o", "int", ("usys.S", "SYSCALL(lab)")),
        _ => ("tree/kernel", "tree/user", "$K/lab.o", "uint64", ("usys.pl", "entry(\"lab\");")),
    };
    for (name, folder) in [("lab.c", kernel), ("lab.h", kernel), ("lab.h", "."), ("pair.c", ".")] {
        let from = repo(&format!("tests/programs/tree_bugs/{name}"));
        fs::copy(from, sandbox.path(folder).join(name)).unwrap();
    }
    let append = |path: String, line: &str| sandbox.write(&path, sandbox.read(&path) + line + "\n");
    append(format!("{kernel}/syscall.h"), "#define SYS_lab 22");
    append(format!("{kernel}/defs.h"), &format!("{result} sys_lab(void);\nvoid count_call(void);"));
    append(format!("{user}/user.h"), "int lab(int, int);");
    append(format!("{user}/{stubs}"), stub);
    replace_in(&sandbox, "tree/Makefile", "OBJS =", &format!("OBJS = {object}"));
    let table = format!("{kernel}/syscall.c");
    replace_in(&sandbox, &table, "sys_unlink,", "sys_unlink, [SYS_lab] sys_lab,");
    replace_in(&sandbox, &table, "  uint number =", "  count_call();\n  uint number =");
    sandbox
}

/// Where the line with this comment is, as a report names it.
fn line(comment: &str) -> String {
    let text = fs::read_to_string(repo("tests/programs/tree_bugs/lab.c")).unwrap();
    let index = text.lines().position(|line| line.ends_with(&format!("// {comment}"))).unwrap();
    format!("lab.c:{}", index + 1)
}

fn a_driver_finds(sandbox: &Sandbox) {
    let cases: &[Case] = &[
        ("right add", "pass", &[]),
        ("a add", "fail", &["data-race", "`total`", &line("unlocked sum")]),
        ("c add", "fail", &["data-race", &line("interrupts only")]),
        ("right count", "pass", &[]),
        ("b count", "fail", &["data-race", &line("unlocked count")]),
        ("right signal", "pass", &[]),
        ("g signal", "deadlock", &["lost wake-up", &line("the sleep"), &line("the wakeup")]),
        ("s signal", "panic", &["does not hold the lock", &line("second release")]),
        ("right free", "pass", &[]),
        ("h free", "deadlock", &["`sem`", &line("the sleep")]),
        ("right reopen", "pass", &[]),
        ("j reopen", "fail or deadlock or panic", &["data-race", "`sem."]),
        ("right create", "pass", &[]),
        ("i create", "fail", &["slots[0] != slots[1]"]),
        ("right nap", "pass", &[]),
        ("p nap", "panic", &["sleep-with-spinlock", "other", &line("the nap")]),
        ("right flag", "pass", &[]),
        ("q flag", "deadlock", &["`flag`", &line("the spin")]),
        ("right both", "pass", &[]),
        ("o both", "deadlock", &["guard", "other", &line("the second lock")]),
    ];
    assert_replays(sandbox, &assert_cases(sandbox, "pair.c --xv6 tree --deny data-race", cases));
}

fn contracts_find(sandbox: &Sandbox) {
    let contract = |rest: &str| {
        format!(
            "--xv6 tree -p declare='#include \"lab.h\"\nint call;' -p init='lab(CHOOSE, argv[1][0]); \
             lab(OPEN, permits); if (argc > 2) call = !strcmp(argv[2], \"queue\") ? LOCK : \
             !strcmp(argv[2], \"ticket\") ? TICKET_LOCK : DOWN' --contract {rest}"
        )
    };
    let semaphore = contract("semaphore -p acquire='lab(DOWN, 0)' -p release='lab(UP, 0)'");
    let cases: &[Case] = &[
        ("right", "pass", &[]),
        ("e", "fail", &["never more"]),
        ("f", "fail", &["never more"]),
        ("g", "deadlock", &[&line("the sleep")]),
        ("d", "fail", &["never more"]),
    ];
    assert_replays(sandbox, &assert_cases(sandbox, &semaphore, cases));

    // The call that releases follows the one that acquires.
    let mutex =
        contract("mutex -p order=fifo -p acquire='lab(call, 0)' -p release='lab(call + 1, 0)'");
    let cases: &[Case] = &[
        ("right queue", "pass", &[]),
        ("k queue", "deadlock", &[&line("the queue")]),
        ("right ticket", "pass", &[]),
        ("l ticket", "fail", &["only one may be inside"]),
        ("right semaphore", "fail", &["the first to come must be served first"]),
    ];
    assert_cases(sandbox, &mutex, cases);

    let cases: &[Case] = &[
        ("right", "pass", &[]),
        ("m", "fail", &["left round 2 before"]),
        ("n", "deadlock", &[&line("the barrier")]),
    ];
    assert_cases(sandbox, &contract("barrier -p wait='lab(ARRIVE, workers)'"), cases);
}

#[test]
fn in_an_x86_tree() {
    let sandbox = lab_tree("x86");
    a_driver_finds(&sandbox);
    contracts_find(&sandbox);
}

#[test]
fn in_a_riscv_tree() {
    let sandbox = lab_tree("riscv");
    a_driver_finds(&sandbox);
    contracts_find(&sandbox);
}

#[test]
fn a_cycle_of_stock_locks_is_named_with_the_lines_that_took_them() {
    let sandbox = lab_tree("x86");
    let stamp = "  count_call();\n  acquire(&tickslock);\n  release(&tickslock);\n  child->state = RUNNABLE;";
    replace_in(&sandbox, "tree/proc.c", "  child->state = RUNNABLE;", stamp);
    sandbox.write(
        "naps.c",
        "#include <turnstile/xv6.h>\nint main(void) { fork(); fork(); sleep(1); turnstile_exit(0); }",
    );
    let found = sandbox.run(&["explore", "naps.c", "--xv6", "tree"]).exits(1);
    found.says("form the cycle").says("taken at sysproc.c:").says("taken at proc.c:");
}
