//! From a user's C files, or a prebuilt ELF file, to a program that the kernel can run.
//!
//! ```no_run
//! use host_cli::compile::{Build, compile};
//!
//! let mut build = Build::new(["bank.c"]);
//! build.defines.push("ACCOUNTS=4".into());
//! let program = compile(&build)?;
//! eprint!("{}", program.warnings);
//! # Ok::<(), host_cli::error::Error>(())
//! ```

mod blame;
mod builder;
mod cache;
mod confine;
pub(crate) mod contract;
mod course;
mod elf;
mod folder;
mod lex;
mod locate;
mod messages;
mod outline;
mod posix;
mod process;
mod sandbox;
mod sdk;
mod search;
mod sources;
mod stage;
mod toolchain;
pub mod tree;
mod unit;
pub(crate) mod watch;

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::symbols::{SDK_FOLDER, Symbols};
use crate::text;
use builder::{Builder, Built};
pub(crate) use cache::folder as cache_folder;
use cache::{Cache, Key};
pub use contract::Contract;
#[doc(inline)]
pub use engine::program::Program;
pub(crate) use folder::expand as expand_folders;
use messages::Messages;
pub(crate) use posix::{Language, find_library};
use sources::Sources;
use stage::Stage;
use toolchain::Toolchain;
use unit::Unit;

/// The bytes in an ELF file, debugging information included.
const ELF_FILE_BYTES: usize = 64 << 20;

/// What to compile, and how.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Build {
    /// The C and C++ files, or folders of them. Headers among them are not compiled, but can be
    /// included by name.
    pub sources: Vec<PathBuf>,
    /// Macros, each `NAME` or `NAME=VALUE`, as for `-D`.
    pub defines: Vec<String>,
    /// Folders to search for headers, as for `-I`.
    pub include_dirs: Vec<PathBuf>,
    /// Files to include before the first line of every source, as for `--include`.
    pub includes: Vec<PathBuf>,
    /// The folder of an untrusted submission. Sources inside it may then draw on nothing but that
    /// folder, the sources outside it (the grader's drivers), the SDK and the compiler's
    /// freestanding headers. Files are named relative to it.
    pub confine_to: Option<PathBuf>,
    /// The compiler's command, in place of `CC` or `cc`.
    pub compiler: Option<String>,
    /// Test the lock in the sources, if there are any, instead of running their `main`.
    pub contract: Option<Contract>,
    /// Run the program on the kernel of an xv6 tree, in place of Turnstile's own calls.
    pub tree: Option<tree::OnTree>,
    /// Whether an xv6 user program is to report its own accesses, as the other kinds always do.
    pub watched: bool,
    /// Files that Turnstile has written, such as a contract's driver.
    pub(crate) generated: Vec<Generated>,
}

/// A file that exists only in a build. It is trusted, and compiled if its name ends in `.c` or
/// `.cpp`. It can include another by that one's name, and a source by its [`source_alias`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Generated {
    pub name: String,
    pub text: String,
}

/// What a generated file calls the source with this index.
pub(crate) fn source_alias(index: usize) -> String {
    format!("turnstile-source-{index}")
}

impl Build {
    /// A build of these files with no options.
    pub fn new(sources: impl IntoIterator<Item = impl Into<PathBuf>>) -> Build {
        Build { sources: sources.into_iter().map(Into::into).collect(), ..Build::default() }
    }
}

/// What was built from `sources`, ready to run.
fn program_of(built: Built, build: &Build, sources: &Sources) -> Result<Program> {
    let elf = elf::loadable_part(&built.executable)
        .map_err(|reason| Error::Input(format!("error: the program cannot run: {reason}")))?;
    let texts = sources.files.iter().map(|it| (it.name.clone(), it.quotable().into()));
    let symbols = Symbols::of_compiled(built.executable, texts.collect());
    let mut program = Program::new(elf, fingerprint(sources), symbols);
    let messages = Messages { sources, by_path: build.confine_to.is_none() };
    program.warnings = messages.render(&(sources.warnings.clone() + &built.warnings));
    Ok(program)
}

/// Compiles C files, or finds the result of having done so before.
///
/// # Errors
///
/// [`Error::Input`] if the program is at fault, with the compiler's message, and
/// [`Error::Environment`] if the machine is: no compiler, a full disk.
pub fn compile(build: &Build) -> Result<Program> {
    let build = &folder::expand(build)?;
    if let Some(contract) = &build.contract {
        return contract.compile(build);
    }
    let toolchain = Toolchain::find(build)?;
    if let Some(on) = &build.tree {
        return tree::compile(build, on, &toolchain);
    }
    let for_linux = || posix::Plan::read(build, &toolchain)?.compile();
    let Some((mut sources, clues)) = posix::sources_for_xv6(build, &toolchain)? else {
        return for_linux();
    };
    course::adapt(&mut sources);
    match compile_for_xv6(build, &toolchain, &sources) {
        Err(Error::Input(why)) if clues.iter().any(|clue| why.contains(clue)) => for_linux(),
        outcome => tree::mention(outcome, build),
    }
}

