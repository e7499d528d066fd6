//! What all the processes of a run share.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use protocol::Nanos;
use protocol::abi::flags;
use protocol::random::Random;
use protocol::run::{RunSpec, Seeded, Strategy};
use protocol::snapshot::{LockSnapshot, NamedCounters};
use protocol::watch;

use crate::arch::spinlock::SpinLock;
use crate::error::Result;
use crate::files::{Directory, Pipes};
use crate::futex::Futexes;
use crate::ledger::Ledger;
use crate::locks::Locks;
use crate::memory::{Block, Segments, SharedMemory};

pub struct Run {
    /// What kind of program it runs: see [`flags`].
    pub flags: u32,
    pub is_seeded: bool,
    /// Whether it is seeded and follows the guided rules.
    pub is_guided: bool,
    /// Whether it follows the rules of a proof.
    pub is_exhaustive: bool,
    pub has_loose_sleep: bool,
    pub random_seed: u64,
    /// What a watched program shares with the kernel.
    pub area: Option<Arc<Block>>,
    /// The time since 1970 at which a Linux program believes the run to have begun.
    pub epoch: Nanos,
    pub locks: Locks,
    pub futexes: Futexes,
    pub tree: Ledger,
    pub directory: Directory,
    pub pipes: Pipes,
    pub shared_memory: SharedMemory,
    pub segments: SpinLock<Segments>,
    /// The integer behind `setvar`, `modvar` and `getvar`.
    pub variable: AtomicI32,
}

/// Some moment from 2020 to 2023. Programs seed their random numbers with it, so it follows the seed.
fn epoch(seed: u64) -> Nanos {
    const MICROSECONDS: core::ops::Range<u64> = 1_600_000_000_000_000..1_700_000_000_000_000;
    Nanos(
        (MICROSECONDS.start + Random::new(seed).below(MICROSECONDS.end - MICROSECONDS.start))
            * 1000,
    )
}

impl Run {
    pub fn new(spec: &RunSpec, flags: u32) -> Result<Self> {
        let area = (flags & flags::WATCHED != 0).then(|| Block::new(watch::AREA)).transpose()?;
        Ok(Run {
            area: area.map(Arc::new),
            flags,
            is_seeded: spec.seeded.is_some(),
            is_guided: matches!(spec.seeded, Some(Seeded { strategy: Strategy::Guided(_), .. })),
            is_exhaustive: matches!(
                &spec.seeded,
                Some(Seeded { strategy: Strategy::Guided(guide), .. }) if guide.conditions.exhaustive
            ),
            has_loose_sleep: spec.seeded.as_ref().is_some_and(|seeded| seeded.loose_sleep),
            random_seed: spec.random_seed,
            epoch: epoch(spec.random_seed),
            locks: Locks::new(),
            futexes: Futexes::new(),
            tree: Ledger::new(),
            directory: Directory::new(),
            pipes: Pipes::default(),
            shared_memory: SharedMemory::default(),
            segments: SpinLock::new("segments", Segments::new()),
            variable: AtomicI32::new(0),
        })
    }

    pub fn is_linux(&self) -> bool {
        self.flags & flags::LINUX != 0
    }

    pub fn is_tree(&self) -> bool {
        self.flags & flags::TREE != 0
    }

    pub fn is_watched(&self) -> bool {
        self.flags & flags::WATCHED != 0
    }

    /// Hashes all of it that decides the future. The scheduler's lock is held meanwhile.
    pub fn hash_state(&self, state: &mut impl Hasher) {
        self.locks.hash_state(state);
        self.futexes.hash_state(state);
        self.directory.hash_state(state);
        self.shared_memory.hash_state(state);
        self.segments.lock().iter().for_each(|segment| segment.hash_state(state));
        self.variable.load(Relaxed).hash(state);
    }

    /// Every lock of the run that is not in a Linux program's memory, as it is now.
    pub fn lock_snapshots(&self) -> Vec<LockSnapshot> {
        let mut locks = self.locks.snapshot();
        locks.extend(self.tree.locks.lock().snapshot());
        locks
    }

    /// The syscalls that an xv6 tree's own kernel has served, if this is one's run.
    pub fn named_counters(&self, reset: bool) -> Option<NamedCounters> {
        let mut counts = self.is_tree().then(|| self.tree.counts.lock())?;
        Some(if reset { core::mem::take(&mut *counts).read() } else { counts.read() })
    }
}
