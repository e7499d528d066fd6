//! Pipes.
//!
//! Whoever changes a pipe wakes at most one reader and one writer. Each of those looks again when it
//! runs, and in turn wakes the next if something is left for it.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};

use protocol::event::{EventKind, PipeAction, PipeEnd, Wait};
use protocol::limits::{LINUX_PIPE_BYTES, PIPE_BYTES};
use protocol::{Pid, PipeId};

use crate::arch::spinlock::{SpinGuard, SpinLock};
use crate::error::{Error, Result};
use crate::sched::{self, Awoken, Sleep};
use crate::trace;

/// The room in all pipes together. It bounds the heap that they take, and only Linux's come near it.
const TOTAL_BYTES: usize = 8 << 20;
static PROMISED: AtomicUsize = AtomicUsize::new(0);

/// Numbers a run's pipes.
#[derive(Default)]
pub struct Pipes(AtomicU32);

#[derive(Clone, Copy, Hash)]
pub struct PipeSize {
    /// Writers wait while it holds this many bytes.
    capacity: usize,
    /// A write of up to this many is never split, though it may overfill the pipe.
    whole: usize,
}

impl PipeSize {
    pub const XV6: PipeSize = PipeSize { capacity: PIPE_BYTES, whole: 1 };
    pub const LINUX: PipeSize = PipeSize { capacity: LINUX_PIPE_BYTES, whole: 4096 };
}

#[derive(Default, Hash)]
struct Side {
    is_closed: bool,
    waiters: VecDeque<Pid>,
}

#[derive(Hash)]
struct State {
    size: PipeSize,
    bytes: VecDeque<u8>,
    /// Indexed by [`PipeEnd`].
    sides: [Side; 2],
}

/// One end of a pipe. It closes when the last descriptor for it does.
pub struct End {
    id: PipeId,
    pub which: PipeEnd,
    /// Whether a call that can get nowhere waits, or else fails.
    waits: AtomicBool,
    state: Arc<SpinLock<State>>,
}

impl Pipes {
    /// The reading and the writing end of a new pipe.
    pub fn create(&self, size: PipeSize) -> Result<[End; 2]> {
        let promise = |total| Some(total + size.capacity).filter(|&total| total <= TOTAL_BYTES);
        PROMISED.try_update(Relaxed, Relaxed, promise).or(Err(Error::Exhausted))?;
        let id = PipeId(self.0.fetch_add(1, Relaxed));
        let state = State { size, bytes: VecDeque::new(), sides: Default::default() };
        let state = Arc::new(SpinLock::new("pipe", state));
        Ok([PipeEnd::Read, PipeEnd::Write].map(|which| End {
            id,
            which,
            waits: true.into(),
            state: state.clone(),
        }))
    }
}

impl Drop for State {
    fn drop(&mut self) {
        PROMISED.fetch_sub(self.size.capacity, Relaxed);
    }
}

impl State {
    fn side(&mut self, end: PipeEnd) -> &mut Side {
        &mut self.sides[end as usize]
    }

    /// Whether a process at this end would get anywhere, if only to learn that the other is closed.
    fn is_ready(&mut self, end: PipeEnd) -> bool {
        match end {
            PipeEnd::Read => !self.bytes.is_empty() || self.side(PipeEnd::Write).is_closed,
            PipeEnd::Write => {
                self.bytes.len() < self.size.capacity || self.side(PipeEnd::Read).is_closed
            }
        }
    }

    fn wake_next(&mut self) {
        for end in [PipeEnd::Read, PipeEnd::Write] {
            if self.is_ready(end) {
                while self.side(end).waiters.pop_front().is_some_and(|pid| !sched::wake(pid)) {}
            }
        }
    }
}

impl End {
    pub fn record(&self, action: impl FnOnce(PipeEnd) -> PipeAction) {
        trace::record(EventKind::Pipe { pipe: self.id, action: action(self.which) });
    }

    fn wait_until_ready(&self, end: PipeEnd) -> Result<SpinGuard<'_, State>> {
        if end != self.which {
            return Err(Error::Refused);
        }
        let me = sched::current();
        loop {
            let mut state = self.state.lock();
            if state.is_ready(end) {
                return Ok(state);
            }
            if !self.waits() {
                return Err(Error::WouldBlock);
            }
            state.side(end).waiters.push_back(me);
            let wait = if end == PipeEnd::Read { Wait::PipeData } else { Wait::PipeRoom };
            let awoken = sched::sleep_until(state, wait(self.id), Sleep::LIGHT);
            if awoken != Awoken::Served {
                self.state.lock().side(end).waiters.retain(|&pid| pid != me);
                return Err(awoken.into());
            }
        }
    }

    /// Waits for at least one byte. Returns none once the pipe is empty and has no writer.
    pub fn read(&self, most: usize) -> Result<Vec<u8>> {
        let mut state = self.wait_until_ready(PipeEnd::Read)?;
        let count = most.min(state.bytes.len());
        let data = state.bytes.drain(..count).collect();
        self.record(|_| PipeAction::Read(count as u32));
        state.wake_next();
        Ok(data)
    }

    /// Waits for room, writes what fits and returns how much. Fails once the pipe has no reader.
    pub fn write_some(&self, data: &[u8]) -> Result<usize> {
        let mut state = self.wait_until_ready(PipeEnd::Write)?;
        if state.side(PipeEnd::Read).is_closed {
            state.wake_next();
            return Err(Error::Refused);
        }
        let PipeSize { capacity, whole } = state.size;
        let count = if data.len() <= whole {
            data.len()
        } else {
            data.len().min(capacity - state.bytes.len())
        };
        state.bytes.extend(&data[..count]);
        self.record(|_| PipeAction::Wrote(count as u32));
        state.wake_next();
        Ok(count)
    }

    /// Writes all of `data`, waiting for room as needed.
    pub fn write(&self, mut data: &[u8]) -> Result<()> {
        while !data.is_empty() {
            data = &data[self.write_some(data)?..];
        }
        Ok(())
    }

    pub fn waits(&self) -> bool {
        self.waits.load(Relaxed)
    }

    pub fn set_waits(&self, waits: bool) {
        self.waits.store(waits, Relaxed);
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        (self.id, self.which, self.waits(), &*self.state.lock()).hash(state);
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let mut state = self.state.lock();
        state.side(self.which).is_closed = true;
        state.wake_next();
    }
}
