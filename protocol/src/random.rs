//! Pseudo-random numbers, by SplitMix64. Stored seeds depend on this exact sequence.

/// A sequence of pseudo-random numbers.
#[derive(Clone, Debug, Hash)]
pub struct Random(u64);

impl Random {
    /// The sequence that this seed stands for.
    pub const fn new(seed: u64) -> Self {
        Random(seed)
    }

    /// One of the many unrelated sequences that a seed has.
    pub fn stream(seed: u64, stream: u64) -> Self {
        Random(mix(seed) ^ mix(!stream))
    }

    /// The next number.
    #[expect(clippy::should_implement_trait, reason = "the sequence has no end to report")]
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// A number in `0..bound`, or 0 if that is empty.
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }
}

/// Scatters numbers: the first of the sequence that `number` stands for.
pub fn mix(number: u64) -> u64 {
    Random(number).next()
}
