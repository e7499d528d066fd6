//! Tests that `prove` is sound: on small generated programs, it must list exactly the outcomes that
//! a brute-force interpreter finds. The interpreter shares nothing with it but the programs.

mod c;
mod generate;
mod interpret;

use std::collections::BTreeSet;
use std::ops::Range;

use host_cli::check::Verdict;
use host_cli::compile::{Build, compile};
use host_cli::prove::{Fleet, Prover, Standing};
use host_cli::run::{Job, Runner};
use host_cli::vm::BootOptions;
use protocol::guide::Memory;

/// What a task does. It has one register, and all values are 0, 1 or 2.
#[derive(Clone, Debug)]
enum Statement {
    /// Shifts the register into the task's result, which is printed at the end.
    Keep,
    Print,
    Load(Cell),
    Store(Cell, Value),
    /// An atomic store that is also a barrier.
    StoreInOrder(usize, u8),
    Exchange(usize, u8),
    CompareExchange(usize, u8, u8),
    Fence,
    /// Loads until it sees a value other than 0.
    SpinOn(Cell),
    If(u8, Vec<Statement>),
    /// Holds a mutex for the body, or with `true` skips both if the mutex is taken.
    Locked(usize, bool, Vec<Statement>),
    SpinLocked(Vec<Statement>),
    /// With mutex 0, waits for the condition while, or else just if, this variable is 0.
    Await(usize, bool),
    /// Signals the condition, or with `true` broadcasts it.
    Signal(bool),
    Down(usize),
    Up(usize),
}

#[derive(Clone, Copy, Debug)]
enum Cell {
    Plain(usize),
    Atomic(usize),
}

#[derive(Clone, Copy, Debug)]
enum Value {
    Fixed(u8),
    /// One more than the register, modulo 3.
    Next,
}

/// The statements of each task. Semaphore 0 starts with no permit, and semaphore 1 with one.
type Program = Vec<Vec<Statement>>;

/// The kind of C that the programs are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Threads, where a signal may wake any waiter.
    Posix,
    /// Processes with shared memory and Turnstile's locks, where it wakes the oldest.
    Xv6,
}

/// What a batch of programs covered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// The programs that were compared.
    pub programs: usize,
    /// Their outcomes.
    pub outcomes: usize,
    /// The programs that can deadlock or spin for ever.
    pub stuck: usize,
    /// Those to which store buffers add an outcome.
    pub relaxed: usize,
    /// The runs that the proofs took.
    pub schedules: u64,
}

/// Compares the programs with these seeds, and describes the first on which `prove` is wrong. None
/// has over `most_states` in the interpreter.
pub fn compare(
    seeds: Range<u64>,
    most_states: usize,
    dialect: Dialect,
    memories: &[Memory],
) -> Result<Coverage, String> {
    let truth = |program: &Program, memory| {
        interpret::all(program, dialect, memory == Memory::Tso, most_states)
    };
    let is_small = |program: &Program| memories.iter().all(|&it| truth(program, it).is_some());
    let programs: Vec<_> = seeds.clone().map(|seed| generate::program(seed, is_small)).collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("litmus.c");
    std::fs::write(&path, c::file(&programs, dialect)).unwrap();
    let mut build = Build::new([&path]);
    build.watched = memories.contains(&Memory::Tso);
    let built = compile(&build).map_err(|error| error.to_string())?;
    let mut runner = Runner::boot(&BootOptions::default()).map_err(|error| error.to_string())?;

    let mut coverage = Coverage::default();
    for (index, (seed, program)) in seeds.zip(&programs).enumerate() {
        let job = Job::program("litmus", built.clone(), &[index.to_string()]).unwrap();
        let mut counts = BTreeSet::new();
        for &memory in memories {
            let due = truth(program, memory).unwrap();
            let mut prover = Prover::default();
            (prover.outcomes, prover.memory) = (true, memory);
            let proof = prover.run(&mut Fleet::of(&mut runner), &job, &|| false, |_| {});
            let proof = proof.map_err(|error| format!("seed {seed}: {error}"))?;
            let outcomes = proof.outcomes.iter();
            let got: BTreeSet<_> =
                outcomes.map(|it| (it.output.clone(), it.verdict.name())).collect();
            let is_stuck = due.can_spin_for_ever || due.outcomes.iter().any(|it| it.1 != "pass");
            let verdict = match is_stuck {
                true => (Standing::Refuted, Verdict::Deadlock),
                false => (Standing::Complete, Verdict::Pass),
            };
            if got != due.outcomes
                || !proof.is_exhaustive
                || (proof.standing, proof.report.verdict) != verdict
            {
                return Err(format!(
                    "prove is wrong about seed {seed}, as {dialect:?} under {memory:?}\n{}\n\
                     it misses {:?}\nit invents {:?}\nit should say {verdict:?}, and says:\n{}",
                    c::file(std::slice::from_ref(program), dialect),
                    Vec::from_iter(due.outcomes.difference(&got)),
                    Vec::from_iter(got.difference(&due.outcomes)),
                    proof.report,
                ));
            }
            coverage.stuck += usize::from(is_stuck && counts.is_empty());
            coverage.outcomes += got.len();
            coverage.schedules += proof.progress.schedules;
            counts.insert(got.len());
        }
        coverage.programs += 1;
        coverage.relaxed += usize::from(counts.len() > 1);
    }
    Ok(coverage)
}
