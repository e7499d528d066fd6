//! Semaphores, condition variables, reader-writer locks and barriers.

use protocol::event::EventKind;
use protocol::lock::LockKind::*;
use protocol::lock::RwPolicy;
use protocol::{LockId, Syscall};

use super::Script;

#[test]
fn a_semaphore_admits_as_many_as_it_has_permits() {
    let mut run = Script::new(5);
    let s = run.create(Semaphore { permits: 2 }, "s");
    run.take(2, s).take(3, s);
    run.clone().let_go(5, s).take(4, s).judge().is_clean();
    run.clone().take(4, s).judge().fails("semaphore-permits", "admitted one too many");
    run.queue(4, s)
        .hand(2, s, 4)
        .take(5, s)
        .judge()
        .fails("semaphore-permits", "2 initial permits");
}

#[test]
fn a_semaphore_serves_in_order_and_loses_no_permit() {
    let mut run = Script::new(5);
    let s = run.create(Semaphore { permits: 0 }, "s");
    run.clone().free(2, s).queue(3, s).judge().fails("no-lost-wakeup", "has a free permit");
    run.clone().free(2, s).ask(4, s).queue(3, s).ok(4).judge().is_clean();
    run.queue(3, s).queue(4, s);
    run.clone().hand(2, s, 4).judge().fails("serving-order", "which came first");
    run.clone().free(2, s).judge().fails("no-lost-wakeup", "released semaphore \"s\"");
    run.let_go(2, s).wake(2, 3).take(5, s).judge().fails("no-barging", "process 4 slept");
}

#[test]
fn calls_that_overlap_a_new_start_may_count_on_either_side() {
    let mut run = Script::new(5);
    let s = run.create(Semaphore { permits: 1 }, "s");
    let again =
        EventKind::Created { lock: LockId(0), kind: Semaphore { permits: 0 }, name: "s".into() };
    run.ask(2, s).let_go(3, s).event(1, again).ok(2).ok(3);
    run.clone().queue(4, s).judge().is_clean();
    run.take(4, s).judge().is_clean();
    run.take(5, s).judge().fails("semaphore-permits", "one too many");
}

#[test]
fn a_release_may_create_its_semaphore() {
    let mut run = Script::new(3);
    run.call(2, Syscall::SemRelease, [0, 0]);
    let s = run.create(Semaphore { permits: 0 }, "sem 0");
    run.ok(2);
    run.clone().take(3, s).judge().is_clean();
    run.queue(3, s).judge().fails("no-lost-wakeup", "has a free permit");
}

/// Process 2 has begun a `cond_wait`. Returns the mutex and the condition variable too.
fn waiting() -> (Script, i32, i32) {
    let mut run = Script::new(5);
    let (m, c) = (run.create(Sleep, "m"), run.create(Condvar, "c"));
    run.take(2, m).call(2, Syscall::CondWait, [c, m]);
    (run, m, c)
}

#[test]
fn cond_wait_gives_up_its_mutex_and_gets_it_back() {
    let (mut run, m, c) = waiting();
    run.take(3, m).block(2, c).let_go(3, c).wake(3, 2).ok(3);
    run.clone().ok(2).judge().fails("mutual-exclusion", "process 2 got lock \"m\"");
    run.clone().free(3, m).ok(2).free(2, m).judge().is_clean();
    let report = run.block(2, m).hand(3, m, 2).free(2, m).judge();
    report.is_clean();
    assert_eq!(report.locks[0].grants.iter().map(|pid| pid.0).collect::<Vec<_>>(), [2, 3, 2]);
}

#[test]
fn a_waiter_killed_on_a_condition_holds_nothing() {
    let (mut run, m, c) = waiting();
    run.clone().mark(2).exit(2).take(3, m).free(3, c).gone(2).judge().is_clean();
    run.block(2, c).kill(2).take(3, m).free(3, c).exit(2).gone(2).judge().is_clean();
}

#[test]
fn a_signal_reaches_a_waiter_that_has_given_up_the_mutex() {
    let (mut run, m, c) = waiting();
    // Without the mutex, the signal may simply have come first.
    run.clone().free(3, c).block(2, c).judge().is_clean();
    run.clone().take(3, m).free(3, c).judge().fails("no-lost-wakeup", "signalled condition");
    run.block(2, c).free(3, c).judge().fails("no-lost-wakeup", "process 2, which was waiting");
}

