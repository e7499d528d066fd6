//! Tries every step of every task in every state. It has no reduction, no scheduling points and no
//! queues at locks: a step that cannot be taken yet simply is not.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::{Cell, Dialect, Program, Statement, Value};

/// All that a program can do.
pub(super) struct Truth {
    /// Each output, with `pass` or `deadlock`.
    pub(super) outcomes: BTreeSet<(String, &'static str)>,
    pub(super) can_spin_for_ever: bool,
}

/// Memory has the two plain cells, the two atomic ones, and the spinlock.
const SPINLOCK: usize = 4;

#[derive(Clone, Copy)]
enum Instruction {
    Keep,
    Print,
    Load(usize),
    Store(usize, Value),
    /// Loads the register, and stores the value if there is no expectation or it holds.
    Exchange(usize, Option<u8>, u8),
    Fence,
    /// Goes to this instruction if whether the register holds this value is as said.
    Branch(u8, bool, usize),
    Lock(usize),
    /// Goes to this instruction if it fails.
    TryLock(usize, usize),
    Unlock(usize),
    /// Gives up mutex 0, and sleeps until it is signalled.
    Wait,
    Signal(bool),
    Down(usize),
    Up(usize),
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Task {
    next: usize,
    register: u8,
    result: u32,
    buffer: VecDeque<(usize, u8)>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    tasks: Vec<Task>,
    memory: [u8; 5],
    is_locked: [bool; 2],
    permits: [u8; 2],
    /// The oldest first.
    waiters: Vec<usize>,
    output: String,
}

/// Returns nothing if there are over `most` states.
pub(super) fn all(
    program: &Program,
    dialect: Dialect,
    buffers: bool,
    most: usize,
) -> Option<Truth> {
    let mut code = vec![Vec::new(); program.len()];
    code.iter_mut().zip(program).for_each(|(code, statements)| translate(statements, code));
    let tasks = vec![Task::default(); program.len()];
    let mut states = vec![State { tasks, permits: [0, 1], ..State::default() }];
    let mut ids = HashMap::from([(states[0].clone(), 0)]);
    let (mut sources, mut ends, mut outcomes) = (vec![Vec::new()], Vec::new(), BTreeSet::new());
    for id in 0..=most {
        let Some(state) = states.get(id).cloned() else {
            let mut can_end = vec![false; states.len()];
            while let Some(id) = ends.pop() {
                if !std::mem::replace(&mut can_end[id], true) {
                    ends.extend(&sources[id]);
                }
            }
            return Some(Truth { outcomes, can_spin_for_ever: can_end.contains(&false) });
        };
        let mut next = Vec::new();
        for (task, code) in code.iter().enumerate() {
            next.extend(state.flush(task));
            if let Some(&instruction) = code.get(state.tasks[task].next) {
                next.extend(state.step(task, instruction, dialect, buffers));
            }
        }
        if next.is_empty() {
            ends.push(id);
            outcomes.insert(state.outcome(&code));
        }
        for state in next {
            let target = *ids.entry(state).or_insert_with_key(|state| {
                states.push(state.clone());
                sources.push(Vec::new());
                states.len() - 1
            });
            sources[target].push(id);
        }
    }
    None
}

impl State {
    fn outcome(&self, code: &[Vec<Instruction>]) -> (String, &'static str) {
        if self.tasks.iter().zip(code).any(|(task, code)| task.next < code.len()) {
            return (self.output.clone(), "deadlock");
        }
        let results = self.tasks.iter().map(|task| task.result);
        let numbers = results.chain(self.memory[..SPINLOCK].iter().map(|&value| value.into()));
        let numbers: String = numbers.map(|number| format!(" {number}")).collect();
        (format!("{}end{numbers}\n", self.output), "pass")
    }

    fn flush(&self, me: usize) -> Option<State> {
        let mut next = self.clone();
        let (cell, value) = next.tasks[me].buffer.pop_front()?;
        next.memory[cell] = value;
        Some(next)
    }

