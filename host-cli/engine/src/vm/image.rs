//! The kernel image: the one inside this binary, or a file that is checked before QEMU sees it.

use std::borrow::Cow;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, OnceLock};

use object::LittleEndian as LE;
use object::elf::{EM_X86_64, FileHeader64, ProgramHeader64};
use object::read::elf::{FileHeader, ProgramHeader};
use protocol::{KERNEL_NOTE, VERSION};
use rustix::fs::{MemfdFlags, memfd_create};

use crate::error::{Context, Error, Result};
use crate::symbols::Symbols;
use crate::text;

const IMAGE_BYTES: usize = 128 << 20;
/// The smallest ROM that QEMU takes.
const ROM_BYTES: usize = 64 << 10;
/// The types of the notes that are named [`KERNEL_NOTE`].
const VERSION_NOTE: u32 = 1;
const FIRMWARE_NOTE: u32 = 2;

/// An ELF reader wants its headers aligned, and `include_bytes!` alone promises nothing.
#[repr(C, align(8))]
struct Aligned<T: ?Sized>(T);

static BUILTIN: &Aligned<[u8]> = &Aligned(*include_bytes!(env!("TURNSTILE_KERNEL")));

/// A Turnstile kernel image. Clones share it.
#[derive(Clone)]
pub struct Kernel(Arc<Image>);

struct Image {
    bytes: Cow<'static, [u8]>,
    path: Option<PathBuf>,
    workload_symbols: OnceLock<Symbols>,
    shared: OnceLock<File>,
}

impl Kernel {
    /// The image inside this binary.
    pub fn builtin() -> Kernel {
        static SHARED: LazyLock<Kernel> = LazyLock::new(|| Kernel::new(BUILTIN.0.into(), None));
        SHARED.clone()
    }

    /// Reads an image, and refuses a file that is no Turnstile kernel of this protocol version.
    pub fn open(path: &Path) -> Result<Kernel> {
        let bytes = text::read_bytes(path, IMAGE_BYTES)?;
        check(&bytes).map_err(|reason| {
            Error::Input(format!(
                "{} is not a usable Turnstile kernel: {reason}; `make kernel` builds one, as \
                 target/kernel/kernel.elf",
                path.display()
            ))
        })?;
        Ok(Kernel::new(bytes.into(), Some(path.to_owned())))
    }

    fn new(bytes: Cow<'static, [u8]>, path: Option<PathBuf>) -> Kernel {
        Kernel(Arc::new(Image {
            bytes,
            path,
            workload_symbols: OnceLock::new(),
            shared: OnceLock::new(),
        }))
    }

    /// The ELF file.
    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }

    /// A copy of the ELF file without its symbols and line tables, which are most of it.
    pub(super) fn stripped(&self) -> io::Result<File> {
        let bytes = self.bytes();
        let (header, segments) = headers(bytes).map_err(io::Error::other)?;
        let table_end = header.e_phoff(LE) as usize + size_of_val(segments);
        let ends = segments.iter().map(|segment| segment.file_range(LE));
        let ends = ends.map(|(start, length)| start.saturating_add(length) as usize);
        let end = ends.fold(table_end.max(size_of_val(header)), usize::max);
        let file = in_memory(bytes.get(..end).unwrap_or(bytes))?;

        let mut header = *header;
        header.e_shoff.set(LE, 0);
        header.e_shnum.set(LE, 0);
        header.e_shstrndx.set(LE, 0);
        file.write_all_at(object::bytes_of(&header), 0)?;
        Ok(file)
    }

    /// The contents of the machine's ROM, if the kernel brings its own firmware.
    pub(super) fn rom(&self) -> Option<Vec<u8>> {
        let firmware = note(self.bytes(), FIRMWARE_NOTE)?;
        let mut rom = vec![0; ROM_BYTES.checked_sub(firmware.len())?];
        rom.extend_from_slice(firmware);
        Some(rom)
    }

    /// The file that it was read from, unless it is the built-in one.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// Where this user's other processes, such as gdb, can read the ELF file while this lives.
    #[doc(hidden)]
    pub fn shared_path(&self) -> Result<PathBuf> {
        let file = in_memory(self.bytes()).or_environment("cannot copy the kernel")?;
        let file = self.0.shared.get_or_init(|| file);
        Ok(format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into())
    }

    /// The source lines of the built-in workloads, read on first use.
    pub(crate) fn workload_symbols(&self) -> &Symbols {
        self.0
            .workload_symbols
            .get_or_init(|| Symbols::of_kernel(self.bytes(), self.path().is_none()))
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Kernel").field(&self.path()).finish()
    }
}

/// A file with these contents and no name.
pub(super) fn in_memory(bytes: &[u8]) -> io::Result<File> {
    let mut file = File::from(memfd_create("turnstile-kernel", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes)?;
    Ok(file)
}

fn headers(bytes: &[u8]) -> Result<(&FileHeader64<LE>, &[ProgramHeader64<LE>]), &'static str> {
    let header = FileHeader64::<LE>::parse(bytes).ok();
    let header = header.filter(|header| header.e_machine(LE) == EM_X86_64);
    let header = header.ok_or("it is not an x86-64 ELF file")?;
    let segments = header.program_headers(LE, bytes).map_err(|_| "it is cut short")?;
    if segments.iter().any(|segment| segment.data(LE, bytes).is_err()) {
        return Err("it is cut short");
    }
    Ok((header, segments))
}

fn note(bytes: &[u8], kind: u32) -> Option<&[u8]> {
    let (_, segments) = headers(bytes).ok()?;
    segments
        .iter()
        .filter_map(|segment| segment.notes(LE, bytes).ok().flatten())
        .flat_map(|notes| notes.map_while(Result::ok))
        .find(|note| note.name() == KERNEL_NOTE.as_bytes() && note.n_type(LE) == kind)
        .map(|note| note.desc())
}

fn check(bytes: &[u8]) -> Result<(), String> {
    headers(bytes)?;
    let version = note(bytes, VERSION_NOTE).and_then(|note| note.first_chunk().copied());
    match version.map(u32::from_le_bytes) {
        Some(VERSION) => Ok(()),
        Some(other) => Err(format!("it speaks protocol version {other}, not {VERSION}")),
        None => Err(format!("it has no ELF note named {KERNEL_NOTE}")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stripping_keeps_every_segment_and_drops_most_of_the_file() {
        fn segments(bytes: &[u8]) -> Vec<&[u8]> {
            let (_, segments) = headers(bytes).unwrap();
            segments.iter().map(|segment| segment.data(LE, bytes).unwrap()).collect()
        }
        let kernel = Kernel::builtin();
        let file = kernel.stripped().unwrap();
        let mut stripped = vec![0; file.metadata().unwrap().len() as usize];
        file.read_exact_at(&mut stripped, 0).unwrap();
        assert!(segments(&stripped) == segments(kernel.bytes()));
        assert!(stripped.len() < kernel.bytes().len() / 2);
    }

    #[test]
    fn the_rom_has_a_jump_where_a_cpu_starts() {
        let rom = Kernel::builtin().rom().unwrap();
        assert_eq!((rom.len(), rom[ROM_BYTES - 16]), (ROM_BYTES, 0xeb));
    }
}
