//! Scores submissions by a rubric.
//!
//! A [`Grader`] deals the [`Roster`] out to workers, each with a VM of its own. A worker finds a
//! submission's files, passes over the tests whose results the [`Store`] has, and puts the rest
//! through a trial. The result is a [`Gradebook`], which a [`Format`] writes out.

mod digest;
mod format;
mod gradebook;
mod machine;
mod outcome;
mod points;
mod replay;
mod roster;
mod rubric;
mod store;
mod trial;
mod worker;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, panic, thread};

use digest::Digest;
pub(crate) use format::Format;
pub(crate) use gradebook::Gradebook;
use gradebook::{Heading, Mark, Sheet};
pub(crate) use machine::Trust;
pub(crate) use replay::Reader;
pub(crate) use roster::{Roster, Shard};
pub(crate) use rubric::Rubric;
pub(crate) use store::Store;
use worker::{Desk, Worker};

use crate::check::SCHEMA;
use crate::error::Error;
use crate::vm::BootOptions;

/// How to grade.
pub(crate) struct Grader<'a> {
    pub rubric: &'a Rubric,
    /// For the tests that bring no kernel or number of CPUs of their own.
    pub boot: BootOptions,
    /// Whether that kernel is itself under test.
    pub trust: Trust,
    pub store: Store,
    pub reader: Reader,
    /// How many VMs work at once.
    pub jobs: usize,
}

/// News of one test of one submission.
pub(crate) enum Progress {
    Graded,
    /// Its result had been saved.
    Reused,
    /// It is about to be graded, but its result could not be saved.
    NotSaved(Error),
}

impl Grader<'_> {
    /// How many times [`Grader::grade`] will report a test as graded or reused.
    pub fn workload(&self, roster: &Roster) -> usize {
        roster.entries.len() * self.rubric.tests.len()
    }

    pub fn grade(&self, roster: Roster, progress: &(dyn Fn(Progress) + Sync)) -> Gradebook {
        let Roster { entries, share } = roster;
        let version =
            Digest::of(&(env!("CARGO_PKG_VERSION"), Digest::of_bytes(self.boot.kernel.bytes())));
        // Builds of one version differ too, while someone works on the checker.
        let size = env::current_exe().and_then(fs::metadata).map(|binary| binary.len());
        let tool = Digest::of(&(&version, size.ok()));

        // A submission's tests stay together and share a build, unless that would leave VMs idle.
        let groups = self.rubric.groups();
        let together = if entries.len() >= self.jobs { groups.len() } else { 1 };
        let tasks: Vec<_> = (0..entries.len())
            .flat_map(|entry| groups.chunks(together).map(move |groups| (entry, groups)))
            .collect();
        let next = AtomicUsize::new(0);
        let work = || {
            let (mut worker, mut marks) = (Worker::new(self, &tool, progress), Vec::new());
            while let Some(&(entry, groups)) = tasks.get(next.fetch_add(1, Ordering::Relaxed)) {
                let mut desk = Desk::new(&entries[entry]);
                for group in groups {
                    let tests: Vec<_> =
                        group.iter().map(|&test| &self.rubric.tests[test]).collect();
                    let places = group.iter().map(|&test| (entry, test));
                    marks.extend(places.zip(worker.grade(&mut desk, &tests)));
                }
            }
            marks
        };
        let mut marks: Vec<((usize, usize), Mark)> = thread::scope(|scope| {
            // A thread that cannot be started only leaves more to the others.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..self.jobs.min(tasks.len())).filter_map(spawn).collect();
            let join = |other: thread::ScopedJoinHandle<Vec<_>>| {
                other.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
            };
            work().into_iter().chain(others.into_iter().flat_map(join)).collect()
        });
        marks.sort_unstable_by_key(|&(place, _)| place);

        let tests: Vec<_> = self.rubric.tests.iter().map(|test| test.name.clone()).collect();
        let mut marks = marks.into_iter().map(|(_, mark)| mark);
        let submissions = (entries.into_iter())
            .map(|entry| Sheet::new(entry.name, marks.by_ref().take(tests.len()).collect()))
            .collect();
        let rubric = Heading {
            name: self.rubric.name.clone(),
            tests,
            digest: self.rubric.digest(),
            grader: Digest::of(&(version, self.boot.cpus)),
        };
        Gradebook { schema: SCHEMA, rubric, shard: share, submissions }
    }
}
