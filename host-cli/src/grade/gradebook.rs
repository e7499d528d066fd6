//! Every submission's scores. Serialized, it is the document of `grade --json`, which `merge` reads.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use super::outcome::{Outcome, Standing};
use super::points::Points;
use super::roster::{Shard, Share};
use super::rubric::{Test, Visibility};
use crate::check::{SCHEMA, count};
use crate::error::{Context, Error, Result};
use crate::submission::Handin;
use crate::text;

const REPORT_BYTES: usize = 1 << 30;
/// How many submissions a summary names.
const NAMED: usize = 10;

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Gradebook {
    pub(super) schema: u32,
    pub(super) rubric: Heading,
    pub(super) shard: Share,
    /// By name.
    pub(super) submissions: Vec<Sheet>,
}

/// What the submissions were graded by.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Heading {
    pub name: String,
    pub tests: Vec<String>,
    /// Stands for the rubric and its files.
    pub digest: Digest,
    /// Stands for host-cli's version, the kernel and its CPUs.
    pub grader: Digest,
}

/// One submission's scores.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Sheet {
    pub name: String,
    /// The course site's number or name for the student.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub late: Option<bool>,
    /// There is none while any test is ungraded.
    pub score: Option<Points>,
    pub max_score: Points,
    /// Why a person should look at it.
    #[serde(default)]
    pub review: Vec<String>,
    pub tests: Vec<Mark>,
}

/// One test's score.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Mark {
    pub name: String,
    pub verdict: Standing,
    pub score: Option<Points>,
    pub max_score: Points,
    pub message: String,
    pub replay: Option<String>,
    pub replay_command: Option<String>,
    pub visibility: Visibility,
}

impl Mark {
    pub fn new(test: &Test, outcome: Outcome, replay_command: Option<String>) -> Mark {
        let Outcome { verdict, message, replay } = outcome;
        let score = match verdict {
            Standing::PASS => Some(test.points),
            Standing::Ungraded => None,
            _ => Some(Points::ZERO),
        };
        let (name, max_score, visibility) = (test.name.clone(), test.points, test.visibility);
        Mark { name, verdict, score, max_score, message, replay, replay_command, visibility }
    }

    pub fn passed(&self) -> bool {
        self.verdict == Standing::PASS
    }
}

impl Sheet {
    pub fn new(handin: &Handin, review: Vec<String>, tests: Vec<Mark>) -> Sheet {
        Sheet {
            name: handin.name.clone(),
            id: handin.id.clone(),
            late: handin.late,
            score: tests.iter().map(|mark| mark.score).sum(),
            max_score: tests.iter().map(|mark| mark.max_score).sum(),
            review: review.iter().map(|reason| text::printable_line(reason).into()).collect(),
            tests,
        }
    }

    /// The points of the tests that are graded, for a format that cannot do without a score.
    pub fn earned(&self) -> Points {
        self.tests.iter().filter_map(|mark| mark.score).sum()
    }
}

impl Gradebook {
    fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.submissions.iter().flat_map(|sheet| &sheet.tests)
    }

    pub fn len(&self) -> usize {
        self.submissions.len()
    }

    pub fn passed(&self) -> usize {
        self.marks().filter(|mark| mark.passed()).count()
    }

    pub fn all_passed(&self) -> bool {
        self.marks().all(Mark::passed)
    }

    /// The names of those whom a person should look at, and how many they are.
    pub fn to_review(&self) -> Option<String> {
        let sheets = self.submissions.iter().filter(|sheet| !sheet.review.is_empty());
        let mut names: Vec<_> = sheets.map(|sheet| text::printable_line(&sheet.name)).collect();
        let how_many = count(names.len() as u64, "submission");
        if names.len() > NAMED {
            names.splice(NAMED.., ["...".into()]);
        }
        (!names.is_empty()).then(|| format!("{how_many} to review: {}", names.join("; ")))
    }

    /// The error that a command must end with if any test is ungraded.
    pub fn check_complete(&self) -> Result<()> {
        let mut ungraded = self.marks().filter(|mark| mark.score.is_none());
        let Some(first) = ungraded.next() else { return Ok(()) };
        Err(Error::Environment(format!(
            "{} of {} tests are ungraded. {}\nRun the command again once that is put right.",
            1 + ungraded.count(),
            self.marks().count(),
            first.message
        )))
    }

    /// Joins the JSON reports of all the shards of one job.
    pub fn merge(paths: &[PathBuf]) -> Result<Gradebook> {
        let refuse = |why: String| Err(Error::Input(why));
        let Some((first, others)) = paths.split_first() else { return refuse("no report".into()) };
        let mut whole = Gradebook::read(first)?;
        let count = whole.shard.shard.count;
        let mut parts = BTreeMap::from([(whole.shard.shard.index, first)]);
        for path in others {
            let mut part = Gradebook::read(path)?;
            let (both, shard) =
                (format!("{} and {}", first.display(), path.display()), part.shard.shard);
            if (&part.rubric.digest, &part.rubric.tests)
                != (&whole.rubric.digest, &whole.rubric.tests)
            {
                return refuse(format!(
                    "{both} were graded with different rubrics or driver files"
                ));
            } else if part.rubric.grader != whole.rubric.grader {
                return refuse(format!("{both} differ in host-cli's version, --kernel or --cpus"));
            } else if shard.count != count {
                return refuse(format!("{both} are shards of {count} and of {}", shard.count));
            } else if let Some(twin) = parts.insert(shard.index, path) {
                let (twin, path) = (twin.display(), path.display());
                return refuse(format!("shard {shard} is given twice: in {twin} and in {path}"));
            } else if part.shard.class != whole.shard.class {
                return refuse(format!(
                    "{both} are of different submissions; give every shard all of them"
                ));
            }
            whole.submissions.append(&mut part.submissions);
        }
        let absent = (1..=count).filter(|index| !parts.contains_key(index)).take(20);
        let absent: Vec<_> = absent.map(|index| Shard { index, count }.to_string()).collect();
        if !absent.is_empty() {
            return refuse(format!(
                "a shard is missing: there is no report for {}",
                absent.join(", ")
            ));
        }
        whole.submissions.sort_by(|a, b| a.name.cmp(&b.name));
        whole.shard.shard = Shard::WHOLE;
        Ok(whole)
    }

    fn read(path: &Path) -> Result<Gradebook> {
        #[derive(Deserialize)]
        struct Preamble {
            schema: u32,
        }
        let json = text::decode(&text::read_bytes(path, REPORT_BYTES)?);
        let unreadable = format!("{} is no report from `grade --format json`", path.display());
        let Preamble { schema } = serde_json::from_str(&json).or_input(&unreadable)?;
        if schema != SCHEMA {
            let path = path.display();
            return Err(Error::Input(format!(
                "{path} has schema {schema}, and this host-cli {SCHEMA}"
            )));
        }
        let book: Gradebook = serde_json::from_str(&json).or_input(&unreadable)?;
        let fits = |sheet: &Sheet| sheet.tests.iter().map(|mark| &mark.name).eq(&book.rubric.tests);
        match book.submissions.iter().all(fits) {
            true => Ok(book),
            false => {
                Err(Error::Input(format!("{unreadable}: its submissions have different tests")))
            }
        }
    }
}
