//! Each check is shown to pass and to fail, on events that a [`Script`] lays out one by one.

mod counting;
mod deadlocks;
mod endings;
mod lock_order;
mod memory;
mod mutexes;
mod nonsense;
mod primitives;
mod races;
mod regions;
mod script;
mod threads;
mod trees;
mod usage;
pub(crate) mod watched;

pub(crate) use self::script::Script;
use super::{Finding, Report, Verdict};

impl Report {
    /// Asserts that there is nothing to report.
    #[track_caller]
    fn is_clean(&self) {
        assert!(self.findings.is_empty(), "{self}");
        assert_eq!(self.verdict, Verdict::Pass);
        assert!(self.checks.iter().all(|check| check.ok));
    }

    /// Asserts the verdict, and the kind and some words of the first finding.
    #[track_caller]
    fn finds(&self, verdict: Verdict, kind: &str, words: &str) -> &Finding {
        let first = self.findings.first();
        let first = first.filter(|it| it.kind == kind && it.to_string().contains(words));
        assert_eq!(self.verdict, verdict, "{self}");
        first.unwrap_or_else(|| panic!("expected {kind} with {words:?} first in:\n{self}"))
    }

    /// Asserts that this check is the first to fail.
    #[track_caller]
    fn fails(&self, check: &str, words: &str) -> &Finding {
        assert!(self.checks.iter().any(|it| it.name == check && !it.ok), "{self}");
        self.finds(Verdict::Fail, check, words)
    }

    /// Asserts that the run passes, with this warning and no other.
    #[track_caller]
    fn warns(&self, kind: &str, words: &str) -> &Finding {
        assert_eq!(self.findings.len(), 1, "{self}");
        self.finds(Verdict::Pass, kind, words)
    }
}
