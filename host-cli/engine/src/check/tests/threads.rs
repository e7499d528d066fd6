//! Threads, and locks that live in the program's memory.

use protocol::event::{Deed, EndReason, EventKind, Grievance, Wait, WakeCause};
use protocol::lock::LockKind::*;
use protocol::lock::RwPolicy;
use protocol::watch::Act;
use protocol::{Pid, Syscall};

use super::Script;
use super::watched::{COUNT, FORKS};
use crate::check::{CycleWatcher, Verdict};

#[test]
fn a_cycle_of_mutexes_is_a_deadlock_at_once_unless_a_wait_is_timed() {
    let mut run = Script::threads(4);
    let [a, b] = run.forks(Mutex);
    run.event(1, EventKind::Block(Wait::Thread(Pid(2))));
    run.line(1).locks(2, a).locks(3, b).line(2).sleeps(2, b);
    let timed = Deed::Waits { shared: false, timed: true };
    run.clone().deed(3, a, timed).block(3, a).judge().is_clean();

    let report = run.sleeps(3, a).judge();
    let finding = report.finds(Verdict::Deadlock, "deadlock", "threads 1, 2 and 3 can never run");
    assert_eq!(
        finding.notes[..2],
        [
            "thread 1 (`main`) waits for thread 2 (`work`) to end",
            "thread 2 (`work`) waits at test.c:2 for mutex `forks[1]`: thread 3 holds it (taken at \
             test.c:1)"
        ]
    );
    let mut watcher = CycleWatcher::new(run.trace.meta.kind);
    assert!(run.trace.events.iter().any(|event| watcher.observe(event)));
}

#[test]
fn a_mutex_stays_locked_when_its_thread_ends() {
    let mut run = Script::threads(2);
    let [a] = run.forks(Mutex);
    run.line(1).locks(2, a);
    run.clone().call(1, Syscall::Exit, [0, 0]).exit(2).gone(2).judge().is_clean();
    run.joins(1, 2).judge().warns("owner-exited", "ended while it held mutex `forks[0]`");
    let report = run.sleeps(1, a).judge_as(EndReason::Stalled);
    report.finds(Verdict::Deadlock, "deadlock", "holds it (taken at test.c:1) and has exited");
}

#[test]
fn any_thread_can_give_the_exit_status() {
    let mut run = Script::threads(2);
    run.exit(1).gone(1).line(4).call(2, Syscall::Exit, [3, 0]);
    let report = run.event(2, EventKind::Exit { status: 3 }).gone(2).judge_as(EndReason::Exited);
    report.finds(Verdict::Fail, "exit-status", "ended the program with status 3 at test.c:4");
    assert_eq!(report.exit_status, Some(3));
}

#[test]
fn the_programs_locks_may_serve_in_any_order_and_be_taken_again() {
    let mut run = Script::threads(4);
    let [a] = run.forks(Mutex);
    run.locks(2, a).locks(2, a).sleeps(3, a).sleeps(4, a).unlocks(2, a);
    assert_eq!(run.judge().locks[0].holders, [Pid(2)]);
    run.unlocks(2, a).locks(4, a).wake(2, 4);
    run.event(1, EventKind::Wake { target: Pid(3), cause: WakeCause::Killed }).exit(3).gone(3);
    let report = run.judge();
    report.is_clean();
    let lock = &report.locks[0];
    assert_eq!((&*lock.name, &lock.holders[..]), ("forks[0]", &[Pid(4)][..]));
    assert_eq!((lock.waiters.len(), lock.usage.contentions), (0, 2));
}

#[test]
fn opposite_orders_are_a_warning_unless_the_second_lock_is_only_tried() {
    let mut run = Script::threads(3);
    let [a, b] = run.forks(Mutex);
    run.locks(2, a).locks(2, b).unlocks(2, b).unlocks(2, a).locks(3, b);
    run.clone().deed(3, a, Deed::Takes { shared: false, tried: true }).judge().is_clean();
    run.locks(3, a).judge().warns("lock-order", "thread 3 (`work`) took mutex `forks[1]`");
}

#[test]
fn a_signal_is_lost_if_the_sleeper_has_not_seen_what_it_announced() {
    let mut start = Script::threads(2);
    let (mutex, condition) = (start.place(Mutex, FORKS), start.place(Condvar, FORKS + 40));
    let announce = |run: &mut Script| {
        run.line(1).locks(2, mutex).writes(2, COUNT).signals(2, condition, &[]);
        run.unlocks(2, mutex).exit(2).gone(2);
    };
    let test = |run: &mut Script| {
        run.locks(1, mutex).reads(1, COUNT).unlocks(1, mutex);
    };
    let stall = |first: &dyn Fn(&mut Script), second: &dyn Fn(&mut Script)| {
        let mut run = start.clone();
        first(&mut run);
        second(&mut run);
        run.line(2).sleeps(1, condition).judge_as(EndReason::Stalled)
    };
    stall(&test, &announce).finds(
        Verdict::Deadlock,
        "deadlock",
        "a lost wake-up: thread 2 (`work`) signalled condition variable `forks[1]` at test.c:1 \
         before thread 1 (`main`) waited on it at test.c:2",
    );
    let report = stall(&announce, &test);
    let finding = report.finds(Verdict::Deadlock, "deadlock", "thread 2 last signalled it");
    assert!(!finding.message.contains("lost"), "{finding}");
}

