//! Decides what becomes of each entry, within the limits.

use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::entry::{self, Entry, Fault, Kind, Sink, Work};
use super::folder::{self, Lazy, Unlisted};
use super::{Filter, Lost, Need, Opened, Part, Trouble, names};
use crate::error::{Context, Error, Result};
use crate::scratch::Scratch;

/// The entries that are looked at, needed or not.
pub(super) const ENTRIES: usize = 500_000;
/// The archives that are opened, and how many may lie one inside the other.
const ARCHIVES: usize = 200;
const NESTING: usize = 4;
/// How many names of other files, and how many troubles, are worth remembering.
const REMEMBERED: usize = 200;
const LINK_BYTES: u64 = 4096;

/// What may still be written for one degree of need.
#[derive(Clone, Copy)]
pub(super) struct Room {
    files: usize,
    pub bytes: u64,
}

impl Room {
    pub fn of(need: Need) -> Room {
        match need {
            Need::No => Room { files: 0, bytes: 0 },
            Need::Maybe => Room { files: 200, bytes: 1 << 20 },
            Need::Likely | Need::Surely => Room { files: 20_000, bytes: 64 << 20 },
        }
    }
}

pub(super) struct Unpacker<'a> {
    need: Filter<'a>,
    opened: Opened,
    rooms: [Room; 4],
    work: Rc<Work>,
    entries: usize,
    /// Each link's name and target.
    links: Vec<(PathBuf, PathBuf)>,
    /// The folders that stand for the archives that are being read, outermost first.
    within: Vec<PathBuf>,
}

impl<'a> Unpacker<'a> {
    pub fn new(need: Filter<'a>) -> Result<Unpacker<'a>> {
        let scratch = Scratch::new().or_environment("cannot make a folder to unpack in")?;
        let (files, others, archives, troubles) = Default::default();
        Ok(Unpacker {
            need,
            opened: Opened { scratch, files, others, archives, troubles },
            rooms: [Need::No, Need::Maybe, Need::Likely, Need::Surely].map(Room::of),
            work: Rc::new(Work::new()),
            entries: 0,
            links: Vec::new(),
            within: Vec::new(),
        })
    }

    pub fn add(&mut self, Part { name, path }: &Part) -> Result<()> {
        let added = match path.is_dir() {
            true => folder::walk(path, Path::new(""), &mut |below| {
                self.add_member(path, below, &name.join(below))
            }),
            false => self.add_file(path, name),
        };
        match self.note(name, Lost::Archive, added) {
            Err(Fault::Host(error)) => Err(error),
            _ => Ok(()),
        }
    }

    pub fn finish(mut self) -> Opened {
        let strays = folder::link(self.opened.root(), &self.links);
        for (name, _) in std::mem::take(&mut self.links) {
            if !strays.contains(&name) {
                self.opened.files.push(name);
            } else if (self.need)(&name) > Need::Maybe {
                let why = "it is a link that leads outside the submission, or to no file";
                let _ = self.note(&name, Lost::File, Err(Fault::Unreadable(why.into())));
            }
        }
        self.opened.files.sort();
        self.opened.others.sort();
        self.opened
    }

    /// Adds a file or a link that lies in the folder `top`.
    fn add_member(&mut self, top: &Path, below: &Path, name: &Path) -> Result<(), Fault> {
        let path = top.join(below);
        let Ok(target) = fs::read_link(&path) else { return self.add_file(&path, name) };
        let real = top.canonicalize().and_then(|top| Ok((path.canonicalize()?, top)));
        match real {
            Ok((real, top)) if real.starts_with(&top) && real.is_file() => {
                self.add_file(&real, name)
            }
            _ => self.count().map(|()| self.add_link(name, target)),
        }
    }

    fn add_file(&mut self, path: &Path, name: &Path) -> Result<(), Fault> {
        self.count()?;
        let unreadable = |error| Fault::from(Unlisted(path.to_owned(), error));
        let about = path.metadata().map_err(unreadable)?;
        if !about.is_file() {
            return Ok(());
        } else if name.as_os_str().is_empty() || names::is_archive(name) {
            self.work.allow(about.len());
            let own_name = name.file_name().or(path.file_name()).unwrap_or_default();
            return self.open(File::open(path).map_err(unreadable)?, name, own_name.as_ref());
        }
        self.keep(name, about.len(), &mut Lazy(path, None)).map_err(|fault| match fault {
            Fault::Host(error) => unreadable(io::Error::other(error)),
            fault => fault,
        })
    }

    fn count(&mut self) -> Result<(), Fault> {
        self.entries += 1;
        match self.entries {
            ..=ENTRIES => Ok(()),
            _ => Err(Fault::Limit(format!("there are more than the limit of {ENTRIES}"))),
        }
    }

    /// Reads an archive into the folder `name`.
    fn open(&mut self, file: File, name: &Path, own_name: &Path) -> Result<(), Fault> {
        if self.within.len() >= NESTING || self.opened.archives.len() >= ARCHIVES {
            let why = format!("the limit is {ARCHIVES} archives, and {NESTING} inside each other");
            return self.note(name, Lost::Archive, Err(Fault::Unreadable(why)));
        }
        self.opened.archives.extend(name.file_name().map(|_| name.to_owned()));
        self.within.push(name.to_owned());
        let read = entry::read(file, &own_name.to_string_lossy(), &Rc::clone(&self.work), self);
        self.within.pop();
        self.note(name, Lost::Archive, read)
    }

    /// Writes a file if it is needed.
    fn keep(&mut self, name: &Path, size: u64, content: &mut dyn Read) -> Result<(), Fault> {
        let need = (self.need)(name);
        let written = self.write(name, need, size, content);
        if written.is_err() && self.opened.others.len() < REMEMBERED {
            self.opened.others.push(name.to_owned());
        }
        if need > Need::Maybe { self.note(name, Lost::File, written) } else { Ok(()) }
    }

    fn write(
        &mut self,
        name: &Path,
        need: Need,
        size: u64,
        content: &mut dyn Read,
    ) -> Result<(), Fault> {
        let (room, Room { files, bytes }) = (&mut self.rooms[need as usize], Room::of(need));
        let full = || {
            let limit = format!("{} MiB or {files} files", bytes >> 20);
            Fault::Unreadable(format!("it expands past the limit of {limit}"))
        };
        room.files = room.files.checked_sub(1).filter(|_| size <= room.bytes).ok_or_else(full)?;
        let root = self.opened.root();
        let place = folder::make_room(root, name).map_err(Fault::host)?.ok_or_else(full)?;
        let path = root.join(&place);
        let mut file = File::create_new(&path).map_err(Fault::host)?;
        let whole = entry::copy(content, &mut file, &mut room.bytes);
        let written = whole.and_then(|whole| whole.then_some(()).ok_or_else(full));
        match written {
            Ok(()) => self.opened.files.push(place),
            Err(_) => fs::remove_file(path).map_err(Fault::host)?,
        }
        written
    }

    /// A link may stand for a folder, so its name does not say whether it is needed.
    fn add_link(&mut self, name: &Path, target: PathBuf) {
        if self.links.len() < REMEMBERED
            || (self.need)(name) > Need::Maybe && self.links.len() < 2000
        {
            self.links.push((name.to_owned(), target));
        }
    }

    /// Turns a fault into a trouble, unless it is the host's.
    fn note(&mut self, name: &Path, kind: Lost, result: Result<(), Fault>) -> Result<(), Fault> {
        let (kind, why) = match result {
            Ok(()) | Err(Fault::Host(_)) => return result,
            Err(Fault::Limit(why)) if kind != Lost::File => (Lost::Rest, why),
            Err(Fault::Limit(why) | Fault::Unreadable(why)) => (kind, why),
        };
        let matters = kind != Lost::File || (self.need)(name) == Need::Surely;
        if self.opened.troubles.len() < REMEMBERED * if matters { 2 } else { 1 } {
            self.opened.troubles.push(Trouble { name: name.to_owned(), kind, why });
        }
        Ok(())
    }

    /// Where an entry of the innermost archive belongs, unless it is litter.
    fn place(&self, name: &str) -> Option<PathBuf> {
        let inside = names::relative(name);
        let is_wanted = inside.file_name().is_some() && !inside.iter().any(names::is_litter);
        Some(self.within.last()?.join(inside)).filter(|_| is_wanted)
    }

    /// Gives an archive that lies in another a file with no name, in which it can be sought.
    fn spool(&self, entry: &Entry, content: &mut dyn Read) -> Result<File, Fault> {
        let mut file = tempfile::tempfile_in(self.opened.root()).map_err(Fault::host)?;
        self.work.copy(content, entry.size, &mut file)?;
        file.rewind().map_err(Fault::host)?;
        Ok(file)
    }
}

impl Sink for Unpacker<'_> {
    fn wants(&self, entry: &Entry) -> bool {
        self.place(&entry.name).is_some_and(|name| {
            let room = self.rooms[(self.need)(&name) as usize];
            let fits = room.files > 0 && entry.size <= room.bytes;
            entry.kind == Kind::Link
                || entry.kind == Kind::File && (fits || names::is_archive(&name))
        })
    }

