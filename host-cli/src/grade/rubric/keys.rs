//! The keys of a rubric's TOML.

use std::collections::BTreeMap;
use std::ops::Range;

use protocol::limits::CPUS;
use serde::Deserialize;
use toml::Spanned;

use super::Visibility;
use super::values::{Many, Model, Pattern, Schedules, Seconds, Within, Word};
use crate::check::Warning;
use crate::grade::points::Points;

/// What is read first, since a later version's keys would all look like mistakes.
#[derive(Deserialize)]
pub(super) struct Preamble {
    pub version: Option<Spanned<Within<1>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RubricKeys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    pub name: Option<String>,
    #[serde(default)]
    pub visibility: Visibility,
    #[serde(default)]
    pub test: Vec<Spanned<TestKeys>>,
}

pub(super) type Names = Option<Spanned<Many<String>>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TestKeys {
    pub name: Spanned<String>,
    pub points: Option<Points>,
    pub visibility: Option<Visibility>,
    pub program: Names,
    pub with: Names,
    pub include: Names,
    pub defines: Names,
    pub args: Option<Spanned<Vec<Word>>>,
    pub xv6: Option<Spanned<bool>>,
    pub contract: Option<Spanned<String>>,
    pub workload: Option<Spanned<String>>,
    pub params: Option<Spanned<BTreeMap<Spanned<String>, Word>>>,
    pub kernel: Option<Spanned<String>>,
    pub stdin: Option<Spanned<String>>,
    pub files: Names,
    #[serde(default)]
    pub raw_input: bool,
    pub cpus: Option<Within<1, { CPUS as u32 }>>,
    pub schedules: Option<Schedules>,
    pub max_schedules: Option<Spanned<Within<1>>>,
    pub memory: Option<Spanned<Model>>,
    pub spurious_wakeups: Option<Spanned<bool>>,
    pub seed: Option<Spanned<u64>>,
    pub loose_sleep: Option<Spanned<bool>>,
    pub ticks: Option<Spanned<Within<1>>>,
    pub max_steps: Option<Within<1>>,
    pub max_output: Option<Within<1>>,
    pub max_events: Option<Within<1>>,
    pub timeout: Option<Seconds>,
    #[serde(default)]
    pub expect: Many<Pattern>,
    #[serde(default)]
    pub reject: Many<Pattern>,
    pub deny: Option<Spanned<Many<Warning>>>,
    #[serde(default)]
    pub region: BTreeMap<Spanned<String>, RegionKeys>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RegionKeys {
    pub enter: Option<Pattern>,
    pub leave: Option<Pattern>,
    pub at_most: Option<Within<0>>,
    pub at_least: Option<Within<0>>,
    pub ring: Option<Within<2>>,
    pub entries: Option<Within<0>>,
    #[serde(default)]
    pub apart_from: Many<String>,
}

pub(super) fn span<T>(key: &Option<Spanned<T>>) -> Option<Range<usize>> {
    key.as_ref().map(Spanned::span)
}

/// Where a key is, if it is there and true.
pub(super) fn if_true(key: &Option<Spanned<bool>>) -> Option<Range<usize>> {
    span(key).filter(|_| key.as_ref().is_some_and(|key| *key.get_ref()))
}
