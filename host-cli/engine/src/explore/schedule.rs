//! From a seed to a schedule. Stored seeds depend on every number in this file.

use protocol::abi::flags::WATCHED;
use protocol::guide::{Conditions, Guide, Memory, Picker};
use protocol::limits::STEPS;
use protocol::random::mix;
use protocol::run::{Seeded, Strategy, Turn};
use serde::{Deserialize, Serialize};

use super::Points;
use crate::run::Job;

/// The chances, in 256ths, that a random schedule lets a process go on without a draw.
pub(super) const STAYS: [u8; 8] = [0, 0, 64, 128, 160, 192, 208, 240];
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
    /// The memory model, and what else can happen.
    pub conditions: Conditions,
    pub(super) order: Order,
}

/// Who runs when. Tokens hold this, so it may only gain variants, at its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Order {
    /// A guided run if the program is watched or the conditions are not the usual ones.
    Seed(u64),
    Script {
        random_seed: u64,
        turns: Vec<Turn>,
    },
    Guided {
        random_seed: u64,
        points: Points,
        picker: Picker,
    },
}

impl Schedule {
    /// The schedule of `run --seed`.
    pub fn from_seed(seed: u64) -> Schedule {
        let (conditions, order) = (Conditions::default(), Order::Seed(seed));
        Schedule { loose_sleep: false, max_steps: STEPS, conditions, order }
    }

    /// A guided run in the default order, apart from these turns.
    pub fn guided(
        points: Points,
        conditions: Conditions,
        random_seed: u64,
        turns: Vec<Turn>,
    ) -> Schedule {
        let order = Order::Guided { random_seed, points, picker: Picker::Script(turns) };
        Schedule { conditions, order, ..Schedule::from_seed(0) }
    }

    /// Its seed, unless it rests on what other runs have shown, or has been shrunk.
    pub fn seed(&self) -> Option<u64> {
        match self.order {
            Order::Seed(seed) => Some(seed),
            Order::Script { .. } | Order::Guided { .. } => None,
        }
    }

    /// Makes the job's runs follow this schedule.
    pub fn apply(&self, job: &mut Job) {
        let guided = |points: &Points, picker| {
            let points = job.user_program().map(|it| points.ranges(it)).unwrap_or_default();
            let conditions = self.conditions;
            Strategy::Guided(Box::new(Guide { points, conditions, picker, survey: None }))
        };
        let strategy = match &self.order {
            Order::Seed(seed) if self.guides(job) => guided(&Points::everywhere(), picker(*seed)),
            Order::Seed(seed) => strategy(*seed),
            Order::Script { turns, .. } => Strategy::Script(turns.clone()),
            Order::Guided { points, picker, .. } => guided(points, picker.clone()),
        };
        let Schedule { loose_sleep, max_steps, .. } = *self;
        job.spec.seeded = Some(Seeded { strategy, loose_sleep, max_steps });
        job.spec.random_seed = self.random_seed();
    }

    pub(super) fn is_aimed(&self) -> bool {
        matches!(self.order, Order::Guided { picker: Picker::Aimed { .. }, .. })
    }

    /// The options of `run` that stand for it, if it has a seed.
    pub(super) fn options(&self) -> Option<String> {
        let Conditions { memory, spurious_wakeups, .. } = self.conditions;
        let flags = [
            (self.loose_sleep, " --loose-sleep"),
            (memory == Memory::Tso, " --memory tso"),
            (spurious_wakeups, " --spurious-wakeups"),
        ];
        let flags: String = flags.iter().filter(|flag| flag.0).map(|flag| flag.1).collect();
        Some(format!("--seed {}{flags}", self.seed()?))
    }

    /// Whether even a seed stands for a guided run of this job.
    pub(super) fn guides(&self, job: &Job) -> bool {
        is_watched(job) || self.conditions != Conditions::default()
    }

    /// The default order apart from these turns, with the same points, `random()` and sleeps.
    pub(super) fn with_turns(&self, job: &Job, turns: Vec<Turn>) -> Schedule {
        let random_seed = self.random_seed();
        let guided =
            |points, turns| Order::Guided { random_seed, points, picker: Picker::Script(turns) };
        let order = match &self.order {
            Order::Guided { points, .. } => guided(points.clone(), turns),
            Order::Seed(_) if self.guides(job) => guided(Points::everywhere(), turns),
            Order::Seed(_) | Order::Script { .. } => Order::Script { random_seed, turns },
        };
        Schedule { order, ..*self }
    }

    /// A guided run with the same `random()` and sleeps.
    pub(super) fn with_picker(&self, points: Points, picker: Picker) -> Schedule {
        Schedule {
            order: Order::Guided { random_seed: self.random_seed(), points, picker },
            ..*self
        }
    }

    fn random_seed(&self) -> u64 {
        match self.order {
            // Three bytes of a token.
            Order::Seed(seed) => draw(seed, 0) >> (64 - 21),
            Order::Script { random_seed, .. } | Order::Guided { random_seed, .. } => random_seed,
        }
    }
}

/// Whether a job's program reports its own accesses.
#[doc(hidden)]
pub fn is_watched(job: &Job) -> bool {
    job.user_program().is_some_and(|program| program.flags() & WATCHED != 0)
}

fn dice(seed: u64) -> [usize; 8] {
    draw(seed, 1).to_le_bytes().map(|byte| usize::from(byte % 8))
}

/// Half of all seeds choose at random, and half by PCT.
fn strategy(seed: u64) -> Strategy {
    let [kind, first, second, ..] = dice(seed);
    let seed = draw(seed, 2);
    match kind % 2 {
        0 => Strategy::Random { seed, stay: STAYS[first] },
        _ => Strategy::Pct { seed, depth: DEPTHS[first], steps: LENGTHS[second] },
    }
}

/// The same for a guided run.
fn picker(seed: u64) -> Picker {
    let [kind, first, second, ..] = dice(seed);
    let seed = draw(seed, 2);
    match kind {
        0..3 => Picker::Random { seed, stay: STAYS[first] },
        3..5 => Picker::Steps { seed },
        5..7 => Picker::Sites { seed },
        _ => Picker::Pct { seed, depth: DEPTHS[first], steps: LENGTHS[second] },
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

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn stored_seeds_keep_their_meaning() {
        let schedule = |index| {
            let seed = seed_at(7, index);
            format!("{seed} {:?} {}", strategy(seed), Schedule::from_seed(seed).random_seed())
        };
        let all: String = (0..1000).map(schedule).collect();
        assert_eq!(crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(all.as_bytes()), 0x4f71_e3d3);
    }

    #[test]
    fn searches_from_neighbouring_seeds_share_no_schedule_and_use_both_strategies() {
        let seeds = (0..10).flat_map(|start| (0..1000).map(move |index| seed_at(start, index)));
        let seeds: BTreeSet<_> = seeds.collect();
        assert_eq!(seeds.len(), 10_000);
        let pct = seeds.iter().filter(|&&seed| matches!(strategy(seed), Strategy::Pct { .. }));
        assert!((4800..5200).contains(&pct.count()));
    }
}
