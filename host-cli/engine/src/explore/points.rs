//! Where a plain access of a watched program is a scheduling point.
//!
//! Accesses that do not race commute with everything, so only those that were seen to race need be.

use std::collections::BTreeSet;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::check;
use crate::program::Program;
use crate::symbols::Line;
use crate::trace::Trace;

const FILE_HASH: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);

/// A set of places in a program. The default is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Points(BTreeSet<Place>);

/// Tokens hold this, so it may only gain variants, at its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Place {
    /// All the user's code, apart from what an xv6 tree comes with.
    Everywhere,
    /// A line, which means the same to any compiler. The file is known by a hash of its name.
    Line { file: u16, line: u32 },
    /// The hook that returns here, in a library's template.
    Hook(u32),
}

impl Place {
    fn line(file: &str, line: u32) -> Place {
        Place::Line { file: FILE_HASH.checksum(file.as_bytes()), line }
    }
}

impl Points {
    /// No place at all.
    pub fn none() -> Points {
        Points::default()
    }

    /// All the user's own code.
    pub fn everywhere() -> Points {
        Points(BTreeSet::from([Place::Everywhere]))
    }

    /// Adds the places that race in an annotated trace. Returns whether any of them is new.
    pub fn learn(&mut self, trace: &Trace) -> bool {
        let races = check::races(trace);
        let sides = races.iter().flat_map(|race| &race.sides);
        sides.fold(false, |grew, side| self.add(trace, side.pc) | grew)
    }

    /// Adds the place of the hook that returns to `pc`. Returns whether it is new.
    pub(crate) fn add(&mut self, trace: &Trace, pc: u32) -> bool {
        let source = trace.source_of_call(pc);
        self.0.insert(source.map_or(Place::Hook(pc), |it| Place::line(&it.file, it.line)))
    }

    pub(crate) fn merge(&mut self, other: &Points) {
        self.0.extend(&other.0);
    }

    /// The code at these places, by rising address.
    pub fn ranges(&self, program: &Program) -> Vec<Range<u32>> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let stock = self.0.contains(&Place::Everywhere).then(|| program.symbols.stock_code());
        let is_own = |line: &Line| {
            stock.as_ref().is_some_and(|stock| {
                let next = stock.partition_point(|code| code.end <= line.code.start);
                stock.get(next).is_none_or(|code| !code.contains(&line.code.start))
            })
        };
        let is_listed = |line: &Line| {
            let has_number =
                |place: &Place| matches!(*place, Place::Line { line: at, .. } if at == line.line);
            self.0.iter().any(has_number) && self.0.contains(&Place::line(&line.file, line.line))
        };
        let lines = program.symbols.lines().iter().filter(|line| is_own(line) || is_listed(line));
        let hooks = self.0.iter().filter_map(|place| match *place {
            Place::Hook(pc) => Some(pc.saturating_sub(protocol::watch::POINT_BYTES as u32)..pc),
            _ => None,
        });
        let mut ranges: Vec<_> = lines.map(|line| line.code.clone()).chain(hooks).collect();
        ranges.sort_by_key(|code| code.start);
        ranges.dedup_by(|next, last| {
            let touches = next.start <= last.end;
            last.end = if touches { last.end.max(next.end) } else { last.end };
            touches
        });
        ranges
    }
}
