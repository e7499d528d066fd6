//! Finding the system's C compiler, and the command lines that it is given.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::cache::{Cache, Key};
use super::process::{self, LIMITS, Ran};
use super::stage::{LINKER_SCRIPT, Stage};
use super::{SDK_FOLDER, sdk};
use crate::error::{Context, Error, Result};
use crate::packages::Package;
use crate::text;

const RUNTIME_OBJECT: &str = "turnstile-runtime.o";
const CROSS_COMPILER: &str = "x86_64-linux-gnu-gcc";
const USE_LLD: &str = "-fuse-ld=lld";
const INSTALL_CROSS: &str = "Install one that can (Debian and Ubuntu: `sudo apt-get install \
    gcc-x86-64-linux-gnu`) and set CC=x86_64-linux-gnu-gcc.";

/// For the runtime and the user's code alike. The later flags undo distributions' defaults.
const COMMON_FLAGS: &str = "-std=gnu17 -nostdinc -fno-builtin -fno-strict-aliasing \
    -fno-omit-frame-pointer -mno-omit-leaf-frame-pointer -march=x86-64 -fno-pic -fno-pie \
    -fno-stack-protector -fno-stack-clash-protection -fcf-protection=none -U_FORTIFY_SOURCE \
    -fno-asynchronous-unwind-tables -fdiagnostics-color=never";
const RUNTIME_FLAGS: &str = "-O1 -g0 -ffreestanding -ffunction-sections -w -c runtime.c -o";
/// Without optimization every loop, load and store that the user wrote is there. What newer
/// compilers made errors stays a warning, and xv6 keeps pointers in `int`s without one.
const USER_FLAGS: &str = "-O0 -gdwarf-4 -fcommon -fwrapv -Wno-error=implicit-function-declaration \
    -Wno-error=implicit-int -Wno-error=int-conversion -Wno-error=incompatible-pointer-types \
    -Wno-pointer-to-int-cast -Wno-int-to-pointer-cast";
/// `-fno-inline-atomics` and clang's sanitizer flags turn atomics into calls: see `atomic.c`.
/// Without `-fnon-call-exceptions`, gcc works out `1 / zero` by comparing, and nothing crashes.
const GCC_FLAGS: &str = "-fno-inline-atomics -mstringop-strategy=libcall -pipe \
    -fnon-call-exceptions -fno-exceptions -fno-diagnostics-show-caret -ftrack-macro-expansion=0";
const CLANG_FLAGS: &str = "-fsanitize=thread -fno-sanitize-thread-memory-access \
    -fno-sanitize-thread-func-entry-exit \
    -fno-sanitize-ignorelist -fno-caret-diagnostics -fno-diagnostics-fixit-info \
    -fno-crash-diagnostics -ferror-limit=200 -Wno-unknown-warning-option -Wno-error=return-type \
    -Wno-error=return-mismatch -Wno-error=incompatible-function-pointer-types \
    -Wno-deprecated-non-prototype -Wno-unused-command-line-argument";
const LINK_FLAGS: &str = "-nostdlib -static -no-pie -fno-lto -Qn \
    -Wl,--gc-sections,--build-id=none,-z,noexecstack,-z,max-page-size=4096 -T";

/// A compiler that is known to work, with the runtime that it compiled.
pub(super) struct Toolchain {
    command: Vec<OsString>,
    /// Changes with the compiler, the SDK and the flags.
    pub key: Key,
    facts: Facts,
}

#[derive(Default, Serialize, Deserialize)]
struct Facts {
    /// `__GNUC__`, or nothing for clang.
    gcc_version: Option<u32>,
    headers: PathBuf,
    /// The routines for what x86-64 has no instruction for, if they are installed.
    libgcc: Option<PathBuf>,
    runtime: Vec<u8>,
}

impl Toolchain {
    /// The compiler with this command, or else the system's.
    pub fn find(command: Option<&str>) -> Result<Arc<Toolchain>> {
        static KNOWN: Mutex<BTreeMap<Key, Arc<Toolchain>>> = Mutex::new(BTreeMap::new());
        let command = resolve(command)?;
        let key = identify(&command)?;
        // Held throughout, so that threads which start together compile the runtime once.
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(toolchain) = known.get(&key) {
            return Ok(toolchain.clone());
        }
        let cache = Cache::open("runtime");
        let mut toolchain = Toolchain { command, key, facts: Facts::default() };
        match cache.get::<Facts>(key).filter(|facts| facts.headers.is_dir()) {
            Some(facts) => toolchain.facts = facts,
            None => {
                toolchain.examine()?;
                cache.put(key, &toolchain.facts);
            }
        }
        Ok(known.entry(key).or_insert(Arc::new(toolchain)).clone())
    }

