//! A rubric that has been checked, with the files that it names read in.

mod file;
mod keys;
mod pasted;
mod pattern;
mod setup;
#[cfg(test)]
mod tests;
mod values;

use std::path::{Path, PathBuf};
use std::time::Duration;

use protocol::guide::Conditions;
use protocol::{Ticks, limits, workloads};
use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::points::Points;
use crate::check::{Demand, Rules, Warning};
use crate::error::Result;
use crate::run::{DEFAULT_TIMEOUT, Job};
use crate::submission::Wanted;
use crate::text;

const RUBRIC_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub(crate) struct Rubric {
    pub name: String,
    /// What may have been misread, or may not mean what it seems to.
    pub warnings: Vec<String>,
    pub(super) tests: Vec<Test>,
}

#[derive(Debug)]
pub(super) struct Test {
    pub name: String,
    pub points: Points,
    pub visibility: Visibility,
    pub setup: Setup,
    /// How many seeded schedules it must pass. With none, it has one parallel run. For a proof, it is
    /// the most to try.
    pub schedules: u64,
    pub deny: Vec<Warning>,
    pub demands: Vec<Demand>,
    /// What each schedule is judged by: all of the above but `at_least`, which one may satisfy.
    pub rules: Rules,
}

/// All that decides how a test's runs go. Tests that agree on it share their runs.
///
/// It is serialized only to be hashed, so it leaves out where the rubric lies.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Setup {
    pub target: Target,
    /// The kernel image in the submission.
    pub kernel: Option<String>,
    pub cpus: Option<u8>,
    pub stdin: Option<Attachment>,
    pub files: Vec<Attachment>,
    pub ticks: Option<u64>,
    /// Picks the schedules, unless the run is parallel.
    pub seed: Option<u64>,
    pub loose_sleep: bool,
    /// They are exhaustive for a proof.
    pub conditions: Conditions,
    pub limits: Limits,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(super) enum Target {
    Workload { name: String, params: Params },
    Program { recipe: Recipe, args: Vec<String> },
}

type Params = Vec<(String, String)>;

/// What a program is built from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Recipe {
    /// Whether the submission is an xv6 tree.
    pub is_tree: bool,
    /// The kind of contract, and its keys.
    pub contract: Option<(String, Params)>,
    /// The files in the submission, or the tree's program.
    pub submitted: Vec<String>,
    pub drivers: Vec<Attachment>,
    pub includes: Vec<Attachment>,
    pub defines: Vec<String>,
}

/// A file beside the rubric.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Attachment {
    /// What the rubric calls it.
    pub name: String,
    #[serde(skip)]
    pub path: PathBuf,
    #[serde(skip)]
    pub bytes: Vec<u8>,
    /// Whether those differ from the file's own, whose text was not plain.
    #[serde(skip)]
    pub is_tidied: bool,
    digest: Digest,
}

/// Where one run is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Limits {
    pub steps: u64,
    pub output: u64,
    pub events: u64,
    pub timeout: Duration,
}

/// When Gradescope shows a test to the student.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Visibility {
    #[default]
    Visible,
    #[serde(alias = "after-due-date")]
    AfterDueDate,
    #[serde(alias = "after-published")]
    AfterPublished,
    Hidden,
}

impl Limits {
    const OF_RUN: Limits = Limits {
        steps: limits::STEPS,
        output: limits::OUTPUT_BYTES,
        events: limits::EVENTS,
        timeout: DEFAULT_TIMEOUT,
    };
    /// So that a runaway submission meets one of the first three long before the last.
    const TIGHT: Limits = Limits {
        steps: 150_000,
        output: 256 << 10,
        events: 2_000_000,
        timeout: Duration::from_secs(10),
    };
}

impl Rubric {
    /// Reads a rubric. Whatever is wrong with it is an input error that names the line.
    pub fn read(path: &Path) -> Result<Rubric> {
        let bytes = text::read_bytes(path, RUBRIC_BYTES)?;
        let is_utf16 = bytes.contains(&0);
        let warning = str::from_utf8(&bytes).err().filter(|_| !is_utf16).map(|error| {
            let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
            format!(
                "{}:{line}: this is not UTF-8, so names and patterns are read as Windows-1252; save \
                 the rubric as UTF-8 to be sure of them",
                path.display()
            )
        });
        let mut rubric = file::parse(path, &text::decode(&bytes))?;
        rubric.warnings.splice(..0, warning);
        Ok(rubric)
    }

