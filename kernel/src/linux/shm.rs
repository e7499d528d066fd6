//! System V's calls for shared memory.

use super::errno::{EEXIST, EINVAL, ENOENT, Result, unsupported};
use super::memory::allocate_shared;
use super::write_words;
use crate::arch::paging::Rights;
use crate::memory::Segment;
use crate::process::Thread;

const NO_KEY: i32 = 0;
const CREATE: i32 = 0o1000;
const EXCLUSIVE: i32 = 0o2000;
const READ_ONLY: i32 = 0o10000;

pub fn get(me: &Thread, key: i32, bytes: usize, flags: i32) -> Result<i64> {
    let key = (key != NO_KEY).then_some(key);
    let mut segments = me.run.segments.lock();
    match segments.iter().position(|segment| key.is_some() && segment.key == key) {
        Some(_) if flags & CREATE != 0 && flags & EXCLUSIVE != 0 => Err(EEXIST),
        Some(id) if bytes > segments[id].bytes => Err(EINVAL),
        Some(id) => Ok(id as i64),
        None if key.is_some() && flags & CREATE == 0 => Err(ENOENT),
        None if bytes == 0 => Err(EINVAL),
        None => {
            segments.push(Segment { key, bytes, block: allocate_shared(me, bytes)? });
            Ok(segments.len() as i64 - 1)
        }
    }
}

pub fn attach(me: &Thread, id: i32, address: usize, flags: i32) -> Result<i64> {
    let block = me.run.segments.lock().get(id as usize).ok_or(EINVAL)?.block.clone();
    if address != 0 {
        return Err(unsupported("shared memory at an address that the program picks"));
    }
    let pages = block.pages.clone();
    me.memory().attach_part(
        block,
        pages.clone(),
        Rights { write: flags & READ_ONLY == 0, ..Rights::DATA },
    )?;
    Ok(pages.start as i64)
}

pub fn detach(me: &Thread, address: usize) -> Result<()> {
    let segments = me.run.segments.lock();
    let segment = segments.iter().find(|segment| segment.block.pages.start == address);
    let pages = segment.ok_or(EINVAL)?.block.pages.clone();
    let mut memory = me.memory();
    memory.extent(address).ok_or(EINVAL)?;
    Ok(memory.release(pages)?)
}

pub fn control(me: &Thread, id: i32, command: i32, address: usize) -> Result<()> {
    const REMOVE: i32 = 0;
    const DESCRIBE: i32 = 2;
    const SIZE_FIELD: usize = 6;
    let mut segments = me.run.segments.lock();
    let segment = segments.get_mut(id as usize).ok_or(EINVAL)?;
    match command {
        REMOVE => segment.key = None,
        DESCRIBE => {
            let mut words = [0; 14];
            (words[0], words[SIZE_FIELD]) =
                (segment.key.unwrap_or(NO_KEY).cast_unsigned().into(), segment.bytes as u64);
            write_words(me, address, words)?;
        }
        _ => return Err(unsupported("a shmctl other than IPC_RMID and IPC_STAT")),
    }
    Ok(())
}
