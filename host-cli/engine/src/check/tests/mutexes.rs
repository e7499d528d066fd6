//! Wrong mutexes are caught, and right ones are not, however their events interleave.

use protocol::Syscall;
use protocol::event::EndReason;
use protocol::limits::AGING_PASSES;
use protocol::lock::LockKind::{self, *};

use super::Script;

const MUTEXES: [LockKind; 6] = [Lab, Sleep, Ticket, Priority, Aging, Inherit];

/// Process 2 holds a lock of this kind.
fn held(kind: LockKind) -> (Script, i32) {
    let mut run = Script::new(6);
    let lock = run.create(kind, "m");
    run.line(10).take(2, lock).line(20);
    (run, lock)
}

#[test]
fn two_holders_are_caught() {
    for kind in MUTEXES {
        let (mut run, m) = held(kind);
        let report = run.take(3, m).judge();
        let finding = report.fails("mutual-exclusion", "3 got lock \"m\" while process 2 held it");
        assert_eq!(finding.locations, ["test.c:20", "test.c:10"]);
    }
}

#[test]
fn a_lock_may_change_hands_before_the_release_returns() {
    for kind in MUTEXES {
        let (mut run, m) = held(kind);
        run.let_go(2, m).take(3, m).queue(4, m).ok(2).hand(3, m, 4).judge().is_clean();
    }
}

#[test]
fn others_may_queue_before_the_owner_returns() {
    let (mut run, m) = held(Lab);
    run.free(2, m).ask(3, m).queue(5, m).queue(4, m).ok(3).hand(3, m, 5).judge().is_clean();
}

#[test]
fn a_release_by_a_non_owner_must_be_refused() {
    for kind in MUTEXES {
        let (mut run, m) = held(kind);
        run.let_go(3, m);
        run.clone().returns(3, -1).judge().is_clean();
        run.clone().ok(3).judge().fails("owner-only-release", "a non-owner may release");
        let report = run.queue(4, m).wake(3, 4).judge();
        report.fails("owner-only-release", "3 released lock \"m\", which process 2 held");
    }
}

#[test]
fn the_owner_can_release_and_cannot_take_again() {
    let (run, m) = held(Sleep);
    run.clone().ask(2, m).returns(2, -1).judge().is_clean();
    run.clone().take(2, m).judge().fails("owner-only-release", "while it held it");
    run.clone().queue(2, m).judge().fails("owner-only-release", "while it held it");
    run.clone().let_go(2, m).returns(2, -1).judge().fails("owner-only-release", "was refused");
    // A call for another kind of lock fails, and the lock stays held.
    let mut run = run;
    for (call, args) in [(Syscall::RwlockRelease, [m, 0]), (Syscall::CondWait, [-1, m])] {
        let findings = run.call(2, call, args).returns(2, -1).judge().findings;
        assert!(!findings.is_empty() && findings.iter().all(|it| it.kind == "refused-call"));
    }
    run.take(3, m).judge().fails("mutual-exclusion", "process 2 held it");
}

#[test]
fn each_kind_has_its_serving_order() {
    for (kind, heir) in [(Lab, 6), (Sleep, 3), (Ticket, 3), (Priority, 5), (Aging, 5)] {
        let (mut run, m) = held(kind);
        run.priority(5, 40, 40).priority(4, 40, 40);
        run.queue(3, m).queue(5, m).queue(6, m).queue(4, m);
        assert_eq!(run.judge().locks[0].waiters[0].pid.0, heir);
        for served in 3..=6 {
            let report = run.clone().hand(2, m, served).judge();
            if served == heir {
                report.is_clean();
            } else {
                report.fails("serving-order", &format!("the turn of process {heir}"));
            }
        }
    }
}

#[test]
fn a_waiter_moves_up_when_its_priority_rises() {
    let (mut run, m) = held(Priority);
    run.queue(3, m).queue(4, m).priority(4, 31, 50);
    run.clone().hand(2, m, 4).judge().is_clean();
    run.hand(2, m, 3).judge().fails("serving-order", "highest priority, 50");
}

#[test]
fn aging_bounds_the_passes() {
    let (mut run, m) = held(Aging);
    run.priority(2, 50, 50).priority(3, 50, 50).queue(4, m);
    let (mut owner, mut other) = (2, 3);
    for _ in 0..AGING_PASSES {
        run.queue(other, m).hand(owner, m, other);
        (owner, other) = (other, owner);
    }
    run.queue(other, m);
    run.clone().hand(owner, m, 4).judge().is_clean();
    run.hand(owner, m, other).judge().fails("serving-order", "the aging bound");
}

