//! Sending the program's calls into the libraries through thunks.
//!
//! A thunk notes which of the user's lines is calling (see `sdk/posix/site.c`), and jumps to the
//! function or to the runtime's stand-in for it. The linker's `--wrap` cannot do this alone: it
//! would also catch the calls that the libraries make, and those to the program's own functions.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use object::read::elf::{ElfFile64, SectionHeader};
use object::{LittleEndian as LE, Object, ObjectSection, ObjectSymbol};
use object::{RelocationFlags, RelocationTarget, SectionKind, U32, U64, elf, pod};

/// How the names of the runtime's stand-ins begin: for the program's calls, and for all.
const FOR_PROGRAM: &str = "turnstile_for_";
const FOR_ALL: &str = "__wrap_";
const THUNK: &str = "turnstile_via_";
/// The stand-ins that work only together, and so not with an allocator of the program's.
const HEAP: [&str; 7] =
    ["malloc", "free", "calloc", "realloc", "memalign", "aligned_alloc", "posix_memalign"];

/// The global names of some object files.
#[derive(Default)]
pub(super) struct Names {
    defined: BTreeSet<String>,
    /// Those that two files give a function or a value.
    pub repeated: BTreeSet<String>,
    given_a_value: BTreeSet<String>,
    /// Those that a file lacks, and whether it only ever calls them.
    wanted: BTreeMap<String, bool>,
}

impl Names {
    pub fn add(&mut self, object: &[u8]) -> object::Result<()> {
        let file = ElfFile64::<LE>::parse(object)?;
        for symbol in file.symbols().filter(|it| it.is_global() && !it.is_undefined()) {
            let section = symbol.section_index().map(|index| file.section_by_index(index));
            // `int count;` in a header is one variable, as it was before gcc 10.
            let is_tentative =
                section.transpose()?.is_none_or(|it| it.kind() == SectionKind::UninitializedData);
            let name = symbol.name()?;
            self.defined.insert(name.to_owned());
            // gcc gives a C++ inline variable a binding of its own.
            let is_unique = symbol.elf_symbol().st_bind() == elf::STB_GLOBAL;
            if is_unique && !is_tentative && !self.given_a_value.insert(name.to_owned()) {
                self.repeated.insert(name.to_owned());
            }
        }
        for (_, relocation) in file.sections().flat_map(|section| section.relocations()) {
            let RelocationTarget::Symbol(index) = relocation.target() else { continue };
            let symbol = file.symbol_by_index(index)?;
            if symbol.is_undefined() {
                let call = RelocationFlags::Elf { r_type: elf::R_X86_64_PLT32 };
                let is_only_called = self.wanted.entry(symbol.name()?.to_owned()).or_insert(true);
                *is_only_called &= relocation.flags() == call && !symbol.is_weak();
            }
        }
        Ok(())
    }

    /// The functions that the runtime, whose names these are, has a stand-in for.
    pub fn stood_in_for(&self) -> impl Iterator<Item = &str> {
        self.defined.iter().filter_map(|name| name.strip_prefix(FOR_PROGRAM))
    }
}

/// Where each of a program's calls goes.
pub(super) struct Redirection {
    /// For each name that gets a thunk, where that jumps.
    targets: BTreeMap<String, String>,
    /// The names for the linker to wrap.
    pub wrapped: Vec<String>,
}

impl Redirection {
    pub fn of(program: &Names, runtime: &Names) -> Redirection {
        let has_own_heap = HEAP.iter().any(|&name| program.defined.contains(name));
        let is_own =
            |name: &str| program.defined.contains(name) || (has_own_heap && HEAP.contains(&name));
        let target = |(name, &is_only_called): (&String, &bool)| {
            let stand_in = format!("{FOR_PROGRAM}{name}");
            let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            let is_hook = name.starts_with("__tsan_") || name.starts_with("turnstile_");
            let is_wrapped = runtime.defined.contains(&format!("{FOR_ALL}{name}"));
            let target = match runtime.defined.contains(&stand_in) {
                _ if is_own(name) || !is_plain => None,
                true => Some(stand_in),
                false => (is_wrapped || (is_only_called && !is_hook)).then(|| name.clone()),
            };
            Some((name.clone(), target?))
        };
        let wrapped = runtime.defined.iter().filter_map(|name| name.strip_prefix(FOR_ALL));
        Redirection {
            targets: program.wanted.iter().filter_map(target).collect(),
            wrapped: wrapped.filter(|name| !is_own(name)).map(str::to_owned).collect(),
        }
    }

    /// The thunks, as assembly.
    pub fn thunks(&self) -> String {
        self.targets.iter().fold(String::new(), |mut text, (name, target)| {
            let _ = writeln!(
                text,
                ".section .text.{THUNK}{name}, \"ax\"\n.globl {THUNK}{name}\n{THUNK}{name}:\n\
                 .cfi_startproc\ncall turnstile_note_site\njmp {target}\n.cfi_endproc"
            );
            text
        })
    }

    /// Makes an object file ask for the thunks, by giving it a new table of strings at its end.
    pub fn apply(&self, object: &mut Vec<u8>) -> Option<()> {
        let file = ElfFile64::<LE>::parse(&object[..]).ok()?;
        let (sections, symbols) = (file.elf_section_table(), file.elf_symbol_table());
        let offset_of = |part: &[u8]| part.as_ptr().addr() - object.as_ptr().addr();
        let header = sections.section(symbols.string_section()).ok()?;
        let mut strings = header.data(LE, &object[..]).ok()?.to_vec();
        let mut patches = Vec::new();
        for symbol in file.symbols().filter(ObjectSymbol::is_undefined) {
            if let Some((name, _)) = self.targets.get_key_value(symbol.name().ok()?) {
                let mut entry = *symbol.elf_symbol();
                entry.st_name = U32::new(LE, strings.len().try_into().ok()?);
                strings.extend(format!("{THUNK}{name}\0").bytes());
                let at = offset_of(pod::bytes_of(symbol.elf_symbol()));
                patches.push((at, pod::bytes_of(&entry).to_vec()));
            }
        }
        let mut moved = *header;
        moved.sh_offset = U64::new(LE, object.len() as u64);
        moved.sh_size = U64::new(LE, strings.len() as u64);
        patches.push((offset_of(pod::bytes_of(header)), pod::bytes_of(&moved).to_vec()));
        for (at, bytes) in patches {
            object[at..][..bytes.len()].copy_from_slice(&bytes);
        }
        object.extend(strings);
        Some(())
    }
}
