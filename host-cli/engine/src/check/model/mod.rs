//! Replays events into the state of every process and lock.
//!
//! The events do not show the instant at which a lock changes hands. A process that takes a free
//! lock does so somewhere between its `Call` and its `Return`, and the same goes for a release. So
//! the model keeps apart what is certain from what may be: see [`Stage`] and [`Model::is_busy`].
//! Queues and priorities are exact, because their events are recorded under the lock's spinlock.

mod buffers;
mod change;
mod lock;
mod notable;
mod placed;
mod process;
mod table;
mod words;

use std::collections::BTreeMap;

use protocol::event::{Event, EventKind, PipeAction, Wait};
use protocol::lock::LockKind;
use protocol::{CpuId, LockId, Nanos, Pid, Syscall, abi, limits};

pub(crate) use buffers::Store;
pub(crate) use change::{Action, Change};
pub(crate) use lock::{Hold, Lock, Mode, Stage, Waiter};
pub(crate) use notable::Notable;
pub(crate) use process::{Call, Process, Spin, State};
pub(crate) use table::Table;
pub(crate) use words::tell_complaint;

use crate::trace::{Kind, Names, Trace};

/// More tasks at once than any kernel has. This bounds the work for one event.
const MAX_LIVE: usize = 32 * limits::PROCESSES;
const MAX_LOCK: u32 = LockId::LAB.0 + 2 * limits::CREATED_LOCKS as u32;
/// The program of an xv6 tree, which comes after `init` and the shell.
const TREE_PROGRAM: Pid = Pid(3);

/// The state of a run after some of its events.
#[derive(Clone, Debug, Default)]
pub(crate) struct Model {
    kind: Kind,
    names: Names,
    /// The variables of the locks that have yet to be placed.
    variables: BTreeMap<LockId, String>,
    now: Moment,
    replayed: usize,
    processes: Table<Process>,
    /// The processes that are not gone, by rising pid.
    live: Vec<Pid>,
    /// The index of the `Exit` of each process that is exiting.
    exits: BTreeMap<Pid, usize>,
    locks: Table<Lock>,
    stores: Vec<Store>,
    running: [Pid; limits::CPUS],
}

/// The place of an event in its trace.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moment {
    pub(crate) index: usize,
    pub(crate) time: Nanos,
}

/// Follows a replay.
pub(crate) trait Observer {
    /// `event` is about to be applied.
    fn before(&mut self, _event: &Event, _model: &Model) {}
    /// As a part of the event, `change` is about to be applied to `lock`.
    fn change(&mut self, _change: &Change, _lock: &Lock, _model: &Model) {}
    /// `event` has been applied.
    fn after(&mut self, _event: &Event, _model: &Model) {}
    /// `event` cannot happen in this state, for this reason, and is skipped.
    fn impossible(&mut self, _event: &Event, _reason: &'static str, _model: &Model) {}
}

impl Observer for () {}

impl Moment {
    /// The time from this to `later`.
    pub(crate) fn until(self, later: Moment) -> Nanos {
        Nanos(later.time.0.saturating_sub(self.time.0))
    }
}

impl Model {
    /// The state before the first event of `trace`.
    pub(crate) fn new(trace: &Trace) -> Model {
        let model = Model::named(trace.meta.kind, trace.meta.names.clone());
        Model { variables: trace.lock_variables(), ..model }
    }

    /// A model that knows the names of functions and data, but not yet those of locks.
    pub(crate) fn named(kind: Kind, names: Names) -> Model {
        Model { names, ..Model::of_kind(kind) }
    }

    /// A model that knows no names.
    pub(crate) fn of_kind(kind: Kind) -> Model {
        Model { kind, ..Model::default() }
    }

    /// Applies the next event of the trace.
    pub(crate) fn apply(&mut self, event: &Event) {
        self.apply_observed(event, &mut ());
    }

