//! Compiling each source and linking the results.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::blame::exceeded_limit;
use super::messages::Messages;
use super::sources::{File, Sources, copy_name};
use super::stage::Stage;
use super::toolchain::Toolchain;
use super::unit::Unit;
use super::{Build, confine, watch};
use crate::error::{Error, Result};
use crate::text;

/// One round of repairs can bring out the need for another.
const ATTEMPTS: usize = 4;

/// What the tools made, and what they said.
#[derive(Serialize, Deserialize)]
pub(super) struct Built {
    #[serde(with = "serde_bytes")]
    pub executable: Vec<u8>,
    pub warnings: String,
}

pub(super) struct Builder<'a> {
    pub build: &'a Build,
    pub sources: &'a Sources,
    pub toolchain: &'a Toolchain,
    pub messages: &'a Messages<'a>,
    pub stage: Stage,
}

impl Builder<'_> {
    pub fn run(&self) -> Result<Built> {
        for (index, file) in self.sources.files.iter().enumerate() {
            self.stage.write(&copy_name(index), file.copy(&[]))?;
        }
        let (mut inputs, mut warnings) = (Vec::new(), String::new());
        if self.sources.watched {
            inputs.push(self.toolchain.stage_hooks(&self.stage)?);
        }
        for &file in &self.sources.units {
            let (output, messages) = self.compile(file)?;
            inputs.push(output);
            warnings += &messages;
        }
        let ran = self.toolchain.link(&self.stage, &inputs, "program")?;
        if !ran.succeeded() {
            return Err(self.toolchain.blame(
                &self.stage,
                &ran,
                self.messages.link_error(&ran.messages),
            ));
        }
        let mut executable = self.stage.read("program")?;
        if self.sources.watched {
            engine::program::mark(&mut executable, protocol::abi::flags::WATCHED);
        }
        Ok(Built { executable, warnings })
    }

    /// Returns the name of the file to link, and the warnings.
    fn compile(&self, file: usize) -> Result<(String, String)> {
        let mut unit = Unit::new(self.sources, file);
        let confined = self.build.confine_to.is_some();
        let by_assembly = confined || self.sources.watched;
        let output = format!("{}.{}", unit.stem(), if by_assembly { "s" } else { "o" });
        let mut attempts = 1..;
        let ran = loop {
            unit.write(&self.stage)?;
            let mut command = self.toolchain.user_compiler(&self.stage);
            command.args(if by_assembly { self.toolchain.assembly_flags() } else { &["-c"] });
            if self.sources.watched {
                command.args(self.toolchain.watch_flags());
            }
            if confined && !self.toolchain.is_sandboxed() {
                command.arg("-DTURNSTILE_NO_PRAGMA");
            }
            for folder in folders_to_search(self.build, self.sources) {
                command.arg("-idirafter").arg(folder);
            }
            command.arg(format!("{}.c", unit.stem())).args(["-o", &output]);
            let ran = self.toolchain.run(command)?;
            if ran.succeeded() {
                break ran;
            }
            let is_last = attempts.next() == Some(ATTEMPTS) || exceeded_limit(&ran).is_some();
            if is_last || !unit.repair(&ran.messages) {
                return Err(self.toolchain.blame(
                    &self.stage,
                    &ran,
                    self.messages.compile_error(&ran.messages),
                ));
            }
        };
        unit.undo_repairs(&self.stage)?;
        if confined {
            vet(&self.stage, &self.sources.files[file], &output)?;
        }
        if self.sources.watched {
            let assembly = String::from_utf8_lossy(&self.stage.read(&output)?).into_owned();
            self.stage.write(&output, watch::instrument_assembly(&assembly))?;
        }
        Ok((output, ran.messages))
    }
}

/// Where the compiler may look for a header whose name comes from a macro.
pub(super) fn folders_to_search(build: &Build, sources: &Sources) -> Vec<PathBuf> {
    if !sources.incomplete || build.confine_to.is_some() {
        return Vec::new();
    }
    let beside = sources.files.iter().filter_map(|file| file.path.parent());
    let folders = beside.chain(build.include_dirs.iter().map(PathBuf::as_path));
    folders.filter_map(|folder| Path::new(".").join(folder).canonicalize().ok()).collect()
}

/// Refuses a submission's assembly that could read a file, and rewrites the rest without comments.
pub(super) fn vet(stage: &Stage, file: &File, output: &str) -> Result<()> {
    let assembly = stage.read(output)?;
    let vetted = confine::vet_assembly(&String::from_utf8_lossy(&assembly)).map_err(|statement| {
        let statement: String = statement.chars().take(80).collect();
        let why = format!(
            "{}: error: refused: the assembly `{statement}` could read a file outside the submission",
            file.name
        );
        Error::Input(text::printable_line(&why).into_owned())
    })?;
    stage.write(output, vetted)
}
