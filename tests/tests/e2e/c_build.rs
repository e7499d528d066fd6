//! Building what students really write, and saying what is wrong with the rest.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use host_cli::compile::{Build, compile};
use turnstile_tests::{Background, finish};

use crate::c_support::{COMPILERS, Lab, c_files, finding};

fn untidy_programs_run(compiler: &'static str) {
    let lab = Lab::with_vm(compiler);
    for path in c_files("tests/programs/untidy") {
        let text = fs::read_to_string(&path).unwrap();
        let expected = text.lines().next().unwrap().strip_prefix("// Prints: ").unwrap();
        assert_eq!(lab.output(&[&path]), format!("{expected}\n"), "{path}");
    }
}

#[test]
fn untidy_programs_run_with_gcc() {
    untidy_programs_run("gcc");
}

#[test]
fn untidy_programs_run_with_clang() {
    untidy_programs_run("clang");
}

#[test]
fn every_name_in_the_sdk_can_be_the_programs_own() {
    let headers = ["turnstile.h", "turnstile/calls.h"]
        .map(|name| {
            fs::read_to_string(turnstile_tests::repo(&format!("host-cli/sdk/include/{name}")))
                .unwrap()
        })
        .concat();
    let declaration = regex::Regex::new(r"(?m)^\w+ [*(]?([a-z_]+)\)?\(").unwrap();
    let mut names: Vec<_> =
        declaration.captures_iter(&headers).map(|it| it[1].to_owned()).collect();
    names.retain(|name| !name.starts_with("turnstile_"));
    names.push("check".into());
    assert!(names.len() > 70, "{names:?}");
    let forms = [
        ("double NAME(double a, char b) { return a + b; }\n", "NAME(0.5, 2) != 2.5"),
        ("static char NAME(void) { return 3; }\n", "NAME() != 3"),
        ("long NAME = 4;\n", "NAME != 4"),
    ];
    for lab in COMPILERS.map(Lab::with_vm) {
        for (definition, test) in forms {
            let each =
                |form: &str| names.iter().map(|it| form.replace("NAME", it)).collect::<String>();
            let (definitions, tests) = (each(definition), each(&format!(" || {test}")));
            let text =
                format!("#include <turnstile.h>\n{definitions}int main() {{ return 0{tests}; }}");
            lab.sandbox.write("own.c", text);
            lab.judge(&["own.c"], "pass");
        }
    }
}

#[test]
fn any_encoding_and_any_path_gives_the_same_program() {
    let lab = Lab::with_vm("gcc");
    let source =
        "// سلام\n#include \"my header.h\"\nint main() {\n  printf(\"%d\\n\", N);\n  check(0);\n}\n";
    let header = "#include <turnstile.h>\n#define N \\\n 7\n";
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().collect::<Vec<_>>();
    type Encode<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let encodings: [Encode; 5] = [
        &|text| text.into(),
        &|text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        &|text| utf16(&text.replace('\n', "\r\n")).into_iter().flat_map(u16::to_le_bytes).collect(),
        &|text| utf16(text).into_iter().flat_map(u16::to_be_bytes).collect(),
        &|text| text.chars().map(|c| u8::try_from(c).unwrap_or(0xd3)).collect(),
    ];
    for (folder, encode) in ["a b", "a,b=c", "آزمایش", "@x", "q\"\\*"].into_iter().zip(encodings)
    {
        let path = format!("{folder}/lab 4, تمرین.c");
        lab.sandbox.write(&path, encode(source));
        lab.sandbox.write(format!("{folder}/my header.h"), encode(header));
        let report = lab.judge(&[&path], "fail");
        assert_eq!(report["output"], "7\n");
        assert_eq!(finding(&report, "check")["locations"][0], "lab 4, تمرین.c:5");
    }
}

#[test]
fn the_fingerprint_follows_the_text_and_nothing_else() {
    let sandbox = Lab::new("gcc").sandbox;
    let fingerprint = |name: &str, text: &str, compiler: &str, defines: &[&str]| {
        let mut build = Build::new([sandbox.write(name, text)]);
        build.compiler = Some(compiler.into());
        build.defines = defines.iter().map(|&define| define.into()).collect();
        compile(&build).unwrap().fingerprint
    };
    let plain = fingerprint("a.c", "int main() {\n}\n", "gcc", &[]);
    assert_eq!(format!("{plain:016x}"), "8584783463db0cf8", "replay tokens hold this");
    assert_eq!(fingerprint("other/b.c", "\u{feff}int main() {\r\n}", "clang", &[]), plain);
    assert_ne!(fingerprint("a.c", "int main() {\n;}\n", "gcc", &[]), plain);
    assert_ne!(fingerprint("a.c", "int main() {\n}\n", "gcc", &["N=1"]), plain);
}

