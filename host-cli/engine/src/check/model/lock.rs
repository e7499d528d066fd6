//! A lock, its holders and its queue, and the order in which each kind promises to serve.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::fmt;

use protocol::limits::AGING_PASSES;
use protocol::lock::{LockKind, RwPolicy};
use protocol::{LockId, Pid, Priority, Syscall};

use super::Moment;

/// A lock, semaphore, condition variable or barrier. It displays as `semaphore "free"`.
#[derive(Clone, Debug)]
pub(crate) struct Lock {
    pub(crate) id: LockId,
    /// What the program calls it, if anything.
    pub(crate) name: String,
    pub(crate) kind: LockKind,
    /// Where it is, if it lives in the program's memory and is none of Turnstile's own.
    pub(crate) address: Option<u32>,
    /// What the source calls that memory.
    pub(crate) variable: Option<String>,
    /// Whether it has been released for its owner by another.
    pub(crate) passed_around: bool,
    /// The oldest first. For a semaphore, the permits that have not come back.
    pub(crate) holds: VecDeque<Hold>,
    /// In order of arrival.
    pub(crate) queue: VecDeque<Waiter>,
    /// The permits that a semaphore has free at the least, once no call on it is in progress.
    pub(crate) permits: i64,
    /// The index of the event at which a semaphore last started afresh, or 0.
    pub(crate) restarted: usize,
    /// The index of the latest event at which it was handed to a sleeper.
    pub(crate) last_handed: usize,
    /// The hold that ended last.
    pub(crate) last_hold: Option<Hold>,
    /// The latest signal, or release of a semaphore by a process that had taken no permit.
    pub(crate) last_signal: Option<(Pid, u32)>,
}

/// How a lock is held or wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Mode {
    Exclusive,
    /// For reading.
    Shared,
}

/// One process's possession of a lock.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub(crate) pid: Pid,
    pub(crate) mode: Mode,
    /// The site of the call that took it.
    pub(crate) site: u32,
    pub(crate) since: Moment,
    pub(crate) stage: Stage,
    /// How often its holder has taken it and not released it.
    pub(crate) depth: u32,
}

/// How far a [`Hold`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The process has been woken with the lock, and has not yet returned.
    Handed,
    /// It has returned with the lock.
    Inside,
    /// It is in a call that releases the lock, which may have happened already.
    Releasing,
    /// It is exiting, and may have handed the lock on already.
    Exiting,
}

/// A process in a lock's queue.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiter {
    pub(crate) pid: Pid,
    pub(crate) mode: Mode,
    pub(crate) priority: Priority,
    pub(crate) since: Moment,
    /// How many later arrivals have been served before it.
    pub(crate) passes: u32,
    /// Whether it has been marked to die. The kernel may then serve it or skip it.
    pub(crate) killed: bool,
    /// The site of the call in which it waits.
    pub(crate) site: u32,
    /// Whether it will give up at some time.
    pub(crate) timed: bool,
}

impl Mode {
    /// Whether two processes cannot have a lock in these modes at once.
    pub(crate) fn excludes(self, other: Mode) -> bool {
        self == Mode::Exclusive || other == Mode::Exclusive
    }
}

impl Hold {
    /// Whether the process has the lock for certain.
    pub(crate) fn is_certain(&self) -> bool {
        matches!(self.stage, Stage::Handed | Stage::Inside)
    }
}

impl Lock {
    pub(super) fn new(id: LockId, kind: LockKind, name: &str) -> Self {
        Lock {
            id,
            name: name.to_owned(),
            kind,
            address: None,
            variable: None,
            passed_around: false,
            holds: VecDeque::new(),
            queue: VecDeque::new(),
            permits: if let LockKind::Semaphore { permits } = kind { permits.into() } else { 0 },
            restarted: 0,
            last_handed: 0,
            last_hold: None,
            last_signal: None,
        }
    }

    /// Whether only its holders may release it.
    pub(crate) fn is_owned(&self) -> bool {
        self.kind.is_mutex() || matches!(self.kind, LockKind::RwLock(_))
    }

    pub(crate) fn is_semaphore(&self) -> bool {
        matches!(self.kind, LockKind::Semaphore { .. })
    }

    /// Whether `syscall` takes, releases or signals a lock of this kind.
    pub(crate) fn suits(&self, syscall: Syscall) -> bool {
        use Syscall::*;
        match self.kind {
            _ if self.address.is_some() => false,
            LockKind::Lab => {
                matches!(syscall, AcquirePrioritylock | ReleasePrioritylock | Pacquire | Prelease)
            }
            LockKind::Semaphore { .. } => matches!(syscall, SemAcquire | SemRelease),
            LockKind::Condvar => matches!(syscall, CondSignal | CondBroadcast),
            LockKind::RwLock(_) => matches!(syscall, RwlockRead | RwlockWrite | RwlockRelease),
            LockKind::Barrier { .. } => syscall == BarrierWait,
            _ => matches!(syscall, LockAcquire | LockTry | LockRelease | CondWait),
        }
    }

