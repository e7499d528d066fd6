//! Compiling each source and linking the results.

use std::process::Command;

use protocol::abi::flags::{LINUX, WATCHED};

use super::super::builder::{Built, folders_to_search, vet};
use super::super::locate::USE_LLD;
use super::super::messages::Messages;
use super::super::sources::{Sources, copy_name};
use super::super::stage::Stage;
use super::super::unit::PREAMBLE_NAME;
use super::super::{blame, lex, watch};
use super::library::{self, LINK_FLAGS, Language, RUNTIME_OBJECTS};
use super::redirect::{Names, Redirection};
use super::{Plan, detect, messages, sdk};
use crate::error::{Context, Error, Result};
use crate::text;

const THUNKS: &str = "turnstile-thunks.s";
const DAMAGED: &str = "error: the compiler made a damaged object file of this program";

pub(super) struct Builder<'a> {
    pub plan: &'a Plan<'a>,
    pub stage: Stage,
}

/// The text to compile for one source.
pub(super) fn unit_text(sources: &Sources, file: usize) -> String {
    let mut lines = vec![format!("#line 1 {}", lex::quote(PREAMBLE_NAME))];
    lines.push("#define __TURNSTILE__ 1".into());
    let has_own_check = sources.seen_by(file).iter().any(|file| {
        let outline = &file.outline;
        [&outline.declared, &outline.macros, &outline.indirect]
            .iter()
            .any(|it| it.contains("check"))
    });
    lines.extend(has_own_check.then(|| "#define TURNSTILE_OWN_check".into()));
    lines.extend(sources.defines.iter().map(|(name, value)| format!("#define {name} {value}")));
    lines.extend(sources.forced.iter().map(|&file| format!("#include \"{}\"", copy_name(file))));
    lines.push(sources.files[file].copy(&[]));
    lines.join("\n")
}

