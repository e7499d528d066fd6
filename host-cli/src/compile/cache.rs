//! Results of compiling, kept on disk by the hash of what they were made from.
//!
//! A key picks one of a fixed number of slots and replaces what was there, so the cache is bounded
//! with no sweeping and no locks. An entry that is missing, damaged or another key's is a miss.

use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

pub(crate) use crate::scratch::cache_folder as folder;
use crate::text;

const SLOTS: u64 = 512;
const ENTRY_BYTES: usize = 256 << 10;
/// For programs with a C library inside.
const LARGE_SLOTS: u64 = 128;
const LARGE_ENTRY_BYTES: usize = 8 << 20;
const CHECKSUM: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);

/// The hash of a list of byte strings.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key(pub [u8; 32]);

impl Key {
    pub fn of(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Key {
        let mut hash = Sha256::new();
        for part in parts {
            hash.update((part.as_ref().len() as u64).to_le_bytes());
            hash.update(part);
        }
        Key(hash.finalize().into())
    }

    pub fn short(self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|index| self.0[index]))
    }
}

/// One kind of result.
pub(super) struct Cache {
    /// Nothing if no folder can be written.
    folder: Option<PathBuf>,
    kind: &'static str,
    slots: u64,
    entry_bytes: usize,
}

impl Cache {
    pub fn open(kind: &'static str) -> Cache {
        Cache { folder: folder(), kind, slots: SLOTS, entry_bytes: ENTRY_BYTES }
    }

    /// One with fewer entries, and larger.
    pub fn open_large(kind: &'static str) -> Cache {
        Cache { slots: LARGE_SLOTS, entry_bytes: LARGE_ENTRY_BYTES, ..Cache::open(kind) }
    }

    pub fn get<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        let entry = text::read_bytes(&self.slot(key)?, self.entry_bytes).ok()?;
        let (value, checksum) = entry.strip_prefix(&key.0)?.split_last_chunk()?;
        (CHECKSUM.checksum(value).to_le_bytes() == *checksum)
            .then(|| postcard::from_bytes(value).ok())?
    }

    pub fn put(&self, key: Key, value: &impl Serialize) {
        let (Some(slot), Ok(value)) = (self.slot(key), postcard::to_stdvec(value)) else { return };
        let entry = [&key.0[..], &value, &CHECKSUM.checksum(&value).to_le_bytes()].concat();
        if entry.len() <= self.entry_bytes {
            // A cache that cannot be written only makes the next build slower.
            let _ = text::write_atomically(&slot, entry);
        }
    }

    fn slot(&self, key: Key) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(format!("{}-{}", self.kind, key.short() % self.slots)))
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn the_cache_is_bounded_and_never_gives_a_wrong_value() {
        let folder = tempfile::tempdir().unwrap();
        let cache = Cache {
            folder: Some(folder.path().into()),
            kind: "test",
            slots: SLOTS,
            entry_bytes: ENTRY_BYTES,
        };
        let key = |number: u64| Key::of([number.to_le_bytes()]);
        (0..2 * SLOTS).for_each(|number| cache.put(key(number), &number));
        assert!(fs::read_dir(folder.path()).unwrap().count() as u64 <= SLOTS);
        assert!((0..2 * SLOTS).all(|n| cache.get::<u64>(key(n)).is_none_or(|value| value == n)));

        cache.put(key(7), &7u64);
        assert_eq!(cache.get(key(7)), Some(7u64));
        let slot = cache.slot(key(7)).unwrap();
        let mut entry = fs::read(&slot).unwrap();
        entry[32] ^= 1;
        fs::write(&slot, entry).unwrap();
        assert_eq!(cache.get::<u64>(key(7)), None);
    }
}
