//! What to run, and how to schedule it.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::guide::Guide;
use crate::{Pid, Ticks, limits};

/// Everything that decides a run, apart from what was uploaded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunSpec {
    /// Which executable.
    pub program: Executable,
    /// Its `argv`. A built-in workload takes its name, then `KEY=VALUE` for each parameter.
    pub args: Vec<String>,
    /// How time passes in a parallel run.
    pub clock: Clock,
    /// The tick at which to stop.
    pub ticks: Option<Ticks>,
    /// Seeds `random()`, and how loose sleeps are stretched.
    pub random_seed: u64,
    /// A deterministic schedule in place of parallel execution.
    pub seeded: Option<Seeded>,
    /// The events after which to stop.
    pub max_events: u64,
    /// The bytes of output after which to stop.
    pub max_output: u64,
}

impl RunSpec {
    /// A parallel run with the skipping clock and the usual limits.
    pub fn new(program: Executable, args: Vec<String>) -> Self {
        RunSpec {
            program,
            args,
            clock: Clock::Skip,
            ticks: None,
            random_seed: 0,
            seeded: None,
            max_events: limits::EVENTS,
            max_output: limits::OUTPUT_BYTES,
        }
    }
}

/// The executable that the first process runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Executable {
    /// The built-in workloads.
    Builtin,
    /// The program that this client uploaded.
    Uploaded,
}

/// What the clock does while every process sleeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Clock {
    /// It jumps to the next timer.
    Skip,
    /// It keeps real time.
    Real,
}

/// A run with one process at a time, all on CPU 0, and a virtual clock.
///
/// Before each syscall and each access to shared memory, and whenever a process sleeps or exits,
/// the strategy picks among the runnable processes of the highest priority. Those that spin are
/// passed over until something changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seeded {
    /// Who runs next.
    pub strategy: Strategy,
    /// Whether sleepers may wake early or late.
    pub loose_sleep: bool,
    /// The scheduling points after which to stop.
    pub max_steps: u64,
}

/// How a seeded run picks the next process.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Strategy {
    /// Uniformly at random.
    Random {
        /// Seeds the choices.
        seed: u64,
        /// The chance, in 256ths, that a process which can go on does so without a draw.
        stay: u8,
    },
    /// Probabilistic concurrency testing: each process has a random rank and the best rank runs. At
    /// `depth - 1` random steps, the running process drops to the bottom.
    Pct {
        /// Seeds the ranks and the steps.
        seed: u64,
        /// The number of orderings that the bug is guessed to need.
        depth: u8,
        /// The expected length of the run, in steps at which there is a choice.
        steps: u32,
    },
    /// The default order, apart from these turns. By default a process runs for as long as it can,
    /// and then the one that has been runnable longest does. A turn that is impossible is skipped.
    Script(Vec<Turn>),
    /// Other rules altogether, which know threads, watched programs and store buffers.
    Guided(Box<Guide>),
}

/// A choice against the default order. It is placed by one process's own progress, so it keeps its
/// meaning when other turns are taken out of a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Turn {
    /// The process that ran last.
    pub from: Pid,
    /// The scheduling points that it had reached.
    pub step: u32,
    /// The choices already made after it at that step: 0 at the point itself, 1 if it then slept.
    pub nth: u32,
    /// The process to run.
    pub to: Pid,
}
