//! Says what a piece of memory is, by looking back at how the run has used it.

use protocol::Pid;
use protocol::event::EventKind;
use protocol::watch::{self, Act, Record};

use crate::check::inquiry::Scene;
use crate::trace::{Datum, Depth, UNKNOWN_INDEX};

/// How many records of the past are searched, at most.
const SEARCHED: usize = 1 << 16;

pub(super) struct Description {
    /// As `` `sems[2].value` ``.
    pub(super) words: String,
    /// The same for all the elements of an array.
    pub(super) family: Option<String>,
}

/// The records up to the event with this index, the latest first, each with its event and its task.
pub(super) fn past(scene: Scene<'_>, event: usize) -> impl Iterator<Item = (usize, Pid, Record)> {
    let events = scene.trace.events.iter().enumerate().take(event.saturating_add(1)).rev();
    let records = events.flat_map(|(index, event)| {
        let log = if let EventKind::Accesses(log) = &event.kind { &log[..] } else { &[] };
        let records = log.chunks_exact(watch::RECORD_BYTES).rev().flat_map(watch::records);
        records.map(move |record| (index, event.pid, record))
    });
    records.take(SEARCHED)
}

/// Describes what `pid` touched with `access`, in the event with this index.
pub(super) fn describe(scene: Scene, (event, pid): (usize, Pid), access: Record) -> Description {
    let (names, model) = (&scene.trace.meta.names, scene.model);
    let named = |words, name: &str| Description {
        words,
        family: Some(name.split(['[', ']']).step_by(2).collect()),
    };
    if let Some(Datum { name, .. }) = names.at(access.address, Depth::Bytes(access.bytes)) {
        return named(format!("`{name}`"), &name);
    }

    if let Some(name) = names.overrun(access.address) {
        return named(format!("`{name}`, which is past the end of that array"), &name);
    }

    // Each line has its own name for the memory, and a variable says more than a pointer does.
    let location = model.locate(pid, access.address);
    let rank = |datum: &Datum| (datum.indirect, datum.local, datum.name.starts_with('*'));
    let (mut best, mut block) = (None::<(Datum, u32)>, None);
    for (_, pid, record) in past(scene, event) {
        let start = model.locate(pid, record.address);
        let is_near = start <= location && location - start < record.bytes.into();
        if record.act == Act::Allocate && is_near {
            block = Some(record);
            break;
        }
        if is_near
            && record.act != Act::Free
            && let Some(datum) = names.touched(&Record { bytes: access.bytes, ..record })
            && best.as_ref().is_none_or(|(best, _)| rank(&datum) < rank(best))
        {
            best = Some((datum, record.site));
        }
    }

    let line = block.and_then(|block| scene.source(block.site));
    match (best, block.zip(line)) {
        (Some((Datum { name, indirect: false, .. }, site)), _) => {
            let function = names.caller(site).map_or("", |function| &function.name);
            named(format!("`{name}`, a local variable of `{function}`"), &name)
        }
        (Some((Datum { mut name, stride, .. }, _)), Some((block, line))) => {
            // An array that fills its block begins where that does.
            let stride = stride.filter(|&it| block.bytes.is_multiple_of(it) && it > 0);
            if let Some((stride, front)) = stride.zip(name.strip_suffix(UNKNOWN_INDEX))
                && !front.contains(['.', '>'])
            {
                name = format!("{front}[{}]", (access.address - block.address) / stride);
            }
            named(format!("`{name}`, in the block allocated at {line}"), &name)
        }
        (Some((Datum { name, .. }, _)), None) => named(format!("`{name}`"), &name),
        (None, Some((block, line))) => {
            let offset = access.address - block.address;
            named(format!("byte {offset} of the block allocated at {line}"), &line.to_string())
        }
        (None, None) => {
            Description { words: format!("the memory at {:#x}", access.address), family: None }
        }
    }
}
