//! A task, which is a process or one of its threads, and the call that it is in.

use protocol::event::{PipeEnd, Wait};
use protocol::{CpuId, LockId, Pid, PipeId, Priority, Syscall};

use super::{Mode, Moment};

/// A task, as far as the events so far show it.
#[derive(Clone, Debug)]
pub(crate) struct Process {
    pub(crate) pid: Pid,
    /// The first thread of its process, which may be itself.
    pub(crate) leader: Pid,
    /// Whether its process has had more than one thread.
    pub(crate) threaded: bool,
    /// An address in the function that it was started to run.
    pub(crate) function: Option<u32>,
    /// Who forked its process, even if that one has exited since.
    pub(crate) parent: Pid,
    pub(crate) state: State,
    /// The call that has not returned. One that never will stays until the process is gone.
    pub(crate) call: Option<Call>,
    /// The name and the site of the syscall of a tree's that it is in.
    pub(crate) tree_call: Option<(String, u32)>,
    /// The site of its latest call, lock operation or scheduling point.
    pub(crate) last_site: u32,
    pub(crate) base: Priority,
    pub(crate) effective: Priority,
    /// The index of the latest event that changed its priority.
    pub(crate) reprioritized: usize,
    /// Whether it has been marked to die.
    pub(crate) killed: bool,
    /// Its exit status, from the moment that it began to exit.
    pub(crate) status: Option<i32>,
    /// The locks in which it has a [`Hold`](super::Hold), once for each, the oldest first.
    pub(crate) held: Vec<LockId>,
    /// The locks in the program's memory in whose queues it is, the oldest first.
    pub(crate) queued: Vec<LockId>,
    /// The latest loop that it went round to no effect.
    pub(crate) spin: Option<Spin>,
    /// One entry for each of its descriptors that is a pipe.
    pub(crate) pipes: Vec<(PipeId, PipeEnd)>,
}

/// A loop that polls `address`, or nothing if that is 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spin {
    pub(crate) address: u32,
    pub(crate) site: u32,
}

/// What a process is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Runnable,
    Running(CpuId),
    Blocked(Wait),
    Gone,
}

/// A syscall in progress.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub(crate) syscall: Syscall,
    pub(crate) args: [i32; 2],
    pub(crate) site: u32,
    pub(crate) began: Moment,
    /// The index of the event after which it asked for the lock it [wants](Call::wants): the call
    /// itself, or the signal that ended a `cond_wait`'s first sleep.
    pub(crate) asked: usize,
    /// Whether that lock has been handed to it.
    pub(crate) served: bool,
    /// How many sleepers it has woken.
    pub(crate) woke: u32,
}

impl Process {
    /// The sites of the calls that it is in, the innermost first.
    pub(crate) fn call_sites(&self) -> impl Iterator<Item = u32> {
        self.call.map(|call| call.site).into_iter().chain(self.tree_call.as_ref().map(|it| it.1))
    }

    pub(super) fn new(pid: Pid, parent: Pid, priority: Priority) -> Self {
        Process {
            pid,
            leader: pid,
            threaded: false,
            function: None,
            parent,
            state: State::Runnable,
            call: None,
            tree_call: None,
            last_site: 0,
            base: priority,
            effective: priority,
            reprioritized: 0,
            killed: false,
            status: None,
            held: Vec::new(),
            queued: Vec::new(),
            spin: None,
            pipes: Vec::new(),
        }
    }

    /// What it sleeps for, if it sleeps.
    pub(crate) fn waits_for(&self) -> Option<Wait> {
        match self.state {
            State::Blocked(wait) => Some(wait),
            _ => None,
        }
    }

    /// The lock in whose queue it sleeps or spins.
    pub(crate) fn awaited_lock(&self) -> Option<LockId> {
        match self.state {
            State::Blocked(Wait::Lock(lock)) => Some(lock),
            _ => self.queued.last().copied(),
        }
    }

    /// What it sleeps or spins for.
    pub(crate) fn held_up_by(&self) -> Option<Wait> {
        self.waits_for().or(self.awaited_lock().map(Wait::Lock))
    }
}

impl Call {
    /// The lock that it has got, or passed, if it succeeds.
    pub(crate) fn wants(&self) -> Option<(LockId, Mode)> {
        use Syscall::*;
        match self.syscall {
            RwlockRead => Some((self.lock()?, Mode::Shared)),
            AcquirePrioritylock | Pacquire | SemAcquire | LockAcquire | LockTry | RwlockWrite
            | BarrierWait => Some((self.lock()?, Mode::Exclusive)),
            CondWait => Some((self.second_lock()?, Mode::Exclusive)),
            _ => None,
        }
    }

    /// The lock that it releases, or the condition variable that it signals, if it succeeds.
    pub(crate) fn gives(&self) -> Option<LockId> {
        use Syscall::*;
        match self.syscall {
            ReleasePrioritylock | Prelease | SemRelease | LockRelease | RwlockRelease
            | CondSignal | CondBroadcast => self.lock(),
            CondWait => self.second_lock(),
            _ => None,
        }
    }

    /// Whether it may touch `lock`.
    pub(crate) fn names(&self, lock: LockId) -> bool {
        self.lock() == Some(lock) || self.second_lock() == Some(lock)
    }

    /// The lock that its first argument names.
    pub(crate) fn lock(&self) -> Option<LockId> {
        self.syscall.lock(self.args[0])
    }

    /// The mutex of a `cond_wait`.
    pub(crate) fn second_lock(&self) -> Option<LockId> {
        let id = u32::try_from(self.args[1]).ok();
        id.filter(|_| self.syscall == Syscall::CondWait).map(LockId)
    }
}
