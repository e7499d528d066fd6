//! Calls about files, pipes and the console.

use alloc::string::String;
use alloc::sync::Arc;

use protocol::abi::{open, stat};
use protocol::limits::PATH_BYTES;

use super::Arg;
use crate::arch::user::Access;
use crate::error::{Error, Result};
use crate::files::{Object, OpenFile, PipeSize};
use crate::process::Thread;
use crate::trace;

/// The most that is moved in one piece. A write up to this size to a file or the console is never
/// mixed with another.
const PIECE_BYTES: usize = 64 << 10;

const TYPE_FILE: u32 = 2;
const TYPE_DEVICE: u32 = 3;

fn path(me: &mut Thread, path: Arg) -> Result<String> {
    me.memory().read_string(path.address(), PATH_BYTES + 1)
}

pub fn open(me: &mut Thread, name: Arg, flags: i32) -> Result<i64> {
    let name = path(me, name)?;
    me.files().check_room(1)?; // Before the file is created or emptied.
    let file = me.run.directory.open(&name, flags)?;
    Ok(me.files().add(Object::File(Arc::new(file)))? as i64)
}

pub fn unlink(me: &mut Thread, name: Arg) -> Result<()> {
    let name = path(me, name)?;
    me.run.directory.unlink(&name)
}

pub fn dup(me: &mut Thread, fd: Arg) -> Result<i64> {
    let object = me.files().get(fd.natural()?)?.clone();
    Ok(me.files().add(object)? as i64)
}

pub fn pipe(me: &mut Thread, address: usize) -> Result<()> {
    me.memory().check(address, 2 * size_of::<i32>(), Access::Write)?;
    me.files().check_room(2)?;
    for (end, address) in
        me.run.pipes.create(PipeSize::XV6)?.into_iter().zip([address, address + 4])
    {
        let fd = me.files().add(Object::Pipe(Arc::new(end)))?;
        me.memory().write(address, &(fd as i32).to_le_bytes())?;
    }
    Ok(())
}

pub fn read(me: &mut Thread, fd: Arg, address: usize, length: usize) -> Result<i64> {
    let object = me.files().get(fd.natural()?)?.clone();
    me.memory().check(address, length, Access::Write)?;
    let mut done = 0;
    while done < length {
        let most = PIECE_BYTES.min(length - done);
        let piece = match &object {
            Object::Console(file) | Object::File(file) => file.read(most)?,
            Object::Pipe(end) => end.read(most)?,
        };
        me.memory().write(address + done, &piece)?;
        done += piece.len();
        if piece.len() < most {
            break;
        }
    }
    Ok(done as i64)
}

pub fn write(me: &mut Thread, fd: Arg, address: usize, length: usize) -> Result<i64> {
    let object = me.files().get(fd.natural()?)?.clone();
    me.memory().check(address, length, Access::Read)?;
    for done in (0..length).step_by(PIECE_BYTES) {
        let mut piece = alloc::vec![0; PIECE_BYTES.min(length - done)];
        me.memory().read(address + done, &mut piece)?;
        match &object {
            Object::Console(_) => trace::output(&piece),
            Object::File(file) if file.is_past_the_end() => return Err(Error::Refused),
            Object::File(file) => file.write(&piece)?,
            Object::Pipe(end) => end.write(&piece)?,
        }
        trace::wait_for_room();
    }
    Ok(length as i64)
}

pub fn stat(me: &mut Thread, name: Arg, address: usize, layout: i32) -> Result<()> {
    let name = path(me, name)?;
    let file = me.run.directory.open(&name, open::READ)?;
    write_status(me, TYPE_FILE, &file, address, layout)
}

pub fn fstat(me: &mut Thread, fd: Arg, address: usize, layout: i32) -> Result<()> {
    let object = me.files().get(fd.natural()?)?.clone();
    match object {
        Object::Console(input) => write_status(me, TYPE_DEVICE, &input, address, layout),
        Object::File(file) => write_status(me, TYPE_FILE, &file, address, layout),
        Object::Pipe(_) => Err(Error::Refused),
    }
}

fn write_status(
    me: &mut Thread,
    kind: u32,
    open: &OpenFile,
    address: usize,
    layout: i32,
) -> Result<()> {
    let (device, links, number) = (1, 1, open.file.number);
    let size = if kind == TYPE_FILE { open.file.size() as u32 } else { 0 };
    let x86 = [kind, device, number, links, size].map(u32::to_le_bytes);
    let riscv = [device, number, kind | links << 16, 0, size, 0].map(u32::to_le_bytes);
    match layout {
        stat::X86 => me.memory().write(address, x86.as_flattened()),
        stat::RISCV => me.memory().write(address, riscv.as_flattened()),
        _ => Err(Error::Invalid),
    }
}
