//! A class as each course site hands it over.

use std::fs;

use serde_json::{Value, json};
use turnstile_tests::{Background, Sandbox, Signal, eventually, repo, signal};

use crate::grade_support::{RUBRIC, assert_mark, assert_replays, program, sheet, shell, zipped};

type Files = Vec<(String, Vec<u8>)>;

fn packed(files: &Files) -> Vec<u8> {
    zipped(&files.iter().map(|(name, bytes)| (&name[..], &bytes[..])).collect::<Vec<_>>())
}

/// What an untidy student sent, whether it passes, and what a person should be told.
fn untidy(kind: usize) -> (Vec<(&'static str, Vec<u8>)>, bool, &'static str) {
    let (right, wrong) = (program("").into_bytes(), program("exit(0);").into_bytes());
    let case = |name| fs::read(repo(&format!("tests/fuzz/cases/archive/{name}"))).unwrap();
    let zip = |bytes| zipped(&[("lab/main.c", bytes)]);
    let with_header = [b"#include \"own.h\"\n", &right[..]].concat();
    let pair = |a, b| vec![a, b];
    match kind {
        0 => (vec![("main-1.c", right)], true, "main-1.c was taken as main.c"),
        1 => (vec![("main.c.txt", right)], true, "main.c.txt was taken"),
        2 => (pair(("main.c", wrong), ("main (1).c", right)), true, "it could also be main.c"),
        3 => (pair(("main.c", right.clone()), ("main-1.c", right)), true, ""),
        4 => (pair(("main-2.c", with_header), ("own-2.h", vec![])), true, "own-2.h was taken"),
        5 => {
            (pair(("lab.zip", zip(&wrong)), ("lab-1.zip", zip(&right))), true, "lab.zip/lab/main.c")
        }
        6 => (pair(("a.zip", zip(&wrong)), ("b.zip", zip(&right))), false, "more than one file"),
        7 => (
            pair(("code.7z", case("seed-solid.7z")), ("notes.zip", zipped(&[("a.pdf", b"")]))),
            true,
            "",
        ),
        8 => (vec![("code.tar.xz", case("seed-xz.tar.xz"))], true, ""),
        9 => (vec![("code.zip", zip(&right)[..60].to_vec())], false, "code.zip cannot be opened"),
        10 => (vec![("code.zip", case("password.zip"))], false, "a password"),
        11 => (vec![("report.pdf", vec![0; 2 << 20])], false, ""),
        12 => (pair(("main.c", wrong), ("main_final.c", right)), false, "also be main_final.c"),
        13 => (vec![("solution.c", right)], true, "solution.c was taken"),
        _ => (vec![("code.zip", zipped(&[("../notes.txt", b""), ("main.c", &right)]))], true, ""),
    }
}

#[test]
fn three_hundred_students_from_canvas_each_get_one_row_and_the_right_score() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    let (mut files, mut expected) = (Files::new(), Vec::new());
    for student in 0..300 {
        let passes = student % 7 != 0;
        let tidy = vec![("main.c", program(if passes { "" } else { "exit(0);" }).into_bytes())];
        let (sent, passes, review) =
            if student % 10 == 0 { untidy(student / 20) } else { (tidy, passes, "") };
        let late = if student % 9 == 0 { "_LATE" } else { "" };
        for (name, bytes) in sent {
            files.push((format!("s{student:03}{late}_{student}_{}_{name}", files.len()), bytes));
        }
        expected.push((passes, review));
    }
    sandbox.write("all.zip", packed(&files));
    let graded = shell(&sandbox, "host-cli grade rubric.toml --class all.zip --json").exits(0);
    assert!(graded.stderr.lines().last().unwrap().contains("20 submissions to review"), "{graded}");
    let book = graded.json();
    let sheets = book["submissions"].as_array().unwrap();
    assert_eq!(sheets.len(), 300);
    for (student, (sheet, (passes, words))) in sheets.iter().zip(expected).enumerate() {
        let facts = json!([sheet["name"], sheet["id"], sheet["late"], sheet["score"] == 2.5]);
        assert_eq!(
            facts,
            json!([format!("s{student:03}"), student.to_string(), student % 9 == 0, passes])
        );
        let review = sheet["review"].to_string();
        assert!(review.contains(words) && (review == "[]") == words.is_empty(), "{sheet:#}");
    }
    assert_replays(&sandbox, &sheets[7]["tests"][0]);
}

