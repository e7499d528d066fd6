//! Processes, which own memory and descriptors, and the threads that run in them.

mod arguments;
pub mod fault;
mod thread;

pub use self::thread::{Exit, Flow, Thread, register};
use crate::arch::spinlock::SpinLock;
use crate::error::Result;
use crate::files::Descriptors;
use crate::memory::{AddressSpace, Memory};

/// What the threads of a process share.
pub struct Process {
    pub memory: Memory,
    pub files: SpinLock<Descriptors>,
}

impl Process {
    fn new(space: AddressSpace, files: Descriptors) -> Self {
        Process { memory: Memory::new(space), files: SpinLock::new("descriptors", files) }
    }

    fn fork(&self) -> Result<Self> {
        let space = self.memory.lock().fork()?;
        Ok(Process::new(space, self.files.lock().clone()))
    }
}