    pub fn name(&self) -> String {
        self.command.join(" ".as_ref()).to_string_lossy().into_owned()
    }

    /// The folder of the compiler's freestanding headers.
    pub fn headers(&self) -> &Path {
        &self.facts.headers
    }

    /// Learns about the compiler, and compiles the runtime with it.
    fn examine(&mut self) -> Result<()> {
        let stage = Stage::new()?;
        let macros = self.ask(&stage, "-dM -E -x c /dev/null")?;
        let value = |name: &str| {
            macros.lines().find_map(|line| line.strip_prefix(&format!("#define {name} ")))
        };
        if ["__x86_64__", "__LP64__", "__ELF__"].into_iter().any(|name| value(name).is_none()) {
            let name = self.name();
            return Err(Error::Environment(format!(
                "the C compiler `{name}` cannot make x86-64 ELF programs. {INSTALL_CROSS}"
            )));
        }
        let version = value("__GNUC__").and_then(|version| version.parse().ok());
        self.facts.gcc_version = version.filter(|_| value("__clang__").is_none());
        self.facts.headers = self.ask(&stage, "-print-file-name=include")?.trim().into();
        let libgcc = PathBuf::from(self.ask(&stage, "-print-libgcc-file-name")?.trim());
        self.facts.libgcc = Some(libgcc).filter(|path| path.is_absolute() && path.is_file());
        for (name, text) in sdk::RUNTIME {
            stage.write(name, text)?;
        }
        let mut command = self.compiler(&stage);
        command.args(RUNTIME_FLAGS.split_whitespace()).arg(RUNTIME_OBJECT);
        if self.facts.gcc_version.is_some() {
            // Else a function may touch memory before it has a frame to name its caller.
            command.arg("-fno-shrink-wrap");
        }
        self.must_work(self.run(command)?)?;
        self.facts.runtime = stage.read(RUNTIME_OBJECT)?;
        self.prove(&stage)
    }

    /// Builds a program that has nothing wrong with it. If that fails, the machine is at fault.
    pub fn prove(&self, stage: &Stage) -> Result<()> {
        stage.write("proof.c", "int main(void) { return 0; }\n")?;
        let mut command = self.user_compiler(stage);
        command.args(["-c", "proof.c", "-o", "proof.o"]);
        self.must_work(self.run(command)?)?;
        self.must_work(self.link(stage, &["proof.o".into()], "proof")?).map(drop)
    }

    /// The command that compiles the user's code. The caller adds the files.
    pub fn user_compiler(&self, stage: &Stage) -> Command {
        let mut command = self.compiler(stage);
        command.args(USER_FLAGS.split_whitespace());
        match self.facts.gcc_version {
            Some(..14) => command.args(GCC_FLAGS.split_whitespace()),
            Some(14..) => command.args(GCC_FLAGS.split_whitespace()).arg("-fpermissive"),
            None => command.args(CLANG_FLAGS.split_whitespace()),
        };
        command.arg(format!("-fdebug-prefix-map={}=.", stage.path().display()));
        command
    }

    /// The flags that stop at assembly, with the program's own passed through unread.
    pub fn assembly_flags(&self) -> &[&str] {
        match self.facts.gcc_version {
            Some(_) => &["-S"],
            None => &["-S", "-fno-integrated-as", "-fno-verbose-asm"],
        }
    }

    /// Links these files of the stage with the runtime.
    pub fn link(&self, stage: &Stage, inputs: &[String], output: &str) -> Result<Ran> {
        stage.write(RUNTIME_OBJECT, &self.facts.runtime)?;
        let mut command = self.command(stage);
        command.args(LINK_FLAGS.split_whitespace()).arg(LINKER_SCRIPT).args(["-o", output]);
        command.args(inputs).arg(RUNTIME_OBJECT).args(&self.facts.libgcc);
        if self.facts.gcc_version.is_none() {
            command.arg("-Qunused-arguments");
        }
        if self.command.iter().any(|word| word == USE_LLD) {
            // Else a program could name files for the linker to read.
            command.arg("-Wl,--no-dependent-libraries");
        }
        self.run(command)
    }

