//! What the host has given a process, thread by thread, as `/proc` tells it.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

/// A reading of every thread, by its id.
pub(super) type Usage = BTreeMap<u32, Thread>;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Thread {
    /// The processor time that it has had.
    pub ran: Duration,
    /// How long it has been ready with no processor. It is zero on a host that keeps no count.
    pub waited: Duration,
    /// Whether it sleeps of its own accord, and is not running, ready, stopped or swapped out.
    pub sleeps: bool,
}

/// Nothing if the process has gone, or has one thread and so is only a script that started QEMU.
pub(super) fn read(pid: u32) -> Option<Usage> {
    let entries = fs::read_dir(format!("/proc/{pid}/task")).ok()?.flatten();
    let threads = entries.filter_map(|entry| {
        Some((entry.file_name().to_str()?.parse().ok()?, thread(&entry.path())?))
    });
    Some(threads.collect()).filter(|usage: &Usage| usage.len() > 1)
}

fn thread(folder: &Path) -> Option<Thread> {
    let stat = fs::read_to_string(folder.join("stat")).ok()?;
    let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
    let sleeps = fields[0] == "S";
    let exact = fs::read_to_string(folder.join("schedstat")).unwrap_or_default();
    let mut nanos = exact.split(' ').map_while(|it| it.parse().ok().map(Duration::from_nanos));
    if let (Some(ran), Some(waited)) = (nanos.next().filter(|ran| !ran.is_zero()), nanos.next()) {
        return Some(Thread { ran, waited, sleeps });
    }
    let user_and_system = fields.get(11..13)?.iter().map(|ticks| ticks.parse::<u64>().ok());
    let millis =
        user_and_system.sum::<Option<u64>>()? * 1000 / rustix::param::clock_ticks_per_second();
    Some(Thread { ran: Duration::from_millis(millis), waited: Duration::ZERO, sleeps })
}
