//! The C compiler, and the command lines that it is given.

use std::collections::btree_map::{BTreeMap, Entry};
use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{env, fs, thread};

use serde::{Deserialize, Serialize};

use super::blame::{self, Culprit};
use super::cache::{Cache, Key};
use super::locate::{INSTALL_CROSS, USE_LLD, advice, resolve};
use super::process::{self, End, LIMITS, Ran};
use super::sandbox::Sandbox;
use super::stage::{LINKER_SCRIPT, Stage};
use super::{Build, SDK_FOLDER, sdk, watch};
use crate::error::{Context, Error, Result};
use crate::text;

/// How often a tool is tried while the machine fails it, and the pause after the first try.
const ATTEMPTS: u32 = 3;
const PAUSE: Duration = Duration::from_millis(100);

const RUNTIME_OBJECT: &str = "turnstile-runtime.o";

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
#[derive(Clone)]
pub(super) struct Toolchain {
    command: Vec<OsString>,
    /// Changes with the compiler, the SDK and the flags.
    pub key: Key,
    facts: Facts,
    /// Where every tool runs, if the build is a submission's and the host allows.
    sandbox: Option<Sandbox>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Facts {
    /// `__GNUC__`, or nothing for clang.
    gcc_version: Option<u32>,
    headers: PathBuf,
    /// The routines for what x86-64 has no instruction for, if they are installed.
    libgcc: Option<PathBuf>,
    runtime: Vec<u8>,
}

impl Toolchain {
    /// The compiler for this build. For a submission, it can open no file of the host's but the
    /// tools' own, those of the submission and those in the folder where it runs.
    pub fn find(build: &Build) -> Result<Arc<Toolchain>> {
        let free = Toolchain::with_command(build.compiler.as_deref())?;
        let Some(submission) = &build.confine_to else { return Ok(free) };
        let sandbox = free.working_sandbox()?.map(|sandbox| sandbox.and(submission));
        Ok(Arc::new(Toolchain { sandbox, ..Toolchain::clone(&free) }))
    }

    /// Whether Landlock confines the tools. If not, only checks of the text confine a submission.
    pub fn is_sandboxed(&self) -> bool {
        self.sandbox.is_some()
    }

    /// Nothing if the host has no Landlock, or this compiler needs more than a sandbox gives.
    fn working_sandbox(&self) -> Result<Option<Sandbox>> {
        static WORKS: Mutex<BTreeMap<Key, bool>> = Mutex::new(BTreeMap::new());
        let wanted = env::var_os("HOST_CLI_LANDLOCK").is_none_or(|value| value != "off");
        let sandbox = Sandbox::for_compiler(self.command[0].as_ref(), self.headers());
        let Some(sandbox) = sandbox.filter(|_| wanted) else { return Ok(None) };
        let mut known = WORKS.lock().unwrap_or_else(PoisonError::into_inner);
        if let Entry::Vacant(unknown) = known.entry(self.key) {
            let (stage, inside) =
                (Stage::new()?, Toolchain { sandbox: Some(sandbox.clone()), ..self.clone() });
            // The second try tells a sandbox that is too tight from a passing fault of the host's.
            unknown.insert(
                inside.prove(&stage).is_ok()
                    || self.prove(&stage).map(|()| inside.prove(&stage).is_ok())?,
            );
        }
        Ok(known[&self.key].then_some(sandbox))
    }

