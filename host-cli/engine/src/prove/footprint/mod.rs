//! Reads from a run's events what each step did that another task could notice.
//!
//! To leave something out here makes proofs unsound, and to put in too much only makes them slow. So
//! whatever is not known to be harmless makes its step opaque: it then depends on every other.
//!
//! A step must also depend on those that it *could* have met. A `fork` that came after another
//! thread's end found no such thread, but an earlier one would have.

mod calls;
mod locks;
mod memory;

use std::collections::{BTreeSet, HashMap};
use std::mem;

use protocol::event::{Event, EventKind, Wait, WakeCause};
use protocol::guide::{Actor, Guide, Memory};
use protocol::lock::LockKind;
use protocol::{LockId, Pid, Syscall, abi, watch};

use super::search::{Class, Effect, Mode, Op, Step, Thing};
use crate::trace::{Kind, Trace};

/// Follows one run.
pub(super) struct Footprints<'a> {
    trace: &'a Trace,
    guide: &'a Guide,
    /// Whether the order of whole lines of output matters.
    is_output_ordered: bool,
    step: Step,
    tasks: HashMap<Pid, Task>,
    locks: HashMap<LockId, Lock>,
    /// The locks that have an address, by that.
    placed: HashMap<u32, LockId>,
    /// Whether a signal may be on its way, which any step could be the one to notice.
    has_signals: bool,
    /// Whether the present step ends or interrupts other tasks' waits.
    disturbs: bool,
    /// Whether it ends other tasks, or copies or unmaps their memory, wherever they are.
    cuts_in: bool,
    /// Whether an earlier step has, or has looked into a tree's spinlock.
    has_cut_in: bool,
    /// Whether it is the first to use some lock of a POSIX program.
    marks: bool,
}

#[derive(Default)]
struct Task {
    /// The first task of its process, unless that is itself.
    leader: Option<Pid>,
    has_exited: bool,
    is_joined: bool,
    /// The call that it is in.
    call: Option<(Syscall, [i32; 2])>,
    wait: Option<Wait>,
    /// Turnstile's own locks that it holds, which its exit hands on.
    owned: Vec<LockId>,
    /// How many more locks and permits it has asked for than it has given up.
    held: i32,
    /// The pages in which its accesses have begun.
    pages: BTreeSet<u32>,
}

#[derive(Clone, Copy)]
struct Lock {
    kind: LockKind,
    /// Where it lies, unless it is one of Turnstile's own.
    place: Option<(Pid, u32)>,
}

impl<'a> Footprints<'a> {
    pub(super) fn new(trace: &'a Trace, guide: &'a Guide, is_output_ordered: bool) -> Self {
        let (tasks, locks, placed, has_signals, marks) = Default::default();
        let (disturbs, cuts_in, has_cut_in) = Default::default();
        let step = empty(Actor::Task(Pid::KERNEL));
        Footprints {
            trace,
            guide,
            is_output_ordered,
            step,
            tasks,
            locks,
            placed,
            has_signals,
            disturbs,
            cuts_in,
            has_cut_in,
            marks,
        }
    }

    /// Begins a step of `actor`, and returns the one before.
    pub(super) fn turn_to(&mut self, actor: Actor) -> Step {
        self.has_cut_in |= self.cuts_in;
        self.step.opaque |=
            self.has_signals | mem::take(&mut self.disturbs) | mem::take(&mut self.cuts_in);
        if mem::take(&mut self.marks) {
            self.add(Op::at(Thing::Marks, 0, Mode::Read, Class::Aside));
        }
        // Where a step stops depends on whether its task has stores in its buffer.
        if self.guide.conditions.memory == Memory::Tso {
            self.add(Op::at(Thing::Buffers, self.step.actor.task().0, Mode::Read, Class::Aside));
        }
        let before = mem::replace(&mut self.step, empty(actor));
        let pid = actor.task();
        if let Actor::Flush(_) = actor {
            return before;
        }
        let task = self.task(pid);
        let (call, wait) = (task.call, task.wait.take());
        match (call, wait) {
            (_, Some(wait)) if actor != Actor::Task(pid) => self.wait(wait),
            (Some((Syscall::CondWait, [cond, mutex])), Some(Wait::Lock(id)))
                if id.0 == cond as u32 =>
            {
                self.lock(LockId(mutex as u32), Mode::Request);
            }
            // It has been handed what it waited for.
            (_, None | Some(Wait::Lock(_) | Wait::Thread(_) | Wait::Timer(_))) => {}
            (_, Some(wait)) => self.wait(wait),
        }
        before
    }

    /// Prepares to end the present step halfway, and returns the actor that stands for its rest.
    pub(super) fn split(&mut self) -> Actor {
        // Nobody can come between the halves, so the first has to stand for both.
        self.step.opaque = true;
        Actor::Whom(self.step.actor.task())
    }

