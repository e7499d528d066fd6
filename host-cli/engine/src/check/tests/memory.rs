//! Races and heaps in the logs of watched programs.

use protocol::Pid;
use protocol::event::EndReason;
use protocol::watch::Act::*;

use super::Script;
use super::watched::{COUNT, PROCS};
use crate::check::{Verdict, races};

const BLOCK: u32 = 0x10_0000;

#[test]
fn private_memory_is_shared_by_threads_and_not_by_processes() {
    let mut run = Script::threads(2);
    run.spawn(1, 3).writes(2, BLOCK).writes(3, BLOCK).judge().is_clean();
    run.clone().writes(2, COUNT).writes(3, COUNT).judge().warns("data-race", "process 3 writes");
    run.writes(1, BLOCK).judge().warns("data-race", "the memory at 0x100000");
}

#[test]
fn ranges_race_where_they_overlap() {
    let pair = |address, bytes| {
        Script::threads(2).log(1, Write, BLOCK + 3, 5000).log(2, Read, address, bytes).judge()
    };
    pair(BLOCK - 5000, 5003).is_clean();
    pair(BLOCK + 5003, 9000).is_clean();
    for (address, bytes) in [(BLOCK, 4), (BLOCK + 2048, 1), (BLOCK + 5002, 8), (0, 2 * BLOCK)] {
        pair(address, bytes).warns("data-race", "reads it");
    }
}

#[test]
fn a_race_past_the_end_of_an_array_says_so() {
    let report = Script::threads(2).writes(1, PROCS + 60).writes(2, PROCS + 60).judge();
    report.warns("data-race", "`proc[5]`, which is past the end of that array");
}

#[test]
fn new_memory_has_no_history() {
    let after = |address, bytes| {
        let mut run = Script::threads(2);
        run.writes(1, BLOCK).log(2, Allocate, address, bytes).writes(2, BLOCK).judge()
    };
    after(BLOCK, 4).is_clean();
    after(0, 8 << 20).is_clean();
    after(BLOCK + 1, 4096).warns("data-race", "");
}

#[test]
fn a_freed_block_is_a_crash_to_touch_until_it_is_allocated_again() {
    let mut run = Script::threads(2);
    run.line(1).log(1, Allocate, BLOCK, 16).line(2).log(1, Free, BLOCK, 0).line(3);
    let words = "a use after free: thread 2 (`work`) at test.c:3 reads a block that thread 1 \
                 (`main`) freed at test.c:2";
    run.clone().reads(2, BLOCK + 12).judge().finds(Verdict::Crash, "crash", words);
    run.clone().log(1, Free, BLOCK, 0).judge().finds(Verdict::Crash, "crash", "a double free");
    run.clone().spawn(1, 3).reads(3, BLOCK).judge().finds(Verdict::Crash, "crash", "process 3");
    run.reads(2, BLOCK + 16).log(2, Allocate, BLOCK + 8, 8).reads(2, BLOCK + 12).judge().is_clean();
}

#[test]
fn freeing_races_with_a_use_that_nothing_orders() {
    let mut run = Script::threads(2);
    run.line(1).log(1, Allocate, BLOCK, 16).line(2).reads(2, BLOCK + 8);
    run.clone().joins(1, 2).log(1, Free, BLOCK, 0).judge().is_clean();
    run.log(1, Free, BLOCK, 0).judge().warns("data-race", "the block allocated at test.c:1");
}

#[test]
fn hundreds_of_threads_are_told_apart() {
    let mut run = Script::threads(600);
    (2..=600).fold(&mut run, |run, thread| run.reads(thread, COUNT));
    (2..600).fold(&mut run, |run, thread| run.joins(1, thread));
    run.clone().joins(1, 600).writes(1, COUNT).judge().is_clean();
    run.writes(1, COUNT).judge().warns("data-race", "thread 600");
}

#[test]
fn a_report_has_one_race_for_each_variable_and_the_list_has_every_pair() {
    let mut run = Script::threads(2);
    (1..=20).fold(&mut run, |run, line| run.line(line).writes(1, PROCS + 12 * (line % 4) + 8));
    (0..4).fold(&mut run, |run, index| run.line(50).reads(2, PROCS + 12 * index + 8));
    assert_eq!(run.judge().warns("data-race", "`proc[0].tickets`").notes.len(), 3);
    let all = races(&run.ended(EndReason::Ticks));
    assert_eq!(all.len(), 20);
    assert!(all.iter().all(|race| race.sides.map(|side| side.pid) == [Pid(1), Pid(2)]));
}

#[test]
fn the_plain_store_that_releases_a_spinlock_is_listed_and_not_warned_of() {
    let mut run = Script::threads(2);
    run.line(1).log(1, AtomicUpdate, BLOCK, 4).log(2, AtomicUpdate, BLOCK, 4).writes(1, COUNT);
    run.line(2).writes(1, BLOCK).line(1).log(2, AtomicUpdate, BLOCK, 4).writes(2, COUNT);
    run.judge().is_clean();
    assert_eq!(races(&run.trace).len(), 1);
}
