//! What reports call tasks, and the things that they wait for.

use protocol::Pid;
use protocol::event::Wait;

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
}