#[test]
fn a_killed_waiter_may_be_skipped_or_served() {
    let (mut run, m) = held(Sleep);
    run.queue(3, m).queue(4, m);
    run.clone().kill(3).hand(2, m, 4).exit(3).gone(3).judge().is_clean();
    run.clone().mark(3).hand(2, m, 4).judge().is_clean();
    run.let_go(2, m).wake(2, 3).mark(3).exit(3).wake(3, 4).gone(3).ok(2).ok(4);
    run.judge().warns("owner-exited", "process 3 was killed while it held lock \"m\"");
}

#[test]
fn a_process_killed_before_it_sleeps_leaves_no_mark() {
    let (mut run, m) = held(Ticket);
    run.ask(3, m).mark(3).exit(3).gone(3).queue(4, m).hand(2, m, 4).judge().is_clean();
}

#[test]
fn barging_is_caught() {
    let (mut run, m) = held(Sleep);
    run.queue(3, m).let_go(2, m);
    run.clone().take(4, m).judge().fails("no-barging", "barged past the queue");
    run.wake(2, 3).ok(2);
    run.clone().take(4, m).judge().fails("no-barging", "barged past a woken waiter");
    run.ask(4, m).block(3, m).judge().fails("no-barging", "went back to sleep");
}

#[test]
fn waking_two_for_one_lock_is_caught() {
    let (mut run, m) = held(Sleep);
    run.queue(3, m).queue(4, m).let_go(2, m).wake(2, 3).wake(2, 4);
    run.judge().fails("no-barging", "two waiters were woken");
}

#[test]
fn a_lost_wake_up_is_blamed_on_the_kernel_and_not_called_a_deadlock() {
    let (run, m) = held(Lab);
    let ignored = run.clone().queue(3, m).free(2, m).judge_as(EndReason::Stalled);
    ignored.fails("no-lost-wakeup", "process 3, which was waiting for it, was not woken");
    let too_late = run.clone().ask(3, m).free(2, m).block(3, m).judge();
    too_late.fails("no-lost-wakeup", "process 3 sleeps for lock \"m\", which is free");
    // Here process 4 may have taken it in between.
    let mut run = run;
    run.ask(3, m).ask(4, m).free(2, m).block(3, m).judge().is_clean();
    run.block(4, m).judge().fails("no-lost-wakeup", "which is free");
}

#[test]
fn a_lock_must_be_handed_on_at_exit() {
    let (mut run, m) = held(Sleep);
    let handed = run.clone().queue(3, m).exit(2).wake(2, 3).ok(3).gone(2).judge();
    handed.warns("owner-exited", "process 2 exited while it held lock \"m\" (taken at test.c:10)");
    let kept = run.clone().queue(3, m).exit(2).gone(2).judge();
    kept.fails("hand-on-at-exit", "not handed on when its owner, process 2, exited");
    run.exit(2).gone(2).queue(3, m).judge().fails("hand-on-at-exit", "process 3 still sleeps");
}

#[test]
fn a_priority_is_lent_along_a_chain() {
    let (mut run, a) = held(Inherit);
    let b = run.create(Inherit, "b");
    run.take(3, b).queue(3, a).priority(4, 50, 50).ask(4, b);
    let alone = run.clone().block(4, b).judge();
    alone.fails("priority-inheritance", "process 3 holds lock \"b\" at priority 31");
    run.priority(3, 31, 50);
    let one_link = run.clone().block(4, b).judge();
    one_link.fails("priority-inheritance", "process 2 holds lock \"m\" at priority 31");
    run.priority(2, 31, 50).block(4, b).judge().is_clean();
    run.clone().priority(2, 10, 50).judge().is_clean();
    run.priority(2, 10, 10).judge().fails("priority-inheritance", "not inherited");
}

#[test]
fn a_loan_ends_with_its_own_lock() {
    let (mut run, a) = held(Inherit);
    let b = run.create(Inherit, "b");
    run.take(2, b).priority(3, 40, 40).ask(3, a).priority(2, 31, 40).block(3, a);
    run.priority(4, 50, 50).ask(4, b).priority(2, 31, 50).block(4, b).let_go(2, b).wake(2, 4);
    run.clone().priority(2, 31, 40).ok(2).judge().is_clean();
    run.clone().ok(2).judge().fails("priority-inheritance", "still runs at 50, where 40 is due");
    run.clone().priority(2, 31, 31).judge().fails("priority-inheritance", "not inherited");
    // The next donor has lent its priority and is not yet asleep.
    run.clone().priority(5, 50, 50).ask(5, a).ok(2).judge().is_clean();
    // The killer has yet to take the loan back.
    run.priority(2, 31, 40).kill(3).ok(2).priority(2, 31, 31).judge().is_clean();
}
