//! Calls on descriptors.

use alloc::sync::Arc;

use protocol::event::PipeEnd;
use protocol::limits::DESCRIPTORS;

use super::errno::{
    EBADF, EINVAL, EMFILE, ENFILE, ENOSPC, ENOTTY, EPIPE, ESPIPE, Result, reading, unsupported,
};
use super::{read_words, signals};
use crate::arch::user::Access;
use crate::error::Error;
use crate::files::{Object, OpenFile, PipeSize};
use crate::process::Thread;
use crate::sched::signals::Addressee;
use crate::trace;

/// The most that is moved in one piece.
pub const PIECE_BYTES: usize = 64 << 10;
const NON_BLOCKING: i32 = 0x800;

fn object(me: &Thread, fd: usize) -> Result<Object> {
    Ok(me.files().get(fd)?.clone())
}

fn seekable(me: &Thread, fd: usize) -> Result<Arc<OpenFile>> {
    if let Object::File(file) = object(me, fd)? { Ok(file) } else { Err(ESPIPE) }
}

/// Calls `step` with the bytes done so far until it says that it has no more to do. An error counts
/// only if nothing was done before it.
fn in_steps(mut step: impl FnMut(usize) -> Result<(usize, bool)>) -> Result<i64> {
    let mut done = 0;
    loop {
        match step(done) {
            Ok((bytes, true)) => done += bytes,
            Ok((bytes, false)) => return Ok((done + bytes) as i64),
            Err(failure) if done == 0 => return Err(failure),
            Err(_) => return Ok(done as i64),
        }
    }
}

pub fn read(
    me: &Thread,
    fd: usize,
    address: usize,
    length: usize,
    offset: Option<usize>,
) -> Result<i64> {
    let object = object(me, fd)?;
    me.memory().check(address, length, Access::Write)?;
    in_steps(|done| {
        let most = PIECE_BYTES.min(length - done);
        let piece = match (&object, offset) {
            _ if most == 0 => return Ok((0, false)),
            (Object::File(file), Some(offset)) => {
                file.read_at(offset.saturating_add(done), most)?
            }
            (_, Some(_)) => return Err(ESPIPE),
            (Object::Console(file) | Object::File(file), None) => file.read(most)?,
            (Object::Pipe(end), None) => end.read(most)?,
        };
        me.memory().write(address + done, &piece)?;
        Ok((piece.len(), piece.len() == most && !matches!(object, Object::Pipe(_))))
    })
}

pub fn write(
    me: &Thread,
    fd: usize,
    address: usize,
    length: usize,
    offset: Option<usize>,
) -> Result<i64> {
    let object = object(me, fd)?;
    me.memory().check(address, length, Access::Read)?;
    in_steps(|done| {
        trace::wait_for_room();
        let mut piece = alloc::vec![0; PIECE_BYTES.min(length - done)];
        me.memory().read(address + done, &mut piece)?;
        let disk_full = reading(Error::Exhausted, ENOSPC);
        match (&object, offset) {
            _ if piece.is_empty() => {}
            (Object::File(file), Some(offset)) => {
                file.write_at(offset.saturating_add(done), &piece).map_err(disk_full)?
            }
            (_, Some(_)) => return Err(ESPIPE),
            (Object::File(file), None) => file.write(&piece).map_err(disk_full)?,
            (Object::Console(_), None) => trace::output(&piece),
            (Object::Pipe(end), None) if end.which == PipeEnd::Read => return Err(EBADF),
            (Object::Pipe(end), None) => match end.write_some(&piece) {
                Err(Error::Refused) => {
                    signals::send(me, Addressee::Thread(me.id), signals::BROKEN_PIPE.0.into())?;
                    return Err(EPIPE);
                }
                written => piece.truncate(written?),
            },
        }
        Ok((piece.len(), done + piece.len() < length))
    })
}

/// Calls `transfer` with the address and the length of each buffer in a list, until one falls short.
pub fn each_buffer(
    me: &Thread,
    list: usize,
    count: usize,
    transfer: impl Fn(usize, usize) -> Result<i64>,
) -> Result<i64> {
    const MOST: usize = 1024;
    if count > MOST {
        return Err(EINVAL);
    }
    let mut entries = (0..count).map(|index| list.wrapping_add(16 * index));
    in_steps(|_| {
        let Some(entry) = entries.next() else { return Ok((0, false)) };
        let [address, length] = read_words(me, entry)?.map(|word| word as usize);
        let bytes = transfer(address, length)? as usize;
        Ok((bytes, bytes == length))
    })
}

