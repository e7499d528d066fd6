//! Finds out that a run has come to rest: tasks still run, but get nowhere.
//!
//! The proof is a repeat of the whole state, after a stretch in which every task that can run has.
//! One such round proves too little, since a loop may let another out if that one looks at the
//! right moment. So tasks are then stirred, switched at random, for many more rounds.

use litemap::LiteMap;

/// The states that are remembered. All are forgotten when there are more.
const REMEMBERED: usize = 512;
/// Stirring stops after this many steps with no repeat.
const PATIENCE: u64 = 300;
/// The rounds after which the run rests, and after which it always will: if its loops only read,
/// and if they change things back and forth.
const ROUNDS_TO_REST: [u32; 2] = [1, 12];
const ROUNDS_TO_END: [u32; 2] = [4, 96];

/// The latest step at which some task did each of these.
#[derive(Default)]
pub struct Doings {
    /// Anything but look.
    pub effect: u64,
    pub read: u64,
    /// A plain store, other than to its own stack.
    pub write: u64,
    pub sleep: u64,
    /// A call on a lock, and one on another lock than the call before.
    pub lock: u64,
    pub other_lock: u64,
    pub latest_lock: u32,
}

#[derive(Default)]
pub struct Rest {
    pub doings: Doings,
    /// The step at which each state was first seen.
    seen: LiteMap<u64, u64>,
    /// The step of the latest repeat, and that at which its round began.
    repeated: u64,
    began: u64,
    /// The rounds since a sleeper was last let go, and those in which every timer rang too.
    rounds: u32,
    whole_rounds: u32,
}

impl Rest {
    /// Notes the state at a step. If it is a repeat, returns the step at which it was first seen.
    pub fn sample(&mut self, state: u64, step: u64) -> Option<u64> {
        if self.seen.len() == REMEMBERED {
            self.seen.clear();
        }
        let first = *self.seen.entry(state).or_insert(step);
        (first != step).then_some(first)
    }

    /// Counts a round from `began` to `step` in which all that can run have.
    pub fn count_round(&mut self, began: u64, step: u64, every_timer_rang: bool) {
        self.forget_if_stale(step);
        (self.began, self.repeated) = (began, step);
        self.rounds += 1;
        self.whole_rounds += u32::from(every_timer_rang);
    }

    fn forget_if_stale(&mut self, step: u64) {
        if step - self.repeated > PATIENCE {
            (self.rounds, self.whole_rounds) = (0, 0);
        }
    }

    pub fn is_stirring(&mut self, step: u64) -> bool {
        self.forget_if_stale(step);
        self.rounds > 0
    }

    fn has_effects(&self) -> usize {
        (self.doings.effect > self.began).into()
    }

    /// Whether only a sleeper can change anything.
    pub fn is_resting(&self) -> bool {
        self.rounds >= ROUNDS_TO_REST[self.has_effects()]
    }

    /// Notes that a sleeper was let go.
    pub fn disturb(&mut self) {
        self.rounds = 0;
    }

    /// Notes that a task which waited for this rest was let go.
    pub fn end(&mut self) {
        (self.rounds, self.whole_rounds) = (0, 0);
    }

    /// Whether nothing can change anything.
    pub fn is_endless(&self) -> bool {
        self.whole_rounds >= ROUNDS_TO_END[self.has_effects()]
    }

    /// Whether the loops look like waiting. Otherwise they may be all that the program is meant to
    /// do, as with philosophers who never stop.
    pub fn looks_like_waiting(&self) -> bool {
        let Doings { read, write, sleep, lock, other_lock, .. } = self.doings;
        let did = |step| step > self.began;
        !did(write) && !did(other_lock) && (did(read) || !(did(lock) || did(sleep)))
    }
}
