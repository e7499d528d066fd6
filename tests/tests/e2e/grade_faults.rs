//! Runaway programs, broken kernels and a failing environment, and who pays for each.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use host_cli::vm::Kernel;
use serde_json::Value;
use turnstile_tests::{Sandbox, Signal, eventually, signal};

use crate::faults::stub_kernel;
use crate::grade_support::{
    RUBRIC, assert_mark, assert_replays, grade, program, sheet, shell, verdicts, zipped,
};

#[test]
fn a_runaway_program_meets_a_limit_that_replays_and_costs_no_one_else() {
    let sandbox = Sandbox::new();
    let limits = "max_steps = 5000\nmax_output = 1000\ntimeout = 280\n";
    sandbox.write("rubric.toml", RUBRIC.to_owned() + limits);
    let runaways = [
        ("crash", "*(int *)0 = 1;", "crash", "null pointer"),
        ("flood", r#"for (;;) printf("flood\n");"#, "limit", "limit on output"),
        ("forks", "for (;;) fork();", "timeout", "main.c:3"),
        ("loop", "getpid(); for (;;) {}", "timeout", "endless loop"),
    ];
    for (name, body, ..) in runaways {
        sandbox.write(format!("class/{name}/main.c"), program(body));
    }
    sandbox.write("class/well/main.c", program(""));
    let book = grade(&sandbox, "--json --jobs 1").exits(0).json();
    assert_eq!((verdicts(sheet(&book, "well")), sandbox.qemu_pids().len()), (vec!["pass"], 1));
    for (name, _, verdict, words) in runaways {
        assert_mark(&sheet(&book, name)["tests"][0], verdict, &[words]);
        assert_replays(&sandbox, &sheet(&book, name)["tests"][0]);
    }
}

#[test]
fn the_time_limit_ends_what_nothing_else_can() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC.to_owned() + "timeout = 0.3\n");
    sandbox.write("class/count/main.c", program("for (long i = 0;; i++) {}"));
    assert_eq!(verdicts(sheet(&grade(&sandbox, "--json").exits(0).json(), "count")), ["timeout"]);
}

const KERNEL_RUBRIC: &str = "[[test]]\nname = 'boots'\nworkload = 'prioritylock'\n\
    params = { children = 3 }\nkernel = 'kernel.elf'\nschedules = 2\n";

fn stub(last_words: &str, reset: bool) -> Vec<u8> {
    fs::read(stub_kernel(1, last_words, reset).path("stub.elf")).unwrap()
}

#[test]
fn a_submitted_kernel_answers_for_itself() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", KERNEL_RUBRIC);
    sandbox.write("class/right/target/kernel.elf", Kernel::builtin().bytes());
    sandbox.write("class/none/kernel.c", "");
    sandbox.write("class/text/kernel.elf", "hello");
    sandbox.write("class/reset/kernel.elf", stub("", true));
    let panicking = stub("kernel panic at src/boot.rs:7: no luck\n", true);
    sandbox.write("class/panic.zip", zipped(&[("lab/kernel.elf", &panicking)]));
    let book = grade(&sandbox, "--json").exits(0).json();
    for (name, verdict, words) in [
        ("right", "pass", "2 schedules"),
        ("none", "missing", "kernel.elf is missing"),
        ("text", "fail", "not an x86-64 ELF file"),
        ("reset", "crash", "triple fault"),
        ("panic", "panic", "src/boot.rs:7: no luck"),
    ] {
        assert_mark(&sheet(&book, name)["tests"][0], verdict, &[words]);
    }
    let command = sheet(&book, "panic")["tests"][0]["replay_command"].as_str().unwrap();
    shell(&sandbox, command).exits(1).says("no luck");

    // Where no kernel at all can boot, the same fault proves nothing.
    let broken = "MORE_QEMU_ARGS=-no-such-option host-cli grade rubric.toml class/reset --fresh";
    shell(&sandbox, broken).exits(3).prints("reset: ungraded");
    sandbox.assert_no_qemu_left();
}

