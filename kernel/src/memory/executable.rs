//! Reads an untrusted ELF file and checks that it can run here. It uses nothing of the kernel's, so
//! it can be fuzzed on the host.

use alloc::vec::Vec;
use core::ops::Range;

use elf::abi::{EM_X86_64, ET_EXEC, PF_W, PF_X, PT_DYNAMIC, PT_INTERP, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::segment::{ProgramHeader, SegmentTable};
use protocol::abi::{PAGE_BYTES, PROGRAM, SHARED};

const SEGMENTS: usize = 16;
const IDENT_BYTES: usize = 16;
const PROGRAM_HEADER_BYTES: usize = 56;
const DAMAGED: &str = "the ELF file is cut short or damaged";
const NOT_STATIC: &str = "the ELF file is not a static executable; link it with -static -no-pie";

pub struct Executable<'a> {
    pub entry: u32,
    /// See [`protocol::abi::flags`].
    pub flags: u32,
    /// By rising address, and no two on one page. There is at least one.
    pub segments: Vec<Segment<'a>>,
}

pub struct Segment<'a> {
    /// Whole pages, inside [`PROGRAM`] or, if they are data, [`SHARED`].
    pub pages: Range<usize>,
    /// Where `bytes` go. The rest of the pages is zero.
    pub address: usize,
    pub bytes: &'a [u8],
    pub write: bool,
    pub execute: bool,
}

/// Returns the program, or what is wrong with the file.
pub fn parse(file: &[u8]) -> Result<Executable<'_>, &'static str> {
    let (ident, tail) = file.split_at_checked(IDENT_BYTES).ok_or(DAMAGED)?;
    let ident = parse_ident::<LittleEndian>(ident).or(Err("this is no little-endian ELF file"))?;
    let header = FileHeader::parse_tail(ident, tail).or(Err(DAMAGED))?;
    if header.class != Class::ELF64 || header.e_machine != EM_X86_64 {
        return Err("the ELF file is not for x86-64; run its C source instead");
    }
    if header.e_type != ET_EXEC {
        return Err(NOT_STATIC);
    }
    if usize::from(header.e_phentsize) != PROGRAM_HEADER_BYTES {
        return Err(DAMAGED);
    }

    let table =
        part(file, header.e_phoff, u64::from(header.e_phnum) * PROGRAM_HEADER_BYTES as u64)?;
    let mut segments: Vec<Segment> = Vec::new();
    for entry in SegmentTable::new(LittleEndian, Class::ELF64, table) {
        if matches!(entry.p_type, PT_INTERP | PT_DYNAMIC) {
            return Err(NOT_STATIC);
        }
        if entry.p_type == PT_LOAD && entry.p_memsz > 0 {
            let segment = segment(file, &entry)?;
            if segments.last().is_some_and(|last| last.pages.end > segment.pages.start) {
                return Err("the ELF file's segments are out of order or share a page");
            }
            if segments.len() == SEGMENTS {
                return Err("the ELF file has more than 16 segments");
            }
            segments.push(segment);
        }
    }

    // Each process keeps a record of every page that it maps, so a small file must not fill many.
    if segments.iter().map(|segment| segment.bytes.len()).sum::<usize>() > file.len() {
        return Err("the ELF file's segments hold more bytes than the file does");
    }

    let entry = header.e_entry as usize;
    if !segments.iter().any(|segment| segment.execute && segment.pages.contains(&entry)) {
        return Err("the ELF file's entry point is not in its code");
    }
    Ok(Executable { entry: entry as u32, flags: header.e_flags, segments })
}

fn part(file: &[u8], offset: u64, length: u64) -> Result<&[u8], &'static str> {
    file.get(offset as usize..).and_then(|rest| rest.get(..length as usize)).ok_or(DAMAGED)
}

fn segment<'a>(file: &'a [u8], entry: &ProgramHeader) -> Result<Segment<'a>, &'static str> {
    if entry.p_filesz > entry.p_memsz {
        return Err(DAMAGED);
    }
    let address = entry.p_vaddr as usize;
    let end = address.saturating_add(entry.p_memsz as usize);
    let is_shared = SHARED.contains(&address) && entry.p_flags & (PF_W | PF_X) == PF_W;
    if address < PROGRAM.start || end > if is_shared { SHARED.end } else { PROGRAM.end } {
        return Err("the program does not fit between 64 KiB and 512 MiB; make its arrays smaller");
    }
    Ok(Segment {
        pages: address - address % PAGE_BYTES..end.next_multiple_of(PAGE_BYTES),
        address,
        bytes: if entry.p_filesz == 0 { &[] } else { part(file, entry.p_offset, entry.p_filesz)? },
        write: entry.p_flags & PF_W != 0,
        execute: entry.p_flags & PF_X != 0,
    })
}