    /// One parallel run of each setting of each built-in workload that should pass.
    pub fn smoke(timeout: Duration) -> Rubric {
        let limits = Limits { timeout, ..Limits::OF_RUN };
        let test = |name: &str, params: &[(&str, &str)]| Test {
            name: params.iter().fold(name.into(), |name, (key, it)| format!("{name} {key}={it}")),
            points: Points::ONE,
            visibility: Visibility::Visible,
            setup: Setup {
                target: Target::Workload {
                    name: name.to_owned(),
                    params: params.iter().map(|&(key, it)| (key.into(), it.into())).collect(),
                },
                kernel: None,
                cpus: None,
                stdin: None,
                files: Vec::new(),
                ticks: None,
                seed: None,
                loose_sleep: false,
                conditions: Conditions::default(),
                limits,
            },
            schedules: 0,
            deny: Vec::new(),
            demands: Vec::new(),
            rules: Rules::default(),
        };
        let tests = workloads::ALL
            .iter()
            .flat_map(|it| it.passing.iter().map(|params| test(it.name, params)));
        Rubric { name: "smoke".to_owned(), warnings: Vec::new(), tests: tests.collect() }
    }

    /// Changes with anything in the rubric or its files that a report could show.
    pub(super) fn digest(&self) -> Digest {
        let tests = self.tests.iter().map(|it| (&it.name, it.points, it.visibility, it.digest()));
        Digest::of(&(&self.name, tests.collect::<Vec<_>>()))
    }

    /// The indexes of the tests, in groups that share a [`Setup`].
    pub(super) fn groups(&self) -> Vec<Vec<usize>> {
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for (index, test) in self.tests.iter().enumerate() {
            match groups.iter_mut().find(|group| self.tests[group[0]].setup == test.setup) {
                Some(group) => group.push(index),
                None => groups.push(vec![index]),
            }
        }
        groups
    }

    /// The files that a submission must have.
    pub fn wanted(&self) -> Wanted {
        let setups = || self.tests.iter().map(|test| &test.setup);
        let recipes = setups().filter_map(Setup::recipe);
        let drivers = recipes.flat_map(|recipe| recipe.drivers.iter().chain(&recipe.includes));
        Wanted {
            files: setups().flat_map(Setup::wanted).map(str::to_owned).collect(),
            tree: setups().filter_map(Setup::recipe).any(|recipe| recipe.is_tree),
            drivers: drivers.map(|driver| driver.name.clone()).collect(),
        }
    }
}

impl Test {
    /// Whether a file that a report names is the grader's, and not the student's.
    pub fn is_drivers(&self, file: &str) -> bool {
        let recipe = self.setup.recipe().into_iter();
        let mut drivers = recipe.flat_map(|recipe| recipe.drivers.iter().chain(&recipe.includes));
        drivers.any(|driver| Path::new(&driver.name).ends_with(file))
    }

    /// Changes with whatever could change the verdict, and so not with the name or the points.
    pub fn digest(&self) -> Digest {
        Digest::of(&(&self.setup, self.schedules, &self.deny, &self.demands))
    }
}

impl Setup {
    pub fn recipe(&self) -> Option<&Recipe> {
        match &self.target {
            Target::Program { recipe, .. } => Some(recipe),
            Target::Workload { .. } => None,
        }
    }

    fn wanted(&self) -> impl Iterator<Item = &str> {
        let sources =
            self.recipe().filter(|it| !it.is_tree).into_iter().flat_map(|recipe| &recipe.submitted);
        sources.chain(&self.kernel).map(String::as_str)
    }

    /// Gives a job its inputs and limits.
    pub fn equip(&self, job: &mut Job) -> Result<()> {
        for file in &self.files {
            job.add_file(file.base_name(), file.bytes.clone())?;
        }
        if let Some(stdin) = &self.stdin {
            job.set_stdin(stdin.bytes.clone())?;
        }
        job.spec.ticks = self.ticks.map(Ticks);
        (job.spec.max_output, job.spec.max_events) = (self.limits.output, self.limits.events);
        job.timeout = Some(self.limits.timeout);
        Ok(())
    }
}

impl Recipe {
    /// The tree's own program that is to run, by its plain name.
    pub fn tree_program(&self) -> Option<&str> {
        let name = self.submitted.first().filter(|_| self.is_tree)?.rsplit('/').next()?;
        Some(name.trim_start_matches('_').trim_end_matches(".c"))
    }
}

impl Attachment {
    /// Its name without any folders, which is what a program opens.
    pub fn base_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }
}
