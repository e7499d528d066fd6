//! Which schedules a search tries, given what its earlier ones have shown.
//!
//! Schedules come in generations, and each is planned from all earlier generations. So those of one
//! generation can run side by side, in any order, with the same result.

mod aim;
mod lesson;

use protocol::guide::{Hold, Picker};
use protocol::random::Random;

pub(crate) use self::lesson::Lesson;
use super::schedule::{STAYS, is_watched};
use super::{Schedule, Search};
use crate::run::Job;
use crate::trace::Trace;

/// Generations double in size up to this.
const GENERATION: u64 = 64;
/// After the first generations, one run in this many is studied.
const STUDIED: u64 = 8;
/// A program that is not watched gets this many seeds first, since a seed is the handier to pass on.
const SEEDS_FIRST: u64 = 64;
/// Once a run has reached a limit, so would most. This many more are tried, on their first steps.
const SHORT_RUNS: u64 = 256;
const SHORT_STEPS: u64 = 2000;

/// The plan for one generation.
#[derive(Clone)]
#[doc(hidden)]
pub struct Plan {
    search: Search,
    /// Whether the program can only have guided runs, and whether it is watched.
    is_guided: bool,
    is_watched: bool,
    /// What the earlier generations have shown, and this one so far.
    known: Lesson,
    news: Lesson,
    /// The indexes of this generation's schedules, and the index at which the search ends.
    start: u64,
    pub end: u64,
    pub last: u64,
    /// The leads that earlier generations have followed, and those left for this one.
    followed: Vec<Vec<Hold>>,
    leads: Vec<Vec<Hold>>,
}

/// What kind of schedule an index stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Slot {
    Seed,
    /// The next lead, or once there is none, holds drawn by lot.
    Aimed,
    /// A picker that needs no aim, on the points that are known to matter.
    Blind,
}

impl Plan {
    pub fn new(search: &Search, job: &Job) -> Plan {
        Plan {
            search: search.clone(),
            is_guided: search.schedule(0).guides(job),
            is_watched: is_watched(job),
            known: Lesson::default(),
            news: Lesson::default(),
            start: 0,
            end: 1,
            last: search.schedules,
            followed: Vec::new(),
            leads: Vec::new(),
        }
    }

    fn slot(&self, index: u64) -> Slot {
        // The clock can stop a run before a random order has got every task going.
        let seeds_first = if self.is_guided || self.known.was_stopped { 1 } else { SEEDS_FIRST };
        match index % 8 {
            _ if index < seeds_first => Slot::Seed,
            1 | 3 | 5 | 7 => Slot::Aimed,
            2 | 4 | 6 if self.is_guided => Slot::Blind,
            _ => Slot::Seed,
        }
    }

    /// The schedule with an index in this generation.
    pub fn schedule(&self, index: u64) -> Schedule {
        let mut seeded = self.search.schedule(index);
        if self.is_watched && self.known.was_cut {
            seeded.max_steps = seeded.max_steps.min(SHORT_STEPS.max(4 * self.known.steps));
        }
        let random = &mut Random::stream(self.search.seed, index);
        let picker = match self.slot(index) {
            Slot::Seed => return seeded,
            Slot::Aimed => match self.leads.get(self.aimed_before(index)) {
                Some(holds) => aim::follow(holds, random),
                None => aim::draw(&self.known, random),
            },
            Slot::Blind => self.blind(index, random),
        };
        seeded.with_picker(self.known.points.clone(), picker)
    }

    fn aimed_before(&self, index: u64) -> usize {
        (self.start..index).filter(|&earlier| self.slot(earlier) == Slot::Aimed).count()
    }

    fn blind(&self, index: u64, random: &mut Random) -> Picker {
        let seed = random.next() >> 32;
        match (index % 8, index / 8 % 2) {
            (2, _) => Picker::Steps { seed },
            (4, 0) => Picker::Random { seed, stay: STAYS[random.below(4) as usize] },
            (4, _) => {
                let steps = u32::try_from(self.known.steps.max(1)).unwrap_or(u32::MAX);
                Picker::Pct { seed, depth: 2 + random.below(3) as u8, steps }
            }
            _ => Picker::Sites { seed },
        }
    }

    /// What is worth learning from the annotated trace of a schedule.
    pub fn study(index: u64, trace: &Trace) -> Lesson {
        match index < GENERATION || index.is_multiple_of(STUDIED) {
            true => Lesson::of(trace),
            false => Lesson::of_ending(trace),
        }
    }

    /// Takes in the lesson of each schedule in turn, and moves on after a generation's last.
    pub fn learn(&mut self, index: u64, lesson: Lesson) {
        self.news.merge(lesson);
        if index + 1 < self.end {
            return;
        }
        let followed = self.aimed_before(self.end).min(self.leads.len());
        self.followed.extend(self.leads.drain(..followed));
        if self.is_watched && self.news.was_cut && !self.known.was_cut {
            self.last = self.last.min(self.end + SHORT_RUNS);
        }
        self.known.merge(std::mem::take(&mut self.news));
        (self.start, self.end) = (self.end, self.end + self.end.min(GENERATION));
        self.leads = aim::leads(&self.known, &mut Random::stream(!self.search.seed, self.start));
        self.leads.retain(|lead| !self.followed.contains(lead));
    }
}
