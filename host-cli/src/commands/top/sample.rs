//! Reads a VM, and works out rates from one reading to the next.

use std::time::Instant;

use protocol::snapshot::{Labels, LockSnapshot, ProcessSnapshot, ProcessState, Status};
use protocol::{CpuId, Pid};
use serde::Serialize;
use serde_json::{Value, json};

use crate::check::SCHEMA;
use crate::client::Client;
use crate::commands::{locks, ps};
use crate::error::Result;

/// One reading. Its parts are read one after another, and each is consistent in itself.
pub(super) struct Sample {
    pub(super) status: Status,
    pub(super) cpus: Vec<Cpu>,
    pub(super) processes: Vec<ProcessSnapshot>,
    pub(super) locks: Vec<LockSnapshot>,
    pub(super) labels: Labels,
}

#[derive(Serialize)]
pub(super) struct Cpu {
    pub(super) running: Option<Pid>,
    pub(super) syscalls: u64,
    pub(super) syscalls_per_second: u64,
}

pub(super) struct Sampler {
    client: Client,
    last: Option<Counts>,
}

/// Each CPU's syscalls at some time in some run.
struct Counts {
    when: Instant,
    run: u64,
    per_cpu: Vec<u64>,
}

impl Sampler {
    pub(super) fn new(client: Client) -> Sampler {
        Sampler { client, last: None }
    }

    /// The first reading's rates are 0.
    pub(super) fn read(&mut self) -> Result<Sample> {
        let status = self.client.status()?;
        let per_cpu = self.client.counters(false)?.cpu_totals().collect();
        let counts = Counts { when: Instant::now(), run: status.runs, per_cpu };
        let (processes, locks) = (self.client.processes()?, self.client.locks()?);
        let labels = self.client.labels(&locks, &processes)?;
        let cpu = |id: CpuId| Cpu {
            running: processes
                .iter()
                .find(|it| it.state == ProcessState::Running(id))
                .map(|it| it.pid),
            syscalls: counts.of(id),
            syscalls_per_second: self.last.as_ref().map_or(0, |last| counts.rate_since(last, id)),
        };
        let cpus = (0..status.cpus).map(CpuId).map(cpu).collect();
        self.last = Some(counts);
        Ok(Sample { status, cpus, processes, locks, labels })
    }
}

impl Counts {
    fn of(&self, cpu: CpuId) -> u64 {
        self.per_cpu.get(cpu.index()).copied().unwrap_or(0)
    }

    fn rate_since(&self, earlier: &Counts, cpu: CpuId) -> u64 {
        // A new run, or a reset, starts the count again.
        let goes_on = self.run == earlier.run && self.of(cpu) >= earlier.of(cpu);
        let calls = self.of(cpu) - if goes_on { earlier.of(cpu) } else { 0 };
        (calls as f64 / (self.when - earlier.when).as_secs_f64()).round() as u64
    }
}

impl Sample {
    pub(super) fn json(&self) -> Value {
        let Sample { status, cpus, processes, locks, labels } = self;
        json!({
            "schema": SCHEMA,
            "workload": (status.runs > 0).then_some(&status.workload),
            "running": status.running,
            "ticks": status.ticks,
            "cpus": cpus,
            "processes": Vec::from_iter(processes.iter().map(|it| ps::describe(it, locks, labels))),
            "locks": Vec::from_iter(locks.iter().map(|it| locks::lock_json(it, labels))),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_rate_survives_a_reset_and_a_new_run() {
        let earlier = Counts { when: Instant::now(), run: 1, per_cpu: vec![100] };
        let when = earlier.when + Duration::from_millis(500);
        let rate =
            |run, calls| Counts { when, run, per_cpu: vec![calls] }.rate_since(&earlier, CpuId(0));
        assert_eq!([rate(1, 150), rate(1, 100), rate(1, 10), rate(2, 150)], [100, 0, 20, 300]);
    }
}
