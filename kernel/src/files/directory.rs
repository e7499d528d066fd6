//! The one directory of a run.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::sync::Arc;
use core::hash::{Hash, Hasher};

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
        Self::open_in(&mut self.0.lock(), name_in(path)?, flags)
    }

    /// Makes and opens a file. Refuses if there is one of that name.
    pub fn create(&self, path: &str, flags: i32) -> Result<OpenFile> {
        let (name, mut entries) = (name_in(path)?, self.0.lock());
        if entries.files.contains_key(name) {
            Err(Error::Refused)
        } else {
            Self::open_in(&mut entries, name, flags)
        }
    }

    fn open_in(entries: &mut Entries, name: &str, flags: i32) -> Result<OpenFile> {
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
            file.resize(0)?;
        }
        Ok(OpenFile::new(file, flags))
    }

    pub fn unlink(&self, path: &str) -> Result<()> {
        self.0.lock().files.remove(name_in(path)?).map(drop).ok_or(Error::NotFound)
    }

    pub fn rename(&self, old: &str, new: &str) -> Result<()> {
        let (old, new, mut entries) = (name_in(old)?, name_in(new)?, self.0.lock());
        let file = entries.files.remove(old).ok_or(Error::NotFound)?;
        entries.files.insert(new.into(), file);
        Ok(())
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        for (name, file) in &self.0.lock().files {
            (name, file.number).hash(state);
            file.hash_state(state);
        }
    }

    /// Empties the directory and returns what it held.
    pub fn take_files(&self) -> BTreeMap<String, Arc<File>> {
        core::mem::take(&mut self.0.lock().files)
    }

    pub fn take_lock_stats(&self) -> SpinlockStats {
        self.0.take_stats()
    }
}
