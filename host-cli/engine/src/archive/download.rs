//! Unpacks the archive of a whole class, so that each submission can then be opened by itself.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::entry::{self, Entry, Fault, Kind, Sink, Work};
use super::unpacker::{ENTRIES, Room};
use super::{Filter, Lost, Need, Opened, Trouble, folder, names};
use crate::error::{Context, Error, Result};
use crate::scratch::Scratch;

struct Download<'a> {
    need: Filter<'a>,
    opened: Opened,
    /// What may still be written.
    room: Work,
    entries: usize,
    links: Vec<(PathBuf, PathBuf)>,
}

/// Archives inside stay files. A file that no submission could keep is a hole of the same size,
/// so that whoever sent nothing else is still in the class. Only `troubles` is filled in.
#[doc(hidden)]
pub fn open_download(path: &Path, need: Filter) -> Result<Opened> {
    let unreadable = format!("cannot read {}", path.display());
    let file = File::open(path).or_input(&unreadable)?;
    let (work, room) = (Work::new(), Work::new());
    let size = file.metadata().or_input(&unreadable)?.len();
    [&work, &room].iter().for_each(|limit| limit.allow(size.saturating_mul(4)));
    let scratch = Scratch::new().or_environment("cannot make a folder to unpack in")?;
    let (files, others, archives, troubles) = Default::default();
    let opened = Opened { scratch, files, others, archives, troubles };
    let mut download = Download { need, opened, room, entries: 0, links: Vec::new() };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    match entry::read(file, &name, &work, &mut download) {
        Ok(()) => {}
        Err(Fault::Host(error)) => return Err(error),
        Err(fault) => return Err(Error::Input(format!("{unreadable}: {fault}"))),
    }
    for name in folder::link(download.opened.root(), &download.links) {
        download.refuse(name, "it is a link that leads outside the submission, or to no file")?;
    }
    Ok(download.opened)
}

impl Download<'_> {
    fn refuse(&mut self, name: PathBuf, why: impl ToString) -> Result<()> {
        let kind = if names::is_archive(&name) { Lost::Archive } else { Lost::File };
        let folder: PathBuf = name.iter().take(4).collect();
        let made = folder::make_folder(self.opened.root(), folder.parent().unwrap_or(&folder));
        if kind == Lost::Archive || (self.need)(&name) > Need::Maybe {
            self.opened.troubles.push(Trouble { name, kind, why: why.to_string() });
        }
        made.map(drop).or_environment("cannot unpack files")
    }
}

impl Sink for Download<'_> {
    fn wants(&self, entry: &Entry) -> bool {
        let name = names::relative(&entry.name);
        let fits = || entry.size <= Room::of((self.need)(&name)).bytes;
        entry.kind == Kind::Link || entry.kind == Kind::File && (names::is_archive(&name) || fits())
    }

    fn take(&mut self, entry: &Entry, content: &mut dyn Read) -> Result<(), Fault> {
        self.entries += 1;
        if self.entries > ENTRIES {
            return Err(Fault::Limit(format!("it is over the limit of {ENTRIES} files")));
        }
        let (name, root) = (names::relative(&entry.name), self.opened.root());
        if name.file_name().is_none() || name.iter().any(names::is_litter) {
            return Ok(());
        } else if let Some(why) = names::objection(&entry.name, &name) {
            return self.refuse(name, why).map_err(Fault::Host);
        }
        match &entry.kind {
            Kind::Folder => drop(folder::make_folder(root, &name).map_err(Fault::host)?),
            // The two names may be different students', so each gets the file.
            Kind::SameAs(earlier) => {
                let place = folder::make_room(root, &name).map_err(Fault::host)?;
                let link = |place| std::fs::hard_link(root.join(names::relative(earlier)), place);
                if place.is_none_or(|place| link(root.join(place)).is_err()) {
                    self.refuse(name, "it is a link to no file").map_err(Fault::Host)?;
                }
            }
            Kind::Link => {
                let mut target = String::new();
                let _ = content.take(4096).read_to_string(&mut target);
                self.room.spend(4096)?;
                self.links.push((name, target.into()));
            }
            Kind::File => {
                let Some(place) = folder::make_room(root, &name).map_err(Fault::host)? else {
                    return Ok(());
                };
                let path = root.join(place);
                let mut file = File::create_new(&path).map_err(Fault::host)?;
                let hole = entry.size.min(Room::of((self.need)(&name)).bytes + 1);
                let written = match self.wants(entry) {
                    true => self.room.copy(content, entry.size, &mut file),
                    false => file.set_len(hole).map_err(Fault::host),
                };
                if let Err(Fault::Unreadable(why)) = written {
                    std::fs::remove_file(path).map_err(Fault::host)?;
                    return self.refuse(name, why).map_err(Fault::Host);
                }
                written?;
            }
        }
        Ok(())
    }
}
