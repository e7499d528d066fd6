//! Finding, reading and running xv6 trees. The bugs that they can have are in `tree_bugs`.

use std::fs;

use serde_json::{Value, json};
use turnstile_tests::{Background, Finished, Sandbox, Served, Transport, eventually, finish, repo};

use crate::grade_support::shell;
use crate::kits::replace_in;

fn cli(sandbox: &Sandbox, words: &str) -> Finished {
    shell(sandbox, &format!("host-cli {words}"))
}

fn append(sandbox: &Sandbox, path: &str, line: &str) {
    sandbox.write(path, sandbox.read(path) + line + "\n");
}

/// Puts an example tree at `tree`, with the syscall `extra`, and `driver.c` beside it. The Makefile
/// does not list the new file.
fn set_up(sandbox: &Sandbox, dialect: &str) {
    let example = repo(&format!("examples/xv6/{dialect}"));
    finish(sandbox.program("cp").args(["-R", &example, "tree"])).exits(0);
    let (kernel, user, result, stubs, stub) = match dialect {
        "x86" => ("tree", "tree", "int", "usys.S", "SYSCALL(extra)"),
        _ => ("tree/kernel", "tree/user", "uint64", "usys.pl", "entry(\"extra\");"),
    };
    for (name, folder) in [("extra.c", kernel), ("extra.h", kernel), ("driver.c", ".")] {
        let from = repo(&format!("tests/programs/trees/{name}"));
        fs::copy(from, sandbox.path(folder).join(name)).unwrap();
    }
    append(sandbox, &format!("{kernel}/syscall.h"), "#define SYS_extra 22");
    append(sandbox, &format!("{kernel}/defs.h"), "RESULT sys_extra(void);");
    append(sandbox, &format!("{user}/user.h"), "int extra(int, int);");
    append(sandbox, &format!("{user}/{stubs}"), stub);
    append(sandbox, "tree/Makefile", &format!("CFLAGS += -DRESULT={result} -DCOUNTS_PAGES"));
    append(sandbox, "tree/Makefile", "RAN := $(shell touch ran)");
    let table = format!("{kernel}/syscall.c");
    replace_in(sandbox, &table, "sys_unlink,", "sys_unlink, [SYS_extra] sys_extra,");
}

fn with_tree(dialect: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    set_up(&sandbox, dialect);
    sandbox
}

/// Where the line with these words is, as a report names it.
fn line(words: &str) -> String {
    let text = fs::read_to_string(repo("tests/programs/trees/extra.c")).unwrap();
    format!("extra.c:{}", text.lines().position(|line| line.contains(words)).unwrap() + 1)
}

#[track_caller]
fn assert_done(report: &Value, case: &str) {
    let (verdict, findings) = (&report["verdict"], &report["findings"]);
    assert!(verdict == "pass" && *findings == json!([]), "{case}: {verdict} {findings}");
}

fn the_machine_serves(dialect: &str) {
    let sandbox = with_tree(dialect);
    let run =
        |words: &str| cli(&sandbox, &format!("run driver.c --xv6 tree --json {words}")).json();
    for case in ["processes", "files", "again", "time", "killing", "handing"] {
        for mode in ["", "--seed 1"] {
            let report = run(&format!("{mode} -- {case}"));
            assert_done(&report, &format!("{case} {mode}"));
            assert_eq!(report["output"], "done\n", "{case} {mode}");
        }
    }
    // The numbers are those of extra.h.
    for (what, verdict, words) in [
        (6, "panic", ["guard", &line("the spinlock that is kept")]),
        (7, "unknown", ["page tables", &line("the page table")]),
        (8, "unknown", ["drawn_in_assembly", &line("the missing function")]),
        (9, "unknown", ["outb", &line("the device")]),
        (10, "unknown", ["changes the process's memory", "driver.c"]),
        (11, "unknown", ["`pages_given`", &line("count_pages(void)")]),
        (12, "crash", ["null pointer", &line("the bad pointer")]),
    ] {
        let report = run(&format!("-- {what}"));
        let findings = report["findings"].to_string();
        assert!(words.iter().all(|it| findings.contains(it)), "{what}: {findings}");
        assert_eq!((&report["verdict"], &report["output"]), (&json!(verdict), &json!("")));
    }
    assert!(!sandbox.path("ran").exists() && !sandbox.path("tree/ran").exists());
}

#[test]
fn the_machine_serves_an_x86_tree_and_names_what_it_cannot_do() {
    the_machine_serves("x86");
}

#[test]
fn the_machine_serves_a_riscv_tree_and_names_what_it_cannot_do() {
    the_machine_serves("riscv");
}

