//! Rules about who may be inside a region together, which marks or output lines delimit.

mod occupancy;

use std::collections::BTreeMap;

use protocol::Pid;
use protocol::event::{Edge, Event, EventKind};
use regex::Regex;

use self::occupancy::{Occupancy, Stay};
use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, at, count};
use crate::check::model::Table;
use crate::check::{Finding, RegionReport, RegionRule};

/// How many regions without a rule are followed, and how many stays a finding lists.
const MAX_REGIONS: usize = 256;
const LISTED: usize = 8;

pub(in crate::check) struct Regions<'a> {
    rules: Vec<(&'a RegionRule, Tally)>,
    /// Each region's place in `regions`.
    places: BTreeMap<String, usize>,
    regions: Vec<Occupancy>,
    /// For each process, the places and indexes that it has entered and not left.
    entered: Table<Vec<(usize, i32)>>,
    /// For each process, the line that it has begun to print.
    unfinished: Table<Vec<u8>>,
}

impl<'a> Regions<'a> {
    pub(in crate::check) fn new(rules: impl Iterator<Item = &'a RegionRule>) -> Self {
        let rules: Vec<_> = rules.map(|rule| (rule, Tally::default())).collect();
        let mut places = BTreeMap::new();
        for (rule, _) in &rules {
            let next = places.len();
            places.entry(rule.name.clone()).or_insert(next);
        }
        let regions = places.keys().map(|_| Occupancy::default()).collect();
        Regions { rules, places, regions, entered: Table::default(), unfinished: Table::default() }
    }

    fn is_marked_by_lines(&self, name: &str) -> bool {
        self.rules.iter().any(|(rule, _)| rule.name == name && rule.lines.is_some())
    }

    fn print(&mut self, pid: Pid, bytes: &[u8], scene: Scene) {
        let mut line = std::mem::take(self.unfinished.entry(pid.0));
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            line.extend(piece);
            if line.ends_with(b"\n") {
                let text = String::from_utf8_lossy(&line);
                self.match_line(pid, text.trim_end_matches(['\r', '\n']), scene);
                line.clear();
            }
        }
        *self.unfinished.entry(pid.0) = line;
    }

    fn match_line(&mut self, pid: Pid, line: &str, scene: Scene) {
        // Testing first is several times faster than asking every line for its groups.
        let index = |pattern: &Regex| {
            let groups = pattern.is_match(line).then(|| pattern.captures(line))??;
            Some(groups.get(1).and_then(|group| group.as_str().trim().parse().ok()).unwrap_or(0))
        };
        // One line may end a stay in one region and begin a stay in another.
        for edge in [Edge::Leave, Edge::Enter] {
            for place in 0..self.rules.len() {
                let rule = self.rules[place].0;
                let Some(lines) = &rule.lines else { continue };
                let pattern = if edge == Edge::Enter { &lines.enter } else { &lines.leave };
                if let Some(index) = index(pattern) {
                    self.cross(pid, &rule.name, index, edge, scene);
                }
            }
        }
    }

    fn cross(&mut self, pid: Pid, name: &str, index: i32, edge: Edge, scene: Scene) {
        let place = match self.places.get(name) {
            Some(&place) => place,
            None if self.regions.len() >= self.rules.len() + MAX_REGIONS => return,
            None => {
                self.places.insert(name.to_owned(), self.regions.len());
                self.regions.push(Occupancy::default());
                self.regions.len() - 1
            }
        };
        let ring = self.rules.iter().find_map(|(rule, _)| rule.ring.filter(|_| rule.name == name));
        let index = ring.map_or(index, |ring| around(index, 0, ring));
        if edge == Edge::Leave {
            return self.leave(pid, place, index);
        }
        let site = scene.model.process(pid).map_or(0, |process| process.last_site);
        let stay = Stay { pid, index, site };
        for (rule, tally) in &mut self.rules {
            let region = |name: &str| self.places.get(name).map(|&place| &self.regions[place]);
            judge_entry(rule, tally, (name, stay), region, scene);
        }
        self.regions[place].enter(stay);
        self.entered.entry(pid.0).push((place, index));
    }

    /// Ends the stay of `pid` with this index, or else its latest, or else another's with this index.
    fn leave(&mut self, pid: Pid, place: usize, index: i32) {
        let region = &mut self.regions[place];
        let own = self.entered.entry(pid.0);
        let recent = || own.iter().enumerate().rev().take(MAX_REGIONS);
        let exact = recent().find(|&(_, &stay)| stay == (place, index));
        if let Some((position, _)) = exact.or_else(|| recent().find(|(_, stay)| stay.0 == place))
            && region.leave(pid, own.remove(position).1)
        {
            return;
        }
        let other = region.between(index, index).next();
        if let Some(other) = other {
            region.leave(other.pid, index);
        }
    }
}

