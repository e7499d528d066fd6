//! Says what a proof holds for.

use protocol::guide::Memory;
use protocol::message::Input;

use super::Prover;
use crate::check::count;
use crate::run::Job;
use crate::text::shell_word;
use crate::trace::{Kind, Trace};

const LIBRARY: &str = "A library call such as `ctime`, `atoi` or `wait` shares no memory with another \
    task. Those for locks and copies may, and so may `printf` and `scanf`.";

/// What some run has done that a proof must say something about.
#[derive(Clone, Copy, Default)]
pub(super) struct Uses {
    pub(super) sleeps: bool,
    pub(super) signals: bool,
    pub(super) alarms: bool,
}

pub(super) fn list(
    prover: &Prover,
    job: &Job,
    trace: &Trace,
    uses: Uses,
    is_endless: bool,
) -> Vec<String> {
    let kind = trace.meta.kind;
    let memory = match prover.memory {
        Memory::Sc => "Memory is sequentially consistent (sc): every store is visible at once.",
        Memory::Tso => {
            "Memory has total store order (tso): up to 16 stores wait in each task's buffer."
        }
    };
    let sleep = match uses.sleeps {
        true => "A sleep or a timed wait may last any time, however short or long.",
        false => "No task sleeps for a time.",
    };
    let wakeups = match prover.spurious_wakeups {
        true => "In each task, one wait for a condition may end unsignalled.",
        false => "A wait for a condition never ends unsignalled.",
    };
    let steps = match kind {
        Kind::Classic => "Each instruction and each syscall is one indivisible step.",
        _ => {
            "Accesses happen as the source has them, unoptimized, and each call into a library is one indivisible step."
        }
    };
    let mut sentences = vec![
        inputs(job),
        format!(
            "Random numbers are those of seed {}, and there are {}.",
            prover.seed,
            count(trace.meta.cpus.into(), "CPU")
        ),
    ];
    sentences.extend([memory, sleep, wakeups, steps].map(str::to_owned));
    let has_input = job.inputs().any(|(input, _)| input == Input::Stdin);
    let particular: &[_] = match kind {
        Kind::Classic => &[],
        Kind::Tree => &[
            "A stock function of the tree is not preempted between two of xv6's own locks.",
            "On those locks, `acquire` and `release` are one step each.",
            "A process changes its CPU only when another has taken it.",
        ],
        Kind::Posix if has_input => {
            &[LIBRARY, "Tasks do not compete for standard input through `read` or `std::cin`."]
        }
        _ => &[LIBRARY],
    };
    sentences.extend(particular.iter().map(|&sentence| sentence.to_owned()));
    if uses.signals && kind == Kind::Posix {
        sentences.push("A signal to a process goes to the oldest thread that accepts it.".into());
    }
    if uses.alarms {
        sentences.push("An alarm may go off at any time, however long it was set for.".into());
    }
    sentences.push(match is_endless {
        true => "The program is meant never to end. A task may be passed over for ever, if the scheduler is unfair.",
        false => "A task that can run does so in the end, whatever its priority.",
    }.to_owned());
    sentences
}

fn inputs(job: &Job) -> String {
    let words: Vec<_> = job.spec.args.iter().skip(1).map(|it| shell_word(it.as_bytes())).collect();
    let mut inputs = vec![match words[..] {
        [] => "no arguments".to_owned(),
        _ => format!("the arguments `{}`", words.join(" ")),
    }];
    inputs.extend(job.inputs().filter_map(|(input, bytes)| match input {
        Input::Stdin => {
            Some(format!("the given {} of standard input", count(bytes.len() as u64, "byte")))
        }
        Input::File(name) => Some(format!("the given file {}", shell_word(name.as_bytes()))),
        _ => None,
    }));
    format!("The program has {}, and no other input.", inputs.join(", "))
}
