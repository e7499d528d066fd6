//! The rules that work on any binary: each syscall and each access to shared memory is a step.
//!
//! Stored seeds and replay tokens depend on every rule and constant in this folder, so a change
//! needs a new [`Strategy`](protocol::run::Strategy) variant.
//!
//! `stepping.rs` finds the scheduling points, and `policy.rs` chooses who runs at each.

mod endless;
mod laps;
mod policy;
mod spinning;
mod stepping;
mod strategy;

pub use self::policy::Classic;
pub use self::stepping::{Stepper, Stepping};
