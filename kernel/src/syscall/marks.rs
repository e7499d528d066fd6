//! Calls that only leave a mark for the host's checker.

use protocol::event::{Edge, EventKind};

use super::Arg;
use crate::error::{Error, Result};
use crate::process::Thread;
use crate::trace;

/// How much of a check's file name and condition is kept.
const TEXT_BYTES: usize = 512;

pub fn region(me: &mut Thread, name: Arg, index: i32, edge: Edge) -> Result<()> {
    let name = name.name(me)?.ok_or(Error::BadAddress)?;
    trace::record(EventKind::Region { name, index, edge });
    Ok(())
}

pub fn check_failed(me: &mut Thread, file: Arg, line: u32, condition: Arg) -> Result<()> {
    let file = me.memory().read_string(file.address(), TEXT_BYTES)?;
    let condition = me.memory().read_string(condition.address(), TEXT_BYTES)?;
    trace::record(EventKind::CheckFailed { file, line, condition });
    Ok(())
}
