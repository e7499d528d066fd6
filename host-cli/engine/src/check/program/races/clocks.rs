//! Happens-before, by vector clocks.

use std::collections::BTreeMap;
use std::ops::Range;

use protocol::event::{Deed, Event, EventKind, PipeAction, WakeCause};
use protocol::lock::LockKind;
use protocol::{LockId, Pid, PipeId, Syscall};

use crate::check::model::{Action, Change, Lock, Mode, Model, Table};
use crate::trace::Kind;

/// How many tasks a clock can tell apart. One that has been waited for frees its place.
const MAX_LANES: usize = 4096;
/// What Linux's `wait` returns when there is no child: minus `ECHILD`.
const NO_CHILD: i64 = -10;

/// For each lane, the latest of its steps that is known to have happened.
#[derive(Clone, Default)]
struct Clock(Vec<u32>);

/// A stretch of one process's life in which it tells nobody anything.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Epoch {
    lane: u32,
    step: u32,
}

/// Something through which processes pass on what they know.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Channel {
    /// What those who had a lock in this mode left behind.
    Lock(LockId, Mode),
    /// What those who took a semaphore down knew, for one who waits until it is zero.
    Taken(LockId),
    /// What those knew who set a System V semaphore of the set with this id before its first use.
    Set(i32),
    /// What the children of this process knew when they ended, for a wait that finds none left.
    Children(Pid),
    Pipe(PipeId),
    /// The integer of `setvar`.
    Variable,
    /// What the threads of this process knew when they ended.
    Process(Pid),
    /// A [location](Model::locate) that is used atomically.
    Memory(u64),
}

struct Thread {
    lane: usize,
    clock: Clock,
}

#[derive(Default)]
pub(super) struct Clocks {
    threads: Table<Thread>,
    channels: BTreeMap<Channel, Clock>,
    lanes: usize,
    /// The last epochs of processes that have been waited for.
    retired: Vec<Epoch>,
}

impl Clock {
    fn join(&mut self, other: &Clock) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        for (mine, &theirs) in self.0.iter_mut().zip(&other.0) {
            *mine = theirs.max(*mine);
        }
    }

    fn covers(&self, epoch: Epoch) -> bool {
        self.0.get(epoch.lane as usize).is_some_and(|&step| step >= epoch.step)
    }
}

impl Thread {
    fn epoch(&self) -> Epoch {
        Epoch { lane: self.lane as u32, step: self.clock.0[self.lane] }
    }

    /// Starts a new epoch, because others may now know of the old one.
    fn advance(&mut self) {
        self.clock.0[self.lane] = self.clock.0[self.lane].saturating_add(1);
    }
}

impl Clocks {
    /// The present epoch of `pid`, and a test of whether another epoch came before it.
    pub(super) fn view(&self, pid: Pid) -> Option<(Epoch, impl Fn(Epoch) -> bool)> {
        let thread = self.threads.get(pid.0)?;
        Some((thread.epoch(), |epoch| thread.clock.covers(epoch)))
    }

    /// Whether there have been too many processes to follow.
    pub(super) fn are_exhausted(&self) -> bool {
        self.lanes > MAX_LANES
    }

    pub(super) fn send(&mut self, pid: Pid, channel: Channel) {
        if let Some(thread) = self.threads.get_mut(pid.0) {
            self.channels.entry(channel).or_default().join(&thread.clock);
            thread.advance();
        }
    }

    pub(super) fn receive(&mut self, pid: Pid, channel: Channel) {
        if let Some((thread, clock)) = self.threads.get_mut(pid.0).zip(self.channels.get(&channel))
        {
            thread.clock.join(clock);
        }
    }

    /// New memory passes on nothing of what went through the old.
    pub(super) fn forget(&mut self, memory: Range<u64>) {
        let channels = Channel::Memory(memory.start)..Channel::Memory(memory.end);
        self.channels.extract_if(channels, |_, _| true).for_each(drop);
    }

