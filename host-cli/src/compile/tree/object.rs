//! The global symbols of an object file.
//!
//! A tree's kernel and each of its programs have a `main`, and most have a `sleep` and a `printf`.
//! They share one executable, so their symbols are renamed. Debugging information keeps the names.

use std::mem::offset_of;

use object::LittleEndian as LE;
use object::elf::{self, FileHeader64, SectionHeader64, Sym64};
use object::read::elf::{FileHeader, Sym};

use crate::error::{Error, Result};

/// A global symbol.
pub(super) struct Symbol<'a> {
    pub name: &'a str,
    pub is_defined: bool,
    index: usize,
}

pub(super) fn symbols(object: &[u8]) -> Result<Vec<Symbol<'_>>> {
    let read = || {
        let sections = FileHeader64::<LE>::parse(object)?.sections(LE, object)?;
        let table = sections.symbols(LE, object, elf::SHT_SYMTAB)?;
        let global = table.iter().enumerate().filter(|(_, symbol)| !symbol.is_local());
        let symbols = global.map(|(index, symbol)| {
            let name = std::str::from_utf8(table.symbol_name(LE, symbol)?).unwrap_or_default();
            Ok(Symbol { name, is_defined: !symbol.is_undefined(LE), index })
        });
        symbols.collect::<object::Result<_>>()
    };
    read().map_err(unreadable)
}

/// A copy of the object in which some symbols have new names.
pub(super) fn renamed(
    object: &[u8],
    mut new_name: impl FnMut(&Symbol) -> Option<String>,
) -> Result<Vec<u8>> {
    let header = FileHeader64::<LE>::parse(object).map_err(unreadable)?;
    let sections = header.sections(LE, object).map_err(unreadable)?;
    let table = sections.symbols(LE, object, elf::SHT_SYMTAB).map_err(unreadable)?;
    if table.is_empty() {
        return Ok(object.to_vec());
    }
    let symbols_at = sections.section(table.section()).map_err(unreadable)?.sh_offset.get(LE);
    let strings = sections.section(table.string_section()).map_err(unreadable)?;
    let (old_at, old_bytes) =
        (strings.sh_offset.get(LE) as usize, strings.sh_size.get(LE) as usize);

    // The table of names moves to the end of the file, where it can grow.
    let mut copy = [object, object.get(old_at..old_at + old_bytes).unwrap_or_default()].concat();
    for symbol in symbols(object)? {
        let Some(name) = new_name(&symbol) else { continue };
        let (at, offset) = (
            symbols_at as usize + symbol.index * size_of::<Sym64<LE>>(),
            copy.len() - object.len(),
        );
        copy[at..at + 4].copy_from_slice(&(offset as u32).to_le_bytes());
        copy.extend(name.bytes().chain([0]));
    }
    type Section = SectionHeader64<LE>;
    let at = header.e_shoff(LE) as usize + table.string_section().0 * size_of::<Section>();
    let fields = [
        (offset_of!(Section, sh_offset), object.len()),
        (offset_of!(Section, sh_size), copy.len() - object.len()),
    ];
    for (field, value) in fields {
        copy[at + field..][..8].copy_from_slice(&(value as u64).to_le_bytes());
    }
    Ok(copy)
}

fn unreadable(error: object::Error) -> Error {
    Error::Environment(format!("the C compiler made an object file that cannot be read: {error}"))
}
