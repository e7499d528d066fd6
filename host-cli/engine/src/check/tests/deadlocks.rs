//! Deadlocks are found and explained.

use protocol::event::{EndReason, EventKind, PipeAction, PipeEnd, Wait};
use protocol::lock::LockKind::*;
use protocol::lock::RwPolicy;
use protocol::{Pid, PipeId, Syscall};

use super::Script;
use crate::check::{CycleWatcher, Report, Verdict};

fn cycle(report: &Report) -> Vec<u32> {
    report.deadlock.as_ref().unwrap().cycle.iter().map(|pid| pid.0).collect()
}

/// The index of the event at which the watcher first says to stop.
fn watch(run: &Script) -> Option<usize> {
    let mut watcher = CycleWatcher::default();
    run.trace.events.iter().position(|event| watcher.observe(event))
}

fn waits_for_child(run: &mut Script, pid: u32) -> &mut Script {
    run.call(pid, Syscall::Wait, [0, 0]).event(pid, EventKind::Block(Wait::Child))
}

#[test]
fn a_cycle_of_owned_locks_ends_the_judging_while_others_run_on() {
    let mut run = Script::new(5);
    let (a, b) = (run.create(Sleep, "a"), run.create(Lab, "b"));
    run.line(10).take(2, a).line(20).take(3, b).line(21).queue(3, a).line(30).queue(4, a);
    assert_eq!(watch(&run), None);
    run.line(11).queue(2, b);
    assert_eq!(watch(&run), Some(run.trace.events.len() - 1));

    let report = run.judge_as(EndReason::Cancelled);
    let finding = report.finds(Verdict::Deadlock, "deadlock", "processes 2, 3 and 4 can never run");
    assert_eq!(
        finding.notes[0],
        "process 2 waits at test.c:11 for lock \"b\": process 3 holds it (taken at test.c:20)"
    );
    assert_eq!(cycle(&report), [2, 3]);
    assert_eq!(report, run.output(5, "later").kill(2).judge_as(EndReason::Exited));
}

#[test]
fn a_dying_process_closes_no_cycle() {
    let mut run = Script::new(3);
    let (a, b) = (run.create(Sleep, "a"), run.create(Sleep, "b"));
    run.take(2, a).take(3, b).queue(3, a).mark(3).queue(2, b).judge().is_clean();
    assert_eq!(watch(&run), None);
}

#[test]
fn a_reader_behind_a_writer_can_close_a_cycle() {
    let mut run = Script::new(4);
    let (rw, m) = (run.create(RwLock(RwPolicy::Fair), "rw"), run.create(Sleep, "m"));
    run.read(2, rw).ok(2).queue(3, rw).take(4, m).queue(2, m).read(4, rw).block(4, rw);
    let report = run.judge();
    report.finds(Verdict::Deadlock, "deadlock", "process 3 waits ahead of it to write");
    assert_eq!(cycle(&report), [2, 4, 3]);
}

#[test]
fn a_cycle_of_semaphores_is_a_deadlock_only_once_all_sleep() {
    let mut run = Script::new(3);
    let [a, b] = ["a", "b"].map(|name| run.create(Semaphore { permits: 1 }, name));
    run.line(7).take(2, a).take(3, b).line(8).queue(2, b).queue(3, a);
    assert_eq!(watch(&run), None);
    run.judge().warns("likely-deadlock", "2 -> 3 -> 2");
    run.clone().hand(1, a, 3).judge().is_clean();
    let report = waits_for_child(&mut run, 1).judge_as(EndReason::Stalled);
    let words = "process 2 waits at test.c:8 for semaphore \"b\": process 3 took it at test.c:7";
    assert_eq!(report.finds(Verdict::Deadlock, "deadlock", words).pids, [1, 2, 3].map(Pid));
    assert_eq!(cycle(&report), [2, 3]);
}

#[test]
fn a_cycle_may_run_through_wait() {
    let mut run = Script::new(2);
    let m = run.create(Sleep, "m");
    let report = waits_for_child(run.take(1, m).queue(2, m), 1).judge_as(EndReason::Stalled);
    report.finds(Verdict::Deadlock, "deadlock", "process 1 waits for a child to exit: process 2");
    assert_eq!(cycle(&report), [1, 2]);
}

#[test]
fn a_pipe_names_who_keeps_it_open() {
    let (mut run, pipe) = (Script::new(1), PipeId(0));
    let used = |action| EventKind::Pipe { pipe, action };
    run.event(1, used(PipeAction::Opened(PipeEnd::Read)));
    run.event(1, used(PipeAction::Opened(PipeEnd::Write))).spawn(1, 2);
    run.call(2, Syscall::Read, [3, 0]).event(2, EventKind::Block(Wait::PipeData(pipe)));
    let report = waits_for_child(&mut run.clone(), 1).judge_as(EndReason::Stalled);
    report.finds(Verdict::Deadlock, "deadlock", "process 1 has its write end open");
    assert_eq!(cycle(&report), [1, 2]);

    run.event(1, used(PipeAction::Closed(PipeEnd::Write)));
    let report = waits_for_child(&mut run, 1).judge_as(EndReason::Stalled);
    report.finds(Verdict::Deadlock, "deadlock", "pipe 0: process 2 itself has its write end open");
    assert!(cycle(&report).is_empty());
}

#[test]
fn waits_without_a_cycle_are_explained_too() {
    let mut run = Script::new(5);
    let (m, c) = (run.create(Sleep, "m"), run.create(Condvar, "c"));
    let b = run.create(Barrier { count: 3 }, "b");
    let (s, t) =
        (run.create(Semaphore { permits: 1 }, "s"), run.create(Semaphore { permits: 0 }, "t"));
    run.line(5).free(5, c).take(5, s).exit(5).gone(5).line(6).queue(1, t).queue(3, b).queue(4, s);
    run.take(2, m).call(2, Syscall::CondWait, [c, m]).block(2, c);
    let report = run.judge_as(EndReason::Stalled);
    let notes = &report.finds(Verdict::Deadlock, "deadlock", "no process can ever run again").notes;
    let reasons: Vec<_> = notes.iter().map(|note| note.split_once("\": ").unwrap().1).collect();
    let expected = [
        "it began with no permits, and nobody has released it",
        "process 5 last signalled it at test.c:5 and has exited",
        "it needs 3, and has 1 arrival",
        "process 5 took it at test.c:5 and has exited",
    ];
    assert_eq!(reasons, expected);
}