#[test]
fn several_files_take_headers_macros_and_inputs() {
    for lab in COMPILERS.map(Lab::with_vm) {
        let write = |name, text| lab.sandbox.write(name, text);
        write("course.h", "#define sem_create sem_init\n#define P sem_acquire\n");
        write("include/sizes.h", "#pragma once\nenum { SIZE = BASE + 1 };\nint shared_global;\n");
        write(
            "src/helper.c",
            "#include \"user.h\"\n#include <sizes.h>\nint random(int n) { printf(1, \"%d \", SIZE); return n; }\n",
        );
        write("in.txt", "from a file");
        write("keys.txt", "typed\nunread");
        write(
            "src/main.c",
            r#"#include "user/user.h"
            #include "sizes.h"
            #include "../include/sizes.h"
            #define HEADER(name) #name
            #if __has_include("sizes.h") && !__has_include("missing.h")
            #include HEADER(computed.h)
            #endif
            int main(int argc, char **argv) {
              char text[32] = {0}, line[32];
              read(open("in.txt", 0), text, 31);
              sem_create(0, 1, "mapped");
              printf("%d %d %d %s|%s|%s", random(COMPUTED), P(0), argc, argv[2], text, gets(line, 32));
            }"#,
        );
        let options =
            "src/main.c src/helper.c -I include --include course.h --file in.txt --stdin keys.txt";
        for (base, computed, expected) in
            [("BASE=1", 5, "2 5"), ("BASE=2", 5, "3 5"), ("BASE=2", 6, "3 6")]
        {
            lab.sandbox.write("src/computed.h", format!("#define COMPUTED {computed}"));
            let mut args: Vec<_> = options.split(' ').collect();
            args.extend(["-D", base, "--", "one", "t w o"]);
            assert_eq!(lab.output(&args), format!("{expected} 0 3 t w o|from a file|typed\n"));
        }
    }
}

#[test]
fn a_students_own_xv6_headers_are_used() {
    for lab in COMPILERS.map(Lab::with_vm) {
        lab.sandbox.write("types.h", "typedef unsigned int uint;\n#define SEATS 5\n");
        lab.sandbox.write(
            "user.h",
            "int exit(void) __attribute__((noreturn));\nint wait(void);\nint fork(void);\n\
             void printf(int, const char*, ...);\nuint strlen(char*);\nvoid sem_init(int, int);\n",
        );
        lab.sandbox.write(
            "lab.c",
            "#include \"types.h\"\n#include \"user.h\"\n#include <turnstile.h>\nint main() {\n\
             sem_init(0, 1); check(sem_acquire(0) == 0); if (!fork()) exit();\n\
             printf(1, \"%d %d\", SEATS, wait()); exit(); }",
        );
        assert_eq!(lab.output(&["lab.c"]), "5 2");
    }
}

#[test]
fn mistakes_are_explained_in_the_users_terms() {
    for lab in COMPILERS.map(Lab::new) {
        let refused = |text: &str| {
            lab.sandbox.write("lab/bad.c", text);
            let finished = lab.cli(&["run", "lab/bad.c"]).exits(2);
            assert!(!finished.stderr.contains("turnstile-"), "{finished}");
            finished
        };
        refused("int main() {\n  return nonsense; // \x1b[2J\n}")
            .says("lab/bad.c:2:10: error: ")
            .says("    2 |   return nonsense; // \\x1b[2J\n      |          ^");
        refused("#include \"user.h\"\nint main() {\n  exec(\"ls\", 0);\n  sem_wait(1);\n}")
            .says("lab/bad.c:3: error: Turnstile does not have xv6's `exec`")
            .says("lab/bad.c:4: error: Turnstile does not have `sem_wait`")
            .says("--include FILE");
        refused("#include <absent.h>\n").says("absent.h").says("-I");
        refused("").says("no `main`");
        refused("int main() {}\n/* open").says("bad.c:2:").says("unterminated comment");
        refused("int main() {\n  asm(\"nonsense\");\n}").says("nonsense");
        refused("char huge[600 << 20];\nint main() { return huge[0]; }").says("512 MiB");
        refused("char huge[9 << 20] = {1};\nint main() { return huge[0]; }").says("limit of 8 MiB");
        refused("\x01\0\0\x02\0\x03\x04\0\0\x05").says("not C source text");
        lab.cli(&["run", "missing.c"]).exits(2).says("cannot read missing.c");
        lab.cli(&["run", "lab/bad.c", "-D", "1x"]).exits(2).says("defines no macro");
        lab.sandbox.write("twice.c", "int main() {}");
        lab.cli(&["run", "twice.c", lab.write_main("")])
            .exits(2)
            .says("multiple definition of `main`");
    }
}

