//! Grades tests of one submission after another, on one VM.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use super::digest::Digest;
use super::gradebook::Mark;
use super::machine::{Machine, Trust};
use super::outcome::{Outcome, Standing};
use super::replay::{self, Places};
use super::rubric::{Recipe, Setup, Target, Test};
use super::{Grader, Progress, trial};
use crate::check::Verdict;
use crate::compile::{self, Build, Program};
use crate::error::{Error, Result};
use crate::run::Job;
use crate::submission::{Handin, Submission};
use crate::vm::{BootOptions, Kernel};

pub(super) struct Worker<'a> {
    grader: &'a Grader<'a>,
    /// Stands for this program and the kernel that it boots.
    tool: &'a Digest,
    progress: &'a (dyn Fn(Progress) + Sync),
    machine: Machine,
}

/// One submission, and what its groups of tests can share.
pub(super) struct Desk<'a> {
    handin: &'a Handin,
    submission: OnceCell<Result<Submission>>,
    /// The latest build, and what came of it.
    built: Option<(Build, Result<Program>)>,
    /// The latest of the submission's own kernels, by its name in the rubric.
    kernel: Option<(String, Digest, Machine)>,
}

impl<'a> Desk<'a> {
    pub fn new(handin: &'a Handin) -> Desk<'a> {
        Desk { handin, submission: OnceCell::new(), built: None, kernel: None }
    }
}

impl<'a> Worker<'a> {
    pub fn new(
        grader: &'a Grader,
        tool: &'a Digest,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Worker<'a> {
        Worker { grader, tool, progress, machine: Machine::new(grader.boot.clone(), grader.trust) }
    }

    /// Grades tests that share a setup.
    pub fn grade(&mut self, desk: &mut Desk, tests: &[&Test]) -> Vec<Mark> {
        let mut outcomes = vec![None; tests.len()];
        // Even a bug in here that one submission sets off must not cost the others their grades.
        let rest = catch_unwind(AssertUnwindSafe(|| self.settle(desk, tests, &mut outcomes)));
        let rest = rest.unwrap_or_else(|_| {
            self.machine.shut_down();
            Err(Outcome::ungraded("host-cli has a bug"))
        });
        let setup = &tests[0].setup;
        let kernel = match (&setup.kernel, desk.submission.get()) {
            (Some(name), Some(Ok(opened))) => Some(opened.kernel_option(&desk.handin.path, name)),
            _ => self.grader.boot.kernel.path().map(Path::to_owned),
        };
        let places = Places { submission: &desk.handin.path, kernel, cpus: self.cpus(setup) };
        let mark = |(test, outcome): (&&Test, Option<Outcome>)| {
            let outcome = outcome.unwrap_or_else(|| {
                (self.progress)(Progress::Graded);
                rest.clone().expect_err("a test is left open only by an error")
            });
            let command = replay::command(test, &outcome, &places, self.grader.reader);
            Mark::new(test, outcome, command)
        };
        tests.iter().zip(outcomes).map(mark).collect()
    }

    /// Fills in the outcomes. An error is the outcome of all that are left.
    fn settle(
        &mut self,
        desk: &mut Desk,
        tests: &[&Test],
        outcomes: &mut [Option<Outcome>],
    ) -> Result<(), Outcome> {
        let (Grader { store, .. }, progress, setup) = (self.grader, self.progress, &tests[0].setup);
        let build = setup.recipe().map(|recipe| self.build(desk, recipe)).transpose()?;
        let sources =
            build.as_ref().map(|it| compile::identify(it).map_err(|error| desk.blame(error)));
        let sources = sources.transpose()?;
        let kernel = setup.kernel.as_ref().map(|name| self.load_kernel(desk, name)).transpose()?;
        // A program whose files cannot all be known beforehand has no key, and is never saved.
        let key = |test: &Test| {
            let key = Digest::of(&(self.tool, self.cpus(setup), &kernel, sources, test.digest()));
            (sources != Some(None)).then_some(key)
        };
        let mut due = Vec::new();
        for (place, &test) in tests.iter().enumerate() {
            let key = key(test);
            outcomes[place] = key.as_ref().and_then(|key| store.get(key));
            match outcomes[place] {
                Some(_) => progress(Progress::Reused),
                None => due.push((place, key, test)),
            }
        }
        if due.is_empty() {
            return Ok(());
        }

        let mut done = |index: usize, outcome: Outcome| {
            let (place, key, _) = &due[index];
            if let Some(Err(error)) = key.as_ref().map(|key| store.put(key, &outcome)) {
                progress(Progress::NotSaved(error));
            }
            outcomes[*place] = Some(outcome);
            progress(Progress::Graded);
        };
        match desk.job(setup, build) {
            Err(outcome) => (0..due.len()).for_each(|index| done(index, outcome.clone())),
            Ok(job) => {
                let cpus = self.cpus(setup);
                let machine = match &mut desk.kernel {
                    Some((.., machine)) if kernel.is_some() => {
                        machine.shut_down(); // What earlier tests did to this kernel must not count.
                        machine
                    }
                    _ => &mut self.machine,
                };
                machine.set_cpus(cpus);
                let tests: Vec<_> = due.iter().map(|&(.., test)| test).collect();
                trial::run(machine, job, setup, &tests, done);
            }
        }
        Ok(())
    }

    fn cpus(&self, setup: &Setup) -> u8 {
        setup.cpus.unwrap_or(self.grader.boot.cpus)
    }

    fn open<'d>(&self, desk: &'d Desk) -> Result<&'d Submission, Outcome> {
        let open = || Submission::of(desk.handin, &self.grader.rubric.wanted());
        desk.submission.get_or_init(open).as_ref().map_err(missing)
    }

