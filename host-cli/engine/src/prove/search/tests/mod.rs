//! Each search, alone, against plain enumeration on seeded random programs. `PROGRAMS` sets how many.

mod machine;
mod simulator;

use self::machine::Instr::{self, *};
use self::machine::Program;
use self::simulator::{NewRace, Simulator, enumerate};
use super::*;

const TERMS: Terms =
    Terms { memory: 1 << 30, states_suffice: true, races_fail: false, must_end: false };

fn tree_alone() -> Search {
    Search::new(Terms { states_suffice: false, ..TERMS })
}

fn reduction_alone() -> Search {
    Search { tree: None, preemptions: None, ..Search::new(TERMS) }
}

/// Searches, again after each new race, for up to `most` runs.
fn search(
    simulator: &mut Simulator,
    new: fn() -> Search,
    most: usize,
) -> (Search, Option<Conclusion>) {
    let mut search = new();
    while simulator.runs < most {
        match search.advance(simulator, 0) {
            Ok(None) => {}
            Ok(conclusion) => return (search, conclusion),
            Err(NewRace) => search = new(),
        }
    }
    (search, None)
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, sides: u8) -> u8 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((self.0 >> 33) % u64::from(sides)) as u8
    }

    /// Adds a statement. Some programs have only a few kinds, so that those meet often.
    fn statement(&mut self, code: &mut Vec<Instr>, kinds: &[u8], depth: u8) {
        let (here, cell, other) = (code.len() as u8, self.below(2), self.below(3));
        match kinds[usize::from(self.below(kinds.len() as u8))] {
            0 => code.push(Load(cell)),
            1 => code.extend([Next, Store(cell)]),
            2 => code.push(Get(other)),
            3 => code.extend([Next, Put(other)]),
            4 => code.extend([Set(self.below(2)), Swap(cell)]),
            5 => code.push(Either(other, cell)),
            6 => code.push(Print),
            7 => code.push(Wait { timed: cell == 0 }),
            8 => code.push(Signal),
            9..=11 if depth < 2 => {
                code.push(Lock(cell));
                (0..=self.below(2)).for_each(|_| self.statement(code, kinds, depth + 1));
                code.push(Unlock(cell));
            }
            12 if depth < 2 => {
                code.push(Next);
                self.statement(code, kinds, depth + 1);
                code[usize::from(here)] = If(other, code.len() as u8);
            }
            13 => code.push([Nap, Down(cell), Up(cell), Up(cell)][usize::from(self.below(4))]),
            14 if depth < 2 => {
                self.statement(code, kinds, depth + 1);
                code.push(If(other, here));
            }
            _ => code.extend([Load(cell), Next, Store(cell)]),
        }
    }

    fn program(&mut self, loops: bool) -> Program {
        let sides = 14 + u8::from(loops);
        let kinds: Vec<_> = (0..3 + self.below(8)).map(|_| self.below(sides)).collect();
        let tasks = 2 + self.below(3);
        let spawns = self.below(3) == 0;
        let task = |task| {
            let mut code = Vec::new();
            if task == 0 && spawns {
                code.extend((1..tasks).map(Spawn));
            }
            let start = code.len() as u8;
            (0..=self.below(6 - tasks)).for_each(|_| self.statement(&mut code, &kinds, 0));
            match self.below(8) {
                0..=2 if loops => code.push(Go(start)),
                3..=6 if task == 0 => code
                    .extend([Join(1), Load(0), Exit].iter().take(1 + usize::from(self.below(3)))),
                _ => {}
            }
            code
        };
        (0..tasks).map(task).collect()
    }
}

/// Seeded programs that have at most this many states, with the truth about them.
fn programs(loops: bool) -> impl Iterator<Item = (Program, simulator::Truth)> {
    let count = std::env::var("PROGRAMS").map_or(200, |count| count.parse().unwrap());
    let most = if count > 200 { 20_000 } else { 1000 };
    let programs =
        (0..).map(move |seed: u64| Dice(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15)).program(loops));
    programs.filter_map(move |it| enumerate(&it, None, most).map(|truth| (it, truth))).take(count)
}

