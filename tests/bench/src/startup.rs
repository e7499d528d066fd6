//! What one run costs, and what a VM costs while it does nothing.

use std::time::{Duration, Instant};

use crate::lab::{Lab, floor_sample, output, seconds};
use crate::table::Target::AtMost;
use crate::table::{Table, median, time};
use crate::{Result, usage};

const ROUNDS: usize = 41;
const IDLE: Duration = Duration::from_secs(5);

pub fn measure(lab: &Lab, table: &mut Table) -> Result<()> {
    output(&mut lab.host_cli(&["up", "--vm", "bench"]))?;
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let cold = seconds(&mut lab.host_cli(&["run", "prioritylock"]))?;
        let warm = seconds(&mut lab.host_cli(&["run", "prioritylock", "--vm", "bench"]))?;
        rounds.push([floor_sample()?, cold, warm]);
    }
    let [floor, cold, warm] = [0, 1, 2].map(|column| median(rounds.iter().map(|r| r[column])));
    let rows = [("cold `run prioritylock`", cold, 1.6), ("the same on a VM that is up", warm, 0.5)];
    for (name, took, bound) in rows {
        let measured = format!("{}; floor {}", time(took), time(floor));
        table.row(name, &measured, (took / floor, "floors"), AtMost(bound));
    }

    let status = output(&mut lab.host_cli(&["status", "--json"]))?;
    let status: serde_json::Value = serde_json::from_str(&status)?;
    let supervisor =
        status["vms"][0]["supervisor_pid"].as_u64().ok_or("`status` names no supervisor")?;
    let processes = usage::family(supervisor.try_into()?);
    let used = || processes.iter().map(|&pid| usage::cpu_seconds(pid)).sum::<f64>();
    let (began, before) = (Instant::now(), used());
    std::thread::sleep(IDLE);
    let share = 100.0 * (used() - before) / began.elapsed().as_secs_f64();
    table.row("idle VM", "QEMU and its supervisor", (share, "% of a core"), AtMost(2.0));
    let resident = processes.iter().filter_map(|&pid| usage::peak_megabytes(pid)).sum();
    let name = "resident memory of a VM after `prioritylock`";
    table.row(name, "QEMU and its supervisor", (resident, "MB"), AtMost(100.0));

    output(&mut lab.host_cli(&["down", "--vm", "bench"])).map(drop)
}
