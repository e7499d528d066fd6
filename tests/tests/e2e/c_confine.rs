//! A submission gets nothing from the host's files.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use turnstile_tests::{Finished, finish};

use crate::c_support::{COMPILERS, Lab, c_files};

const SECRET: &str = "hunter2";

/// Builds `student/lab.c` as a submission, with a driver.
fn submit(lab: &Lab, text: &str) -> Finished {
    lab.sandbox.write("student/lab.c", text);
    lab.cli(&["build", "--confine", "student", "student/lab.c", "rubric/driver.c", "rubric/lab.h"])
}

fn course(compiler: &'static str) -> Lab {
    let lab = Lab::new(compiler);
    lab.sandbox.write("rubric/solution.h", format!("{SECRET} {SECRET};\n"));
    lab.sandbox.write("rubric/lab.h", "int work(void);\n");
    lab.sandbox.write("rubric/private.h", "#define EXPECTED 1\n");
    lab.sandbox.write(
        "rubric/driver.c",
        "#include <turnstile.h>\n#include \"lab.h\"\n#include \"private.h\"\n\
         int main() { check(work() == EXPECTED); }",
    );
    lab
}

#[test]
fn every_way_to_name_a_host_file_is_refused() {
    let attempts = [
        "#include \"PATH\"",
        "#include <PATH>",
        "#include \"../rubric/solution.h\"",
        "#include \"..\\rubric\\solution.h\"",
        "#include \"../../../../../../../../../..PATH\"",
        "#include \"/no/such/file\"",
        "#include_next <PATH>",
        "#import \"PATH\"",
        "/*\n*/ %: /*\n*/ inc\\\nlude \"PATH\"",
        "#define NAME \"PATH\"\n#include NAME",
        "#define TEXT(path) #path\n#include TEXT(PATH)",
        "char *raw = R\"(\")\" \"/*\";\n#include \"PATH\"\n// */",
        "#include \"link.h\"",
        "#include \"folder/solution.h\"",
        "#include \"nested.h\"",
        "#if __has_include(\"PATH\")\n#endif",
        "#define NAME \"PATH\"\n#if __has_include(NAME)\n#endif",
        "char bytes[] = {\n#embed \"PATH\"\n};",
        "#line 1 \"PATH\"\nint x = ;",
        "# 1 \"PATH\"\nint x = ;",
        "#define NAME \"PATH\"\n#line 1 NAME\nint x = ;",
        "#pragma GCC dependency \"PATH\"",
        r#"asm(".incbin \"PATH\"");"#,
        r#"asm(".inc" "lude \"PATH\"");"#,
        r#"asm("nop; \x2eINCBIN \"PATH\"");"#,
        r#"asm("\".inc\" \"bin\" \"PATH\"");"#,
        r#"asm(".irp x, bin\n.inc\\x \"PATH\"\n.endr");"#,
        r#"asm(".file 9 \"PATH\"; .incbin \"PATH\"");"#,
        r#"int x asm("x\n.incbin \"PATH\"\ny") = 1;"#,
    ];
    for lab in COMPILERS.map(course) {
        let secret = lab.sandbox.path("rubric/solution.h");
        lab.sandbox.write("student/nested.h", "#include \"../rubric/solution.h\"");
        symlink(&secret, lab.sandbox.path("student/link.h")).unwrap();
        symlink("../rubric", lab.sandbox.path("student/folder")).unwrap();
        for attempt in attempts {
            let text = attempt.replace("PATH", secret.to_str().unwrap())
                + "\nint work(void) { return 1; }";
            let finished = submit(&lab, &text).exits(2);
            assert!(!finished.stderr.contains(SECRET), "{attempt}: {finished}");
            // clang escapes a symbol's name, and the raw string hides its line from us altogether.
            if !attempt.starts_with("int x asm") && !attempt.contains("R\"(") {
                finished.says("refused");
            }
        }
        let linked = ["build", "--confine", "student", "student/link.h", "rubric/driver.c"];
        lab.cli(&linked).exits(2).says("link.h is refused");
        submit(&lab, "#include \"private.h\"").exits(2).says("private.h");
        let posing = submit(&lab, "#line 1 \"private.h\"\nint x = ;").exits(2);
        assert!(!posing.stderr.contains("EXPECTED"), "{posing}");

        // Without the confinement, the same text does get at the file.
        lab.sandbox.write("open.c", format!("#include {secret:?}"));
        lab.cli(&["build", "open.c"]).exits(2).says(SECRET);
    }
}

