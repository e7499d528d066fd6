//! What is special about the kernel of an xv6 tree.

use protocol::event::{EndReason, EventKind, Wait};
use protocol::lock::LockKind::*;

use super::Script;
use super::watched::{COUNT, KILL, PROCS, WAIT};
use crate::check::{Verdict, races};

#[test]
fn the_program_is_process_3() {
    let mut run = Script::tree(4);
    run.clone().exit(4).gone(4).exit(3).gone(3).judge_as(EndReason::Exited).is_clean();
    let failed = run.clone().event(3, EventKind::Exit { status: 2 }).judge();
    failed.finds(Verdict::Fail, "exit-status", "the program exited with status 2");

    let count = run.place(Channel, COUNT);
    run.line(WAIT).event(3, EventKind::Point { site: WAIT + 1 });
    let report = run
        .event(3, EventKind::Block(Wait::Child))
        .line(7)
        .sleeps(4, count)
        .judge_as(EndReason::Stalled);
    assert_eq!(
        report.finds(Verdict::Deadlock, "deadlock", "").notes,
        [
            "process 3 waits at test.c:300 for a child to exit: process 4",
            "process 4 waits at test.c:7 for channel `count`: nobody has woken it"
        ]
    );
}

#[test]
fn a_cycle_of_spinlocks_is_a_deadlock_though_nobody_sleeps() {
    let mut run = Script::tree(4);
    let [a, b] = run.forks(Spin);
    run.line(1).locks(3, a).locks(4, b).line(2).spins_for(3, b).judge().is_clean();
    let words = "process 4 spins at test.c:2 for spinlock `forks[0]`: process 3 holds it";
    run.spins_for(4, a).judge().finds(Verdict::Deadlock, "deadlock", words);
}

#[test]
fn a_waiter_for_a_sleep_lock_is_in_no_cycle_while_it_is_awake() {
    let mut run = Script::tree(4);
    let (sleep_lock, inner) = (run.place(Mutex, COUNT), run.place(Spin, COUNT + 4));
    run.line(1).locks(3, sleep_lock).locks(4, inner).spins_for(4, sleep_lock);
    run.spins_for(3, inner).judge().is_clean();
    let asleep =
        run.event(4, EventKind::Block(Wait::Lock(protocol::LockId(sleep_lock as u32)))).judge();
    asleep.finds(Verdict::Deadlock, "deadlock", "the cycle 3 -> 4 -> 3");
}

#[test]
fn only_stock_data_may_race_and_only_as_xv6_has_it() {
    let (state, killed, tickets) = (PROCS, PROCS + 4, PROCS + 8);
    let race = |address, [writer, reader]: [u32; 2]| {
        let mut run = Script::tree(4);
        run.line(writer).writes(3, address).line(reader).reads(4, address);
        assert_eq!(races(&run.trace).len(), run.judge().findings.len());
        run.judge()
    };
    race(killed, [KILL, WAIT]).is_clean();
    race(killed, [KILL, 1]).is_clean();
    race(killed, [1, WAIT]).warns("data-race", "`proc[0].killed`");
    race(state, [KILL, WAIT]).warns("data-race", "`proc[0].state`");
    race(tickets, [KILL, WAIT]).warns("data-race", "`proc[0].tickets`");
    race(COUNT, [KILL, WAIT]).warns("data-race", "`count`");
}

#[test]
fn a_lock_order_is_judged_unless_it_is_all_stock() {
    let orders = |line| {
        let mut run = Script::tree(4);
        let [a, b] = run.forks(Spin);
        run.line(KILL).locks(3, a).locks(3, b).unlocks(3, b).unlocks(3, a);
        run.line(line).locks(4, b).line(WAIT).locks(4, a).judge()
    };
    orders(WAIT).is_clean();
    orders(1).warns("lock-order", "opposite orders");
}
