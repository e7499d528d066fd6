//! Recognizes, in a seeded run, a loop that waits for another process.
//!
//! A process that comes back to a scheduling point with the same registers and private memory, and
//! has only polled on the way, has run a lap. It will run the same lap until somebody else changes
//! something. A loop that counts is no lap, so work is never mistaken for waiting.
//!
//! The search is Brent's: remember one point, wait for it to come round, and move on to a later one
//! with twice the patience if it does not. Memory is compared only when all else matches.

use crate::sched::policy::Pace;

/// The steps in the longest lap that is recognized.
const LONGEST: u32 = 1024;
/// How often a lap may pass its starting point in another state.
const MOST_PASSES: u32 = 4;

/// A scheduling point, and the sum of all that the process had done to shared memory by then.
pub type Point = (u64, u64);

#[derive(Default)]
pub struct Laps {
    start: Option<Point>,
    /// The state of the process at `start`, from the second time that it was there.
    state: Option<u64>,
    /// Since then: its steps, and the times that it was there in another state.
    steps: u32,
    passes: u32,
    /// The steps after which to give up on `start`.
    patience: u32,
    is_circling: bool,
}

impl Laps {
    /// Notes a step. One with no `point` has a lasting effect.
    pub fn observe(&mut self, point: Option<Point>, state: impl FnOnce() -> Option<u64>) -> Pace {
        if point.is_none() {
            *self = Laps::default();
            return Pace::Onward;
        }
        self.steps += 1;
        if point == self.start && self.passes < MOST_PASSES {
            self.passes += 1;
            let state = state();
            if self.state.is_none() {
                (self.state, self.steps) = (state, 0);
            } else if self.state == state {
                *self =
                    Laps { patience: self.steps, steps: 0, passes: 0, is_circling: true, ..*self };
                return Pace::ClosesLap;
            }
        }
        if self.steps >= self.patience {
            let patience = if self.is_circling { 0 } else { 2 * self.patience };
            *self = Laps { start: point, patience: patience.clamp(2, LONGEST), ..Laps::default() };
        }
        if self.is_circling { Pace::Circling } else { Pace::Onward }
    }
}
