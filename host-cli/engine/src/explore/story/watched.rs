//! Puts the events of a watched program into words.
//!
//! Only the user's own lines are told. All that xv6 or a library does for one of them is one deed.

use protocol::event::{Deed, Event, EventKind, Wait, WakeCause};
use protocol::lock::LockKind;
use protocol::watch::{Act, Record};
use protocol::{LockId, Pid, Syscall};

use super::deeds::{Teller, quote};
use crate::check::model::{Store, tell_complaint};
use crate::trace::Kind;

/// What a task has read since it last changed anything.
#[derive(Default)]
pub(super) struct Polling {
    /// Those reads whose memory has not changed since.
    reads: Vec<Record>,
    spins: bool,
}

/// The syscalls of xv6 whose effects are events of their own, or of no interest.
const TELL_THEMSELVES: [&str; 10] =
    ["fork", "exit", "wait", "kill", "write", "sleep", "pause", "getpid", "uptime", "sbrk"];

/// How many reads are remembered.
const POLLED: usize = 16;

impl Teller<'_> {
    /// Tells `event`, unless it is of a kind that every program has.
    pub(super) fn follow_watched(&mut self, event: &Event, next: Option<&EventKind>) -> Option<()> {
        let (pid, trace) = (event.pid, self.trace);
        if matches!(
            event.kind,
            EventKind::Accesses(_) | EventKind::Point { .. } | EventKind::Switch
        ) {
            self.giver = None;
        }
        match event.kind {
            EventKind::Accesses(_) => {
                for record in self.notable.among(event, &self.model) {
                    self.access(pid, &record);
                }
            }
            EventKind::Lock { lock, deed, site } => drop(self.deed(pid, lock, deed, site)),
            EventKind::Wake { target, cause } => drop(self.wake(target, cause)),
            EventKind::Block(Wait::Lock(lock)) if self.model.is_placed(lock) => {}
            EventKind::Block(Wait::Futex(_) | Wait::Quiet) => {}
            EventKind::Spawn { child, .. } if next == Some(&EventKind::Thread { child }) => {
                self.say(pid, self.site_of(pid), format!("starts thread {child}"));
            }
            EventKind::Joined { thread } => {
                self.say(pid, self.site_of(pid), format!("joins thread {thread}"));
            }
            EventKind::Created { .. } if matches!(next, Some(EventKind::Placed { .. })) => {}
            EventKind::Shared { .. } => {}
            EventKind::Called { ref name, site, .. }
                if !TELL_THEMSELVES.contains(&name.as_str()) =>
            {
                self.say(pid, site, format!("calls {name}"));
            }
            EventKind::Answered { value: value @ ..0 } => {
                let (name, site) = self.model.process(pid)?.tree_call.clone()?;
                self.say(pid, site, format!("gets {value} from {name}"));
            }
            EventKind::Output(ref bytes) => self.print(pid, bytes),
            // The end of its process takes a thread with it, which is no deed of either.
            EventKind::Kill { target } if self.model.process(target)?.threaded => {}
            EventKind::Exit { .. }
                if self.model.process(pid).is_some_and(|it| it.killed && it.threaded) => {}
            EventKind::Spins { .. } => {
                let polling = self.polling.entry(pid).or_default();
                if !std::mem::replace(&mut polling.spins, true) {
                    match polling.reads.last().copied() {
                        Some(read) => self.say(
                            pid,
                            read.site,
                            format!("spins on {}", self.model.name_of(&read)),
                        ),
                        None => self.say(pid, self.site_of(pid), "spins".to_owned()),
                    }
                }
            }
            // Its last line is not where a thread ends.
            EventKind::Exit { .. }
                if self.model.call_of(pid).is_some_and(|it| it.syscall == Syscall::ExitThread) =>
            {
                self.say(pid, 0, "ends".to_owned());
            }
            // These belong to a runtime or to a contract's driver.
            EventKind::Block(_) | EventKind::Return { .. } | EventKind::Created { .. }
                if self
                    .model
                    .call_of(pid)
                    .is_some_and(|it| trace.source_of_call(it.site).is_none())
                    && trace.meta.kind != Kind::Tree => {}
            EventKind::Flushed { .. } => {
                let store = self.model.buffered().iter().find(|store| store.pid == pid).copied();
                if let Some(Store { record, .. }) =
                    store.filter(|it| self.missed.contains(&it.since))
                {
                    let phrase =
                        format!("(its store to {} reaches memory)", self.model.name_of(&record));
                    self.add(pid, trace.source_of_call(record.site), phrase);
                }
            }
            EventKind::Complaint { about, ref text, ref sites, .. } => {
                let site = sites.iter().copied().find(|&site| self.trace.is_own(site));
                self.say(pid, site.unwrap_or(self.site_of(pid)), tell_complaint(about, text));
                // The finding has the message.
                self.deeds.last_mut()?.hush();
            }
            _ => return None,
        }
        Some(())
    }

    /// The site of the call that `pid` is in, or else where it was last seen.
    pub(super) fn site_of(&self, pid: Pid) -> u32 {
        let Some(process) = self.model.process(pid) else { return 0 };
        process.call_sites().find(|&it| self.trace.is_own(it)).unwrap_or(process.last_site)
    }

    fn say(&mut self, pid: Pid, site: u32, phrase: String) {
        self.catch_up(pid);
        self.add(pid, self.trace.source_of_call(site), phrase);
    }

    /// Tells what was done to `pid` while it slept, now that it runs.
    pub(super) fn catch_up(&mut self, pid: Pid) {
        if let Some((site, phrase)) = self.untold.remove(&pid) {
            self.add(pid, self.trace.source_of_call(site), phrase);
        }
    }

    /// Tells output by the line, since xv6 writes it by the byte.
    fn print(&mut self, pid: Pid, bytes: &[u8]) {
        let line = self.printing.entry(pid).or_default();
        line.extend(bytes);
        if bytes.len() > 1 || line.ends_with(b"\n") {
            let words = quote(&std::mem::take(line));
            let site = Some(self.site_of(pid)).filter(|&site| self.trace.is_own(site));
            self.say(pid, site.unwrap_or(0), words);
        }
    }

    fn access(&mut self, pid: Pid, record: &Record) {
        if matches!(record.act, Act::Read | Act::AtomicRead) {
            let Polling { reads, spins } = self.polling.entry(pid).or_default();
            if !reads.contains(record) {
                reads.drain(..reads.len().saturating_sub(POLLED));
                reads.push(*record);
            } else if *spins {
                return;
            }
        } else {
            self.polling.remove(&pid);
            self.polling
                .values_mut()
                .for_each(|it| it.reads.retain(|read| read.address != record.address));
        }
        self.say(pid, record.site, self.model.tell_access(pid, record));
        let name = self.model.name_of(record);
        self.deeds.last_mut().into_iter().for_each(|deed| deed.join_update(&name));
        let Some(&store) = self.model.missed_by(pid, record) else { return };
        self.missed.push(store.since);
        let source = self.trace.source_of_call(store.record.site);
        let written = format!("writes {}", self.model.name_of(&store.record));
        let own =
            self.deeds.iter_mut().rfind(|deed| deed.pid == store.pid && deed.source == source);
        own.into_iter().for_each(|deed| deed.stress(&written, " into its store buffer"));
        self.deeds.last_mut().into_iter().for_each(|deed| deed.matters = true);
    }

    fn deed(&mut self, pid: Pid, id: LockId, deed: Deed, site: u32) -> Option<()> {
        let lock = self.model.lock(id)?;
        let waiter = self.model.waiter_at(id, pid);
        let site = waiter.map_or(site, |waiter| waiter.site);
        let phrase = self.model.tell_deed(pid, lock, deed);
        let giver = self.giver.filter(|&(_, given)| given == id && waiter.is_some());
        let waker = if let Deed::Served { by } = deed { Some(by) } else { giver.map(|it| it.0) };
        let waker = waker.filter(|&waker| waker != pid);
        if matches!(deed, Deed::Releases | Deed::Signals { .. }) {
            self.giver = Some((pid, id));
        }
        match deed {
            Deed::GivesUp | Deed::Unwatched => {}
            Deed::Takes { .. } | Deed::Served { .. }
                if waker.is_some() || self.model.process(pid)?.waits_for().is_some() =>
            {
                self.untold.insert(pid, (site, phrase));
                self.deeds.iter_mut().rfind(|it| Some(it.pid) == waker)?.wakes(pid);
            }
            Deed::Takes { .. } | Deed::Releases if !self.trace.is_own(site) => {}
            Deed::Releases if lock.kind == LockKind::Channel => {}
            _ => self.say(
                pid,
                if self.trace.is_own(site) { site } else { self.site_of(pid) },
                phrase,
            ),
        }
        Some(())
    }

    /// Notes why a wait for one of the program's locks ended with nothing.
    fn wake(&mut self, target: Pid, cause: WakeCause) -> Option<()> {
        let process = self.model.process(target)?;
        let Wait::Lock(id) = process.waits_for()? else { return None };
        let lock = self.model.lock(id).filter(|lock| lock.address.is_some())?;
        let phrase = match (cause, lock.kind) {
            (WakeCause::Timer, _) => format!("times out on {}", lock.brief()),
            (WakeCause::Interrupted, LockKind::Condvar) => {
                format!("wakes from {} with no signal (a spurious wake-up)", lock.brief())
            }
            (WakeCause::Interrupted, _) => format!("is interrupted at {}", lock.brief()),
            _ => return None,
        };
        self.untold.insert(target, (process.last_site, phrase));
        Some(())
    }
}