#[test]
fn the_tree_finds_all_that_a_program_without_loops_can_do() {
    for (program, truth) in programs(false) {
        let mut simulator = Simulator::new(&program);
        let (_, conclusion) = search(&mut simulator, tree_alone, usize::MAX);
        assert_eq!(conclusion, Some(Conclusion::Ends), "{program:?}");
        assert_eq!(simulator.behaviour, truth.behaviour, "{program:?}");
    }
}

#[test]
fn the_reduction_finds_all_that_any_program_can_do_and_its_endless_loops() {
    let mut idle = 0;
    for (program, truth) in programs(true).chain(programs(false)) {
        let mut simulator = Simulator::new(&program);
        let (is_endless, is_idle) = match search(&mut simulator, reduction_alone, usize::MAX).1 {
            Some(Conclusion::Ends) => (false, false),
            Some(Conclusion::Endless(endless, _)) => {
                (true, endless == Endless::Trapped(Trap::Idle))
            }
            other => panic!("{other:?} for {program:?}"),
        };
        assert_eq!(simulator.behaviour, truth.behaviour, "{program:?}");
        assert_eq!(is_endless, truth.is_endless, "{program:?}");
        // Of several traps, only the nearest is reported.
        assert!(truth.is_idle || !is_idle, "{program:?}");
        idle += usize::from(is_idle);
    }
    assert!(idle > 5);
}

#[test]
fn a_search_that_is_cut_short_has_covered_the_preemptions_that_it_claims() {
    let mut claims = 0;
    for (program, _) in programs(true) {
        let mut simulator = Simulator::new(&program);
        let Some(bound) = search(&mut simulator, || Search::new(TERMS), 100).0.preemptions() else {
            continue;
        };
        let due =
            enumerate(&program, Some((bound, &simulator.points)), usize::MAX).unwrap().behaviour;
        let got = simulator.behaviour;
        assert!(
            got.seen.is_superset(&due.seen) && got.outcomes.is_superset(&due.outcomes),
            "{program:?}"
        );
        claims += usize::from(bound > 0);
    }
    assert!(claims > 5);
}

fn runs_to_prove(program: &Program, new: fn() -> Search) -> (usize, Conclusion) {
    let mut simulator = Simulator::new(program);
    let (search, conclusion) = search(&mut simulator, new, usize::MAX);
    println!("{} runs, {} states, {:?}", simulator.runs, search.states(), simulator.cost);
    (simulator.runs, conclusion.unwrap())
}

#[test]
fn one_writer_and_ten_readers_take_under_twice_their_classes() {
    for writer in [0, 5, 10] {
        let mut program = vec![(1..=11).map(Spawn).chain((1..=11).map(Join)).collect()];
        program.extend((0..=10).map(|it| {
            if it == writer { vec![Set(1), Store(15)] } else { vec![Load(15), Store(it)] }
        }));
        let (runs, conclusion) = runs_to_prove(&program, || Search::new(TERMS));
        assert_eq!(conclusion, Conclusion::Ends);
        assert!((1024..=2048).contains(&runs), "{runs}");
    }
}

#[test]
fn philosophers_who_never_stop_take_few_runs() {
    for (take, give) in [(Lock, Unlock), (Down, Up)] as [(fn(_) -> _, fn(_) -> _); 2] {
        let philosopher = |seat: u8| {
            let (first, second) = (seat.min((seat + 1) % 5), seat.max((seat + 1) % 5));
            vec![
                Get(0),
                Nap,
                take(first),
                take(second),
                Get(0),
                Nap,
                give(second),
                give(first),
                Go(0),
            ]
        };
        let mut program = vec![(1..=5).map(Spawn).chain([Join(1)]).collect()];
        program.extend((0..5).map(philosopher));
        let (runs, conclusion) = runs_to_prove(&program, || Search::new(TERMS));
        assert!(matches!(conclusion, Conclusion::Endless(..)), "{conclusion:?}");
        assert!(runs < 5000, "{runs}");
    }
}

#[test]
fn a_search_that_outgrows_its_memory_says_so() {
    let program = vec![vec![Get(0), Next, Put(0), Print, Go(0)]; 4];
    let (_, conclusion) =
        runs_to_prove(&program, || Search::new(Terms { memory: 200_000, ..TERMS }));
    assert_eq!(conclusion, Conclusion::Snagged(Snag::OutOfMemory));
}
