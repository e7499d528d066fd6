//! Memory that several processes see.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::hash::Hasher;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use protocol::abi::{PAGE_BYTES, SHARED};
use spin::Once;

use super::program::Segment;
use crate::arch::frame::{Frame, Reservation};
use crate::error::{Error, Result};

/// Hands out a run's shared addresses. None is used twice, so an address names the same memory in
/// every process that can see it.
#[derive(Default)]
pub struct SharedMemory {
    used: AtomicUsize,
}

/// One allocation, which starts as zeros. It lasts as long as some process has it.
pub struct Block {
    pub pages: Range<usize>,
    frames: Box<[Once<Arc<Frame>>]>,
    _reservation: Reservation,
}

impl SharedMemory {
    pub fn allocate(&self, bytes: usize) -> Result<Block> {
        let size = bytes.checked_next_multiple_of(PAGE_BYTES).ok_or(Error::Exhausted)?;
        let reservation = Reservation::new(size / PAGE_BYTES)?;
        let grow = |used| Some(used + size).filter(|&used| used <= SHARED.len());
        let start = SHARED.start
            + self.used.try_update(Relaxed, Relaxed, grow).or(Err(Error::Exhausted))?;
        Ok(Block::reserved(start..start + size, reservation))
    }

    pub fn hash_state(&self, state: &mut impl Hasher) {
        state.write_usize(self.used.load(Relaxed));
    }

    /// The run's copy of a segment that lies among the shared addresses.
    pub(super) fn load(&self, segment: &Segment) -> Result<Block> {
        let block = Block::new(segment.pages.clone())?;
        self.used.fetch_max(segment.pages.end - SHARED.start, Relaxed);
        for (slot, frame) in block.frames.iter().zip(segment.frames.iter()) {
            slot.call_once(|| Arc::new(frame.duplicate()));
        }
        Ok(block)
    }
}

impl Block {
    /// A block at addresses that the caller has set aside.
    pub fn new(pages: Range<usize>) -> Result<Block> {
        let reservation = Reservation::new(pages.len() / PAGE_BYTES)?;
        Ok(Block::reserved(pages, reservation))
    }

    fn reserved(pages: Range<usize>, reservation: Reservation) -> Block {
        let frames = (0..reservation.pages()).map(|_| Once::new()).collect();
        Block { pages, frames, _reservation: reservation }
    }

    /// The pages that anyone has used, by address.
    pub(super) fn touched(&self) -> impl Iterator<Item = (usize, &Frame)> {
        let pages = self.pages.clone().step_by(PAGE_BYTES).zip(&self.frames);
        pages.filter_map(|(page, frame)| Some((page, &**frame.get()?)))
    }

    /// Calls `copy` for each page of a range of offsets, with the offset in the frame and the part of
    /// the range. What lies beyond the block is left out.
    pub fn visit(&self, offsets: Range<usize>, mut copy: impl FnMut(&Frame, usize, Range<usize>)) {
        let (mut at, end) = (offsets.start, offsets.end.min(self.pages.len()));
        while at < end {
            let next = end.min((at + 1).next_multiple_of(PAGE_BYTES));
            copy(self.frame_at(self.pages.start + at), at % PAGE_BYTES, at..next);
            at = next;
        }
    }

    pub fn frame_at(&self, address: usize) -> &Arc<Frame> {
        self.frames[(address - self.pages.start) / PAGE_BYTES]
            .call_once(|| Arc::new(Frame::zeroed()))
    }
}
