//! Stories of scripted runs.

use protocol::event::{Deed, EndReason, EventKind, Grievance, WakeCause};
use protocol::lock::LockKind;

use super::*;
use crate::check::tests::Script;
use crate::check::tests::watched::{COUNT, KILL, PROCS};

/// The story of a deadlock that comes after some rounds in which nothing happens.
fn deadlock_after(rounds: u32) -> Vec<String> {
    let mut script = Script::new(2);
    let [a, b] = ["a", "b"].map(|name| script.create(LockKind::Sleep, name));
    for round in 0..rounds {
        script.line(1).take(1 + round % 2, a).line(2).free(1 + round % 2, a);
    }
    script.line(3).take(1, a).line(4).take(2, b).line(5).queue(2, a).line(6).queue(1, b);
    let rows = tell(&script.ended(EndReason::Stalled), &script.judge_as(EndReason::Stalled));
    rows.into_iter().map(|row| format!("{} {}", row.pid.unwrap_or_default(), row.action)).collect()
}

const ENDING: [&str; 4] = [
    r#"1 takes lock "a""#,
    r#"2 takes lock "b""#,
    r#"2 waits for lock "a""#,
    r#"1 waits for lock "b""#,
];

#[test]
fn a_short_run_is_told_in_full() {
    let story = deadlock_after(1);
    assert_eq!(story[..3], ["1 forks 2", r#"1 creates "a""#, r#"1 creates "b""#]);
    assert_eq!(story[3..5], [r#"1 takes lock "a""#, r#"1 releases lock "a""#]);
    assert_eq!(story[5..], ENDING);
}

#[test]
fn a_long_uneventful_stretch_is_folded() {
    let story = deadlock_after(500);
    assert_eq!(story[0], format!("0 ({} steps of processes 1 and 2)", 3 + 1000 - CONTEXT));
    assert_eq!(story[1 + CONTEXT..], ENDING);
}

#[test]
fn a_run_with_no_events_has_no_story() {
    assert_eq!(tell(&Trace::default(), &Report::default()), []);
}

fn story_of(run: &mut Script) -> Vec<String> {
    run.line(9).complains(3, Grievance::Abort, None);
    let rows = tell(&run.ended(EndReason::Halted), &run.judge_as(EndReason::Halted));
    let rows = rows.iter().filter(|row| row.location.is_some());
    rows.map(|row| format!("{}: {}", row.who(), row.action)).collect()
}

#[test]
fn stock_code_and_memory_that_nobody_else_changes_go_untold() {
    let mut run = Script::tree(4);
    let ([lock], channel) = (run.forks(LockKind::Spin), run.place(LockKind::Channel, COUNT));
    run.line(1).writes(3, PROCS + 8).locks(3, lock).reads(3, COUNT).line(2).spins_for(3, channel);
    run.line(KILL).unlocks(3, lock).block(3, channel).writes(4, PROCS + 4);
    run.line(3).locks(4, lock).writes(4, COUNT).signals(4, channel, &[3]).line(4).unlocks(4, lock);
    run.line(KILL).locks(3, lock).reads(3, PROCS + 4);
    assert_eq!(
        story_of(&mut run),
        [
            "3: acquires `forks[0]`, reads `count`",
            "3: sleeps on `count`",
            "4: acquires `forks[0]`, writes `count`, wakes `count`, waking 3",
            "4: releases `forks[0]`",
            "3: wakes from `count`",
            "3: aborts",
        ]
    );
}

#[test]
fn a_spurious_wake_up_is_called_one() {
    let mut run = Script::threads(3);
    let [condition] = run.forks(LockKind::Condvar);
    let wake = EventKind::Wake { target: Pid(3), cause: WakeCause::Interrupted };
    run.line(1).sleeps(3, condition).event(0, wake).deed(3, condition, Deed::GivesUp);
    assert_eq!(
        story_of(&mut run)[0],
        "3 work: waits on `forks[0]`, wakes from `forks[0]` with no signal (a spurious wake-up)"
    );
}

#[test]
fn a_read_past_a_store_buffer_is_told_with_the_store() {
    let mut run = Script::threads(3);
    run.line(1).event(2, EventKind::Buffered { address: COUNT, bytes: 4, site: 2 });
    run.writes(2, COUNT).line(2).reads(3, COUNT);
    run.event(2, EventKind::Flushed { address: COUNT, bytes: 4, site: 2 }).reads(3, COUNT);
    assert_eq!(
        story_of(&mut run),
        [
            "2 work: writes `count` into its store buffer",
            "3 work: reads the OLD `count`, as the store of 2 is still buffered",
            "2 work: (its store to `count` reaches memory)",
            "3 work: reads `count`",
            "3 work: aborts",
        ]
    );
}
