//! The command that runs a failed test again.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use protocol::guide::Memory;

use super::outcome::{Outcome, Standing};
use super::rubric::{Attachment, Target, Test};
use crate::check::Verdict;
use crate::run::DEFAULT_TIMEOUT;
use crate::text::shell_word;
use crate::vm::DEFAULT_CPUS;

/// Whose machine a command is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reader {
    /// The grader's, in the folder where `grade` was run.
    Grader,
    /// The student's, in a folder with the submitted files and those of the rubric.
    Student,
}

/// Where things are on the grader's machine.
pub(super) struct Places {
    pub submission: PathBuf,
    pub kernel: Option<PathBuf>,
    pub cpus: u8,
}

/// The command, unless the test passed or there was nothing to run.
pub(super) fn command(
    test: &Test,
    outcome: &Outcome,
    places: &Places,
    reader: Reader,
) -> Option<String> {
    if matches!(outcome.verdict, Standing::PASS | Standing::Missing | Standing::Ungraded) {
        return None;
    }
    let setup = &test.setup;
    // A proof that was given up has no run to show.
    let is_proof =
        setup.conditions.exhaustive && outcome.verdict == Standing::Ran(Verdict::Unknown);
    let mut line = Line(format!("host-cli {}", if is_proof { "prove" } else { "run" }));
    let place = |there: &Path, here: &str| match reader {
        Reader::Grader => there.to_owned(),
        Reader::Student => here.into(),
    };
    let attach = |line: &mut Line, option: &str, files: &[Attachment]| {
        files.iter().for_each(|file| line.path(option, &place(&file.path, &file.name)));
    };
    match &setup.target {
        Target::Workload { name, params } => {
            line.word("", name);
            params.iter().for_each(|(key, value)| line.word("-p", format!("{key}={value}")));
        }
        Target::Program { recipe, .. } => {
            let submission = place(&places.submission, ".");
            if recipe.is_tree {
                recipe.tree_program().iter().for_each(|name| line.path("", Path::new(name)));
                attach(&mut line, "", &recipe.drivers);
                line.path("--xv6", &submission);
            } else {
                recipe.submitted.iter().for_each(|name| line.path("", Path::new(name)));
                line.path("--submission", &submission);
                attach(&mut line, "--with", &recipe.drivers);
            }
            if let Some((kind, params)) = &recipe.contract {
                line.word("--contract", kind);
                params.iter().for_each(|(key, value)| line.word("-p", format!("{key}={value}")));
            }
            attach(&mut line, "--include", &recipe.includes);
            recipe.defines.iter().for_each(|define| line.word("-D", define));
        }
    }
    attach(&mut line, "--stdin", setup.stdin.as_slice());
    attach(&mut line, "--file", &setup.files);
    if setup.stdin.iter().chain(&setup.files).any(|file| file.is_tidied) {
        line.word("", "--tidy-input");
    }
    if let Some(kernel) = &places.kernel {
        let file_name = kernel.file_name().unwrap_or_default().to_string_lossy();
        line.path("--kernel", &place(kernel, setup.kernel.as_deref().unwrap_or(&file_name)));
    }
    let (timeout, timed_out) =
        (setup.limits.timeout, outcome.verdict == Standing::Ran(Verdict::Timeout));
    if timeout > DEFAULT_TIMEOUT || (timed_out && timeout != DEFAULT_TIMEOUT) {
        line.word("--timeout", timeout.as_secs_f64().to_string());
    }
    if is_proof {
        line.word("--schedules", test.schedules.to_string());
        line.word("--max-steps", setup.limits.steps.to_string());
        setup.seed.iter().for_each(|seed| line.word("--seed", seed.to_string()));
        if setup.conditions.memory == Memory::Tso {
            line.word("--memory", "tso");
        }
        if setup.conditions.spurious_wakeups {
            line.word("", "--spurious-wakeups");
        }
    }
    if let Some(token) = outcome.replay.as_ref().filter(|_| !is_proof) {
        line.word("--replay", token);
    } else {
        // A token would have held these.
        if places.cpus != DEFAULT_CPUS {
            line.word("--cpus", places.cpus.to_string());
        }
        setup.ticks.iter().for_each(|ticks| line.word("--ticks", ticks.to_string()));
        test.deny.iter().for_each(|warning| line.word("--deny", warning.name()));
    }
    if let Target::Program { args, .. } = &setup.target {
        for (index, arg) in args.iter().enumerate() {
            line.word(if index == 0 { "--" } else { "" }, arg);
        }
    }
    Some(line.0)
}

/// A line for a shell.
struct Line(String);

impl Line {
    /// Adds a word, after its option if that is not empty.
    fn word(&mut self, option: &str, word: impl AsRef<[u8]>) {
        for part in [option, &shell_word(word.as_ref())].into_iter().filter(|part| !part.is_empty())
        {
            self.0.extend([" ", part]);
        }
    }

    fn path(&mut self, option: &str, path: &Path) {
        let path = path.as_os_str().as_bytes();
        self.word(
            option,
            if path.starts_with(b"-") { [b"./", path].concat() } else { path.into() },
        );
    }
}
