//! All that a search knows of the program: it can have it run along a path, and see what happens.

use protocol::Pid;
use protocol::guide::Actor;

use super::step::Step;

/// Stands for all that decides a run's future, and its verdict.
pub type State = [u64; 2];

/// One way to go on from a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Move {
    /// [`Actor::Whom`] here means that this task goes on with a step in which it has singled out.
    pub actor: Actor,
    /// Whom its step singles out, if it has a choice, as a signal may. A request may leave it open.
    pub whom: Option<Pid>,
}

/// A run to make.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Its first moves. The default order follows.
    pub path: Vec<Move>,
    /// How many of these lead to the first [`Stop`] that is wanted.
    pub known: usize,
    /// The most moves to make after those.
    pub horizon: usize,
    /// Whether stops need their states. The run may then end at one that it has seen before.
    pub states: bool,
    /// Those that the default order takes only when nobody else can be.
    pub shunned: Vec<Actor>,
}

/// A moment between two steps.
#[derive(Clone, Debug)]
pub struct Stop {
    pub state: Option<State>,
    pub options: Vec<Actor>,
    /// What happened next, unless the run was ended here. If this is so of no stop, the program came
    /// to its end.
    pub taken: Option<Taken>,
}

/// A step that a run took.
#[derive(Clone, Debug)]
pub struct Taken {
    pub chosen: Move,
    /// All whom it could have singled out.
    pub whoms: Vec<Pid>,
    pub step: Step,
}

/// What came of a [`Request`].
#[derive(Clone, Debug, Default)]
pub struct Run {
    pub stops: Vec<Stop>,
    /// Whether a task was seen to go round a loop to no effect.
    pub spun: bool,
    /// Whether something that states leave out had a bearing on it.
    pub beyond_states: bool,
}

/// Runs the program.
pub trait Oracle {
    /// Why the search has to end early, such as that a run failed.
    type Halt;

    /// Makes these runs, in any order or all at once, and answers in the order of the requests.
    fn run(&mut self, requests: &[Request]) -> Result<Vec<Run>, Self::Halt>;
}

/// Why a search cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Snag {
    OutOfMemory,
    /// A run cannot be followed to its end, or to a state that is known.
    TooLong,
    /// The same moves led to something else than before, so nothing that is known can be trusted.
    Diverged,
}

impl From<Actor> for Move {
    fn from(actor: Actor) -> Move {
        Move { actor, whom: None }
    }
}