#[test]
fn a_riscv_tree_may_have_the_newer_names_and_be_built_by_clang() {
    let sandbox = with_tree("riscv");
    let rename = "sed -i -E 's/([ (])(fork|exit|wait|kill)\\(/\\1k\\2(/; s/usertrapret/prepare_return/' \
        tree/kernel/*.[ch] && sed -i 's/_sleep/_pause/g' tree/kernel/sys* && \
        sed -i 's/sleep/pause/' tree/user/us* driver.c";
    shell(&sandbox, rename).exits(0);
    assert!(sandbox.read("tree/kernel/proc.c").contains("kfork("));
    let command = "CC=clang host-cli explore driver.c --xv6 tree --json --schedules 20 -- killing";
    assert_done(&shell(&sandbox, command).json(), "killing");
}

#[test]
fn an_x86_tree_may_be_built_by_clang() {
    let command = "CC=clang host-cli run driver.c --xv6 tree --json --seed 1 -- files";
    assert_done(&shell(&with_tree("x86"), command).json(), "files");
}

#[test]
fn an_unchanged_tree_is_not_compiled_again_wherever_it_lies() {
    let sandbox = Sandbox::new();
    sandbox.write("cc", "#!/bin/sh\necho \"$*\" >> \"$LOG\"\nexec cc \"$@\"\n");
    let example = repo("examples/xv6/x86");
    let pack = format!("chmod +x cc && mkdir a && cp -R {example} 'a/my lab' && tar czf lab.tgz a");
    shell(&sandbox, &pack).exits(0);
    let compilations = |tree: &str| {
        sandbox.write("log", "");
        let run = format!("LOG=$PWD/log CC=$PWD/cc host-cli run echo --xv6 {tree} -- it runs");
        shell(&sandbox, &run).exits(0).prints("it runs\n");
        sandbox.read("log").lines().filter(|line| line.contains(" -S ")).count()
    };
    assert!(compilations("a") > 5);
    assert_eq!((compilations("lab.tgz"), sandbox.read("log")), (0, String::new()));
    append(&sandbox, "a/my lab/trap.c", "int added;");
    assert_eq!(compilations("a"), 1);
}

#[test]
fn list_shows_what_a_tree_adds() {
    let sandbox = with_tree("riscv");
    let listed = cli(&sandbox, "list --xv6 . --json").exits(0).json();
    let location = format!("kernel/{}", line("sys_extra"));
    assert_eq!(listed["dialect"], "riscv");
    assert_eq!(listed["syscalls"], json!([{ "name": "extra", "location": location }]));
    assert_eq!(listed["programs"], json!(["echo", "hello"]));
    cli(&sandbox, "list --xv6 tree").prints(&location).prints("host-cli explore hello --xv6 tree");
}

#[test]
fn bad_input_is_refused_with_its_cause_and_its_fix() {
    let sandbox = with_tree("x86");
    let refused = |words: &str| cli(&sandbox, words).exits(2);
    refused("run hello --xv6 nowhere").says("cannot read the xv6 tree nowhere");
    refused("run hello --xv6 driver.c").says("is no xv6 tree");
    sandbox.write("part/proc.c", "");
    refused("list --xv6 part").says("lacks syscall.c, spinlock.c, trap.c");
    refused("run helo --xv6 tree").says("no program `helo`").says("echo, hello");
    shell(&sandbox, "mkdir two && cp -R tree two/new && cp -R tree two/old").exits(0);
    refused("run hello --xv6 two").says("2 xv6 trees: new, old").says("--xv6 two/new");

    sandbox.write("typo.c", "int main(void) {\n  return exrta(0, 0);\n}\n");
    refused("run typo.c --xv6 tree").says("typo.c:2: error: the tree has no syscall").says("extra");
    for (file, old, new, words) in [
        ("usys.S", "SYSCALL(extra)", "", "Add `SYSCALL(extra)` to usys.S"),
        ("syscall.c", "[SYS_extra] sys_extra,", "", "is not in the kernel's table"),
        ("extra.c", "sys_extra", "sys_other", "Define `sys_extra`"),
        ("extra.c", "opened = 1;", "opened = one;", &line("opened = 1;")),
        ("extra.c", "switch (what) {", "switch (what) {{", "extra.c:"),
        ("extra.c", "\"extra.h\"", "\"../typo.c\"", "outside the submission"),
    ] {
        let path = format!("tree/{file}");
        let before = sandbox.read(&path);
        replace_in(&sandbox, &path, old, new);
        refused("run driver.c --xv6 tree -- time").says(words);
        sandbox.write(&path, before);
    }
}

