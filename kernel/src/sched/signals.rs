//! Signals, as the rest of the kernel calls on them. A set of signals has [`Signal::bit`] for each.

use protocol::{Nanos, Pid};

pub use super::table::signals::{Addressee, Dispositions, Sent, Signal};
use super::{SCHEDULER, current};
use crate::error::Result;

pub fn send(to: Addressee, sent: Sent) -> Result<()> {
    SCHEDULER.lock().send(to, sent, current())
}

/// The process of an addressee. Fails if there is no such addressee.
pub fn process_of(to: Addressee) -> Result<Pid> {
    SCHEDULER.lock().process_of(to)
}

/// Takes the lowest signal in `set` that is pending for the caller or for its process.
pub fn take(set: u64) -> Option<Sent> {
    SCHEDULER.lock().take_signal(current(), set)
}

pub fn pending() -> u64 {
    SCHEDULER.lock().pending(current())
}

/// Says which signals the caller blocks, and which it waits for all the same.
pub fn set_masks(blocked: u64, awaited: u64) {
    SCHEDULER.lock().set_masks(current(), blocked, awaited);
}

pub fn set_dispositions(process: Pid, dispositions: Dispositions) {
    SCHEDULER.lock().set_dispositions(process, dispositions);
}

/// When the alarm of a process next goes off, and how often after that.
pub fn alarm(process: Pid) -> (Option<Nanos>, Nanos) {
    SCHEDULER.lock().alarm(process)
}

/// Replaces the alarm of a process, and returns the old one.
pub fn set_alarm(process: Pid, at: Option<Nanos>, interval: Nanos) -> (Option<Nanos>, Nanos) {
    SCHEDULER.lock().set_alarm(process, at, interval)
}
