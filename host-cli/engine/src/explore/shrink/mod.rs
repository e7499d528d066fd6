//! Makes a failing schedule simple.
//!
//! The turns that a run recorded replay it exactly. Delta debugging takes out stretches of them,
//! and [`stints`] undoes single preemptions. A run that still fails in the same way, with fewer
//! preemptions or else fewer turns, becomes the one to beat.

mod stints;

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::iter;

use protocol::run::Turn;

use super::{Failure, Schedule, Token, course};
use crate::error::Result;
use crate::run::{Job, Runner};
use crate::trace::{Ending, Trace};

/// The runs, and the events in all of them, that shrinking may spend. A limit in seconds would make
/// the result depend on the host.
const RUNS: usize = 500;
const EVENTS: usize = 400_000;
/// A script with more turns than this explains nothing, and its token is too long to paste.
const MOST_TURNS: usize = 40;
/// An aimed schedule names addresses, which mean nothing to another compiler. A script is better.
const MOST_AIMED_TURNS: usize = 400;
/// With more turns than this, a script might not fit a request.
const SENDABLE_TURNS: usize = 3000;
/// A trial that takes this many more steps than the failure had events is no simpler.
const EXTRA_STEPS: u64 = 50_000;

/// Looks for a schedule with fewer preemptions that `judge` finds the same kind of failure in.
///
/// The effort is bounded. The failure comes back as it was if no short schedule shows it, or if
/// the run ended with a kernel panic or at the wall-clock limit.
pub fn shrink<K: PartialEq>(
    runner: &mut Runner,
    job: &Job,
    failure: Failure<K>,
    mut judge: impl FnMut(&Trace) -> Option<K>,
) -> Result<Failure<K>> {
    if !is_repeatable(&failure.trace) || course::turns(&failure.trace).nth(SENDABLE_TURNS).is_some()
    {
        return Ok(failure);
    }
    let original = failure.token.schedule();
    let most_steps = failure.trace.events.len() as u64 + EXTRA_STEPS;
    let bounded = Schedule { max_steps: original.max_steps.min(most_steps), ..original.clone() };
    let mut events = EVENTS.saturating_sub(failure.trace.events.len());
    let simplest = minimize(&failure.trace, |turns| {
        if events == 0 {
            return Ok(Trial::GiveUp);
        }
        let trace = bounded.with_turns(job, turns).run(runner, job)?;
        events = events.saturating_sub(trace.events.len());
        Ok(match is_repeatable(&trace) {
            false => Trial::GiveUp,
            true if judge(&trace).as_ref() == Some(&failure.kind) => {
                Trial::Fails(Candidate::of(&trace))
            }
            true => Trial::Differs,
        })
    })?;

    // The trials had other limits, and turns that took no effect. This run is the token's own.
    let (simplest, most) = match original.is_aimed() {
        true => {
            (simplest.or_else(|| Some(course::turns(&failure.trace).collect())), MOST_AIMED_TURNS)
        }
        false => (simplest, MOST_TURNS),
    };
    if let Some(turns) = simplest.filter(|turns| turns.len() <= most && runner.is_alive()) {
        let schedule = original.with_turns(job, turns);
        let mut trace = schedule.run(runner, job)?;
        if let Some(kind) = judge(&trace).filter(|kind| *kind == failure.kind) {
            let token = Token::stamp(job, schedule, &mut trace);
            return Ok(Failure { kind, trace, token, ..failure });
        }
    }
    Ok(failure)
}

fn is_repeatable(trace: &Trace) -> bool {
    matches!(trace.ending, Ending::Finished | Ending::Cycle)
}

/// How a script fared.
enum Trial {
    Fails(Candidate),
    Differs,
    GiveUp,
}

/// A failing run, as far as shrinking needs it.
struct Candidate {
    turns: Vec<Turn>,
    preemptions: usize,
    stints: Vec<stints::Stint>,
}

impl Candidate {
    fn of(trace: &Trace) -> Candidate {
        let (turns, preemptions) = (course::turns(trace).collect(), course::preemptions(trace));
        Candidate { turns, preemptions, stints: stints::of(trace) }
    }

    fn cost(&self) -> (usize, usize) {
        (self.preemptions, self.turns.len())
    }

    /// Scripts to try in its place, the boldest first.
    fn simpler(&self) -> impl Iterator<Item = Vec<Turn>> {
        let length = self.turns.len();
        let halve = |&size: &usize| (size > 1).then(|| size.div_ceil(2));
        let sizes = iter::successors((length > 0).then_some(length), halve);
        let without = move |size| {
            (0..length).step_by(size).rev().map(move |start| {
                [&self.turns[..start], &self.turns[length.min(start + size)..]].concat()
            })
        };
        stints::without_bystanders(&self.stints)
            .chain(sizes.clone().take(4).flat_map(without))
            .chain(stints::joined(&self.stints))
            .chain(sizes.skip(4).flat_map(without))
    }
}

/// Moves to a simpler failing run while one is within reach. Gives the last one's turns, if it moved.
fn minimize(
    failing: &Trace,
    mut attempt: impl FnMut(Vec<Turn>) -> Result<Trial>,
) -> Result<Option<Vec<Turn>>> {
    let (mut best, mut has_moved) = (Candidate::of(failing), false);
    let (mut tried, hasher) = (HashSet::new(), BuildHasherDefault::<DefaultHasher>::new());
    loop {
        let mut better = None;
        for script in best.simpler() {
            if tried.len() == RUNS {
                break;
            }
            if !tried.insert(hasher.hash_one(&script)) {
                continue;
            }
            match attempt(script)? {
                Trial::Fails(candidate) if candidate.cost() < best.cost() => {
                    better = Some(candidate);
                    break;
                }
                Trial::Fails(_) | Trial::Differs => {}
                Trial::GiveUp => break,
            }
        }
        match better {
            Some(better) => (best, has_moved) = (better, true),
            None => return Ok(has_moved.then_some(best.turns)),
        }
    }
}

#[cfg(test)]
mod tests {
    use protocol::event::{Event, EventKind};
    use protocol::{CpuId, Nanos, Pid};

    use super::*;

    fn turn(step: u32) -> Turn {
        Turn { from: Pid(1), step, nth: 0, to: Pid(2) }
    }

    fn run_with(turns: impl IntoIterator<Item = Turn>) -> Trace {
        let kinds = turns.into_iter().map(|turn| EventKind::Turn { turn, preempted: true });
        let events = kinds.map(|kind| Event { time: Nanos(0), cpu: CpuId(0), pid: Pid(1), kind });
        Trace { events: events.collect(), ..Trace::default() }
    }

    #[test]
    fn only_the_turns_that_the_failure_needs_are_left() {
        let needed = [7, 90, 191].map(turn);
        let simplest = minimize(&run_with((0..200).map(turn)), |script| {
            let fails = needed.iter().all(|turn| script.contains(turn));
            Ok(if fails { Trial::Fails(Candidate::of(&run_with(script))) } else { Trial::Differs })
        });
        assert_eq!(simplest.unwrap().unwrap(), needed);
    }

    #[test]
    fn the_effort_is_bounded() {
        let mut runs = 0;
        let simplest = minimize(&run_with((0..2000).map(turn)), |_| {
            runs += 1;
            Ok(Trial::Differs)
        });
        assert_eq!((simplest.unwrap(), runs), (None, RUNS));
    }
}
