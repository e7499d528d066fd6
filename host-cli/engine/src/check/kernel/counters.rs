//! Every syscall is counted once, on the CPU that took it, and once in the shared total.

use protocol::event::{EndReason, Event, EventKind};
use protocol::snapshot::Counters;
use protocol::{Syscall, limits};

use crate::check::inquiry::{CaseFile, End, Inquiry, Rank, Scene, Tally, count};
use crate::check::{Finding, Syscalls};

const SYSCALLS: usize = Syscall::ALL.len();

pub(in crate::check) struct Counting {
    /// The `Call` events since the last reset, by CPU and syscall.
    recorded: [[u64; SYSCALLS]; limits::CPUS],
    /// The processes alive at the last reset. Each may have been between the counting of a call and
    /// its recording.
    straddlers: u64,
    /// The processes killed since, and the threads started. Each may have died between the two.
    kills: u64,
    counted: Option<Counters>,
    /// What an xv6 tree's processes asked of its own kernel.
    of_tree: Option<Syscalls>,
}

impl Default for Counting {
    fn default() -> Self {
        Counting {
            recorded: [[0; SYSCALLS]; limits::CPUS],
            straddlers: 0,
            kills: 0,
            counted: None,
            of_tree: None,
        }
    }
}

impl Counting {
    /// What the counters would say if they held just the recorded calls.
    fn recount(&self, cpus: u8) -> Counters {
        let calls = |counts: &[u64; SYSCALLS]| {
            Syscall::ALL.iter().copied().zip(*counts).filter(|&(_, count)| count > 0).collect()
        };
        let per_cpu = self.recorded.iter().take(cpus.into()).map(calls).collect();
        Counters { per_cpu, total: self.recorded.as_flattened().iter().sum() }
    }

    /// The first count that the recorded calls contradict.
    fn miscount(&self, counters: &Counters, whole: bool) -> Option<String> {
        let (fewer, more) = (self.straddlers, self.straddlers + self.kills);
        for (cpu, recorded) in self.recorded.iter().enumerate() {
            let mut counted = [0_u64; SYSCALLS];
            for &(call, count) in counters.per_cpu.get(cpu).into_iter().flatten() {
                counted[call as usize] = counted[call as usize].saturating_add(count);
            }
            if counted == *recorded {
                continue;
            }
            for ((call, &made), counted) in Syscall::ALL.iter().zip(recorded).zip(counted) {
                // A parallel run records no polls, and one that is cut short misses its last calls.
                let all_recorded =
                    whole && (made > 0 || !(call.is_poll() || call.is_told_by_deeds()));
                let fault = match counted {
                    _ if counted.saturating_add(fewer) < made => "on no CPU, or on the wrong one",
                    _ if all_recorded && counted > made + more => "twice, or on the wrong CPU",
                    _ => continue,
                };
                return Some(format!(
                    "a syscall is counted {fault}: CPU {cpu} took {} of {} and counted {counted}",
                    count(made, "call"),
                    call.name()
                ));
            }
        }
        None
    }
}

impl Inquiry for Counting {
    fn before(&mut self, event: &Event, scene: Scene) {
        match &event.kind {
            EventKind::Call { call, .. } => self.recorded[event.cpu.index()][*call as usize] += 1,
            EventKind::CountersReset => {
                let straddlers = scene.model.live().count() as u64;
                *self = Counting { straddlers, ..Counting::default() };
            }
            EventKind::Kill { .. } | EventKind::Thread { .. } => self.kills += 1,
            EventKind::Counters(counters) => self.counted = Some(Counters::clone(counters)),
            EventKind::Counted(counters) => self.of_tree = Some(Syscalls::from(&**counters)),
            _ => {}
        }
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        let Some(counters) = &self.counted else {
            file.report.syscalls = Syscalls::from(&self.recount(file.report.cpus));
            return;
        };
        file.report.syscalls = self.of_tree.take().unwrap_or_else(|| Syscalls::from(counters));
        let (sum, total) = (counters.cpu_totals().fold(0, u64::saturating_add), counters.total);
        let whole = matches!(file.end, End::Kernel(EndReason::Exited | EndReason::Stalled));
        let mut tally = Tally::default();
        tally.seen = 1;
        if sum != total {
            let fault = if sum > total { "twice" } else { "on no CPU" };
            let message = format!(
                "a syscall is counted {fault}: the CPUs' counts add up to {sum}, and the shared \
                 total is {total}"
            );
            tally.fail(|| Finding::new(message));
        } else if !scene.model.kind().is_watched()
            // A runtime's calls are counted, but most leave no `Call` to compare with.
            && let Some(message) = self.miscount(counters, whole)
        {
            tally.fail(|| Finding::new(message));
        }
        file.check((Rank::Kernel, "syscall-counts"), &mut tally, |_| {
            format!("the CPUs' counts add up to the shared total, {total}")
        });
    }
}
