use std::fs;

use super::*;

const GOLDEN: &str = include_str!("version-1.toml");

fn read(bytes: impl AsRef<[u8]>) -> Result<Rubric> {
    let folder = tempfile::tempdir().unwrap();
    for name in ["driver.c", "course.h", "input.txt"] {
        fs::write(folder.path().join(name), name).unwrap();
    }
    fs::write(folder.path().join("rubric.toml"), bytes).unwrap();
    Rubric::read(&folder.path().join("rubric.toml"))
}

#[test]
fn version_1_keeps_its_meaning() {
    let rubric = read(GOLDEN).unwrap();
    let [program, kernel] = &rubric.tests[..] else { panic!("{rubric:?}") };
    assert_eq!((program.points.to_string(), kernel.points), ("2.5".to_owned(), Points::ONE));
    assert_eq!(
        [program.visibility, kernel.visibility],
        [Visibility::Hidden, Visibility::AfterPublished]
    );
    assert_eq!((program.schedules, &program.deny[..]), (200, &[Warning::DataRace][..]));
    let region = Demand::Region {
        name: "eat".into(),
        lines: Some(
            ["picked up", "put down"].map(|it| format!(r"Philosopher (\d+) has {it} both forks")),
        ),
        at_most: Some(3),
        at_least: Some(2),
        ring: Some(5),
        entries: Some(15),
        apart_from: vec!["write".into()],
    };
    assert_eq!(
        program.demands,
        [Demand::Expect("^done$".into()), Demand::Reject("panic".into()), region]
    );

    let Setup { target, cpus, stdin, files, ticks, seed, loose_sleep, limits, .. } = &program.setup;
    let Target::Program { recipe, args } = target else { panic!("{target:?}") };
    assert_eq!(rubric.wanted().files, ["philosophers.c", "lib/forks.c", "kernel.elf"]);
    assert_eq!([&recipe.defines[..], args].concat(), ["SEATS=5", "QUIET", "5", "fast"]);
    let attached = recipe.drivers.iter().chain(&recipe.includes).chain(stdin).chain(files);
    let attached: Vec<_> = attached.map(|file| str::from_utf8(&file.bytes).unwrap()).collect();
    assert_eq!(attached, ["driver.c", "course.h", "input.txt", "input.txt"]);
    assert_eq!((*cpus, *ticks, *seed, *loose_sleep), (Some(2), Some(20000), Some(7), true));
    let timeout = Duration::from_millis(1500);
    assert_eq!(*limits, Limits { steps: 1000, output: 2000, events: 3000, timeout });

    let params = vec![("children".into(), "5".into())];
    assert_eq!(kernel.setup.target, Target::Workload { name: "prioritylock".into(), params });
    assert_eq!((kernel.setup.seed, kernel.setup.limits), (None, Limits::OF_RUN));
}

