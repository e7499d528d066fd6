//! What reports call tasks, what those do and what they wait for.

use protocol::Pid;
use protocol::event::{Deed, Grievance, Wait};
use protocol::lock::LockKind;
use protocol::watch::{Act, Record};

use super::{Lock, Model};
use crate::check::inquiry::list;
use crate::trace::{Depth, Kind};

impl Model {
    /// `process`, or `thread` in a process that has started one.
    pub(crate) fn noun(&self, pid: Pid) -> &'static str {
        if self.process(pid).is_some_and(|process| process.threaded) { "thread" } else { "process" }
    }

    /// The function that a thread was started to run.
    pub(crate) fn function_of(&self, pid: Pid) -> Option<&str> {
        let process = self.process(pid).filter(|process| process.threaded)?;
        match process.function {
            _ if process.leader == pid => Some("main"),
            code => self.names.function_at(code?).map(|function| function.name.as_str()),
        }
    }

    /// `process 2`, or ``thread 2 (`consumer`)``.
    pub(crate) fn who(&self, pid: Pid) -> String {
        match self.function_of(pid) {
            Some(function) => format!("thread {pid} (`{function}`)"),
            None => format!("{} {pid}", self.noun(pid)),
        }
    }

    /// `process 2`, `threads 2 and 3`.
    pub(crate) fn group(&self, pids: &[Pid]) -> String {
        match pids {
            [one] => self.who(*one),
            _ => format!("{} {}", self.plural(pids), list(pids)),
        }
    }

    /// `threads` if these all are, else `processes`.
    pub(crate) fn plural(&self, pids: &[Pid]) -> &'static str {
        let are_threads = !pids.is_empty() && pids.iter().all(|&pid| self.noun(pid) == "thread");
        if are_threads { "threads" } else { "processes" }
    }

    /// Words for what a task sleeps for, to follow "waits for".
    pub(crate) fn describe(&self, wait: Wait) -> String {
        match wait {
            Wait::Lock(id) => self.lock(id).map_or_else(|| format!("lock {id}"), Lock::to_string),
            Wait::Child => "a child to exit".to_owned(),
            Wait::Timer(tick) => format!("tick {tick}"),
            Wait::PipeData(pipe) => format!("data in pipe {pipe}"),
            Wait::PipeRoom(pipe) => format!("room in pipe {pipe}"),
            Wait::Thread(thread) => format!("{} to end", self.who(thread)),
            Wait::Futex(_) if self.kind == Kind::Tree => "a free CPU".to_owned(),
            Wait::Futex(address) => match self.names.at(address, Depth::Whole) {
                Some(datum) => format!("a wake-up on `{}`", datum.name),
                None => format!("a wake-up on the futex at {address:#x}"),
            },
            Wait::Signal => "a signal".to_owned(),
            Wait::Quiet => "the others to come to rest".to_owned(),
        }
    }

    /// `` `buffer.count` ``, or else an address.
    pub(crate) fn name_of(&self, record: &Record) -> String {
        match self.names.touched(record) {
            Some(datum) => format!("`{}`", datum.name),
            None => format!("{:#x}", record.address),
        }
    }

    /// ``reads `buffer.count` ``
    pub(crate) fn tell_access(&self, pid: Pid, record: &Record) -> String {
        let verb = match record.act {
            Act::Free => return "frees a block".to_owned(),
            Act::Read | Act::AtomicRead => "reads",
            Act::AtomicUpdate => "atomically updates",
            _ => "writes",
        };
        let name = self.name_of(record);
        match self.missed_by(pid, record).map(|store| store.pid) {
            Some(other) => {
                format!("{verb} the OLD {name}, as the store of {other} is still buffered")
            }
            None => format!("{verb} {name}"),
        }
    }

    /// Words for what `pid` is about to do with a lock in the program's memory.
    pub(crate) fn tell_deed(&self, pid: Pid, lock: &Lock, deed: Deed) -> String {
        use LockKind::*;
        let is_tree = self.kind == Kind::Tree;
        let has_waited = self.waiter_at(lock.id, pid).is_some();
        let (verb, how) = match (deed, lock.kind) {
            (Deed::Waits { .. }, Spin) => ("spins for", ""),
            (Deed::Waits { .. }, Channel) => ("sleeps on", ""),
            (Deed::Waits { .. }, Condvar | Semaphore { .. }) => ("waits on", ""),
            (Deed::Waits { .. }, Barrier { .. }) => ("waits at", ""),
            (Deed::Waits { .. }, _) => ("waits for", ""),
            (Deed::Takes { shared: true, .. }, _) => ("locks", " to read"),
            (Deed::Takes { .. }, RwLock(_)) => ("locks", " to write"),
            (Deed::Takes { .. } | Deed::Served { .. }, Barrier { .. }) => ("passes", ""),
            (Deed::Takes { .. }, _) if is_tree => ("acquires", ""),
            (Deed::Takes { .. }, _) if has_waited => ("gets", ""),
            (Deed::Takes { .. }, Semaphore { .. }) => ("takes a permit of", ""),
            (Deed::Takes { .. }, _) => ("locks", ""),
            (Deed::Releases, Semaphore { .. }) => ("posts", ""),
            (Deed::Releases, Barrier { .. }) => ("reaches", ""),
            (Deed::Releases, _) => (if is_tree { "releases" } else { "unlocks" }, ""),
            (Deed::Signals { .. }, Channel) if lock.queue.is_empty() => {
                ("wakes", ", where nobody sleeps")
            }
            (Deed::Signals { .. }, Channel) => ("wakes", ""),
            (Deed::Signals { .. }, _) if lock.queue.is_empty() => ("signals", " to nobody"),
            (Deed::Signals { all: true }, _) => ("broadcasts on", ""),
            (Deed::Signals { .. }, _) => ("signals", ""),
            (Deed::Served { .. }, _) => ("wakes from", ""),
            (Deed::GivesUp, _) => ("stops waiting for", ""),
            (Deed::Looks, Semaphore { .. }) => ("looks at", ""),
            (Deed::Looks, _) => ("tries", " in vain"),
            (Deed::Destroys, _) => ("destroys", ""),
            _ => ("uses", ""),
        };
        format!("{verb} {}{how}", lock.brief())
    }
}

/// Words for a complaint, to follow the name of its task.
pub(crate) fn tell_complaint(about: Grievance, text: &str) -> String {
    match about {
        Grievance::Abort => "aborts".to_owned(),
        Grievance::Panic => format!("panics: {text:.40}"),
        Grievance::ForeignUnlock => "unlocks what it does not hold".to_owned(),
        Grievance::DestroyedInUse => "destroys or initializes a lock that is in use".to_owned(),
        Grievance::NotShared => "uses a lock that was made for one process".to_owned(),
        Grievance::SleptWithSpinlock => "gives up its CPU with a spinlock held".to_owned(),
        Grievance::Breach => "finds the contract broken".to_owned(),
        _ => "reaches something that cannot run here".to_owned(),
    }
}
