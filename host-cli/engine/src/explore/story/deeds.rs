//! Puts events into words.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use protocol::event::{self, AccessKind, Edge, Event, EventKind, Wait};
use protocol::{LockId, Pid, Syscall};

use super::watched::Polling;
use crate::check::model::{Call, Model, Notable};
use crate::trace::{Kind, Source, Trace};

/// How many different things one deed lists, and how many characters of output it quotes.
const PHRASES: usize = 3;
const QUOTED: usize = 56;

/// What a process did at one line of the program, with no other process in between.
pub(super) struct Deed<'a> {
    pub(super) pid: Pid,
    pub(super) source: Option<&'a Source>,
    /// The calls and accesses that it took.
    pub(super) steps: usize,
    pub(super) preempted: bool,
    /// Whether the story would make no sense without it.
    pub(super) matters: bool,
    /// The indexes of its first and last events.
    pub(super) events: RangeInclusive<usize>,
    phrases: Vec<String>,
    has_more: bool,
}

impl Deed<'_> {
    pub(super) fn describe(&self) -> String {
        let mut text = self.phrases.join(", ");
        if self.has_more || self.steps > 2 * self.phrases.len() {
            text += &format!("{} ({} steps)", if self.has_more { ", ..." } else { "" }, self.steps);
        }
        text
    }

    /// Adds to one of its phrases, and makes sure that it is told.
    pub(super) fn stress(&mut self, phrase: &str, addition: &str) {
        self.matters = true;
        self.phrases.iter_mut().filter(|it| *it == phrase).for_each(|it| *it += addition);
    }

    /// Names a variable once, if its last steps read and then wrote that.
    pub(super) fn join_update(&mut self, name: &str) {
        if self.phrases.ends_with(&[format!("reads {name}"), format!("writes {name}")]) {
            self.phrases.truncate(self.phrases.len() - 2);
            let both = format!("reads and writes {name}");
            self.phrases.extend((!self.phrases.contains(&both)).then_some(both));
        }
    }

    /// Leaves out what it printed.
    pub(super) fn hush(&mut self) {
        self.phrases.retain(|phrase| !phrase.starts_with("prints "));
    }

    /// Notes that its last step ended the wait of `sleeper`.
    pub(super) fn wakes(&mut self, sleeper: Pid) {
        match self.phrases.last_mut() {
            Some(last) if last.ends_with(" and others") => {}
            Some(last) if last.contains(", waking ") => *last += " and others",
            Some(last) => *last += &format!(", waking {sleeper}"),
            None => {}
        }
    }
}

/// The deeds in the first `events` events of a trace, and the state after them.
pub(super) fn of(trace: &Trace, events: usize) -> (Vec<Deed<'_>>, Model) {
    let mut teller = Teller::new(trace);
    for (index, event) in trace.events.iter().enumerate().take(events) {
        let next = trace.events.get(index + 1).map(|next| &next.kind);
        teller.index = index;
        if !trace.meta.kind.is_watched() || teller.follow_watched(event, next).is_none() {
            teller.follow(event, next);
        }
        teller.model.apply(event);
    }
    (teller.deeds, teller.model)
}

pub(super) struct Teller<'a> {
    pub(super) trace: &'a Trace,
    /// The index of the event that is being followed, and the state before it.
    index: usize,
    pub(super) model: Model,
    pub(super) deeds: Vec<Deed<'a>>,
    pub(super) notable: Notable<'a>,
    /// How the wait of each task has ended, at which site, until it runs again.
    pub(super) untold: BTreeMap<Pid, (u32, String)>,
    /// Who has just released or signalled which lock.
    pub(super) giver: Option<(Pid, LockId)>,
    pub(super) polling: BTreeMap<Pid, Polling>,
    /// The line that each task has begun to print.
    pub(super) printing: BTreeMap<Pid, Vec<u8>>,
    /// The buffered stores that another task has read past, by their events.
    pub(super) missed: Vec<usize>,
    /// Where each block of shared memory starts, in rising order.
    blocks: Vec<u32>,
    /// What has been seen of each process's call in progress.
    calls: BTreeMap<Pid, Effects>,
}

#[derive(Default)]
struct Effects {
    /// Whether the call has been put into words already, so that its return needs none.
    is_told: bool,
    has_slept: bool,
    woke: Vec<Pid>,
}

