//! Orders that could deadlock get a warning, and those that cannot get none.

use protocol::Syscall;
use protocol::event::EndReason;
use protocol::lock::LockKind::{self, *};
use protocol::lock::RwPolicy;

use super::Script;
use crate::check::{Rules, Verdict, Warning, judge};

const BINARY: LockKind = Semaphore { permits: 1 };

fn locks<const N: usize>(kinds: [LockKind; N]) -> (Script, [i32; N]) {
    let mut run = Script::new(8);
    let mut names = 'a'..;
    let ids = kinds.map(|kind| run.create(kind, &names.next().unwrap().to_string()));
    (run, ids)
}

#[test]
fn opposite_orders_warn_and_can_be_denied() {
    for kinds in [[Sleep, Inherit], [BINARY, BINARY], [Lab, BINARY]] {
        let (mut run, [a, b]) = locks(kinds);
        run.line(10).nest(2, &[a, b]).nest(4, &[a, b]).judge().is_clean();
        let report = run.line(20).nest(3, &[b, a]).judge();
        let mut lines = report.warns("lock-order", "opposite orders").locations.clone();
        lines.sort();
        assert_eq!(lines, ["test.c:10", "test.c:20"]);

        let rules = Rules { deny: vec![Warning::LockOrder], ..Rules::default() };
        judge(&run.ended(EndReason::Exited), &rules).finds(Verdict::Fail, "lock-order", "error");
        run.trace.meta.deny = vec![Warning::DataRace];
        assert_eq!(run.judge().verdict, Verdict::Pass);
        run.trace.meta.deny = vec![Warning::LockOrder];
        assert_eq!(run.judge().verdict, Verdict::Fail);
    }
}

#[test]
fn a_common_lock_guards_opposite_orders() {
    let (mut run, [gate, a, b]) = locks([Sleep; 3]);
    run.nest(2, &[gate, a, b]).nest(3, &[gate, b, a]).judge().is_clean();
    run.nest(3, &[b, a]).judge().warns("lock-order", "lock \"b\" and lock \"c\"");
}

#[test]
fn a_gate_held_for_reading_guards_nothing() {
    let (mut run, [gate, a, b]) = locks([RwLock(RwPolicy::Fair), Sleep, Sleep]);
    run.read(2, gate)
        .ok(2)
        .nest(2, &[a, b])
        .free(2, gate)
        .nest(3, &[gate, b, a])
        .judge()
        .is_clean();
    run.read(3, gate).ok(3).nest(3, &[b, a]).judge().warns("lock-order", "opposite");
}

#[test]
fn a_try_cannot_be_the_step_that_sticks() {
    let (mut run, [a, b]) = locks([Sleep; 2]);
    run.nest(2, &[a, b]);
    run.clone().take(3, b).call(3, Syscall::LockTry, [a, 0]).ok(3).judge().is_clean();
    run.call(3, Syscall::LockTry, [b, 0]).ok(3).take(3, a).judge().warns("lock-order", "opposite");
}

#[test]
fn readers_do_not_block_readers() {
    let (mut run, [rw, m]) = locks([RwLock(RwPolicy::Readers), Sleep]);
    run.read(2, rw).ok(2).nest(2, &[m]).free(2, rw).take(3, m);
    run.clone().read(3, rw).ok(3).judge().is_clean();
    run.take(3, rw).judge().warns("lock-order", "reader-writer lock \"a\"");
}

/// Five philosophers eat one after another. `seats` are the permits of a semaphore around each meal.
fn dinner(seats: Option<u32>, order: impl Fn(usize, [i32; 2]) -> [i32; 2]) -> Script {
    let (mut run, forks) = locks([BINARY; 5]);
    let waiter = seats.map(|permits| run.create(Semaphore { permits }, "waiter"));
    for id in 0..5 {
        let pair = order(id, [forks[id], forks[(id + 1) % 5]]);
        run.nest(id as u32 + 2, &Vec::from_iter(waiter.into_iter().chain(pair)));
    }
    run
}

#[test]
fn only_philosophers_who_could_all_wait_are_blamed() {
    let left_first = |_, pair| pair;
    assert_eq!(dinner(None, left_first).judge().warns("lock-order", "circular").notes.len(), 5);
    dinner(Some(5), left_first).judge().warns("lock-order", "circular");
    dinner(Some(4), left_first).judge().is_clean();
    let even_odd =
        |id, [left, right]: [i32; 2]| if id % 2 == 0 { [left, right] } else { [right, left] };
    dinner(None, even_odd).judge().is_clean();
}

#[test]
fn semaphores_used_as_signals_have_no_order() {
    let (mut run, [ping, pong, m]) = locks([BINARY, Semaphore { permits: 0 }, Sleep]);
    run.take(2, ping).nest(2, &[m]).free(2, pong).take(3, pong).nest(3, &[m]).free(3, ping);
    run.take(2, m)
        .take(2, ping)
        .free(2, m)
        .free(2, pong)
        .take(3, m)
        .take(3, pong)
        .judge()
        .is_clean();
}

#[test]
fn the_first_reader_in_may_also_be_the_last_one_out() {
    let (mut run, [mutex, wrt]) = locks([BINARY; 2]);
    run.take(2, mutex).take(2, wrt).free(2, mutex);
    run.take(2, mutex).free(2, wrt).free(2, mutex).nest(3, &[wrt]).judge().is_clean();
}

#[test]
fn waiting_on_a_condition_under_an_inner_lock_reverses_the_order() {
    let (mut run, [outer, inner, c]) = locks([Sleep, Sleep, Condvar]);
    run.take(2, outer).take(2, inner).call(2, Syscall::CondWait, [c, outer]).block(2, c);
    run.hand(3, c, 2).judge().warns("lock-order", "opposite");
}

#[test]
fn many_locks_in_any_order_give_one_short_cycle_or_none() {
    for guarded in [false, true] {
        let (mut run, [gate, accounts @ ..]) = locks([Sleep; 25]);
        for (from, to) in accounts.iter().flat_map(|&from| accounts.map(|to| (from, to))) {
            if from != to {
                run.nest(2, &[gate, from, to][usize::from(!guarded)..]);
            }
        }
        let cycles: Vec<_> = run.judge().findings.iter().map(|it| it.notes.len()).collect();
        assert_eq!(cycles, if guarded { vec![] } else { vec![2] });
    }
}
