//! A folder among a build's sources stands for the program in it.

use std::fs;
use std::path::{Path, PathBuf};

use super::outline::Outline;
use super::{Build, lex, posix};
use crate::error::{Context, Error, Result};
use crate::text;

/// How many entries are looked at, and how deep, before the folder counts as no program's.
const MAX_ENTRIES: usize = 10_000;
const MAX_DEPTH: usize = 8;
const MAX_SOURCE_BYTES: usize = 8 << 20;

/// The build with the files of each folder in its place.
pub(crate) fn expand(build: &Build) -> Result<Build> {
    let mut sources = Vec::new();
    for path in &build.sources {
        // A submission's link may lead anywhere, and is refused when it is read.
        if !path.is_dir() || (build.confine_to.is_some() && path.is_symlink()) {
            sources.push(path.clone());
            continue;
        }
        let found = Walk { entries_left: MAX_ENTRIES }.program_in(path, 0)?;
        if !found.iter().any(|file| is_source(file)) {
            let folder = text::printable_line(&path.to_string_lossy()).into_owned();
            return Err(Error::Input(format!("there is no C or C++ file in the folder {folder}")));
        }
        sources.extend(found);
    }
    Ok(Build { sources, ..build.clone() })
}

pub(super) fn is_header(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    ["h", "hpp", "hh", "hxx"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case("c")) || posix::is_cxx(path)
}

fn has_main(files: &[PathBuf]) -> bool {
    let sources = files.iter().filter(|file| is_source(file) && !file.is_symlink());
    let mut texts = sources.filter_map(|file| text::read_bytes(file, MAX_SOURCE_BYTES).ok());
    texts.any(|bytes| Outline::of(&lex::plain(&text::decode(&bytes))).function("main").is_some())
}

struct Walk {
    entries_left: usize,
}

impl Walk {
    /// The sources and headers in and below a folder. Where the folder has a `main`, one below it
    /// that has another holds a different program: a test, or an older copy.
    fn program_in(&mut self, folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
        let name = text::printable_line(&folder.to_string_lossy()).into_owned();
        let entries = fs::read_dir(folder).or_input(format_args!("cannot read {name}"))?;
        let (mut files, mut folders) = (Vec::new(), Vec::new());
        for entry in entries.flatten() {
            self.entries_left = self.entries_left.checked_sub(1).ok_or_else(|| {
                Error::Input(format!("there are too many files around {name}: name the sources"))
            })?;
            let (path, name) = (entry.path(), entry.file_name());
            if name.as_encoded_bytes().starts_with(b".") || name == "CMakeFiles" {
                continue;
            }
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.extend((depth < MAX_DEPTH).then_some(path));
            } else if path.is_file() && (is_source(&path) || is_header(&path)) {
                files.push(path);
            }
        }
        files.sort();
        folders.sort();
        let is_program = has_main(&files);
        for folder in folders {
            let below = self.program_in(&folder, depth + 1)?;
            if !(is_program && has_main(&below)) {
                files.extend(below);
            }
        }
        Ok(files)
    }
}
