//! A student's kernel may record anything, and must get a verdict all the same.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use protocol::event::{
    AccessKind, Deed, Edge, EndReason, Event, EventKind, FaultCause, PipeAction, PipeEnd, Wait,
    WakeCause,
};
use protocol::lock::{LockKind, RwPolicy};
use protocol::snapshot::Counters;
use protocol::watch::Act;
use protocol::{CpuId, LockId, Nanos, Pid, PipeId, Priority, Syscall};
use regex::Regex;

use super::Script;
use super::watched::{COUNT, PROCS};
use crate::check::{CycleWatcher, RegionLines, RegionRule, Rules, Verdict, judge};

const KINDS: [LockKind; 10] = [
    LockKind::Semaphore { permits: 1 },
    LockKind::Semaphore { permits: u32::MAX },
    LockKind::Lab,
    LockKind::Sleep,
    LockKind::Aging,
    LockKind::Inherit,
    LockKind::Condvar,
    LockKind::RwLock(RwPolicy::Writers),
    LockKind::RwLock(RwPolicy::Readers),
    LockKind::Barrier { count: 0 },
];

#[test]
fn impossible_events_are_named() {
    let run = Script::new(2);
    run.clone().ok(2).judge().fails("well-formed", "in no call");
    run.clone().wake(1, 2).judge().fails("well-formed", "not asleep");
    run.clone().call(9, Syscall::Fork, [0, 0]).judge().fails("well-formed", "does not exist");
    run.clone().spawn(1, u32::MAX).judge().fails("well-formed", "out of sequence");
    judge(&run.trace, &Rules::default()).finds(Verdict::Fail, "well-formed", "the events stop");
}

/// Adds events that are mostly possible on their own, so that they reach the checks.
fn scribble<'a>(run: &'a mut Script, locks: &[i32], [what, who, a, b]: [u32; 4]) -> &'a mut Script {
    fn pick<T: Copy>(choices: &[T], dice: u32) -> T {
        choices[dice as usize % choices.len()]
    }
    let (pid, other) = (who % 6, b % 6);
    let (lock, second) = (pick(locks, a), pick(locks, b));
    let wild = pick(&[0, 1, 5, 64, u32::MAX, u32::MAX / 2 + 1, a], b);
    let (target, priority) = (Pid(pick(&[other, other, wild], a)), Priority(a as u8));
    let kind = match what % if run.trace.meta.kind.is_watched() { 70 } else { 40 } {
        0..6 => return run.take(pid, lock),
        6..10 => return run.free(pid, lock),
        10..12 => return run.queue(pid, lock),
        12..15 => return run.hand(pid, lock, other),
        15 => return run.read(pid, lock),
        16 => return run.call(pid, Syscall::CondWait, [lock, second]).block(pid, lock),
        17..19 => return run.call(pid, pick(Syscall::ALL, b), [lock, wild as i32]),
        19..22 => EventKind::Return { value: pick(&[0, -1, 2, i64::MAX, i64::MIN], a) },
        22 => EventKind::Block(pick(&[Wait::Lock(LockId(lock as u32)), Wait::Child], b)),
        23 => EventKind::Block(pick(&[Wait::Lock(LockId(wild)), Wait::PipeData(PipeId(0))], a)),
        24..27 => {
            EventKind::Wake { target, cause: pick(&[WakeCause::Served, WakeCause::Killed], a) }
        }
        27 => EventKind::Priority { target, base: priority, effective: Priority(b as u8) },
        28 => EventKind::Kill { target },
        29 => {
            pick(&[&EventKind::Exit { status: 1 }, &EventKind::Gone, &EventKind::Switch], a).clone()
        }
        30 => EventKind::Spawn { child: target, priority },
        31 => EventKind::Created { lock: LockId(wild), kind: pick(&KINDS, a), name: "\x1b".into() },
        32 => EventKind::Output(pick(&[&b"in 1\n"[..], b"out 99999999999\n", b"\xff"], a).into()),
        33..35 => {
            let (name, edge) =
                (pick(&["r", "s", "t"], a).into(), pick(&[Edge::Enter, Edge::Leave], a / 3));
            EventKind::Region { name, index: wild as i32, edge }
        }
        35..37 => {
            let kind = pick(&[AccessKind::Read, AccessKind::Write, AccessKind::Atomic], a);
            EventKind::Access { address: wild, kind, pc: a, caller: wild }
        }
        37 => {
            let actions = [
                PipeAction::Opened(PipeEnd::Write),
                PipeAction::Closed(PipeEnd::Write),
                PipeAction::Read(b),
            ];
            EventKind::Pipe { pipe: PipeId(0), action: pick(&actions, a) }
        }
        38 => {
            EventKind::Fault { cause: FaultCause::Write(u64::MAX), pc: u64::MAX, callers: vec![0] }
        }
        40..55 => {
            let (shared, timed) = (b % 5 == 0, b % 7 == 0);
            let deeds = [
                Deed::Waits { shared, timed },
                Deed::Takes { shared, tried: timed },
                Deed::Releases,
                Deed::Signals { all: shared },
                Deed::Served { by: target },
                Deed::GivesUp,
            ];
            return run.deed(pid, lock, pick(&deeds, what / 70));
        }
        55..64 => {
            let address = pick(&[COUNT, COUNT + 3, PROCS, wild], a / 12);
            return run.log(pid, pick(Act::ALL, a), address, pick(&[0, 1, 4, 999], what / 70));
        }
        64 => EventKind::Placed { lock: LockId(lock as u32), address: wild, site: a },
        65 => EventKind::Thread { child: target },
        66 => EventKind::Joined { thread: target },
        67 => EventKind::Spins { address: wild, site: b },
        68 => EventKind::Buffered { address: COUNT, bytes: b as u8, site: wild },
        69 => EventKind::Flushed { address: COUNT, bytes: b as u8, site: wild },
        _ => {
            let per_cpu = vec![vec![(Syscall::Fork, u64::MAX); 2]; a as usize % 12];
            EventKind::Counters(Box::new(Counters { per_cpu, total: u64::MAX }))
        }
    };
    let (time, cpu) = (Nanos(u64::from(wild) << 32), CpuId(pick(&[0, 1, 1, 7, 200], who / 6)));
    run.trace.events.push(Event {
        time,
        cpu,
        pid: Pid(pick(&[pid, pid, pid, wild], who / 30)),
        kind,
    });
    run
}

