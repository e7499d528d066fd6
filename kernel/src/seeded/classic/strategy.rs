//! The ways of choosing among candidates.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use protocol::Pid;
use protocol::random::Random;
use protocol::run::{Strategy, Turn};

pub enum Chooser {
    Random {
        random: Random,
        stay: u8,
    },
    Pct(Pct),
    /// Who runs after a process, at its step and choice.
    Script(BTreeMap<(Pid, u32, u32), Pid>),
}

impl Chooser {
    pub fn new(strategy: &Strategy) -> Self {
        match *strategy {
            Strategy::Random { seed, stay } => Chooser::Random { random: Random::new(seed), stay },
            Strategy::Pct { seed, depth, steps } => Chooser::Pct(Pct::new(seed, depth, steps)),
            Strategy::Guided(_) => Chooser::Script(BTreeMap::new()),
            Strategy::Script(ref turns) => {
                let mut script = BTreeMap::new();
                for turn in turns {
                    script.insert((turn.from, turn.step, turn.nth), turn.to);
                }
                Chooser::Script(script)
            }
        }
    }

    /// Picks one of the candidates, given the turn that would be taken by default.
    pub fn choose(&mut self, candidates: &[Pid], default: Turn) -> Pid {
        let Turn { from, step, nth, to } = default;
        match self {
            _ if candidates.len() == 1 => to,
            Chooser::Pct(pct) => pct.choose(candidates, from).unwrap_or(to),
            Chooser::Random { random, stay } => {
                let stays = to == from && random.below(256) < u64::from(*stay);
                if stays {
                    from
                } else {
                    candidates[random.below(candidates.len() as u64) as usize]
                }
            }
            Chooser::Script(script) => script
                .get(&(from, step, nth))
                .copied()
                .filter(|pid| candidates.contains(pid))
                .unwrap_or(to),
        }
    }

    pub fn forget(&mut self, pid: Pid) {
        if let Chooser::Pct(pct) = self {
            pct.demoted.remove(&pid);
        }
    }
}

/// Probabilistic concurrency testing. Here the latest demotion always ranks lowest, where the paper
/// has them in a random order. So its bound does not hold, and some bugs that need three orderings
/// are never found. Stored seeds depend on that. The guided picker has the paper's rule.
pub struct Pct {
    seed: u64,
    /// Only steps with a choice count, so no demotion is wasted on a process that runs alone.
    steps: u64,
    /// The steps at which the running process is demoted, the next one last.
    demotions: Vec<u64>,
    /// The step at which each demoted process last was. The later, the lower it ranks.
    demoted: BTreeMap<Pid, u64>,
}

impl Pct {
    fn new(seed: u64, depth: u8, steps: u32) -> Self {
        let mut random = Random::new(seed);
        let mut demotions = Vec::new();
        for _ in 1..depth {
            let step = 1 + random.below(steps.into());
            demotions.insert(demotions.partition_point(|&later| later > step), step);
        }
        Pct { seed, steps: 0, demotions, demoted: BTreeMap::new() }
    }

    fn choose(&mut self, candidates: &[Pid], last: Pid) -> Option<Pid> {
        self.steps += 1;
        while self.demotions.pop_if(|step| *step <= self.steps).is_some() {
            self.demoted.insert(last, self.steps);
        }
        let rank = |pid: &Pid| {
            (self.demoted.get(pid).copied(), Random::stream(self.seed, pid.0.into()).next())
        };
        candidates.iter().copied().min_by_key(rank)
    }
}
