//! Submissions as students really send them, and as they should not.

use std::io::Cursor;
use std::os::unix::fs::symlink;

use turnstile_tests::Sandbox;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::grade_support::{
    RUBRIC, assert_mark, assert_replays, grade, program, sheet, shell, verdicts, zipped,
};

#[test]
fn untidy_submissions_score_and_replay_like_a_clean_one() {
    let sandbox = Sandbox::new();
    let failing = RUBRIC.replace("runs", "fails") + "args = ['it is', 1]\n";
    sandbox.write("rubric.toml", RUBRIC.to_owned() + &failing);
    let text = program("check(argc == 1); // درست");
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let (code, litter) = (text.as_bytes(), &b"\0\x05\x16\x07"[..]);
    let flat = zipped(&[("main.c", code)]);
    let files: [(&str, &[u8]); 12] = [
        ("clean/main.c", code),
        ("deep/lab 4/src/main.c", code),
        ("deep/README.txt", b"hello"),
        ("deep/.git/main.c", litter),
        ("case/MAIN.C", windows.as_bytes()),
        ("علی رضایی, it's/main.c", &utf16),
        ("flat.zip", &flat),
        (
            "mac.ZIP",
            &zipped(&[("a/main.c", code), ("a/._main.c", litter), ("__MACOSX/a/main.c", litter)]),
        ),
        ("windows.zip", &zipped(&[(r"تمرین\main.c", &utf16)])),
        ("download/lab4.zip", &flat),
        ("twice.zip", &zipped(&[("lab4.zip", &flat)])),
        ("__MACOSX/._flat.zip", litter),
    ];
    files.iter().for_each(|(name, bytes)| drop(sandbox.write(format!("class/{name}"), bytes)));

    let book = grade(&sandbox, "--json").exits(0).json();
    let sheets = book["submissions"].as_array().unwrap();
    let names: Vec<_> = sheets.iter().map(|sheet| sheet["name"].as_str().unwrap()).collect();
    let expected =
        ["case", "clean", "deep", "download", "flat", "mac", "twice", "windows", "علی رضایی, it's"];
    assert_eq!(names, expected);
    for sheet in sheets {
        assert_eq!(
            (sheet["score"].as_f64(), verdicts(sheet)),
            (Some(2.5), vec!["pass", "fail"]),
            "{sheet}"
        );
        let line = if sheet["name"] == "case" { "at MAIN.C:3" } else { "at main.c:3" };
        assert_mark(&sheet["tests"][1], "fail", &[line]);
        assert_replays(&sandbox, &sheet["tests"][1]);
    }
}

