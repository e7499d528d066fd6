//! Sums up all that decides a run's future, so that a state can be known when it comes again.
//!
//! The clock is left out, or no state would ever repeat. So is what this folder keeps for itself.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::ops::Range;

use protocol::random::mix;

use super::Engine;
use crate::memory::Memory;
use crate::sched::Table;

/// A process, as a guided run needs to know it.
pub trait Home: Send + Sync {
    fn memory(&self) -> &Memory;

    /// The addresses at which another task could touch what its threads do.
    fn shared(&self) -> Range<usize>;

    /// Hashes its state in the kernel.
    fn hash_state(&self, state: &mut Digest);
}

/// A hash of 128 bits. Two states of a billion share one with a chance of 1 in 10^20.
#[derive(Default)]
pub struct Digest([u64; 2]);

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_le_bytes(word)));
        if !rest.is_empty() {
            self.write_u64(rest.iter().fold(1, |word, &byte| word << 8 | u64::from(byte)));
        }
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        let [first, second] = self.0;
        self.0 = [
            mix(first ^ word),
            (second ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29),
        ];
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn finish(&self) -> u64 {
        self.0[0]
    }
}

impl Engine {
    /// The state of the run, and the number of pages that it took to tell.
    pub(super) fn state(&self, table: &Table) -> ([u64; 2], usize) {
        let (mut state, mut pages) = (Digest::default(), 0);
        table.hash_state(&mut state);
        let (mut homes, mut blocks): (Vec<&Arc<dyn Home>>, _) = Default::default();
        for task in self.tasks.values() {
            (task.pose, &task.buffer, task.woke_spuriously).hash(&mut state);
            if !homes.iter().any(|home| Arc::ptr_eq(home, &task.home)) {
                homes.push(&task.home);
                task.home.hash_state(&mut state);
                pages += task.home.memory().lock().hash_state(&mut state, &mut blocks);
            }
        }
        (self.setting.hash_run)(&mut state);
        (state.0, pages)
    }
}
