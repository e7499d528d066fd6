//! Calls that map memory.

use alloc::sync::Arc;
use core::ops::Range;

use protocol::abi::PAGE_BYTES;
use protocol::event::EventKind;
use protocol::watch;

use super::errno::{EACCES, EINVAL, ENODEV, ENOMEM, Result, reading, unsupported};
use crate::arch::paging::Rights;
use crate::error::{self, Error};
use crate::files::{Object, OpenFile};
use crate::memory::Block;
use crate::process::Thread;
use crate::trace;

const SHARED: i32 = 1;
const PRIVATE: i32 = 2;
const FIXED: i32 = 0x10;
const ANONYMOUS: i32 = 0x20;

fn rights(protection: i32) -> Rights {
    Rights { read: protection & 7 != 0, write: protection & 2 != 0, execute: protection & 4 != 0 }
}

/// The pages that a call names. Those that the kernel shares with the runtime are out of reach.
fn pages(start: usize, bytes: usize) -> Result<Range<usize>> {
    let end = start.checked_add(bytes).filter(|&end| end <= watch::AREA.start).ok_or(EINVAL)?;
    if start.is_multiple_of(PAGE_BYTES) {
        Ok(start..end.next_multiple_of(PAGE_BYTES))
    } else {
        Err(EINVAL)
    }
}

fn whole_pages(bytes: usize) -> Result<usize> {
    if bytes == 0 { Err(EINVAL) } else { Ok(pages(0, bytes).or(Err(ENOMEM))?.end) }
}

/// Returns where the heap ends, which is where it did if it cannot end at `end`.
pub fn set_break(me: &Thread, end: usize) -> i64 {
    let mut memory = me.memory();
    let _ = memory
        .heap_end()
        .checked_signed_diff(end)
        .and_then(isize::checked_neg)
        .map(|change| memory.resize_heap(change));
    memory.heap_end() as i64
}

pub fn map(
    me: &Thread,
    address: usize,
    bytes: usize,
    protection: i32,
    flags: i32,
    (fd, offset): (usize, usize),
) -> Result<i64> {
    let (bytes, rights) = (whole_pages(bytes)?, rights(protection));
    let file = match flags & ANONYMOUS {
        0 if !offset.is_multiple_of(PAGE_BYTES) => return Err(EINVAL),
        0 => match me.files().get(fd)? {
            Object::File(file) => Some(file.clone()),
            _ => return Err(ENODEV),
        },
        _ => None,
    };
    let start = match (flags & (SHARED | PRIVATE), flags & FIXED != 0) {
        (0, _) => return Err(EINVAL),
        (PRIVATE, is_fixed) => {
            let wanted = is_fixed.then(|| pages(address, bytes)).transpose()?;
            map_private(me, wanted, bytes, rights, file.as_deref(), offset)?
        }
        (_, true) => return Err(unsupported("shared memory at an address that the program picks")),
        (_, false) => {
            let (block, offset) = match file {
                Some(file) => (window(me, &file, offset.saturating_add(bytes), rights)?, offset),
                None => (allocate_shared(me, bytes)?, 0),
            };
            let start = block.pages.start + offset;
            me.memory().attach_part(block, start..start + bytes, rights)?;
            start
        }
    };
    Ok(start as i64)
}

fn map_private(
    me: &Thread,
    wanted: Option<Range<usize>>,
    bytes: usize,
    rights: Rights,
    file: Option<&OpenFile>,
    offset: usize,
) -> Result<usize> {
    let contents = file.map(|file| file.read_at(offset, bytes)).transpose().or(Err(EACCES))?;
    let mut memory = me.memory();
    let pages = wanted.or_else(|| memory.find_room(bytes)).ok_or(ENOMEM)?;
    memory.map_zeros(pages.clone(), if contents.is_some() { Rights::DATA } else { rights })?;
    if let Some(contents) = contents {
        memory.write(pages.start, &contents)?;
        memory.protect(pages.clone(), rights)?;
    }
    Ok(pages.start)
}

/// The shared memory that holds a file, at least as far as `end`.
fn window(me: &Thread, open: &OpenFile, end: usize, rights: Rights) -> Result<Arc<Block>> {
    if !open.is_readable() || rights.write && !open.is_writable() {
        return Err(EACCES);
    }
    // Linux would allow this, and end the process with a signal if it touched what is not there.
    if end > open.file.size().next_multiple_of(PAGE_BYTES) {
        return Err(unsupported("a shared mapping that is larger than its file"));
    }
    let block = open.file.window(|bytes| allocate_shared(me, bytes))?;
    if end <= block.pages.len() {
        Ok(block)
    } else {
        Err(unsupported("mapping more of a file that has grown"))
    }
}

pub fn allocate_shared(me: &Thread, bytes: usize) -> error::Result<Arc<Block>> {
    let block = me.run.shared_memory.allocate(bytes)?;
    trace::record(EventKind::Shared { address: block.pages.start as u32, bytes: bytes as u32 });
    Ok(Arc::new(block))
}

pub fn unmap(me: &Thread, start: usize, bytes: usize) -> Result<()> {
    let pages = Some(pages(start, bytes)?).filter(|pages| !pages.is_empty()).ok_or(EINVAL)?;
    Ok(me.memory().release(pages)?)
}

pub fn protect(me: &Thread, start: usize, bytes: usize, protection: i32) -> Result<()> {
    let pages = pages(start, bytes)?;
    me.memory().protect(pages, rights(protection)).map_err(reading(Error::BadAddress, ENOMEM))
}

pub fn resize(
    me: &Thread,
    start: usize,
    old_bytes: usize,
    bytes: usize,
    flags: i32,
) -> Result<i64> {
    const MAY_MOVE: i32 = 1;
    let (old, bytes) = (pages(start, old_bytes)?, whole_pages(bytes)?);
    if flags & !MAY_MOVE != 0 || old.is_empty() {
        return Err(EINVAL);
    }
    let mut memory = me.memory();
    if bytes <= old.len() {
        memory.release(start + bytes..old.end)?;
        return Ok(start as i64);
    }
    let new = memory.find_room(bytes).filter(|_| flags == MAY_MOVE).ok_or(ENOMEM)?;
    memory.relocate(old, new.clone())?;
    Ok(new.start as i64)
}

pub fn advise(me: &Thread, start: usize, bytes: usize, advice: i32) -> Result<()> {
    const NOT_NEEDED: i32 = 4;
    let pages = pages(start, bytes)?;
    if advice == NOT_NEEDED {
        me.memory().discard(pages);
    }
    Ok(())
}