impl<'a> Teller<'a> {
    fn new(trace: &'a Trace) -> Self {
        let (model, notable) = (Model::new(trace), Notable::new(trace));
        let (index, deeds, untold, giver, polling, missed, blocks, calls) = Default::default();
        Teller {
            trace,
            printing: BTreeMap::new(),
            index,
            model,
            deeds,
            notable,
            untold,
            giver,
            polling,
            missed,
            blocks,
            calls,
        }
    }

    fn follow(&mut self, event: &Event, next: Option<&EventKind>) -> Option<()> {
        let pid = event.pid;
        let call = self.model.call_of(pid).copied();
        let mut source = call.and_then(|call| self.trace.source_of_call(call.site));
        let ends = matches!(event.kind, EventKind::Exit { .. });
        if self.trace.meta.kind == Kind::Tree || self.trace.meta.kind.is_watched() && !ends {
            source = self.trace.source_of_call(self.site_of(pid));
        }
        let phrase = match event.kind {
            EventKind::Spawn { child, .. } if next == Some(&EventKind::Thread { child }) => {
                format!("starts thread {child}")
            }
            EventKind::Call { .. } => return self.calls.insert(pid, Effects::default()).map(drop),
            EventKind::Turn { preempted: true, .. } => {
                self.deeds.last_mut().filter(|deed| deed.pid == pid)?.preempted = true;
                return None;
            }
            EventKind::Wake { target, .. } => {
                self.calls.get_mut(&pid)?.woke.push(target);
                return None;
            }
            EventKind::Access { address, kind, pc, caller } => {
                source = self.trace.source_at(pc).or_else(|| self.trace.source_of_call(caller));
                format!("{} {}", self.verb_of_access(pc, kind), self.name_of(address))
            }
            EventKind::Return { value } => self.outcome(pid, call?, value)?,
            EventKind::Block(wait) => {
                self.calls.entry(pid).or_default().has_slept = true;
                match wait {
                    Wait::Timer(tick) => format!("sleeps until tick {tick}"),
                    _ => format!("waits for {}", self.model.describe(wait)),
                }
            }
            EventKind::Shared { address, .. } => {
                self.blocks.push(address);
                format!("allocates {}", self.name_of(address).trim_end_matches("+0"))
            }
            EventKind::Fault { pc, ref callers, .. } => {
                let innermost = u32::try_from(pc).ok().and_then(|pc| self.trace.source_at(pc));
                source = innermost
                    .or_else(|| callers.iter().find_map(|&it| self.trace.source_of_call(it)));
                "crashes".to_owned()
            }
            _ => plain_words(&event.kind).filter(|_| pid != Pid::KERNEL)?,
        };
        self.calls.entry(pid).or_default().is_told |= !matches!(event.kind, EventKind::Block(_));
        self.catch_up(pid);
        self.add(pid, source, phrase);
        Some(())
    }

    pub(super) fn add(&mut self, pid: Pid, source: Option<&'a Source>, phrase: String) {
        let same_line =
            |deed: &&mut Deed| deed.pid == pid && deed.source == source && !deed.preempted;
        let last = self.deeds.last_mut().filter(same_line);
        match last.filter(|deed| source.is_some() || deed.phrases.contains(&phrase)) {
            Some(deed) => {
                deed.steps += 1;
                deed.events = *deed.events.start()..=self.index;
                match deed.phrases.len() {
                    _ if deed.phrases.contains(&phrase) => {}
                    PHRASES if !self.trace.meta.kind.is_watched() => deed.has_more = true,
                    // One line may hold a whole loop, and what counts is where that ends.
                    many if many > PHRASES => {
                        deed.phrases.splice(1..3, ["...".to_owned()]);
                        deed.phrases.push(phrase);
                    }
                    _ => deed.phrases.push(phrase),
                }
            }
            None => {
                let phrases = vec![phrase];
                self.deeds.push(Deed {
                    pid,
                    source,
                    steps: 1,
                    preempted: false,
                    matters: false,
                    events: self.index..=self.index,
                    phrases,
                    has_more: false,
                });
            }
        }
    }

