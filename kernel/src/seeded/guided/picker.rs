//! The ways of choosing what happens next. [`Picker`] describes each.

use alloc::vec::Vec;

use litemap::LiteMap;
use protocol::Pid;
use protocol::guide::{Actor, Hold, Picker};
use protocol::random::{Random, mix};
use protocol::run::Turn;

/// A task that the rules would let run.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub pid: Pid,
    /// The point that it is at. 0 if it is new, or has just been woken.
    pub site: u32,
    /// The points that it has reached.
    pub step: u32,
    /// How often it has given way, by a yield, by spinning or by having run too long.
    pub gave_way: u32,
    /// Whether it is about to end its process while that has other threads.
    pub ends_others: bool,
}

/// A choice to be made.
pub struct Question<'a> {
    /// The choice that would be taken by default.
    pub default: Turn,
    /// All that can happen.
    pub options: &'a [Actor],
    /// The tasks among those that are worth running.
    pub candidates: &'a [Candidate],
}

pub struct Chooser {
    way: Way,
    random: Random,
    /// The chance, in 256ths, that a buffered store reaches memory at a choice.
    flushing: u64,
    /// The same, that one of the waits that may end spuriously does.
    spurious: u64,
    /// Whether a process may end while others of its threads could still run.
    ends_early: bool,
    /// The latest thing chosen that was no task's step.
    mishap: Option<Actor>,
}

enum Way {
    /// What happens after a task, at its step and choice.
    Script(LiteMap<(Pid, u32, u32), Pid>),
    Path(alloc::vec::IntoIter<Actor>),
    Random {
        stay: u8,
    },
    Pct(Pct),
    Steps {
        seed: u64,
    },
    Sites {
        seed: u64,
    },
    /// With each hold, how often its site has let a task through.
    Aimed {
        stay: u8,
        holds: Vec<(Hold, u32)>,
    },
}

/// The chances that a run may give [`Chooser::flushing`]. Stores that wait long show the most.
const FLUSHING: [u64; 4] = [0, 12, 24, 64];
/// The chance that the next store in the same buffer follows at once.
const FLUSHING_ON: u64 = 180;
/// The chances that a run may give [`Chooser::spurious`].
const SPURIOUS: [u64; 3] = [24, 96, 192];
/// One run in this many lets `main` return early. That hides all that the others would have done.
const EARLY_END: u64 = 6;

impl Chooser {
    pub fn new(picker: &Picker) -> Self {
        let (seed, way) = match *picker {
            Picker::Script(ref turns) => {
                let mut script = LiteMap::new();
                for turn in turns {
                    script.insert((turn.from, turn.step, turn.nth), turn.to);
                }
                (0, Way::Script(script))
            }
            Picker::Path(ref path) => (0, Way::Path(path.clone().into_iter())),
            Picker::Random { seed, stay } => (seed, Way::Random { stay }),
            Picker::Pct { seed, depth, steps } => (seed, Way::Pct(Pct::new(seed, depth, steps))),
            Picker::Steps { seed } => (seed, Way::Steps { seed }),
            Picker::Sites { seed } => (seed, Way::Sites { seed }),
            Picker::Aimed { seed, stay, ref holds } => {
                (seed, Way::Aimed { stay, holds: holds.iter().map(|&hold| (hold, 0)).collect() })
            }
            _ => (0, Way::Script(LiteMap::new())),
        };
        let flushing = FLUSHING[mix(!seed) as usize % FLUSHING.len()];
        let spurious = SPURIOUS[(mix(!seed) >> 32) as usize % SPURIOUS.len()];
        let ends_early = mix(mix(seed)).is_multiple_of(EARLY_END);
        Chooser { way, random: Random::new(seed), flushing, spurious, ends_early, mishap: None }
    }

    /// One of the options, or none to take the default.
    pub fn choose(&mut self, question: &Question) -> Option<Actor> {
        let Question { default: Turn { from, step, nth, .. }, options, .. } = *question;
        let wanted = match &mut self.way {
            Way::Script(script) => {
                script.get(&(from, step, nth)).copied().and_then(Actor::from_code)
            }
            Way::Path(path) => path.next(),
            _ if matches!(options[0], Actor::Whom(_)) => self.any(options, |_| true),
            _ => {
                self.mishap = self.mishap(options);
                self.mishap.or_else(|| self.task(question).map(Actor::Task))
            }
        };
        wanted.filter(|actor| options.contains(actor))
    }

