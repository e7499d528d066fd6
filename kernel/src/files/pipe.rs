//! Pipes.
//!
//! Whoever changes a pipe wakes at most one reader and one writer. Each of those looks again when it
//! runs, and in turn wakes the next if something is left for it.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use protocol::event::{EventKind, PipeAction, PipeEnd, Wait};
use protocol::limits::PIPE_BYTES;
use protocol::{Pid, PipeId};

use crate::arch::spinlock::{SpinGuard, SpinLock};
use crate::error::{Error, Result};
use crate::sched::{self, Awoken, Sleep};
use crate::trace;

/// Numbers a run's pipes.
#[derive(Default)]
pub struct Pipes(AtomicU32);

#[derive(Default)]
struct Side {
    is_closed: bool,
    waiters: VecDeque<Pid>,
}

#[derive(Default)]
struct State {
    bytes: VecDeque<u8>,
    /// Indexed by [`PipeEnd`].
    sides: [Side; 2],
}

/// One end of a pipe. It closes when the last descriptor for it does.
pub struct End {
    id: PipeId,
    which: PipeEnd,
    state: Arc<SpinLock<State>>,
}

impl Pipes {
    /// The reading and the writing end of a new pipe.
    pub fn create(&self) -> [End; 2] {
        let id = PipeId(self.0.fetch_add(1, Relaxed));
        let state = Arc::new(SpinLock::new("pipe", State::default()));
        [PipeEnd::Read, PipeEnd::Write].map(|which| End { id, which, state: state.clone() })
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
            PipeEnd::Write => self.bytes.len() < PIPE_BYTES || self.side(PipeEnd::Read).is_closed,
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

    /// Writes all of `data`, waiting for room as needed. Fails once the pipe has no reader.
    pub fn write(&self, mut data: &[u8]) -> Result<()> {
        while !data.is_empty() {
            let mut state = self.wait_until_ready(PipeEnd::Write)?;
            if state.side(PipeEnd::Read).is_closed {
                state.wake_next();
                return Err(Error::Refused);
            }
            let (now, later) = data.split_at(data.len().min(PIPE_BYTES - state.bytes.len()));
            state.bytes.extend(now);
            self.record(|_| PipeAction::Wrote(now.len() as u32));
            state.wake_next();
            data = later;
        }
        Ok(())
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let mut state = self.state.lock();
        state.side(self.which).is_closed = true;
        state.wake_next();
    }
}
