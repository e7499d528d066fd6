//! Opens a folder or an archive that nobody has vouched for as a private folder on disk.
//!
//! Only the files that the caller asks for are written, so no other entry can get in their way. An
//! archive inside becomes a folder of the same name, as in `lab.zip/src/lab.c`. What could not be
//! read is listed as a [`Trouble`], for the caller to weigh.

mod compression;
mod download;
mod entry;
mod folder;
mod names;
mod seven;
mod tar;
#[cfg(test)]
mod tests;
mod unpacker;
mod zip;

use std::fmt;
use std::path::{Path, PathBuf};

pub use download::open_download;
pub use names::{is_litter, without_extension};
use unpacker::Unpacker;

use crate::error::Result;
use crate::scratch::Scratch;

/// How much a caller needs a file. Each degree has a limit of its own, so that the files of one
/// never crowd out those of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// It is passed over.
    No,
    /// It is kept if it is small and there is room, and else passed over in silence.
    Maybe,
    /// It is kept, or there is a [`Trouble`].
    Likely,
    /// The same, for the few files that matter most.
    Surely,
}

/// Says how much a file is needed, given its path from the top.
pub type Filter<'a> = &'a dyn Fn(&Path) -> Need;

/// The files of a folder or an archive. Dropping it removes them, and so does this process's end.
#[derive(Debug)]
pub struct Opened {
    scratch: Scratch,
    /// The files that were kept, relative to [`Opened::root`], in order. A link among them leads
    /// to something else under the root.
    pub files: Vec<PathBuf>,
    /// Some of the files that were passed over.
    pub others: Vec<PathBuf>,
    /// The folders that stand for archives inside.
    pub archives: Vec<PathBuf>,
    /// The needed files, and the archives, that could not be read.
    pub troubles: Vec<Trouble>,
}

/// A file or an archive that could not be read, or not to its end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    /// Its path from the top, which is empty for the top itself.
    pub name: PathBuf,
    /// What kind of thing it is.
    pub kind: Lost,
    /// What is wrong with it. This names no path of the host's.
    pub why: String,
}

/// What a [`Trouble`] has cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lost {
    /// One file.
    File,
    /// An archive that is damaged, or of a kind that is not read.
    Archive,
    /// The rest of an archive or folder that may be sound, but is past a limit.
    Rest,
}

/// A file or a folder, and the path from the top that it is to have.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[doc(hidden)]
pub struct Part {
    /// Empty for a folder or an archive that is itself the top.
    pub name: PathBuf,
    pub path: PathBuf,
}

impl Opened {
    /// The real folder that holds the files.
    pub fn root(&self) -> &Path {
        self.scratch.path()
    }
}

impl fmt::Display for Trouble {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, why) = (self.name.to_string_lossy(), &self.why);
        match self.kind {
            Lost::File => write!(f, "{name:.200} is refused: {why}"),
            Lost::Archive if name.is_empty() => write!(f, "the archive cannot be opened: {why}"),
            Lost::Archive => write!(f, "{name:.200} cannot be opened: {why}"),
            Lost::Rest if name.is_empty() => write!(f, "not all files were read: {why}"),
            Lost::Rest => write!(f, "not all of {name:.200} was read: {why}"),
        }
    }
}

impl Part {
    /// A folder or an archive as the top, or any other file under its own name.
    pub fn whole(path: &Path) -> Part {
        let name = path.file_name().filter(|_| !path.is_dir() && !is_archive(path));
        Part { name: name.unwrap_or_default().into(), path: path.to_owned() }
    }
}

/// Whether this is a file that is named as an archive is, or starts as one and is no document.
pub fn is_archive(path: &Path) -> bool {
    let starts_as_one = || std::fs::File::open(path).is_ok_and(|file| entry::is_archive(&file));
    path.is_file() && (names::is_archive(path) || !names::is_document(path) && starts_as_one())
}

/// Copies the needed files out of a folder, an archive or one loose file. Every error is the host's.
pub fn open(path: &Path, need: Filter) -> Result<Opened> {
    open_parts(&[Part::whole(path)], need)
}

/// Like [`open`], for several files and folders that belong together.
#[doc(hidden)]
pub fn open_parts(parts: &[Part], need: Filter) -> Result<Opened> {
    let mut unpacker = Unpacker::new(need)?;
    parts.iter().try_for_each(|part| unpacker.add(part))?;
    Ok(unpacker.finish())
}