impl Builder<'_> {
    pub fn run(&self) -> Result<Built> {
        let Plan { sources, library, .. } = self.plan;
        self.refuse_unvetted_headers()?;
        sdk::furnish(&self.stage)?;
        for (index, file) in sources.files.iter().enumerate() {
            self.stage.write(&copy_name(index), file.copy(&[]))?;
        }
        let mut runtime = Names::default();
        runtime.add(&library.runtime.0[0]).or_environment("cannot read the runtime")?;

        let (mut objects, mut program, mut warnings) = (vec![], Names::default(), String::new());
        for &file in &sources.units {
            let stem = format!("turnstile-unit-{file}");
            warnings += &self.compile(file, &stem, &runtime)?;
            let object = self.assemble(file, &stem)?;
            program.add(&object).or(Err(Error::Input(DAMAGED.into())))?;
            objects.push((format!("{stem}.o"), object));
        }
        if !program.repeated.is_empty() {
            return Err(Error::Input(messages::repeated(&self.messages(), &program.repeated)));
        }
        let mut executable = self.link(objects, &Redirection::of(&program, &runtime))?;
        engine::program::mark(&mut executable, WATCHED | LINUX);
        Ok(Built { executable, warnings })
    }

    fn messages(&self) -> Messages<'_> {
        Messages { sources: &self.plan.sources, by_path: self.plan.build.confine_to.is_none() }
    }

    /// Some other package's header may include whatever file a macro names.
    fn refuse_unvetted_headers(&self) -> Result<()> {
        let Plan { build, toolchain, library, sources } = self.plan;
        if build.confine_to.is_none() || toolchain.is_sandboxed() {
            return Ok(());
        }
        let is_known = |name: &str| {
            detect::is_library_header(name)
                || !name.contains(['.', '/'])
                || toolchain.headers().join(name).is_file()
                || ["fcntl.h", "limits.h", "syscall.h"].contains(&name)
                || sdk::HEADERS.iter().any(|header| header.0 == name)
        };
        let mut headers = sources.files.iter().flat_map(detect::system_headers);
        match headers.find(|(name, _)| library.has_header(name) && !is_known(name)) {
            Some((name, _)) => Err(Error::Input(format!(
                "error: refused: <{}> is outside the submission, and no header of C, C++ or POSIX",
                text::printable_line(&name)
            ))),
            None => Ok(()),
        }
    }

    /// Compiles a source to assembly, and returns the warnings.
    fn compile(&self, file: usize, stem: &str, runtime: &Names) -> Result<String> {
        let Plan { build, toolchain, sources, .. } = self.plan;
        let source = &sources.files[file];
        let language = if detect::is_cxx(&source.path) { Language::Cxx } else { Language::C };
        if let Some(directive) = detect::open_mp(source) {
            return Err(Error::Input(format!(
                "error: Turnstile does not run OpenMP, so it cannot judge `{}`. Start the threads \
                 with pthreads, or take the directive out.",
                text::printable(&directive)
            )));
        }
        self.stage.write(&format!("{stem}.c"), unit_text(sources, file))?;
        let mut first_failure = None;
        for standard in language.standards() {
            let mut command = library::user_compiler(toolchain, &self.stage, language);
            // Else the compiler does a short `memcpy` itself, and nobody sees it.
            let in_memory = |name: &&str| name.starts_with("mem") || name.starts_with("str");
            let calls = runtime.stood_in_for().filter(in_memory).chain(["bzero", "sprintf"]);
            command.arg(standard).args(calls.map(|name| format!("-fno-builtin-{name}")));
            if language == Language::C && source.is_preprocessed {
                command.args(["-fgnu89-inline", "-w"]);
            }
            for folder in folders_to_search(build, sources) {
                command.arg("-idirafter").arg(folder);
            }
            command.args([&format!("{stem}.c"), "-o", &format!("{stem}.s")]);
            let ran = toolchain.run(command)?;
            if ran.succeeded() {
                return Ok(ran.messages);
            }
            if blame::exceeded_limit(first_failure.get_or_insert(ran)).is_some() {
                break;
            }
        }
        let ran = first_failure.expect("each language has a standard");
        let explanation = messages::compile_error(&self.messages(), &ran.messages);
        Err(toolchain.blame(&self.stage, &ran, explanation))
    }

    /// Makes a source's object file, with every access watched.
    fn assemble(&self, file: usize, stem: &str) -> Result<Vec<u8>> {
        let Plan { build, toolchain, sources, .. } = self.plan;
        let (input, output) = (format!("{stem}.s"), format!("{stem}.o"));
        let assembly = String::from_utf8_lossy(&self.stage.read(&input)?).into_owned();
        self.stage.write(&input, watch::instrument_assembly(&assembly))?;
        if build.confine_to.is_some() {
            vet(&self.stage, &sources.files[file], &input)?;
        }
        let mut command = toolchain.command(&self.stage);
        command.args(["-c", &input, "-o", &output]);
        self.must_succeed(command, messages::compile_error)?;
        self.stage.read(&output)
    }

    fn link(&self, objects: Vec<(String, Vec<u8>)>, redirection: &Redirection) -> Result<Vec<u8>> {
        let Plan { toolchain, library, .. } = self.plan;
        let mut command = toolchain.command(&self.stage);
        command.args(LINK_FLAGS.split_whitespace()).args(["-T", sdk::LINKER_SCRIPT]);
        for (name, mut object) in objects {
            redirection.apply(&mut object).ok_or(Error::Input(DAMAGED.into()))?;
            self.stage.write(&name, object)?;
            command.arg(name);
        }
        for (name, object) in RUNTIME_OBJECTS.iter().zip(&library.runtime.0) {
            self.stage.write(name, object)?;
        }
        self.stage.write(THUNKS, redirection.thunks())?;
        command.arg(THUNKS).args(RUNTIME_OBJECTS);
        command.args(redirection.wrapped.iter().map(|name| format!("-Wl,--wrap={name}")));
        command.args((library.language == Language::Cxx).then_some("-lstdc++"));
        command.args(["-lm", "-lrt", "-o", "program"]);
        if command.get_args().any(|word| word == USE_LLD) {
            // Else a program could name files for the linker to read.
            command.arg("-Wl,--no-dependent-libraries");
        }
        self.must_succeed(command, messages::link_error)?;
        self.stage.read("program")
    }

    fn must_succeed(&self, command: Command, explain: fn(&Messages, &str) -> String) -> Result<()> {
        let ran = self.plan.toolchain.run(command)?;
        if ran.succeeded() {
            return Ok(());
        }
        Err(self.plan.toolchain.blame(&self.stage, &ran, explain(&self.messages(), &ran.messages)))
    }
}
