//! Seeded nonsense, in well-formed frames, against the real kernel.

use fastrand::Rng;
use host_cli::client::Client;
use host_cli::compile::{Build, compile};
use host_cli::run::{Job, Runner};
use host_cli::vm::{BootOptions, Vm};
use protocol::message::{Input, Refusal, Reply, Request, Token};
use protocol::run::{Clock, Executable, RunSpec, Seeded, Strategy, Turn};
use protocol::{Pid, Ticks, workloads};
use turnstile_tests::repo;

fn pick<T: Clone>(dice: &mut Rng, choices: &[T]) -> T {
    choices[dice.usize(..choices.len())].clone()
}

/// Mostly the edges.
fn number(dice: &mut Rng) -> u64 {
    let any = dice.u64(..);
    pick(dice, &[0, 1, 2, 50, 3000, u32::MAX.into(), u64::MAX, any])
}

fn strategy(dice: &mut Rng) -> Strategy {
    let [seed, a, b, c] = [(); 4].map(|()| number(dice));
    let turn = Turn { from: Pid(a as u32), step: b as u32, nth: c as u32, to: Pid(seed as u32) };
    match dice.usize(..3) {
        0 => Strategy::Random { seed, stay: a as u8 },
        1 => Strategy::Pct { seed, depth: a as u8, steps: b as u32 },
        _ => Strategy::Script(vec![turn; dice.usize(..4)]),
    }
}

fn spec(dice: &mut Rng) -> RunSpec {
    let words = ["", "=", "children=0", "count=999999999999999999999", "\0", &"x".repeat(9000)];
    let mut args = vec![dice.choice(workloads::ALL).unwrap().name.to_owned()];
    args.extend((0..dice.usize(..2)).map(|_| pick(dice, &words).to_owned()));
    args.truncate(dice.usize(..8));
    let mut spec = RunSpec::new(pick(dice, &[Executable::Builtin, Executable::Uploaded]), args);
    spec.clock = pick(dice, &[Clock::Skip, Clock::Real]);
    spec.ticks = dice.bool().then(|| Ticks(number(dice)));
    (spec.max_events, spec.max_output) = (number(dice), number(dice));
    let (strategy, max_steps) = (strategy(dice), number(dice));
    spec.seeded = dice.bool().then(|| Seeded { strategy, loose_sleep: dice.bool(), max_steps });
    spec
}

fn request(dice: &mut Rng, elf: &[u8]) -> Request {
    match dice.usize(..24) {
        0 => Request::Hello { version: number(dice) as u32, token: Token::default() },
        1 => Request::Status,
        2 => Request::Counters { reset: dice.bool() },
        3 => Request::Locks,
        4 => Request::Processes,
        5 => Request::Claim,
        6 => Request::Listen { token: Token(vec![7; dice.usize(..300)]) },
        7 if dice.usize(..4) == 0 => Request::Release,
        7..=9 => {
            let name = pick(dice, &["", "/", "a", "./a", &"n".repeat(200)]).to_owned();
            let input = pick(dice, &[Input::Stdin, Input::File(name)]);
            Request::Upload { input, offset: number(dice) as u32, bytes: vec![1; dice.usize(..3)] }
        }
        10..=12 => {
            // Damage lands in the headers as often as in the code.
            let mut bytes = elf.to_vec();
            for _ in 0..dice.usize(..3) {
                let within = pick(dice, &[256, elf.len()]);
                bytes[dice.usize(..within)] = dice.u8(..);
            }
            Request::Upload { input: Input::Program, offset: 0, bytes }
        }
        13 => Request::Pull { batch: number(dice) as u32 },
        14..=17 => Request::Cancel,
        _ => Request::Start(spec(dice)),
    }
}

#[test]
fn every_request_is_answered_and_the_vm_is_none_the_worse() {
    let program = compile(&Build::new([repo("tests/bench/programs/three.c")])).unwrap();
    let mut client = Client::attach(Vm::boot(&BootOptions::default()).unwrap()).unwrap();
    let (mut dice, mut bad_programs) = (Rng::with_seed(1), 0);
    for _ in 0..4000 {
        let reply = client.request(request(&mut dice, &program.elf)).unwrap();
        bad_programs += usize::from(matches!(reply, Reply::Refused(Refusal::BadProgram(_))));
    }
    assert!(bad_programs > 0);

    let mut runner = Runner::new(client);
    let job = Job::workload("syscallcount", &[("children", "5")]).unwrap();
    let mut trace = runner.run(&job).unwrap();
    assert!(runner.judge(&job, &mut trace, &Default::default()).output.ends_with("---Total: 32\n"));
    let status = runner.client().status().unwrap();
    assert!(status.runs > 1);
    assert_eq!(status.process_pages, 0);
}
