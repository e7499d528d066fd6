//! The trace file. Numbers are little-endian.
//!
//! | bytes | what |
//! | --- | --- |
//! | 16 | [`MAGIC`] |
//! | 4 | [`VERSION`] |
//! | 8 | the length of the description |
//! | 8 | the length of the events |
//! | any | the description, as JSON, to which later releases may add keys |
//! | any | the events, back to back, as the kernel encoded them |
//! | 4 | the CRC-32 of all that came before |

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use crc::{CRC_32_ISO_HDLC, Crc, Table};
use serde::{Deserialize, Serialize};

use super::{Ending, Meta, Site, Trace};
use crate::error::{Error, Result};
use crate::text;

const MAGIC: &[u8; 16] = b"Turnstile trace\n";
const VERSION: u32 = 1;
/// Far more than a run with the default limits can record.
const MAX_BYTES: usize = 2 << 30;
static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);

#[derive(Serialize, Deserialize)]
struct Description<'a> {
    meta: Cow<'a, Meta>,
    ending: Cow<'a, Ending>,
    sites: Cow<'a, BTreeMap<u32, Site>>,
}

/// Why some bytes are no trace. Each message continues the file's name.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Refusal {
    #[error("is not a Turnstile trace: save one with `host-cli run --trace FILE`")]
    Foreign,
    #[error("is a trace of version {0}, and this host-cli reads version {VERSION}: update it")]
    Version(u32),
    #[error("is cut short: it ends after {0} bytes. Copy or record it again")]
    Cut(usize),
    #[error("is damaged: {0}. Copy it again as a binary file, or record it again")]
    Damaged(&'static str),
    #[error("holds something that this host-cli does not know ({0}): update it")]
    Unknown(String),
}

impl Trace {
    /// Writes the trace to a file, whole or not at all.
    pub fn save(&self, path: &Path) -> Result<()> {
        text::write_atomically(path, self.to_bytes())
    }

    /// Reads a trace file, and refuses one that is cut short or damaged.
    pub fn load(path: &Path) -> Result<Trace> {
        parse(&text::read_bytes(path, MAX_BYTES)?)
            .map_err(|refusal| Error::Input(format!("{} {refusal}", path.display())))
    }

    fn to_bytes(&self) -> Vec<u8> {
        let description = serde_json::to_vec(&Description {
            meta: Cow::Borrowed(&self.meta),
            ending: Cow::Borrowed(&self.ending),
            sites: Cow::Borrowed(&self.sites),
        })
        .expect("a description is plain data");
        let events = self.events.iter().fold(Vec::new(), |bytes, event| {
            postcard::to_extend(event, bytes).expect("an event is plain data")
        });
        seal(&description, &events)
    }
}

fn seal(description: &[u8], events: &[u8]) -> Vec<u8> {
    let length = |part: &[u8]| (part.len() as u64).to_le_bytes();
    let (version, lengths) = (VERSION.to_le_bytes(), [length(description), length(events)]);
    let mut bytes = [MAGIC, &version[..], lengths.as_flattened(), description, events].concat();
    bytes.extend(CRC.checksum(&bytes).to_le_bytes());
    bytes
}

