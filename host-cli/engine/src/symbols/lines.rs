//! DWARF line tables.

use std::ops::Range;

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use object::{Object, ObjectSection};

/// The line tables of one ELF file.
pub(super) struct Lines<'a>(Context<EndianSlice<'a, LittleEndian>>);

/// A place in the source, in a function that may have been inlined into another.
#[derive(PartialEq, Eq)]
pub(super) struct Frame {
    pub path: String,
    pub line: u32,
}

impl Frame {
    /// Whether it is in one of the system's files. The user's have relative paths.
    pub fn is_library(&self) -> bool {
        self.path.starts_with('/') || self.path.starts_with("../")
    }

    /// The line, counted from 0.
    pub fn index(&self) -> usize {
        self.line as usize - 1
    }
}

pub(super) fn load<'a>(elf: &object::File<'a>) -> Option<Dwarf<EndianSlice<'a, LittleEndian>>> {
    let section = |id: SectionId| {
        let data = elf.section_by_name(id.name()).and_then(|section| section.data().ok());
        Ok::<_, ()>(EndianSlice::new(data.unwrap_or_default(), LittleEndian))
    };
    Dwarf::load(section).ok()
}

impl<'a> Lines<'a> {
    /// Nothing if the debugging information is damaged.
    pub fn of(elf: &object::File<'a>) -> Option<Self> {
        Context::from_dwarf(load(elf)?).ok().map(Lines)
    }

    /// The stretches of `code` that each belong to one place.
    pub fn stretches(&self, code: &Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let rows = self.0.find_location_range(code.start.into(), code.end.into());
        rows.into_iter()
            .flatten()
            .map(|(start, bytes, _)| start as u32..start.wrapping_add(bytes) as u32)
    }

    /// The places that an address belongs to, innermost first.
    pub fn at(&self, address: u64) -> Vec<Frame> {
        let Ok(mut found) = self.0.find_frames(address).skip_all_loads() else { return Vec::new() };
        std::iter::from_fn(|| found.next().ok()?)
            .filter_map(|frame| {
                let location = frame.location?;
                let line = location.line.filter(|&line| line > 0)?;
                Some(Frame { path: location.file?.to_owned(), line })
            })
            .collect()
    }
}
