//! Seeded runs: one thread at a time, chosen anew at every scheduling point, on a virtual clock.

pub mod classic;

use alloc::boxed::Box;

use protocol::run::Seeded;

use crate::sched::policy::Policy;

/// The policy that schedules a seeded run.
pub fn policy(seeded: &Seeded) -> Box<dyn Policy> {
    Box::new(classic::Classic::new(seeded))
}
