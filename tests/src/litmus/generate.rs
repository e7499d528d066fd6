//! From a seed to a program.

use fastrand::Rng;

use super::Statement::{self, *};
use super::{Cell, Program, Value};

/// The kinds of statement that [`statement`] knows.
const KINDS: u8 = 17;

/// The first program from this seed that `suits`.
pub(super) fn program(seed: u64, suits: impl Fn(&Program) -> bool) -> Program {
    let mut random = Rng::with_seed(seed);
    std::iter::repeat_with(|| any(&mut random)).find(suits).unwrap()
}

fn any(random: &mut Rng) -> Program {
    // A program has only a few kinds, so that its statements meet each other.
    let kinds: Vec<_> = (0..random.u8(2..6)).map(|_| random.u8(..KINDS)).collect();
    let tasks = random.usize(2..4);
    let mut program: Program = (0..tasks).map(|_| block(random, &kinds, 5 - tasks, 0)).collect();
    let place = |random: &mut Rng, task: &[Statement]| random.usize(..=task.len());
    match random.u8(..4) {
        // Each stores one cell and later loads the next, which is where store buffers show.
        0 => {
            let cell = if random.bool() { Cell::Plain } else { Cell::Atomic };
            for (index, task) in program.iter_mut().take(2).enumerate() {
                let first = place(random, task);
                let second = (first + random.usize(1..3)).min(task.len() + 1);
                task.insert(first, Store(cell(index), Value::Fixed(1)));
                task.splice(second..second, [Load(cell(1 - index)), Keep]);
            }
        }
        // One hands something to another, rightly or not.
        1 => {
            let flag = cell(random);
            let (give, take) = match random.u8(..3) {
                0 => (vec![Up(0)], Down(0)),
                1 => (vec![Store(flag, Value::Fixed(1))], SpinOn(flag)),
                _ => {
                    let set = Locked(0, false, vec![Store(Cell::Plain(0), Value::Fixed(1))]);
                    (vec![set, Signal(random.bool())], Await(0, random.bool()))
                }
            };
            let at = place(random, &program[0]);
            program[0].splice(at..at, give);
            for task in program.iter_mut().skip(1).take(random.usize(1..3)) {
                task.insert(place(random, task), take.clone());
            }
        }
        _ => {}
    }
    program
}

/// `held` has a bit for each lock that is held: the two mutexes, and the spinlock.
fn block(random: &mut Rng, kinds: &[u8], most: usize, held: u8) -> Vec<Statement> {
    (0..random.usize(1..=most)).flat_map(|_| statement(random, kinds, held)).collect()
}

fn statement(random: &mut Rng, kinds: &[u8], held: u8) -> Vec<Statement> {
    let (which, value) = (random.usize(..2), random.u8(..3));
    let is_free = |lock: usize| held & 1 << lock == 0;
    let plain = Cell::Plain(which);
    match kinds[random.usize(..kinds.len())] {
        0 => vec![Load(cell(random)), Keep],
        1 => vec![Store(cell(random), Value::Fixed(1 + value % 2))],
        2 => vec![Load(plain), Print],
        3 => vec![StoreInOrder(which, value)],
        4 => vec![Exchange(which, value), Keep],
        5 => vec![CompareExchange(which, random.u8(..2), value), Keep],
        6 => vec![Store(plain, Value::Next), Fence],
        7 if random.bool() => vec![SpinOn(cell(random))],
        7 => vec![Store(cell(random), Value::Fixed(1))],
        8 if random.u8(..4) > 0 => {
            vec![Load(cell(random)), If(value % 2, block(random, kinds, 1, held))]
        }
        kind @ 9..=11 if is_free(which) => {
            vec![Locked(which, kind == 11, block(random, kinds, 2, held | 1 << which))]
        }
        12 if is_free(2) => vec![SpinLocked(block(random, kinds, 1, held | 1 << 2))],
        13 if is_free(0) && value == 0 => vec![Await(which, random.bool())],
        13 => vec![Store(plain, Value::Fixed(1)), Signal(random.u8(..3) == 0)],
        14 => vec![if value == 0 { Down(which) } else { Up(which) }],
        15 => vec![Down(1), Load(plain), Store(plain, Value::Next), Up(1)],
        _ => vec![Load(plain), Keep, Store(plain, Value::Next)],
    }
}

fn cell(random: &mut Rng) -> Cell {
    if random.bool() { Cell::Plain(random.usize(..2)) } else { Cell::Atomic(random.usize(..2)) }
}
