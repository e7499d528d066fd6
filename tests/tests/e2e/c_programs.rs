//! C programs that behave: the samples, the examples, and what each call does.

use serde_json::json;
use turnstile_tests::repo;

use crate::c_support::{COMPILERS, Lab, c_files, finding, program};

#[test]
fn the_samples_do_as_their_headers_say() {
    for lab in COMPILERS.map(Lab::with_vm) {
        assert_eq!(lab.output(&[&program("samples/queue_order.c")]), "[6, 5, 4, 3]\n6 5 4 3 2\n");

        let report = lab.judge(&[&program("samples/full_buffer.c")], "deadlock");
        let deadlock = finding(&report, "deadlock");
        assert_eq!(deadlock["pids"], json!([1, 2]));
        for line in ["full_buffer.c:22", "full_buffer.c:15"] {
            assert!(
                deadlock["locations"].as_array().unwrap().contains(&json!(line)),
                "{deadlock:#}"
            );
        }
        assert!(deadlock["message"].as_str().unwrap().contains("mutex"), "{deadlock:#}");

        // Its race can strike in any run, and then its check is what fails.
        let report = lab.cli(&["run", "--json", &program("samples/last_ticket.c")]).json();
        if report["verdict"] != "pass" {
            assert_eq!(finding(&report, "check")["locations"][0], "last_ticket.c:18");
        }
        assert_eq!(report["syscalls"]["by_name"]["fork"], 2);
    }
}

#[test]
fn every_example_runs_without_a_warning() {
    let endings = [
        ("bank.c", "savings 110, checking 90\n"),
        ("bounded_buffer.c", "sum 55\n"),
        ("hello.c", "Process 2 says hello to world\n"),
        ("philosophers.c", " eats\ndone\n"),
        ("priority_lock.c", "Process 4 has the lock\nQueue: 3\nProcess 3 has the lock\n"),
    ];
    let mut examples = c_files("examples");
    // Peterson's lock is made of plain variables, so it races by design.
    examples.retain(|path| !path.ends_with("peterson.c"));
    assert_eq!(examples, endings.map(|(name, _)| repo(&format!("examples/{name}"))));
    for lab in COMPILERS.map(Lab::with_vm) {
        for (path, (_, ending)) in examples.iter().zip(endings) {
            assert_eq!(lab.cli(&["build", path]).exits(0).stderr, "");
            let report = lab.judge(&[path, "--", "world"], "pass");
            assert!(report["output"].as_str().unwrap().ends_with(ending), "{report:#}");
            assert_eq!(report["findings"], json!([]));
        }
    }
}

#[test]
fn files_pipes_memory_and_strings_behave() {
    for lab in COMPILERS.map(Lab::with_vm) {
        for name in ["files", "pipes", "heap", "strings", "atomics"] {
            assert_eq!(lab.output(&[&program(&format!("calls/{name}.c"))]), "ok\n");
        }
        let report = lab.judge(&[&program("calls/files.c"), "-D", "RISCV"], "pass");
        assert_eq!(report["files"], json!({"out": "to a file", "short": ""}));
    }
}

#[test]
fn the_race_detector_tells_atomic_accesses_from_volatile_ones() {
    let atomics = program("calls/atomics.c");
    for lab in COMPILERS.map(Lab::new) {
        let explore = ["explore", &atomics, "--json", "--schedules", "20", "--deny", "data-race"];
        assert_eq!(lab.cli(&explore).exits(0).json()["findings"], json!([]));
        let report = lab.cli(&[&explore[..], &["-D", "RACY"]].concat()).exits(1).json();
        assert_eq!(finding(&report, "data-race")["locations"][0], "atomics.c:34");

        let body = "char *text = shared_alloc(8); fork();\nstrcpy(text, \"a\"); wait();";
        let report = lab.judge(&[lab.write_main(body), "--seed", "1"], "pass");
        assert_eq!(finding(&report, "data-race")["locations"][0], "main.c:4");
    }
}

#[test]
fn a_built_in_workload_is_quoted_too() {
    let explore = ["explore", "philosophers", "-p", "strategy=naive", "--json"];
    let report = Lab::new("gcc").cli(&explore).exits(1).json();
    let deadlock = finding(&report, "deadlock");
    let location = deadlock["locations"][0].as_str().unwrap();
    assert!(location.starts_with("kernel/user/src/workloads/philosophers.rs:"), "{deadlock:#}");
    assert!(deadlock["code"].to_string().contains("acquire"), "{deadlock:#}");
}

#[test]
fn floats_survive_preemption() {
    assert_eq!(Lab::new("gcc").output(&[&program("calls/floats.c")]), "ok\n");
}