    /// Now and then, something that is not a task's step. The options list those last.
    fn mishap(&mut self, options: &[Actor]) -> Option<Actor> {
        if matches!(options.last()?, Actor::Task(_)) {
            return None;
        }
        let flushes_on =
            self.mishap.filter(|it| matches!(it, Actor::Flush(_)) && options.contains(it));
        match self.random.below(256) {
            draw if draw < FLUSHING_ON && flushes_on.is_some() => flushes_on,
            draw if draw < self.flushing => self.any(options, |it| matches!(it, Actor::Flush(_))),
            draw if draw >= 256 - self.spurious => {
                self.any(options, |it| matches!(it, Actor::Spurious(_)))
            }
            _ => None,
        }
    }

    fn any(&mut self, options: &[Actor], suits: fn(&&Actor) -> bool) -> Option<Actor> {
        let count = options.iter().filter(suits).count();
        options.iter().filter(suits).nth(self.random.below(count as u64) as usize).copied()
    }

    fn task(&mut self, question: &Question) -> Option<Pid> {
        let (mut candidates, last) = (question.candidates, question.default.from);
        let others: Vec<_>;
        if !self.ends_early && candidates.iter().any(|it| it.ends_others) {
            others = candidates.iter().copied().filter(|it| !it.ends_others).collect();
            candidates = if others.is_empty() { candidates } else { &others };
        }
        let random = &mut self.random;
        let goes_on = |random: &mut Random, stay: u8| {
            question.default.to == last && random.below(256) < u64::from(stay)
        };
        let chosen = match &mut self.way {
            Way::Script(_) | Way::Path(_) => None,
            Way::Random { stay } => {
                let last = goes_on(random, *stay).then_some(last);
                best(candidates, |_| 0, last, random)
            }
            Way::Pct(pct) => pct.choose(candidates, last),
            Way::Steps { seed } => {
                let step = |it: &Candidate| u64::from(it.pid.0) << 32 | u64::from(it.step);
                best(candidates, |it| mix(*seed ^ step(it)), None, random)
            }
            Way::Sites { seed } => {
                let rank =
                    |it: &Candidate| u64::from(it.site != 0) * mix(*seed ^ u64::from(it.site));
                best(candidates, rank, None, random)
            }
            Way::Aimed { stay, holds } => {
                let keeps = |hold: &Hold, it: &Candidate| {
                    hold.site == it.site && hold.task.is_none_or(|task| task == it.pid)
                };
                let rank = |it: &Candidate| {
                    let applies =
                        |(hold, passed): &(Hold, u32)| keeps(hold, it) && *passed >= hold.after;
                    holds.iter().rposition(applies).map_or(0, |place| place as u64 + 1)
                };
                let last = goes_on(random, *stay).then_some(last);
                let chosen = best(candidates, rank, last, random)?;
                for (_, passed) in holds.iter_mut().filter(|(hold, _)| keeps(hold, &chosen)) {
                    *passed = passed.saturating_add(1);
                }
                Some(chosen)
            }
        };
        chosen.map(|candidate| candidate.pid)
    }
}

/// One of the candidates with the least rank: `favourite` if that is one, else any.
fn best(
    candidates: &[Candidate],
    rank: impl Fn(&Candidate) -> u64,
    favourite: Option<Pid>,
    random: &mut Random,
) -> Option<Candidate> {
    let draw = random.next();
    let lot = |pid: Pid| if Some(pid) == favourite { 0 } else { mix(draw ^ u64::from(pid.0)) | 1 };
    match candidates {
        [only] => Some(*only),
        _ => candidates.iter().min_by_key(|it| (rank(it), lot(it.pid))).copied(),
    }
}

/// With n tasks and k steps, one run finds a bug that needs d orderings with a chance of at least
/// 1 / (n * k^(d-1)). That rests on the demotions coming in a random order of depth.
struct Pct {
    seed: u64,
    steps: u64,
    /// The step of each demotion. The later in this list, the lower it puts the running task.
    demotions: Vec<u64>,
    /// How low each demoted task has been put.
    demoted: LiteMap<Pid, usize>,
}

impl Pct {
    fn new(seed: u64, depth: u8, steps: u32) -> Self {
        let mut random = Random::new(seed);
        let demotions = (1..depth).map(|_| 1 + random.below(steps.into())).collect();
        Pct { seed, steps: 0, demotions, demoted: LiteMap::new() }
    }

    fn choose(&mut self, candidates: &[Candidate], last: Pid) -> Option<Candidate> {
        if candidates.len() > 1 {
            self.steps += 1;
            if let Some(depth) = self.demotions.iter().position(|&step| step == self.steps) {
                self.demoted.insert(last, depth);
            }
        }
        let rank = |it: &&Candidate| {
            (it.gave_way, self.demoted.get(&it.pid).copied(), mix(self.seed ^ u64::from(it.pid.0)))
        };
        candidates.iter().min_by_key(rank).copied()
    }
}
