//! Wrong input, and the commands that need no VM.

use std::fs;
use std::os::unix::fs::symlink;

use regex::Regex;
use turnstile_tests::{Sandbox, finish, repo};

#[test]
fn a_wrong_workload_or_parameter_gets_the_valid_choices() {
    let sandbox = Sandbox::new();
    for (args, message) in [
        (&["prioritlock"][..], "the choices are: prioritylock, syscallcount"),
        (&["prioritylock", "-p", "kids=3"], "the choices are: children, hold"),
        (&["sleeplock", "-p", "kids=3"], "sleeplock has none"),
        (&["philosophers", "-p", "count=1"], "it takes 2 to 32"),
        (&["philosophers", "-p", "count=five"], "it takes 2 to 32"),
        (&["philosophers", "-p", "strategy=polite"], "it takes even-odd, naive, waiter, monitor"),
        (&["philosophers", "-p", "count"], "expected KEY=VALUE"),
        (&["philosophers", "count=3"], "-p KEY=VALUE"),
        (&["philosophers", "--", "3"], "-p KEY=VALUE"),
        (&["philosophers", "-DN=3"], "are for C files"),
        (&["philosophers", "--cpus", "9"], "1..=8"),
        (&["philosophers", "--timeout", "soon"], "a number of seconds"),
        (&["philosophers", "--deny", "bugs"], "lock-order, data-race, starvation"),
        (&["philosophers", "--file", "absent.txt"], "cannot read absent.txt"),
        (&["philosophers", "--vm", "../lab"], "a VM's name is"),
        (&["philosophers", "--vm", "lab", "--cpus", "2"], "give them to `up`"),
        (&["bank.c", "-p", "count=3"], "follow `--`"),
    ] {
        let refused = finish(sandbox.command(&["run", "--json"]).args(args)).exits(2).says(message);
        assert_eq!(refused.stdout, "");
    }
    sandbox.assert_no_qemu_left();
}

#[test]
fn an_error_message_cannot_drive_the_terminal() {
    Sandbox::new().run(&["run", "\x1b[2Jlock"]).exits(2).says(r"`\x1b[2Jlock`");
}

#[test]
fn list_gives_every_workload_with_its_defaults() {
    let sandbox = Sandbox::new();
    let list = sandbox.run(&["list", "--json"]).exits(0).json();
    let workloads = list["workloads"].as_array().unwrap();
    assert_eq!(workloads.len(), 12);
    assert_eq!(workloads[0]["name"], "prioritylock");
    assert_eq!(workloads[0]["params"][0]["name"], "children");
    assert_eq!(workloads[0]["params"][0]["default"], 10);
    let teaches = workloads[0]["teaches"].as_str().unwrap();
    sandbox.run(&["list"]).exits(0).prints(teaches).prints("-p strategy=even-odd");
}

#[test]
fn bash_completes_commands_and_their_options() {
    let script = r#"source <(host-cli completions bash)
        complete_last() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
            "$(complete -p host-cli | sed 's/.*-F \([^ ]*\).*/\1/')" host-cli "${@: -1}" "${@: -2:1}"
            echo "${COMPREPLY[@]}"; }
        complete_last host-cli doc; complete_last host-cli sup; complete_last host-cli run --cp"#;
    let completed = finish(Sandbox::new().program("bash").args(["-c", script])).exits(0);
    assert_eq!(completed.stdout, "doctor\n\n--cpus\n");
}

#[test]
fn there_is_a_man_page_for_each_command_that_users_run() {
    let sandbox = Sandbox::new();
    sandbox.run(&["man"]).exits(0).prints(".TH host-cli 1").prints(r"host\-cli\-run(1)");
    sandbox.run(&["man", "--out", "man1"]).exits(0);
    assert!(sandbox.read("man1/host-cli-up.1").contains(r"\-\-token\-file"));
    assert!(!fs::exists(sandbox.path("man1/host-cli-supervise.1")).unwrap());
}

#[test]
fn the_manual_names_every_command_and_option() {
    let pages = fs::read_dir(repo("docs")).unwrap().map(|page| page.unwrap().path());
    let manual: String = pages.filter_map(|page| fs::read_to_string(page).ok()).collect();
    let sandbox = Sandbox::new();
    let listed = |help: &[&str], pattern: &str| -> Vec<String> {
        let (help, pattern) = (sandbox.run(help).exits(0).stdout, Regex::new(pattern).unwrap());
        pattern.captures_iter(&help).map(|found| found[1].to_owned()).collect()
    };
    let commands = listed(&["-h"], r"(?m)^  ([a-z]+)  ");
    assert!(commands.len() > 10, "{commands:?}");
    for command in commands.iter().filter(|&command| command != "help") {
        let named = [format!("`{command}"), format!("host-cli {command}")];
        assert!(named.iter().any(|name| manual.contains(name)), "docs/ lacks `{command}`");
        for option in listed(&[command, "-h"], r"(?m)^ {6}(--[a-z-]+)") {
            assert!(manual.contains(&option), "docs/ lacks `{command} {option}`");
        }
    }
}

#[test]
fn make_installs_only_what_is_missing_and_says_so() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("bin")).unwrap();
    let pretend = |command: &str| {
        symlink(repo("tests/scripts/echo.sh"), sandbox.path("bin").join(command)).unwrap();
    };
    let need_qemu = || {
        let mut need = sandbox.program(repo("scripts/need.sh"));
        finish(need.arg("qemu").env("PATH", sandbox.path("bin")).env_remove("HOST_CLI_QEMU"))
    };
    need_qemu().exits(3).says("No known package manager");
    ["id", "sudo", "apt-get"].into_iter().for_each(pretend);
    let installed = need_qemu().exits(0).says("Installing with apt-get: qemu-system-x86");
    installed.prints("apt-get install -qq -y --no-install-recommends qemu-system-x86\n");
    fs::remove_file(sandbox.path("bin/apt-get")).unwrap();
    symlink(repo("tests/scripts/conflict.sh"), sandbox.path("bin/apt-get")).unwrap();
    need_qemu().exits(0).says("That removes qemu-utils");
    pretend("qemu-system-x86_64");
    assert_eq!(need_qemu().exits(0).stdout, "");
}

#[test]
fn make_waits_for_apts_lock_and_gets_the_cross_tools_on_arm64() {
    let sandbox = Sandbox::new();
    let pretend = |command: &str, text: &str| {
        let path = sandbox.write(format!("bin/{command}"), format!("#!/bin/sh\n{text}\n"));
        fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    };
    pretend("uname", "echo aarch64");
    pretend("id", "echo 0");
    pretend("sleep", "");
    pretend("env", r#"exec /usr/bin/env "$@""#);
    pretend("rustc", "echo /absent");
    pretend("rustup", r#"echo rustup "$@""#);
    symlink(repo("tests/scripts/locked.sh"), sandbox.path("bin/apt-get")).unwrap();
    let mut need = sandbox.program(repo("scripts/need.sh"));
    finish(need.args(["target", "cross"]).env("PATH", sandbox.path("bin")).env_remove("RUSTC"))
        .exits(0)
        .says("Waiting for another apt-get")
        .prints("rustup target add x86_64-unknown-linux-gnu\napt-get update")
        .prints("--no-install-recommends gcc-x86-64-linux-gnu libc6-dev-amd64-cross\n");
}