    /// Like [`apply`](Self::apply), and tells `observer` about each step.
    pub(crate) fn apply_observed(&mut self, event: &Event, observer: &mut impl Observer) {
        self.now = Moment { index: self.replayed, time: event.time.max(self.now.time) };
        self.replayed += 1;
        if let Some(reason) = self.objection(event) {
            return observer.impossible(event, reason, self);
        }
        observer.before(event, self);
        self.change_locks(event, observer);
        self.change_placed(event, observer);
        self.change_buffers(event);
        self.change_processes(event);
        observer.after(event, self);
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    /// Whether this is a sleep lock of an xv6 tree, which a trace shows as a mutex.
    pub(crate) fn is_tree_sleep_lock(&self, lock: &Lock) -> bool {
        self.kind == Kind::Tree && lock.kind == LockKind::Mutex
    }

    /// The process whose exit status is that of the run.
    pub(crate) fn main(&self) -> Pid {
        if self.kind == Kind::Tree { TREE_PROGRAM } else { Pid::FIRST }
    }

    /// Makes a number of an address, which is the same for all who see the same memory there.
    pub(crate) fn locate(&self, pid: Pid, address: u32) -> u64 {
        let is_private = !abi::SHARED.contains(&(address as usize));
        let space = self.process(pid).filter(|_| is_private).map_or(0, |it| it.leader.0);
        u64::from(space) << 33 | u64::from(address)
    }

    /// The latest event.
    pub(crate) fn now(&self) -> Moment {
        self.now
    }

    pub(crate) fn process(&self, pid: Pid) -> Option<&Process> {
        self.processes.get(pid.0)
    }

    /// Every process so far, by rising pid.
    pub(crate) fn processes(&self) -> impl Iterator<Item = &Process> {
        self.processes.values()
    }

    /// The processes that are not gone, by rising pid.
    pub(crate) fn live(&self) -> impl Iterator<Item = &Process> {
        self.live.iter().filter_map(|&pid| self.process(pid))
    }

    /// The call that `pid` is in.
    pub(crate) fn call_of(&self, pid: Pid) -> Option<&Call> {
        self.process(pid)?.call.as_ref()
    }

    pub(crate) fn lock(&self, id: LockId) -> Option<&Lock> {
        self.locks.get(id.0)
    }

    /// Every lock so far, by rising id.
    pub(crate) fn locks(&self) -> impl Iterator<Item = &Lock> {
        self.locks.values()
    }

    /// What `pid` holds or is releasing, the oldest first. A semaphore comes once for each permit.
    pub(crate) fn holds_of(&self, pid: Pid) -> impl Iterator<Item = (&Lock, &Hold)> {
        let held = self.process(pid).map_or(&[][..], |process| &process.held);
        held.iter().filter_map(move |&id| {
            let lock = self.lock(id)?;
            Some((lock, lock.hold_of(pid)?))
        })
    }

    /// Whether `process` keeps a CPU while it is held up, or would on a real machine.
    pub(crate) fn spins(&self, process: &Process) -> bool {
        let lock = process.awaited_lock().and_then(|id| self.lock(id));
        process.held_up_by().is_none() || lock.is_some_and(|lock| lock.kind == LockKind::Spin)
    }

    pub(crate) fn waiter_at(&self, lock: LockId, pid: Pid) -> Option<&Waiter> {
        self.lock(lock)?.queue.iter().find(|waiter| waiter.pid == pid)
    }

    /// The lock that `pid` sleeps or spins for, and its place in the queue.
    pub(crate) fn place_of(&self, pid: Pid) -> Option<(&Lock, &Waiter)> {
        let lock = self.lock(self.process(pid)?.awaited_lock()?)?;
        Some((lock, lock.queue.iter().find(|waiter| waiter.pid == pid)?))
    }

    /// Whether the kernel may have done something to `lock` that no event shows yet.
    pub(crate) fn is_busy(&self, lock: &Lock) -> bool {
        let in_call = |process: &Process| {
            process.waits_for().is_none() && process.call.is_some_and(|call| call.names(lock.id))
        };
        lock.holds.iter().any(|hold| !hold.is_certain()) || self.live().any(in_call)
    }

    /// Why `event` cannot happen now.
    fn objection(&self, event: &Event) -> Option<&'static str> {
        use EventKind::*;
        let actor = self.process(event.pid);
        let awake = actor.is_some_and(|it| matches!(it.state, State::Runnable | State::Running(_)));
        let in_call = actor.is_some_and(|actor| actor.call.is_some());
        let asleep = |pid| self.process(pid).is_some_and(|it| it.waits_for().is_some());
        // A runtime does its locking outside any call, and a signal or a cancellation ends a call
        // with no `Return`.
        let calls_nest = self.kind.is_watched() || actor.is_some_and(|actor| actor.threaded);
        let is_alive = |pid| self.process(pid).is_some_and(|it| it.state != State::Gone);
        match event.kind {
            _ if event.cpu.index() >= limits::CPUS => Some("it is on a CPU that cannot exist"),
            // The end of its process may find a thread asleep.
            Exit { .. } | Gone if calls_nest && is_alive(event.pid) => None,
            Call { .. }
            | Return { .. }
            | Block(_)
            | Exit { .. }
            | Gone
            | Access { .. }
            | Region { .. }
                if !awake =>
            {
                Some("its process is asleep or does not exist")
            }
            Call { .. } if in_call && !calls_nest => Some("its process is still in another call"),
            Return { .. } | Block(_) if !in_call && !calls_nest => {
                Some("its process is in no call")
            }
            Block(Wait::Lock(id)) if self.lock(id).is_none() => Some("its lock does not exist"),
            Wake { target, .. } if !asleep(target) => Some("it wakes a process that is not asleep"),
            // Each pid costs a `fork`, and so an event.
            Spawn { child, .. }
                if child == Pid::KERNEL || child.0 as usize > self.replayed + MAX_LIVE =>
            {
                Some("its pid is out of sequence")
            }
            Spawn { child, .. } if self.process(child).is_some() => Some("its pid is taken"),
            Spawn { .. } if self.live.len() >= MAX_LIVE => Some("there are too many processes"),
            Thread { child } if actor.is_none() || !is_alive(child) => {
                Some("its thread does not exist")
            }
            Placed { lock, .. } if self.lock(lock).is_none() => Some("its lock does not exist"),
            Lock { lock, .. } if !self.is_placed(lock) => Some("its lock is not the program's"),
            Created { lock, .. } if lock.0 as usize > MAX_LOCK as usize + self.replayed => {
                Some("its lock id is out of range")
            }
            Created { lock, .. } if self.is_placed(lock) => None,
            Created { lock, .. } => (self.lock(lock))
                .filter(|old| !old.is_semaphore() || !old.queue.is_empty())
                .map(|_| "its lock exists and is in use"),
            _ => None,
        }
    }

