//! From code addresses to the user's lines, to what an instruction does to memory, and to names.

mod arguments;
mod atomic;
mod dwarf;
mod instruction;
mod lines;
mod stock;
mod workloads;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use object::{Object, ObjectSection, ObjectSegment};

use crate::text;
use crate::trace::{Kind, Names, QuickMap, Site, Source, Trace};
use lines::{Frame, Lines};
pub use stock::{is_stock, stock_functions};

/// What the compiler calls the folder of Turnstile's headers.
#[doc(hidden)]
pub const SDK_FOLDER: &str = "turnstile-sdk/";

/// What a program's debugging information says about its addresses.
///
/// Each address is looked up once. Clones share what was found, also between threads.
#[derive(Clone)]
pub struct Symbols(Arc<Shared>);

struct Shared {
    elf: Vec<u8>,
    sources: Sources,
    known: Mutex<QuickMap<u32, Site>>,
    outline: OnceLock<Outline>,
}

/// All that is known of the user's part of a watched program. It is read when first needed.
#[derive(Default)]
struct Outline {
    names: Names,
    lines: Vec<Line>,
}

/// A stretch of code that belongs to one of the user's lines.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Its addresses. A call is part of it if the address before its return address is.
    pub code: Range<u32>,
    /// The file, as reports name it.
    pub file: Arc<str>,
    /// The line, counted from 1.
    pub line: u32,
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
    #[doc(hidden)]
    pub fn of_compiled(elf: Vec<u8>, texts: BTreeMap<String, String>) -> Symbols {
        Symbols::new(elf, Sources::Given(texts))
    }

    fn new(elf: Vec<u8>, sources: Sources) -> Symbols {
        Symbols(Arc::new(Shared {
            elf,
            sources,
            known: Mutex::default(),
            outline: OnceLock::new(),
        }))
    }

    /// The whole ELF file.
    pub(crate) fn elf(&self) -> &[u8] {
        &self.0.elf
    }

    /// The names of a watched program's functions and variables.
    pub fn names(&self) -> &Names {
        &self.outline().names
    }

    /// The user's code in a watched program, line by line, by rising address.
    pub fn lines(&self) -> &[Line] {
        &self.outline().lines
    }

    /// The functions of an xv6 tree that xv6 comes with, by rising address. They are known by
    /// their names alone, so a student may have changed them.
    pub fn stock_code(&self) -> Vec<Range<u32>> {
        let stock = self.names().functions().iter().filter(|function| function.stock);
        stock.map(|function| function.code.clone()).collect()
    }

    fn outline(&self) -> &Outline {
        self.0.outline.get_or_init(|| self.read_outline().unwrap_or_default())
    }

    fn read_outline(&self) -> Option<Outline> {
        let kind = Some(Kind::of_elf(self.elf())).filter(|kind| kind.is_watched())?;
        let elf = object::File::parse(self.elf()).ok()?;
        let table = Lines::of(&elf)?;
        let place = |address: u32| {
            let mut own = table.at(address.into()).into_iter().filter(|it| !it.is_library());
            own.find_map(|frame| Some((self.0.sources.file(&frame)?.0, frame.line)))
        };
        let names = Names::new(dwarf::read(&elf, kind, |address| Some(place(address)?.0)));
        let mut lines = Vec::<Line>::new();
        for code in names.functions().iter().flat_map(|it| table.stretches(&it.code)) {
            let Some((file, line)) = place(code.start) else { continue };
            match lines.last_mut().filter(|last| *last.file == file) {
                Some(last) if (last.code.end, last.line) == (code.start, line) => {
                    last.code.end = code.end
                }
                last => {
                    let file = last.map_or_else(|| file.into(), |last| last.file.clone());
                    lines.push(Line { code, file, line });
                }
            }
        }
        Some(Outline { names, lines })
    }

    /// Fills in [`Trace::sites`] for every address in the trace's events, and the program's names.
    pub fn annotate(&self, trace: &mut Trace) {
        trace.meta.names = self.names().clone();
        let mut wanted = QuickMap::<u32, bool>::default();
        for code in trace.code_addresses() {
            *wanted.entry(code.address).or_default() |= code.touches_memory;
        }
        let mut known = self.0.known.lock().unwrap_or_else(PoisonError::into_inner);
        let new: Vec<u32> = wanted.keys().copied().filter(|at| !known.contains_key(at)).collect();
        known.extend(self.look_up(&new));
        let sites = wanted.into_iter().map(|(address, touches_memory)| {
            let mut site = known.get(&address).cloned().unwrap_or_default();
            site.access = site.access.filter(|_| touches_memory);
            (address, site)
        });
        trace.sites.append(&mut sites.collect());
    }

    /// What is known about each of these addresses that lies in the program.
    fn look_up(&self, addresses: &[u32]) -> Vec<(u32, Site)> {
        if addresses.is_empty() {
            return Vec::new();
        }
        if Kind::of_elf(self.elf()).is_watched() {
            let source = |address: u32| {
                let after = self.lines().partition_point(|line| line.code.start <= address);
                let line = self.lines()[..after].last().filter(|it| it.code.contains(&address))?;
                self.0.sources.source(&Frame { path: line.file.to_string(), line: line.line })
            };
            return addresses
                .iter()
                .map(|&at| (at, Site { source: source(at), access: None }))
                .collect();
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
    /// The name and the text of this frame's file, if it is the user's.
    fn file(&self, frame: &Frame) -> Option<(String, &str)> {
        let path = frame.path.as_str();
        Some(match self {
            Sources::Given(texts) => {
                let name = path.trim_start_matches("./");
                let text = texts.get(name);
                // `#line` may name a file that is none of the program's. The SDK's are not shown.
                if text.is_none() && name.starts_with(SDK_FOLDER) {
                    return None;
                }
                (name.to_owned(), text.map_or("", String::as_str))
            }
            Sources::Any => (Path::new(path).file_name()?.to_string_lossy().into_owned(), ""),
            Sources::Workloads { quoted } => {
                let (name, text) = workloads::file(path)?;
                (name, if *quoted { text } else { "" })
            }
        })
    }

    /// The line of this frame, if it is the user's.
    fn source(&self, frame: &Frame) -> Option<Source> {
        let (file, text) = self.file(frame)?;
        let text = text.lines().nth(frame.index()).unwrap_or_default();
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
