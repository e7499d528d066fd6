//! What a run must do beyond what every run must.

use regex::Regex;

use crate::trace::{Demand, Warning};

/// Demands on a run. Those of a built-in workload apply without being listed here.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// Warnings that fail the run, beside those in the trace's own [`Meta`](crate::trace::Meta).
    pub deny: Vec<Warning>,
    /// Rules about who may be inside which region together.
    pub regions: Vec<RegionRule>,
    /// Patterns of which each must match some line of output.
    pub expect: Vec<Regex>,
    /// Patterns that must match no line of output.
    pub reject: Vec<Regex>,
}

/// Rules for one region.
#[derive(Clone, Debug, Default)]
pub struct RegionRule {
    /// The region's name.
    pub name: String,
    /// The output lines that mark it, in place of `region_enter` and `region_leave`.
    pub lines: Option<RegionLines>,
    /// The most that may be inside at once.
    pub at_most: Option<u32>,
    /// The fewest that must be inside at once at some moment. Where one schedule of many is enough,
    /// leave this out and compare [`RegionReport::peak`](super::RegionReport::peak) instead.
    pub at_least: Option<u32>,
    /// Indexes `i` and `i + 1` modulo this never overlap.
    pub ring: Option<u32>,
    /// Exactly how often it is entered, in a run that comes to its own end.
    pub entries: Option<u64>,
    /// The regions that it never overlaps.
    pub apart_from: Vec<String>,
}

/// Output lines that mark a region. The first group of each pattern, if any, is the index.
#[derive(Clone, Debug)]
pub struct RegionLines {
    /// Matches a line printed on the way in.
    pub enter: Regex,
    /// Matches a line printed on the way out.
    pub leave: Regex,
}

impl Rules {
    /// These rules and the demands. A demand whose pattern is no regular expression is left out.
    pub fn with(mut self, demands: &[Demand]) -> Rules {
        for demand in demands {
            let _ = self.add(demand.clone());
        }
        self
    }

    fn add(&mut self, demand: Demand) -> Result<(), regex::Error> {
        match demand {
            Demand::Expect(pattern) => self.expect.push(Regex::new(&pattern)?),
            Demand::Reject(pattern) => self.reject.push(Regex::new(&pattern)?),
            Demand::Region { name, lines, at_most, at_least, ring, entries, apart_from } => {
                let lines = match lines.map(|lines| lines.map(|pattern| Regex::new(&pattern))) {
                    Some([enter, leave]) => Some(RegionLines { enter: enter?, leave: leave? }),
                    None => None,
                };
                let rule = RegionRule { name, lines, at_most, at_least, ring, entries, apart_from };
                self.regions.push(rule);
            }
        }
        Ok(())
    }
}