#[test]
fn warnings_show_each_time_and_fail_nothing() {
    let lab = Lab::new("gcc");
    let source = lab.write_main("int *pointer = 5;");
    for _ in 0..2 {
        lab.cli(&["build", source]).exits(0).says("main.c:3:16: warning: ");
    }
}

#[test]
fn the_compiler_runs_under_limits() {
    for lab in COMPILERS.map(Lab::new) {
        lab.sandbox.write("memory.c", "#define ZERO \"/dev/zero\"\n#include ZERO\n");
        lab.cli(&["build", "memory.c"]).exits(2);
        lab.sandbox
            .write("output.c", "asm(\".data; .fill 100000000, 1, 1; .text\");\nint main() {}");
        lab.cli(&["build", "output.c"]).exits(2).says("limit of 64 MiB of output");
    }
    let lab = Lab::new("gcc");
    lab.sandbox.write("memory.c", "#define ZERO \"/dev/zero\"\n#include ZERO\n");
    lab.cli(&["build", "memory.c"]).exits(2).says("the compiler went over its limit of");
}

#[test]
fn a_compiler_that_cannot_serve_is_the_environments_fault() {
    for (compiler, cause) in [
        ("no-such-compiler", "was not found"),
        ("clang --target=aarch64-linux-gnu", "gcc-x86-64-linux-gnu"),
        ("false", "cannot build x86-64 programs"),
    ] {
        let lab = Lab::new(compiler);
        lab.cli(&["run", lab.write_main("")]).exits(3).says(cause).says("Install one");
    }
}

/// A lab whose compiler notes each of its runs, and fails while there is a file named `broken`.
fn counting_lab() -> (Lab, impl Fn() -> usize) {
    let lab = Lab::new("./counting-cc");
    let (log, broken) = (lab.sandbox.write("log", ""), lab.sandbox.path("broken"));
    let script = format!("#!/bin/sh\necho >>{log:?}\n[ ! -e {broken:?} ] && exec gcc \"$@\"\n");
    let script = lab.sandbox.write("counting-cc", script);
    fs::set_permissions(script, fs::Permissions::from_mode(0o755)).unwrap();
    let runs = move || {
        let runs = fs::read(&log).unwrap().len();
        fs::write(&log, "").unwrap();
        runs
    };
    (lab, runs)
}

#[test]
fn a_build_is_repeated_only_when_its_input_changes() {
    let (lab, runs) = counting_lab();
    lab.sandbox.write("n.h", "#define N 1");
    let source = lab.write_main("#include \"n.h\"\nreturn N;");
    let build = |args: &[&str]| drop(lab.cli(&[&["build", source], args].concat()).exits(0));
    build(&[]);
    assert!(runs() > 2);
    build(&[]);
    assert_eq!(runs(), 0);
    lab.sandbox.write("n.h", "#define N 2");
    build(&[]);
    assert_eq!(runs(), 2, "one compile and one link, with the runtime as it was");
    build(&["-D", "M"]);
    assert_eq!(runs(), 2);
    lab.sandbox.write("broken", "");
    lab.cli(&["build", source, "-D", "OTHER"]).exits(3);
}

#[test]
fn builds_share_a_cache_or_do_without() {
    let lab = Lab::new("gcc");
    let source = lab.write_main("");
    let start = |out| lab.sandbox.spawn(&["build", source, "-o", out]);
    for build in ["a", "b", "c"].map(start).map(Background::wait) {
        build.exits(0);
    }
    let mut homeless = lab.sandbox.command(&["build", source, "-o", "d"]);
    homeless
        .env_remove("HOME")
        .env("XDG_CACHE_HOME", "/proc/none")
        .env("TMPDIR", lab.sandbox.path(""));
    finish(&mut homeless).exits(0);
    let read = |name| fs::read(lab.sandbox.path(name)).unwrap();
    assert!(["b", "c", "d"].into_iter().all(|name| read(name) == read("a")));
    lab.cli(&["build", source, "-o", source]).exits(2).says("is no ELF file");
}
