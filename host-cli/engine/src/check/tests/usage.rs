//! Statistics, starvation and the shape of the JSON document.

use protocol::lock::{LockKind, RwPolicy};
use serde_json::json;

use super::Script;

#[test]
fn the_document_has_the_promised_keys_and_each_locks_figures() {
    let mut run = Script::new(4);
    let lab = run.create(LockKind::Lab, "priority");
    run.take(2, lab).queue(3, lab).queue(4, lab).hand(2, lab, 4).output(4, "hi\n").let_go(4, lab);
    let document = serde_json::to_value(run.judge()).unwrap();
    let keys =
        "schema workload cpus seed verdict checks findings output files syscalls ticks wall_ms";
    assert!(keys.split(' ').all(|key| document.get(key).is_some()), "{document}");
    let expected = json!([{
        "id": 64, "name": "priority", "kind": "priority", "holders": [],
        "waiters": [{"pid": 3, "priority": 3, "waited_ticks": 0}],
        "grants": [2, 4], "acquisitions": 2, "contentions": 2,
        "wait_ns": {"min": 0, "mean": 1000, "max": 2000, "total": 2000},
        "hold_ns": {"min": 4000, "mean": 4500, "max": 5000, "total": 9000},
    }]);
    assert_eq!(document["locks"], expected);
}

/// Process 2 waits at the lab's lock while `passers` are served, one after another.
fn passed_by(passers: impl Iterator<Item = u32>) -> Script {
    let mut run = Script::new(200);
    let (lab, mut owner) = (run.create(LockKind::Lab, "priority"), 1);
    run.take(owner, lab).line(5).queue(2, lab).line(6);
    for passer in passers {
        run.queue(passer, lab).hand(owner, lab, passer);
        owner = passer;
    }
    run
}

#[test]
fn a_waiter_starves_when_those_who_pass_it_have_no_end() {
    let returning = |passes| passed_by([3, 4, 5].into_iter().cycle().take(passes)).judge();
    returning(19).is_clean();
    assert_eq!(returning(30).warns("starvation", "passed over 30 times").locations, ["test.c:5"]);
    passed_by(3..103).judge().is_clean();
    passed_by(3..200).judge().warns("starvation", "process 2 was passed over 197 times");
}

#[test]
fn readers_can_starve_a_writer() {
    let mut run = Script::new(4);
    let rw = run.create(LockKind::RwLock(RwPolicy::Readers), "rw");
    run.read(2, rw).ok(2).queue(3, rw);
    for _ in 0..25 {
        run.read(4, rw).ok(4).free(4, rw);
    }
    run.judge().warns("starvation", "RW_FAIR");
}