proptest! {
    #![proptest_config(Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn any_events_get_the_same_verdict_twice(
        dice in prop::collection::vec(any::<[u32; 4]>(), 0..150),
        end in prop::sample::select(vec![EndReason::Stalled, EndReason::Ticks, EndReason::EndlessLoop]),
        kind in 0..4,
        ring in prop::sample::select(vec![0, 1, 5, u32::MAX]),
    ) {
        let mut run = match kind { 0 => Script::threads(4), 1 => Script::tree(4), _ => Script::new(4) };
        let mut locks = Vec::from(KINDS.map(|kind| run.create(kind, "lock")));
        if run.trace.meta.kind.is_watched() {
            let kinds = [LockKind::Mutex, LockKind::Spin, LockKind::Channel].into_iter().chain(KINDS);
            locks.extend(kinds.map(|kind| run.place(kind, PROCS)));
        }
        dice.into_iter().fold(&mut run, |run, dice| scribble(run, &locks, dice));
        let trace = run.ended(end);

        let lines = Regex::new("in (.+)").and_then(|enter| Ok(RegionLines { enter, leave: Regex::new("out (.+)")? }));
        let marked = RegionRule { name: "r".into(), ring: Some(ring), at_most: Some(ring), ..RegionRule::default() };
        let printed = RegionRule { name: "s".into(), lines: lines.ok(), apart_from: vec!["r".into()], ..marked.clone() };
        let rules = Rules { regions: vec![marked, printed], ..Rules::default() };
        let report = judge(&trace, &rules);
        prop_assert_eq!(&report, &judge(&trace, &rules));
        prop_assert_eq!(report.reason().is_none(), report.verdict == Verdict::Pass);
        prop_assert!(!report.to_string().contains('\x1b'));
        // Drawing takes far longer than judging.
        if trace.events.len().is_multiple_of(8) {
            crate::view::tests::assert_drawable(&trace, &report);
        }
        let mut watcher = CycleWatcher::new(trace.meta.kind);
        let stop = trace.events.iter().position(|event| watcher.observe(event));
        prop_assert_eq!(report.events, stop.map_or(trace.events.len(), |index| index + 1));
    }
}
