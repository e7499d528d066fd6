//! Building C and C++ programs as for Linux, with the system's own libraries.
//!
//! Each source is compiled so that it reports its accesses to memory. Its calls into the libraries
//! are then [redirected](redirect), some of them to the stand-ins of `sdk/posix`, and all of it is
//! linked statically.

mod builder;
mod detect;
mod library;
mod messages;
mod redirect;
mod sdk;

pub(super) use detect::{is_cxx, sources_for_xv6};
use library::Library;
pub(crate) use library::{Language, find_library};

use super::builder::Built;
use super::cache::{Cache, Key};
use super::search::System;
use super::sources::Sources;
use super::stage::Stage;
use super::toolchain::Toolchain;
use super::{Build, Program};
use crate::error::Result;
use builder::Builder;

/// A build whose files have been read.
pub(super) struct Plan<'a> {
    build: &'a Build,
    toolchain: &'a Toolchain,
    library: Library,
    pub sources: Sources,
}

impl<'a> Plan<'a> {
    pub fn read(build: &'a Build, toolchain: &'a Toolchain) -> Result<Plan<'a>> {
        let library = Library::find(toolchain, detect::language_of(build))?;
        let sources = Sources::read(build, System::Posix(&|name| library.has_header(name)))?;
        Ok(Plan { build, toolchain, library, sources })
    }

    /// Covers everything that the tools are given. There is nothing if only they can tell.
    pub fn key(&self) -> Option<Key> {
        let Plan { build, toolchain, library, sources } = self;
        let setting = (library.key.short(), build.confine_to.is_some(), toolchain.is_sandboxed());
        let units = sources.units.iter().map(|&file| builder::unit_text(sources, file));
        let copies = sources.files.iter().map(|file| file.copy(&[]));
        let parts = [format!("{setting:?}")].into_iter().chain(units).chain(copies);
        (!sources.incomplete).then(|| Key::of(parts))
    }

    pub fn compile(&self) -> Result<Program> {
        let (cache, key) = (Cache::open_large("posix"), self.key());
        let built: Built = match key.and_then(|key| cache.get(key)) {
            Some(built) => built,
            None => {
                let built = Builder { plan: self, stage: Stage::new()? }.run()?;
                key.inspect(|&key| cache.put(key, &built));
                built
            }
        };
        super::program_of(built, self.build, &self.sources)
    }
}
