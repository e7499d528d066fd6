//! Counts different schedules in bounded memory.

use std::collections::BTreeSet;

/// The count is exact up to here. Beyond, it is an estimate with an error of about 1%.
const KEPT: usize = 10_000;

/// The smallest of the digests seen. They are spread evenly, so the closer these lie, the more
/// there were in all.
#[derive(Debug, Default)]
pub struct Distinct {
    smallest: BTreeSet<u64>,
    overflowed: bool,
}

impl Distinct {
    pub(super) fn insert(&mut self, digest: u64) {
        self.smallest.insert(digest);
        if self.smallest.len() > KEPT {
            self.smallest.pop_last();
            self.overflowed = true;
        }
    }

    pub fn is_exact(&self) -> bool {
        !self.overflowed
    }

    pub fn count(&self) -> u64 {
        match self.smallest.last() {
            Some(&largest) if self.overflowed => {
                let estimate = ((KEPT as u128 - 1) << u64::BITS) / u128::from(largest);
                u64::try_from(estimate).unwrap_or(u64::MAX).max(KEPT as u64 + 1)
            }
            _ => self.smallest.len() as u64,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use protocol::random::mix;

    fn twice_each(different: u64) -> Distinct {
        let mut distinct = Distinct::default();
        (0..different).chain(0..different).for_each(|number| distinct.insert(mix(number)));
        distinct
    }

    #[test]
    fn a_few_are_counted_exactly() {
        let distinct = twice_each(KEPT as u64);
        assert_eq!((distinct.count(), distinct.is_exact()), (KEPT as u64, true));
    }

    #[test]
    fn many_are_estimated_in_the_same_memory() {
        let distinct = twice_each(100_000);
        assert!((97_000..103_000).contains(&distinct.count()), "{}", distinct.count());
        assert_eq!((distinct.smallest.len(), distinct.is_exact()), (KEPT, false));
    }
}
