//! Calls that name files. A run has one flat directory, in which a slash is part of a name.

use alloc::string::String;
use alloc::sync::Arc;

use protocol::abi::{PAGE_BYTES, open};
use protocol::limits::PATH_BYTES;

use super::errno::{
    EEXIST, EFAULT, EISDIR, EMFILE, ENAMETOOLONG, ENOENT, ENOSPC, ERANGE, Failure, Result,
    unsupported,
};
use super::{offer_words, system};
use crate::error::Error;
use crate::files::{File, Kind, Object, OpenFile};
use crate::process::Thread;

const WRITE: i32 = 1;
pub const READ_WRITE: i32 = 2;
const CREATE: i32 = 0x40;
const EXCLUSIVE: i32 = 0x80;
const TRUNCATE: i32 = 0x200;
const APPEND: i32 = 0x400;
const DIRECTORY: i32 = 0x1_0000;
const NAMELESS: i32 = 0x40_0000;
pub const AS_CREAT: i32 = WRITE | CREATE | TRUNCATE;

/// Linux's flags of `open`, and Turnstile's for the same.
const FLAGS: [(i32, i32); 5] = [
    (WRITE, open::WRITE),
    (READ_WRITE, open::READ_WRITE),
    (CREATE, open::CREATE),
    (TRUNCATE, open::TRUNCATE),
    (APPEND, open::APPEND),
];

// The types of file, with their permissions.
const REGULAR: u64 = 0o100_644;
const FOLDER: u64 = 0o40_755;
const DEVICE: u64 = 0o20_666;
const PIPE: u64 = 0o10_600;

/// Programs pass these to `ftok`, and look for them before they make a temporary file.
const FOLDERS: [&str; 7] = [".", "./", "..", "/", "/tmp", "/dev", "/dev/shm"];
const EMPTY_DEVICE: &str = "/dev/null";
const RANDOM_DEVICES: [&str; 2] = ["/dev/random", "/dev/urandom"];

pub fn linux_flags(file: &OpenFile) -> i32 {
    let kept = FLAGS.iter().filter(|&&(_, own)| file.flags & own != 0);
    kept.map(|(linux, _)| linux & !(CREATE | TRUNCATE)).sum()
}

fn path(me: &Thread, address: usize) -> Result<String> {
    let path = me.memory().read_string(address, PATH_BYTES + 1)?;
    if path.len() > PATH_BYTES { Err(ENAMETOOLONG) } else { Ok(path) }
}

fn failure(error: Error) -> Failure {
    match error {
        Error::Exhausted => ENOSPC,
        Error::Refused => EEXIST,
        _ => ENOENT,
    }
}

pub fn open(me: &mut Thread, name: usize, flags: i32) -> Result<i64> {
    let name = path(me, name)?;
    let own = FLAGS.iter().filter(|&&(linux, _)| flags & linux != 0).map(|(_, own)| own).sum();
    me.files().check_room(1).or(Err(EMFILE))?; // Before the file is created or emptied.
    let nameless = |kind| OpenFile::new(Arc::new(File::of_kind(0, kind)), own);
    let file = match &*name {
        _ if flags & NAMELESS != 0 => nameless(Kind::Regular),
        _ if flags & DIRECTORY != 0 => return Err(unsupported("opening a directory")),
        name if FOLDERS.contains(&name) => return Err(EISDIR),
        EMPTY_DEVICE => nameless(Kind::Empty),
        name if RANDOM_DEVICES.contains(&name) => nameless(Kind::Noise(me.own_random.next())),
        name if flags & CREATE != 0 && flags & EXCLUSIVE != 0 => {
            me.run.directory.create(name, own).map_err(failure)?
        }
        name => me.run.directory.open(name, own).map_err(failure)?,
    };
    Ok(me.files().add(Object::File(Arc::new(file))).or(Err(EMFILE))? as i64)
}

/// Succeeds if the file exists, and describes it unless `address` is null.
pub fn status(me: &Thread, name: usize, address: usize) -> Result<()> {
    let name = path(me, name)?;
    if let Some(index) = FOLDERS.iter().position(|&folder| folder == name) {
        return describe(me, address, FOLDER, u32::MAX - index as u32, 0);
    }
    if name == EMPTY_DEVICE || RANDOM_DEVICES.contains(&&*name) {
        return describe(me, address, DEVICE, 0, 0);
    }
    let file = me.run.directory.open(&name, open::READ).map_err(failure)?.file;
    describe(me, address, REGULAR, file.number, file.size())
}

pub fn status_of_open(me: &Thread, fd: usize, address: usize) -> Result<()> {
    let object = me.files().get(fd)?.clone();
    match object {
        _ if address == 0 => Err(EFAULT),
        Object::Console(_) => describe(me, address, DEVICE, 0, 0),
        Object::Pipe(_) => describe(me, address, PIPE, 0, 0),
        Object::File(open) => describe(me, address, REGULAR, open.file.number, open.file.size()),
    }
}

/// An empty name stands for the descriptor itself.
pub fn status_at(me: &Thread, fd: usize, name: usize, address: usize) -> Result<()> {
    if path(me, name)?.is_empty() {
        status_of_open(me, fd, address)
    } else {
        status(me, name, address)
    }
}

fn describe(me: &Thread, address: usize, mode: u64, number: u32, size: usize) -> Result<()> {
    let (device, links, owner, size) = (1, 1, system::USER as u64, size as u64);
    let known = [
        device,
        number.into(),
        links,
        mode | owner << 32,
        owner,
        0,
        size,
        PAGE_BYTES as u64,
        size.div_ceil(512),
    ];
    let mut words = [0; 18];
    words[..known.len()].copy_from_slice(&known);
    Ok(offer_words(me, address, words)?)
}

pub fn unlink(me: &Thread, name: usize) -> Result<()> {
    me.run.directory.unlink(&path(me, name)?).map_err(failure)
}

pub fn rename(me: &Thread, old: usize, new: usize) -> Result<()> {
    me.run.directory.rename(&path(me, old)?, &path(me, new)?).map_err(failure)
}

pub fn working_directory(me: &Thread, address: usize, room: usize) -> Result<i64> {
    let path = c"/".to_bytes_with_nul();
    if room < path.len() {
        return Err(ERANGE);
    }
    me.memory().write(address, path)?;
    Ok(path.len() as i64)
}