    /// Words for a call that has returned, unless it needs none.
    fn outcome(&mut self, pid: Pid, call: Call, value: i64) -> Option<String> {
        use Syscall::*;
        let effects = self.calls.remove(&pid).unwrap_or_default();
        let name = call.syscall.name();
        let lock = |id| self.model.describe(event::Wait::Lock(id));
        let words = match (call.syscall, call.wants(), call.gives()) {
            (LockTry, Some((id, _)), _) if value < 0 => format!("tries {} in vain", lock(id)),
            (Wait, ..) if value < 0 => "has no child left".to_owned(),
            _ if value < 0 && call.syscall.lock(0).is_some() => format!("{name} fails"),
            (BarrierWait, Some((id, _)), _) => format!("passes {}", lock(id)),
            (CondWait, Some((id, _)), _) => format!("wakes with {}", lock(id)),
            (RwlockRead, Some((id, _)), _) => format!("takes {} to read", lock(id)),
            (_, Some((id, _)), _) if effects.has_slept => format!("gets {}", lock(id)),
            (_, Some((id, _)), _) => format!("takes {}", lock(id)),
            (CondSignal | CondBroadcast, _, Some(id)) if effects.woke.is_empty() => {
                format!("signals {} to nobody", lock(id))
            }
            (CondSignal | CondBroadcast, _, Some(id)) => format!("signals {}", lock(id)),
            (_, _, Some(id)) => format!("releases {}", lock(id)),
            _ if effects.is_told => return None,
            (Sleep | Nanosleep, ..) if effects.has_slept => "wakes".to_owned(),
            (Sleep, ..) if call.args[0] > 0 => "sleeps, and wakes at once".to_owned(),
            (Wait, ..) => format!("reaps process {value}"),
            (Yield, ..) => "yields".to_owned(),
            (Setvar | SetPriority, ..) => format!("{name}({})", call.args[0]),
            (Modvar, ..) => format!("{name}({}) gives {value}", call.args[0]),
            // A library makes many calls of its own.
            _ if self.trace.meta.kind.is_watched() => return None,
            _ => format!("{name} gives {value}"),
        };
        Some(match effects.woke[..] {
            [_, ..] if call.syscall == CondWait => words,
            [] => words,
            [one] => format!("{words}, waking {one}"),
            ref many => format!("{words}, waking {} processes", many.len()),
        })
    }

    fn verb_of_access(&self, pc: u32, kind: AccessKind) -> &'static str {
        let decoded = self.trace.sites.get(&pc).and_then(|site| site.access);
        let guess =
            (kind != AccessKind::Write, kind != AccessKind::Read, kind == AccessKind::Atomic);
        match decoded.map_or(guess, |it| (it.reads, it.writes, it.atomic)) {
            (true, true, true) => "atomically updates",
            (true, true, false) => "updates",
            (false, true, _) => "writes",
            _ => "reads",
        }
    }

    /// `shared+8` is byte 8 of the first block, and `shared2+0` the start of the second.
    fn name_of(&self, address: u32) -> String {
        match self.blocks.partition_point(|&start| start <= address) {
            0 => format!("{address:#x}"),
            1 => format!("shared+{}", address.wrapping_sub(self.blocks[0])),
            nth => format!("shared{nth}+{}", address.wrapping_sub(self.blocks[nth - 1])),
        }
    }
}

/// Words for an event that speaks for itself.
fn plain_words(event: &EventKind) -> Option<String> {
    Some(match event {
        EventKind::Spawn { child, .. } => format!("forks {child}"),
        EventKind::Kill { target } => format!("kills {target}"),
        EventKind::Exit { status: 0 } => "exits".to_owned(),
        EventKind::Exit { status } => format!("exits with {status}"),
        EventKind::Created { name, .. } => format!("creates \"{name}\""),
        EventKind::Region { name, index, edge: Edge::Enter } => format!("enters {name} {index}"),
        EventKind::Region { name, index, edge: Edge::Leave } => format!("leaves {name} {index}"),
        EventKind::CheckFailed { .. } => "fails the check".to_owned(),
        EventKind::Output(bytes) => quote(bytes),
        _ => return None,
    })
}

pub(super) fn quote(output: &[u8]) -> String {
    let text = String::from_utf8_lossy(output);
    let text = text.trim_end();
    let more = if text.chars().count() > QUOTED { "..." } else { "" };
    format!("prints \"{text:.QUOTED$}{more}\"")
}
