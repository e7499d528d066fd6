//! The cost of syscalls, locks, processes and threads, as programs inside the guests time them.

use std::collections::BTreeMap;
use std::process::Command;

use crate::Result;
use crate::lab::{Lab, output, program, qemu};
use crate::table::Target::{AtLeast, AtMost};
use crate::table::{Table, median, time};

const ROUNDS: usize = 5;

/// Seconds per operation, by the measure's name, over several rounds.
#[derive(Default)]
struct Samples(BTreeMap<String, Vec<f64>>);

impl Samples {
    /// Boots a guest, and takes the lines `measured NAME NANOS` from its output.
    fn add(&mut self, guest: &mut Command, cpus: u32) -> Result<()> {
        let text = output(guest)?;
        if !text.lines().any(|line| line.trim_end().ends_with(&format!("measured cpus {cpus}"))) {
            return Err(format!("{guest:?} did not run on {cpus} CPUs:\n{text}").into());
        }
        for line in text.lines() {
            if let ["measured", name, nanos] = line.split_whitespace().collect::<Vec<_>>()[..] {
                self.0.entry(name.into()).or_default().push(nanos.parse::<f64>()? / 1e9);
            }
        }
        Ok(())
    }

    /// The median, except of the syscall's loop. Only the host varies in that, and can only slow it.
    fn figure(&self, name: &str) -> Result<f64> {
        let samples = self.0.get(name).filter(|samples| samples.len() == ROUNDS);
        let samples = samples.ok_or(format!("a guest did not measure `{name}`"))?.clone();
        Ok(match name {
            "syscall" => samples.into_iter().fold(f64::INFINITY, f64::min),
            _ => median(samples),
        })
    }
}

fn turnstile(lab: &Lab, cpus: u32) -> Command {
    lab.host_cli(&["run", &program("turnstile.c"), "--cpus", &cpus.to_string()])
}

fn linux(lab: &Lab, cpus: u32) -> Command {
    // On an emulated microvm, Linux finds no timer to calibrate its clock against.
    let mut command = qemu("pc", cpus);
    command.arg("-kernel").arg(lab.linux.join("vmlinuz"));
    command.arg("-initrd").arg(lab.linux.join("initramfs"));
    // QEMU's default CPU would have Linux pay for defences that Turnstile does not have.
    let options = "console=ttyS0 quiet panic=-1 reboot=t mitigations=off";
    command.args(["-serial", "stdio", "-append", options]);
    command
}

pub fn against_linux(lab: &Lab, table: &mut Table) -> Result<()> {
    let mut by_cpus = BTreeMap::<u32, (Samples, Samples)>::new();
    for cpus in [1, 4].repeat(ROUNDS) {
        let (ours, theirs) = by_cpus.entry(cpus).or_default();
        ours.add(&mut turnstile(lab, cpus), cpus)?;
        ours.add(
            &mut lab.host_cli(&["run", &program("threads.c"), "--cpus", &cpus.to_string()]),
            cpus,
        )?;
        theirs.add(&mut linux(lab, cpus), cpus)?;
    }
    for (title, name, cpus, times) in [
        ("trivial syscall", "syscall", 4, 3.0),
        ("semaphore round trip, one CPU", "round-trip", 1, 2.0),
        ("semaphore round trip, four CPUs", "round-trip", 4, 2.0),
        ("contended priority-inheriting lock, four processes", "lock", 4, 2.0),
        ("fork, exit, wait", "fork", 4, 5.0),
        ("thread create and join", "thread", 4, 2.0),
        ("contended mutex, four threads", "mutex", 4, 2.0),
        ("condition variable round trip", "condition", 4, 2.0),
    ] {
        let (ours, theirs) = &by_cpus[&cpus];
        let (ours, theirs) = (ours.figure(name)?, theirs.figure(name)?);
        let measured = format!("{}; Linux {}", time(ours), time(theirs));
        table.row(title, &measured, (theirs / ours, "times faster"), AtLeast(times));
    }
    Ok(())
}

pub fn many_waiters(lab: &Lab, table: &mut Table) -> Result<()> {
    let (mut few, mut many) = (Samples::default(), Samples::default());
    for _ in 0..ROUNDS {
        few.add(turnstile(lab, 4).args(["--", "6"]), 4)?;
        many.add(turnstile(lab, 4).args(["--", "60"]), 4)?;
    }
    let (few, many) = (few.figure("lock")?, many.figure("lock")?);
    let measured = format!("{} with 60, {} with 6", time(many), time(few));
    table.row("hand-off, 60 waiters against 6", &measured, (many / few, "times"), AtMost(1.5));
    Ok(())
}
