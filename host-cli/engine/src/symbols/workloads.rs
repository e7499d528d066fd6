//! The sources of the built-in workloads, so that reports can quote them.

/// What marks a path as a workload's, whatever folder the kernel was built in.
const MARK: &str = "src/workloads/";

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../../kernel/user/src/workloads/", $name)))),*]
    };
}

/// A workload that is missing here is reported with its lines, but without their text.
const TEXTS: &[(&str, &str)] = embed!(
    "counter.rs",
    "inversion.rs",
    "litmus.rs",
    "peterson.rs",
    "philosophers.rs",
    "prioritylock.rs",
    "producer_consumer.rs",
    "readers_writers.rs",
    "sleeplock.rs",
    "starvation.rs",
    "syscallcount.rs",
    "transactions.rs",
    "transactions/elision.rs",
    "transactions/stm.rs",
);

/// If `path` is a workload's: its place in the repository, and its text as host-cli was built.
pub(super) fn file(path: &str) -> Option<(String, &'static str)> {
    let (_, name) = path.rsplit_once(MARK)?;
    let text = TEXTS.iter().find(|text| text.0 == name).map_or("", |text| text.1);
    Some((format!("kernel/user/{MARK}{name}"), text))
}
