//! Gathers what a run produced: its output, its files and the use of each lock.

use std::collections::BTreeMap;

use protocol::event::{Deed, Event, EventKind};
use protocol::snapshot::Durations;
use protocol::{LockId, Nanos, Pid};

use super::inquiry::{CaseFile, Inquiry, Scene};
use super::model::{Action, Change, Lock, Table};
use super::{LockReport, SpinlockReport, Times, Usage, WaiterReport};

#[derive(Default)]
pub(super) struct Statistics {
    output: Vec<u8>,
    files: BTreeMap<String, Vec<u8>>,
    locks: Table<History>,
    spinlocks: Vec<SpinlockReport>,
    unwatched: Vec<LockId>,
}

#[derive(Default)]
struct History {
    grants: Vec<Pid>,
    contentions: u64,
    waits: Samples,
    holds: Samples,
}

#[derive(Default)]
struct Samples {
    durations: Durations,
    count: u64,
}

impl Samples {
    fn add(&mut self, Nanos(length): Nanos) {
        let Durations { min, max, total } = &mut self.durations;
        *min = if self.count == 0 { length } else { length.min(*min) };
        *max = length.max(*max);
        *total = total.saturating_add(length);
        self.count += 1;
    }

    fn times(&self) -> Times {
        Times::new(self.durations, self.count)
    }
}

impl Times {
    fn new(Durations { min, max, total }: Durations, count: u64) -> Self {
        Times { min, mean: total.checked_div(count).unwrap_or(0), max, total }
    }
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into_owned())
}

impl Inquiry for Statistics {
    fn before(&mut self, event: &Event, _: Scene) {
        match &event.kind {
            EventKind::Output(bytes) => self.output.extend(bytes),
            EventKind::File { name, bytes } => {
                self.files.entry(name.clone()).or_default().extend(bytes)
            }
            EventKind::Lock { lock, deed: Deed::Unwatched, .. } => self.unwatched.push(*lock),
            EventKind::Spinlock(stats) => self.spinlocks.push(SpinlockReport {
                name: stats.name.clone(),
                usage: Usage {
                    acquisitions: stats.acquisitions,
                    contentions: stats.contentions,
                    wait_ns: Times::new(stats.wait, stats.acquisitions),
                    hold_ns: Times::new(stats.hold, stats.acquisitions),
                },
            }),
            _ => {}
        }
    }

    fn change(&mut self, change: &Change, lock: &Lock, scene: Scene) {
        let history = self.locks.entry(lock.id.0);
        match change.action {
            Action::Queue(_) => history.contentions += 1,
            Action::Grant { slept, .. } => {
                history.grants.push(change.pid);
                history.waits.add(slept.unwrap_or_default());
            }
            Action::BeginRelease(_) => {
                if let Some(hold) = lock.hold_ended_by(change.pid) {
                    history.holds.add(hold.since.until(scene.model.now()));
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, scene: Scene, file: &mut CaseFile) {
        let Statistics { output, files, mut locks, spinlocks, unwatched } = std::mem::take(self);
        let (model, report) = (scene.model, &mut file.report);
        report.output = text(output);
        report.files = files.into_iter().map(|(name, bytes)| (name, text(bytes))).collect();
        report.spinlocks = spinlocks;
        report.processes = model.processes().count();
        report.threads = model.processes().filter(|process| process.threaded).count();
        report.notes.extend(unwatched.first().and_then(|&id| model.lock(id)).map(|lock| {
            let others = if unwatched.len() > 1 { ", like others," } else { "" };
            format!("{lock}{others} was used so often that only the waits for it were recorded after a while")
        }));
        report.exit_status = model.process(model.main()).and_then(|process| process.status);
        report.ticks = model.now().time.ticks().0;
        for lock in model.locks() {
            let History { grants, contentions, waits, holds } =
                locks.remove(lock.id.0).unwrap_or_default();
            let waiters = lock.serving_order().into_iter().map(|waiter| WaiterReport {
                pid: waiter.pid,
                priority: lock.rank(&waiter),
                waited_ticks: waiter.since.until(model.now()).ticks().0,
            });
            report.locks.push(LockReport {
                id: lock.id,
                name: if lock.address.is_some() { lock.label() } else { lock.name.clone() },
                variable: lock.variable.clone(),
                kind: lock.kind.name(),
                holders: lock.holders().map(|hold| hold.pid).collect(),
                waiters: waiters.collect(),
                grants,
                usage: Usage {
                    acquisitions: waits.count,
                    contentions,
                    wait_ns: waits.times(),
                    hold_ns: holds.times(),
                },
            });
        }
    }
}
