//! The files that join a driver to the user's code.
//!
//! Each piece of that code is a file of its own, named after its key, so that the compiler's
//! messages and a run's report quote it like any other line.

use std::fmt::Write;

use protocol::{Syscall, limits};

use super::platform::{Platform, has_extension, is_cpp};
use super::{Contract, Takes};
use crate::compile::{Build, Generated, lex, source_alias};
use crate::symbols::SDK_FOLDER;

const SHARED_FILES: [(&str, &str); 3] = [
    ("workers.h", include_str!("../../../sdk/contracts/workers.h")),
    ("words.h", include_str!("../../../sdk/contracts/words.h")),
    ("queue.h", include_str!("../../../sdk/contracts/queue.h")),
];
const THREADS: &str = include_str!("../../../sdk/contracts/threads.h");
const PROCESSES: &str = include_str!("../../../sdk/contracts/processes.h");
const TEMPLATE: &str = include_str!("../../../sdk/contracts/code.c");

pub(super) fn file_name(name: &str) -> String {
    format!("contract/{name}")
}

/// The builds to try in turn: with all of the user's files as part of their code, and then with
/// fewer, down to none. The rest are compiled apart.
pub(super) fn attempts(contract: &Contract, build: &Build) -> Vec<Build> {
    let platform = Platform::of(contract, build);
    let all: Vec<usize> = (0..build.sources.len()).collect();
    let is_header = |&index: &usize| has_extension(&build.sources[index], &["h", "hpp", "hh"]);
    let (headers, units): (Vec<_>, Vec<_>) = all.iter().copied().partition(is_header);
    let first = units.first().copied().into_iter().collect();
    let mut choices = Vec::new();
    for choice in [[&units[..], &headers].concat(), units, first, headers, Vec::new()] {
        if !choices.contains(&choice) {
            choices.push(choice);
        }
    }
    choices.iter().map(|inside| with_driver(contract, build, platform, inside)).collect()
}

fn with_driver(contract: &Contract, build: &Build, platform: Platform, inside: &[usize]) -> Build {
    let (library, tasks) = match platform {
        // That header in a source is what makes a build one for Linux.
        Platform::Threads => ("#include <pthread.h>\n", THREADS),
        Platform::Processes | Platform::Tree => ("", PROCESSES),
    };
    let driver = format!("{}.c", contract.kind.name);
    let driver_text = format!("{library}#line 1\n{}", contract.kind.driver);
    let settings = settings(contract);
    let own = [(&*driver, &*driver_text), ("settings.h", &settings), ("platform.h", tasks)];
    // Reports leave out the lines of the SDK, and these are no more the user's than those.
    let own = own
        .into_iter()
        .chain(SHARED_FILES)
        .map(|(name, text)| (name, format!("#line 1 \"{SDK_FOLDER}{}\"\n{text}", file_name(name))));
    let unit = if is_cpp(contract, build) { "code.cpp" } else { "code.c" };
    let pieces = contract.code().map(|(key, code)| (key.name, format!("{code}\n")));
    let files =
        [(unit, code(contract, build, platform, inside))].into_iter().chain(own).chain(pieces);
    let mut build =
        Build { contract: None, watched: platform == Platform::Processes, ..build.clone() };
    build.generated.extend(files.map(|(name, text)| Generated { name: file_name(name), text }));
    // The driver has a `main`, so one in the user's files has to step aside.
    build.defines.extend((!build.sources.is_empty()).then(|| "main=main_of_your_own".into()));
    build
}

/// The keys that are no code, the numbers of the steps, and those of Turnstile's calls.
fn settings(contract: &Contract) -> String {
    use Syscall::*;
    let shout = |word: &str| word.to_uppercase().replace('-', "_");
    let mut text = String::from(
        "enum { ANY, FIFO, LARGEST_PID, PRIORITY, CHECKED, READERS, WRITERS, NO, YES, ALLOWED, \
         FORBIDDEN };\n",
    );
    let mut define = |name: &str, value: &dyn std::fmt::Display| {
        let _ = writeln!(text, "#undef {name}\n#define {name} {value}");
    };
    for (number, key) in (1..).zip(contract.kind.keys()) {
        match key.takes {
            Takes::Step { .. } => define(&shout(key.name), &number),
            Takes::Code { .. } => {}
            _ => define(&shout(key.name), &shout(contract.value(key.name))),
        }
    }
    define("LAST_SEMAPHORE", &(limits::SEMAPHORES - 1));
    for call in
        [Getpid, Write, SharedAlloc, SemInit, SemAcquire, SemRelease, BarrierCreate, BarrierWait]
    {
        define(&format!("CALL_{}", call.name()), &(call as u8));
    }
    text
}

/// The unit that holds the user's code: the template, with its `@` lines filled in.
fn code(contract: &Contract, build: &Build, platform: Platform, inside: &[usize]) -> String {
    let include = |name: &str| format!("#include \"{name}\"\n");
    let mut files = String::new();
    match platform {
        Platform::Tree => files += "#include \"types.h\"\n#include \"user.h\"\n",
        Platform::Processes if build.sources.is_empty() => files += "#include <turnstile.h>\n",
        Platform::Threads if build.sources.is_empty() => {
            files += "#include <pthread.h>\n#include <semaphore.h>\n#include <sched.h>\n";
        }
        _ => {}
    }
    files.extend(inside.iter().map(|&index| include(&source_alias(index))));

    // Only where they are asked for, since the user's files may have their own use for the names.
    let declared = lex::plain(contract.value("declare"));
    let asks_for =
        |word| declared.lines().flat_map(|it| lex::tokens(0, it)).any(|it| it.text == word);
    let mut constants = String::new();
    if asks_for("workers") {
        let _ = writeln!(constants, "enum {{ workers = {} }};", contract.value("workers"));
    }
    if asks_for("permits") && contract.kind.name == "semaphore" {
        constants += "#ifdef __cplusplus\nstatic const int permits = contract_permits();\n#endif\n";
    }

    // What follows a piece counts as part of its line, so that a report names the piece.
    let piece = |name: &str, then: &str| {
        let (code, file) = (contract.value(name).trim_end_matches(';'), file_name(name));
        // A function's name alone would compile, do nothing, and get the lock blamed.
        let is_bare_name = code.starts_with(|first: char| !first.is_ascii_digit())
            && lex::split_word(code).1.is_empty();
        let level = if is_bare_name { "error" } else { "ignored" };
        let pragma = format!("#pragma GCC diagnostic {level} \"-Wunused-value\"");
        format!("{pragma}\n{}#line 1 {}\n;{then}\n", include(&file), lex::quote(&file))
    };
    let mut steps = String::new();
    for (number, key) in (1..).zip(contract.kind.keys()) {
        if let Takes::Step { .. } = key.takes {
            let code =
                piece(key.name, " } while (0); contract_step = contract_next(contract_place);");
            let _ = write!(steps, "case {number}: do {{\n{code}break;\n");
        }
    }
    let parts = [
        ("@files", files),
        ("@declare", constants + &piece("declare", "")),
        ("@init", piece("init", "")),
        ("@each", piece("each", " int contract_step = contract_next(contract_place);")),
        ("@steps", steps),
    ];
    let fill = |(line, next): (&str, usize)| match parts.iter().find(|it| it.0 == line.trim()) {
        Some((_, text)) => format!("{text}#line {next} {}\n", lex::quote(&file_name("code.c"))),
        None => line.replace("@workers", contract.value("workers")) + "\n",
    };
    TEMPLATE.lines().zip(2..).map(fill).collect()
}
