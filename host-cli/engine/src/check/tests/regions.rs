//! Region rules, from marks and from output lines.

use protocol::event::{Edge, EndReason, EventKind};
use regex::Regex;

use super::Script;
use crate::check::{RegionLines, RegionRule, Report, Rules, judge};

impl Script {
    fn enter(&mut self, pid: u32, name: &str, index: i32) -> &mut Self {
        self.event(pid, EventKind::Region { name: name.to_owned(), index, edge: Edge::Enter })
    }

    fn leave(&mut self, pid: u32, name: &str, index: i32) -> &mut Self {
        self.event(pid, EventKind::Region { name: name.to_owned(), index, edge: Edge::Leave })
    }

    fn under(&self, rule: &RegionRule) -> Report {
        let rules = Rules { regions: vec![rule.clone()], ..Rules::default() };
        judge(&self.ended(EndReason::Exited), &rules)
    }
}

fn eat() -> RegionRule {
    RegionRule { name: "eat".to_owned(), ..RegionRule::default() }
}

#[test]
fn at_most_and_at_least_bound_the_peak() {
    let rule = RegionRule { at_most: Some(2), at_least: Some(2), ..eat() };
    let mut run = Script::new(4);
    run.enter(2, "eat", 0).leave(2, "eat", 0).enter(3, "eat", 1);
    run.under(&rule).fails("region", "never had more than 1 inside");
    run.enter(2, "eat", 0).under(&rule).is_clean();
    assert_eq!((run.judge().regions[0].entries, run.judge().regions[0].peak), (3, 2));
    run.clone().exit(3).enter(4, "eat", 2).under(&rule).is_clean();
    assert_eq!(
        run.enter(4, "eat", 2).under(&rule).fails("region", "3 inside at once").pids.len(),
        3
    );
}

#[test]
fn neighbours_in_a_ring_stay_apart_whichever_id_comes_first() {
    let rule = RegionRule { ring: Some(5), ..eat() };
    let pair =
        |first, second| Script::new(3).enter(2, "eat", first).enter(3, "eat", second).under(&rule);
    for (first, second) in [(0, 1), (3, 2), (4, 0), (0, 4), (5, 1), (4, 5)] {
        pair(first, second).fails("region", "its neighbour");
    }
    for (first, second) in [(0, 2), (4, 1), (5, 3)] {
        pair(first, second).is_clean();
    }
}

#[test]
fn regions_stay_apart_whichever_is_entered_first() {
    let rule = RegionRule { apart_from: vec!["cook".to_owned()], ..eat() };
    for [first, second] in [["eat", "cook"], ["cook", "eat"]] {
        let mut run = Script::new(3);
        run.enter(2, first, 0);
        run.clone().enter(3, first, 1).under(&rule).is_clean();
        run.clone().leave(2, first, 0).enter(3, second, 0).under(&rule).is_clean();
        run.enter(3, second, 0).under(&rule).fails("region", "must stay apart");
    }
}

#[test]
fn entries_are_exact_unless_the_run_is_cut_short() {
    let rule = RegionRule { entries: Some(2), ..eat() };
    let mut run = Script::new(2);
    run.enter(2, "eat", 0).under(&rule).fails("region", "entered 1 time, not 2");
    let rules = Rules { regions: vec![rule.clone()], ..Rules::default() };
    judge(&run.ended(EndReason::Ticks), &rules).is_clean();
    run.enter(2, "eat", 0).under(&rule).is_clean();
    run.enter(2, "eat", 0).under(&rule).fails("region", "entered 3 times, not 2");
}

#[test]
fn lines_are_put_together_for_each_process() {
    let (enter, leave) =
        (Regex::new(r"^(\d+) eats$").unwrap(), Regex::new(r"^(\d+) is full$").unwrap());
    let rule = RegionRule { lines: Some(RegionLines { enter, leave }), ring: Some(5), ..eat() };
    let mut run = Script::new(4);
    run.output(2, "0 ").output(3, "2 eats\r\n2 is ").output(2, "eats\n").enter(4, "eat", 1);
    run.under(&rule).is_clean();
    run.clone().output(4, "3 eats\n").under(&rule).fails("region", "its neighbour, index 2");
    run.clone().output(4, "3 eats").exit(4).under(&rule).fails("region", "its neighbour");
    run.output(3, "full\n").output(4, "3 eats\n").under(&rule).is_clean();
}

#[test]
fn a_built_in_workload_brings_its_own_rules() {
    let mut run = Script::new(3);
    run.trace.meta.workload = "readers-writers".to_owned();
    run.enter(2, "read", 0).enter(3, "write", 0).judge().is_clean();
    run.trace.meta.builtin = true;
    run.judge().fails("region", "\"read\" was occupied");
    run.trace.meta.workload = "philosophers".to_owned();
    run.enter(2, "eat", 4).enter(3, "eat", 0).judge().fails("region", "its neighbour, index 4");
}
