//! Each lab kit gives its solution full marks, and takes from a wrong one just what it should.

use turnstile_tests::{Sandbox, finish};

use crate::grade_support::{assert_mark, sheet, shell, verdicts};

/// A file of the solution, what to replace in it with what, and a `+` or `-` for each test.
type Mistake<'a> = (&'a str, &'a str, &'a str, &'a str);

#[track_caller]
pub fn replace_in(sandbox: &Sandbox, path: &str, old: &str, new: &str) {
    let text = sandbox.read(path);
    assert!(text.contains(old), "{path} has no {old:?}");
    sandbox.write(path, text.replace(old, new));
}

#[track_caller]
fn assert_kit(new: &[&str], mistakes: &[Mistake]) {
    let sandbox = Sandbox::new();
    sandbox.run(&[&["new"], new, &["."]].concat()).exits(0);
    // A mistake that the first schedules of a test find is found by all of them, and sooner.
    let fewer = |test: &str| match test.contains("schedules = 1\n") || test.contains("\"all\"") {
        true => test.to_owned(),
        false => format!("schedules = 25\n{}", test.replace("schedules = 200\n", "")),
    };
    let rubric = sandbox.read("rubric.toml");
    let tests = rubric.split("[[test]]\n").skip(1);
    sandbox.write(
        "rubric.toml",
        String::from_iter(tests.map(|it| format!("[[test]]\n{}", fewer(it)))),
    );
    for (index, (file, old, new, _)) in mistakes.iter().enumerate() {
        finish(sandbox.program("cp").args(["-R", "solution", &format!("wrong{index}")])).exits(0);
        replace_in(&sandbox, &format!("wrong{index}/{file}"), old, new);
    }
    let command =
        "shopt -s nullglob; host-cli grade rubric.toml starter solution wrong* --json --jobs 1";
    let book = shell(&sandbox, command).exits(0).json();
    let (starter, solution) = (sheet(&book, "starter"), sheet(&book, "solution"));
    assert!(solution["score"] == 10.0 && solution["max_score"] == 10.0, "{solution:#}");
    assert_eq!(starter["score"], 0.0, "{starter:#}");
    let first = &starter["tests"][0];
    assert_mark(
        first,
        if first["verdict"] == "panic" { "panic" } else { "fail" },
        &["is not written yet"],
    );
    for (index, mistake) in mistakes.iter().enumerate() {
        let sheet = sheet(&book, &format!("wrong{index}"));
        let sign = |verdict: &&str| match *verdict {
            "pass" => '+',
            "fail" | "deadlock" | "panic" => '-',
            _ => '?',
        };
        assert_eq!(
            verdicts(sheet).iter().map(sign).collect::<String>(),
            mistake.3,
            "{mistake:?} {sheet:#}"
        );
    }
}

#[test]
fn priority_lock() {
    assert_kit(
        &["priority-lock"],
        &[
            ("plock.c", "] > plock.waiters[best]", "] < plock.waiters[best]", "+++-+"),
            ("plock.c", "is_mine = plock.holder == me", "is_mine = plock.holder != 0", "++++-"),
            ("plock.c", "while (plock.holder != me)", "if (plock.holder != me)", "+----"),
            ("plock.c", "    wakeup(&plock);\n", "", "+----"),
        ],
    );
}

#[test]
fn syscall_counts() {
    let call = "  uint64 result = syscalls[number]();\n";
    let first = "  count_syscall(); // first, since exit never comes back\n";
    assert_kit(
        &["syscall-counts", "--dialect", "riscv"],
        &[
            ("kernel/syscall.c", &format!("{first}{call}"), &format!("{call}{first}"), "+-+++"),
            (
                "kernel/counts.c",
                "  total++;\n  release(&counts_lock);",
                "  release(&counts_lock);\n  total++;",
                "++---",
            ),
            (
                "kernel/counts.c",
                "  int all = total;\n  release(&counts_lock);",
                "  release(&counts_lock);\n  acquire(&counts_lock);\n  int all = total;\n  release(&counts_lock);",
                "+++-+",
            ),
        ],
    );
}

#[test]
fn readers_writers() {
    assert_kit(
        &["readers-writers"],
        &[
            ("semaphore.c", "while (sem->permits == 0)", "if (sem->permits == 0)", "+----"),
            ("rwlock.c", "sem_init(index, 1)", "sem_init(index, index == DOOR ? 9 : 1)", "++++-"),
            ("rwlock.c", "if (++readers == 1)", "++readers;", "++---"),
        ],
    );
}

/// `grade_lab` has the wrong solutions of this one.
#[test]
fn philosophers() {
    assert_kit(&["philosophers"], &[]);
}

#[test]
fn bounded_buffer() {
    assert_kit(
        &["bounded-buffer"],
        &[
            ("buffer.c", "while (count", "if (count", "+++--"),
            (
                "buffer.c",
                "static pthread_cond_t has_item = PTHREAD_COND_INITIALIZER;",
                "#define has_item has_room",
                "+++-+",
            ),
            ("buffer.c", "  pthread_cond_signal(&has_room);\n", "", "+----"),
        ],
    );
}

#[test]
fn new_lists_the_labs_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    let list = sandbox.run(&["new", "--list", "--json"]).exits(0).json();
    let labs = list["labs"].as_array().unwrap();
    assert!(labs.len() == 5 && labs.iter().all(|lab| lab["teaches"].is_string()), "{list}");
    sandbox.run(&["new", "--list"]).exits(0).prints("readers-writers");
    sandbox.run(&["new", "monitors", "lab"]).exits(2).says("choose from priority-lock, ");
    sandbox.write("lab/rubric.toml", "mine");
    sandbox.run(&["new", "philosophers", "lab"]).exits(2).says("name a new one");
    sandbox.run(&["new", "philosophers", "lab/rubric.toml/x"]).exits(2).says("cannot write");
    assert_eq!(sandbox.read("lab/rubric.toml"), "mine");
}