/// The index that is `steps` on from `index` in a ring.
fn around(index: i32, steps: i64, ring: u32) -> i32 {
    let place = (i64::from(index) + steps).checked_rem_euclid(ring.into());
    place.and_then(|place| place.try_into().ok()).unwrap_or(index)
}

/// Tests `rule` against a process that is about to enter the region `name`.
fn judge_entry<'r>(
    rule: &RegionRule,
    tally: &mut Tally,
    (name, stay): (&str, Stay),
    region: impl Fn(&str) -> Option<&'r Occupancy>,
    scene: Scene,
) -> Option<()> {
    let mut fail =
        |broken: &dyn Fn() -> String, theirs: &str, others: &mut dyn Iterator<Item = Stay>| {
            tally.fail(|| {
                let Stay { pid, index, site } = stay;
                let source = scene.source(site);
                let message = format!(
                    "{} entered \"{name}\" (index {index}){} {}",
                    scene.model.who(pid),
                    at(source),
                    broken()
                );
                let mut finding = scene.finding(message).naming(pid, source);
                for Stay { pid, index, site } in others.take(LISTED) {
                    let source = scene.source(site);
                    let who = scene.model.who(pid);
                    let note = format!("{who} had entered \"{theirs}\" (index {index})");
                    finding.notes.push(format!("{note}{}", at(source)));
                    finding.name(pid, source);
                }
                finding
            });
        };
    let own = region(&rule.name)?;
    let apart =
        |other: &str| format!("while \"{other}\" was occupied, and the two must stay apart");
    if rule.name != name {
        if own.inside > 0 && rule.apart_from.iter().any(|other| other == name) {
            fail(&|| apart(&rule.name), &rule.name, &mut own.all());
        }
        return None;
    }
    if let Some(most) = rule.at_most.filter(|&most| own.inside >= most) {
        let broken =
            || format!("and made {} inside at once, where {most} is the most", own.inside + 1);
        fail(&broken, name, &mut own.all());
    }
    if let Some(ring) = rule.ring {
        let sides = [-1, 1].map(|steps| around(stay.index, steps, ring));
        if let Some(neighbour) = sides.into_iter().find_map(|side| own.between(side, side).next()) {
            let broken = || format!("while its neighbour, index {}, was inside", neighbour.index);
            fail(&broken, name, &mut [neighbour].into_iter());
        }
    }
    for other in &rule.apart_from {
        if let Some(theirs) = region(other).filter(|theirs| theirs.inside > 0) {
            fail(&|| apart(other), other, &mut theirs.all());
        }
    }
    None
}

impl Inquiry for Regions<'_> {
    fn before(&mut self, event: &Event, scene: Scene) {
        let pid = event.pid;
        match &event.kind {
            EventKind::Region { name, index, edge } if !self.is_marked_by_lines(name) => {
                self.cross(pid, name, *index, *edge, scene);
            }
            EventKind::Output(bytes)
                if self.rules.iter().any(|(rule, _)| rule.lines.is_some())
                    && scene.model.process(pid).is_some() =>
            {
                self.print(pid, bytes, scene);
            }
            // Its locks pass on after this, so it must be out by then.
            EventKind::Exit { .. } => {
                if let Some(line) = self.unfinished.remove(pid.0).filter(|line| !line.is_empty()) {
                    self.match_line(pid, &String::from_utf8_lossy(&line), scene);
                }
                for (place, index) in self.entered.remove(pid.0).unwrap_or_default() {
                    self.regions[place].leave(pid, index);
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        for (rule, tally) in &mut self.rules {
            let Occupancy { entries, peak, .. } = self.regions[self.places[&rule.name]];
            let name = &rule.name;
            let shortfall = match (rule.entries, rule.at_least) {
                (Some(due), _) if entries > due || entries < due && file.is_complete() => {
                    Some(format!("\"{name}\" was entered {}, not {due}", count(entries, "time")))
                }
                (_, Some(least)) if peak < least && file.report.deadlock.is_none() => {
                    Some(format!(
                        "\"{name}\" never had more than {peak} inside at once, and should reach {least}"
                    ))
                }
                _ => None,
            };
            if let Some(message) = shortfall {
                tally.fail(|| Finding::new(message));
            }
            tally.seen = 1;
            file.check((Rank::Failure, "region"), tally, |_| {
                format!("\"{name}\": {}, at most {peak} inside at once", count(entries, "entry"))
            });
        }
        for (name, &place) in &self.places {
            let Occupancy { entries, peak, .. } = self.regions[place];
            file.report.regions.push(RegionReport { name: name.clone(), entries, peak });
        }
    }
}
