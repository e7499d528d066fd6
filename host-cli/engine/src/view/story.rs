//! Picks out what a newcomer should be told about a run, beside the checker's findings.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use protocol::event::{Event, EventKind, Wait};
use protocol::lock::LockKind;
use protocol::{LockId, Nanos, Pid, Priority};
use serde::Serialize;

use super::timeline::{LockHistory, Timeline};
use super::words::duration;
use crate::check::model::{Model, Observer, Process, State};
use crate::check::{LockReport, Report};

/// How many locks get a remark, and how many of a lock's grants it lists.
const LOCKS: usize = 2;
const GRANTS: usize = 12;

/// A few sentences, and the moment that shows them best.
#[derive(Debug, Serialize)]
pub(super) struct Remark {
    pub(super) title: &'static str,
    pub(super) text: String,
    pub(super) event: usize,
}

/// The most telling remark comes first.
pub(super) fn tell(events: &[Event], timeline: &Timeline, report: &Report) -> Vec<Remark> {
    let (mut model, mut priorities) = (Model::default(), Priorities::default());
    if events.iter().any(|event| matches!(event.kind, EventKind::Priority { .. })) {
        events.iter().for_each(|event| model.apply_observed(event, &mut priorities));
    }
    let worst = priorities.inversions.into_iter().max_by_key(|(_, (nanos, _))| *nanos);
    let inversion = worst.filter(|(_, (nanos, _))| *nanos >= Nanos::TICK.0);
    let inversion = inversion.and_then(|(inversion, extent)| inversion.remark(extent, &model));

    // In a deadlock the finding says it all.
    let contended = |lock: &&LockReport| lock.usage.contentions > 0 && report.deadlock.is_none();
    let mut locks: Vec<_> = report.locks.iter().filter(contended).collect();
    locks.sort_by_key(|lock| Reverse(lock.usage.wait_ns.total));
    let queues = locks.into_iter().take(LOCKS).filter_map(|lock| {
        queueing(lock, timeline.locks.iter().find(|history| history.id == lock.id)?, timeline)
    });
    inversion.into_iter().chain(priorities.inheritance).chain(queues).collect()
}

fn queueing(lock: &LockReport, history: &LockHistory, timeline: &Timeline) -> Option<Remark> {
    let (from, queue) = history.queue.versions().min_by_key(|(_, queue)| Reverse(queue.len()))?;
    // While the queue is at its longest, the moment that lasts longest.
    let delays = &timeline.events.delays;
    let until = history.queue.versions().map(|(moment, _)| moment).find(|&moment| moment > from);
    let event =
        (from..until.unwrap_or(delays.len())).max_by_key(|moment| delays.get(moment + 1))?;
    let mut text = format!("The {} {}.", history.title, history.rule);
    if !matches!(history.kind, LockKind::Condvar | LockKind::Channel | LockKind::Barrier { .. }) {
        let grants: Vec<_> = lock.grants.iter().take(GRANTS).map(Pid::to_string).collect();
        let more = if lock.grants.len() > GRANTS { " and so on" } else { "" };
        text += &format!(" It went to {} {}{more}.", timeline.noun(), grants.join(" → "));
    }
    text += &format!(" Its queue grew to {}", queue.len());
    // Only waits that ended are measured.
    text += &match lock.usage.wait_ns.max {
        0 => ".".to_owned(),
        longest => format!(", and the longest wait was {}.", duration(longest)),
    };
    Some(Remark { title: "Who waited", text, event })
}

/// Looks for priority inversion, and for its cure.
#[derive(Default)]
struct Priorities {
    time: Nanos,
    /// For how many nanoseconds each went on, and a moment in it.
    inversions: BTreeMap<Inversion, (u64, usize)>,
    inheritance: Option<Remark>,
}

/// `high` waits for `lock`, whose holder `low` is kept off the CPU by `medium`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Inversion {
    lock: LockId,
    high: (Priority, Pid),
    medium: (Priority, Pid),
    low: (Priority, Pid),
}

impl Observer for Priorities {
    fn before(&mut self, _: &Event, model: &Model) {
        let now = model.now();
        let passed = now.time.0 - std::mem::replace(&mut self.time, now.time).0;
        for inversion in model.live().filter_map(|high| Inversion::of(high, model)) {
            self.inversions.entry(inversion).or_insert((0, now.index - 1)).0 += passed;
        }
    }

    fn after(&mut self, event: &Event, model: &Model) {
        // The moment shows more once the lender is in the queue.
        if let EventKind::Block(Wait::Lock(id)) = event.kind
            && self.inheritance.is_none()
            && let Some(lock) = model.lock(id).filter(|lock| lock.kind == LockKind::Inherit)
            && let Some(holder) = lock.holders().next().and_then(|hold| model.process(hold.pid))
            && let Some(lender) = model.process(event.pid)
            && holder.effective == lender.effective
            && holder.effective.outranks(holder.base)
        {
            let (Process { pid, base, effective, .. }, lender) = (holder, lender.pid);
            let text = format!(
                "Process {lender} (priority {effective}) waited for {lock}, which process {pid} \
                 (priority {base}) held. Process {pid} inherited priority {effective} for that time, \
                 so no process in between could keep it off the CPU."
            );
            let event = model.now().index;
            self.inheritance = Some(Remark { title: "Priority inheritance", text, event });
        }
    }
}

impl Inversion {
    fn of(high: &Process, model: &Model) -> Option<Inversion> {
        let lock = model.lock(high.awaited_lock()?).filter(|lock| lock.kind.is_mutex())?;
        let low = model.process(lock.holders().next()?.pid)?;
        if low.state != State::Runnable || !high.effective.outranks(low.effective) {
            return None;
        }
        let medium = model.live().find(|it| {
            matches!(it.state, State::Running(_))
                && it.effective.outranks(low.effective)
                && high.effective.outranks(it.effective)
        })?;
        let [high, medium, low] = [high, medium, low].map(|it| (it.effective, it.pid));
        Some(Inversion { lock: lock.id, high, medium, low })
    }

    fn remark(self, (nanos, event): (u64, usize), model: &Model) -> Option<Remark> {
        let Inversion { high: (top, high), medium: (middle, medium), low: (bottom, low), .. } =
            self;
        let text = format!(
            "Process {high} (priority {top}) waited for {}, which process {low} (priority {bottom}) \
             held. Process {low} was ready to go on, but process {medium} (priority {middle}) had \
             the CPU for {}. So the most urgent of the three waited for a less urgent one that it \
             needed nothing from.",
            model.lock(self.lock)?,
            duration(nanos),
        );
        Some(Remark { title: "Priority inversion", text, event })
    }
}