    /// Has the present step end the run. All that others lose by that is what they would have shown.
    pub(super) fn cut_off(&mut self) {
        (self.disturbs, self.cuts_in) = (false, false);
        self.write(Thing::Output, 0);
        self.write(Thing::Regions, 0);
    }

    /// Has the present step change what a rule or an outcome depends on.
    pub(super) fn show(&mut self, thing: Thing) {
        self.write(thing, 0);
    }

    /// Whether something can come between two plain accesses although they are in no race.
    pub(super) fn has_interruptions(&self) -> bool {
        self.has_signals || self.has_cut_in
    }

    /// How many tasks there have been.
    pub(super) fn tasks(&self) -> usize {
        self.tasks.keys().filter(|&&pid| pid != Pid::KERNEL).count()
    }

    pub(super) fn observe(&mut self, event: &Event) {
        let pid = event.pid;
        match event.kind {
            EventKind::Accesses(ref log) => watch::records(log).for_each(|it| self.record(pid, it)),
            EventKind::Access { address, pc, .. } => {
                // What cannot be decoded may do anything to a whole vector.
                let access = self.trace.sites.get(&pc).and_then(|site| site.access);
                let (width, writes) = access.map_or((64, true), |it| (it.width, it.writes));
                let class = match access.is_some_and(|it| it.atomic) {
                    true => Class::Sync,
                    false => Class::Plain { pc, point: true },
                };
                self.data(pid, address, width.into(), writes, class);
            }
            EventKind::Buffered { .. } => self.write(Thing::Buffers, pid.0),
            EventKind::Flushed { address, bytes, .. } => {
                self.write(Thing::Buffers, pid.0);
                self.memory(pid, address, bytes.into(), Mode::Write, Class::Aside);
            }
            EventKind::Call { call, args, .. } => {
                self.task(pid).call = Some((call, args));
                self.call(pid, call, args);
            }
            EventKind::Return { value } => self.finish_call(pid, value),
            EventKind::Output(ref bytes) => {
                self.task(pid).call.take_if(|(call, _)| *call == Syscall::Write);
                self.add(Op::at(Thing::Files, 0, Mode::Read, Class::Aside));
                // Whole lines may come in any order, unless a rule or an outcome depends on it.
                let is_free = !self.is_output_ordered && bytes.ends_with(b"\n");
                let mode = if is_free { Mode::Release } else { Mode::Write };
                self.add(Op::at(Thing::Output, 0, mode, Class::Aside));
                self.effect(Effect::Shows);
            }
            EventKind::Region { .. } => self.effect(Effect::Shows),
            EventKind::Pipe { .. } => self.sync(Thing::Files, 0, Mode::Write),
            EventKind::Created { lock, kind, .. } => {
                self.locks.insert(lock, Lock { kind, place: None });
            }
            EventKind::Placed { lock, address, .. } => {
                let space = self.space(pid, address);
                self.placed.insert(address, lock);
                self.marks |= self.trace.meta.kind == Kind::Posix;
                self.locks.entry(lock).and_modify(|lock| lock.place = Some((space, address)));
            }
            // What it does for a sleeper is part of its own deed.
            EventKind::Lock { .. } if pid != self.step.actor.task() => {}
            EventKind::Lock { lock, deed, .. } => self.deed(pid, lock, deed),
            EventKind::Block(wait) => {
                self.task(pid).wait = Some(wait);
                self.step.blocks |= pid == self.step.actor.task() && self.expects_service(wait);
                match wait {
                    Wait::Thread(thread) => self.join(pid, thread),
                    Wait::Lock(_) | Wait::Quiet => {}
                    _ => self.wait(wait),
                }
            }
            EventKind::Wake { target, cause } if target != self.step.actor.task() => {
                self.sync(Thing::Knowledge, target.0, Mode::Release);
                self.disturbs |= cause != WakeCause::Served;
            }
            EventKind::Spawn { child, .. } => {
                self.task(child);
                self.write(Thing::Pids, 0);
                self.sync(Thing::Knowledge, child.0, Mode::Release);
            }
            EventKind::Thread { child } => self.task(child).leader = Some(self.process(pid)),
            EventKind::Joined { thread } => {
                self.task(thread).is_joined = true;
                self.join(pid, thread);
            }
            EventKind::Exit { .. } => self.exit(pid),
            // A tree's process learns that it is killed only where its kernel looks.
            EventKind::Kill { .. } if self.trace.meta.kind == Kind::Tree => self.disturbs = true,
            EventKind::Kill { .. } => self.cuts_in = true,
            EventKind::Point { .. } => self.task(pid).wait = None,
            EventKind::Shared { .. } => self.write(Thing::Ids, 0),
            EventKind::Started { .. }
            | EventKind::Switch
            | EventKind::Wake { .. }
            | EventKind::Priority { .. }
            | EventKind::Gone
            | EventKind::CheckFailed { .. }
            | EventKind::Fault { .. }
            | EventKind::Turn { .. }
            | EventKind::Counters(_)
            | EventKind::Called { .. }
            | EventKind::Answered { .. }
            | EventKind::Counted(_)
            | EventKind::File { .. }
            | EventKind::Ended { .. }
            | EventKind::Begins { .. }
            | EventKind::Spins { .. }
            | EventKind::Choice(_)
            | EventKind::Complaint { .. } => {}
            _ => self.step.opaque = true,
        }
    }