    /// Those who have it for certain.
    pub(crate) fn holders(&self) -> impl Iterator<Item = &Hold> {
        self.holds.iter().filter(|hold| hold.is_certain())
    }

    pub(crate) fn hold_of(&self, pid: Pid) -> Option<&Hold> {
        self.holds.iter().find(|hold| hold.pid == pid)
    }

    /// The hold that a release by `pid` ends. For a semaphore that may be another's, the oldest.
    pub(crate) fn hold_ended_by(&self, pid: Pid) -> Option<&Hold> {
        self.hold_of(pid).or(self.holds.front().filter(|_| self.is_semaphore()))
    }

    /// The waiters that the kernel must not skip, in order of arrival.
    pub(crate) fn live_waiters(&self) -> impl Iterator<Item = &Waiter> + Clone {
        self.queue.iter().filter(|waiter| !waiter.killed)
    }

    /// Whose turn it is among `waiters`, which come in order of arrival.
    pub(crate) fn next_among<'a>(
        &self,
        mut waiters: impl Iterator<Item = &'a Waiter> + Clone,
    ) -> Option<&'a Waiter> {
        let oldest = waiters.clone().next()?;
        let favoured = match self.kind {
            LockKind::Lab => waiters.max_by_key(|waiter| waiter.pid),
            LockKind::Aging if oldest.passes >= AGING_PASSES => None,
            LockKind::Priority | LockKind::Aging | LockKind::Inherit => {
                waiters.min_by_key(|waiter| Reverse(waiter.priority))
            }
            LockKind::RwLock(RwPolicy::Readers) => waiters.find(|it| it.mode == Mode::Shared),
            LockKind::RwLock(RwPolicy::Writers) => waiters.find(|it| it.mode == Mode::Exclusive),
            _ => None,
        };
        Some(favoured.unwrap_or(oldest))
    }

    /// The waiters in the order in which they would be served if nobody else came.
    pub(crate) fn serving_order(&self) -> Vec<Waiter> {
        let mut queue = self.queue.clone();
        std::iter::from_fn(|| {
            let next = *self.next_among(queue.iter())?;
            serve(&mut queue, next.pid, next.since.index);
            Some(next)
        })
        .collect()
    }

    /// What `waiter` is ranked by: its pid at the lab's lock, else its priority.
    pub(crate) fn rank(&self, waiter: &Waiter) -> u32 {
        if self.kind == LockKind::Lab { waiter.pid.0 } else { waiter.priority.0.into() }
    }
}

/// Takes `pid` out of `queue`, and counts a pass for all who came before the event `arrival`.
pub(super) fn serve(queue: &mut VecDeque<Waiter>, pid: Pid, arrival: usize) {
    for waiter in queue.iter_mut().take_while(|waiter| waiter.since.index < arrival) {
        waiter.passes = waiter.passes.saturating_add(1);
    }
    if let Some(place) = queue.iter().position(|waiter| waiter.pid == pid) {
        queue.remove(place);
    }
}

impl Lock {
    fn noun(&self) -> &'static str {
        match self.kind {
            LockKind::Semaphore { .. } => "semaphore",
            LockKind::Condvar => "condition variable",
            LockKind::RwLock(_) => "reader-writer lock",
            LockKind::Barrier { .. } => "barrier",
            LockKind::Mutex | LockKind::Spin | LockKind::Channel => self.kind.name(),
            _ => "lock",
        }
    }

    /// The name that the program gave it, or else its variable, or else its address.
    pub(crate) fn label(&self) -> String {
        match (&self.variable, self.address) {
            _ if !self.name.is_empty() => self.name.clone(),
            (Some(variable), _) => variable.clone(),
            (None, None | Some(0)) => format!("#{}", self.id),
            (None, Some(address)) => format!("{address:#x}"),
        }
    }

    /// The fewest words that tell which it is, as `` `sem.lock` ``.
    pub(crate) fn brief(&self) -> String {
        self.variable.as_ref().map_or_else(|| self.to_string(), |variable| format!("`{variable}`"))
    }
}

impl fmt::Display for Lock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (noun, name) = (self.noun(), &self.name);
        match &self.variable {
            Some(variable) if name.is_empty() || name == variable => {
                write!(f, "{noun} `{variable}`")
            }
            Some(variable) => write!(f, "{noun} \"{name}\" (`{variable}`)"),
            None if name.is_empty() && self.address.is_some() => {
                write!(f, "{noun} {}", self.label())
            }
            None => write!(f, "{noun} \"{name}\""),
        }
    }
}
