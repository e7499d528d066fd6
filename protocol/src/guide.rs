//! How the host steers a guided run: where tasks may be switched, by which rules, and who is next.
//!
//! A task is a thread, or a process with only one. Replay tokens hold [`Conditions`] and the turns
//! of a script, so their meaning must not change.

use alloc::vec::Vec;
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::Pid;
use crate::run::Turn;

/// All that decides the schedule of a guided run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Guide {
    /// The code of a watched program in which a plain access to shared memory is a scheduling
    /// point. Atomic accesses and synchronization always are.
    pub points: Vec<Range<u32>>,
    /// What can happen.
    pub conditions: Conditions,
    /// What does.
    pub picker: Picker,
    /// Whether to record each choice, for a proof.
    pub survey: Option<Survey>,
}

/// What can happen in a guided run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conditions {
    /// When a store becomes visible.
    pub memory: Memory,
    /// Whether a wait for a condition may end unsignalled, once in each task.
    pub spurious_wakeups: bool,
    /// The rules of a proof. No point is skipped in a long loop, priorities exclude nobody, any
    /// timer may fire at any moment, and the dead part of each stack is wiped.
    pub exhaustive: bool,
}

/// A memory model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Memory {
    /// Sequential consistency: every store is visible at once.
    #[default]
    Sc,
    /// Total store order, as on x86: each task's stores wait in a queue that only it can see.
    Tso,
}

/// Something that can happen next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Actor {
    /// This task runs, up to its next scheduling point or until it sleeps.
    Task(Pid),
    /// The oldest store in this task's buffer reaches memory.
    Flush(Pid),
    /// This task's sleep or timed wait ends, or its process's alarm goes off.
    Timer(Pid),
    /// This task's wait for a condition ends unsignalled.
    Spurious(Pid),
    /// The running task has to single out one of several, as a signal does, and takes this one. It
    /// then runs on. Such a choice has no options of another kind.
    Whom(Pid),
}

/// How to choose.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Picker {
    /// The default order, apart from these turns, whose `to` is an [`Actor::code`].
    Script(Vec<Turn>),
    /// One actor for each choice, even those with one option, and then the default order.
    Path(Vec<Actor>),
    /// Uniformly at random.
    Random {
        /// Seeds the choices.
        seed: u64,
        /// The chance, in 256ths, that a task which can go on does so without a draw.
        stay: u8,
    },
    /// Probabilistic concurrency testing, by the paper's rule: tasks run in a random order of rank,
    /// and each of `depth - 1` random choices drops the running one to a random one of as many
    /// ranks below all those.
    Pct {
        /// Seeds the ranks and the choices.
        seed: u64,
        /// The number of orderings that the bug is guessed to need.
        depth: u8,
        /// The expected length of the run, in choices between several tasks.
        steps: u32,
    },
    /// Each step gets a random rank as it comes up, and the best goes first. So a step that has
    /// lost a few times tends to wait for long.
    Steps {
        /// Seeds the ranks.
        seed: u64,
    },
    /// Each site gets a random rank, and a task that is at the best goes first.
    Sites {
        /// Seeds the ranks, and the choices among equals.
        seed: u64,
    },
    /// A task that has come to one of these holds stays there while any can run that has not, or
    /// that has come to an earlier one. Among equals the choice is as for `Random`.
    Aimed {
        /// Seeds those choices.
        seed: u64,
        /// See `Random`.
        stay: u8,
        /// From the shortest to the longest.
        holds: Vec<Hold>,
    },
}

/// A place at which to keep tasks waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Hold {
    /// The site of a scheduling point.
    pub site: u32,
    /// The task to keep there, if not every one.
    pub task: Option<Pid>,
    /// How often that site lets tasks through before it begins to.
    pub after: u32,
}

/// Asks for a `Choice` event at each choice.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Survey {
    /// The first choice, counted from 0, whose state is wanted. None is if this is `u32::MAX`.
    pub states_from: u32,
    /// The run ends once it has recorded the choice with this number, or a state for the second time.
    pub last: u32,
    /// Those that the default order takes only when nobody else can be.
    pub shunned: Vec<Actor>,
}

/// The kind of an actor is in the bits of its code from here up.
const KIND_SHIFT: u32 = 28;

impl Actor {
    /// The task that it belongs to.
    pub const fn task(self) -> Pid {
        use Actor::*;
        let (Task(pid) | Flush(pid) | Timer(pid) | Spurious(pid) | Whom(pid)) = self;
        pid
    }

    /// What stands for it in a [`Turn`]. A task's code is its own number.
    pub const fn code(self) -> Pid {
        let kind = match self {
            Actor::Task(_) => 0,
            Actor::Flush(_) => 1,
            Actor::Timer(_) => 2,
            Actor::Spurious(_) => 3,
            Actor::Whom(_) => 4,
        };
        Pid(kind << KIND_SHIFT | self.task().0)
    }

    /// The actor with this code, if there is one.
    pub fn from_code(code: Pid) -> Option<Actor> {
        let kinds = [Actor::Task, Actor::Flush, Actor::Timer, Actor::Spurious, Actor::Whom];
        let kind = kinds.get((code.0 >> KIND_SHIFT) as usize)?;
        Some(kind(Pid(code.0 & ((1 << KIND_SHIFT) - 1))))
    }
}