    fn new_call(&self, syscall: Syscall, args: [i32; 2], site: u32) -> Call {
        Call { syscall, args, site, began: self.now, asked: self.now.index, served: false, woke: 0 }
    }

    fn change_processes(&mut self, event: &Event) -> Option<()> {
        let pid = event.pid;
        match event.kind {
            EventKind::Spawn { child, priority } => {
                let mut process = Process::new(child, pid, priority);
                let leader = self.process(pid).and_then(|it| self.process(it.leader));
                process.parent = leader.map_or(pid, |leader| leader.pid);
                process.pipes = leader.map(|it| it.pipes.clone()).unwrap_or_default();
                self.processes.insert(child.0, process);
                self.live.insert(self.live.partition_point(|&other| other < child), child);
            }
            EventKind::Thread { child } => {
                let creator = self.processes.get_mut(pid.0)?;
                creator.threaded = true;
                let (leader, parent) = (creator.leader, creator.parent);
                let thread = self.processes.get_mut(child.0)?;
                (thread.leader, thread.parent, thread.threaded) = (leader, parent, true);
                thread.pipes.clear();
            }
            EventKind::Begins { function } => {
                self.names.function_at(function)?;
                self.processes.get_mut(pid.0)?.function = Some(function);
            }
            EventKind::Placed { lock: id, address, .. } => {
                let lock = self.locks.get_mut(id.0)?;
                lock.address = Some(address);
                lock.variable = self.variables.remove(&id).or(lock.variable.take());
            }
            EventKind::Lock { site, .. } | EventKind::Point { site } if site != 0 => {
                self.sight(pid, site)?;
            }
            EventKind::Called { ref name, site, .. } => {
                let site = if name == "exit" && !self.names.is_exit(site) { 0 } else { site };
                self.sight(pid, site)?.tree_call = Some((name.clone(), site));
            }
            EventKind::Answered { .. } => self.processes.get_mut(pid.0)?.tree_call = None,
            EventKind::Spins { address, site } => {
                self.sight(pid, site)?.spin = Some(Spin { address, site });
            }
            EventKind::Switch => {
                let here = State::Running(event.cpu);
                let old = std::mem::replace(&mut self.running[event.cpu.index()], pid);
                if let Some(old) = self.processes.get_mut(old.0).filter(|old| old.state == here) {
                    old.state = State::Runnable;
                }
                let state = &mut self.processes.get_mut(pid.0)?.state;
                if matches!(state, State::Runnable | State::Running(_)) {
                    *state = here;
                }
            }
            EventKind::Call { call, args, mut site } => {
                // When `main` returns, the C library blames its exit on whatever call came last.
                if (call, self.kind) == (Syscall::Exit, Kind::Posix) && !self.names.is_exit(site) {
                    site = 0;
                }
                let call = self.new_call(call, args, site);
                self.sight(pid, site)?.call = Some(call);
            }
            EventKind::Return { .. } => self.processes.get_mut(pid.0)?.call = None,
            EventKind::Block(wait) => self.processes.get_mut(pid.0)?.state = State::Blocked(wait),
            EventKind::Wake { target, .. } => {
                // One that is woken before its CPU has turned away goes on there, with no `Switch`.
                let cpu = (0..).zip(self.running).find(|&(_, running)| running == target);
                let state = cpu.map_or(State::Runnable, |(cpu, _)| State::Running(CpuId(cpu)));
                self.processes.get_mut(target.0)?.state = state;
                let call = self.processes.get_mut(pid.0)?.call.as_mut()?;
                call.woke = call.woke.saturating_add(1);
            }
            EventKind::Priority { target, base, effective } => {
                let process = self.processes.get_mut(target.0)?;
                (process.base, process.effective) = (base, effective);
                process.reprioritized = self.now.index;
                self.waiter_mut(target)?.priority = effective;
            }
            EventKind::Kill { target } => {
                self.processes.get_mut(target.0)?.killed = true;
                self.waiter_mut(target)?.killed = true;
            }
            EventKind::Exit { status } => {
                self.processes.get_mut(pid.0)?.status = Some(status);
                self.exits.insert(pid, self.now.index);
                self.call_of(pid).filter(|call| call.syscall == Syscall::Exit)?;
                let leader = self.process(pid)?.leader;
                self.processes.get_mut(leader.0)?.status = Some(status);
            }
            EventKind::Gone => {
                let process = self.processes.get_mut(pid.0)?;
                (process.state, process.call, process.pipes) = (State::Gone, None, Vec::new());
                self.live.retain(|&other| other != pid);
            }
            EventKind::Created { lock: id, kind, ref name } => {
                let old = self.locks.insert(id.0, Lock::new(id, kind, name))?;
                let new = self.locks.get_mut(id.0)?;
                (new.restarted, new.address, new.variable) =
                    (self.now.index, old.address, old.variable);
                new.queue = old.queue;
                for hold in old.holds {
                    self.forget(hold.pid, id);
                }
            }
            EventKind::Pipe { pipe, action } => {
                let leader = self.process(pid)?.leader;
                let pipes = &mut self.processes.get_mut(leader.0)?.pipes;
                match action {
                    PipeAction::Opened(end) if pipes.len() < limits::DESCRIPTORS => {
                        pipes.push((pipe, end));
                    }
                    PipeAction::Closed(end) => {
                        pipes.remove(pipes.iter().position(|&open| open == (pipe, end))?);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Some(())
    }

    /// Notes that `pid` has been seen at `site`.
    fn sight(&mut self, pid: Pid, site: u32) -> Option<&mut Process> {
        let process = self.processes.get_mut(pid.0)?;
        process.last_site = site;
        if process.threaded && process.function.is_none() {
            process.function = self.names.caller(site).map(|function| function.code.start);
        }
        Some(process)
    }

    fn waiter_mut(&mut self, pid: Pid) -> Option<&mut Waiter> {
        let lock = self.process(pid)?.awaited_lock()?;
        self.locks.get_mut(lock.0)?.queue.iter_mut().find(|waiter| waiter.pid == pid)
    }
}
