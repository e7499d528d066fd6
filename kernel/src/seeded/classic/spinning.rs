//! Tells a process that spins from one that works, by proof where it can and else by guess.
//!
//! The proof is a whole [lap](Pace) during which nobody made progress. The guess is for loops that
//! count their tries. It rests on repeats: steps in which the process polls the same thing at the
//! same place as a moment ago, with no news since. News is a change to shared memory, or a call with
//! a lasting effect.
//!
//! Spinners take turns, of irregular length. Regular ones could stop a loop at the same place every
//! time, such as where it holds the spinlock that another is waiting for.

use core::cmp::Reverse;

use protocol::Priority;
use protocol::random::Random;

use crate::sched::policy::Pace;

/// The fewest repeats after which processes of the same priority go first.
const REPEATS_IN_A_TURN: u32 = 24;
/// The repeats after which lower priorities go first, and the clock speeds up.
const REPEATS_WHEN_STUCK: u32 = 256;

/// Counts what all processes do, so that each can tell whether anything has happened.
#[derive(Clone, Copy, Default)]
pub struct Activity {
    /// The times that a process which was not circling has run.
    pub progress: u64,
    /// The steps that may have changed what a spinning process waits for.
    pub news: u64,
}

/// What a process has been doing.
#[derive(Clone, Copy, Default)]
pub struct Habits {
    /// Its scheduling points so far, and the choices made after it since the latest.
    steps: u32,
    choices: u32,
    /// Its latest distinct polls, folded to 16 bits each, the newest lowest.
    recent: u128,
    /// All activity up to its latest step.
    seen: Activity,
    /// Since the latest news: its repeats, the turns that they took, and those in this turn.
    repeats: u32,
    wasted_turns: u32,
    repeats_in_turn: u32,
    /// Since the latest progress: the laps that it has closed, and the turns that they took.
    laps: u32,
    circling_turns: u32,
    pub is_circling: bool,
    pub has_exited: bool,
}

impl Habits {
    pub fn observe(&mut self, poll: Option<u64>, pace: Pace, now: Activity) {
        (self.steps, self.choices) = (self.steps.wrapping_add(1), 0);
        self.is_circling = pace != Pace::Onward;
        if self.seen.progress != now.progress || !self.is_circling {
            (self.laps, self.circling_turns) = (0, 0);
        }
        if self.seen.news != now.news {
            (self.repeats, self.wasted_turns, self.repeats_in_turn) = (0, 0, 0);
        }
        self.seen = now;
        let mut dice = Random::new(self.steps.into());
        self.laps = self.laps.saturating_add((pace == Pace::ClosesLap).into());
        self.circling_turns = self.circling_turns.saturating_add((dice.below(2) == 0).into());

        let Some(poll) = poll else { return };
        let mark = (poll.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as u16;
        if (0..8).any(|place| (self.recent >> (16 * place)) as u16 == mark) {
            self.repeats = self.repeats.saturating_add(1);
            self.repeats_in_turn += 1;
            if self.repeats_in_turn >= REPEATS_IN_A_TURN && dice.below(8) == 0 {
                (self.wasted_turns, self.repeats_in_turn) = (self.wasted_turns + 1, 0);
            }
        } else {
            self.recent = self.recent << 16 | u128::from(mark);
        }
    }

    /// The whole laps that it has run, from one close to the next, since the latest progress.
    pub fn futile_laps(&self, now: Activity) -> u32 {
        if self.seen.progress == now.progress { self.laps.saturating_sub(1) } else { 0 }
    }

    pub fn seems_to_spin(&self, now: Activity) -> bool {
        self.seen.news == now.news && self.repeats >= REPEATS_WHEN_STUCK
    }

    /// How far it stands back from the others.
    pub fn handicap(&self, priority: Priority, now: Activity) -> Handicap {
        let turns = if self.seen.news == now.news { self.wasted_turns } else { 0 };
        if self.futile_laps(now) > 0 {
            Handicap::Spins { turns: self.circling_turns }
        } else if self.seems_to_spin(now) {
            Handicap::SeemsToSpin { turns }
        } else {
            Handicap::Works { priority: Reverse(priority), turns }
        }
    }

    /// Places the choice that is about to be made after this process: see `Turn`.
    pub fn next_choice(&mut self) -> (u32, u32) {
        self.choices += 1;
        (self.steps, self.choices - 1)
    }
}

/// The least goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Handicap {
    Works { priority: Reverse<Priority>, turns: u32 },
    SeemsToSpin { turns: u32 },
    Spins { turns: u32 },
}
