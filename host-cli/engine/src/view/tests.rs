//! The timeline, the story and both files, on scripted events. tests/browser drives the page itself.

use protocol::event::{EndReason, EventKind, Wait};
use protocol::lock::LockKind;
use protocol::{Nanos, Syscall, Ticks};
use serde_json::Value;

use super::story::tell;
use super::timeline::{Row, Timeline};
use super::{write_html, write_perfetto};
use crate::check::tests::Script;
use crate::check::tests::watched::COUNT;
use crate::check::{Report, Rules, judge};
use crate::trace::Trace;

fn judged(run: &Script) -> (Trace, Report) {
    let trace = run.ended(EndReason::Ticks);
    let report = judge(&trace, &Rules::default());
    (trace, report)
}

fn timeline(run: &Script) -> Timeline {
    let (trace, report) = judged(run);
    Timeline::new(&trace, &report)
}

fn bars(timeline: &Timeline, row: &Row) -> Vec<String> {
    row.iter().map(|it| format!("{}..{} {}", it.start, it.end, &timeline.texts[it.label])).collect()
}

/// Process 2 takes the lab's lock, 3 and then 4 queue for it, and it goes to 4.
fn handoff() -> Script {
    let mut run = Script::new(4);
    let lock = run.create(LockKind::Lab, "priority");
    run.event(2, EventKind::Switch).line(7).take(2, lock).queue(3, lock).queue(4, lock);
    run.output(2, "one\ntwo").hand(2, lock, 4);
    run
}

#[test]
fn a_lane_shows_waiting_and_then_holding() {
    let timeline = timeline(&handoff());
    let [_, giver, _, heir] = &timeline.processes[..] else { panic!("not four processes") };
    assert_eq!(bars(&timeline, &giver.holds[0]), ["8..14 holds lock \"priority\""]);
    assert_eq!(bars(&timeline, &heir.holds[0]), ["15..19 holds lock \"priority\""]);
    assert_eq!(
        bars(&timeline, &heir.states),
        [
            "4..12 ready, but has no CPU",
            "12..15 waits for lock \"priority\"",
            "15..19 ready, but has no CPU"
        ]
    );
    assert_eq!(serde_json::to_string(&timeline.handoffs).unwrap(), "[[15,2,4]]");
    let queues = Vec::from_iter(timeline.locks[0].queue.versions());
    assert_eq!(queues, [(10, vec![3]), (12, vec![4, 3]), (15, vec![3])]);
}

#[test]
fn a_cpu_is_idle_from_the_moment_that_its_process_sleeps() {
    let mut run = Script::new(1);
    run.event(1, EventKind::Switch).call(1, Syscall::Sleep, [5, 0]);
    run.event(1, EventKind::Block(Wait::Timer(Ticks(5)))).wake(0, 1).ok(1).exit(1).gone(1);
    let timeline = timeline(&run);
    assert_eq!(bars(&timeline, &timeline.cpus[0]), ["2..4 process 1", "5..8 process 1"]);
}

#[test]
fn a_semaphore_is_held_unless_it_is_a_signal() {
    for (permits, rows) in [(0, 0), (1, 1), (2, 0)] {
        let mut run = Script::new(2);
        let semaphore = run.create(LockKind::Semaphore { permits }, "s");
        run.free(1, semaphore).take(2, semaphore);
        assert_eq!(timeline(&run).processes[1].holds.len(), rows, "{permits} permits");
    }
}

#[test]
fn inversion_is_told_only_if_a_process_in_between_had_the_cpu() {
    let story = |medium: u8| {
        let mut run = Script::new(4);
        let lock = run.create(LockKind::Priority, "bus");
        run.priority(2, 10, 10).priority(3, medium, medium).priority(4, 50, 50);
        run.take(2, lock).queue(4, lock).event(3, EventKind::Switch).output(3, "done");
        run.trace.events.last_mut().unwrap().time = Nanos(20 * Nanos::TICK.0);
        let (trace, report) = judged(&run);
        tell(&trace.events, &Timeline::new(&trace, &report), &report).remove(0)
    };
    assert!(story(30).text.contains("process 3 (priority 30) had the CPU for 20 ticks"));
    assert_eq!([story(5).title, story(60).title], ["Who waited"; 2]);
}

#[test]
fn no_text_of_the_program_reaches_the_page_as_markup() {
    let mut run = Script::new(1);
    let markup = "</script><!--<script>\x1b\u{202e}";
    run.trace.meta.workload = markup.into();
    run.create(LockKind::Sleep, markup);
    let (trace, report) = judged(run.output(1, markup));
    let mut page = Vec::new();
    write_html(&trace, &report, &mut page).unwrap();
    let page = String::from_utf8(page).unwrap();
    assert_eq!([page.matches("<script").count(), page.matches("</script").count()], [2, 2]);
    assert!(!page.contains("<!--") && !page.contains(['\x1b', '\u{202e}']));
}

#[test]
fn the_perfetto_file_keeps_its_form() {
    let (trace, report) = judged(&handoff());
    let mut file = Vec::new();
    write_perfetto(&trace, &report, &mut file).unwrap();
    assert_eq!(String::from_utf8(file).unwrap(), include_str!("handoff.json"));
}

/// Asserts that both files can be written, and that no row's bars overlap.
pub(crate) fn assert_drawable(trace: &Trace, report: &Report) {
    let timeline = Timeline::new(trace, report);
    assert_eq!(timeline.events.captions.len(), report.events);
    let lanes = timeline.processes.iter();
    let rows =
        lanes.flat_map(|it| it.holds.iter().chain(&it.regions).chain([&it.states, &it.accesses]));
    for row in rows.chain(&timeline.cpus) {
        assert!(row.iter().all(|span| span.start < span.end && span.end <= report.events));
        assert!(row.is_sorted_by(|earlier, later| earlier.end <= later.start));
    }
    let mut file = Vec::new();
    write_perfetto(trace, report, &mut file).unwrap();
    assert!(serde_json::from_slice::<Value>(&file).unwrap()["traceEvents"].is_array());
    write_html(trace, report, &mut std::io::sink()).unwrap();
}

#[test]
fn a_threads_lane_shows_its_mutex_its_accesses_and_its_store_buffer() {
    let mut run = Script::threads(3);
    let [lock] = run.forks(LockKind::Mutex);
    run.line(1).locks(2, lock).sleeps(3, lock).writes(2, COUNT);
    run.event(2, EventKind::Buffered { address: COUNT, bytes: 4, site: 2 }).reads(1, COUNT);
    run.event(2, EventKind::Flushed { address: COUNT, bytes: 4, site: 2 });
    let timeline = timeline(run.unlocks(2, lock).locks(3, lock).wake(2, 3));
    let lane = &timeline.processes[1];
    assert_eq!((&*lane.title, &*timeline.locks[0].title), ("Thread 2 (work)", "mutex `forks[0]`"));
    assert_eq!(bars(&timeline, &lane.holds[0]), ["10..17 holds mutex `forks[0]`"]);
    assert_eq!(bars(&timeline, &lane.accesses), ["13..14 writes `count`"]);
    assert_eq!(bars(&timeline, &lane.stores[0]), ["14..16 buffers its store to `count`"]);
    assert_eq!(serde_json::to_string(&timeline.handoffs).unwrap(), "[[19,2,3]]");
}
