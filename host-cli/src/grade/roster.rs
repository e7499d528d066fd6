//! Which submissions one shard grades.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::digest::Digest;
use crate::submission::Handin;

/// The submissions that this process grades, by name.
pub(crate) struct Roster {
    pub entries: Vec<Handin>,
    pub(super) share: Share,
}

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(super) index: u32,
    pub(super) count: u32,
}

/// Which part of which class a report covers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Share {
    #[serde(flatten)]
    pub shard: Shard,
    /// Stands for the names of the whole class.
    pub class: Digest,
}

impl Roster {
    /// No submission but the kernel itself, under this name.
    pub fn of_kernel(name: String) -> Roster {
        Roster::new(&[Handin::empty(name)], Shard::WHOLE)
    }

    pub fn new(class: &[Handin], shard: Shard) -> Roster {
        let names: Vec<_> = class.iter().map(|entry| &entry.name).collect();
        let share = Share { shard, class: Digest::of(&names) };
        let own = class.iter().skip(shard.index as usize - 1).step_by(shard.count as usize);
        Roster { entries: own.cloned().collect(), share }
    }
}

impl Shard {
    pub const WHOLE: Shard = Shard { index: 1, count: 1 };
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, &'static str> {
        let numbers = text.split_once('/').map(|(index, count)| (index.parse(), count.parse()));
        match numbers {
            Some((Ok(index @ 1..), Ok(count))) if index <= count => Ok(Shard { index, count }),
            _ => Err("expected K/N, with K from 1 to N, such as 2/4"),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
