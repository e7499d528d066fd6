//! Tells a long-lived VM what the source calls the locks and threads of the run in progress.
//!
//! Only the client that runs a program has its debugging information. The VM keeps the names for
//! the others, which ask with `locks`, `ps` and `top`.

use std::collections::BTreeMap;

use protocol::LockId;
use protocol::event::{Deed, Event, EventKind};
use protocol::limits::NAME_BYTES;
use protocol::snapshot::Labels;

use super::Job;
use crate::check::model::Model;
use crate::trace::{Kind, LockPlace, Names};

/// So many locks and as many threads fit in one request. The latest are named.
const LABELLED: usize = 512;

pub(super) struct Labeller {
    names: Names,
    model: Model,
    /// How many events it has seen.
    followed: usize,
    places: BTreeMap<LockId, LockPlace>,
    told: Labels,
}

impl Labeller {
    /// Nothing if the job has no names to tell.
    pub(super) fn new(job: &Job) -> Option<Labeller> {
        let program = job.user_program()?;
        let names = Some(program.symbols.names().clone()).filter(|names| !names.is_empty())?;
        let model = Model::named(Kind::of_elf(program.executable()), names.clone());
        Some(Labeller {
            names,
            model,
            followed: 0,
            places: BTreeMap::new(),
            told: Labels::default(),
        })
    }

    /// Takes all the events so far, and returns the labels if those have changed.
    pub(super) fn follow(&mut self, events: &[Event]) -> Option<Labels> {
        let mut has_new_lock = false;
        for event in &events[std::mem::replace(&mut self.followed, events.len())..] {
            self.model.apply(event);
            match event.kind {
                EventKind::Placed { lock, address, site } => {
                    let Some(kind) = self.model.lock(lock).map(|it| it.kind) else { continue };
                    self.places.insert(lock, LockPlace { lock, kind, address, site });
                    has_new_lock = true;
                }
                EventKind::Lock { lock, deed: Deed::Destroys, .. } => {
                    self.places.remove(&lock);
                }
                _ => {}
            }
        }
        let cut = |name: &str| name[..name.floor_char_boundary(NAME_BYTES)].to_owned();
        let mut labels = self.told.clone();
        if has_new_lock {
            let places = Vec::from_iter(self.places.values().rev().take(LABELLED).copied());
            let variables = self.names.of_locks(&places);
            labels.locks = variables.iter().map(|(&lock, name)| (lock, cut(name))).collect();
        }
        let threads =
            self.model.live().filter_map(|it| Some((it.pid, self.model.function_of(it.pid)?)));
        labels.threads = threads.take(LABELLED).map(|(pid, name)| (pid, cut(name))).collect();
        (labels != self.told).then(|| {
            self.told = labels.clone();
            labels
        })
    }
}
