//! How tasks come and go, and who may wait for whom.

use alloc::vec::Vec;

use protocol::event::{EndReason, EventKind, Wait, WakeCause};
use protocol::limits::{PROCESSES, THREADS};
use protocol::snapshot::ProcessState;
use protocol::{Nanos, Pid, Priority};

use super::{Sleep, Table, Task};
use crate::arch::interrupt;
use crate::arch::thread::KernelThread;
use crate::error::{Error, Result};
use crate::sched::policy::{Arrival, Ready};
use crate::this_cpu::Awoken;
use crate::trace;

/// No task can ask for a higher number. The host keeps a row for each.
const MOST_WANTED: u32 = 1 << 20;

/// What a task is to its process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// The first thread. It stands for the process until the last thread has gone.
    First,
    /// A thread that stays in the table until its creator joins it.
    Joinable,
    /// A thread that leaves the table when it exits.
    Detached,
}

/// Whom a task waits for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Child {
    AnyProcess,
    Process(Pid),
    AnyThread,
}

impl Task {
    pub(super) fn is_alive(&self) -> bool {
        !matches!(self.state, ProcessState::Zombie(_))
    }

    fn awaits_child(&self) -> bool {
        self.state == ProcessState::Blocked(Wait::Child)
    }
}

impl Table {
    /// The number that the next task will have, if there is room for one with this role.
    pub fn next_id(&self, role: Role, wanted: Option<Pid>) -> Option<Pid> {
        let is_first = role == Role::First;
        let limit = if is_first { PROCESSES } else { THREADS };
        let alike = || self.tasks.values().filter(|task| (task.role == Role::First) == is_first);
        let has_room = self.tasks.len() < limit || alike().count() < limit;
        let id = wanted.unwrap_or(Pid(self.last_pid.0 + 1));
        (has_room
            && id < Pid(MOST_WANTED).max(Pid(self.last_pid.0 + 2))
            && !self.tasks.contains_key(&id))
        .then_some(id)
    }

    pub fn add(&mut self, pid: Pid, creator: Pid, role: Role, thread: KernelThread) -> Pid {
        self.last_pid = self.last_pid.max(pid);
        let mut task = Task {
            thread,
            role,
            process: pid,
            parent: creator,
            state: ProcessState::Runnable,
            base: Priority::DEFAULT,
            priority: Priority::DEFAULT,
            pin: None,
            killed: false,
            alerted: false,
            sleep: Sleep::DEEP,
            blocked_at: Nanos(0),
            awoken: Awoken::Served,
            ending: None,
            signals: Default::default(),
        };
        if let Some(creator) = self.tasks.get(&creator) {
            let first = &self.tasks[&creator.process];
            (task.base, task.priority, task.pin) = (creator.base, creator.base, creator.pin);
            task.signals = creator.signals.inherit(&first.signals);
            match role {
                Role::First => task.parent = creator.process,
                Role::Joinable | Role::Detached => task.process = creator.process,
            }
            // A call that was under way when the run or the process ended must leave no survivor.
            let is_late = role != Role::First && first.ending.is_some();
            task.killed = is_late || (creator.killed && trace::end_reason().is_some());
        }
        let ready = Ready { pid, priority: task.base, pin: task.pin };
        self.tasks.insert(pid, task);
        self.alive += 1;
        self.awake += 1;
        trace::record_as(creator, EventKind::Spawn { child: pid, priority: ready.priority });
        if role != Role::First {
            trace::record_as(creator, EventKind::Thread { child: pid });
        }
        // Whoever starts a thread often waits for it next, as one who hands on a lock does.
        self.enqueue(ready, if role == Role::Detached { Arrival::Served } else { Arrival::Fresh });
        pid
    }

    /// The threads of a process that have not exited, the oldest first.
    pub(super) fn threads_of(&self, process: Pid) -> impl Iterator<Item = (Pid, &Task)> {
        let all = self.tasks.iter().map(|(&pid, task)| (pid, task));
        all.filter(move |(_, task)| task.process == process && task.is_alive())
    }