    /// The states that the instruction can lead to. There are none if it has to wait.
    fn step(
        &self,
        me: usize,
        instruction: Instruction,
        dialect: Dialect,
        buffers: bool,
    ) -> Vec<State> {
        use Instruction::*;
        let is_barrier = !matches!(instruction, Keep | Load(_) | Store(..) | Branch(..));
        if self.waiters.contains(&me) || is_barrier && !self.tasks[me].buffer.is_empty() {
            return Vec::new();
        }
        let mut next = self.clone();
        let task = &mut next.tasks[me];
        task.next += 1;
        match instruction {
            Keep => task.result = 3 * task.result + u32::from(task.register),
            Print => next.output += &format!("{me}:{}\n", task.register),
            Load(cell) => {
                let own = task.buffer.iter().rev().find(|store| store.0 == cell);
                task.register = own.map_or(next.memory[cell], |store| store.1);
            }
            Store(cell, value) => {
                let value =
                    if let Value::Fixed(value) = value { value } else { (task.register + 1) % 3 };
                if buffers {
                    task.buffer.push_back((cell, value))
                } else {
                    next.memory[cell] = value
                }
            }
            Exchange(cell, expected, value) => {
                task.register = next.memory[cell];
                if expected.is_none_or(|expected| expected == task.register) {
                    next.memory[cell] = value;
                }
            }
            Branch(value, holds, to) if (task.register == value) == holds => task.next = to,
            Fence | Branch(..) => {}
            TryLock(lock, to) if next.is_locked[lock] => task.next = to,
            Lock(lock) if next.is_locked[lock] => return Vec::new(),
            Lock(lock) | TryLock(lock, _) => next.is_locked[lock] = true,
            Unlock(lock) => next.is_locked[lock] = false,
            Wait => {
                next.is_locked[0] = false;
                next.waiters.push(me);
            }
            Signal(all) if all || next.waiters.is_empty() => next.waiters.clear(),
            Signal(_) => {
                let choices = if dialect == Dialect::Posix { next.waiters.len() } else { 1 };
                let mut all = vec![next; choices];
                all.iter_mut().enumerate().for_each(|(whom, next)| _ = next.waiters.remove(whom));
                return all;
            }
            Down(semaphore) if next.permits[semaphore] == 0 => return Vec::new(),
            Down(semaphore) => next.permits[semaphore] -= 1,
            Up(semaphore) => next.permits[semaphore] += 1,
        }
        vec![next]
    }
}

fn translate(statements: &[Statement], code: &mut Vec<Instruction>) {
    use Instruction::*;
    let place = |cell| match cell {
        Cell::Plain(index) => index,
        Cell::Atomic(index) => 2 + index,
    };
    let atomic = |index| place(Cell::Atomic(index));
    for statement in statements {
        let here = code.len();
        match *statement {
            Statement::Keep => code.push(Keep),
            Statement::Print => code.push(Print),
            Statement::Load(cell) => code.push(Load(place(cell))),
            Statement::Store(cell, value) => code.push(Store(place(cell), value)),
            Statement::StoreInOrder(index, value) => {
                code.extend([Store(atomic(index), Value::Fixed(value)), Fence])
            }
            Statement::Exchange(index, value) => code.push(Exchange(atomic(index), None, value)),
            Statement::CompareExchange(index, old, new) => {
                code.push(Exchange(atomic(index), Some(old), new))
            }
            Statement::Fence => code.push(Fence),
            Statement::SpinOn(cell) => code.extend([Load(place(cell)), Branch(0, true, here)]),
            Statement::If(value, ref body) => {
                code.push(Fence);
                translate(body, code);
                code[here] = Branch(value, false, code.len());
            }
            Statement::Locked(lock, tries, ref body) => {
                code.push(Lock(lock));
                translate(body, code);
                code.push(Unlock(lock));
                if tries {
                    code[here] = TryLock(lock, code.len());
                }
            }
            Statement::SpinLocked(ref body) => {
                code.extend([Exchange(SPINLOCK, None, 1), Branch(0, false, here)]);
                translate(body, code);
                code.push(Store(SPINLOCK, Value::Fixed(0)));
            }
            Statement::Await(index, again) => {
                // The register is still 0 after the wait.
                let back = Branch(0, again, here + 1);
                code.extend([
                    Lock(0),
                    Load(index),
                    Branch(0, false, here + 6),
                    Wait,
                    Lock(0),
                    back,
                    Unlock(0),
                ]);
            }
            Statement::Signal(all) => code.push(Signal(all)),
            Statement::Down(semaphore) => code.push(Down(semaphore)),
            Statement::Up(semaphore) => code.push(Up(semaphore)),
        }
    }
}