    /// The compiler with this command, or else the system's.
    fn with_command(command: Option<&str>) -> Result<Arc<Toolchain>> {
        static KNOWN: Mutex<BTreeMap<Key, Arc<Toolchain>>> = Mutex::new(BTreeMap::new());
        let command = resolve(command)?;
        let key = identify(&command)?;
        // Held throughout, so that threads which start together compile the runtime once.
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(toolchain) = known.get(&key) {
            return Ok(toolchain.clone());
        }
        let cache = Cache::open("runtime");
        let mut toolchain = Toolchain { command, key, facts: Facts::default(), sandbox: None };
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

    /// The major version of gcc, or nothing for clang.
    pub fn gcc_version(&self) -> Option<u32> {
        self.facts.gcc_version
    }

    pub fn is_gcc(&self) -> bool {
        self.facts.gcc_version.is_some()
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

    /// What [`Toolchain::user_compiler`] needs besides, to make a watched program.
    pub fn watch_flags(&self) -> impl Iterator<Item = &str> {
        let is_gcc = self.facts.gcc_version.is_some();
        let undone = (!is_gcc).then_some("-fsanitize-thread-memory-access");
        watch::flags(is_gcc).split_whitespace().chain(undone)
    }

    /// Puts the headers and the compiled hooks of a watched program in the stage, and returns the
    /// name of the file to link.
    pub fn stage_hooks(&self, stage: &Stage) -> Result<String> {
        const OBJECT: &str = "turnstile-hooks.o";
        for (name, text) in watch::HEADERS.iter() {
            stage.write(&format!("{SDK_FOLDER}{name}"), text)?;
        }
        let cache = Cache::open("hooks");
        if let Some(object) = cache.get::<Vec<u8>>(self.key) {
            return stage.write(OBJECT, object).map(|()| OBJECT.into());
        }
        for (name, text) in watch::RUNTIME.iter().chain(sdk::RUNTIME) {
            stage.write(name, text)?;
        }
        let mut command = self.compiler(stage);
        command.args(watch::RUNTIME_FLAGS.split_whitespace());
        command.args(["-c", "watched.c", "-o", OBJECT]);
        self.must_work(self.run(command)?)?;
        cache.put(self.key, &stage.read(OBJECT)?);
        Ok(OBJECT.into())
    }

    /// Links these files of the stage with the runtime.
    pub fn link(&self, stage: &Stage, inputs: &[String], output: &str) -> Result<Ran> {
        stage.write(RUNTIME_OBJECT, &self.facts.runtime)?;
        self.link_with(stage, LINKER_SCRIPT, &[inputs, &[RUNTIME_OBJECT.into()]].concat(), output)
    }

    /// Links just these files of the stage, by its linker script of this name.
    pub fn link_with(
        &self,
        stage: &Stage,
        script: &str,
        inputs: &[String],
        output: &str,
    ) -> Result<Ran> {
        let mut command = self.command(stage);
        command.args(LINK_FLAGS.split_whitespace()).arg(script).args(["-o", output]);
        command.args(inputs).args(&self.facts.libgcc);
        if self.facts.gcc_version.is_none() {
            command.arg("-Qunused-arguments");
        }
        if self.command.iter().any(|word| word == USE_LLD) {
            // Else a program could name files for the linker to read.
            command.arg("-Wl,--no-dependent-libraries");
        }
        self.run(command)
    }

    /// Runs any tool of a build. A failure that is plainly the machine's is an error.
    pub fn run(&self, command: Command) -> Result<Ran> {
        let folder = command.get_current_dir().unwrap_or(Path::new("."));
        let mut attempt = 0;
        loop {
            attempt += 1;
            let (trouble, may_pass) = match process::run(&command, LIMITS, self.sandbox.as_ref()) {
                Ok(ran) if ran.succeeded() => return Ok(ran),
                Ok(ran) => match blame::culprit(&ran, folder) {
                    Culprit::Machine(how) => (how, ran.end != End::Hung),
                    // What the program causes happens again.
                    Culprit::Unknown if attempt == 1 => continue,
                    Culprit::Unknown | Culprit::Program => return Ok(ran),
                },
                Err(error) => (format!("cannot be started: {error}"), true),
            };
            if attempt >= ATTEMPTS || !may_pass {
                let why = format!("the C compiler `{}` {trouble}", self.name());
                return Err(Error::Environment(text::printable_line(&why).into()));
            }
            thread::sleep(PAUSE * attempt);
        }
    }

    /// The error for a tool that failed, given what its messages say about the program.
    pub fn blame(&self, stage: &Stage, ran: &Ran, explanation: String) -> Error {
        let names_a_line = blame::names_a_line(ran);
        if let Some(limit) = blame::exceeded_limit(ran) {
            let messages = if names_a_line { explanation + "\n" } else { String::new() };
            return Error::Input(format!(
                "{messages}error: the compiler went over its limit of {}. Look for a macro that \
                 grows without end, or a huge initialized array.",
                limit.description
            ));
        }
        if !names_a_line && let Err(error) = self.prove(stage) {
            return error;
        }
        match explanation.is_empty() {
            true => Error::Input("error: the compiler crashed on this program".into()),
            false => Error::Input(explanation),
        }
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

    /// The compiler with no flags, to run in the stage.
    pub fn command(&self, stage: &Stage) -> Command {
        let mut command = Command::new(&self.command[0]);
        command.args(&self.command[1..]).current_dir(stage.path());
        command.env("LC_ALL", "C").env("TMPDIR", stage.path());
        for variable in ["CPATH", "C_INCLUDE_PATH", "DEPENDENCIES_OUTPUT", "PWD"] {
            command.env_remove(variable);
        }
        command
    }
}

fn identify(command: &[OsString]) -> Result<Key> {
    let file = fs::metadata(&command[0]).or_environment("cannot read the C compiler")?;
    let compiler = format!("{command:?} {} {} {}", file.ino(), file.size(), file.mtime());
    let script = sdk::linker_script();
    let flags = [COMMON_FLAGS, RUNTIME_FLAGS, USER_FLAGS, GCC_FLAGS, CLANG_FLAGS, LINK_FLAGS];
    let headers = sdk::HEADERS.iter().chain(watch::HEADERS.iter()).map(|header| header.1.as_str());
    let runtime = sdk::RUNTIME.iter().chain(watch::RUNTIME).map(|source| source.1);
    let own = [env!("CARGO_PKG_VERSION"), &compiler, &script];
    Ok(Key::of(own.into_iter().chain(flags).chain(headers).chain(runtime)))
}