fn compile_for_xv6(build: &Build, toolchain: &Toolchain, sources: &Sources) -> Result<Program> {
    let messages = &Messages { sources, by_path: build.confine_to.is_none() };
    let cache = Cache::open("program");
    let key = (!sources.incomplete).then(|| cache_key(build, sources, toolchain));
    let built: Built = match key.and_then(|key| cache.get(key)) {
        Some(built) => built,
        None => {
            let built =
                Builder { build, sources, toolchain, messages, stage: Stage::new()? }.run()?;
            key.inspect(|&key| cache.put(key, &built));
            built
        }
    };
    program_of(built, build, sources)
}

/// Stands for all that decides what [`compile`] would make, without running the compiler. There is
/// nothing if only the compiler can tell which headers the program reads.
pub(crate) fn identify(build: &Build) -> Result<Option<[u8; 32]>> {
    let build = &folder::expand(build)?;
    if let Some(contract) = &build.contract {
        return identify(&contract.first_attempt(build));
    }
    let toolchain = Toolchain::find(build)?;
    if let Some(on) = &build.tree {
        return tree::identify(build, on, &toolchain).map(|key| Some(key.0));
    }
    let (given, text) = match posix::sources_for_xv6(build, &toolchain)? {
        Some((sources, _)) => {
            let key = (!sources.incomplete).then(|| cache_key(build, &sources, &toolchain));
            (key, fingerprint(&sources))
        }
        None => {
            let plan = posix::Plan::read(build, &toolchain)?;
            (plan.key(), fingerprint(&plan.sources))
        }
    };
    Ok(given.map(|given| Key::of([&given.0[..], &text.to_le_bytes()]).0))
}

/// Refuses what is neither `NAME` nor `NAME=VALUE`.
pub(crate) fn check_define(define: &str) -> Result<()> {
    sources::parse_define(define).map(drop)
}

/// Covers everything that the compiler is given.
fn cache_key(build: &Build, sources: &Sources, toolchain: &Toolchain) -> Key {
    let setting = (toolchain.key.short(), build.confine_to.is_some(), toolchain.is_sandboxed());
    let setting = format!("{setting:?}");
    let units = sources.units.iter().map(|&file| Unit::new(sources, file).text());
    let copies = sources.files.iter().map(|file| file.copy(&[]));
    Key::of([setting].into_iter().chain(units).chain(copies))
}

/// Replay tokens hold this, so it must stay as it is.
fn fingerprint(sources: &Sources) -> u64 {
    let texts = sources.essential().into_iter().map(|file| Key::of([file.text.trim_end()]).0);
    let defines = sources.defines.iter().map(|(name, value)| Key::of([name, value]).0);
    let mut parts: Vec<_> = texts.chain(defines).collect();
    parts.sort_unstable();
    Key::of(parts).short()
}

/// The command of the C compiler that builds would use, once it has been seen to work.
///
/// # Errors
///
/// [`Error::Environment`], saying what to install.
pub fn find_compiler() -> Result<String> {
    Toolchain::find(&Build::default()).map(|toolchain| toolchain.name())
}

/// Whether Landlock confines the tools that build a submission.
pub(crate) fn is_sandboxed() -> Result<bool> {
    let build = Build { confine_to: Some(PathBuf::new()), ..Build::default() };
    Toolchain::find(&build).map(|toolchain| toolchain.is_sandboxed())
}

/// Whether the file at `path` starts as an ELF file does.
pub fn is_elf(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == object::elf::ELFMAG
}

/// Reads a prebuilt executable.
///
/// # Errors
///
/// [`Error::Input`] if the file is missing, malformed, too large or made for another system.
pub fn load(path: &Path) -> Result<Program> {
    let file = text::read_bytes(path, ELF_FILE_BYTES)?;
    let elf = elf::loadable_part(&file).map_err(|reason| {
        Error::Input(format!(
            "cannot run {}: {reason}\nName the C files instead, or make an ELF file with \
             `host-cli build`.",
            path.display()
        ))
    })?;
    let fingerprint = Key::of([&elf]).short();
    Ok(Program::new(elf, fingerprint, Symbols::of_elf(file)))
}
