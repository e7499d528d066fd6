//! What the readers of all kinds of archive have in common.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::os::unix::fs::FileExt;

use super::compression::Compression;
use super::{seven, tar, zip};
use crate::error::Error;

/// What may be decompressed only to get at other things, beyond twice the size of the files given.
const WORK_BYTES: u64 = 1 << 30;

pub(super) struct Entry {
    /// As the archive has it.
    pub name: String,
    pub kind: Kind,
    /// The size that it claims, which may be a lie.
    pub size: u64,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Kind {
    File,
    Folder,
    /// Its content is where it leads.
    Link,
    /// Another name for this earlier entry.
    SameAs(String),
}

/// Takes the entries of one archive.
pub(super) trait Sink {
    /// Whether [`Sink::take`] may read this entry's content.
    fn wants(&self, entry: &Entry) -> bool;
    /// Is given every entry. An error ends the archive.
    fn take(&mut self, entry: &Entry, content: &mut dyn Read) -> Result<(), Fault>;
}

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("{0}")]
    Unreadable(String),
    #[error("{0}")]
    Limit(String),
    #[error("{0}")]
    Host(Error),
}

/// The decompression that is still allowed.
pub(super) struct Work(Cell<u64>);

impl Fault {
    pub fn damaged(why: impl std::fmt::Display) -> Fault {
        Fault::Unreadable(format!("it is damaged ({:.100}); pack the files again", why.to_string()))
    }

    pub fn locked() -> Fault {
        Fault::Unreadable("it has a password; pack the files without one".into())
    }

    pub fn host(error: io::Error) -> Fault {
        Fault::Host(Error::Environment(format!("cannot unpack files: {error}")))
    }
}

/// Sorts an error in reading. A seek to where a damaged archive points is no fault of the host's.
impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Fault {
        match error.downcast::<Fault>() {
            Ok(fault) => fault,
            Err(error) => match error.raw_os_error() {
                None | Some(libc::EINVAL | libc::EOVERFLOW) => Fault::damaged(error),
                Some(_) => Fault::host(error),
            },
        }
    }
}

/// As the content of an entry that cannot be opened.
impl Read for Fault {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other(self.clone()))
    }
}

impl Work {
    pub fn new() -> Work {
        Work(Cell::new(WORK_BYTES))
    }

    /// Allows for a file on disk, so that only what compresses too well can reach the limit.
    pub fn allow(&self, file_bytes: u64) {
        self.0.set(self.0.get().saturating_add(file_bytes.saturating_mul(2)));
    }

    pub fn spend(&self, bytes: u64) -> Result<(), Fault> {
        self.0.set(self.0.get().checked_sub(bytes).ok_or_else(Work::exceeded)?);
        Ok(())
    }

    /// Copies all of an entry that claims this size.
    pub fn copy(&self, from: &mut dyn Read, size: u64, to: &mut dyn Write) -> Result<(), Fault> {
        let mut left = self.0.get();
        let whole = size <= left && copy(from, to, &mut left).inspect_err(|_| self.0.set(left))?;
        self.0.set(left);
        whole.then_some(()).ok_or_else(Work::exceeded)
    }

    fn exceeded() -> Fault {
        Fault::Limit(format!("it expands past the limit of {} GiB", WORK_BYTES >> 30))
    }
}

/// Copies at most `room` bytes, takes them off it, and says whether that was all.
pub(super) fn copy(from: &mut dyn Read, to: &mut dyn Write, room: &mut u64) -> Result<bool, Fault> {
    let mut buffer = [0; 32 << 10];
    loop {
        let bytes = match from.read(&mut buffer) {
            Ok(0) => return Ok(true),
            Ok(count) => &buffer[..count],
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            Err(error) => return Err(error.into()),
        };
        let fits = bytes.len() as u64 <= *room;
        *room = room.saturating_sub(bytes.len() as u64);
        if !fits {
            return Ok(false);
        }
        to.write_all(bytes).map_err(Fault::host)?;
    }
}

enum Format {
    Zip,
    Seven,
    Rar,
    Stream(Compression),
}

/// The first bytes decide, since students rename archives freely.
fn format(file: &File) -> Option<Format> {
    let mut start = [0; tar::HEADER_BYTES];
    let count = file.read_at(&mut start, 0).ok()?;
    Some(match &start[..count] {
        start if tar::is_header(start) => Format::Stream(Compression::None),
        [b'P', b'K', 1..=8, 1..=8, ..] => Format::Zip,
        [b'7', b'z', 0xbc, 0xaf, ..] => Format::Seven,
        [b'R', b'a', b'r', b'!', ..] => Format::Rar,
        start => Format::Stream(Compression::of(start)?),
    })
}

pub(super) fn is_archive(file: &File) -> bool {
    format(file).is_some()
}

/// Gives the sink every entry of an archive, whose own name is `name`.
pub(super) fn read(file: File, name: &str, work: &Work, sink: &mut dyn Sink) -> Result<(), Fault> {
    match format(&file) {
        // A zip file is read from its end, and may start with anything.
        Some(Format::Zip) | None => zip::read(file, sink),
        Some(Format::Seven) => seven::read(file, work, sink),
        Some(Format::Rar) => {
            Err(Fault::Unreadable("it is a RAR archive; unpack it, or make a zip file".into()))
        }
        Some(Format::Stream(compression)) => {
            tar::read(compression.decoder(BufReader::new(file))?, name, work, sink)
        }
    }
}
