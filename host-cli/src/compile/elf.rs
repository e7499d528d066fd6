//! Checking that the kernel can load an executable, and cutting it down to what is loaded.

use object::elf::{self, FileHeader64, ProgramHeader64};
use object::read::elf::{FileHeader, ProgramHeader};
use object::{LittleEndian as LE, U16, U64, bytes_of};
use protocol::abi::{PAGE_BYTES, PROGRAM, SHARED, flags};
use protocol::limits::PROGRAM_BYTES;

type Segment = ProgramHeader64<LE>;

const MAX_SEGMENTS: usize = 16;

/// An ELF file with only the loadable segments of `file`, or the reason why it cannot run.
pub(super) fn loadable_part(file: &[u8]) -> Result<Vec<u8>, String> {
    if !file.starts_with(&elf::ELFMAG) {
        return Err("it is no ELF file".into());
    }
    let foreign = "it is not a 64-bit x86 executable";
    let header = FileHeader64::<LE>::parse(file).map_err(|_| match file.len() < 64 {
        true => "its header is cut short",
        false => foreign,
    })?;
    if header.endian().is_err() || header.e_machine(LE) != elf::EM_X86_64 {
        return Err(foreign.into());
    }
    let all = header.program_headers(LE, file).map_err(|_| "its table of segments is damaged")?;
    if header.e_type(LE) != elf::ET_EXEC || all.iter().any(|s| s.p_type(LE) == elf::PT_INTERP) {
        return Err("it is not a static executable with fixed addresses".into());
    }
    let is_for_linux = header.e_flags(LE) & flags::LINUX != 0;
    if !is_for_linux && all.iter().any(|segment| segment.p_type(LE) == elf::PT_TLS) {
        return Err(
            "it has thread-local variables, which only a POSIX program that Turnstile has \
            built can have"
                .into(),
        );
    }
    let is_loaded = |s: &&Segment| s.p_type(LE) == elf::PT_LOAD && s.p_memsz(LE) > 0;
    let mut segments: Vec<Segment> = all.iter().filter(is_loaded).copied().collect();
    segments.sort_by_key(|segment| segment.p_vaddr(LE));
    check_layout(&segments, header.e_entry(LE), header.e_flags(LE) & flags::TREE != 0)?;
    pack(*header, &segments, file)
}

fn check_layout(segments: &[Segment], entry: u64, is_tree: bool) -> Result<(), String> {
    if segments.len() > MAX_SEGMENTS {
        return Err(format!("it has more than {MAX_SEGMENTS} segments"));
    }
    let (lowest, highest) = (PROGRAM.start as u64, PROGRAM.end as u64);
    let (mut free, mut entry_is_code) = (lowest, false);
    for segment in segments {
        let start = segment.p_vaddr(LE);
        let end = start.saturating_add(segment.p_memsz(LE));
        // An xv6 tree's kernel has its variables there.
        let is_shared = start >= SHARED.start as u64 && end <= SHARED.end as u64 && is_tree;
        if (start < lowest || end > highest) && !is_shared {
            return Err(format!(
                "its code and variables must lie between {lowest:#x} and {highest:#x} \
                 ({} MiB), but some lie from {start:#x} to {end:#x}",
                highest >> 20
            ));
        }
        if start < free {
            return Err(format!("two of its segments share the page at {start:#x}"));
        }
        if segment.p_filesz(LE) > segment.p_memsz(LE) {
            return Err(format!("its segment at {start:#x} has more contents than room"));
        }
        entry_is_code |= (start..end).contains(&entry) && segment.p_flags(LE) & elf::PF_X != 0;
        free = end.next_multiple_of(PAGE_BYTES as u64);
    }
    entry_is_code
        .then_some(())
        .ok_or_else(|| format!("its entry point {entry:#x} is not in its code"))
}

/// Lays the header, the table of segments and their contents back to back.
fn pack(
    mut header: FileHeader64<LE>,
    segments: &[Segment],
    file: &[u8],
) -> Result<Vec<u8>, String> {
    header.e_phoff = U64::new(LE, size_of_val(&header) as u64);
    header.e_phnum = U16::new(LE, segments.len() as u16);
    header.e_shoff = U64::new(LE, 0);
    header.e_shnum = U16::new(LE, 0);
    header.e_shstrndx = U16::new(LE, 0);
    let mut packed = bytes_of(&header).to_vec();
    let first_offset = packed.len() + size_of_val(segments);
    let mut contents = Vec::new();
    for mut segment in segments.iter().copied() {
        let data = match segment.p_filesz(LE) {
            0 => &[],
            _ => segment.data(LE, file).map_err(|()| "it is cut short")?,
        };
        let offset = first_offset + contents.len();
        if offset + data.len() > PROGRAM_BYTES {
            let limit = PROGRAM_BYTES >> 20;
            return Err(format!(
                "its code and initialized variables are over the limit of {limit} MiB"
            ));
        }
        segment.p_offset = U64::new(LE, offset as u64);
        segment.p_align = U64::new(LE, 1);
        packed.extend(bytes_of(&segment));
        contents.extend(data);
    }
    packed.append(&mut contents);
    Ok(packed)
}
