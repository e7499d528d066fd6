//! A task's store buffer, as x86 has one: stores wait in order, and only their own task sees them.
//!
//! One task runs at a time, so no load has to be diverted. The buffered stores are put into memory
//! while their task is in ring 3, and taken out again whenever it enters the kernel. Both are the
//! same exchange, once forwards and once backwards.

use alloc::collections::VecDeque;

use protocol::Pid;
use protocol::event::EventKind;

use crate::memory::AddressSpace;
use crate::trace;

/// When it holds this many stores, the oldest makes room.
const CAPACITY: usize = 16;
/// A wider store does not wait.
pub const WIDEST: u32 = 8;

#[derive(Default, Hash)]
pub struct StoreBuffer(VecDeque<Store>);

#[derive(Hash)]
struct Store {
    address: u32,
    bytes: u8,
    site: u32,
    /// What was stored. While the task is in ring 3, what that covers.
    value: [u8; WIDEST as usize],
}

impl Store {
    fn exchange(&mut self, memory: &mut AddressSpace) {
        let (address, bytes) = (self.address as usize, self.bytes.into());
        let mut other = [0; WIDEST as usize];
        // Memory that is gone takes the store with it.
        if memory.read(address, &mut other[..bytes]).is_ok()
            && memory.write(address, &self.value[..bytes]).is_ok()
        {
            self.value = other;
        }
    }
}

impl StoreBuffer {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Readies memory for the task to run.
    pub fn put_in(&mut self, memory: &mut AddressSpace) {
        self.0.iter_mut().for_each(|store| store.exchange(memory));
    }

    /// Gives memory back the contents that the other tasks see.
    pub fn take_out(&mut self, memory: &mut AddressSpace) {
        self.0.iter_mut().rev().for_each(|store| store.exchange(memory));
    }

    /// Readies memory for the task to run, and to make this store first.
    pub fn expect(
        &mut self,
        owner: Pid,
        address: u32,
        bytes: u8,
        site: u32,
        memory: &mut AddressSpace,
    ) {
        if self.0.len() == CAPACITY {
            self.flush_oldest(owner, memory);
        }
        self.put_in(memory);
        let mut value = [0; WIDEST as usize];
        if memory.read(address as usize, &mut value[..bytes.into()]).is_ok() {
            trace::record_as(owner, EventKind::Buffered { address, bytes, site });
            self.0.push_back(Store { address, bytes, site, value });
        }
    }

    pub fn flush_oldest(&mut self, owner: Pid, memory: &mut AddressSpace) {
        if let Some(mut store) = self.0.pop_front() {
            store.exchange(memory);
            let Store { address, bytes, site, .. } = store;
            trace::record_as(owner, EventKind::Flushed { address, bytes, site });
        }
    }

    pub fn flush(&mut self, owner: Pid, memory: &mut AddressSpace) {
        while !self.is_empty() {
            self.flush_oldest(owner, memory);
        }
    }
}
