//! A file's bytes, and a file as it is open.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use protocol::abi::{PAGE_BYTES, open};
use protocol::limits::FILE_BYTES;
use protocol::random::mix;

use crate::arch::spinlock::SpinLock;
use crate::error::{Error, Result};
use crate::memory::Block;

/// The bytes in all files. Those of a file that is unlinked but still open count too.
static USED: AtomicUsize = AtomicUsize::new(0);

/// All but a regular file forget what is written to them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Regular,
    Empty,
    /// It holds endless random bytes, which follow from this seed.
    Noise(u64),
}

pub struct File {
    pub number: u32,
    kind: Kind,
    contents: SpinLock<Contents>,
}

#[derive(Default)]
struct Contents {
    bytes: Vec<u8>,
    /// Once the file has been mapped, this holds the true bytes as far as it reaches.
    window: Option<Arc<Block>>,
}

impl Contents {
    /// The bytes in `range`, as far as the file has them.
    fn get(&mut self, range: Range<usize>) -> &[u8] {
        let range = range.start.min(self.bytes.len())..range.end.min(self.bytes.len());
        if let Some(window) = &self.window {
            window.visit(range.clone(), |frame, at, part| frame.read(at, &mut self.bytes[part]));
        }
        &self.bytes[range]
    }

    /// Shows what has been written to `range` to those who have the file mapped.
    fn publish(&self, range: Range<usize>) {
        if let Some(window) = &self.window {
            window.visit(range, |frame, at, part| frame.write(at, &self.bytes[part]));
        }
    }

    fn grow_to(&mut self, size: usize) -> Result<()> {
        if let Some(growth @ 1..) = size.checked_sub(self.bytes.len()) {
            let grow = |used: usize| used.checked_add(growth).filter(|&used| used <= FILE_BYTES);
            USED.try_update(Relaxed, Relaxed, grow).or(Err(Error::Exhausted))?;
            if self.bytes.try_reserve(growth).is_err() {
                USED.fetch_sub(growth, Relaxed);
                return Err(Error::Exhausted);
            }
            self.bytes.resize(size, 0);
        }
        Ok(())
    }

    fn shrink_to(&mut self, size: usize) {
        let lost = size.min(self.bytes.len())..self.bytes.len();
        if let Some(window) = &self.window {
            window.visit(lost.clone(), |frame, at, part| {
                frame.write(at, &[0; PAGE_BYTES][..part.len()])
            });
        }
        USED.fetch_sub(lost.len(), Relaxed);
        self.bytes.truncate(size);
        self.bytes.shrink_to_fit();
    }
}

impl File {
    pub fn new(number: u32) -> Self {
        File::of_kind(number, Kind::Regular)
    }

    pub fn of_kind(number: u32, kind: Kind) -> Self {
        File { number, kind, contents: SpinLock::new("file", Contents::default()) }
    }

    pub fn size(&self) -> usize {
        self.contents.lock().bytes.len()
    }

    pub fn resize(&self, size: usize) -> Result<()> {
        let mut contents = self.contents.lock();
        contents.shrink_to(size);
        contents.grow_to(size)
    }

    /// Empties a file that nobody has mapped any more, and returns what it held.
    pub fn take(&self) -> Vec<u8> {
        let mut contents = self.contents.lock();
        USED.fetch_sub(contents.get(0..usize::MAX).len(), Relaxed);
        core::mem::take(&mut contents.bytes)
    }

    /// Writes at `offset`, or at the end if there is none, and returns the offset after that.
    pub fn write(&self, offset: Option<usize>, data: &[u8]) -> Result<usize> {
        if self.kind != Kind::Regular {
            return Ok(0);
        }
        let mut contents = self.contents.lock();
        let start = offset.unwrap_or(contents.bytes.len());
        let end = start.saturating_add(data.len());
        contents.grow_to(end)?;
        contents.bytes[start..end].copy_from_slice(data);
        contents.publish(start..end);
        Ok(end)
    }

    /// The shared memory through which processes map the file. The first call makes it with `allocate`.
    pub fn window(&self, allocate: impl FnOnce(usize) -> Result<Arc<Block>>) -> Result<Arc<Block>> {
        let mut contents = self.contents.lock();
        if let Some(window) = &contents.window {
            return Ok(window.clone());
        }
        let window = allocate(contents.bytes.len())?;
        contents.window = Some(window.clone());
        contents.publish(0..contents.bytes.len());
        Ok(window)
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        self.contents.lock().get(0..usize::MAX).hash(state);
    }
}

impl Drop for File {
    fn drop(&mut self) {
        USED.fetch_sub(self.size(), Relaxed);
    }
}

/// The result of one `open`. Descriptors made from it by `dup` or `fork` share its offset.
pub struct OpenFile {
    pub file: Arc<File>,
    pub flags: i32,
    offset: SpinLock<usize>,
}

impl OpenFile {
    pub fn new(file: Arc<File>, flags: i32) -> Self {
        OpenFile { file, flags, offset: SpinLock::new("file offset", 0) }
    }

    pub fn is_readable(&self) -> bool {
        self.flags & open::WRITE == 0
    }

    /// Whether a write would leave a gap, as after another's truncation. xv6 refuses that.
    pub fn is_past_the_end(&self) -> bool {
        let offset = *self.offset.lock();
        self.flags & open::APPEND == 0 && offset > self.file.size()
    }

    pub fn is_writable(&self) -> bool {
        self.flags & (open::WRITE | open::READ_WRITE) != 0
    }

    pub fn read(&self, most: usize) -> Result<Vec<u8>> {
        let mut offset = self.offset.lock();
        let data = self.read_at(*offset, most)?;
        *offset += data.len();
        Ok(data)
    }

    pub fn read_at(&self, offset: usize, most: usize) -> Result<Vec<u8>> {
        if !self.is_readable() {
            return Err(Error::Refused);
        }
        let range = offset..offset.saturating_add(most.min(FILE_BYTES));
        Ok(match self.file.kind {
            Kind::Noise(seed) => range.map(|at| mix(seed ^ at as u64) as u8).collect(),
            _ => self.file.contents.lock().get(range).to_vec(),
        })
    }

    pub fn write(&self, data: &[u8]) -> Result<()> {
        if !self.is_writable() {
            return Err(Error::Refused);
        }
        let mut offset = self.offset.lock();
        let start = (self.flags & open::APPEND == 0).then_some(*offset);
        *offset = self.file.write(start, data)?;
        Ok(())
    }

    pub fn write_at(&self, offset: usize, data: &[u8]) -> Result<()> {
        if self.is_writable() {
            self.file.write(Some(offset), data).map(drop)
        } else {
            Err(Error::Refused)
        }
    }

    /// Moves the offset to what `change` makes of it, and returns that.
    pub fn seek(&self, change: impl FnOnce(usize) -> Option<usize>) -> Result<usize> {
        let mut offset = self.offset.lock();
        *offset = change(*offset).ok_or(Error::Invalid)?;
        Ok(*offset)
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        (self.flags, self.file.number, self.file.kind, *self.offset.lock()).hash(state);
        self.file.hash_state(state);
    }
}