#[test]
fn a_program_that_is_run_without_its_tree_is_warned() {
    let sandbox = with_tree("x86");
    let program = "#include \"types.h\"\nint main(void) { sem_init(0, 1); sem_acquire(0); }\n";
    sandbox.write("tree/seats.c", program);
    assert_done(&cli(&sandbox, "run tree/seats.c --json").json(), "the tree has no such call");
    append(&sandbox, "tree/syscall.h", "#define SYS_sem_acquire 23");
    append(&sandbox, "tree/sysproc.c", "int sys_sem_acquire(void) { return 0; }");
    let ran = cli(&sandbox, "run tree/seats.c").exits(0).says("warning[stand-in]");
    ran.says("`sem_acquire` (sysproc.c:").says("host-cli run seats --xv6 tree");
    cli(&sandbox, "run tree/seats.c --deny stand-in").exits(1);
}

#[test]
fn a_running_trees_locks_and_syscalls_can_be_seen() {
    let vm = Served::by(Transport::Serial);
    set_up(&vm.sandbox, "x86");
    let run = ["run", "driver.c", "--xv6", "tree", "--timeout", "600", "--", "standing"];
    let _running = Background::start(&mut vm.command(&run));
    let standing = |lock: &Value| {
        let waiters = lock["waiters"].as_array().unwrap().iter().map(|waiter| &waiter["pid"]);
        json!([lock["kind"], lock["holders"], Vec::from_iter(waiters)])
    };
    eventually("both children wait", || {
        let locks = vm.json(&["locks"]);
        let locks: Vec<_> = locks["locks"].as_array().unwrap().iter().map(standing).collect();
        let wanted = [json!(["mutex", [3], [4]]), json!(["channel", [], [5]])];
        wanted.iter().all(|it| locks.contains(it)).then_some(())
    });
    let stats = vm.json(&["stats"]);
    assert_eq!(stats["by_name"], json!({ "extra": 4, "fork": 2 }));
    assert_eq!(stats["per_cpu"], json!([4, 1, 1, 0]));
}

#[test]
fn waiters_for_a_stock_sleep_lock_are_not_blamed() {
    for dialect in ["x86", "riscv"] {
        let contract = "--contract mutex -p declare='#include \"extra.h\"' -p init='extra(SET_UP, 0)' \
                        -p acquire='extra(ENTER, 0)' -p release='extra(LEAVE, 0)'";
        let words = format!("explore --xv6 tree --schedules 150 --json {contract}");
        assert_done(&cli(&with_tree(dialect), &words).json(), dialect);
    }
}

#[test]
fn a_changed_acquire_is_judged_by_what_it_does() {
    const EXCHANGE: &str = "while (xchg(&lock->locked, 1) == 1) {";
    const COMPARE: &str = "while (!__sync_bool_compare_and_swap(&lock->locked, 0, 1)) {";
    const LOOK_FIRST: &str = "while (lock->locked || xchg(&lock->locked, 1) == 1) {";
    const TEST_THEN_SET: &str = "while (lock->locked) {}\n  lock->locked = 1;\n  {";
    let cases = [
        (COMPARE, "explore --schedules 100", "table", "pass"),
        (LOOK_FIRST, "explore --schedules 100", "table", "pass"),
        (COMPARE, "prove", "own", "pass"),
        (TEST_THEN_SET, "prove", "own", "panic"),
        (EXCHANGE, "prove", "peek", "fail"),
    ];
    for (acquire, command, way, verdict) in cases {
        let sandbox = Sandbox::new();
        finish(sandbox.program("cp").args(["-R", &repo("examples/xv6/x86"), "tree"])).exits(0);
        let read =
            |name| fs::read_to_string(repo(&format!("tests/programs/trees/{name}"))).unwrap();
        sandbox.write("driver.c", read("spinlocks.c"));
        append(&sandbox, "tree/proc.c", &read("add.c"));
        append(&sandbox, "tree/syscall.h", "#define SYS_add 22");
        append(&sandbox, "tree/defs.h", "int sys_add(void);");
        append(&sandbox, "tree/user.h", "int add(int);");
        append(&sandbox, "tree/usys.S", "SYSCALL(add)");
        replace_in(&sandbox, "tree/syscall.c", "sys_unlink,", "sys_unlink, [SYS_add] sys_add,");
        replace_in(&sandbox, "tree/spinlock.c", EXCHANGE, acquire);
        let report =
            cli(&sandbox, &format!("{command} driver.c --xv6 tree --json -- {way}")).json();
        assert_eq!(report["verdict"], verdict, "{acquire} {way}: {}", report["findings"]);
    }
}