#[test]
fn printf_formats_as_xv6_does_and_more() {
    let cases = [
        (r#""%d %d %u %i", -2147483647 - 1, 0, -1, 7"#, "-2147483648 0 4294967295 7"),
        (r#""%x %lx %o", 0xbeef, -1L, 8"#, "BEEF FFFFFFFFFFFFFFFF 10"),
        (
            r#""%ld %llu %l.", -1L << 40, 1UL << 63, 1L << 33"#,
            "-1099511627776 9223372036854775808 8589934592.",
        ),
        (r#""%p", 0x1234"#, "0x0000000000001234"),
        (r#"1, "%p", 0x1234"#, "1234"),
        (r#"2, "%s %s %c%%", "a", 0, 'z'"#, "a (null) z%"),
        (r#""[%4d|%-4d|%04d|%+d|%.3d]", 5, 5, -5, 5, 5"#, "[   5|5   |-005|+5|005]"),
        (r#""[%5s|%-5s|%.2s|%*c]", "ab", "ab", "abc", 3, 'c'"#, "[   ab|ab   |ab|  c]"),
        (
            r#""%f %.2f %.0f %6.1f %Lf", 0.5f, 0.999, 2.7, -1.26, 3.0L"#,
            "0.500000 1.00 3   -1.3 3.000000",
        ),
        (r#""%.1f %f", 1e20, -1 / 0.0"#, "100000000000000000000.0 -inf"),
        (r#""%q 100%""#, "%q 100%"),
    ];
    let body: String =
        cases.iter().map(|case| format!("printf({}); printf(\"\\n\");\n", case.0)).collect();
    for lab in COMPILERS.map(Lab::new) {
        let output = lab.output(&[lab.write_main(&body)]);
        assert_eq!(Vec::from_iter(output.lines()), cases.map(|case| case.1));
    }
}

#[test]
fn the_runtime_makes_only_the_calls_that_it_is_asked_for() {
    let lab = Lab::new("gcc");
    let body = r#"static char text[300001]; memset(text, 'x', 300000); printf("<%s%d>", text, 1); fence();"#;
    let report = lab.judge(&[lab.write_main(body)], "pass");
    assert_eq!(report["syscalls"]["by_name"], json!({"write": 1}));
    assert!(report["output"] == format!("<{}1>", "x".repeat(300_000)));
}

#[test]
fn the_lab_calls_and_turnstiles_own_reach_the_kernel() {
    let lab = Lab::new("gcc");
    let body = r#"
        check(setvar(5) == 0 && modvar(-2) == 3 && getvar() == 3);
        srand(1); int first = random(); srand(1); check(first >= 0 && random() == first);
        check(cpu_count() == 4 && pin_cpu(2) == 0 && getcpu() == 2);
        long before = nanotime(); pause(500); check(nanotime() - before > 499 * 10000000L && uptime() >= 500);
        check(get_priority() == 31 && set_priority(40) == 0 && get_priority() == 40);
        check(pacquire() == 1 && pacquire() == -1 && prelease() == 0 && prelease() == -1);
        for (int kind = LOCK_SLEEP; kind <= LOCK_INHERIT; kind++) lock_create(kind, "lock");
        for (int policy = RW_READERS; policy <= RW_FAIR; policy++) rwlock_create(policy, "rw");
        sem_init(1, 1); sem_init(2, 1, "named");
        set_zero_syscall_count(); yield(); nsyscalls(); print_cpu_syscalls_count();"#;
    let report = lab.judge(&[lab.write_main(body)], "pass");
    let counts = "0, 0, 2, 0, 2\n---CPU 0: 0\n---CPU 1: 0\n---CPU 2: 3\n---CPU 3: 0\n---Total: 3\n";
    assert_eq!(report["output"], counts);
    let names =
        report["locks"].as_array().unwrap().iter().map(|lock| lock["name"].as_str().unwrap());
    assert_eq!(
        Vec::from_iter(names.filter(|name| !matches!(*name, "lock" | "rw"))),
        ["sem 1", "named", "priority"]
    );
}

#[test]
fn the_first_processs_status_decides_the_verdict() {
    let lab = Lab::with_vm("gcc");
    for (body, verdict) in
        [("return 3;", "fail"), ("exit(1);", "fail"), ("getpid(); exit();", "pass")]
    {
        lab.judge(&[lab.write_main(body)], verdict);
    }
}

#[test]
fn a_prebuilt_elf_runs_and_names_its_lines() {
    let lab = Lab::new("clang");
    lab.cli(&["build", &program("samples/full_buffer.c"), "-o", "prebuilt"]).exits(0);
    Lab::new("false")
        .cli(&["run", lab.sandbox.path("prebuilt").to_str().unwrap()])
        .exits(1)
        .says("full_buffer.c:22");
}

#[test]
fn the_cross_compiler_for_other_processors_works() {
    let lab = Lab::new("clang --target=x86_64-linux-gnu -fuse-ld=lld");
    assert_eq!(lab.output(&[&program("calls/strings.c")]), "ok\n");
    lab.cli(&["build", lab.write_main("mkdir(0);")]).exits(2).says("does not have xv6's `mkdir`");
}

#[test]
fn the_manual_lists_every_call() {
    let manual = std::fs::read_to_string(repo("docs/c-programs.md")).unwrap();
    for call in &protocol::Syscall::NATIVE[1..] {
        assert!(manual.contains(&format!("`{}(", call.name())), "{}", call.name());
    }
}