fn parse(bytes: &[u8]) -> Result<Trace, Refusal> {
    if !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        let mangled = bytes.starts_with(b"Turnstile trace\r\n");
        return Err(if mangled {
            Refusal::Damaged("its line ends changed")
        } else {
            Refusal::Foreign
        });
    }
    let mut rest = bytes;
    let mut take = |count: u64| {
        let part = usize::try_from(count).ok().and_then(|count| rest.split_off(..count));
        part.ok_or(Refusal::Cut(bytes.len()))
    };
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));

    take(MAGIC.len() as u64)?;
    let version = number(take(4)?) as u32;
    if version != VERSION {
        return Err(Refusal::Version(version));
    }
    let lengths = (number(take(8)?), number(take(8)?));
    let (description, events) = (take(lengths.0)?, take(lengths.1)?);
    let checksum = number(take(4)?);
    if !rest.is_empty() {
        return Err(Refusal::Damaged("it goes on after its end"));
    }
    if checksum != u64::from(CRC.checksum(&bytes[..bytes.len() - 4])) {
        return Err(Refusal::Damaged("its checksum is wrong"));
    }

    let Description { meta, ending, sites } =
        serde_json::from_slice(description).map_err(|error| Refusal::Unknown(error.to_string()))?;
    let events = (protocol::event::decode(events).enumerate())
        .map(|(index, event)| event.map_err(|_| Refusal::Unknown(format!("event {index}"))))
        .collect::<Result<_, _>>()?;
    let (meta, ending, sites) = (meta.into_owned(), ending.into_owned(), sites.into_owned());
    Ok(Trace { meta, events, sites, ending })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};
    use protocol::event::EndReason;
    use protocol::lock::LockKind;

    use super::*;
    use crate::check::tests::Script;
    use crate::check::{Rules, Warning, judge};
    use crate::trace::MemoryAccess;

    /// What the first release wrote for [`sample`]. Every later one must read it.
    const GOLDEN: &[u8] = include_bytes!("version-1.trace");

    fn sample() -> Trace {
        let mut run = Script::new(3);
        let lock = run.create(LockKind::Aging, "bank");
        run.line(21).take(2, lock).queue(3, lock).hand(2, lock, 3).output(3, "done\n");
        let mut trace = run.ended(EndReason::Cancelled);
        let access = MemoryAccess { width: 4, reads: true, writes: true, atomic: false };
        trace.sites.insert(99, Site { source: None, access: Some(access) });
        trace.meta.params.insert("children".to_owned(), "2".to_owned());
        (trace.meta.seed, trace.meta.deny) = (Some(u64::MAX), vec![Warning::DataRace]);
        Trace { ending: Ending::Timeout, ..trace }
    }

    #[test]
    fn the_golden_file_and_a_fresh_one_read_back() {
        assert_eq!(parse(GOLDEN), Ok(sample()));
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.trace");
        sample().save(&path).unwrap();
        assert_eq!(Trace::load(&path), Ok(sample()));
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_refused() {
        for length in 0..GOLDEN.len() {
            assert_eq!(parse(&GOLDEN[..length]), Err(Refusal::Cut(length)));
        }
        for bit in 0..GOLDEN.len() * 8 {
            let mut bytes = GOLDEN.to_vec();
            bytes[bit / 8] ^= 1 << (bit % 8);
            assert!(parse(&bytes).is_err(), "bit {bit}");
        }
    }

    #[test]
    fn a_refusal_gives_the_reason() {
        let changed = |place: usize, byte| {
            let mut bytes = GOLDEN.to_vec();
            bytes[place] = byte;
            parse(&bytes)
        };
        assert_eq!(parse(b"int main() {}"), Err(Refusal::Foreign));
        assert_eq!(changed(MAGIC.len(), 2), Err(Refusal::Version(2)));
        assert_eq!(changed(100, b'!'), Err(Refusal::Damaged("its checksum is wrong")));
        assert_eq!(parse(&GOLDEN.repeat(2)), Err(Refusal::Damaged("it goes on after its end")));
        assert_eq!(parse(b"Turnstile trace\r\n"), Err(Refusal::Damaged("its line ends changed")));
    }

    #[test]
    fn a_later_release_may_add_keys_but_not_events() {
        let description = br#"{"meta":{"cpus":4,"new":1},"ending":"finished","sites":{},"new":2}"#;
        assert_eq!(parse(&seal(description, &[])).unwrap().meta.cpus, 4);
        let unknown = Refusal::Unknown("event 0".to_owned());
        assert_eq!(parse(&seal(description, &[0, 0, 0, 127])), Err(unknown));
    }

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn damage_under_a_right_checksum_is_refused_or_judged(
            changes in prop::collection::vec((36..GOLDEN.len() - 4, any::<u8>()), 1..4),
        ) {
            let mut bytes = GOLDEN[..GOLDEN.len() - 4].to_vec();
            changes.into_iter().for_each(|(place, byte)| bytes[place] = byte);
            bytes.extend(CRC.checksum(&bytes).to_le_bytes());
            match parse(&bytes) {
                Ok(trace) => prop_assert!(judge(&trace, &Rules::default()).events > 0),
                Err(refusal) => prop_assert!(matches!(refusal, Refusal::Unknown(_))),
            }
        }
    }
}
