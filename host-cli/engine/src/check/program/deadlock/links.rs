//! On whom a task that is held up depends.

use protocol::Pid;
use protocol::event::{PipeEnd, Wait};
use protocol::lock::LockKind;

use crate::check::model::{Lock, Mode, Model, Process};

/// A task that a waiter depends on.
pub(super) struct Link {
    pub(super) pid: Pid,
    pub(super) role: &'static str,
    /// The site of the call that gave it that role, or 0.
    pub(super) site: u32,
}

pub(super) fn links(model: &Model, process: &Process) -> Vec<Link> {
    let among = |role, keep: &dyn Fn(&Process) -> bool| {
        model.live().filter(|it| keep(it)).map(|it| Link { pid: it.pid, role, site: 0 }).collect()
    };
    let has = |other: &Process, end| {
        model.process(other.leader).is_some_and(|leader| leader.pipes.contains(&end))
    };
    match process.held_up_by() {
        Some(Wait::Lock(id)) => {
            model.lock(id).map(|lock| lock_links(lock, process.pid)).unwrap_or_default()
        }
        Some(Wait::Child) => among("has not exited", &|other| other.parent == process.leader),
        Some(Wait::Thread(thread)) => among("has not ended", &|other| other.pid == thread),
        Some(Wait::PipeData(pipe)) => {
            among("has its write end open", &|other| has(other, (pipe, PipeEnd::Write)))
        }
        Some(Wait::PipeRoom(pipe)) => {
            among("has its read end open", &|other| has(other, (pipe, PipeEnd::Read)))
        }
        _ => Vec::new(),
    }
}

pub(super) fn lock_links(lock: &Lock, waiter: Pid) -> Vec<Link> {
    let signaller = |role| lock.last_signal.map(|(pid, site)| Link { pid, role, site });
    let mut links = Vec::new();
    match lock.kind {
        LockKind::Condvar => links.extend(signaller("last signalled it")),
        LockKind::Channel => links.extend(signaller("last woke it")),
        // Permits that others give are signals, and only the latest taker is of interest.
        LockKind::Semaphore { permits } if permits == 0 || lock.last_signal.is_some() => {
            let latest = lock.holds.back().or(lock.last_hold.as_ref());
            links.extend(latest.map(|it| Link {
                pid: it.pid,
                role: "last took it",
                site: it.site,
            }));
            links.extend(signaller("last released it"));
        }
        _ => {
            for hold in lock.holders() {
                let role = match hold.mode {
                    _ if lock.is_semaphore() => "took it",
                    Mode::Exclusive => "holds it",
                    Mode::Shared => "holds it for reading",
                };
                if links.iter().all(|link: &Link| link.pid != hold.pid) {
                    links.push(Link { pid: hold.pid, role, site: hold.site });
                }
            }
            let reads = lock.queue.iter().any(|it| it.pid == waiter && it.mode == Mode::Shared);
            if reads && lock.holders().all(|hold| hold.mode == Mode::Shared) {
                let writer = lock.live_waiters().find(|it| it.mode == Mode::Exclusive);
                let role = "waits ahead of it to write";
                links = Vec::from_iter(writer.map(|it| Link { pid: it.pid, role, site: 0 }));
            }
        }
    }
    links
}
