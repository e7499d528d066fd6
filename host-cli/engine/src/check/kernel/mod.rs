//! Checks that no program can fail on a correct kernel. Each draws only on what is certain, so it
//! stays silent however the CPUs interleave.

pub(super) mod barging;
pub(super) mod barrier;
pub(super) mod counters;
pub(super) mod exclusion;
pub(super) mod inheritance;
pub(super) mod lines;
pub(super) mod order;
pub(super) mod ownership;
pub(super) mod permits;
pub(super) mod wakeups;
