//! The record of one run: everything that a verdict, a picture or a grade is computed from.

mod file;
mod names;
mod quick;
mod terms;

use std::collections::BTreeMap;
use std::fmt;

use protocol::event::{Event, EventKind};
use protocol::{LockId, abi, watch};
use serde::{Deserialize, Serialize};

pub use self::names::Names;
pub(crate) use self::names::*;
pub(crate) use self::quick::{QuickMap, QuickSet};
pub use self::terms::{Demand, Warning};

/// One run, complete enough to be judged again without QEMU or the program.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// What was run, and how.
    pub meta: Meta,
    /// What the kernel recorded, in its order.
    pub events: Vec<Event>,
    /// What is known about the code at each of [`Trace::code_addresses`].
    pub sites: BTreeMap<u32, Site>,
    /// How the run ended, as the host saw it.
    pub ending: Ending,
}

/// What was run, and how.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Meta {
    /// The name of the built-in workload or of the program.
    pub workload: String,
    /// Whether it is a built-in workload, which brings rules of its own.
    pub builtin: bool,
    /// Every parameter of a built-in workload, defaults included.
    pub params: BTreeMap<String, String>,
    /// The CPUs online.
    pub cpus: u8,
    /// The seed of a seeded run.
    pub seed: Option<u64>,
    /// The token that replays the run.
    pub replay: Option<String>,
    /// How long the run took on the host, in milliseconds.
    pub wall_ms: u64,
    /// The warnings that fail this run.
    pub deny: Vec<Warning>,
    /// What else this run must do.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub demands: Vec<Demand>,
    /// What kind of program it is.
    #[serde(skip_serializing_if = "Kind::is_classic")]
    pub kind: Kind,
    /// What its source calls its functions and variables, if it is watched.
    #[serde(skip_serializing_if = "Names::is_empty")]
    pub names: Names,
    /// The xv6 tree that the program lies in, if it was run without it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ignored_tree: Option<IgnoredTree>,
}

/// A tree whose own syscalls were not run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IgnoredTree {
    /// Each syscall that it adds, with its `FILE:LINE`.
    pub calls: BTreeMap<String, String>,
    /// The command that would run them.
    pub command: String,
}

/// A kind of program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// A built-in workload, or an xv6 user program whose accesses the kernel steps through.
    #[default]
    Classic,
    /// A program on Turnstile's own calls that reports its accesses itself.
    Watched,
    /// A program as for Linux.
    Posix,
    /// The kernel of an xv6 tree, with its programs.
    Tree,
}

impl Kind {
    /// The kind that an ELF file's header claims.
    pub fn of_elf(elf: &[u8]) -> Kind {
        const FLAGS_OFFSET: usize = 48;
        let flags = elf.get(FLAGS_OFFSET..).and_then(<[u8]>::first_chunk);
        match flags.map_or(0, |&flags| u32::from_le_bytes(flags)) {
            flags if flags & abi::flags::TREE != 0 => Kind::Tree,
            flags if flags & abi::flags::LINUX != 0 => Kind::Posix,
            flags if flags & abi::flags::WATCHED != 0 => Kind::Watched,
            _ => Kind::Classic,
        }
    }

    /// Whether such a program reports its accesses itself.
    pub fn is_watched(self) -> bool {
        !self.is_classic()
    }

    fn is_classic(&self) -> bool {
        *self == Kind::Classic
    }
}

/// What is known about one code address.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Site {
    /// Its line, if it is the user's own code and not the runtime's.
    pub source: Option<Source>,
    /// What the instruction there does to memory, if an `Access` event names it.
    pub access: Option<MemoryAccess>,
}

/// A line of the user's program. It displays as `bank.c:21`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Source {
    /// The file, as reports name it.
    pub file: String,
    /// The line, counted from 1.
    pub line: u32,
    /// The text of that line, or nothing if the source is not at hand.
    pub text: String,
}

/// What one instruction does to the shared memory that it touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemoryAccess {
    /// How many bytes it touches.
    pub width: u8,
    /// Whether it reads them.
    pub reads: bool,
    /// Whether it writes them.
    pub writes: bool,
    /// Whether it does so in one indivisible step.
    pub atomic: bool,
}

/// How a run ended, as the host saw it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// The kernel ended it, for the reason in its last event.
    #[default]
    Finished,
    /// The host cancelled it at the wall-clock limit.
    Timeout,
    /// The kernel panicked, with this report.
    Panic(String),
    /// The host cancelled it on seeing a cycle of owned locks.
    Cycle,
}

/// An address that an event refers to, and which therefore belongs in [`Trace::sites`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodeAddress {
    /// The key in [`Trace::sites`]. A return address has been moved back into its call.
    pub address: u32,
    /// Whether the instruction that starts here touched shared memory.
    pub touches_memory: bool,
}

impl Trace {
    /// The code addresses in the events, with repeats.
    pub fn code_addresses(&self) -> impl Iterator<Item = CodeAddress> + '_ {
        self.events.iter().flat_map(|event| {
            let (pc, returns) = match &event.kind {
                EventKind::Call { site, .. }
                | EventKind::Called { site, .. }
                | EventKind::Placed { site, .. }
                | EventKind::Lock { site, .. }
                | EventKind::Point { site }
                | EventKind::Spins { site, .. }
                | EventKind::Buffered { site, .. }
                | EventKind::Flushed { site, .. } => (None, std::slice::from_ref(site)),
                EventKind::Complaint { sites, .. } => (None, &sites[..]),
                EventKind::Access { pc, caller, .. } => (Some(*pc), std::slice::from_ref(caller)),
                EventKind::Fault { pc, callers, .. } => (u32::try_from(*pc).ok(), &callers[..]),
                _ => (None, &[][..]),
            };
            let touches_memory = matches!(event.kind, EventKind::Access { .. });
            let log = if let EventKind::Accesses(log) = &event.kind { &log[..] } else { &[] };
            let returns = returns.iter().copied().chain(watch::records(log).map(|it| it.site));
            let calls = returns.filter_map(|address| address.checked_sub(1));
            pc.map(|address| CodeAddress { address, touches_memory })
                .into_iter()
                .chain(calls.map(|address| CodeAddress { address, touches_memory: false }))
        })
    }

    /// The variable of each lock that lives in the program's memory, where that is known.
    pub(crate) fn lock_variables(&self) -> BTreeMap<LockId, String> {
        let mut places = Vec::new();
        let mut kinds = QuickMap::default();
        for event in self.events.iter().filter(|_| !self.meta.names.is_empty()) {
            match event.kind {
                EventKind::Created { lock, kind, .. } => drop(kinds.insert(lock, kind)),
                EventKind::Placed { lock, address, site } if address != 0 => {
                    let kind = kinds.get(&lock);
                    places.extend(kind.map(|&kind| LockPlace { lock, kind, address, site }));
                }
                _ => {}
            }
        }
        self.meta.names.of_locks(&places)
    }

    /// The user's line that holds the instruction at `pc`.
    pub fn source_at(&self, pc: u32) -> Option<&Source> {
        self.sites.get(&pc)?.source.as_ref()
    }

    /// Whether the call that returns to `site` is on a line that the user wrote, and not xv6's.
    pub(crate) fn is_own(&self, site: u32) -> bool {
        self.source_of_call(site).is_some() && !self.meta.names.is_stock(site)
    }

    /// The user's line that made the call which returns to `site`.
    pub fn source_of_call(&self, site: u32) -> Option<&Source> {
        self.source_at(site.checked_sub(1)?)
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}
