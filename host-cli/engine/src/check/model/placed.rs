//! What events mean for the locks in a program's own memory.
//!
//! Each deed is recorded at the instant at which it takes effect, so nothing here is uncertain. The
//! model takes the deeds as they come: it is the program that they judge, and not the kernel.

use protocol::event::{Deed, Event, EventKind, Wait, WakeCause};
use protocol::lock::LockKind;
use protocol::{LockId, Pid};

use super::{Action, Change, Mode, Model, Observer, Stage};

impl Model {
    pub(crate) fn is_placed(&self, id: LockId) -> bool {
        self.lock(id).is_some_and(|lock| lock.address.is_some())
    }

    /// Applies the changes that `event` stands for. Its task is still as it was before.
    pub(super) fn change_placed(&mut self, event: &Event, observer: &mut impl Observer) {
        let pid = event.pid;
        match event.kind {
            EventKind::Lock { lock, deed, site } => {
                self.follow_deed(lock, pid, deed, site, observer);
            }
            EventKind::Block(Wait::Lock(lock)) if self.is_placed(lock) => {
                let site = self.process(pid).map_or(0, |process| process.last_site);
                let deed = Deed::Waits { shared: false, timed: false };
                if self.waiter_at(lock, pid).is_none() {
                    self.follow_deed(lock, pid, deed, site, observer);
                }
            }
            EventKind::Wake { target, cause } if cause != WakeCause::Served => {
                self.leave_queues(target, observer);
            }
            EventKind::Exit { .. } => self.leave_queues(pid, observer),
            _ => {}
        }
    }

    fn leave_queues(&mut self, pid: Pid, observer: &mut impl Observer) {
        for lock in self.process(pid).map(|process| process.queued.clone()).unwrap_or_default() {
            self.follow_deed(lock, pid, Deed::GivesUp, 0, observer);
        }
    }

    fn follow_deed(
        &mut self,
        lock: LockId,
        pid: Pid,
        deed: Deed,
        site: u32,
        observer: &mut impl Observer,
    ) -> Option<()> {
        let mode = |shared| if shared { Mode::Shared } else { Mode::Exclusive };
        let waiter = self.waiter_at(lock, pid).copied();
        let site = waiter.map_or(site, |waiter| waiter.site);
        let change = |action| Change { lock, pid, site, action };
        let (arrival, slept) = match waiter {
            Some(waiter) => (waiter.since.index, Some(waiter.since.until(self.now))),
            None => (self.now.index, None),
        };
        match deed {
            Deed::Waits { shared, timed } if waiter.is_none() => {
                self.commit(change(Action::Queue(mode(shared))), observer);
                self.locks.get_mut(lock.0)?.queue.back_mut()?.timed = timed;
                return self.processes.get_mut(pid.0).map(|process| process.queued.push(lock));
            }
            Deed::Takes { shared, .. } if waiter.is_some() || self.deepen(lock, pid).is_none() => {
                let mode = mode(shared);
                self.evict(lock, mode, observer);
                self.commit(change(Action::Grant { mode, arrival, slept }), observer);
                self.commit(change(Action::Enter(mode)), observer);
            }
            Deed::Served { .. } => {
                let mode = Mode::Exclusive;
                self.commit(change(Action::Grant { mode, arrival, slept }), observer);
            }
            Deed::GivesUp if waiter.is_some() => self.commit(change(Action::Withdraw), observer),
            Deed::Releases => return self.release(lock, pid, site, observer),
            Deed::Signals { .. } => {
                self.commit(change(Action::BeginRelease(Stage::Releasing)), observer);
                return None;
            }
            _ => return None,
        }
        self.processes.get_mut(pid.0).map(|process| process.queued.retain(|&it| it != lock))
    }

    /// Counts one more taking of a lock that `pid` owns already, if it does.
    fn deepen(&mut self, lock: LockId, pid: Pid) -> Option<()> {
        let lock = self.locks.get_mut(lock.0);
        let lock = lock.filter(|lock| lock.is_owned() && lock.kind != LockKind::Spin)?;
        let hold = lock.holds.iter_mut().find(|hold| hold.pid == pid)?;
        hold.depth = hold.depth.saturating_add(1);
        Some(())
    }

    /// Ends the holds that a new one rules out. A program can open a lock by writing over it.
    fn evict(&mut self, id: LockId, mode: Mode, observer: &mut impl Observer) -> Option<()> {
        let lock = self.lock(id).filter(|lock| lock.is_owned())?;
        let stale = lock.holds.iter().filter(|hold| hold.mode.excludes(mode));
        for (pid, site) in Vec::from_iter(stale.map(|hold| (hold.pid, hold.site))) {
            let action = Action::EndRelease { began: self.now.index };
            self.commit(Change { lock: id, pid, site, action }, observer);
        }
        Some(())
    }

    fn release(
        &mut self,
        id: LockId,
        mut pid: Pid,
        site: u32,
        observer: &mut impl Observer,
    ) -> Option<()> {
        let lock = self.locks.get_mut(id.0)?;
        if lock.is_owned() {
            let own = lock.holds.iter().position(|hold| hold.pid == pid);
            // xv6 takes a spinlock in one process, and releases it in the next to run on that CPU.
            lock.passed_around |= own.is_none() && lock.kind != LockKind::Spin;
            let hold = lock.holds.get_mut(own.unwrap_or(0))?;
            if hold.depth > 1 {
                hold.depth -= 1;
                return None;
            }
            pid = hold.pid;
        }
        let began = self.now.index;
        for action in [Action::BeginRelease(Stage::Releasing), Action::EndRelease { began }] {
            self.commit(Change { lock: id, pid, site, action }, observer);
        }
        Some(())
    }
}