    pub fn run(&self, command: Command) -> Result<Ran> {
        process::run(command, LIMITS)
            .or_environment(format_args!("cannot run the C compiler `{}`", self.name()))
    }

    fn ask(&self, stage: &Stage, question: &str) -> Result<String> {
        let mut command = self.command(stage);
        command.args(question.split(' '));
        self.must_work(self.run(command)?)
    }

    fn must_work(&self, ran: Ran) -> Result<String> {
        if ran.succeeded() {
            return Ok(ran.messages);
        }
        let said: String = ran.messages.lines().take(10).flat_map(|line| [line, "\n"]).collect();
        Err(Error::Environment(format!(
            "the C compiler `{}` cannot build x86-64 programs here.\n{}It needs gcc 8 or clang 13 \
             or later, and a linker. {}",
            self.name(),
            text::printable(&said),
            advice()
        )))
    }

    fn compiler(&self, stage: &Stage) -> Command {
        let mut command = self.command(stage);
        command.args(COMMON_FLAGS.split_whitespace());
        command
            .args(["-isystem", SDK_FOLDER.trim_end_matches('/'), "-isystem"])
            .arg(self.headers());
        command
    }

    fn command(&self, stage: &Stage) -> Command {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).current_dir(stage.path());
        command.env("LC_ALL", "C").env("TMPDIR", stage.path());
        for variable in ["CPATH", "C_INCLUDE_PATH", "DEPENDENCIES_OUTPUT", "PWD"] {
            command.env_remove(variable);
        }
        command
    }
}

fn advice() -> String {
    format!("Install one with `{}`, or set CC.", Package::Compiler.install_command())
}

/// The compiler's command as words, the first an absolute path.
fn resolve(command: Option<&str>) -> Result<Vec<OsString>> {
    let chosen = command.map(str::to_owned).or_else(|| env::var("CC").ok());
    let Some(chosen) = chosen.filter(|command| !command.trim().is_empty()) else {
        return system_compiler().ok_or_else(|| {
            Error::Environment(format!("there is no C compiler: `cc` was not found. {}", advice()))
        });
    };
    if let Some(path) = which(&chosen) {
        return Ok(vec![path.into()]);
    }
    let mut words = shlex::Shlex::new(&chosen);
    let path = words.next().as_deref().and_then(which).ok_or_else(|| {
        let chosen = text::printable_line(&chosen);
        Error::Environment(format!("the C compiler `{chosen}` was not found. {}", advice()))
    })?;
    Ok([path.into()].into_iter().chain(words.map(OsString::from)).collect())
}

/// On another processor, `cc` comes last, and only to be told that it cannot serve.
fn system_compiler() -> Option<Vec<OsString>> {
    let cross = [&[CROSS_COMPILER][..], &["clang", "--target=x86_64-linux-gnu", USE_LLD]];
    let cross = cross.into_iter().filter(|_| !cfg!(target_arch = "x86_64"));
    cross.chain([&["cc"][..], &["gcc"], &["clang"]]).find_map(|words| {
        let flags = words[1..].iter().map(OsString::from);
        Some([which(words[0])?.into()].into_iter().chain(flags).collect())
    })
}

fn which(program: &str) -> Option<PathBuf> {
    std::path::absolute(which::which(program).ok()?).ok()
}

fn identify(command: &[OsString]) -> Result<Key> {
    let file = fs::metadata(&command[0]).or_environment("cannot read the C compiler")?;
    let compiler = format!("{command:?} {} {} {}", file.ino(), file.size(), file.mtime());
    let script = sdk::linker_script();
    let flags = [COMMON_FLAGS, RUNTIME_FLAGS, USER_FLAGS, GCC_FLAGS, CLANG_FLAGS, LINK_FLAGS];
    let headers = sdk::HEADERS.iter().map(|header| header.1.as_str());
    let runtime = sdk::RUNTIME.iter().map(|source| source.1);
    let own = [env!("CARGO_PKG_VERSION"), &compiler, &script];
    Ok(Key::of(own.into_iter().chain(flags).chain(headers).chain(runtime)))
}
