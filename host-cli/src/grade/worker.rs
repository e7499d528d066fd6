//! Grades tests of one submission after another, on one VM.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::Sender;

use protocol::guide::Memory;

use super::digest::Digest;
use super::gradebook::Mark;
use super::machine::{Host, Machine, Trust};
use super::outcome::{Outcome, Standing};
use super::queue::{Group, Queue, Task, Turn};
use super::replay::{self, Places};
use super::rubric::{Recipe, Setup, Target};
use super::trial::{Course, Word};
use super::{Grader, Progress, proof};
use crate::check::Verdict;
use crate::compile::tree::OnTree;
use crate::compile::{self, Build, Contract, Program};
use crate::error::{Error, Result};
use crate::run::Job;
use crate::submission::{Handin, Submission, Wanted};
use crate::vm::Kernel;

/// What all workers have in common.
pub(super) struct Shared {
    pub grader: Grader,
    pub entries: Vec<Handin>,
    wanted: Wanted,
    /// Stands for this program and the kernel that it boots.
    tool: Digest,
    queue: Queue,
    host: Arc<Host>,
}

/// What a worker tells. Submissions and tests go by their places.
pub(super) enum News {
    Progress(Progress),
    Review(usize, Vec<String>),
    /// One that is not final stands only if the deadline comes first.
    Mark {
        entry: usize,
        test: usize,
        mark: Mark,
        is_final: bool,
    },
}

pub(super) struct Worker<'a> {
    shared: &'a Shared,
    grader: &'a Grader,
    /// It comes first, so that the VM has gone by the time the last sender has.
    machine: Machine,
    news: Sender<News>,
}

/// One submission, and what its groups of tests can share.
struct Desk<'a> {
    entry: usize,
    handin: &'a Handin,
    submission: OnceCell<Result<Submission>>,
    /// The latest build, and what came of it.
    built: Option<(Build, Result<Program>)>,
    /// The latest of the submission's own kernels, by its name in the rubric.
    kernel: Option<(String, Digest, Machine)>,
}

/// Sends the marks of one group of tests.
struct Clerk<'a> {
    grader: &'a Grader,
    news: Sender<News>,
    entry: usize,
    places: Places,
    /// The tests that have no final mark yet.
    open: Vec<usize>,
}

impl Shared {
    pub fn new(grader: Grader, tool: Digest, entries: Vec<Handin>, queue: Queue) -> Shared {
        Shared {
            wanted: grader.rubric.wanted(),
            grader,
            entries,
            tool,
            queue,
            host: Arc::default(),
        }
    }
}

impl Clerk<'_> {
    /// `progress` makes the mark final.
    fn mark(&mut self, place: usize, outcome: Outcome, progress: Option<Progress>) {
        let (test, is_final) = (&self.grader.rubric.tests[place], progress.is_some());
        let command = replay::command(test, &outcome, &self.places, self.grader.reader);
        let mark = Mark::new(test, outcome, command);
        // Nobody listens once the deadline has passed.
        let _ = self.news.send(News::Mark { entry: self.entry, test: place, mark, is_final });
        if let Some(progress) = progress {
            self.open.retain(|&other| other != place);
            let _ = self.news.send(News::Progress(progress));
        }
    }
}

