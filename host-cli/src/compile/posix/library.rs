//! The system's C and C++ libraries, the runtime that is compiled against them, and the flags.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::super::cache::{Cache, Key};
use super::super::stage::Stage;
use super::super::toolchain::Toolchain;
use super::super::{Build, watch};
use super::sdk;
use crate::error::{Error, Result};
use crate::packages::Package;
use crate::text;

/// The names of the runtime's two objects in a stage.
pub(super) const RUNTIME_OBJECTS: [&str; 2] = ["turnstile-posix.o", "turnstile-watch.o"];

/// For the runtime and the user's code alike. The later flags undo distributions' defaults.
const COMMON_FLAGS: &str = "-pthread -fno-omit-frame-pointer -mno-omit-leaf-frame-pointer \
    -march=x86-64 -mcx16 -fno-pic -fno-pie -fno-stack-protector -fno-stack-clash-protection \
    -fcf-protection=none -U_FORTIFY_SOURCE -fdiagnostics-color=never";
/// Exceptions and cancellations unwind through the stand-ins.
const RUNTIME_FLAGS: &str =
    "-std=gnu17 -O1 -g0 -w -fexceptions -fno-builtin -ffunction-sections -fdata-sections";
/// Without optimization every loop, load and store that the user wrote is there.
const USER_FLAGS: &str = "-O0 -gdwarf-4 -fwrapv -fno-common";
/// What newer compilers made errors stays a warning.
const C_FLAGS: &str = "-x c -Wno-error=implicit-function-declaration -Wno-error=implicit-int \
    -Wno-error=int-conversion -Wno-error=incompatible-pointer-types -Wno-pointer-to-int-cast \
    -Wno-int-to-pointer-cast";
/// The linker script sorts functions by the names of their sections.
const CXX_FLAGS: &str = "-x c++ -ffunction-sections -Wno-deprecated -Wno-deprecated-declarations";
const GCC_FLAGS: &str = "-fno-diagnostics-show-caret -ftrack-macro-expansion=0";
const CLANG_FLAGS: &str = "-fno-caret-diagnostics -fno-diagnostics-fixit-info \
    -fno-crash-diagnostics -Wno-unknown-warning-option -Wno-error=return-type \
    -Wno-error=return-mismatch -Wno-error=incompatible-function-pointer-types \
    -Wno-deprecated-non-prototype -Wno-void-pointer-to-int-cast -Wno-int-to-void-pointer-cast";
/// As with a shared C library, the program's definition of a name wins over the library's.
pub(super) const LINK_FLAGS: &str = "-static -no-pie -pthread -fno-lto \
    -Wl,--gc-sections,--eh-frame-hdr,--build-id=none,--allow-multiple-definition \
    -Wl,-z,noexecstack,-z,norelro,-z,max-page-size=4096";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    C,
    Cxx,
}

/// Libraries that are known to be installed, and the runtime that goes with them.
pub(super) struct Library {
    /// Changes with the compiler, the libraries, the SDK and the flags.
    pub key: Key,
    pub language: Language,
    installed: Arc<Installed>,
    pub runtime: Arc<Runtime>,
}

#[derive(Serialize, Deserialize)]
struct Installed {
    header_folders: Vec<PathBuf>,
    /// The static libraries, each with its size and the time of its last change.
    archives: Vec<(PathBuf, u64, i64)>,
}

/// The contents of [`RUNTIME_OBJECTS`].
#[derive(Serialize, Deserialize)]
pub(super) struct Runtime(pub [serde_bytes::ByteBuf; 2]);

impl Language {
    /// The standards to try, in order. An older program may use what is now a keyword.
    pub fn standards(self) -> &'static [&'static str] {
        match self {
            Language::C => &["-std=gnu17"],
            Language::Cxx => &["-std=gnu++2a", "-std=gnu++14"],
        }
    }
}

impl Library {
    pub fn find(toolchain: &Toolchain, language: Language) -> Result<Library> {
        static INSTALLED: Memo<Installed> = Mutex::new(BTreeMap::new());
        static RUNTIMES: Memo<Runtime> = Mutex::new(BTreeMap::new());
        let key = Key::of([&toolchain.key.0[..], &[language as u8]]);
        let examine = || Installed::examine(toolchain, language);
        let installed = remember(&INSTALLED, "libraries", key, Installed::is_current, examine)?;

        let key = runtime_key(toolchain, &installed);
        let runtime = remember(&RUNTIMES, "stand-ins", key, |_| true, || runtime(toolchain))?;
        let key = Key::of([&key.0[..], format!("{:?}", installed.archives).as_bytes()]);
        Ok(Library { key, language, installed, runtime })
    }

    pub fn has_header(&self, name: &str) -> bool {
        sdk::HEADERS.iter().any(|header| header.0 == name)
            || self.installed.header_folders.iter().any(|folder| folder.join(name).is_file())
    }
}

/// The path of the static library that programs in this language would be linked with.
pub(crate) fn find_library(language: Language) -> Result<String> {
    let installed = Installed::examine(&*Toolchain::find(&Build::default())?, language)?;
    Ok(installed.archives.last().map(|it| it.0.display().to_string()).unwrap_or_default())
}

type Memo<T> = Mutex<BTreeMap<Key, Arc<T>>>;

/// Takes a value from memory, from the cache or, once for all threads, from `make`.
fn remember<T: Serialize + DeserializeOwned>(
    memo: &Memo<T>,
    kind: &'static str,
    key: Key,
    is_current: impl Fn(&T) -> bool,
    make: impl FnOnce() -> Result<T>,
) -> Result<Arc<T>> {
    let mut known = memo.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(value) = known.get(&key) {
        return Ok(value.clone());
    }
    let cache = Cache::open(kind);
    let value = match cache.get(key).filter(is_current) {
        Some(value) => value,
        None => make().inspect(|value| cache.put(key, value))?,
    };
    Ok(known.entry(key).or_insert(Arc::new(value)).clone())
}

