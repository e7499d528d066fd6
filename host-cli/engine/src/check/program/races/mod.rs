//! Warns of data races: two accesses to the same memory with nothing to order them, of which one
//! writes and one is not atomic. Only a seeded run records accesses.
//!
//! The same pass over the accesses catches the use of memory that has been freed.

mod clocks;
mod detector;
mod heap;
mod shadow;
mod stock;
mod words;

use protocol::Pid;
use protocol::event::Event;
use protocol::watch::Act;

use self::detector::Detector;
use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene};
use crate::check::model::{Change, Lock, Model, Observer};
use crate::check::{Finding, Warning};
use crate::trace::Trace;

/// Two accesses to the same memory that nothing orders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Race {
    /// A byte that both touch.
    pub address: u32,
    /// The index of the event that holds the later access.
    pub event: usize,
    /// The earlier access, and the later one.
    pub sides: [Side; 2],
}

/// One access of a [`Race`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Side {
    /// Who made it.
    pub pid: Pid,
    /// The address after the call of the hook. In a program that is not watched, the instruction.
    pub pc: u32,
    /// Its line is [`Trace::source_of_call`] of this.
    pub site: u32,
    /// A load, a store, or the freeing of the block.
    pub act: Act,
}

/// The first race between each two places in the code, but for those that xv6 has by design.
///
/// These are the accesses whose order can matter. Some get no warning in a report, since they work
/// as atomic ones on x86: the plain store that releases a spinlock is one.
pub fn races(trace: &Trace) -> Vec<Race> {
    let (mut model, mut detector) = (Model::of_kind(trace.meta.kind), Detector::new(trace));
    trace.events.iter().for_each(|event| model.apply_observed(event, &mut detector));
    detector.found.iter().map(|found| found.race).collect()
}

pub(in crate::check) struct Races<'a>(Detector<'a>);

impl<'a> Races<'a> {
    pub(in crate::check) fn new(trace: &'a Trace) -> Self {
        Races(Detector::new(trace))
    }
}

impl Inquiry for Races<'_> {
    fn before(&mut self, event: &Event, scene: Scene) {
        self.0.before(event, scene.model);
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        self.0.change(change, lock, scene.model);
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        for misuse in &self.0.heap.misuses {
            file.add(Rank::Crash, "crash", words::misuse(misuse, scene));
        }
        for finding in words::races(&self.0.found, scene) {
            file.warn(Warning::DataRace, finding);
        }
        if self.0.is_exhausted() {
            let message = "the run had too many threads or processes that nobody waited for, so \
                           its later part was not checked for data races";
            file.add(Rank::Warning, "unchecked", Finding::new(message.to_owned()));
        }
    }
}
