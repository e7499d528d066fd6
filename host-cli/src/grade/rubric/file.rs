//! The rubric as it is written: its TOML keys, and all that can be wrong with them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Component, Path};

use protocol::limits::{ARGUMENT_BYTES, CPUS, FILE_BYTES};
use serde::Deserialize;
use toml::Spanned;

use super::values::{Many, Pattern, Seconds, Within, Word};
use super::{Attachment, Limits, Recipe, Rubric, Setup, Target, Test, Visibility, pasted, pattern};
use crate::check::{Demand, Rules, Warning};
use crate::error::{Error, Result};
use crate::grade::digest::Digest;
use crate::grade::points::Points;
use crate::run::Job;
use crate::{compile, input, text};

const VERSION: u32 = 1;
const DEFAULT_SCHEDULES: u32 = 100;

/// What is read first, since a later version's keys would all look like mistakes.
#[derive(Deserialize)]
struct Preamble {
    version: Option<Spanned<Within<1>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RubricKeys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    name: Option<String>,
    #[serde(default)]
    visibility: Visibility,
    #[serde(default)]
    test: Vec<Spanned<TestKeys>>,
}

type Names = Option<Spanned<Many<String>>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TestKeys {
    name: Spanned<String>,
    points: Option<Points>,
    visibility: Option<Visibility>,
    program: Names,
    with: Names,
    include: Names,
    defines: Names,
    args: Option<Spanned<Vec<Word>>>,
    workload: Option<Spanned<String>>,
    params: Option<Spanned<BTreeMap<Spanned<String>, Word>>>,
    kernel: Option<Spanned<String>>,
    stdin: Option<Spanned<String>>,
    files: Names,
    #[serde(default)]
    raw_input: bool,
    cpus: Option<Within<1, { CPUS as u32 }>>,
    schedules: Option<Within<0>>,
    seed: Option<Spanned<u64>>,
    loose_sleep: Option<Spanned<bool>>,
    ticks: Option<Within<1>>,
    max_steps: Option<Within<1>>,
    max_output: Option<Within<1>>,
    max_events: Option<Within<1>>,
    timeout: Option<Seconds>,
    #[serde(default)]
    expect: Many<Pattern>,
    #[serde(default)]
    reject: Many<Pattern>,
    deny: Option<Spanned<Many<Warning>>>,
    #[serde(default)]
    region: BTreeMap<Spanned<String>, RegionKeys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RegionKeys {
    enter: Option<Pattern>,
    leave: Option<Pattern>,
    at_most: Option<Within<0>>,
    at_least: Option<Within<0>>,
    ring: Option<Within<2>>,
    entries: Option<Within<0>>,
    #[serde(default)]
    apart_from: Many<String>,
}

pub(super) fn parse(path: &Path, text: &str) -> Result<Rubric> {
    let reader = Reader { path, text, warnings: RefCell::default() };
    let syntax = |error: toml::de::Error| {
        let message = error.message().replace("unknown field", "unknown key");
        let span = error.span().unwrap_or_default();
        let hint = pasted::name(reader.line(&span).1).map(|it| format!("; this line has {it}"));
        reader.error(span, message.replace(" field `", " key `") + &hint.unwrap_or_default())
    };
    let Preamble { version } = toml::from_str(text).map_err(syntax)?;
    if let Some(version) = version.filter(|version| version.get_ref().0 != VERSION) {
        let why = format!("this host-cli reads rubrics of version {VERSION}; get a later one");
        return Err(reader.error(version.span(), why));
    }
    let keys: RubricKeys = toml::from_str(text).map_err(syntax)?;
    if keys.test.is_empty() {
        return Err(reader.error(0..0, "the rubric has no tests; start each with [[test]]"));
    }
    let mut tests: Vec<Test> = Vec::new();
    for test in &keys.test {
        let name = &test.get_ref().name;
        if name.get_ref().trim().is_empty() || tests.iter().any(|it| it.name == *name.get_ref()) {
            return Err(reader.error(name.span(), "each test needs a name of its own"));
        }
        tests.push(reader.test(test.get_ref(), keys.visibility)?);
    }
    let stem = || path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Rubric { name: keys.name.unwrap_or_else(stem), warnings: reader.warnings.take(), tests })
}

