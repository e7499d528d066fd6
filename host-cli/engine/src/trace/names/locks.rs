//! What the source calls the locks in a program's memory.

use std::collections::BTreeMap;

use protocol::LockId;
use protocol::lock::LockKind;

use super::{Datum, Depth, Names, UNKNOWN_INDEX};

/// Where a lock lives, and the site of the call that first used it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LockPlace {
    pub(crate) lock: LockId,
    pub(crate) kind: LockKind,
    pub(crate) address: u32,
    pub(crate) site: u32,
}

impl Names {
    /// The variable of each of these locks that has one.
    ///
    /// A lock with no fixed address is called what its first use calls it. Where that has an index,
    /// the element with the lowest address counts as the first.
    pub(crate) fn of_locks(&self, places: &[LockPlace]) -> BTreeMap<LockId, String> {
        let mut names = BTreeMap::new();
        let mut namesakes = BTreeMap::<(String, Option<u32>), Vec<&LockPlace>>::new();
        for place in places {
            let depth = if place.kind == LockKind::Channel { Depth::Whole } else { Depth::Lock };
            let fixed = self.at(place.address, depth);
            if let Some(datum) = fixed.or_else(|| self.at(place.address, Depth::Whole)) {
                names.insert(place.lock, datum.name);
            } else if let Some(Datum { name, stride, .. }) = self.passed(place.site, depth).next() {
                let name = name.trim_start_matches('*').to_owned();
                namesakes.entry((name, stride)).or_default().push(place);
            }
        }
        for ((name, stride), places) in namesakes {
            let mut addresses: Vec<_> = places.iter().map(|place| place.address).collect();
            addresses.sort_unstable();
            addresses.dedup();
            let distance = |address: u32| address - addresses[0];
            let is_dense = |stride: &u32| {
                let most = stride.saturating_mul(64 + addresses.len() as u32);
                addresses.iter().all(|&it| distance(it) % stride == 0 && distance(it) < most)
            };
            let array = name.rsplit_once(UNKNOWN_INDEX).zip(stride.filter(is_dense));
            for place in places {
                let name = match array {
                    Some(((front, back), stride)) => {
                        format!("{front}[{}]{back}", distance(place.address) / stride)
                    }
                    None if addresses.len() == 1 => name.clone(),
                    None => {
                        format!("{name} #{}", addresses.partition_point(|&it| it <= place.address))
                    }
                };
                names.insert(place.lock, name);
            }
        }
        names
    }
}
