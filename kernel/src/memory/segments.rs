//! System V's shared memory: blocks that processes find by a key.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::abi::PAGE_BYTES;

use super::Block;

pub struct Segment {
    /// None if it never had one, or has been removed.
    pub key: Option<i32>,
    pub bytes: usize,
    pub block: Arc<Block>,
}

impl Segment {
    /// With its contents, since no process need have it attached.
    pub fn hash_state(&self, state: &mut impl Hasher) {
        (self.key, self.bytes).hash(state);
        let mut bytes = [0; PAGE_BYTES];
        for (page, frame) in self.block.touched() {
            frame.read(0, &mut bytes);
            (page, &bytes).hash(state);
        }
    }
}

/// A segment's id is its place here. Shared addresses are never used twice, which bounds their number.
pub type Segments = Vec<Segment>;