    /// Follows the orderings that do not go through one of Turnstile's own locks.
    pub(super) fn follow_event(&mut self, event: &Event, model: &Model) {
        use Syscall::{Getvar, Modvar, Setvar};
        let pid = event.pid;
        let syscall = || model.call_of(pid).map(|call| call.syscall);
        match event.kind {
            EventKind::Spawn { child, .. } => self.fork(pid, child),
            EventKind::Call { call: Setvar | Modvar, .. } => self.send(pid, Channel::Variable),
            EventKind::Return { value } => match (syscall(), u32::try_from(value)) {
                (Some(Getvar | Modvar), _) => self.receive(pid, Channel::Variable),
                (Some(Syscall::Wait), Ok(child)) => self.reap(pid, Pid(child)),
                (Some(Syscall::Wait), _) if value == NO_CHILD => {
                    let leader = model.process(pid).map_or(pid, |it| it.leader);
                    self.receive(pid, Channel::Children(leader));
                }
                _ => {}
            },
            EventKind::Joined { thread } => self.reap(pid, thread),
            EventKind::Exit { .. } => {
                let Some(thread) = model.process(pid) else { return };
                if thread.leader != pid {
                    self.send(pid, Channel::Process(thread.leader));
                }
                if model.kind() == Kind::Posix {
                    self.send(pid, Channel::Children(thread.parent));
                }
            }
            EventKind::Lock { lock, deed, .. } => {
                if let Some(lock) = model.lock(lock) {
                    self.follow_deed(pid, deed, lock, syscall());
                }
            }
            EventKind::Call { call: Syscall::Semget, args: [set, _], .. } => {
                self.send(pid, Channel::Set(set));
            }
            EventKind::Created { lock, .. } if syscall() == Some(Syscall::Semop) => {
                let set = model.call_of(pid).map(|call| Channel::Set(call.args[0]));
                if let Some(clock) = set.and_then(|set| self.channels.get(&set)).cloned() {
                    self.channels.insert(Channel::Lock(lock, Mode::Exclusive), clock);
                }
            }
            EventKind::Pipe { pipe, action } => match action {
                PipeAction::Read(_) => self.receive(pid, Channel::Pipe(pipe)),
                PipeAction::Opened(_) => {}
                _ => self.send(pid, Channel::Pipe(pipe)),
            },
            EventKind::Wake { target, cause: WakeCause::Served }
                if matches!(syscall(), Some(Syscall::CondSignal | Syscall::CondBroadcast)) =>
            {
                self.pass(pid, target);
            }
            EventKind::Call { call: Syscall::BarrierWait, args, .. } => {
                let id = Syscall::BarrierWait.lock(args[0]).and_then(|id| model.lock(id));
                if let Some(barrier) = id.filter(|lock| lock.suits(Syscall::BarrierWait)) {
                    self.send(pid, Channel::Lock(barrier.id, Mode::Exclusive));
                }
            }
            // The first release of a semaphore may be what creates it.
            EventKind::Created { lock, .. } if syscall() == Some(Syscall::SemRelease) => {
                self.send(pid, Channel::Lock(lock, Mode::Exclusive));
            }
            _ => {}
        }
    }

    /// Follows the orderings that go through a lock. Readers learn nothing from other readers.
    pub(super) fn follow_change(&mut self, change: &Change, lock: &Lock) {
        let pid = change.pid;
        match change.action {
            _ if lock.kind == LockKind::Condvar => {}
            Action::BeginRelease(_) => self.release(pid, lock),
            Action::Grant { mode, .. } => self.take(pid, lock, mode),
            _ => {}
        }
    }

    fn follow_deed(&mut self, pid: Pid, deed: Deed, lock: &Lock, call: Option<Syscall>) {
        let is_barrier = matches!(lock.kind, LockKind::Barrier { .. });
        match deed {
            Deed::Takes { .. } if call == Some(Syscall::Semop) => {
                self.take(pid, lock, Mode::Exclusive);
                self.send(pid, Channel::Taken(lock.id));
            }
            Deed::Looks if call == Some(Syscall::Semop) => {
                self.receive(pid, Channel::Taken(lock.id))
            }
            // The last to arrive at a barrier passes it without a wait.
            Deed::Releases if is_barrier => {
                self.release(pid, lock);
                self.take(pid, lock, Mode::Exclusive);
            }
            Deed::Releases => self.release(pid, lock),
            Deed::Takes { shared: true, .. } => self.take(pid, lock, Mode::Shared),
            Deed::Takes { .. } => self.take(pid, lock, Mode::Exclusive),
            Deed::Served { by } => self.pass(by, pid),
            _ => {}
        }
    }

    fn release(&mut self, pid: Pid, lock: &Lock) {
        let mode = lock.hold_of(pid).map_or(Mode::Exclusive, |hold| hold.mode);
        self.send(pid, Channel::Lock(lock.id, mode));
    }

    fn take(&mut self, pid: Pid, lock: &Lock, mode: Mode) {
        self.receive(pid, Channel::Lock(lock.id, Mode::Exclusive));
        if mode == Mode::Exclusive {
            self.receive(pid, Channel::Lock(lock.id, Mode::Shared));
        }
    }

    fn pass(&mut self, from: Pid, to: Pid) {
        let clock = self.tell(from);
        if let Some(thread) = self.threads.get_mut(to.0) {
            thread.clock.join(&clock);
        }
    }

    /// What `pid` knows, for passing on.
    fn tell(&mut self, pid: Pid) -> Clock {
        let Some(thread) = self.threads.get_mut(pid.0) else { return Clock::default() };
        let clock = thread.clock.clone();
        thread.advance();
        clock
    }

    fn fork(&mut self, parent: Pid, child: Pid) {
        let mut clock = self.tell(parent);
        // A child that comes after all of a dead process can carry on in its lane.
        let lane = match self.retired.iter().position(|&last| clock.covers(last)) {
            Some(place) => self.retired.swap_remove(place).lane as usize,
            None => {
                self.lanes += 1;
                self.lanes - 1
            }
        };
        clock.0.resize(clock.0.len().max(lane + 1), 0);
        let mut thread = Thread { lane, clock };
        thread.advance();
        self.threads.insert(child.0, thread);
    }

    fn reap(&mut self, parent: Pid, child: Pid) {
        self.receive(parent, Channel::Process(child));
        if let Some(dead) = self.threads.remove(child.0)
            && let Some(thread) = self.threads.get_mut(parent.0)
        {
            thread.clock.join(&dead.clock);
            self.retired.push(dead.epoch());
        }
    }
}
