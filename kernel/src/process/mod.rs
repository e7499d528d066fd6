//! Processes, which own memory and descriptors, and the threads that run in them.

mod arguments;
pub mod fault;
pub mod linux;
mod thread;

use core::hash::Hash;
use core::ops::Range;
use core::sync::atomic::Ordering::AcqRel;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use litemap::LiteMap;
use protocol::abi::SHARED;
use protocol::{Pid, watch};

pub use self::arguments::prepare_call;
pub use self::thread::{Exit, Flow, Thread, register};
use crate::arch::spinlock::SpinLock;
use crate::error::Result;
use crate::files::Descriptors;
use crate::memory::{AddressSpace, Memory};
use crate::seeded::guided::{Digest, Home};

/// What the threads of a process share.
pub struct Process {
    pub memory: Memory,
    pub files: SpinLock<Descriptors>,
    /// The stack that `clone` was given for each thread that is yet to be joined.
    pub stacks: SpinLock<LiteMap<Pid, usize>>,
    pub actions: SpinLock<linux::Actions>,
    /// The threads that have not exited.
    threads: AtomicUsize,
    /// Those of them that may yet run in ring 3. Only a Linux process counts them down.
    running: AtomicUsize,
    /// Whether a second thread or a signal's handler could ever touch its private memory.
    is_crowded: AtomicBool,
}

impl Process {
    fn new(space: AddressSpace, files: Descriptors) -> Self {
        Process {
            memory: Memory::new(space),
            files: SpinLock::new("descriptors", files),
            stacks: SpinLock::new("stacks", LiteMap::new()),
            actions: SpinLock::new("signal actions", linux::Actions::default()),
            threads: AtomicUsize::new(0),
            running: AtomicUsize::new(0),
            is_crowded: AtomicBool::new(false),
        }
    }

    /// Notes that a thread has run for the last time, and returns whether all have.
    pub fn note_stop(&self) -> bool {
        self.running.fetch_sub(1, AcqRel) == 1
    }

    pub fn thread_count(&self) -> usize {
        self.threads.load(Relaxed)
    }

    fn fork(&self) -> Result<Self> {
        let space = self.memory.lock().fork()?;
        let child = Process::new(space, self.files.lock().clone());
        *child.actions.lock() = self.actions.lock().clone();
        Ok(child)
    }
}

impl Home for Process {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn shared(&self) -> Range<usize> {
        if self.is_crowded.load(Relaxed) { 0..watch::AREA.start } else { SHARED }
    }

    fn hash_state(&self, state: &mut Digest) {
        self.stacks.lock().iter().for_each(|stack| stack.hash(state));
        self.files.lock().hash_state(state);
        self.actions.lock().hash(state);
    }
}
