//! A host that stops, starves or fails the tools. None of it may become a verdict.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::thread;
use std::time::Duration;

use turnstile_tests::{Background, Sandbox, Signal, finish, signal};

use crate::faults::{ENDLESS, HOLDING};
use crate::grade_support::{RUBRIC, assert_mark, program, sheet, shell};

fn script(sandbox: &Sandbox, name: &str, text: &str) {
    let path = sandbox.write(name, format!("#!/bin/sh\n{text}\n"));
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

#[test]
fn time_in_which_the_vm_or_host_cli_is_stopped_is_not_the_programs() {
    let sandbox = Sandbox::new();
    // It prints more than the kernel holds, so it cannot end unless both are running.
    sandbox.write("main.c", program(r#"for (int i = 0; i < 600; i++) printf("%8000d\n", i);"#));
    thread::scope(|scope| {
        for stops_qemu in [true, false] {
            let source = sandbox.path("main.c");
            scope.spawn(move || {
                let sandbox = Sandbox::new();
                let mut run =
                    sandbox.spawn(&["run", source.to_str().unwrap(), "--seed=1", "--timeout=8"]);
                run.wait_for(" 0");
                let stopped = if stops_qemu { sandbox.qemu_pids()[0] } else { run.pid() };
                signal(stopped, Signal::STOP);
                thread::sleep(Duration::from_secs(9));
                signal(stopped, Signal::CONT);
                run.wait().exits(0);
            });
        }
    });
}

#[test]
fn a_vm_that_stays_stopped_is_an_error_even_with_a_time_limit() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(&ENDLESS);
    let mut run = Background::start(command.arg("--timeout=200").env("HOST_CLI_PATIENCE", "4"));
    run.wait_for(HOLDING);
    signal(sandbox.qemu_pids()[0], Signal::STOP);
    run.wait().exits(3).says("it is suspended");
}

#[test]
fn what_a_paused_qemu_says_reaches_the_user() {
    let sandbox = Sandbox::new();
    script(&sandbox, "paused", r#"echo "$WORDS" >&2; exec qemu-system-x86_64 "$@" -S"#);
    let kvm =
        "WORDS='KVM internal error. Suberror: 1' HOST_CLI_PATIENCE=9999 HOST_CLI_QEMU=./paused";
    for command in ["run sleeplock", "up"] {
        shell(&sandbox, &format!("{kvm} host-cli {command}"))
            .exits(3)
            .says("Suberror: 1")
            .says("--accel tcg");
    }
    let other = "WORDS=trouble HOST_CLI_PATIENCE=3 HOST_CLI_QEMU=./paused host-cli run sleeplock";
    shell(&sandbox, other).exits(3).says("QEMU has said:\ntrouble");
}

#[test]
fn a_qemu_that_lacks_a_newer_option_is_started_without_it() {
    let sandbox = Sandbox::new();
    let refusal = "can't apply global virtio-mmio.ioeventfd=off: Property not found";
    script(
        &sandbox,
        "old",
        &format!(
            "case $* in *ioeventfd*) echo {refusal:?} >&2; exit 1;; esac\nexec \"$REAL\" \"$@\""
        ),
    );
    for command in ["run sleeplock", "up", "stats", "down"] {
        shell(&sandbox, &format!("REAL=$HOST_CLI_QEMU HOST_CLI_QEMU=./old host-cli {command}"))
            .exits(0);
    }
    sandbox.assert_no_qemu_left();
}

#[test]
fn a_qemu_that_never_answers_is_waited_for_once() {
    let sandbox = Sandbox::new();
    script(&sandbox, "mute", "echo >>starts; exec sleep 1000");
    let mute = "HOST_CLI_PATIENCE=1 HOST_CLI_QEMU=./mute host-cli";
    shell(&sandbox, &format!("{mute} smoke --jobs 1")).exits(3).says("did not answer");
    assert_eq!(sandbox.read("starts"), "\n");
    shell(&sandbox, &format!("{mute} doctor")).exits(3).prints("did not answer --version");
}

#[test]
fn all_cpus_can_share_one_host_thread() {
    let sandbox = Sandbox::new();
    let single =
        |args: &[&str]| finish(sandbox.command(args).env("HOST_CLI_TCG_THREAD", "single")).exits(0);
    single(&["doctor"]).prints("all CPUs on one thread");
    single(&["run", "prioritylock", "--timeout=280"]);
    let seeded = ["run", "prioritylock", "--seed=7", "--timeout=280"];
    assert_eq!(single(&seeded).stdout, sandbox.run(&seeded).exits(0).stdout);
}

#[test]
fn a_compiler_that_the_host_fails_leaves_the_test_ungraded() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    sandbox.write("class/ada/main.c", program("static char big[3 << 20] = {1}; check(big[0]);"));
    let fork = "cc: fatal error: cannot execute cc1: vfork: Resource temporarily unavailable";
    script(
        &sandbox,
        "unlucky",
        &format!("case $* in *unit*) echo {fork} >&2; exit 1;; esac\nexec gcc \"$@\""),
    );
    for (setting, cause) in [("export CC=./unlucky", "vfork"), ("ulimit -f 2048", "ulimit")] {
        let graded =
            shell(&sandbox, &format!("{setting}; host-cli grade rubric.toml class/ada --json"));
        assert_mark(&sheet(&graded.exits(3).json(), "ada")["tests"][0], "ungraded", &[cause]);
    }
    shell(&sandbox, "host-cli grade rubric.toml class/ada --require-full").exits(0);
}
