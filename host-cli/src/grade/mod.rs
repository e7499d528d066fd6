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
mod proof;
mod queue;
mod replay;
mod roster;
mod rubric;
mod store;
mod trial;
mod worker;

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use digest::Digest;
pub(crate) use format::Format;
pub(crate) use gradebook::Gradebook;
use gradebook::{Heading, Mark, Sheet};
pub(crate) use machine::Trust;
use outcome::{Outcome, Standing};
use queue::{Group, Queue, Task};
pub(crate) use replay::Reader;
pub(crate) use roster::{Roster, Shard};
pub(crate) use rubric::Rubric;
pub(crate) use store::Store;
use worker::{News, Shared, Worker};

use crate::check::{SCHEMA, Verdict, count};
use crate::error::Error;
use crate::submission::Handin;
use crate::vm::BootOptions;

/// How long before a deadline the work stops, at most, so that the report can be written.
const MARGIN: Duration = Duration::from_secs(2);

/// How to grade.
pub(crate) struct Grader {
    pub rubric: Rubric,
    /// For the tests that bring no kernel or number of CPUs of their own.
    pub boot: BootOptions,
    /// Whether that kernel is itself under test.
    pub trust: Trust,
    pub store: Store,
    pub reader: Reader,
    /// How many VMs work at once.
    pub jobs: usize,
    /// When the report is due.
    pub deadline: Option<Instant>,
}

/// News of one test of one submission.
pub(crate) enum Progress {
    Graded,
    /// Its result had been saved.
    Reused,
    /// It is about to be graded, but its result could not be saved.
    NotSaved(Error),
}

impl Grader {
    /// How many times [`Grader::grade`] will report a test as graded or reused.
    pub fn workload(&self, roster: &Roster) -> usize {
        roster.entries.len() * self.rubric.tests.len()
    }

    pub fn grade(self, roster: Roster, progress: &mut dyn FnMut(Progress)) -> Gradebook {
        let Roster { entries, share } = roster;
        let version =
            Digest::of(&(env!("CARGO_PKG_VERSION"), Digest::of_bytes(self.boot.kernel.bytes())));
        // Builds of one version differ too, while someone works on the checker.
        let size = env::current_exe().and_then(fs::metadata).map(|binary| binary.len());
        let tool = Digest::of(&(&version, size.ok()));
        let heading = Heading {
            name: self.rubric.name.clone(),
            tests: self.rubric.tests.iter().map(|test| test.name.clone()).collect(),
            digest: self.rubric.digest(),
            grader: Digest::of(&(version, self.boot.cpus)),
        };

        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        let margin = self.deadline.map_or(MARGIN, |deadline| MARGIN.min(left(deadline) / 5));
        let tasks = self.tasks(entries.len());
        let workers = self.jobs.min(tasks.len());
        let queue = Queue::new(tasks.into(), workers, self.deadline.map(|it| it - margin));
        let last_call = self.deadline.map(|deadline| deadline - margin / 2);
        let shared = Arc::new(Shared::new(self, tool, entries, queue));

        // The workers are not joined, since a compiler or a QEMU may hold one up past the deadline.
        let (sender, news) = mpsc::channel();
        let work = || {
            let (shared, sender) = (Arc::clone(&shared), sender.clone());
            move || Worker::new(&shared, sender).work()
        };
        // A thread that cannot be started only leaves more to the others.
        if (0..workers).filter(|_| thread::Builder::new().spawn(work()).is_ok()).count() == 0 {
            work()();
        }
        drop(sender);

        let Shared { grader: Grader { rubric, .. }, entries, .. } = &*shared;
        let mut drafts: Vec<_> = entries.iter().map(|_| Draft::new(rubric)).collect();
        while let Ok(news) = match last_call {
            Some(moment) => news.recv_timeout(left(moment)),
            None => news.recv().or(Err(RecvTimeoutError::Disconnected)),
        } {
            match news {
                News::Progress(news) => progress(news),
                News::Review(entry, review) => drafts[entry].review = review,
                News::Mark { entry, test, mark, is_final } => {
                    drafts[entry].marks[test] = (mark, is_final);
                }
            }
        }
        let submissions = drafts.into_iter().zip(entries).map(|(it, handin)| it.finish(handin));
        Gradebook {
            schema: SCHEMA,
            rubric: heading,
            shard: share,
            submissions: submissions.collect(),
        }
    }

    /// A submission's tests stay together and share a build, unless that would leave VMs idle.
    fn tasks(&self, entries: usize) -> Vec<Task> {
        let groups = self.rubric.groups();
        let together = if entries >= self.jobs { groups.len() } else { 1 };
        let task = |entry, groups: &[Vec<usize>]| {
            let groups = groups.iter().map(|tests| Group { tests: tests.clone(), course: None });
            Task { entry, groups: groups.collect() }
        };
        (0..entries)
            .flat_map(|entry| groups.chunks(together).map(move |it| task(entry, it)))
            .collect()
    }
}

/// What one submission's sheet would say if the deadline came now.
struct Draft {
    review: Vec<String>,
    /// Each test's mark, and whether more time would leave it as it is.
    marks: Vec<(Mark, bool)>,
}

impl Draft {
    fn new(rubric: &Rubric) -> Draft {
        let unbegun = "not graded, since the deadline left it 0 schedules";
        let mark = |test| (Mark::new(test, Outcome::new(Standing::Ungraded, unbegun), None), false);
        Draft { review: Vec::new(), marks: rubric.tests.iter().map(mark).collect() }
    }

    fn finish(mut self, handin: &Handin) -> Sheet {
        let cut = self.marks.iter().filter(|(_, is_final)| !is_final).count() as u64;
        self.review
            .extend((cut > 0).then(|| format!("the deadline cut {} short", count(cut, "test"))));
        let is_unknown =
            |(mark, _): &&(Mark, bool)| mark.verdict == Standing::Ran(Verdict::Unknown);
        let unknown = self.marks.iter().filter(is_unknown).count() as u64;
        self.review.extend((unknown > 0).then(|| {
            format!(
                "Turnstile could not decide {}, and gave no points there",
                count(unknown, "test")
            )
        }));
        Sheet::new(handin, self.review, self.marks.into_iter().map(|(mark, _)| mark).collect())
    }
}
