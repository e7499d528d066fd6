//! The one directory of a run.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::sync::Arc;

use protocol::abi::open;
use protocol::limits::{FILES, PATH_BYTES};
use protocol::snapshot::SpinlockStats;

use super::file::{File, OpenFile};
use crate::arch::spinlock::TicketSpinLock;
use crate::error::{Error, Result};

struct Entries {
    files: BTreeMap<String, Arc<File>>,
    last_number: u32,
}

/// CPUs get the directory in the order in which they asked for it.
pub struct Directory(TicketSpinLock<Entries>);

/// `/a`, `./a` and `a` are the same file.
fn name_in(path: &str) -> Result<&str> {
    let name = path.trim_start_matches("./").trim_start_matches('/');
    if matches!(name, "" | "." | "..") || path.len() > PATH_BYTES {
        Err(Error::Invalid)
    } else {
        Ok(name)
    }
}

impl Directory {
    pub fn new() -> Self {
        Directory(TicketSpinLock::metered(
            "directory",
            Entries { files: BTreeMap::new(), last_number: 0 },
        ))
    }

    pub fn open(&self, path: &str, flags: i32) -> Result<OpenFile> {
        let name = name_in(path)?;
        let mut entries = self.0.lock();
        let file = match entries.files.get(name) {
            Some(file) => file.clone(),
            None if flags & open::CREATE == 0 => return Err(Error::NotFound),
            None if entries.files.len() >= FILES => return Err(Error::Exhausted),
            None => {
                entries.last_number = entries.last_number.wrapping_add(1);
                let file = Arc::new(File::new(entries.last_number));
                entries.files.insert(name.into(), file.clone());
                file
            }
        };
        if flags & open::TRUNCATE != 0 {
            file.take();
        }
        Ok(OpenFile::new(file, flags))
    }

    pub fn unlink(&self, path: &str) -> Result<()> {
        self.0.lock().files.remove(name_in(path)?).map(drop).ok_or(Error::NotFound)
    }

    /// Empties the directory and returns what it held.
    pub fn take_files(&self) -> BTreeMap<String, Arc<File>> {
        core::mem::take(&mut self.0.lock().files)
    }

    pub fn take_lock_stats(&self) -> SpinlockStats {
        self.0.take_stats()
    }
}