pub fn seek(me: &Thread, fd: usize, distance: isize, whence: i32) -> Result<i64> {
    let open = seekable(me, fd)?;
    let offset = open.seek(|offset| {
        let origins = [0, offset, open.file.size()];
        origins
            .get(whence as usize)?
            .checked_add_signed(distance)
            .filter(|&new| new <= isize::MAX as usize)
    });
    Ok(offset? as i64)
}

pub fn truncate(me: &Thread, fd: usize, size: usize) -> Result<()> {
    match object(me, fd)? {
        Object::File(open) if open.is_writable() => open.file.resize(size).or(Err(ENOSPC)),
        _ => Err(EINVAL),
    }
}

pub fn pipe(me: &Thread, address: usize, flags: i32) -> Result<()> {
    me.memory().check(address, 2 * size_of::<i32>(), Access::Write)?;
    let ends = me.run.pipes.create(PipeSize::LINUX).or(Err(ENFILE))?;
    let mut files = me.files();
    files.check_room(2).or(Err(EMFILE))?;
    for (end, address) in ends.into_iter().zip([address, address + 4]) {
        end.set_waits(flags & NON_BLOCKING == 0);
        let fd = files.add(Object::Pipe(Arc::new(end)))?;
        me.memory().write(address, &(fd as i32).to_le_bytes())?;
    }
    Ok(())
}

pub fn duplicate(me: &Thread, fd: usize, lowest: usize) -> Result<i64> {
    let mut files = me.files();
    let object = files.get(fd)?.clone();
    let new = (lowest..DESCRIPTORS).find(|&new| files.get(new).is_err()).ok_or(EMFILE)?;
    files.put(new, object);
    Ok(new as i64)
}

pub fn duplicate_to(me: &Thread, fd: usize, new: usize) -> Result<i64> {
    let mut files = me.files();
    let object = files.get(fd)?.clone();
    if new >= DESCRIPTORS {
        return Err(EBADF);
    }
    if new != fd {
        let _ = files.close(new); // It need not be open.
        files.put(new, object);
    }
    Ok(new as i64)
}

pub fn control(me: &Thread, fd: usize, command: i32, argument: i32) -> Result<i64> {
    const DUPLICATE: [i32; 2] = [0, 1030];
    /// Getting and setting a flag that matters only to `exec`.
    const CLOSE_ON_EXEC: [i32; 2] = [1, 2];
    const GET_FLAGS: i32 = 3;
    const SET_FLAGS: i32 = 4;
    match (command, object(me, fd)?) {
        _ if DUPLICATE.contains(&command) => {
            duplicate(me, fd, argument.try_into().or(Err(EINVAL))?)
        }
        _ if CLOSE_ON_EXEC.contains(&command) => Ok(0),
        (GET_FLAGS, Object::Console(_)) => Ok(super::paths::READ_WRITE.into()),
        (GET_FLAGS, Object::File(file)) => Ok(super::paths::linux_flags(&file).into()),
        (GET_FLAGS, Object::Pipe(end)) => Ok(i64::from(end.which == PipeEnd::Write)
            | i64::from(if end.waits() { 0 } else { NON_BLOCKING })),
        (SET_FLAGS, Object::Pipe(end)) => {
            end.set_waits(argument & NON_BLOCKING == 0);
            Ok(0)
        }
        (SET_FLAGS, _) => Ok(0),
        _ => Err(unsupported("this command of fcntl")),
    }
}

/// The console says that it is a terminal, so that the library writes each line at once.
pub fn control_device(me: &Thread, fd: usize, request: i32, address: usize) -> Result<()> {
    const GET_SETTINGS: i32 = 0x5401;
    const SET_SETTINGS: core::ops::RangeInclusive<i32> = 0x5402..=0x5404;
    match object(me, fd)? {
        Object::Console(_) if request == GET_SETTINGS => {
            Ok(me.memory().write(address, &[0; 36])?)
        }
        Object::Console(_) if SET_SETTINGS.contains(&request) => Ok(()),
        _ => Err(ENOTTY),
    }
}
