//! Checks of the program.

pub(super) mod abandoned;
pub(super) mod complaints;
pub(super) mod deadlock;
pub(super) mod ending;
pub(super) mod failures;
pub(super) mod lock_order;
mod memory;
pub(super) mod output;
pub(super) mod races;
pub(super) mod refused;
pub(super) mod regions;
pub(super) mod stand_in;
pub(super) mod starvation;
pub(super) mod workloads;