#[test]
fn it_reads_the_same_as_windows_saves_it() {
    let windows = format!("\u{feff}{}", GOLDEN.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [windows.as_bytes(), &utf16] {
        let rubric = read(bytes).unwrap();
        assert_eq!((rubric.digest(), rubric.warnings), (read(GOLDEN).unwrap().digest(), vec![]));
    }
    let legacy = read(b"[[test]]\r\nname = 'caf\xe9'\r\nprogram = 'a.c'").unwrap();
    assert_eq!(legacy.tests[0].name, "café");
    assert!(legacy.warnings[0].contains("rubric.toml:2: this is not UTF-8"));
}

#[test]
fn each_mistake_is_refused_with_its_line() {
    for (right, wrong, line, says) in [
        ("version = 1", "version = 2\nfuture = 1", 2, "rubrics of version 1"),
        ("points = 2.5", "pionts = 2.5", 8, "unknown key `pionts`"),
        ("points = 2.5", "points = -1", 8, "points go from 0"),
        ("points = 2.5", "points = 2,5", 8, ""),
        ("\"hidden\"", "\"secret\"", 9, "after_due_date"),
        ("\"lib/forks.c\"", "\"../forks.c\"", 10, "no file inside a submission"),
        ("[\"driver.c\"]", "[\n\"driver.c\",\n\"absent.c\"]", 13, "no file absent.c"),
        ("\"QUIET\"", "\"1=2\"", 13, "defines no macro"),
        ("files = [\"input.txt\"", "files = [\"input.txt\", \"input.txt\"", 16, "already one"),
        ("cpus = 2", "cpus = 9", 17, "from 1 to 8"),
        ("schedules = 200", "schedules = -1", 18, "whole number"),
        ("schedules = 200", "schedules = 0", 19, "needs seeded schedules"),
        ("timeout = 1.5", "timeout = 0", 25, "seconds"),
        ("['^done$']", "[\n'ok',\n'(done']", 28, "bad regex `(done`: unclosed group"),
        ("'panic'", "'[panic'", 27, "bad regex"),
        ("'panic'", r#""\bpanic""#, 27, "backspace"),
        ("'panic'", r"'panic\n'", 27, "no line can match"),
        ("'panic'", "'^done$'", 7, "expects and rejects"),
        ("'panic'", "‘panic’", 27, "a curly quote (U+2018)"),
        ("points = 2.5", "points =\u{a0}2.5", 8, "a no-break space (U+00A0)"),
        ("lib/forks.c", r"lib\forks.c", 10, "write / between folders"),
        ("entries = 15", "entries = 1", 30, "above its `entries`"),
        ("data-race", "races", 28, "lock-order"),
        ("at_most = 3", "at_most = 1", 30, "no run can pass"),
        ("at_most = 3", "atmost = 3", 33, "unknown key `atmost`"),
        ("leave = ", "# leave = ", 30, "both `enter` and `leave`"),
        (r"(\d+) has picked", r"\d+ has picked", 30, "needs the index"),
        ("name = \"kernel\"", "name = \"program\"", 40, "a name of its own"),
        ("name = \"kernel\"", "", 39, "missing key `name`"),
        ("workload = \"prioritylock\"", "", 40, "either a `program` or a `workload`"),
        ("\"prioritylock\"", "\"lock\"", 41, "unknown workload"),
        ("children = 5", "children = 0", 42, "cannot be `0`"),
        ("kernel = \"kernel.elf\"", "args = [1]", 43, "a workload takes `params`"),
        (GOLDEN, "", 1, "no tests"),
    ] {
        let error = read(GOLDEN.replace(right, wrong)).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.exit_code(), 2);
        assert!(message.contains(&format!("rubric.toml:{line}: ")), "{wrong}: {message}");
        assert!(message.contains(says), "{wrong}: {message}");
    }
}

#[test]
fn the_keys_of_trees_contracts_and_proofs_must_fit_together() {
    let test = |keys: &str| read(format!("[[test]]\nname = 'a'\n{}", keys.replace("; ", "\n")));
    let mutex = "contract = 'mutex'; params = { acquire = 'a()', release = 'r()' }";
    for (keys, says) in [
        ("xv6 = true", "name one of the tree's programs in"),
        ("xv6 = true; program = 'ls'; with = 'driver.c'", "in place of the tree's"),
        ("xv6 = true; program = 'ls'; spurious_wakeups = true", "for POSIX programs"),
        ("xv6 = true; workload = 'prioritylock'", "either a `program`"),
        (mutex, "or say `xv6 = true`"),
        ("program = 'a.c'; contract = 'mutex'", "needs `acquire`"),
        ("program = 'a.c'; contract = 'lock'", "unknown contract"),
        ("program = 'a.c'; schedules = 'every'", "or \"all\""),
        ("program = 'a.c'; schedules = 'all'; ticks = 5", "to its end"),
        ("program = 'a.c'; max_schedules = 5", "is for `schedules"),
        ("program = 'a.c'; memory = 'arm'", "`sc` or `tso`"),
        ("program = 'a.c'; memory = 'tso'; schedules = 0", "needs seeded schedules"),
        ("workload = 'prioritylock'; memory = 'tso'", "a program's source"),
    ] {
        let error = test(keys).unwrap_err().to_string();
        assert!(error.contains(says), "{keys}: {error}");
    }
    let wanted = test(&format!("xv6 = true; {mutex}")).unwrap().wanted();
    assert!(wanted.tree && wanted.files.is_empty());
}

#[test]
fn only_tests_whose_runs_would_be_the_same_share_them() {
    let test =
        |name: &str, more: &str| format!("[[test]]\nname = '{name}'\nprogram = 'a.c'\n{more}\n");
    let rubric = [
        test("a", ""),
        test("b", "args = [1]"),
        test("c", "schedules = 7\npoints = 3\nexpect = 'x'\ndeny = 'data-race'"),
        test("d", "schedules = 0"),
        test("e", "points = 9"),
    ];
    let rubric = read(rubric.concat()).unwrap();
    assert_eq!(rubric.groups(), [vec![0, 2, 4], vec![1], vec![3]]);
    let digests: Vec<_> = rubric.tests.iter().map(Test::digest).collect();
    let like_the_first: Vec<_> = digests.iter().map(|digest| *digest == digests[0]).collect();
    assert_eq!(like_the_first, [true, false, false, false, true]);
}
