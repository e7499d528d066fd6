//! The terms on which a run is judged, as plain data that a replay token or a saved trace can carry.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A kind of warning that can be made to fail a run.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    clap::ValueEnum,
)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Warning {
    /// Locks were taken in orders that could deadlock.
    LockOrder,
    /// Two processes touched shared memory with nothing to order them.
    DataRace,
    /// A waiter was passed over again and again.
    Starvation,
    /// A process exited while it held a lock.
    OwnerExited,
    /// A call named a lock that does not exist, or a descriptor that is not open.
    RefusedCall,
    /// The program ran on Turnstile's call, and not on the one of that name in its own xv6 tree.
    StandIn,
}

impl Warning {
    /// Its name in reports and after `--deny`.
    pub const fn name(self) -> &'static str {
        match self {
            Warning::LockOrder => "lock-order",
            Warning::DataRace => "data-race",
            Warning::Starvation => "starvation",
            Warning::OwnerExited => "owner-exited",
            Warning::RefusedCall => "refused-call",
            Warning::StandIn => "stand-in",
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One of a rubric's rules. Replay tokens hold this, so it may only gain variants, at its end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Demand {
    /// Some line of output matches this pattern.
    Expect(String),
    /// No line of output matches this pattern.
    Reject(String),
    /// Who may be inside one region together.
    #[expect(missing_docs, reason = "the fields are those of a RegionRule")]
    Region {
        name: String,
        lines: Option<[String; 2]>,
        at_most: Option<u32>,
        at_least: Option<u32>,
        ring: Option<u32>,
        entries: Option<u64>,
        apart_from: Vec<String>,
    },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_encoding_in_tokens_stays_as_it_is() {
        let region = Demand::Region {
            name: "c".into(),
            lines: Some(["d".into(), "e".into()]),
            at_most: Some(4),
            at_least: Some(5),
            ring: Some(6),
            entries: Some(7),
            apart_from: vec!["f".into()],
        };
        let demands = [Demand::Expect("a".into()), Demand::Reject("b".into()), region];
        let golden =
            b"\0\x01a\x01\x01b\x02\x01c\x01\x01d\x01e\x01\x04\x01\x05\x01\x06\x01\x07\x01\x01f";
        assert_eq!(postcard::to_stdvec(&demands).unwrap(), golden);
    }
}