impl Installed {
    fn examine(toolchain: &Toolchain, language: Language) -> Result<Installed> {
        let stage = Stage::new()?;
        let (name, header, archives) = match language {
            Language::C => ("c", "gnu/libc-version.h", &["libc.a"][..]),
            Language::Cxx => ("c++", "cstddef", &["libc.a", "libstdc++.a"][..]),
        };
        let ask = |question: &[&str]| {
            let mut command = toolchain.command(&stage);
            command.args(question);
            toolchain.run(command).map(|ran| ran.succeeded().then_some(ran.messages))
        };
        let missing = || missing(toolchain, language);
        stage.write("probe", format!("#include <{header}>\n"))?;
        let told = ask(&["-x", name, "-E", "-v", "probe", "-o", "probed"])?.ok_or_else(missing)?;
        let list = told.lines().skip_while(|line| !line.starts_with("#include <...>")).skip(1);
        let header_folders = list.map_while(|line| Some(line.strip_prefix(' ')?.into())).collect();
        let find = |name| {
            let path = ask(&[&format!("-print-file-name={name}")])?.unwrap_or_default();
            let path = Path::new(path.trim());
            path.is_absolute().then(|| stamp(path)).flatten().ok_or_else(missing)
        };
        Ok(Installed {
            header_folders,
            archives: archives.iter().map(find).collect::<Result<_>>()?,
        })
    }

    fn is_current(&self) -> bool {
        self.archives.iter().all(|archive| stamp(&archive.0).as_ref() == Some(archive))
    }
}

fn stamp(path: &Path) -> Option<(PathBuf, u64, i64)> {
    let path = path.canonicalize().ok()?;
    path.metadata().ok().map(|file| (path, file.size(), file.mtime()))
}

fn missing(toolchain: &Toolchain, language: Language) -> Error {
    let (program, needs, package) = match language {
        Language::C => ("POSIX", "the headers and the static library of glibc", Package::Libc),
        Language::Cxx => ("C++", "C++ and a static libstdc++", Package::Cxx),
    };
    Error::Environment(format!(
        "a {program} program needs {needs}, which the compiler `{}` does not have. Install that \
         with `{}`.",
        toolchain.name(),
        package.install_command()
    ))
}

fn runtime_key(toolchain: &Toolchain, installed: &Installed) -> Key {
    let setting = format!("{} {:?}", toolchain.key.short(), installed.archives.first());
    let script = sdk::linker_script();
    let own = [COMMON_FLAGS, RUNTIME_FLAGS, USER_FLAGS, C_FLAGS, CXX_FLAGS, GCC_FLAGS, CLANG_FLAGS];
    let more = [LINK_FLAGS, watch::RUNTIME_FLAGS, watch::flags(toolchain.is_gcc()), &script];
    let headers = sdk::HEADERS.iter().map(|header| header.1.as_str());
    let sources = sdk::RUNTIME.iter().chain(watch::RUNTIME).map(|source| source.1);
    Key::of([setting.as_str()].into_iter().chain(own).chain(more).chain(headers).chain(sources))
}

fn runtime(toolchain: &Toolchain) -> Result<Runtime> {
    let stage = Stage::new()?;
    sdk::furnish(&stage)?;
    let compile = |sources: &[(&str, &str)], flags: &str| {
        sources.iter().try_for_each(|(name, text)| stage.write(name, text))?;
        let mut command = compiler(toolchain, &stage);
        command.args(flags.split_whitespace()).args(["-c", sources[0].0, "-o", "object"]);
        let ran = toolchain.run(command)?;
        if !ran.succeeded() {
            let said = ran.messages.lines().take(10).collect::<Vec<_>>().join("\n");
            return Err(Error::Environment(format!(
                "the compiler `{}` cannot build POSIX programs here. They need glibc 2.31 or \
                 later.\n{}",
                toolchain.name(),
                text::printable(&said)
            )));
        }
        stage.read("object").map(Into::into)
    };
    Ok(Runtime([
        compile(sdk::RUNTIME, RUNTIME_FLAGS)?,
        compile(watch::RUNTIME, watch::RUNTIME_FLAGS)?,
    ]))
}

fn compiler(toolchain: &Toolchain, stage: &Stage) -> Command {
    let mut command = toolchain.command(stage);
    command.args(COMMON_FLAGS.split_whitespace()).args(["-isystem", sdk::FOLDER]);
    command.env_remove("CPLUS_INCLUDE_PATH");
    command
}

/// The command that compiles the user's code to assembly. The caller adds the files.
pub(super) fn user_compiler(toolchain: &Toolchain, stage: &Stage, language: Language) -> Command {
    let is_gcc = toolchain.is_gcc();
    let flags = [
        USER_FLAGS,
        watch::flags(is_gcc),
        if language == Language::C { C_FLAGS } else { CXX_FLAGS },
        if is_gcc { GCC_FLAGS } else { CLANG_FLAGS },
    ];
    let mut command = compiler(toolchain, stage);
    command.args(flags.iter().flat_map(|flags| flags.split_whitespace()));
    command.args(toolchain.assembly_flags());
    command.arg(format!("-fdebug-prefix-map={}=.", stage.path().display()));
    if language == Language::C && toolchain.gcc_version() >= Some(14) {
        command.arg("-fpermissive");
    }
    command
}