    fn take(&mut self, entry: &Entry, content: &mut dyn Read) -> Result<(), Fault> {
        self.count()?;
        let Some(name) = self.place(&entry.name) else { return Ok(()) };
        match (&entry.kind, names::objection(&entry.name, &name)) {
            (Kind::Folder, _) => Ok(()),
            (_, Some(why)) if names::is_archive(&name) => {
                self.note(&name, Lost::Archive, Err(Fault::Unreadable(why)))
            }
            (_, Some(why)) if (self.need)(&name) > Need::Maybe => {
                self.note(&name, Lost::File, Err(Fault::Unreadable(why)))
            }
            (_, Some(_)) => Ok(()),
            (Kind::File, None) if names::is_archive(&name) => match self.spool(entry, content) {
                Ok(file) => self.open(file, &name, name.file_name().unwrap_or_default().as_ref()),
                Err(fault) => self.note(&name, Lost::Archive, Err(fault)),
            },
            (Kind::File, None) => self.keep(&name, entry.size, content),
            (Kind::SameAs(earlier), None) => {
                let target = self.opened.root().join(self.place(earlier).unwrap_or_default());
                self.add_link(&name, target);
                Ok(())
            }
            (Kind::Link, None) => {
                let mut target = String::new();
                let _ = content.take(LINK_BYTES).read_to_string(&mut target);
                self.add_link(&name, target.into());
                Ok(())
            }
        }
    }
}

impl From<Unlisted> for Fault {
    fn from(Unlisted(path, error): Unlisted) -> Fault {
        Fault::Host(Error::Environment(format!("cannot read {}: {error}", path.display())))
    }
}
