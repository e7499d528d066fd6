//! A file's bytes, and a file as it is open.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use protocol::abi::open;
use protocol::limits::FILE_BYTES;

use crate::arch::spinlock::SpinLock;
use crate::error::{Error, Result};

/// The bytes in all files. Those of a file that is unlinked but still open count too.
static USED: AtomicUsize = AtomicUsize::new(0);

pub struct File {
    pub number: u32,
    bytes: SpinLock<Vec<u8>>,
}

impl File {
    pub fn new(number: u32) -> Self {
        File { number, bytes: SpinLock::new("file", Vec::new()) }
    }

    pub fn size(&self) -> usize {
        self.bytes.lock().len()
    }

    /// Empties the file and returns what it held.
    pub fn take(&self) -> Vec<u8> {
        let bytes = core::mem::take(&mut *self.bytes.lock());
        USED.fetch_sub(bytes.len(), Relaxed);
        bytes
    }

    /// Writes at `offset`, or at the end if there is none, and returns the offset after that.
    pub fn write(&self, offset: Option<usize>, data: &[u8]) -> Result<usize> {
        let mut bytes = self.bytes.lock();
        let start = offset.unwrap_or(bytes.len());
        let end = start + data.len();
        if let Some(growth @ 1..) = end.checked_sub(bytes.len()) {
            let grow = |used| Some(used + growth).filter(|&used| used <= FILE_BYTES);
            USED.try_update(Relaxed, Relaxed, grow).or(Err(Error::Exhausted))?;
            if bytes.try_reserve(growth).is_err() {
                USED.fetch_sub(growth, Relaxed);
                return Err(Error::Exhausted);
            }
            bytes.resize(end, 0);
        }
        bytes[start..end].copy_from_slice(data);
        Ok(end)
    }
}

impl Drop for File {
    fn drop(&mut self) {
        self.take();
    }
}

/// The result of one `open`. Descriptors made from it by `dup` or `fork` share its offset.
pub struct OpenFile {
    pub file: Arc<File>,
    flags: i32,
    offset: SpinLock<usize>,
}

impl OpenFile {
    pub fn new(file: Arc<File>, flags: i32) -> Self {
        OpenFile { file, flags, offset: SpinLock::new("file offset", 0) }
    }

    pub fn read(&self, most: usize) -> Result<Vec<u8>> {
        if self.flags & open::WRITE != 0 {
            return Err(Error::Refused);
        }
        let mut offset = self.offset.lock();
        let bytes = self.file.bytes.lock();
        let rest = bytes.get(*offset..).unwrap_or_default();
        let data = rest[..most.min(rest.len())].to_vec();
        *offset += data.len();
        Ok(data)
    }

    pub fn write(&self, data: &[u8]) -> Result<()> {
        if self.flags & (open::WRITE | open::READ_WRITE) == 0 {
            return Err(Error::Refused);
        }
        let mut offset = self.offset.lock();
        let start = (self.flags & open::APPEND == 0).then_some(*offset);
        *offset = self.file.write(start, data)?;
        Ok(())
    }
}
