//! Seeded runs: one thread at a time, chosen anew at every scheduling point, on a virtual clock.
//!
//! There are two sets of rules. The `classic` ones need nothing of a program, and stand behind the
//! seeds of xv6 programs. The `guided` ones know threads, watched programs and store buffers.

pub mod classic;
pub mod guided;

use alloc::boxed::Box;

use protocol::run::{Seeded, Strategy};

use crate::sched::policy::Policy;

/// The policy that schedules a seeded run.
pub fn policy(seeded: &Seeded, setting: impl FnOnce() -> guided::Setting) -> Box<dyn Policy> {
    match &seeded.strategy {
        Strategy::Guided(guide) => guided::begin(guide, setting()),
        _ => Box::new(classic::Classic::new(seeded)),
    }
}