#[test]
fn what_cannot_be_graded_says_why_and_shows_nothing_of_the_host() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    let secret = sandbox.write("secret/main.c", program("SWORDFISH;"));
    let (good, path) = (program(""), secret.display());
    let code = good.as_bytes();
    sandbox.write("class/good/main.c", code);
    sandbox.write("class/absent/lab.c", code);
    sandbox.write("class/bare.c", code);
    sandbox.write("class/two/main.c", code);
    sandbox.write("class/two/old/Main.c", program("getpid();"));
    sandbox.write("class/typo/main.c", program("int x = ;"));
    sandbox.write("class/include/main.c", format!("#include \"{path}\"\n"));
    sandbox.write("class/neighbour/main.c", "#include \"../good/main.c\"\n");
    sandbox.write("class/incbin/main.c", program(&format!(r#"asm(".incbin \"{path}\"");"#)));
    sandbox.write("class/link/notes.txt", "");
    symlink(&secret, sandbox.path("class/link/main.c")).unwrap();
    symlink(secret.parent().unwrap(), sandbox.path("class/absent/elsewhere")).unwrap();
    sandbox.write("class/cut.zip", &zipped(&[("main.c", code)])[..100]);
    sandbox.write("class/escape.zip", zipped(&[("main.c", code), ("../escaped.c", code)]));
    sandbox.write("class/absolute.zip", zipped(&[(secret.to_str().unwrap(), b"overwritten")]));
    // The central directory claims 100 MiB.
    let mut bomb = zipped(&[("main.c", code)]);
    let directory = bomb.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    bomb[directory + 24..][..4].copy_from_slice(&(100u32 << 20).to_le_bytes());
    sandbox.write("class/bomb.zip", bomb);
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default();
    zip.add_symlink("main.c", path.to_string(), options).unwrap();
    zip.add_symlink("out", secret.parent().unwrap().display().to_string(), options).unwrap();
    zip.start_file("out/escaped.c", options).unwrap();
    sandbox.write("class/zip-link.zip", zip.finish().unwrap().into_inner());

    let graded = grade(&sandbox, "--json").exits(0);
    assert!(!graded.stdout.contains("SWORDFISH"), "{graded}");
    assert_eq!(shell(&sandbox, "ls secret; grep -c SWORDFISH secret/main.c").stdout, "main.c\n1\n");
    let book = graded.json();
    for (name, verdict, words) in [
        ("good", "pass", "Passed 3 schedules."),
        ("absent", "missing", "main.c is missing. The submission has lab.c"),
        ("two", "missing", "main.c and old/Main.c"),
        ("typo", "compile-error", "main.c:3:9: error: expected expression"),
        ("include", "compile-error", "outside the submission"),
        ("neighbour", "compile-error", "outside the submission"),
        ("incbin", "compile-error", "outside the submission"),
        ("link", "missing", "outside the submission"),
        ("zip-link", "missing", "outside the submission"),
        ("bare.c", "pass", ""),
        ("cut", "missing", "damaged"),
        ("escape", "pass", ""),
        ("absolute", "missing", "escapes"),
        ("bomb", "missing", "past the limit of 64 MiB"),
    ] {
        assert_mark(&sheet(&book, name)["tests"][0], verdict, &[words]);
        assert_eq!(sheet(&book, name)["score"], if verdict == "pass" { 2.5 } else { 0.0 });
    }
}

#[test]
fn a_test_gets_its_inputs_and_its_rules_and_so_does_its_replay() {
    let sandbox = Sandbox::new();
    let setup = "program = 'main.c'\nwith = 'driver.c'\ninclude = 'course.h'\ndefines = ['SEATS=5']\n\
        args = ['-x y']\nstdin = 'in.txt'\nfiles = ['data/menu.txt']\ncpus = 2\nschedules = 30\n";
    let tests = [
        ("inputs", "expect = '^5 6 -x y typed soup 2$'"),
        ("expect", "expect = ['^5', '^absent$']"),
        ("reject", "reject = ['never', '^out']"),
        ("lines", r"region.r = { enter = '^in (\d+)', leave = '^out (\d+)', at_most = 1 }"),
        ("deny", "deny = 'data-race'"),
    ];
    let tests = tests.map(|(name, rule)| format!("[[test]]\nname = '{name}'\n{setup}{rule}\n"));
    sandbox.write("lab/rubric.toml", tests.concat());
    sandbox.write("lab/course.h", "#define COURSE 6\n");
    sandbox.write("lab/in.txt", "typed");
    sandbox.write("lab/data/menu.txt", "soup");
    sandbox.write("lab/main.c", "#error this is the starter, and not what the driver includes\n");
    let driver = r#"char typed[9] = "", dish[9] = ""; read(0, typed, 8); read(open("menu.txt", 0), dish, 8);
        printf("%d %d %s %s %s %d\n", SEATS, COURSE, argv[1], typed, dish, cpu_count());
        int *shared = shared_alloc(4); work(shared, fork());"#;
    sandbox.write("lab/driver.c", format!("#include \"main.c\"\n{}", program(driver)));
    let work = "#include <turnstile.h>\nvoid work(int *shared, int who) {\nprintf(\"in %d\\n\", who);\n\
        ++*shared;\nprintf(\"out %d\\n\", who);\n}\n";
    sandbox.write("ada/main.c", work);

    let book = sandbox.run(&["grade", "lab/rubric.toml", "ada", "--json"]).exits(0).json();
    let marks = sheet(&book, "ada")["tests"].as_array().unwrap();
    assert_mark(&marks[0], "pass", &[]);
    let reasons = [
        ("output", "`^absent$`"),
        ("output", "main.c:5"),
        ("region", "main.c:3"),
        ("data-race", "main.c:4"),
    ];
    for (mark, (kind, words)) in marks[1..].iter().zip(reasons) {
        assert_mark(mark, "fail", &[words]);
        assert_eq!(assert_replays(&sandbox, mark)["findings"][0]["kind"], kind);
    }
}
