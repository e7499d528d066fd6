//! Puts races and misuses of the heap into words.

use protocol::event::EventKind;
use protocol::watch::{Act, Record};

use super::detector::Found;
use super::heap::Misuse;
use super::{Race, Side};
use crate::check::Finding;
use crate::check::inquiry::{Scene, at};
use crate::check::program::memory::{self, Description};
use crate::trace::Source;

/// How many different races a report lists, and how many more pairs of lines under each.
const LISTED: usize = 8;
const NOTED: usize = 3;

/// A line if it is known, else an instruction.
type Place<'a> = Result<&'a Source, u32>;

/// One finding for each pair of lines, or where memory has names, for each variable.
pub(super) fn races(found: &[Found], scene: Scene) -> Vec<Finding> {
    let mut known: Vec<[Place; 2]> = Vec::new();
    let mut findings: Vec<(Option<String>, Finding)> = Vec::new();
    for &Found { race, bytes, .. } in found.iter().filter(|found| !found.harmless) {
        if findings.len() == LISTED || known.len() >= LISTED * LISTED {
            break;
        }
        let mut places = race.sides.map(|side| scene.source(side.site).ok_or(side.pc));
        places.sort();
        if known.contains(&places) {
            continue;
        }
        known.push(places);
        let [old, new] = race.sides.map(|side| deed(side, scene));
        let Description { words, family } = subject(race, bytes, scene);
        let place = findings.iter().position(|(other, _)| family.is_some() && *other == family);
        let finding = match place {
            Some(place) if findings[place].1.notes.len() == NOTED => continue,
            Some(place) => {
                findings[place].1.notes.push(format!("likewise {old}, and {new}"));
                &mut findings[place].1
            }
            None => {
                let message =
                    format!("a data race on {words}: {old}, {new}, and nothing orders the two");
                let finding = Finding { event: Some(race.event), ..Finding::new(message) };
                &mut findings.push_mut((family, finding)).1
            }
        };
        race.sides.iter().for_each(|side| finding.name(side.pid, scene.source(side.site)));
    }
    findings.into_iter().map(|(_, finding)| finding).collect()
}

fn subject(race: Race, bytes: u32, scene: Scene) -> Description {
    let Race { address, event, sides: [_, Side { pid, pc, site, act }] } = race;
    if scene.trace.meta.kind.is_watched() {
        return memory::describe(scene, (event, pid), Record { address, pc, site, act, bytes });
    }
    let events = &scene.trace.events[..event];
    let block = events.iter().enumerate().filter_map(|(index, event)| match event.kind {
        EventKind::Shared { address: start, .. } if start <= address => Some((start, index)),
        _ => None,
    });
    let origin = block.max().and_then(|(start, index)| {
        let site = events[..index].iter().rev().find_map(|event| match event.kind {
            EventKind::Call { site, .. } if event.pid == events[index].pid => Some(site),
            _ => None,
        });
        Some(format!("byte {} of the block from {}", address - start, scene.source(site?)?))
    });
    let origin = origin.unwrap_or_else(|| format!("address {address:#x}"));
    Description { words: format!("shared memory ({origin})"), family: None }
}

fn deed(side: Side, scene: Scene) -> String {
    let verb = match side.act {
        Act::Read => "reads it",
        Act::Write => "writes it",
        Act::Free => "frees it",
        Act::AtomicRead => "reads it atomically",
        _ => "changes it atomically",
    };
    let place =
        scene.source(side.site).map_or_else(|| format!("{:#x}", side.pc), Source::to_string);
    format!("{} {verb} at {place}", scene.model.who(side.pid))
}

pub(super) fn misuse(misuse: &Misuse, scene: Scene) -> Finding {
    let &Misuse { event, pid, record, allocated_at, freed_by: (freer, freed_at) } = misuse;
    let [source, allocated_at, freed_at] =
        [record.site, allocated_at, freed_at].map(|site| scene.source(site));
    let name = scene.trace.meta.names.touched(&record).map(|datum| format!("`{}` in ", datum.name));
    let (fault, deed) = match record.act {
        Act::Free => ("a double free", "frees ".to_owned()),
        Act::Read | Act::AtomicRead => {
            ("a use after free", format!("reads {}", name.unwrap_or_default()))
        }
        _ => ("a use after free", format!("writes {}", name.unwrap_or_default())),
    };
    let (who, freer_words) = (scene.model.who(pid), scene.model.who(freer));
    let message = format!(
        "{fault}: {who}{} {deed}a block that {} freed{}",
        at(source),
        if freer == pid { "it" } else { &freer_words },
        at(freed_at)
    );
    let mut finding = Finding { event: Some(event), ..Finding::new(message) };
    finding.notes.extend(allocated_at.map(|line| format!("the block was allocated at {line}")));
    finding.name(pid, source);
    finding.name(freer, freed_at);
    finding.locate(allocated_at);
    finding
}
