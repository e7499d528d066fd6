//! What each built-in workload must do, as [`protocol::workloads`] describes it.

use protocol::LockId;
use protocol::workloads::{self, Value};

use crate::check::inquiry::{CaseFile, Rank, Tally};
use crate::check::{Finding, RegionRule, Report};
use crate::trace::Meta;

/// The setting of a numeric parameter.
fn number(meta: &Meta, key: &str) -> u64 {
    let param = workloads::find(&meta.workload).and_then(|workload| workload.param(key));
    let given = |param: &workloads::Param| param.parse(meta.params.get(key)?);
    match param.map(|param| given(param).unwrap_or(param.default())) {
        Some(Value::Number(number)) => number.into(),
        _ => 0,
    }
}

/// The region rules of the workload that `meta` names, if it is built in.
pub(crate) fn rules(meta: &Meta) -> Vec<RegionRule> {
    let number = |key| number(meta, key);
    let open = |name: &str, entries| RegionRule {
        name: name.to_owned(),
        entries: Some(entries),
        ..RegionRule::default()
    };
    let exclusive = |name, entries| RegionRule { at_most: Some(1), ..open(name, entries) };
    match meta.workload.as_str() {
        _ if !meta.builtin => Vec::new(),
        "prioritylock" => vec![exclusive("critical", number("children"))],
        "readers-writers" => vec![
            open("read", number("readers") * number("rounds")),
            RegionRule {
                apart_from: vec!["read".to_owned()],
                ..exclusive("write", number("writers") * number("rounds"))
            },
        ],
        "philosophers" => vec![RegionRule {
            ring: number("count").try_into().ok(),
            ..open("eat", number("count") * number("meals"))
        }],
        "sleeplock" | "inversion" => vec![exclusive("critical", 2)],
        "producer-consumer" => vec![exclusive("critical", 2 * number("items"))],
        "starvation" => vec![exclusive("critical", 3 * number("rounds") + 1)],
        _ => Vec::new(),
    }
}

/// Checks the files and lines that a built-in workload leaves behind.
pub(in crate::check) fn check_results(meta: &Meta, file: &mut CaseFile) {
    let outcome = match meta.workload.as_str() {
        _ if !meta.builtin || !file.is_complete() => return,
        "prioritylock" => prioritylock(&file.report),
        "syscallcount" => syscallcount(&file.report, number(meta, "children")),
        _ => return,
    };
    let mut tally = Tally::default();
    tally.seen = 1;
    if let Err(message) = &outcome {
        tally.fail(|| Finding::new(message.clone()));
    }
    file.check((Rank::Failure, "results"), &mut tally, |_| outcome.unwrap_or_default());
}

fn expect_file(report: &Report, name: &str, expected: &str) -> Result<(), String> {
    match report.files.get(name) {
        Some(text) if text == expected => Ok(()),
        Some(text) => Err(format!("{name} holds \"{text:.500}\", not \"{expected:.500}\"")),
        None => Err(format!("{name} is missing")),
    }
}

fn prioritylock(report: &Report) -> Result<String, String> {
    let lock = report.locks.iter().filter(|lock| lock.id == LockId::LAB);
    let order: String = lock.flat_map(|lock| &lock.grants).map(|pid| format!("{pid}-")).collect();
    expect_file(report, "plock.txt", &order)?;
    Ok("plock.txt lists the holders in the order in which they got the lock".to_owned())
}

fn syscallcount(report: &Report, children: u64) -> Result<String, String> {
    // A fork, a wait and four calls of its own for each child; the last wait; the printout.
    let expected = format!("---Total: {}", 6 * children + 2);
    let printed = report.output.lines().rfind(|line| line.starts_with("---Total"));
    if printed != Some(&expected) {
        let printed = printed.unwrap_or("no total");
        return Err(format!(
            "syscalls are miscounted: \"{printed:.100}\" should be \"{expected}\""
        ));
    }
    for child in 0..children {
        expect_file(report, &format!("output{child}.txt"), "Dummy text for test!")?;
    }
    Ok(format!("the printout says \"{expected}\", and each child wrote its file"))
}
