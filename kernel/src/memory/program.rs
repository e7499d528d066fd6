//! A program, loaded once and shared by every process and every run of it.
//!
//! Its code stays in the same frames, so the emulator translates it only once.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use protocol::abi::{PAGE_BYTES, SHARED};

use super::{executable, frames_for};
use crate::arch::frame::{Frame, Reservation};
use crate::arch::paging::{Rights, Stretch};

static PAGES: AtomicUsize = AtomicUsize::new(0);

/// The pages that hold loaded programs.
pub fn program_pages() -> usize {
    PAGES.load(Relaxed)
}

pub struct Program {
    pub entry: u32,
    /// What kind of program it is: see [`protocol::abi::flags`].
    pub flags: u32,
    pub(super) segments: Vec<Segment>,
    reservation: Reservation,
}

pub(super) struct Segment {
    pub pages: Range<usize>,
    pub rights: Rights,
    /// The first pages, as the file has them. Any further ones are zero.
    pub frames: Arc<[Arc<Frame>]>,
}

impl Program {
    pub const TOO_LARGE: &str =
        "the program needs more memory than the VM has; make its arrays smaller";

    pub fn load(file: &[u8]) -> Result<Program, &'static str> {
        let executable = executable::parse(file)?;
        let filled = |segment: &executable::Segment| match segment.bytes.len() {
            0 => 0,
            bytes => (segment.address % PAGE_BYTES + bytes).div_ceil(PAGE_BYTES),
        };
        let pages = executable.segments.iter().map(filled).sum();
        let reservation = Reservation::new(pages).or(Err(Self::TOO_LARGE))?;
        PAGES.fetch_add(pages, Relaxed);

        let load = |segment: &executable::Segment| {
            let (mut offset, mut rest) = (segment.address % PAGE_BYTES, segment.bytes);
            let mut frames = Vec::new();
            while !rest.is_empty() {
                let frame = Frame::zeroed();
                let (head, tail) = rest.split_at(rest.len().min(PAGE_BYTES - offset));
                frame.write(offset, head);
                frames.push(Arc::new(frame));
                (offset, rest) = (0, tail);
            }
            let rights = Rights { read: true, write: segment.write, execute: segment.execute };
            Segment { pages: segment.pages.clone(), rights, frames: frames.into() }
        };
        let segments = executable.segments.iter().map(load).collect();
        Ok(Program { entry: executable.entry, flags: executable.flags, segments, reservation })
    }

    fn private_segments(&self) -> impl Iterator<Item = &Segment> {
        self.segments.iter().filter(|segment| !segment.is_shared())
    }

    /// The addresses of the segments that all its processes share.
    pub fn shared_ranges(&self) -> impl Iterator<Item = &Range<usize>> {
        self.segments.iter().filter(|segment| segment.is_shared()).map(|segment| &segment.pages)
    }

    /// Its code and constants.
    pub(super) fn stretches(&self) -> impl Iterator<Item = Stretch> {
        self.segments.iter().filter(|segment| !segment.rights.write).map(|segment| Stretch {
            start: segment.pages.start,
            frames: segment.frames.clone(),
            rights: segment.rights,
        })
    }

    /// Where its first page is.
    pub fn start(&self) -> usize {
        self.segments.first().map_or(0, |segment| segment.pages.start)
    }

    /// Where the heap begins.
    pub(super) fn end(&self) -> usize {
        self.private_segments().last().map_or(0, |segment| segment.pages.end)
    }

    /// The frames that one process needs, at most, for its view of the program.
    pub(super) fn frames_per_process(&self) -> usize {
        let needed = |segment: &Segment| match segment.rights.write {
            true => frames_for(&segment.pages),
            false => frames_for(&segment.pages) - segment.frames.len(),
        };
        self.private_segments().map(needed).sum()
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        PAGES.fetch_sub(self.reservation.pages(), Relaxed);
    }
}

impl Segment {
    pub fn is_shared(&self) -> bool {
        SHARED.contains(&self.pages.start)
    }

    /// The frame that a process gets for `page`: the program's own, unless it could change it.
    pub fn frame_for(&self, page: usize, rights: Rights) -> Arc<Frame> {
        match self.frames.get((page - self.pages.start) / PAGE_BYTES) {
            Some(frame) if rights.write => Arc::new(frame.duplicate()),
            Some(frame) => frame.clone(),
            None => Arc::new(Frame::zeroed()),
        }
    }
}