impl<'a> Worker<'a> {
    pub fn new(shared: &'a Shared, news: Sender<News>) -> Worker<'a> {
        let grader = &shared.grader;
        let machine = Machine::new(grader.boot.clone(), grader.trust, &shared.host);
        Worker { shared, grader, news, machine }
    }

    pub fn work(mut self) {
        let Shared { queue, entries, .. } = self.shared;
        while let Some(Task { entry, groups }) = queue.next() {
            let (handin, submission) = (&entries[entry], OnceCell::new());
            let mut desk = Desk { entry, handin, submission, built: None, kernel: None };
            for group in groups {
                queue.end_turn(entry, self.grade(&mut desk, group));
            }
        }
    }

    /// Gives a group its turn, and returns what is left of it.
    fn grade(&mut self, desk: &mut Desk<'a>, group: Group) -> Option<Group> {
        let (grader, turn) = (self.grader, self.shared.queue.turn(&group));
        let setup = &grader.rubric.tests[group.tests[0]].setup;
        let kernel = grader.boot.kernel.path().map(Path::to_owned);
        let places =
            Places { submission: desk.handin.path.clone(), kernel, cpus: self.cpus(setup) };
        let news = self.news.clone();
        let mut clerk = Clerk { grader, news, entry: desk.entry, places, open: group.tests };
        let mut course = group.course.unwrap_or_default();
        // Even a bug in here that one submission sets off must not cost the others their grades.
        let settle = || self.settle(desk, setup, &mut clerk, &mut course, turn);
        let settled = catch_unwind(AssertUnwindSafe(settle)).unwrap_or_else(|_| {
            self.machine.shut_down();
            Err(Outcome::ungraded("host-cli has a bug"))
        });
        if let Err(outcome) = settled {
            for place in clerk.open.clone() {
                clerk.mark(place, outcome.clone(), Some(Progress::Graded));
            }
        }
        (!clerk.open.is_empty()).then_some(Group { tests: clerk.open, course: Some(course) })
    }

    /// Marks the open tests. An error is the outcome of all that are left.
    fn settle(
        &mut self,
        desk: &mut Desk,
        setup: &Setup,
        clerk: &mut Clerk,
        course: &mut Course,
        turn: Option<Turn>,
    ) -> Result<(), Outcome> {
        let Grader { store, rubric, .. } = self.grader;
        let build = setup.recipe().map(|recipe| self.build(desk, setup, recipe)).transpose()?;
        if setup.recipe().is_some_and(|recipe| recipe.is_tree) {
            clerk.places.submission = self.open(desk)?.tree_option(&desk.handin.path);
        }
        let sources =
            build.as_ref().map(|it| compile::identify(it).map_err(|error| desk.blame(error)));
        let sources = sources.transpose()?;
        if let Some(name) = &setup.kernel {
            clerk.places.kernel = Some(self.open(desk)?.kernel_option(&desk.handin.path, name));
        }
        let kernel = setup.kernel.as_ref().map(|name| self.load_kernel(desk, name)).transpose()?;
        // A program whose files cannot all be known beforehand has no key, and is never saved.
        let (tool, cpus) = (&self.shared.tool, self.cpus(setup));
        let key = |place: usize| {
            let key = Digest::of(&(tool, cpus, &kernel, sources, rubric.tests[place].digest()));
            (sources != Some(None)).then_some(key)
        };
        for place in clerk.open.clone() {
            if let Some(outcome) = key(place).and_then(|key| store.get(&key)) {
                clerk.mark(place, outcome, Some(Progress::Reused));
            }
        }
        let due: Vec<_> = clerk.open.iter().map(|&place| (place, &rubric.tests[place])).collect();
        if due.is_empty() {
            return Ok(());
        }

        let mut tell = |place: usize, word: Word| match word {
            Word::SoFar(outcome) => clerk.mark(place, outcome, None),
            Word::Final(outcome) => {
                if let Some(Err(error)) = key(place).map(|key| store.put(&key, &outcome)) {
                    let _ = clerk.news.send(News::Progress(Progress::NotSaved(error)));
                }
                clerk.mark(place, outcome, Some(Progress::Graded));
            }
        };
        match desk.job(setup, build) {
            Err(outcome) => due.iter().for_each(|it| tell(it.0, Word::Final(outcome.clone()))),
            Ok(job) => {
                let machine = match &mut desk.kernel {
                    Some((.., machine)) if kernel.is_some() => {
                        machine.shut_down(); // What earlier tests did to this kernel must not count.
                        machine
                    }
                    _ => &mut self.machine,
                };
                machine.set_cpus(cpus);
                if setup.conditions.exhaustive {
                    let until = turn.map(|turn| turn.is_cut);
                    due.iter().for_each(|it| tell(it.0, proof::prove(machine, &job, it.1, until)));
                } else {
                    course.follow(machine, job, due, turn, &mut tell);
                }
            }
        }
        Ok(())
    }

    fn cpus(&self, setup: &Setup) -> u8 {
        setup.cpus.unwrap_or(self.grader.boot.cpus)
    }

    fn open<'d>(&self, desk: &'d Desk) -> Result<&'d Submission, Outcome> {
        let open = || {
            let submission = Submission::of(desk.handin, &self.shared.wanted)?;
            let _ = self.news.send(News::Review(desk.entry, submission.review.clone()));
            Ok(submission)
        };
        desk.submission.get_or_init(open).as_ref().map_err(missing)
    }

    fn build(&self, desk: &Desk, setup: &Setup, recipe: &Recipe) -> Result<Build, Outcome> {
        let submission = self.open(desk)?;
        let on_tree = |root: PathBuf| {
            let mut tree = OnTree::new(&root, recipe.tree_program());
            if let Target::Program { args, .. } = &setup.target {
                tree.arguments.clone_from(args);
            }
            Build { tree: Some(tree), confine_to: Some(root), ..Build::default() }
        };
        let build = match recipe.is_tree {
            true => submission.tree().map(on_tree),
            false => submission.build(&recipe.submitted),
        };
        let mut build = build.map_err(|it| missing(&it))?;
        build.sources.extend(recipe.drivers.iter().map(|driver| driver.path.clone()));
        build.includes.extend(recipe.includes.iter().map(|header| header.path.clone()));
        build.defines.clone_from(&recipe.defines);
        build.watched = setup.conditions.memory == Memory::Tso;
        let contract = recipe.contract.as_ref().map(|(kind, params)| Contract::new(kind, params));
        build.contract = contract.transpose().map_err(Outcome::ungraded)?;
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
        let mut options = self.grader.boot.clone();
        options.kernel = kernel;
        desk.kernel = Some((
            name.to_owned(),
            digest.clone(),
            Machine::new(options, Trust::Suspect, &self.shared.host),
        ));
        Ok(digest)
    }
}

impl Desk<'_> {
    fn job(&mut self, setup: &Setup, build: Option<Build>) -> Result<Job, Outcome> {
        let job = match (&setup.target, build) {
            (Target::Workload { name, params }, _) => Job::workload(name, params),
            (Target::Program { recipe, args }, build) => {
                let build = build.unwrap_or_default();
                let stem = || build.sources[0].file_stem().unwrap_or_default().to_string_lossy();
                let own = build.contract.as_ref().map(Contract::kind).or(recipe.tree_program());
                let name = own.map_or_else(stem, Into::into);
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
