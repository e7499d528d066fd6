//! What a process and those below it use of the host, as `/proc` tells it.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use crate::Result;

/// The contents of one file for each thread of a process.
fn per_thread(pid: u32, file: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).into_iter().flatten().flatten();
    threads.filter_map(|thread| fs::read_to_string(thread.path().join(file)).ok()).collect()
}

/// The process and all its descendants.
pub fn family(pid: u32) -> Vec<u32> {
    let children = per_thread(pid, "children").join(" ");
    let children = children.split_whitespace().filter_map(|child| child.parse().ok());
    [pid].into_iter().chain(children.flat_map(family)).collect()
}

/// The seconds for which a process has run on a core.
pub fn cpu_seconds(pid: u32) -> f64 {
    let nanos = |stat: &String| stat.split(' ').next()?.parse::<f64>().ok();
    per_thread(pid, "schedstat").iter().filter_map(nanos).sum::<f64>() / 1e9
}

/// The most memory that a process has had resident, in MB.
pub fn peak_megabytes(pid: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

pub struct Usage {
    pub seconds: f64,
    /// The peak of the command itself, and the greatest peak of any QEMU that it started.
    pub own_megabytes: f64,
    pub qemu_megabytes: f64,
}

/// Runs a command that must succeed, and watches its memory.
pub fn watch(command: &mut Command) -> Result<Usage> {
    let began = Instant::now();
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let mut peaks = BTreeMap::<bool, f64>::new();
    let status = loop {
        for pid in family(child.id()) {
            let name = fs::read_to_string(format!("/proc/{pid}/comm")).unwrap_or_default();
            if pid == child.id() || name.starts_with("qemu") {
                let peak = peaks.entry(pid == child.id()).or_default();
                *peak = peak.max(peak_megabytes(pid).unwrap_or(0.0));
            }
        }
        if let Some(status) = child.try_wait()? {
            break status;
        }
        thread::sleep((began.elapsed() / 50).min(Duration::from_millis(100)));
    };
    if !status.success() {
        return Err(format!("{command:?}: {status}").into());
    }
    let [own_megabytes, qemu_megabytes] =
        [true, false].map(|own| peaks.remove(&own).unwrap_or(0.0));
    Ok(Usage { seconds: began.elapsed().as_secs_f64(), own_megabytes, qemu_megabytes })
}