    fn build(&self, desk: &Desk, recipe: &Recipe) -> Result<Build, Outcome> {
        let mut build = self.open(desk)?.build(&recipe.submitted).map_err(|it| missing(&it))?;
        build.sources.extend(recipe.drivers.iter().map(|driver| driver.path.clone()));
        build.includes.extend(recipe.includes.iter().map(|header| header.path.clone()));
        build.defines.clone_from(&recipe.defines);
        Ok(build)
    }

    /// Puts one of the submission's kernels on the desk, and returns what stands for it.
    fn load_kernel(&self, desk: &mut Desk, name: &str) -> Result<Digest, Outcome> {
        if let Some((_, digest, _)) = desk.kernel.as_ref().filter(|(known, ..)| known == name) {
            return Ok(digest.clone());
        }
        let found = self.open(desk)?.kernel(name).map_err(|it| missing(&it))?;
        let kernel: Kernel =
            found.map_err(|it| Outcome::blame(Standing::Ran(Verdict::Fail), &it))?;
        let digest = Digest::of_bytes(kernel.bytes());
        let options = BootOptions { kernel, ..self.grader.boot.clone() };
        desk.kernel =
            Some((name.to_owned(), digest.clone(), Machine::new(options, Trust::Suspect)));
        Ok(digest)
    }
}

impl Desk<'_> {
    fn job(&mut self, setup: &Setup, build: Option<Build>) -> Result<Job, Outcome> {
        let job = match (&setup.target, build) {
            (Target::Workload { name, params }, _) => Job::workload(name, params),
            (Target::Program { args, .. }, build) => {
                let build = build.unwrap_or_default();
                let name = build.sources[0].file_stem().unwrap_or_default().to_string_lossy();
                Job::program(&name, self.compile(&build).map_err(|it| self.blame(it))?, args)
            }
        };
        let equipped = job.and_then(|mut job| setup.equip(&mut job).map(|()| job));
        equipped.map_err(Outcome::ungraded)
    }

    fn compile(&mut self, build: &Build) -> Result<Program> {
        if let Some((_, program)) = self.built.as_ref().filter(|(known, _)| known == build) {
            return program.clone();
        }
        let program = match compile::compile(build) {
            Err(Error::Environment(_)) => compile::compile(build),
            program => program,
        };
        self.built.insert((build.clone(), program)).1.clone()
    }

    /// The outcome of a build that failed.
    fn blame(&self, error: Error) -> Outcome {
        match (error, self.submission.get()) {
            (Error::Input(messages), Some(Ok(submission))) => {
                Outcome::compile_error(&submission.without_root(&messages))
            }
            (error, _) => Outcome::ungraded(error),
        }
    }
}

fn missing(error: &Error) -> Outcome {
    Outcome::blame(Standing::Missing, error)
}