#[test]
fn a_submitted_kernel_that_hangs_is_waited_for_only_twice() {
    let sandbox = Sandbox::new();
    let second = KERNEL_RUBRIC.replace("boots", "again").replace("= 3", "= 4");
    sandbox.write("rubric.toml", KERNEL_RUBRIC.to_owned() + &second);
    sandbox.write("hang/kernel.elf", stub("", false));
    let command = "HOST_CLI_PATIENCE=10 host-cli grade rubric.toml hang --jobs 1 --json";
    assert_eq!(verdicts(sheet(&shell(&sandbox, command).exits(0).json(), "hang")), ["timeout"; 2]);
    // The third is the built-in kernel, which shows that the host is not to blame.
    assert_eq!(sandbox.qemu_pids().len(), 3);
}

#[test]
fn a_long_computation_is_no_endless_loop_on_a_busy_host() {
    let sandbox = class_of_one(1);
    sandbox.write("rubric.toml", sandbox.read("rubric.toml") + "timeout = 280\n");
    sandbox.write("class/ada/main.c", program("for (int i = 0; i < 100000000; i++) {}"));
    // VMs that compete for cores get late timer interrupts, some of them back to back.
    let crowd =
        "for i in 1 2 3 4; do host-cli grade rubric.toml class/* --fresh --format csv & done; wait";
    assert_eq!(shell(&sandbox, crowd).stdout.matches("ada,2.5,").count(), 4);
}

#[test]
fn smoke_fails_on_a_broken_kernel() {
    let sandbox = Sandbox::new();
    sandbox.write("reset.elf", stub("", true));
    let book = sandbox.run(&["smoke", "--kernel", "reset.elf", "--json", "--out", "smoke.xml"]);
    let book = book.exits(1).says("triple fault").json();
    assert!(sandbox.read("smoke.xml").contains("<failure"));
    assert!(verdicts(sheet(&book, "reset.elf")).iter().all(|&verdict| verdict == "crash"));
    shell(&sandbox, "HOST_CLI_QEMU=/absent host-cli smoke").exits(3).says("cannot start QEMU");
}

fn class_of_one(schedules: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC.replace("= 3", &format!("= {schedules}")));
    sandbox.write("class/ada/main.c", program(""));
    sandbox
}

#[test]
fn a_failed_environment_is_ungraded_and_not_remembered() {
    let sandbox = class_of_one(3);
    sandbox.write("class/empty/notes.txt", "");
    for (setting, cause) in
        [("HOST_CLI_QEMU=/absent", "cannot start QEMU"), ("CC=/absent", "compiler")]
    {
        let command = format!("{setting} host-cli grade rubric.toml class/* --json --require-full");
        let book = shell(&sandbox, &command).exits(3).says("1 of 2 tests are ungraded").json();
        let ada = sheet(&book, "ada");
        assert_mark(&ada["tests"][0], "ungraded", &[cause]);
        assert_eq!([&ada["score"], &ada["tests"][0]["score"]], [&Value::Null; 2]);
        assert_eq!(sheet(&book, "empty")["score"], 0);
    }
    grade(&sandbox, "--format csv").exits(0).prints("ada,2.5,2.5,2.5,graded");
}

#[test]
fn a_vm_that_fails_to_boot_is_replaced() {
    let sandbox = class_of_one(3);
    let script = "#!/bin/sh\nmkdir failed-once 2>/dev/null && exit 1\nexec \"$REAL\" \"$@\"\n";
    let flaky = sandbox.write("flaky", script);
    fs::set_permissions(flaky, fs::Permissions::from_mode(0o755)).unwrap();
    let command = "REAL=$HOST_CLI_QEMU HOST_CLI_QEMU=./flaky host-cli grade rubric.toml class/* --require-full";
    shell(&sandbox, command).exits(0);
    assert!(sandbox.path("failed-once").exists());
}

#[test]
fn a_vm_that_dies_in_the_middle_is_replaced() {
    let sandbox = class_of_one(4_000_000_000);
    sandbox.write("rubric.toml", sandbox.read("rubric.toml") + &RUBRIC.replace("runs", "short"));
    let _job = sandbox.spawn(&["grade", "rubric.toml", "class/ada", "--results", "saved"]);
    eventually("the short test is over", || fs::read_dir(sandbox.path("saved")).ok()?.next()?.ok());
    signal(sandbox.qemu_pids()[0], Signal::KILL);
    eventually("another VM is up", || (sandbox.qemu_pids().len() == 2).then_some(()));
}
