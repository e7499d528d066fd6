//! A folder on disk, read as if it were an archive, and the private folder that is written.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use super::names::{LEVELS, is_litter};

/// How many different files of one name are kept apart.
const COPIES: usize = 100;

/// Calls `visit` for each file and link under `top`, in order, following no link.
pub(super) fn walk<E: From<Unlisted>>(
    top: &Path,
    below: &Path,
    visit: &mut dyn FnMut(&Path) -> Result<(), E>,
) -> Result<(), E> {
    let folder = top.join(below);
    let unlisted = |error| Unlisted(folder.clone(), error);
    let entries = fs::read_dir(&folder).and_then(|entries| {
        entries.map(|it| it.and_then(|it| Ok((it.file_name(), it.file_type()?)))).collect()
    });
    let mut entries: Vec<_> = entries.map_err(unlisted)?;
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    for (name, kind) in entries.iter().filter(|(name, _)| !is_litter(name)) {
        let path = below.join(name);
        if kind.is_dir() && path.iter().count() <= LEVELS {
            walk(top, &path, visit)?;
        } else if kind.is_file() || kind.is_symlink() {
            visit(&path)?;
        }
    }
    Ok(())
}

/// A folder that cannot be listed.
pub(super) struct Unlisted(pub PathBuf, pub io::Error);

/// Makes the folders of `name` under `root`, and returns the name that is now free for a file.
///
/// An archive may use one name for a file and a folder, or for several files. No link is followed.
pub(super) fn make_room(root: &Path, name: &Path) -> io::Result<Option<PathBuf>> {
    let folder = make_folder(root, name.parent().unwrap_or(Path::new("")))?;
    let file = name.file_name().unwrap_or_default();
    for copy in 1..COPIES {
        let place = match copy {
            1 => folder.join(file),
            _ => make_folder(root, &folder.join(format!("(copy {copy})")))?.join(file),
        };
        if root.join(&place).symlink_metadata().is_err() {
            return Ok(Some(place));
        }
    }
    Ok(None)
}

pub(super) fn make_folder(root: &Path, name: &Path) -> io::Result<PathBuf> {
    let mut made = PathBuf::new();
    for part in name {
        made.push(part);
        for copy in 2.. {
            match root.join(&made).symlink_metadata() {
                Ok(existing) if existing.is_dir() => break,
                Ok(_) => made.set_file_name(format!("{:.50} ({copy})", part.to_string_lossy())),
                Err(_) => {
                    fs::create_dir(root.join(&made))?;
                    break;
                }
            }
        }
    }
    Ok(made)
}

/// Makes links once every file is written, and returns those that do not lead to something under
/// `root`, which it has removed again.
pub(super) fn link(root: &Path, links: &[(PathBuf, PathBuf)]) -> Vec<PathBuf> {
    let place = |name: &Path| make_room(root, name).ok().flatten().map(|place| root.join(place));
    // Every folder is made before any link, so that none is made through one.
    let places: Vec<_> = links.iter().map(|(name, _)| place(name)).collect();
    let made = links.iter().zip(places).map(|((name, target), place)| {
        (name, place.filter(|place| *place == root.join(name) && symlink(target, place).is_ok()))
    });
    let mut strays = made.collect::<Vec<_>>();
    let is_inside = |link: &PathBuf| link.canonicalize().is_ok_and(|it| it.starts_with(root));
    strays.retain(|(_, place)| !place.as_ref().is_some_and(is_inside));
    for link in strays.iter().filter_map(|(_, place)| place.as_ref()) {
        let _ = fs::remove_file(link);
    }
    strays.into_iter().map(|(name, _)| name.clone()).collect()
}

/// A file that is opened only if it is read.
pub(super) struct Lazy<'a>(pub &'a Path, pub Option<File>);

impl Read for Lazy<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.1 {
            Some(file) => file.read(buffer),
            None => self.1.insert(File::open(self.0)?).read(buffer),
        }
    }
}