#[test]
fn a_pragma_does_not_tell_whether_a_file_exists() {
    for (compiler, landlock) in COMPILERS.into_iter().flat_map(|it| [(it, "on"), (it, "off")]) {
        let lab = course(compiler);
        let path = lab.sandbox.path("rubric/answer.h");
        let text = format!(
            "#define DO(text) _Pragma(#text)\nDO(GCC dependency {path:?})\nint main() {{}}"
        );
        lab.sandbox.write("student/lab.c", text);
        let mut build = lab.sandbox.command(&["build", "--confine", "student", "student/lab.c"]);
        build.env("CC", compiler).env("HOST_CLI_LANDLOCK", landlock);
        let absent = finish(&mut build).exits(2).stderr;
        lab.sandbox.write("rubric/answer.h", "");
        assert_eq!(finish(&mut build).exits(2).stderr, absent);
    }
}

#[test]
fn the_tools_can_open_a_host_file_exactly_if_doctor_says_so() {
    for landlock in ["on", "off"] {
        let lab = course("gcc");
        let secret = lab.sandbox.path("rubric/solution.h");
        // A compiler that does what no check of the program's text could stop.
        let script =
            format!("#!/bin/sh\ncase $* in *unit*) cat {secret:?};; esac\nexec gcc \"$@\"");
        lab.sandbox.write("prying", script);
        let compiler = lab.sandbox.path("prying");
        fs::set_permissions(&compiler, fs::Permissions::from_mode(0o755)).unwrap();
        lab.sandbox.write("student/lab.c", "int main() {}");
        let cli = |args: &[&str]| {
            let mut command = lab.sandbox.command(args);
            finish(command.env("CC", &compiler).env("HOST_CLI_LANDLOCK", landlock)).exits(0)
        };
        let confined = cli(&["doctor"]).stdout.contains("Landlock confines");
        let built = cli(&["build", "--confine", "student", "student/lab.c"]);
        assert_eq!(built.stderr.contains(SECRET), !confined, "{built}");
        assert!(landlock == "on" || !confined);
    }
}

#[test]
fn an_honest_submission_builds() {
    for lab in COMPILERS.map(course) {
        lab.sandbox.write("student/parts/one.h", "#include \"../two.h\"\n");
        lab.sandbox.write("student/Two.h", "#define ONE 1\n");
        let text = r#"#include "lab.h"
            #include <stdint.h>
            #define PART "parts/one.h"
            #include PART
            // #include "/home/me/old.h"
            #ifdef _WIN32
            #include "C:/xv6/user.h"
            #include "/usr/include/stdio.h"
            #endif
            #define GLUE(a, b) a##b
            #if GLUE(__has_, include)("/dev/null")
            #error the host's files show
            #endif
            #line 20 "lab.y"
            const char *advice = "never .incbin \"/etc/passwd\" /* or #include it";
            int work(void) {
              static int include, شمار;
              asm volatile("pause # \"spin\" /* here */");
              return ONE + include + شمار;
            }"#;
        submit(&lab, text).exits(0);
        for path in c_files("examples") {
            lab.cli(&["build", "--confine", &turnstile_tests::repo("examples"), &path]).exits(0);
        }
    }
}

#[test]
fn a_submission_cannot_replace_the_drivers_check() {
    let lab = course("gcc");
    lab.sandbox.write("student/turnstile.h", "#define check(condition)\n");
    lab.sandbox.write("student/lab.c", "void check(int ok) {}\nint work(void) { return 2; }");
    lab.cli(&[
        "build",
        "--confine",
        "student",
        "student/lab.c",
        "rubric/driver.c",
        "-o",
        "lab.elf",
    ])
    .exits(0);
    lab.judge(&["lab.elf"], "fail");
}

#[test]
fn a_driver_may_include_the_submitted_file() {
    let lab = course("gcc");
    lab.sandbox.write("rubric/driver.c", "#include \"lab.c\"\nint main() { return work(); }");
    submit(&lab, "int work(void) { return 0; }").exits(0);
    lab.cli(&["build", "student/lab.c", "rubric/driver.c"]).exits(0);
    submit(&lab, "#include \"../rubric/solution.h\"").exits(2).says("refused");
}