struct Reader<'a> {
    path: &'a Path,
    text: &'a str,
    warnings: RefCell<Vec<String>>,
}

impl Reader<'_> {
    /// The number and the text of the line where a span starts.
    fn line(&self, span: &Range<usize>) -> (usize, &str) {
        let before = self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        (before + 1, self.text.lines().nth(before).unwrap_or_default())
    }

    fn error(&self, span: Range<usize>, why: impl Display) -> Error {
        let (path, (number, line)) = (self.path.display(), self.line(&span));
        Error::Input(format!("{path}:{number}: {why}\n  line {number} | {line:.200}"))
    }

    fn warn(&self, span: Range<usize>, why: impl Display) {
        self.add_warning(format!("{}:{}: {why}", self.path.display(), self.line(&span).0));
    }

    fn add_warning(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Refuses the first of these keys that is given.
    fn forbid<const N: usize>(&self, keys: [Option<Range<usize>>; N], why: &str) -> Result<()> {
        keys.into_iter().flatten().next().map_or(Ok(()), |span| Err(self.error(span, why)))
    }

    /// Reads each item of a list, and blames that item's line for an error.
    fn each<T>(&self, names: &Names, read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        let Some(names) = names else { return Ok(Vec::new()) };
        let item = |name: &String| {
            let offset = self.text.get(names.span()).and_then(|list| list.find(name));
            let start = names.span().start + offset.unwrap_or(0);
            read(name).map_err(|why| self.error(start..start, why))
        };
        names.get_ref().0.iter().map(item).collect()
    }

    fn one<T>(
        &self,
        name: &Option<Spanned<String>>,
        read: impl Fn(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        let read =
            |it: &Spanned<String>| read(it.get_ref()).map_err(|why| self.error(it.span(), why));
        name.as_ref().map(read).transpose()
    }

    fn test(&self, keys: &TestKeys, visibility: Visibility) -> Result<Test> {
        let schedules = keys.schedules.map_or(DEFAULT_SCHEDULES, |it| it.0).into();
        let deny = keys.deny.as_ref().map(|deny| deny.get_ref().0.clone()).unwrap_or_default();
        if schedules == 0 {
            let why = "this needs seeded schedules, and `schedules` is 0";
            self.forbid([span(&keys.seed), span(&keys.loose_sleep)], why)?;
        }
        let text = |pattern: &Pattern| pattern.0.as_str().to_owned();
        let mut demands: Vec<_> = keys.expect.0.iter().map(text).map(Demand::Expect).collect();
        demands.extend(keys.reject.0.iter().map(text).map(Demand::Reject));
        for (name, region) in &keys.region {
            demands
                .push(demand(name.get_ref(), region).map_err(|why| self.error(name.span(), why))?);
        }
        self.check_rules(keys, schedules)?;
        let mut rules = Rules { deny: deny.clone(), ..Rules::default() }.with(&demands);
        rules.regions.iter_mut().for_each(|region| region.at_least = None);
        Ok(Test {
            name: keys.name.get_ref().clone(),
            points: keys.points.unwrap_or(Points::ONE),
            visibility: keys.visibility.unwrap_or(visibility),
            setup: self.setup(keys, schedules > 0)?,
            schedules,
            deny,
            demands,
            rules,
        })
    }

    /// Refuses rules that contradict each other, and warns of those that may never tell.
    fn check_rules(&self, keys: &TestKeys, schedules: u64) -> Result<()> {
        let is_expected =
            |it: &&Pattern| keys.expect.0.iter().any(|e| e.0.as_str() == it.0.as_str());
        if let Some(Pattern(both)) = keys.reject.0.iter().find(is_expected) {
            let why = format!("no run can pass, since this test expects and rejects `{both}`");
            return Err(self.error(keys.name.span(), why));
        }
        let marks =
            keys.region.values().flat_map(|region| region.enter.iter().chain(&region.leave));
        let patterns = keys.expect.0.iter().chain(&keys.reject.0).chain(marks);
        patterns
            .filter_map(|it| pattern::doubt(&it.0))
            .for_each(|it| self.warn(keys.name.span(), it));
        let deny = keys.deny.as_ref().filter(|it| it.get_ref().0.contains(&Warning::DataRace));
        if let Some(deny) = deny.filter(|_| schedules == 0) {
            self.warn(deny.span(), "only seeded runs show a data race, and `schedules` is 0");
        }
        Ok(())
    }

    fn setup(&self, keys: &TestKeys, seeded: bool) -> Result<Setup> {
        let (target, usual) = match (&keys.program, &keys.workload) {
            // A program that is meant to loop may have much to do before its last tick.
            (Some(_), None) if keys.ticks.is_some() => (self.program(keys)?, Limits::OF_RUN),
            (Some(_), None) => (self.program(keys)?, Limits::TIGHT),
            (None, Some(name)) => (self.workload(name, keys)?, Limits::OF_RUN),
            _ => {
                let place = span(&keys.workload).unwrap_or(keys.name.span());
                return Err(self.error(place, "a test has either a `program` or a `workload`"));
            }
        };
        let number = |key: Option<Within<1>>| key.map(|it| u64::from(it.0));
        let setup = Setup {
            target,
            kernel: self.one(&keys.kernel, submitted)?,
            cpus: keys.cpus.map(|cpus| cpus.0 as u8),
            stdin: self.one(&keys.stdin, |name| self.input(name, keys.raw_input))?,
            files: self.each(&keys.files, |name| self.input(name, keys.raw_input))?,
            raw_input: keys.raw_input,
            ticks: number(keys.ticks),
            seed: seeded.then(|| keys.seed.as_ref().map_or(0, |seed| *seed.get_ref())),
            loose_sleep: keys.loose_sleep.as_ref().is_some_and(|loose| *loose.get_ref()),
            limits: Limits {
                steps: number(keys.max_steps).unwrap_or(usual.steps),
                output: number(keys.max_output).unwrap_or(usual.output),
                events: number(keys.max_events).unwrap_or(usual.events),
                timeout: keys.timeout.map_or(usual.timeout, |timeout| timeout.0),
            },
        };
        // Inputs that no job could take must not be held against every student.
        let mut any_job = Job::workload(protocol::workloads::ALL[0].name, &[("", ""); 0])?;
        let inputs = span(&keys.files).or(span(&keys.stdin)).unwrap_or_default();
        setup.equip(&mut any_job).map_err(|why| self.error(inputs, why))?;
        Ok(setup)
    }

    fn program(&self, keys: &TestKeys) -> Result<Target> {
        self.forbid([span(&keys.params)], "`params` is for a workload; a program takes `args`")?;
        let source = |name: &str| {
            self.attach(name, |bytes| Digest::of_bytes(text::decode(bytes).as_bytes()))
        };
        let recipe = Recipe {
            submitted: self.each(&keys.program, submitted)?,
            drivers: self.each(&keys.with, source)?,
            includes: self.each(&keys.include, source)?,
            defines: self
                .each(&keys.defines, |it| compile::check_define(it).map(|()| it.into()))?,
        };
        if recipe.submitted.is_empty() {
            self.forbid([span(&keys.program)], "name a file of the submission here")?;
        }
        let words = keys.args.iter().flat_map(|args| args.get_ref());
        let args: Vec<_> = words.map(|word| word.0.clone()).collect();
        // Half is left for the program's name.
        if args.iter().map(|arg| arg.len() + 9).sum::<usize>() > ARGUMENT_BYTES / 2 {
            self.forbid([span(&keys.args)], "these are too long; use `stdin` or `files`")?;
        }
        Ok(Target::Program { recipe, args })
    }

    fn workload(&self, name: &Spanned<String>, keys: &TestKeys) -> Result<Target> {
        let others = [span(&keys.with), span(&keys.include), span(&keys.defines), span(&keys.args)];
        self.forbid(others, "this is for a `program`; a workload takes `params`")?;
        let check = |params: &[(&String, &String)], place| {
            Job::workload(name.get_ref(), params).map_err(|why| self.error(place, why))
        };
        check(&[], name.span())?;
        let mut params = Vec::new();
        for (key, Word(value)) in keys.params.iter().flat_map(|params| params.get_ref()) {
            check(&[(key.get_ref(), value)], key.span())?;
            params.push((key.get_ref().clone(), value.clone()));
        }
        Ok(Target::Workload { name: name.get_ref().clone(), params })
    }

    fn input(&self, name: &str, raw: bool) -> Result<Attachment> {
        let mut file = self.attach(name, Digest::of_bytes)?;
        if let Some(tidied) = input::tidy(&file.bytes).filter(|_| !raw) {
            self.add_warning(tidied.warning(file.path.display(), "`raw_input = true`"));
            file.bytes = tidied.bytes.unwrap_or(file.bytes);
            file.digest = Digest::of_bytes(&file.bytes);
        }
        Ok(file)
    }

    fn attach(&self, name: &str, digest: impl Fn(&[u8]) -> Digest) -> Result<Attachment> {
        let name = name.replace('\\', "/");
        let path = self.path.with_file_name(&name);
        if !path.is_file() {
            return Err(Error::Input(format!("there is no file {name} beside the rubric")));
        }
        let bytes = text::read_bytes(&path, FILE_BYTES)?;
        Ok(Attachment { name, path, digest: digest(&bytes), bytes })
    }
}

fn span<T>(key: &Option<Spanned<T>>) -> Option<Range<usize>> {
    key.as_ref().map(Spanned::span)
}

/// Checks the name of a file in a submission.
fn submitted(name: &str) -> Result<String> {
    if name.contains(char::is_control) {
        let why = "in double quotes, TOML reads a backslash as an escape; write / between folders";
        return Err(Error::Input(why.into()));
    }
    let plain = name.replace('\\', "/").trim_start_matches("./").to_owned();
    let inside = Path::new(&plain).components().all(|part| matches!(part, Component::Normal(_)));
    match inside && !plain.is_empty() {
        true => Ok(plain),
        false => Err(Error::Input(format!("`{name}` names no file inside a submission"))),
    }
}

fn demand(name: &str, keys: &RegionKeys) -> Result<Demand, &'static str> {
    let (at_most, at_least) = (keys.at_most.map(|it| it.0), keys.at_least.map(|it| it.0));
    if at_least.zip(at_most).is_some_and(|(least, most)| least > most) {
        return Err("no run can pass, since this region's `at_least` is above its `at_most`");
    }
    if at_least.zip(keys.entries).is_some_and(|(least, entries)| least > entries.0) {
        return Err("no run can pass, since this region's `at_least` is above its `entries`");
    }
    let lines = match (&keys.enter, &keys.leave) {
        (None, None) => None,
        (Some(Pattern(enter)), Some(_)) if keys.ring.is_some() && enter.captures_len() < 2 => {
            return Err(r"for `ring`, this region's `enter` needs the index in a group, as (\d+)");
        }
        (Some(enter), Some(leave)) => Some([enter, leave].map(|it| it.0.as_str().to_owned())),
        _ => return Err("this region needs both `enter` and `leave`, or neither"),
    };
    Ok(Demand::Region {
        name: name.to_owned(),
        lines,
        at_most,
        at_least,
        ring: keys.ring.map(|it| it.0),
        entries: keys.entries.map(|it| it.0.into()),
        apart_from: keys.apart_from.0.clone(),
    })
}