    /// Notes that a task begins a wait, gives it up, or looks again at what it waited for.
    fn wait(&mut self, wait: Wait) {
        match wait {
            Wait::Timer(_) => {}
            Wait::Lock(id) => self.lock(id, Mode::Write),
            Wait::Thread(thread) => self.sync(Thing::Ends, thread.0, Mode::Write),
            // In one long step the others run until they rest, which orders all before against all after.
            Wait::Quiet => {
                let mut tasks: Vec<_> = self.tasks.keys().copied().collect();
                tasks.sort_unstable();
                for pid in tasks.iter().chain(&tasks) {
                    self.sync(Thing::Knowledge, pid.0, Mode::Write);
                }
                self.step.opaque = true;
            }
            Wait::Child => self.sync(Thing::Children, 0, Mode::Write),
            Wait::PipeData(_) | Wait::PipeRoom(_) => self.sync(Thing::Files, 0, Mode::Write),
            _ => self.step.opaque = true,
        }
    }

    /// Whether a wait is meant to end, and is not just how a task stands by while others work.
    fn expects_service(&self, wait: Wait) -> bool {
        match wait {
            // In a tree, even `wait` and `sleep` are sleeps on a channel.
            Wait::Lock(id) => self.locks.get(&id).is_none_or(|it| it.kind != LockKind::Channel),
            Wait::PipeData(_) | Wait::PipeRoom(_) | Wait::Futex(_) => true,
            Wait::Child | Wait::Timer(_) | Wait::Thread(_) | Wait::Signal | Wait::Quiet => false,
        }
    }

    /// A join that may give up has another result before the thread's end than after it.
    fn join(&mut self, pid: Pid, thread: Pid) {
        match self.task(pid).call {
            Some((Syscall::PthreadJoin, [_, 1])) => self.sync(Thing::Ends, thread.0, Mode::Write),
            _ => self.request(Thing::Ends, thread.0),
        }
    }

    fn exit(&mut self, pid: Pid) {
        self.task(pid).has_exited = true;
        self.disturbs |= pid != self.step.actor.task();
        self.sync(Thing::Ends, pid.0, Mode::Release);
        // A thread of a POSIX program is joined by name. Any other task is found by its parent's wait.
        if self.trace.meta.kind != Kind::Posix || self.siblings(pid).all(|it| it.has_exited) {
            self.sync(Thing::Children, 0, Mode::Write);
        }
        for id in mem::take(&mut self.task(pid).owned) {
            self.lock(id, Mode::Write);
        }
    }

    fn sync(&mut self, thing: Thing, cell: u32, mode: Mode) {
        self.add(Op::at(thing, cell, mode, Class::Sync));
    }

    fn write(&mut self, thing: Thing, cell: u32) {
        self.add(Op::at(thing, cell, Mode::Write, Class::Aside));
    }

    fn add(&mut self, op: Op) {
        if self.step.ops.last() != Some(&op) {
            self.step.ops.push(op);
        }
    }

    fn effect(&mut self, effect: Effect) {
        self.step.effect = self.step.effect.max(effect);
    }

    fn task(&mut self, pid: Pid) -> &mut Task {
        self.tasks.entry(pid).or_default()
    }

    fn process(&self, pid: Pid) -> Pid {
        self.tasks.get(&pid).and_then(|task| task.leader).unwrap_or(pid)
    }

    /// The other threads that the process of `pid` has or has had.
    fn siblings(&self, pid: Pid) -> impl Iterator<Item = &Task> {
        let is_sibling = move |other| other != pid && self.process(other) == self.process(pid);
        self.tasks.iter().filter(move |&(&other, _)| is_sibling(other)).map(|(_, task)| task)
    }

    fn space(&self, pid: Pid, address: u32) -> Pid {
        if abi::SHARED.contains(&(address as usize)) { Pid::KERNEL } else { self.process(pid) }
    }
}

fn empty(actor: Actor) -> Step {
    Step { actor, ops: Vec::new(), opaque: false, blocks: false, effect: Effect::None }
}
