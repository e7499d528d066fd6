//! The scratch folder in which the compiler works.

use std::fs;
use std::path::Path;

use super::{SDK_FOLDER, sdk};
use crate::error::{Context, Result};
use crate::scratch::Scratch;

pub(super) const LINKER_SCRIPT: &str = "turnstile.ld";

/// A private folder that holds the SDK, and is removed when dropped.
pub(super) struct Stage(Scratch);

impl Stage {
    pub fn new() -> Result<Stage> {
        let stage = Scratch::new()
            .map(Stage)
            .or_environment("cannot make a folder to compile in (set TMPDIR to a writable one)")?;
        for (name, text) in sdk::HEADERS.iter() {
            stage.write(&format!("{SDK_FOLDER}{name}"), text)?;
        }
        stage.write(LINKER_SCRIPT, sdk::linker_script())?;
        Ok(stage)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.path().join(name);
        let write = || fs::write(&path, &contents);
        write()
            .or_else(|_| fs::create_dir_all(path.parent().unwrap_or(&path)).and_then(|()| write()))
            .or_environment(format_args!("cannot write {}", path.display()))
    }

    pub fn read(&self, name: &str) -> Result<Vec<u8>> {
        fs::read(self.path().join(name)).or_environment("cannot read what the compiler made")
    }
}
