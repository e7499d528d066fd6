//! Picks the accesses that are worth telling out of the logs of a watched program.

use protocol::Pid;
use protocol::event::{Event, EventKind};
use protocol::lock::LockKind;
use protocol::watch::{self, Act, Record};

use super::Model;
use crate::trace::{QuickMap, QuickSet, Trace};

const WORD: u32 = 4;

/// The memory through which tasks affect each other: one changes it while others are alive, and
/// another touches it. A variable that is used under a lock is meant to be such memory.
pub(crate) struct Notable<'a> {
    trace: &'a Trace,
    locations: QuickSet<u64>,
    /// The sites that allocate. What they free as well is a library's own.
    allocators: QuickSet<u32>,
}

#[derive(Default)]
struct Use {
    first: Option<Pid>,
    is_shared: bool,
    is_changed: bool,
    is_guarded: bool,
}

/// The first words that a record touches. It may stand for a walk along a whole array.
fn words(record: &Record) -> impl Iterator<Item = u32> + use<> {
    (record.address & !(WORD - 1)..record.address.saturating_add(record.bytes))
        .step_by(WORD as usize)
        .take(64)
}

impl<'a> Notable<'a> {
    pub(crate) fn new(trace: &'a Trace) -> Self {
        let mut notable =
            Notable { trace, locations: QuickSet::default(), allocators: QuickSet::default() };
        if !trace.meta.kind.is_watched() {
            return notable;
        }
        let (mut model, mut uses) =
            (Model::of_kind(trace.meta.kind), QuickMap::<_, Use>::default());
        for event in &trace.events {
            model.apply(event);
            let has_company = model.live().nth(1).is_some();
            let has_lock = model.holds_of(event.pid).any(|(lock, _)| lock.is_owned());
            if let EventKind::Accesses(log) = &event.kind {
                let allocations = watch::records(log).filter(|it| it.act == Act::Allocate);
                notable.allocators.extend(allocations.map(|it| it.site));
            }
            for record in notable.users(event) {
                for word in words(&record) {
                    let usage = uses.entry(model.locate(event.pid, word)).or_default();
                    usage.is_shared |= *usage.first.get_or_insert(event.pid) != event.pid;
                    usage.is_guarded |= has_lock;
                    usage.is_changed |=
                        has_company && !matches!(record.act, Act::Read | Act::AtomicRead);
                }
            }
        }
        // The runtime notes each use of a POSIX lock as an access, and the lock's deeds say more.
        for event in &trace.events {
            if let EventKind::Placed { lock, address, .. } = event.kind
                && model.lock(lock).is_some_and(|it| it.kind != LockKind::Channel)
            {
                uses.remove(&model.locate(event.pid, address));
            }
        }
        uses.retain(|&location, usage| {
            usage.is_shared && usage.is_changed
                || usage.is_guarded && trace.meta.names.is_number(location as u32)
        });
        notable.locations = uses.into_keys().collect();
        notable
    }

    /// The loads, stores and frees in `event` that the user's own lines make.
    fn users(&self, event: &Event) -> impl Iterator<Item = Record> {
        use Act::*;
        let log = if let EventKind::Accesses(log) = &event.kind { &log[..] } else { &[] };
        watch::records(log).filter(|record| {
            matches!(record.act, Read | Write | AtomicRead | AtomicWrite | AtomicUpdate | Free)
                && self.trace.is_own(record.site)
        })
    }

    /// The notable records in `event`.
    pub(crate) fn among(&self, event: &Event, model: &Model) -> Vec<Record> {
        let is_notable = |word: &u32| self.locations.contains(&model.locate(event.pid, *word));
        let narrow = |record: Record| match words(&record).find(is_notable) {
            _ if record.act == Act::Free => {
                (!self.allocators.contains(&record.site)).then_some(record)
            }
            Some(word) if word > record.address => {
                Some(Record { address: word, bytes: WORD, ..record })
            }
            word => word.map(|_| record),
        };
        self.users(event).filter_map(narrow).collect()
    }
}
