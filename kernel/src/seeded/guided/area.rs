//! The kernel's side of the memory that it shares with a watched program's hooks.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use protocol::abi::PAGE_BYTES;
use protocol::watch::{ALWAYS, AREA, INDEX, LOG, POINT_BYTES, POINTS, RECORD_BYTES, field};

use crate::arch::frame::Frame;
use crate::memory::Block;

/// How often one access in the code is a scheduling point, unless the run is exhaustive. A long loop
/// is then left to run, and is only stopped now and then.
const VISITS: u8 = 200;
/// The accesses in a row that can be no point.
const PATIENCE: u32 = 1500;

pub struct Area {
    block: Arc<Block>,
    fields: Arc<Frame>,
    log: Arc<Frame>,
}

impl Area {
    pub fn new(block: Arc<Block>) -> Self {
        let [fields, log] = [0, LOG.start].map(|at| block.frame_at(AREA.start + at).clone());
        Area { block, fields, log }
    }

    /// Marks the code in which accesses are scheduling points.
    pub(super) fn prepare(&self, points: &[Range<u32>], exhaustive: bool) {
        self.fields.write_word(field::EXHAUSTIVE, exhaustive.into());
        for code in points {
            // A hook knows the address after its call, which may be the first of the next line.
            let [start, end] = [code.start, code.end].map(|pc| pc as usize / POINT_BYTES);
            let mut places = start + 1..(end + 1).min(start + POINTS.len());
            while !places.is_empty() {
                let at = AREA.start + POINTS.start + places.start % POINTS.len();
                let count = places.len().min(PAGE_BYTES - at % PAGE_BYTES);
                let visits = if exhaustive { ALWAYS } else { VISITS };
                self.block.frame_at(at).fill(at % PAGE_BYTES, count, visits);
                places.start += count;
            }
        }
    }

    /// Readies the hooks for a task that shares these addresses with others.
    pub(super) fn open(&self, shared: Range<usize>, is_buffering: bool) {
        self.fields.write_word(field::LOW, shared.start as u32);
        self.fields.write_word(field::SPAN, shared.len() as u32);
        self.fields.write_word(field::BUFFERS, is_buffering.into());
    }

    /// Starts a step.
    pub(super) fn renew(&self) {
        self.fields.write_word(field::PATIENCE, PATIENCE);
        self.fields.write_word(field::HUSHED, 0);
    }

    /// Starts a step of a proof. What the hooks read here stays in registers and on stacks, where
    /// it would tell apart states that are the same.
    pub(super) fn forget(&self) {
        self.renew();
        self.fields.fill(INDEX.start, INDEX.len(), 0);
    }

    /// Empties the log, and returns what it held.
    pub(super) fn take_log(&self) -> Vec<u8> {
        let used = (self.fields.read_word(field::USED) as usize).min(LOG.len());
        let mut log = alloc::vec![0; used - used % RECORD_BYTES];
        if used > 0 {
            self.log.read(0, &mut log);
            self.fields.write_word(field::USED, 0);
            self.fields.write_word(field::STALE, 0);
        }
        log
    }
}