    pub fn exit(&mut self, pid: Pid, status: i32) {
        let Task { role, process, parent, .. } = *self.vacate(pid, ProcessState::Zombie(status));
        trace::record_as(pid, EventKind::Gone);
        self.alive -= 1;
        self.awake -= 1;
        self.policy().0.forget(pid);

        let is_last = self.threads_of(process).next().is_none();
        for (_, task) in self.tasks.iter_mut() {
            let has_lost = match task.role {
                Role::First => is_last && task.parent == process,
                Role::Joinable | Role::Detached => task.parent == pid,
            };
            if has_lost {
                task.parent = Pid::KERNEL;
            }
        }
        if is_last {
            self.complete(process, pid);
        } else {
            self.offer_signals(process, pid);
        }
        if role == Role::Joinable && self.tasks.get(&parent).is_some_and(Task::awaits_child) {
            self.wake(parent, pid, WakeCause::Served);
        }
        self.forget_orphans();
        if self.alive == 0 {
            trace::end(EndReason::Exited);
            interrupt::post_control();
        }
    }

    /// Tells the parent of a process that its last thread has gone.
    fn complete(&mut self, process: Pid, last: Pid) {
        self.set_alarm(process, None, Nanos(0));
        let first = self.task(process);
        if let Some(status) = first.ending {
            first.state = ProcessState::Zombie(status);
        }
        let parent = first.parent;
        loop {
            let waiter = self.threads_of(parent).find(|(_, task)| task.awaits_child());
            let Some((waiter, _)) = waiter else { break };
            self.wake(waiter, last, WakeCause::Served);
        }
        if !self.announce_exit(parent, process, last) {
            self.task(process).parent = Pid::KERNEL;
        }
    }

    /// Whether nothing is left of a task but its status.
    fn is_over(&self, pid: Pid, task: &Task) -> bool {
        !task.is_alive() && (task.role != Role::First || self.threads_of(pid).next().is_none())
    }

    /// Nobody waits for an orphan, so one that has exited leaves the table at once.
    fn forget_orphans(&mut self) {
        loop {
            let unwanted = self.tasks.iter().find(|&(&pid, task)| {
                (task.parent == Pid::KERNEL || task.role == Role::Detached)
                    && self.is_over(pid, task)
            });
            let Some((&pid, _)) = unwanted else { break };
            self.tasks.remove(&pid);
        }
    }

    /// Removes a child that has exited, if there is one. Fails if there is no such child at all.
    pub fn reap(&mut self, me: Pid, whom: Child) -> Result<Option<(Pid, i32)>> {
        let (role, parent) = match whom {
            Child::AnyThread => (Role::Joinable, me),
            Child::AnyProcess | Child::Process(_) => (Role::First, self.task(me).process),
        };
        let is_meant = |&(&pid, task): &(&Pid, &Task)| {
            (task.role, task.parent) == (role, parent)
                && !matches!(whom, Child::Process(other) if other != pid)
        };
        let mut children = self.tasks.iter().filter(is_meant).peekable();
        children.peek().ok_or(Error::NotFound)?;
        let exited = children.find_map(|(&pid, task)| match task.state {
            ProcessState::Zombie(status) if self.is_over(pid, task) => Some((pid, status)),
            _ => None,
        });
        if let Some((pid, _)) = exited {
            self.tasks.remove(&pid);
        }
        Ok(exited)
    }

    /// Has all threads of a process end with `status`, unless it is ending already. Of `spared`, who
    /// is about to exit anyway, no `Kill` is recorded.
    pub fn end_process(&mut self, process: Pid, status: i32, by: Pid, spared: Option<Pid>) {
        self.task(process).ending.get_or_insert(status);
        let others =
            self.threads_of(process).map(|(pid, _)| pid).filter(|&pid| Some(pid) != spared);
        for pid in others.collect::<Vec<_>>() {
            self.kill(pid, by).expect("it is in the table");
        }
    }

    /// The status with which a process has been told to end.
    pub fn ending(&mut self, process: Pid) -> Option<i32> {
        self.task(process).ending
    }

    pub fn parent_of(&mut self, process: Pid) -> Pid {
        self.task(process).parent
    }
}
