//! What all the processes of a run share.

use alloc::vec::Vec;
use core::sync::atomic::AtomicI32;

use protocol::abi::flags;
use protocol::run::RunSpec;
use protocol::snapshot::LockSnapshot;

use crate::files::{Directory, Pipes};
use crate::locks::Locks;
use crate::memory::SharedMemory;

pub struct Run {
    /// What kind of program it runs: see [`flags`].
    pub flags: u32,
    pub is_seeded: bool,
    pub has_loose_sleep: bool,
    pub random_seed: u64,
    pub locks: Locks,
    pub directory: Directory,
    pub pipes: Pipes,
    pub shared_memory: SharedMemory,
    /// The integer behind `setvar`, `modvar` and `getvar`.
    pub variable: AtomicI32,
}

impl Run {
    pub fn new(spec: &RunSpec, flags: u32) -> Self {
        Run {
            flags,
            is_seeded: spec.seeded.is_some(),
            has_loose_sleep: spec.seeded.as_ref().is_some_and(|seeded| seeded.loose_sleep),
            random_seed: spec.random_seed,
            locks: Locks::new(),
            directory: Directory::new(),
            pipes: Pipes::default(),
            shared_memory: SharedMemory::default(),
            variable: AtomicI32::new(0),
        }
    }

    pub fn is_linux(&self) -> bool {
        self.flags & flags::LINUX != 0
    }

    /// Every lock of the run, as it is now.
    pub fn lock_snapshots(&self) -> Vec<LockSnapshot> {
        self.locks.snapshot()
    }
}
