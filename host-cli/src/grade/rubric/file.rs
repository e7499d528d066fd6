//! The rubric as it is written: its tests and their rules, and all that can be wrong with them.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::Range;
use std::path::Path;

use toml::Spanned;

use super::keys::{Names, Preamble, RegionKeys, RubricKeys, TestKeys, if_true, span};
use super::values::{Pattern, Schedules};
use super::{Rubric, Test, Visibility, pasted, pattern};
use crate::check::{Demand, Rules, Warning};
use crate::error::{Error, Result};
use crate::grade::points::Points;

const VERSION: u32 = 1;
const DEFAULT_SCHEDULES: u32 = 100;
/// Where a proof is given up, which takes a few minutes.
const PROOF_SCHEDULES: u32 = 100_000;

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

pub(super) struct Reader<'a> {
    pub path: &'a Path,
    text: &'a str,
    warnings: RefCell<Vec<String>>,
}

impl Reader<'_> {
    /// The number and the text of the line where a span starts.
    fn line(&self, span: &Range<usize>) -> (usize, &str) {
        let before = self.text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        (before + 1, self.text.lines().nth(before).unwrap_or_default())
    }

    pub fn error(&self, span: Range<usize>, why: impl Display) -> Error {
        let (path, (number, line)) = (self.path.display(), self.line(&span));
        Error::Input(format!("{path}:{number}: {why}\n  line {number} | {line:.200}"))
    }

    fn warn(&self, span: Range<usize>, why: impl Display) {
        self.add_warning(format!("{}:{}: {why}", self.path.display(), self.line(&span).0));
    }

    pub fn add_warning(&self, warning: String) {
        let mut warnings = self.warnings.borrow_mut();
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Refuses the first of these keys that is given.
    pub fn forbid<const N: usize>(&self, keys: [Option<Range<usize>>; N], why: &str) -> Result<()> {
        keys.into_iter().flatten().next().map_or(Ok(()), |span| Err(self.error(span, why)))
    }

    /// Reads each item of a list, and blames that item's line for an error.
    pub fn each<T>(&self, names: &Names, read: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        let Some(names) = names else { return Ok(Vec::new()) };
        let item = |name: &String| {
            let offset = self.text.get(names.span()).and_then(|list| list.find(name));
            let start = names.span().start + offset.unwrap_or(0);
            read(name).map_err(|why| self.error(start..start, why))
        };
        names.get_ref().0.iter().map(item).collect()
    }

    pub fn one<T>(
        &self,
        name: &Option<Spanned<String>>,
        read: impl Fn(&str) -> Result<T>,
    ) -> Result<Option<T>> {
        let read =
            |it: &Spanned<String>| read(it.get_ref()).map_err(|why| self.error(it.span(), why));
        name.as_ref().map(read).transpose()
    }

    fn test(&self, keys: &TestKeys, visibility: Visibility) -> Result<Test> {
        let schedules = match keys.schedules.unwrap_or(Schedules::Count(DEFAULT_SCHEDULES)) {
            Schedules::Count(count) => {
                self.forbid([span(&keys.max_schedules)], "this is for `schedules = \"all\"`")?;
                count.into()
            }
            Schedules::All => {
                let why = "a proof follows every run to its end and decides how sleeps go; leave this out";
                self.forbid([span(&keys.ticks), if_true(&keys.loose_sleep)], why)?;
                keys.max_schedules.as_ref().map_or(PROOF_SCHEDULES, |it| it.get_ref().0).into()
            }
        };
        let deny = keys.deny.as_ref().map(|deny| deny.get_ref().0.clone()).unwrap_or_default();
        if schedules == 0 {
            let why = "this needs seeded schedules, and `schedules` is 0";
            self.forbid([span(&keys.seed), span(&keys.loose_sleep)], why)?;
            self.forbid([span(&keys.memory), if_true(&keys.spurious_wakeups)], why)?;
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
