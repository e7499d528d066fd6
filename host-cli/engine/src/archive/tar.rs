//! Tar archives, and single compressed files. Getting to an entry means reading all before it.

use std::cell::Cell;
use std::io::{self, Read};

use ::tar::{Archive, EntryType, Header};

use super::entry::{Entry, Fault, Kind, Sink, Work};
use super::names;

pub(super) const HEADER_BYTES: usize = 512;
/// What may lie between two entries. The tar crate keeps a long name in memory, whatever its size.
const GAP_BYTES: u64 = 1 << 20;

/// By its checksum, since the oldest format has no magic number.
pub(super) fn is_header(start: &[u8]) -> bool {
    start.len() == HEADER_BYTES && {
        let mut header = Header::from_byte_slice(start).clone();
        let claimed = header.cksum().ok();
        header.set_cksum();
        claimed == header.cksum().ok()
    }
}

pub(super) fn read(
    mut stream: impl Read,
    name: &str,
    work: &Work,
    sink: &mut dyn Sink,
) -> Result<(), Fault> {
    let mut start = Vec::new();
    stream.by_ref().take(HEADER_BYTES as u64).read_to_end(&mut start)?;
    let mut stream = start.chain(stream);
    if !is_header(&start) {
        let name = name.rsplit_once('.').map_or(name, |(stem, _)| stem).to_owned();
        return sink.take(&Entry { name, kind: Kind::File, size: 0 }, &mut stream);
    }
    let allowance = Cell::new(GAP_BYTES);
    let mut archive = Archive::new(Bounded { stream, allowance: &allowance });
    for member in archive.entries()? {
        let mut member = member?;
        let target = names::decode(&member.link_name_bytes().unwrap_or_default());
        let (name, size) = (names::decode(&member.path_bytes()), member.size());
        let (kind, stored) = match member.header().entry_type() {
            _ if name.ends_with('/') => (Kind::Folder, size),
            EntryType::Regular | EntryType::Continuous => (Kind::File, size),
            EntryType::GNUSparse => (Kind::File, member.header().entry_size()?),
            EntryType::Symlink => (Kind::Link, size),
            EntryType::Link => (Kind::SameAs(target.clone()), size),
            EntryType::Directory => (Kind::Folder, size),
            _ => {
                work.spend(size.saturating_add(GAP_BYTES - allowance.get().min(GAP_BYTES)))?;
                allowance.set(size + GAP_BYTES);
                continue;
            }
        };
        let entry = Entry { name, kind, size };
        let gap = GAP_BYTES.saturating_sub(allowance.get());
        if let Err(limit) = work.spend(stored.saturating_add(gap)) {
            sink.take(&entry, &mut limit.clone())?;
            return Err(limit);
        }
        allowance.set(stored + GAP_BYTES);
        match entry.kind {
            Kind::Link => sink.take(&entry, &mut target.as_bytes())?,
            _ => sink.take(&entry, &mut Whole { content: &mut member, left: size })?,
        }
    }
    // The checksum of a compressed stream comes after the archive's end. Padding may follow it.
    match io::copy(&mut archive.into_inner().stream.take(GAP_BYTES), &mut io::sink()) {
        Err(error) if error.to_string().contains("checksum") => Err(error.into()),
        _ => Ok(()),
    }
}

struct Bounded<'a, R> {
    stream: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(count)
    }
}

/// An entry, which must not seem complete if the archive was cut off in the middle of it.
struct Whole<R> {
    content: R,
    left: u64,
}

impl<R: Read> Read for Whole<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.content.read(buffer)? {
            0 if self.left > 0 && !buffer.is_empty() => Err(io::ErrorKind::UnexpectedEof.into()),
            count => {
                self.left = self.left.saturating_sub(count as u64);
                Ok(count)
            }
        }
    }
}
