//! From code addresses to the user's lines, and to what an instruction does to memory.

mod atomic;
mod instruction;
mod lines;
mod workloads;

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use object::{Object, ObjectSection, ObjectSegment};

use crate::text;
use crate::trace::{Site, Source, Trace};
use lines::{Frame, Lines};

/// What the compiler calls the folder of Turnstile's headers.
pub(crate) const SDK_FOLDER: &str = "turnstile-sdk/";

/// What a program's debugging information says about its addresses.
///
/// Each address is looked up once. Clones share what was found, also between threads.
#[derive(Clone)]
pub struct Symbols(Arc<Shared>);

struct Shared {
    elf: Vec<u8>,
    sources: Sources,
    known: Mutex<HashMap<u32, Site>>,
}

/// Which files count as the user's. No file is ever opened because an ELF names it.
enum Sources {
    /// These, by name, with their text.
    Given(BTreeMap<String, String>),
    /// Any that the ELF names.
    Any,
    /// The built-in workloads', which are quoted if they are those that host-cli was built with.
    Workloads { quoted: bool },
}

impl Symbols {
    /// The symbols of an ELF file whose sources are not at hand. Anything else has no symbols.
    pub fn of_elf(elf: Vec<u8>) -> Symbols {
        Symbols::new(elf, Sources::Any)
    }

    /// The symbols of the built-in workloads inside a kernel image.
    /// Only if `is_own`, the image that host-cli carries, is the text of a line known.
    pub(crate) fn of_kernel(kernel_image: &[u8], is_own: bool) -> Symbols {
        let elf = object::File::parse(kernel_image)
            .ok()
            .and_then(|image| image.section_by_name(protocol::WORKLOADS_SECTION)?.data().ok());
        Symbols::new(elf.unwrap_or_default().to_vec(), Sources::Workloads { quoted: is_own })
    }

    /// The symbols of a program that was compiled from these texts, by file name.
    pub(crate) fn of_compiled(elf: Vec<u8>, texts: BTreeMap<String, String>) -> Symbols {
        Symbols::new(elf, Sources::Given(texts))
    }

    fn new(elf: Vec<u8>, sources: Sources) -> Symbols {
        Symbols(Arc::new(Shared { elf, sources, known: Mutex::default() }))
    }

    /// The whole ELF file.
    pub(crate) fn elf(&self) -> &[u8] {
        &self.0.elf
    }

    /// Fills in [`Trace::sites`] for every address in the trace's events.
    pub fn annotate(&self, trace: &mut Trace) {
        let mut wanted = BTreeMap::<u32, bool>::new();
        for code in trace.code_addresses() {
            *wanted.entry(code.address).or_default() |= code.touches_memory;
        }
        let mut known = self.0.known.lock().unwrap_or_else(PoisonError::into_inner);
        let new: Vec<u32> = wanted.keys().copied().filter(|at| !known.contains_key(at)).collect();
        known.extend(self.look_up(&new));
        for (address, touches_memory) in wanted {
            let mut site = known.get(&address).cloned().unwrap_or_default();
            site.access = site.access.filter(|_| touches_memory);
            trace.sites.insert(address, site);
        }
    }

    /// What is known about each of these addresses that lies in the program.
    fn look_up(&self, addresses: &[u32]) -> Vec<(u32, Site)> {
        if addresses.is_empty() {
            return Vec::new();
        }
        let Ok(elf) = object::File::parse(self.elf()) else { return Vec::new() };
        let lines = Lines::of(&elf);
        let frames_at = |address| lines.as_ref().map(|it| it.at(address)).unwrap_or_default();
        let site = |address: u32| {
            let mut access = instruction::memory_access(code_at(&elf, address.into())?);
            if let Some(access) = &mut access {
                access.atomic |= atomic::is_atomic(&elf, address.into(), frames_at);
            }
            let source = frames_at(address.into()).iter().find_map(|it| self.0.sources.source(it));
            Some((address, Site { source, access }))
        };
        addresses.iter().copied().filter_map(site).collect()
    }
}

impl fmt::Debug for Symbols {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Symbols").finish_non_exhaustive()
    }
}

impl Sources {
    /// The line of this frame, if it is the user's.
    fn source(&self, frame: &Frame) -> Option<Source> {
        let path = frame.path.as_str();
        let (file, text) = match self {
            Sources::Given(texts) => {
                let name = path.trim_start_matches("./");
                let line = texts.get(name).and_then(|text| text.lines().nth(frame.index()));
                // `#line` may name a file that is none of the program's. The SDK's are not shown.
                if line.is_none() && name.starts_with(SDK_FOLDER) {
                    return None;
                }
                (name.to_owned(), line.unwrap_or_default())
            }
            Sources::Any => (Path::new(path).file_name()?.to_string_lossy().into_owned(), ""),
            Sources::Workloads { quoted } => {
                let (name, text) = workloads::file(path)?;
                (name, text.lines().nth(frame.index()).filter(|_| *quoted).unwrap_or_default())
            }
        };
        let text: String = text.trim().replace('\t', " ").chars().take(200).collect();
        Some(Source {
            file: text::printable_line(&file).into_owned(),
            line: frame.line,
            text: text::printable_line(&text).into_owned(),
        })
    }
}

/// The program's bytes from this address to the end of its segment.
fn code_at<'a>(elf: &object::File<'a>, address: u64) -> Option<&'a [u8]> {
    elf.segments().find_map(|segment| {
        let offset = usize::try_from(address.checked_sub(segment.address())?).ok()?;
        segment.data().ok()?.get(offset..).filter(|code| !code.is_empty())
    })
}
