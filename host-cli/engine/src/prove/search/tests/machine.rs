//! A small machine that takes steps as the kernel does: from one scheduling point to the next, with
//! mutexes that hand over, waits that may time out, and plain accesses that are no points at first.

use std::collections::{BTreeSet, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use protocol::Pid;
use protocol::guide::Actor;

use super::super::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instr {
    /// Plain accesses, between a cell and the task's one register.
    Load(u8),
    Store(u8),
    /// Atomic ones, to other cells.
    Get(u8),
    Put(u8),
    Swap(u8),
    /// In one step: loads the first, and if that is 0 the second.
    Either(u8, u8),
    Set(u8),
    /// Adds 1, modulo 3.
    Next,
    /// Goes to this instruction if the register holds this.
    If(u8, u8),
    Go(u8),
    Lock(u8),
    Unlock(u8),
    /// Sleeps until a signal, or if it is timed until any moment.
    Wait {
        timed: bool,
    },
    Signal,
    /// Sleeps for any time.
    Nap,
    /// A binary semaphore, which starts open.
    Down(u8),
    Up(u8),
    Spawn(u8),
    Join(u8),
    Print,
    /// Ends every task.
    Exit,
}

pub type Program = Vec<Vec<Instr>>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Status {
    #[default]
    Unborn,
    Ready,
    Queued,
    Waiting(bool),
    Napping,
    Joining(u8),
    Done,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Machine {
    /// For each, its status, its pc, its register, and whether it has reached the point at its pc.
    tasks: Vec<(Status, u8, u8, bool)>,
    plain: [u8; 16],
    atomic: [u8; 4],
    /// The holder, and then those who wait.
    queues: [Vec<u8>; 5],
    /// Whether it is closed, and those who wait.
    semaphores: [(bool, Vec<u8>); 5],
    /// The last two things printed.
    printed: [u8; 2],
    exited: bool,
}

/// Which plain accesses are scheduling points, by [`pc`]. `None` stands for all.
pub type Points<'a> = Option<&'a BTreeSet<u32>>;

pub fn pc(task: usize, index: u8) -> u32 {
    (task as u32) << 8 | u32::from(index)
}

impl Machine {
    pub fn new(program: &Program) -> Machine {
        let spawned = |task| program.iter().flatten().any(|it| *it == Instr::Spawn(task as u8));
        let status = |task| if spawned(task) { Status::Unborn } else { Status::Ready };
        let tasks = (0..program.len()).map(|task| (status(task), 0, 0, false)).collect();
        Machine { tasks, ..Machine::default() }
    }

    pub fn options(&self) -> Vec<Actor> {
        let option = |(task, it): (u32, &(Status, u8, u8, bool))| match it.0 {
            Status::Ready => Some(Actor::Task(Pid(task))),
            Status::Waiting(true) | Status::Napping => Some(Actor::Timer(Pid(task))),
            _ => None,
        };
        (0..).zip(&self.tasks).filter_map(option).filter(|_| !self.exited).collect()
    }

    /// What is left to see once no option is.
    pub fn outcome(&self) -> Machine {
        let mut outcome = self.clone();
        outcome.queues.iter_mut().for_each(|queue| queue.truncate(1));
        outcome.semaphores.iter_mut().for_each(|(_, queue)| queue.clear());
        match self.exited {
            true => Machine { printed: self.printed, ..Machine::default() },
            false => outcome,
        }
    }

    /// Takes a step, and notes each instruction with the register that it began with.
    pub fn step(
        &mut self,
        program: &Program,
        way: Move,
        points: Points,
        seen: &mut HashSet<(u32, u8)>,
    ) -> Taken {
        let me = way.actor.task().0 as usize;
        let step = Step {
            actor: way.actor,
            ops: Vec::new(),
            opaque: false,
            blocks: false,
            effect: Effect::None,
        };
        let mut taken = Taken { chosen: way.actor.into(), whoms: Vec::new(), step };
        if let Actor::Timer(_) = way.actor {
            let was = std::mem::replace(&mut self.tasks[me].0, Status::Ready);
            let gives_up = Op::at(Thing::Locks, 9, Mode::Write, Class::Aside);
            taken.step.ops.extend((was != Status::Napping).then_some(gives_up));
        }
        while self.tasks[me].0 == Status::Ready && !self.exited {
            let (_, index, register, at_point) = self.tasks[me];
            let Some(&instr) = program[me].get(usize::from(index)) else {
                self.tasks[me].0 = Status::Done;
                taken.step.ops.push(Op::at(Thing::Ends, me as u32, Mode::Release, Class::Sync));
                for task in 0..self.tasks.len() {
                    if self.tasks[task].0 == Status::Joining(me as u8) {
                        self.wake(task, &mut taken);
                    }
                }
                break;
            };
            let point = match instr {
                Instr::Load(_) | Instr::Store(_) => {
                    points.is_none_or(|it| it.contains(&pc(me, index)))
                }
                Instr::Set(_) | Instr::Next => false,
                Instr::If(_, to) | Instr::Go(to) => to <= index,
                _ => true,
            };
            self.tasks[me].3 = point && !at_point;
            if self.tasks[me].3 {
                break;
            }
            seen.insert((pc(me, index), register));
            self.tasks[me].1 += 1;
            self.execute(
                me,
                instr,
                Class::Plain { pc: pc(me, index), point },
                way.whom,
                &mut taken,
            );
        }
        taken
    }

    fn execute(
        &mut self,
        me: usize,
        instr: Instr,
        plain: Class,
        whom: Option<Pid>,
        taken: &mut Taken,
    ) {
        if instr == Instr::Print {
            taken.step.effect = Effect::Shows;
        }
        let mut op = |thing, cell: u8, mode, class| {
            taken.step.ops.push(Op::at(thing, cell.into(), mode, class))
        };
        let (memory, atomics) = (Thing::Memory(Pid(0)), Thing::Memory(Pid(1)));
        let (status, index, register, _) = &mut self.tasks[me];
        match instr {
            Instr::Load(cell) => {
                op(memory, cell, Mode::Read, plain);
                *register = self.plain[usize::from(cell)];
            }
            Instr::Store(cell) => {
                op(memory, cell, Mode::Write, plain);
                self.plain[usize::from(cell)] = *register;
            }
            Instr::Get(cell) => {
                op(atomics, cell, Mode::Read, Class::Sync);
                *register = self.atomic[usize::from(cell)];
            }
            Instr::Put(cell) | Instr::Swap(cell) => {
                op(atomics, cell, Mode::Write, Class::Sync);
                let old = std::mem::replace(&mut self.atomic[usize::from(cell)], *register);
                *register = if instr == Instr::Swap(cell) { old } else { *register };
            }
            Instr::Either(first, second) => {
                for cell in [first, second] {
                    op(atomics, cell, Mode::Read, Class::Sync);
                    *register = self.atomic[usize::from(cell)];
                    if *register != 0 {
                        break;
                    }
                }
            }
            Instr::Set(value) => *register = value,
            Instr::Next => *register = (*register + 1) % 3,
            Instr::If(value, _) if value != *register => {}
            Instr::If(_, to) | Instr::Go(to) => *index = to,
            Instr::Lock(lock) => {
                op(Thing::Locks, lock, Mode::Request, Class::Sync);
                let queue = &mut self.queues[usize::from(lock)];
                *status = if queue.is_empty() { Status::Ready } else { Status::Queued };
                queue.push(me as u8);
            }
            Instr::Unlock(lock) => {
                op(Thing::Locks, lock, Mode::Release, Class::Sync);
                let queue = &mut self.queues[usize::from(lock)];
                if queue.first() == Some(&(me as u8)) {
                    queue.remove(0);
                    queue
                        .first()
                        .copied()
                        .into_iter()
                        .for_each(|next| self.wake(next.into(), taken));
                }
            }
            Instr::Wait { timed } => {
                op(Thing::Locks, 9, Mode::Write, Class::Aside);
                *status = Status::Waiting(timed);
            }
            Instr::Nap => *status = Status::Napping,
            Instr::Down(cell) => {
                op(Thing::PlacedLocks(Pid(0)), cell, Mode::Write, Class::Sync);
                match &mut self.semaphores[usize::from(cell)] {
                    (true, queue) => {
                        *status = Status::Queued;
                        queue.push(me as u8);
                    }
                    (is_taken, _) => *is_taken = true,
                }
            }
            Instr::Up(cell) => {
                op(Thing::PlacedLocks(Pid(0)), cell, Mode::Write, Class::Sync);
                match &mut self.semaphores[usize::from(cell)] {
                    (is_taken, queue) if queue.is_empty() => *is_taken = false,
                    (_, queue) => {
                        let next = queue.remove(0);
                        self.wake(next.into(), taken);
                    }
                }
            }
            Instr::Signal => {
                op(Thing::Locks, 9, Mode::Write, Class::Aside);
                let tasks = (0..).map(Pid).zip(&self.tasks);
                let waiting = tasks.filter(|(_, it)| matches!(it.0, Status::Waiting(_)));
                let waiting: Vec<_> = waiting.map(|(pid, _)| pid).collect();
                let Some(whom) = whom.or(waiting.first().copied()) else { return };
                if waiting.len() > 1 {
                    (taken.chosen.whom, taken.whoms) = (Some(whom), waiting);
                }
                self.wake(whom.0 as usize, taken);
            }
            Instr::Spawn(task) => self.wake(task.into(), taken),
            Instr::Join(task) => {
                op(Thing::Ends, task, Mode::Request, Class::Sync);
                if self.tasks[usize::from(task)].0 != Status::Done {
                    self.tasks[me].0 = Status::Joining(task);
                }
            }
            Instr::Print | Instr::Exit => {
                op(Thing::Output, 0, Mode::Write, Class::Aside);
                self.printed = [self.printed[1], 3 * me as u8 + *register + 1];
                self.exited = instr == Instr::Exit;
            }
        }
    }

    fn wake(&mut self, task: usize, taken: &mut Taken) {
        self.tasks[task].0 = Status::Ready;
        taken.step.ops.push(Op::at(Thing::Knowledge, task as u32, Mode::Release, Class::Sync));
    }

    pub fn state(&self) -> State {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        [hasher.finish(), 0]
    }
}
