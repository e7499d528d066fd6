//! Deadlines, input files from other systems, and the programs that read the reports.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use turnstile_tests::Sandbox;

use crate::grade_support::{RUBRIC, assert_mark, assert_replays, grade, program, sheet, shell};

#[test]
fn a_deadline_gives_every_test_its_share_and_saves_none_that_it_cut_short() {
    let sandbox = Sandbox::new();
    let endless = |name, more| RUBRIC.replace("runs", name).replace("= 3", "= 4000000000") + more;
    let unmet = endless("unmet", "args = [1]\nregion.r.at_least = 2\n");
    sandbox.write("rubric.toml", endless("long", "") + &unmet + RUBRIC + "args = [2]\n");
    sandbox.write("class/ada/main.c", program(""));
    // The build is done beforehand, so that even a crowded host has time for a few schedules.
    shell(&sandbox, "host-cli run main.c --submission class/ada").exits(0);
    let book = grade(&sandbox, "--deadline 8 --jobs 1 --json --results saved").exits(3).json();
    let ada = sheet(&book, "ada");
    assert_mark(&ada["tests"][0], "pass", &["of 4000000000 schedules before the deadline"]);
    assert_mark(&ada["tests"][1], "ungraded", &["of 4000000000 schedules", "never entered"]);
    assert_mark(&ada["tests"][2], "pass", &["Passed 3 schedules."]);
    assert_eq!(ada["review"][0], "the deadline cut 2 tests short");
    assert_eq!(fs::read_dir(sandbox.path("saved")).unwrap().count(), 1);
    sandbox.assert_no_qemu_left();
}

#[test]
fn a_qemu_that_never_boots_is_waited_for_once_and_not_past_the_deadline() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC);
    for name in ["ada", "bo", "cy"] {
        sandbox.write(format!("class/{name}/main.c"), program(""));
    }
    let silent = sandbox.write("silent", "#!/bin/sh\necho >>boots\nexec sleep 900\n");
    fs::set_permissions(silent, fs::Permissions::from_mode(0o755)).unwrap();
    let run = |patience, command| {
        let settings = format!("HOST_CLI_QEMU=./silent HOST_CLI_PATIENCE={patience}");
        shell(&sandbox, &format!("{settings} host-cli {command} --jobs 1")).exits(3)
    };
    run(1.5, "grade rubric.toml class/*").says("3 of 3 tests are ungraded");
    run(1.5, "smoke");
    assert_eq!(sandbox.read("boots").len(), 2);
    let results = run(800.0, "grade rubric.toml class/ada --deadline 1 --format gradescope").json();
    assert!(results["score"] == 0 && results["output"].as_str().unwrap().contains("not final"));
}

#[test]
fn the_real_prove_agrees_with_the_report() {
    let sandbox = Sandbox::new();
    sandbox.write("rubric.toml", RUBRIC.replace("runs", "runs # TODO"));
    sandbox.write("class/zoë/main-1.c", program(""));
    let prove = || shell(&sandbox, "prove --exec cat report.tap");
    grade(&sandbox, "--out report.tap").exits(0);
    prove().exits(0).prints("Result: PASS");
    sandbox.write("class/# SKIP/main.c", program(r#"printf("\\ \"\33: é\n"); exit(0);"#));
    grade(&sandbox, "--out report.tap").exits(0);
    let failed = prove().exits(1).prints("Tests: 2 Failed: 1");
    assert!(!failed.stdout.contains("Parse errors"), "{failed}");
}

#[test]
fn text_from_windows_is_read_as_plain_text_unless_it_is_wanted_raw() {
    let sandbox = Sandbox::new();
    let count =
        r#"char all[64]; printf("%d %d\n", read(0, all, 64), read(open("b.txt", 0), all, 64));"#;
    sandbox.write("class/ada/main.c", program(count));
    sandbox.write("a.txt", b"\xff\xfe4\0\r\0\n\0");
    sandbox.write("b.txt", b"\xef\xbb\xbf4\r\n5\r\n");
    let test = RUBRIC.replace("done", "2 4") + "stdin = 'a.txt'\nfiles = 'b.txt'\n";
    let wrong = test.replace("runs", "wrong").replace("2 4", "8 9");
    let raw = test.replace("runs", "raw") + "raw_input = true\n";
    sandbox.write("rubric.toml", raw + &test + &wrong);
    let book = grade(&sandbox, "--json").exits(0).says("a.txt has the encoding UTF-16").json();
    let marks = &sheet(&book, "ada")["tests"];
    assert_mark(&marks[0], "fail", &[]);
    assert_mark(&marks[1], "pass", &[]);
    assert_eq!(assert_replays(&sandbox, &marks[0])["output"], "8 9\ndone\n");
    assert_eq!(assert_replays(&sandbox, &marks[2])["output"], "2 4\ndone\n");
    let run = "host-cli run class/ada/main.c --stdin a.txt --file b.txt";
    shell(&sandbox, run).exits(0).prints("8 9\n").says("b.txt has a byte-order mark");
    shell(&sandbox, &format!("{run} --tidy-input")).exits(0).prints("2 4\n");
}