#[test]
fn an_endless_spin_is_a_deadlock_and_a_long_loop_is_unknown() {
    let mut run = Script::threads(2);
    run.line(1).writes(1, COUNT).line(2).reads(1, COUNT).reads(1, 64).joins(1, 2);
    run.event(1, EventKind::Spins { address: 64, site: 3 });
    let report = run.judge_as(EndReason::EndlessLoop);
    let words = "nothing can end: thread 1 (`main`) spins at test.c:2 for a change to `count`";
    report.finds(Verdict::Deadlock, "deadlock", words);
    report.finds(Verdict::Deadlock, "deadlock", "last wrote it at test.c:1");
    run.judge_as(EndReason::StepLimit).finds(Verdict::Unknown, "cut-short", "--max-steps");
    run.judge_as(EndReason::Surveyed).is_clean();
}

#[test]
fn each_complaint_has_its_verdict() {
    use Grievance::*;
    for (about, verdict, kind) in [
        (Abort, Verdict::Fail, "abort"),
        (Panic, Verdict::Panic, "panic"),
        (Breach, Verdict::Fail, "contract"),
        (Unsupported, Verdict::Unknown, "unsupported"),
        (ForeignUnlock, Verdict::Fail, "foreign-unlock"),
        (DestroyedInUse, Verdict::Fail, "destroyed-in-use"),
        (SleptWithSpinlock, Verdict::Fail, "sleep-with-spinlock"),
    ] {
        let mut run = Script::threads(2);
        let [a] = run.forks(Mutex);
        run.line(1).locks(1, a).line(2).complains(2, about, Some(a));
        let report = run.judge_as(EndReason::Halted);
        let finding = report.finds(verdict, kind, "thread 1 (`main`) took it at test.c:1");
        assert_eq!(finding.locations, ["test.c:2", "test.c:1"]);
    }
}

#[test]
fn only_what_came_before_an_unsupported_call_can_fail_a_run() {
    let verdict = |first, second| {
        Script::threads(1).complains(1, first, None).complains(1, second, None).judge().verdict
    };
    assert_eq!(verdict(Grievance::Abort, Grievance::Unsupported), Verdict::Fail);
    assert_eq!(verdict(Grievance::Unsupported, Grievance::Abort), Verdict::Unknown);
}

/// Asserts that `order` puts what thread 2 did before it, and nothing later, ahead of thread 3.
#[track_caller]
fn orders(order: impl Fn(&mut Script) -> &mut Script) {
    order(Script::threads(3).writes(2, COUNT)).writes(3, COUNT).judge().is_clean();
    let report = order(&mut Script::threads(3)).writes(2, COUNT).writes(3, COUNT).judge();
    report.warns("data-race", "on `count`: thread 2 (`work`) writes it");
}

#[test]
fn the_programs_locks_and_notes_order_accesses() {
    for kind in [Mutex, Spin, Semaphore { permits: 1 }, RwLock(RwPolicy::Readers)] {
        orders(|run| {
            let [a] = run.forks(kind);
            run.locks(2, a).unlocks(2, a).locks(3, a)
        });
    }
    orders(|run| {
        let [a] = run.forks(Condvar);
        run.sleeps(3, a).signals(2, a, &[3])
    });
    for (first, last) in [(2, 3), (3, 2)] {
        orders(|run| {
            let [a] = run.forks(Barrier { count: 2 });
            run.unlocks(first, a).sleeps(first, a).unlocks(last, a);
            run.deed(first, a, Deed::Served { by: Pid(last) }).wake(last, first)
        });
    }
    orders(|run| run.log(2, Act::Release, FORKS, 0).log(3, Act::Acquire, FORKS, 0));
    orders(|run| run.log(2, Act::AtomicWrite, FORKS, 4).log(3, Act::AtomicRead, FORKS, 4));
}

#[test]
fn the_librarys_own_locking_orders_nothing() {
    let mut run = Script::threads(3);
    run.event(3, EventKind::Block(Wait::Futex(8))).writes(2, COUNT).log(2, Act::Touch, 8, 4);
    run.wake(2, 3).log(3, Act::Touch, 8, 4).writes(3, COUNT).judge().warns("data-race", "`count`");
}
