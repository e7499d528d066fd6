//! The state of a run at one moment.

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::event::Wait;
use crate::lock::LockKind;
use crate::{CpuId, LockId, Pid, Priority, Syscall, Ticks};

/// The syscall counters, all read at the same instant.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Counters {
    /// For each CPU, the calls that it took. Those it never took are left out.
    pub per_cpu: Vec<Vec<(Syscall, u64)>>,
    /// The shared total, which is kept apart from the per-CPU counts.
    pub total: u64,
}

/// The syscalls of an xv6 tree, under its own names.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NamedCounters {
    /// For each CPU that the tree's kernel sees, the calls that it took, and how often.
    pub per_cpu: Vec<Vec<(String, u64)>>,
    /// All of them.
    pub total: u64,
}

impl From<&Counters> for NamedCounters {
    fn from(Counters { per_cpu, total }: &Counters) -> Self {
        let row =
            |row: &Vec<(Syscall, u64)>| row.iter().map(|it| (it.0.name().into(), it.1)).collect();
        NamedCounters { per_cpu: per_cpu.iter().map(row).collect(), total: *total }
    }
}

/// A call that Turnstile does not have counts as [`Syscall::Unknown`].
impl From<&NamedCounters> for Counters {
    fn from(NamedCounters { per_cpu, total }: &NamedCounters) -> Self {
        let call = |name: &str| Syscall::ALL.iter().copied().find(|call| call.name() == name);
        let row = |row: &Vec<(String, u64)>| {
            row.iter().map(|it| (call(&it.0).unwrap_or(Syscall::Unknown), it.1)).collect()
        };
        Counters { per_cpu: per_cpu.iter().map(row).collect(), total: *total }
    }
}

impl Counters {
    /// The number of calls that each CPU took.
    pub fn cpu_totals(&self) -> impl Iterator<Item = u64> + '_ {
        let sum = |calls: &Vec<(Syscall, u64)>| {
            calls.iter().fold(0, |sum: u64, &(_, count)| sum.saturating_add(count))
        };
        self.per_cpu.iter().map(sum)
    }
}

/// One lock, read while its own spinlock was held.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LockSnapshot {
    /// Its id.
    pub id: LockId,
    /// Its name.
    pub name: String,
    /// Its kind.
    pub kind: LockKind,
    /// Who holds it. For a semaphore, who took permits that have not come back.
    pub holders: Vec<Pid>,
    /// Who waits, in the order in which they would be served.
    pub waiters: Vec<Waiter>,
    /// A semaphore's free permits.
    pub permits: Option<u32>,
}

/// A process in a lock's queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Waiter {
    /// Who.
    pub pid: Pid,
    /// What it is ranked by: its pid at the lab's lock, else its effective priority.
    pub priority: u32,
    /// For how long it has waited.
    pub waited_ticks: Ticks,
}

/// One row of the process table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProcessSnapshot {
    /// Who.
    pub pid: Pid,
    /// Its parent, or [`Pid::KERNEL`] for the first process and for orphans.
    pub parent: Pid,
    /// What it is doing.
    pub state: ProcessState,
    /// The priority that it asked for.
    pub base_priority: Priority,
    /// Its priority, inheritance included.
    pub priority: Priority,
}

/// What a process is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ProcessState {
    /// It waits for a CPU.
    Runnable,
    /// It runs on this CPU.
    Running(CpuId),
    /// It sleeps.
    Blocked(Wait),
    /// It has exited with this status, which its parent has yet to collect.
    Zombie(i32),
}

/// What a program's source calls the things of a run, which the kernel knows only by number.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Labels {
    /// The variables of locks.
    pub locks: Vec<(LockId, String)>,
    /// The functions that threads were started to run.
    pub threads: Vec<(Pid, String)>,
}

/// The state of the VM.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// The CPUs online.
    pub cpus: u8,
    /// The runs started since boot.
    pub runs: u64,
    /// Whether the latest is in progress.
    pub running: bool,
    /// Its `argv[0]`, or nothing before the first run.
    pub workload: String,
    /// Its clock.
    pub ticks: Ticks,
    /// The pages that processes hold or have reserved: 0 between runs.
    pub process_pages: u64,
    /// The pages that hold loaded programs.
    pub program_pages: u64,
    /// The bytes in use on the kernel's heap.
    pub heap_bytes: u64,
}

/// The use of one kernel spinlock during a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SpinlockStats {
    /// What it guards.
    pub name: String,
    /// How often it was taken.
    pub acquisitions: u64,
    /// How often a CPU had to spin for it.
    pub contentions: u64,
    /// The time spent spinning, over all acquisitions.
    pub wait: Durations,
    /// The time it was held.
    pub hold: Durations,
}

/// A summary of some lengths of time, in nanoseconds. All are 0 when there were none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Durations {
    /// The shortest.
    pub min: u64,
    /// The longest.
    pub max: u64,
    /// The sum.
    pub total: u64,
}
