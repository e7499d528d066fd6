//! Programs written for a course's own xv6: its names, its prototypes, its headers.

use host_cli::compile::{Build, compile};

use crate::c_support::{COMPILERS, Lab};

/// Declarations, then what makes a semaphore of one permit, takes it, gives it and ends it.
const SPELLINGS: [[&str; 5]; 5] = [
    [
        "#include \"user.h\"",
        "int s = sem_create(1)",
        "sem_wait(s)",
        "sem_signal(s)",
        "sem_destroy(s)",
    ],
    [
        "int sem_open(int, int); int sem_down(int); void sem_up(int id); int sem_close(int);",
        "int s = 3; sem_open(s, 1)",
        "sem_down(s)",
        "sem_up(s)",
        "sem_close(s)",
    ],
    [
        "int sem_init(int value);\nint sem_acquire(int);",
        "int s = sem_init(1)",
        "sem_acquire(s)",
        "V(s)",
        "semfree(s)",
    ],
    [
        "typedef struct { int n; } *sem; int sem_init(sem, int, unsigned); void sem_acquire(sem); int sem_post(sem);",
        "int n; sem s = (sem)&n; sem_init(s, 1, 1)",
        "sem_acquire(s)",
        "sem_post(s)",
        "",
    ],
    ["", "int s = semget(1)", "semaphore_p(s)", "release_semaphore(s)", ""],
];

#[test]
fn following_the_advice_gives_semaphores_that_work() {
    let lab = Lab::with_vm("gcc");
    for [declarations, make, take, give, end] in SPELLINGS {
        let text = format!(
            "{declarations}\nint main() {{ {make}; {take};
             if (!fork()) {{ {take}; write(1, \"b\", 1); exit(); }}
             sleep(5); write(1, \"a\", 1); {give}; wait(); {end}; }}"
        );
        lab.sandbox.write("lab.c", text);
        let said = lab.cli(&["build", "lab.c"]).exits(2).says("--include FILE").stderr;
        let header: Vec<_> = said.lines().filter(|line| line.starts_with("    #")).collect();
        lab.sandbox.write("course.h", header.join("\n"));
        let report = lab.judge(&["lab.c", "--include", "course.h", "--seed=1"], "pass");
        assert!(report["output"] == "ab" && report["findings"][0].is_null(), "{said}{report}");
    }
    let body = "int a = sem_new(0); if (!fork()) exit(sem_new(0)); int b; wait(&b);
        check(a == 63 && b == 62 && sem_new(0) == 61);";
    lab.judge(&[lab.write_main(body)], "pass");
}

#[test]
fn a_prototype_that_means_another_call_does_not_link() {
    for lab in COMPILERS.map(Lab::new) {
        let build = |text: &str| {
            lab.sandbox.write("lab.c", text);
            lab.cli(&["build", "lab.c"])
        };
        let unlike =
            "int sem_init(int);\nvoid lock_acquire(struct lock *);\nint random(int most);\n";
        let calls = "int main() { sem_init(1); lock_acquire(0); random(6); exec(0, 0); mmap(); }";
        let said = build(&format!("#include \"user.h\"\n{unlike}{calls}"))
            .exits(2)
            .says("lab.c:2: error: this declaration of `sem_init` differs from Turnstile's `int sem_init(int, int)`")
            .says("lab.c:3: error: this declaration of `lock_acquire`")
            .says("lab.c:4: error: this declaration of `random`")
            .says("With `--xv6 DIR`");
        assert_eq!(said.stderr.matches("#define").count(), 1, "{said}");
        let harmless = "#if 0\nint getpid(int);\n#endif\nvoid sem_acquire(unsigned);\nint sem_release();
            int write(int, char *, long);\nint main() { sem_acquire(getpid()); sem_release(0); write(1, 0, 0); }";
        build(&format!("{unlike}{harmless}")).exits(0);
    }
}

#[test]
fn a_program_in_a_tree_gets_the_trees_headers_and_keeps_its_fingerprint() {
    let lab = Lab::new("gcc");
    let text = "#include \"kernel/param.h\"\n#include \"user/user.h\"\nint main() { printf(\"%d\", NPROC); }";
    let source = lab.sandbox.write("user/seats.c", text);
    let outside = compile(&Build::new([&source])).unwrap().fingerprint;
    lab.sandbox.write("kernel/param.h", "#include \"kernel/more.h\"");
    lab.sandbox.write("kernel/more.h", "#define NPROC 3");
    assert_eq!(lab.output(&["user/seats.c"]), "3");
    assert_eq!(compile(&Build::new([&source])).unwrap().fingerprint, outside);
}

#[test]
fn what_is_not_c_is_named() {
    let lab = Lab::new("gcc");
    lab.cli(&["build", lab.write_main("return argc – 1;")]).exits(2).says("U+2013");
    lab.sandbox.write("usys.S", "ret");
    lab.cli(&["build", lab.write_main(""), "usys.S"]).exits(2).says(".S files are not taken");
}

#[test]
fn a_call_that_did_nothing_is_reported_once_with_its_line() {
    let lab = Lab::with_vm("gcc");
    let body = r#"int ends[2], lock = lock_create(LOCK_SLEEP, "m"); pipe(ends);
        close(ends[1]);
        if (!fork()) { for (int i = 0; i < 3; i++) write(ends[1], "x", 1); exit(); }
        wait(); sem_acquire(99);
        lock_acquire(0);
        cond_signal(lock);
        read(9, ends, 1);
        lock_release(lock); write(ends[0], "x", 1); pipe(ends); read(ends[0], ends, -1);
        write(open("answer", 0x201), "42", 2);"#;
    let report = lab.judge(&[lab.write_main(body), "--seed=1"], "pass");
    let findings = report["findings"].as_array().unwrap().iter();
    assert_eq!(
        Vec::from_iter(findings.map(|it| it["message"].as_str().unwrap())),
        [
            "the `write` of process 2 at main.c:5 did nothing: descriptor 4 was closed at main.c:4",
            "the `sem_acquire` of process 1 at main.c:6 did nothing: there is no semaphore 99, only 0 to 63",
            "the `lock_acquire` of process 1 at main.c:7 did nothing: no lock has the id 0",
            "the `cond_signal` of process 1 at main.c:8 did nothing: 65 is the id of lock \"m\", and not of a condition variable",
            "the `read` of process 1 at main.c:9 did nothing: descriptor 9 is not open",
        ]
    );
    lab.cli(&["run", "main.c", "--deny=refused-call"])
        .exits(1)
        .says("file answer: 1 line\n    42\n");
}
