//! 7z archives. Entries share blocks, and a block is decoded only as far as its last wanted entry.

use std::fs::File;
use std::io::{self, BufReader};

use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Error, Password};

use super::compression::MEMORY_KIB;
use super::entry::{Entry, Fault, Kind, Sink, Work};

pub(super) fn read(file: File, work: &Work, sink: &mut dyn Sink) -> Result<(), Fault> {
    let (mut file, password, memory) =
        (BufReader::new(file), Password::empty(), MEMORY_KIB as usize);
    let archive = Archive::read_with_memory_limit(&mut file, &password, memory)?;
    for member in archive.files.iter().filter(|member| !member.has_stream && !member.is_anti_item) {
        sink.take(&entry(member), &mut io::empty())?;
    }
    for index in 0..archive.blocks.len() {
        let block =
            BlockDecoder::new_with_memory_limit(1, memory, index, &archive, &password, &mut file);
        let members = block.entries().iter().filter(|member| member.has_stream);
        let entries: Vec<_> = members.map(entry).collect();
        let due = entries.iter().rposition(|entry| sink.wants(entry)).map_or(0, |last| last + 1);
        let (mut done, mut stopped) = (0, Ok(()));
        if due > 0 {
            block.for_each_entries(&mut |member, content| {
                if let Some(entry) = entries.get(done).filter(|_| member.has_stream) {
                    stopped = match work.spend(entry.size) {
                        Ok(()) => sink.take(entry, content),
                        Err(limit) => sink.take(entry, &mut limit.clone()).and(Err(limit)),
                    };
                    done += 1;
                }
                Ok(stopped.is_ok() && done < due)
            })?;
        }
        stopped?;
        let mut absent = Fault::damaged("an entry has no data");
        entries[done..].iter().try_for_each(|entry| sink.take(entry, &mut absent))?;
    }
    Ok(())
}

fn entry(member: &ArchiveEntry) -> Entry {
    // On Unix, 7-Zip keeps the file's mode in the upper half.
    let kind = match (member.windows_attributes >> 16) & libc::S_IFMT {
        _ if member.is_directory => Kind::Folder,
        libc::S_IFLNK if member.windows_attributes & 0x8000 != 0 => Kind::Link,
        _ => Kind::File,
    };
    Entry { name: member.name.clone(), kind, size: member.size }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        match error {
            Error::Io(error, _) => error.into(),
            Error::PasswordRequired => Fault::locked(),
            Error::UnsupportedCompressionMethod(method) if method.contains("AES") => {
                Fault::locked()
            }
            error => Fault::damaged(error),
        }
    }
}
