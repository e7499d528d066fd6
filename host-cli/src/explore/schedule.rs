//! From a seed to a schedule. Stored seeds depend on every number in this file.

use protocol::limits::STEPS;
use protocol::random::mix;
use protocol::run::{Seeded, Strategy, Turn};
use serde::{Deserialize, Serialize};

use crate::run::Job;

/// The chances, in 256ths, that a random schedule lets a process go on without a draw.
const STAYS: [u8; 8] = [0, 0, 64, 128, 160, 192, 208, 240];
/// The orderings that a PCT schedule aims at.
const DEPTHS: [u8; 8] = [1, 2, 2, 2, 3, 3, 3, 5];
/// Its guesses at the choices in the run. To count them would make a seed depend on other runs.
const LENGTHS: [u32; 8] = [8, 16, 16, 32, 32, 64, 256, 2048];

/// All that a seeded run is told beyond its [`Job`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    /// Whether sleepers may wake early or late.
    pub loose_sleep: bool,
    /// The scheduling points after which to stop.
    pub max_steps: u64,
    pub(super) order: Order,
}

/// Who runs when. Tokens hold this, so it may only gain variants, at its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Order {
    Seed(u64),
    Script { random_seed: u64, turns: Vec<Turn> },
}

impl Schedule {
    /// The schedule of `run --seed`. Half of all seeds choose at random, and half by PCT.
    pub fn from_seed(seed: u64) -> Schedule {
        Schedule { loose_sleep: false, max_steps: STEPS, order: Order::Seed(seed) }
    }

    /// Its seed, unless shrinking has made it a list of turns.
    pub fn seed(&self) -> Option<u64> {
        match self.order {
            Order::Seed(seed) => Some(seed),
            Order::Script { .. } => None,
        }
    }

    /// Makes the job's runs follow this schedule.
    pub fn apply(&self, job: &mut Job) {
        let strategy = match &self.order {
            Order::Seed(seed) => strategy(*seed),
            Order::Script { turns, .. } => Strategy::Script(turns.clone()),
        };
        let Schedule { loose_sleep, max_steps, .. } = *self;
        job.spec.seeded = Some(Seeded { strategy, loose_sleep, max_steps });
        job.spec.random_seed = self.random_seed();
    }

    /// The default order apart from these turns, with the same `random()` and the same sleeps.
    pub(super) fn with_turns(&self, turns: Vec<Turn>) -> Schedule {
        Schedule { order: Order::Script { random_seed: self.random_seed(), turns }, ..*self }
    }

    fn random_seed(&self) -> u64 {
        match self.order {
            // Three bytes of a token.
            Order::Seed(seed) => draw(seed, 0) >> (64 - 21),
            Order::Script { random_seed, .. } => random_seed,
        }
    }
}

fn strategy(seed: u64) -> Strategy {
    let [kind, first, second, ..] = draw(seed, 1).to_le_bytes().map(|byte| usize::from(byte % 8));
    let seed = draw(seed, 2);
    match kind % 2 {
        0 => Strategy::Random { seed, stay: STAYS[first] },
        _ => Strategy::Pct { seed, depth: DEPTHS[first], steps: LENGTHS[second] },
    }
}

/// The seed of a search's schedule. The first is the search's own. The rest are scattered, so that
/// searches from neighbouring seeds have nothing in common, and short enough to type.
pub(super) fn seed_at(start: u64, index: u64) -> u64 {
    if index == 0 { start } else { draw(!start, index) >> 32 }
}

/// One of the many unrelated numbers that a seed stands for.
fn draw(seed: u64, which: u64) -> u64 {
    mix(mix(seed) ^ which)
}
