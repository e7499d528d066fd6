//! The races that xv6 has by design.
//!
//! Each is known by the names of the data and of the function. So what a student adds to a stock
//! function is still judged, and so is a stock function that is called without its lock.

use super::Side;
use super::detector::Found;
use crate::trace::{Depth, Kind, Trace};

/// A struct and a member, or nothing and a variable.
type Field = (&'static str, &'static str);

/// What anyone may read without a lock: a stale value does no harm, or the reader is the only one
/// who could have changed it. Only stock code may write it so.
const READ_FREELY: &[Field] = &[
    ("", "ticks"),
    ("", "first"),
    ("", "started"),
    ("", "panicked"),
    ("", "panicking"),
    ("", "initproc"),
    ("proc", "killed"),
    ("proc", "pid"),
    ("proc", "parent"),
    ("proc", "name"),
    ("proc", "sz"),
    ("proc", "pgdir"),
    ("proc", "pagetable"),
    ("cpu", "started"),
    ("spinlock", "cpu"),
    ("spinlock", "name"),
];

/// Functions that read these without the lock that guards them.
const PEEKS: &[(&str, &[Field])] = &[
    ("holding", &[("spinlock", "locked"), ("spinlock", "cpu")]),
    ("procdump", &[("proc", "state"), ("proc", "context")]),
    ("trap", &[("proc", "state")]),
    ("kerneltrap", &[("proc", "state")]),
];

pub(super) fn is_by_design(found: &Found, trace: &Trace) -> bool {
    let (names, sides) = (&trace.meta.names, &found.race.sides);
    if trace.meta.kind != Kind::Tree {
        return false;
    }
    let stock = |side: &Side| names.caller(side.site).filter(|function| function.stock);
    let datum = names
        .at(found.race.address, Depth::Bytes(found.bytes.min(4)))
        .or_else(|| sides.iter().find_map(|side| names.passed(side.site, Depth::Bytes(1)).next()));
    let Some((record, member)) = datum.map(|datum| datum.field) else { return false };
    let is_among = |fields: &[Field]| fields.contains(&(record.as_str(), member.as_str()));
    let peeks = |side: &Side| {
        let function = stock(side).filter(|_| !side.writes());
        function.is_some_and(|it| PEEKS.iter().any(|(name, all)| *name == it.name && is_among(all)))
    };
    let keeps_custom = |side: &Side| !side.writes() || stock(side).is_some();
    sides.iter().any(peeks) || is_among(READ_FREELY) && sides.iter().all(keeps_custom)
}
