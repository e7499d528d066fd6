//! A tree's syscalls, counted by its own names and CPUs.

use alloc::string::String;
use alloc::vec::Vec;

use protocol::CpuId;
use protocol::limits::CPUS;
use protocol::snapshot::NamedCounters;

use crate::arch::cpu;
use crate::error::{Error, Result};

/// So many names still fit in one reply.
const MOST_NAMES: usize = 128;

#[derive(Default)]
pub struct Counts(Vec<(String, [u64; CPUS])>);

impl Counts {
    pub fn add(&mut self, name: &str, cpu: CpuId, times: u32) -> Result<()> {
        let row = self.0.iter().position(|row| row.0 == name).unwrap_or(self.0.len());
        if row == MOST_NAMES || cpu.0 >= cpu::count() {
            return Err(Error::Invalid);
        } else if row == self.0.len() {
            self.0.push((name.into(), [0; CPUS]));
        }
        self.0[row].1[usize::from(cpu.0)] += u64::from(times);
        Ok(())
    }

    pub fn read(&self) -> NamedCounters {
        let on = |cpu: usize| {
            let taken = self.0.iter().filter(|row| row.1[cpu] > 0);
            taken.map(|(name, counts)| (name.clone(), counts[cpu])).collect()
        };
        let total = self.0.iter().flat_map(|row| row.1).sum();
        NamedCounters { per_cpu: (0..cpu::count().into()).map(on).collect(), total }
    }
}