#[test]
fn the_other_sites_give_the_same_class_packed_or_not() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    let (right, wrong) = (program(""), program("exit(0);"));
    let metadata = "---\nsubmission_11:\n  :submitters:\n  - :name: ada\n    :sid: '1'\n  :score: 0.0\n\
        submission_12:\n  :submitters:\n  - :name: bo\n    :sid: '2'\n\
        submission_13:\n  :submitters:\n  - :name: cy\n    :sid: '3'\n";
    let attempt = |who, day, rest| format!("Lab_4_{who}_attempt_2026-03-0{day}-10-00-00{rest}");
    let blackboard = [("ada", 2, "_main.c"), ("bo", 1, "_main.c"), ("cy", 1, ".txt")];
    let sites = [
        (
            "moodle",
            json!("2"),
            [
                "ada_1_assignsubmission_file_/src/main.c",
                "bo_2_assignsubmission_file/main.c",
                "cy_3_assignsubmission_onlinetext/onlinetext.html",
            ]
            .map(String::from),
        ),
        (
            "flat",
            json!("2"),
            [
                "ada_1_assignsubmission_file_main.c",
                "bo_2_assignsubmission_file_main.c",
                "cy_3_assignsubmission_file_a.pdf",
            ]
            .map(String::from),
        ),
        ("blackboard", json!("bo"), blackboard.map(|(who, day, rest)| attempt(who, day, rest))),
        (
            "gradescope",
            json!("2"),
            ["11/main.c", "12/main.c", "13/a.pdf"].map(|it| format!("export/submission_{it}")),
        ),
        ("plain", Value::Null, ["lab4/ada/main.c", "lab4/bo.c", "lab4/cy/a.pdf"].map(String::from)),
    ];
    for (site, id, names) in sites {
        let mut files: Files = names.into_iter().zip([&right, &wrong, ""].map(Vec::from)).collect();
        files.push(match site {
            "gradescope" => ("export/submission_metadata.yml".into(), metadata.into()),
            "blackboard" => (attempt("ada", 1, "_main.c"), wrong.clone().into()),
            _ => ("grades.csv".into(), Vec::new()),
        });
        files.push(("__MACOSX/._x".into(), Vec::new()));
        files.iter().for_each(|(name, bytes)| drop(sandbox.write(format!("{site}/{name}"), bytes)));
        sandbox.write(format!("{site}.zip"), packed(&files));
        for class in [site.to_owned(), format!("{site}.zip")] {
            let book =
                sandbox.run(&["grade", "rubric.toml", "--class", &class, "--json"]).exits(0).json();
            let sheets = book["submissions"].as_array().unwrap().iter();
            let rows: Value =
                sheets.map(|it| json!([it["name"], it["tests"][0]["verdict"]])).collect();
            assert_eq!(
                rows,
                json!([["ada", "pass"], ["bo", "fail"], ["cy", "missing"]]),
                "{class}"
            );
            assert_eq!(sheet(&book, "bo")["id"], id);
            assert_eq!(sheet(&book, "ada")["review"] == json!([]), site != "blackboard");
            if class.ends_with(".zip") {
                assert_replays(&sandbox, &sheet(&book, "bo")["tests"][0]);
            }
        }
    }
    // The shell's list of a site's loose files is the same class.
    shell(&sandbox, "host-cli grade rubric.toml blackboard/* --format csv")
        .exits(0)
        .prints("\nada,2.5,");
    shell(&sandbox, "host-cli grade rubric.toml --class plain/lab4/ada")
        .exits(2)
        .says("leave out --class");
}

#[test]
fn names_that_only_look_like_a_sites_stay_apart() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    for name in ["ada", "bo"] {
        sandbox.write(format!("class/lab_4_2026_{name}.zip"), zipped(&[("a.pdf", b"")]));
    }
    let book = shell(&sandbox, "host-cli grade rubric.toml --class class --json").exits(0).json();
    assert_mark(&sheet(&book, "lab_4_2026_bo")["tests"][0], "missing", &["has a.pdf"]);
}

#[test]
fn no_signal_leaves_a_students_files_behind() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC.replace("= 3", "= 4000000000"));
    sandbox.write("all.zip", zipped(&[("ada/main.c", program("").as_bytes())]));
    let temporary = sandbox.path("tmp");
    fs::create_dir(&temporary).unwrap();
    for (earlier, how) in [Signal::TERM, Signal::KILL].into_iter().enumerate() {
        let mut command = sandbox.command(&["grade", "rubric.toml", "--class", "all.zip"]);
        let job = Background::start(command.env("TMPDIR", &temporary));
        eventually("it is grading", || (sandbox.qemu_pids().len() > earlier).then_some(()));
        assert_eq!(fs::read_dir(&temporary).unwrap().count(), 1);
        signal(job.pid(), how);
        job.wait();
        assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0);
    }
}
