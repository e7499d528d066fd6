//! What a step does that others can notice, and when the order of two steps matters.

use std::collections::HashMap;
use std::ops::{Index, Range};

use protocol::Pid;
use protocol::guide::Actor;

/// Something that tasks share. Each thing is a row of cells, of which an [`Op`] uses a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Thing {
    /// The memory of this process, or with [`Pid::KERNEL`] the memory that all share.
    Memory(Pid),
    /// The locks that lie in such memory, by address.
    PlacedLocks(Pid),
    /// Turnstile's own locks, by id.
    Locks,
    /// What each task knows, by pid. To wake or create a task releases its cell.
    Knowledge,
    /// The end of each thread, by pid. A thread holds it like a mutex, and a join asks for it.
    Ends,
    /// Each task's store buffer, by pid.
    Buffers,
    /// Whose child each process is, and which have exited.
    Children,
    /// The priorities, which some locks go by and some change.
    Priorities,
    /// What the kernel keeps for the threads of each process, by its pid, such as its mappings.
    Processes,
    /// The allocator of each process, by its pid.
    Heaps,
    /// The marks that locks get at their first use.
    Marks,
    /// The files and pipes, with all descriptors.
    Files,
    /// The next pid, and the room for more tasks.
    Pids,
    /// The next id of a lock, a pipe or a block of shared memory.
    Ids,
    /// The lab's shared variable.
    Variable,
    /// What has been printed.
    Output,
    /// Who is in which region.
    Regions,
}

/// How an [`Op`] uses its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mode {
    Read,
    Write,
    /// Asks for a mutex that serves in order of arrival, as the first thing that the step does.
    Request,
    /// Gives up such a mutex. Whether a request comes just before this and is handed the mutex, or
    /// just after and takes it, makes no difference. It also serves for any other change whose order
    /// among its like shows in the state, but not in what the program goes on to do.
    Release,
}

/// What an [`Op`] means to the search for data races.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Class {
    /// A plain access by the instruction at `pc`, which may be a scheduling `point`.
    Plain { pc: u32, point: bool },
    /// It orders plain accesses: it learns what its cell knows, and if it writes it adds its own.
    Sync,
    /// Neither.
    Aside,
}

/// One use of some cells of a thing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Op {
    pub thing: Thing,
    pub start: u32,
    pub end: u32,
    pub mode: Mode,
    pub class: Class,
}

/// All that one actor does from one choice to the next.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Step {
    pub actor: Actor,
    /// In the order in which they happen.
    pub ops: Vec<Op>,
    /// Whether it also does something that no op describes, and so depends on every other step.
    pub opaque: bool,
    /// Whether it leaves its task waiting for a lock, a condition or a pipe.
    pub blocks: bool,
    pub effect: Effect,
}

/// The most that a step gets done. It tells a program that works for ever from one that is stuck.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    #[default]
    None,
    /// It takes a lock or a permit, or waits for one.
    Locks,
    /// It reads shared data.
    Looks,
    /// It writes shared data, or takes a second lock.
    Changes,
    /// It prints, or marks a region.
    Shows,
}

/// Stands for the actors that run one task's code, whose steps come one after another.
pub fn lane(actor: Actor) -> Actor {
    match actor {
        Actor::Flush(_) => actor,
        _ => Actor::Task(actor.task()),
    }
}

/// A step's place among [`Steps`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StepId(pub u32);

/// The distinct steps that a search has seen. A program has few, however many schedules it has.
#[derive(Default)]
pub struct Steps {
    ids: HashMap<Step, StepId>,
    /// Each with its ops sorted.
    all: Vec<(Step, Vec<Op>)>,
    ops: usize,
}

impl Op {
    pub fn new(thing: Thing, cells: Range<u32>, mode: Mode, class: Class) -> Op {
        Op { thing, start: cells.start, end: cells.end, mode, class }
    }

    /// A use of one cell.
    pub fn at(thing: Thing, cell: u32, mode: Mode, class: Class) -> Op {
        Op::new(thing, cell..cell.saturating_add(1), mode, class)
    }

    pub fn overlaps(&self, other: &Op) -> bool {
        self.thing == other.thing && self.start < other.end && other.start < self.end
    }

    /// Whether their order can make a difference in the long run.
    pub fn conflicts(&self, other: &Op) -> bool {
        use Mode::*;
        let commute = matches!(
            (self.mode, other.mode),
            (Read, Read) | (Release, Release | Request) | (Request, Release)
        );
        !commute && self.overlaps(other)
    }

    /// Whether their order can make a difference even to the very next state.
    fn interferes(&self, other: &Op) -> bool {
        (self.mode, other.mode) != (Mode::Read, Mode::Read) && self.overlaps(other)
    }
}

impl Steps {
    pub fn intern(&mut self, step: Step) -> StepId {
        if let Some(&id) = self.ids.get(&step) {
            return id;
        }
        let id = StepId(self.all.len() as u32);
        let mut sorted = step.ops.clone();
        sorted.sort_unstable();
        sorted.dedup();
        self.ops += step.ops.len();
        self.all.push((step.clone(), sorted));
        self.ids.insert(step, id);
        id
    }

    pub fn iter(&self) -> impl Iterator<Item = &Step> {
        self.all.iter().map(|(step, _)| step)
    }

    /// Whether the order of two steps can make a difference in the long run.
    pub fn conflict(&self, one: StepId, other: StepId) -> bool {
        self.any_pair(one, other, Op::conflicts)
    }

    /// Whether two steps lead to the very same state in either order.
    pub fn commute(&self, one: StepId, other: StepId) -> bool {
        // Before it waits, the C library looks whether a thread has ended or a lock has been used.
        // That makes no difference to what happens, but it stays in a register for a while.
        let is_watched = |op: &Op| matches!(op.thing, Thing::Ends | Thing::Marks);
        !self.any_pair(one, other, Op::interferes)
            && ![one, other].iter().any(|&step| self[step].ops.iter().any(is_watched))
    }

    fn any_pair(&self, one: StepId, other: StepId, test: impl Fn(&Op, &Op) -> bool) -> bool {
        let [(one, left), (other, right)] = [one, other].map(|id| &self.all[id.0 as usize]);
        if one.opaque || other.opaque || lane(one.actor) == lane(other.actor) {
            return true;
        }
        // Each op is tried against those on the other side that start within it.
        let (mut left, mut right) = (&left[..], &right[..]);
        while let (Some(first), Some(second)) = (left.first(), right.first()) {
            if (second.thing, second.start) < (first.thing, first.start) {
                (left, right) = (right, left);
            }
            let op = &left[0];
            let mut within =
                right.iter().take_while(|it| (it.thing, it.start) < (op.thing, op.end));
            if within.any(|it| test(op, it)) {
                return true;
            }
            left = &left[1..];
        }
        false
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        3 * (self.ops * size_of::<Op>() + self.all.len() * size_of::<Step>())
    }
}

impl Index<StepId> for Steps {
    type Output = Step;

    fn index(&self, id: StepId) -> &Step {
        &self.all[id.0 as usize].0
    }
}
