//! Which programs are built as for Linux, from which files, and what is said when that fails.

use host_cli::compile::{Build, Program, compile};
use host_cli::error::Error;
use protocol::abi::flags;
use turnstile_tests::{Sandbox, finish};

use crate::c_support::COMPILERS;

/// Builds a folder that holds these files.
fn build(files: &[(&str, &str)], adjust: impl FnOnce(&mut Build)) -> Result<Program, Error> {
    let sandbox = Sandbox::new();
    for (name, text) in files {
        sandbox.write(format!("lab/{name}"), text);
    }
    let mut build = Build::new([sandbox.path("lab")]);
    adjust(&mut build);
    compile(&build)
}

fn confine(build: &mut Build) {
    build.confine_to = Some(build.sources[0].clone());
}

const MAIN: &str = "\nint main(void) { return 0; }\n";

#[test]
fn only_what_cannot_be_an_xv6_program_is_built_as_for_linux() {
    for (start, is_for_linux) in [
        ("#include <stdint.h>\n#include <stdatomic.h>\n#include \"fcntl.h\"", false),
        ("#ifdef ON_HOST\n#include <stdio.h>\n#endif", false),
        ("#include \"string.h\"", false),
        ("int pthread_count;", false),
        ("#ifndef ON_XV6\n#include <stdio.h>\n#endif", true),
        ("#include \"common.h\"", true),
        ("# 1 \"/usr/include/pthread.h\" 1 3\n#define return return getppid(),", true),
    ] {
        let main = format!("{start}{MAIN}");
        let files = [("main.c", &*main), ("string.h", ""), ("common.h", "#include <sys/time.h>")];
        let program = build(&files, |_| {}).unwrap_or_else(|error| panic!("{start}: {error}"));
        assert_eq!(program.flags() & flags::LINUX != 0, is_for_linux, "{start}");
    }
}

#[test]
fn a_folder_is_one_program_whose_own_names_win_and_it_runs_from_an_elf_file() {
    let sandbox = Sandbox::new();
    sandbox.write("lab/inc/own.h", "int shared, read;\nint sem_wait(int, int);\n");
    sandbox.write(
        "lab/lib/own.c",
        "#include \"own.h\"\nint sem_wait(int a, int b) { return a * b + shared; }",
    );
    let main = "#include <stdio.h>\n#include \"own.h\"\n\
                int main() { shared = ++read; printf(\"%d\\n\", sem_wait(6, 7)); }";
    sandbox.write("lab/main.c", main);
    sandbox.write("lab/old/main.c", MAIN);
    sandbox.run(&["build", "lab", "-o", "lab.elf"]).exits(0);
    sandbox.run(&["run", "lab.elf"]).exits(0).prints("43\n");
}

#[test]
fn a_program_that_does_not_build_is_told_why() {
    let stdio = format!("#include <stdio.h>{MAIN}");
    for (files, words) in [
        (&[("a.c", &*stdio), ("b.c", MAIN)][..], "several programs here"),
        (&[("a.c", &*stdio), ("b.c", "#include \"user.h\"")], "includes <stdio.h>, so it is built"),
        (
            &[("a.c", "#include <stdio.h>\nint eat(); int main() { eat(); }")],
            "a.c:2: error: neither",
        ),
        (&[("a.cc", "struct F { void take(); };\nint main() { F().take(); }")], "`F::take()`"),
        (
            &[("a.cpp", "int twice() { return 1; }"), ("b.cpp", "int twice() { return 2; }")],
            "`twice`",
        ),
        (&[("a.c", "#include <stdio.h>\nint main() {\n#pragma omp parallel\n{} }")], "run OpenMP"),
        (&[("notes.txt", "")], "there is no C or C++ file in the folder"),
    ] {
        match build(files, |_| {}) {
            Err(Error::Input(why)) => assert!(why.contains(words), "{why}"),
            other => panic!("{files:?}: {:?}", other.map(drop)),
        }
    }
}

#[test]
fn a_submission_has_the_systems_headers_and_no_other_file() {
    let lambda = "#include <functional>\nint main() { return std::invoke([] { return 0; }); }";
    for compiler in COMPILERS {
        let adjust = |build: &mut Build| {
            confine(build);
            build.compiler = Some(compiler.into());
        };
        build(&[("a.cpp", lambda)], adjust).unwrap();
    }
    let sandbox = Sandbox::new();
    let secret = sandbox.write("secret.h", "int secret;");
    let secret = secret.display();
    for line in [format!("#include \"{secret}\""), format!("asm(R\"(.incbin \"{secret}\")\");")] {
        let text = format!("#include <stdio.h>\n{line}{MAIN}");
        let error = build(&[("a.cpp", &text)], confine).unwrap_err().to_string();
        assert!(error.contains("refused"), "{error}");
    }
}

#[test]
fn a_compiler_without_cxx_gets_advice_and_is_no_failure_to_doctor() {
    let sandbox = Sandbox::new();
    let script = sandbox.write("cc.sh", "case $* in *c++*) exit 1;; esac\nexec gcc \"$@\"\n");
    sandbox.write("a.cpp", MAIN);
    let run = |args| finish(sandbox.command(args).env("CC", format!("sh {}", script.display())));
    let refusal = run(&["build", "a.cpp"]).exits(3);
    assert!(refusal.stderr.contains("a C++ program needs"), "{refusal}");
    run(&["doctor"]).exits(0).prints("optional c++");
}
