//! Lines that a run must print, and lines that it must not.

use protocol::event::{EndReason, EventKind};

use crate::check::inquiry::{CaseFile, End, Rank, Scene, Tally, at, count};
use crate::check::{Finding, Rules};

pub(in crate::check) fn check(rules: &Rules, scene: Scene, file: &mut CaseFile) {
    let mut tally = Tally::default();
    tally.seen = (rules.expect.len() + rules.reject.len()) as u64;
    let lines = || file.report.output.lines();
    for pattern in &rules.reject {
        if let Some((number, line)) = lines().enumerate().find(|(_, line)| pattern.is_match(line)) {
            tally.fail(|| rejected(scene, number, line, pattern.as_str()));
        }
    }
    // A run that was cut short might still have printed the line.
    if file.is_complete() || file.end == End::Kernel(EndReason::Ticks) {
        for pattern in rules.expect.iter().filter(|it| !lines().any(|line| it.is_match(line))) {
            let seen = match lines().next_back() {
                Some(line) => format!("the last line is \"{line:.100}\""),
                None => "nothing was printed".to_owned(),
            };
            tally.fail(|| Finding::new(format!("no line of output matches `{pattern}`; {seen}")));
        }
    }
    file.check((Rank::Failure, "output"), &mut tally, |seen| count(seen, "pattern"));
}

/// Blames the call that printed the end of the line with this number, counted from 0.
fn rejected(scene: Scene, number: usize, line: &str, pattern: &str) -> Finding {
    let events = &scene.trace.events;
    let (mut ended, mut place) = (0, 0);
    for (index, event) in events.iter().enumerate() {
        if let EventKind::Output(bytes) = &event.kind
            && ended <= number
        {
            ended += bytes.iter().filter(|&&byte| byte == b'\n').count();
            place = index;
        }
    }
    let pid = events[place].pid;
    let source = events[..place].iter().rev().find_map(|event| match event.kind {
        EventKind::Call { site, .. } if event.pid == pid => Some(scene.source(site)),
        _ => None,
    });
    let source = source.flatten();
    let message = format!(
        "{} printed \"{line:.100}\"{}, which matches the rejected pattern `{pattern}`",
        scene.model.who(pid),
        at(source)
    );
    Finding { event: Some(place), ..Finding::new(message) }.naming(pid, source)
}