#[test]
fn a_signal_wakes_the_oldest_and_a_broadcast_all() {
    let (mut run, m, c) = waiting();
    run.block(2, c).take(3, m).call(3, Syscall::CondWait, [c, m]).block(3, c);
    run.clone().let_go(4, c).wake(4, 3).judge().fails("serving-order", "turn of process 2");
    run.call(4, Syscall::CondBroadcast, [c, 0]).wake(4, 2);
    run.clone().wake(4, 3).ok(4).judge().is_clean();
    run.ok(4).judge().fails("no-lost-wakeup", "broadcast on");
}

/// Process 2 reads, and process 3 waits to write.
fn contested(policy: RwPolicy) -> (Script, i32) {
    let mut run = Script::new(6);
    let rw = run.create(RwLock(policy), "rw");
    run.read(2, rw).ok(2).queue(3, rw);
    (run, rw)
}

#[test]
fn a_writer_is_alone() {
    let (mut run, rw) = contested(RwPolicy::Readers);
    run.read(4, rw).ok(4).let_go(2, rw).wake(2, 3);
    run.judge().fails("mutual-exclusion", "for writing while process 4 held it for reading");
}

#[test]
fn only_the_readers_policy_lets_a_reader_pass_a_writer() {
    for policy in [RwPolicy::Readers, RwPolicy::Writers, RwPolicy::Fair] {
        let (mut run, rw) = contested(policy);
        run.read(4, rw);
        let (passes, waits) = (run.clone().ok(4).judge(), run.block(4, rw).judge());
        if policy == RwPolicy::Readers {
            passes.is_clean();
            waits.fails("no-lost-wakeup", "could share with the other readers");
        } else {
            passes.fails("no-barging", "process 3 slept");
            waits.is_clean();
        }
    }
}

#[test]
fn the_policy_decides_who_follows_a_writer() {
    let orders = [
        (RwPolicy::Readers, [4, 6, 5]),
        (RwPolicy::Writers, [5, 4, 6]),
        (RwPolicy::Fair, [4, 5, 6]),
    ];
    for (policy, order) in orders {
        let (mut run, rw) = contested(policy);
        run.hand(2, rw, 3).read(4, rw).block(4, rw).queue(5, rw).read(6, rw).block(6, rw);
        let waiters = &run.judge().locks[0].waiters;
        assert_eq!(waiters.iter().map(|it| it.pid.0).collect::<Vec<_>>(), order);
        run.let_go(3, rw);
        run.clone().wake(3, order[0]).judge().is_clean();
        run.wake(3, order[1]).judge().fails("serving-order", "wrong order");
    }
}

#[test]
fn a_killed_writer_holds_up_readers_only_until_it_runs() {
    let (mut run, rw) = contested(RwPolicy::Fair);
    run.kill(3).read(4, rw).block(4, rw).judge().is_clean();
    run.clone().wake(3, 4).exit(3).gone(3).ok(4).judge().is_clean();
    run.exit(3).gone(3).judge().fails("no-lost-wakeup", "process 4 sleeps");
}

#[test]
fn a_barrier_opens_for_a_full_round_and_wakes_all() {
    let mut run = Script::new(5);
    let b = run.create(Barrier { count: 3 }, "b");
    run.queue(2, b);
    run.clone().ask(3, b).wake(3, 2).ok(3).judge().fails("barrier-rounds", "2 of 3 had arrived");
    run.queue(3, b).ask(4, b);
    run.clone().block(4, b).judge().fails("no-lost-wakeup", "which all have reached");
    run.clone().kill(2).wake(4, 3).exit(2).gone(2).ok(4).judge().is_clean();
    run.wake(4, 2);
    run.clone().ok(4).judge().fails("no-lost-wakeup", "opened barrier \"b\"");
    // A fast process starts the next round before the opener returns.
    run.wake(4, 3).ok(2).queue(2, b).ok(4).ok(3).judge().is_clean();
}
