//! The stores that wait in store buffers, in a run under total store order.

use protocol::Pid;
use protocol::event::{Event, EventKind};
use protocol::watch::{Act, Record};

use super::Model;

/// More stores than any buffers hold. This bounds the work for one event.
const MAX_STORES: usize = 4096;

/// A store that only its own task can see.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Store {
    pub(crate) pid: Pid,
    pub(crate) record: Record,
    /// The index of the event at which it went into the buffer.
    pub(crate) since: usize,
}

impl Model {
    /// The oldest first.
    pub(crate) fn buffered(&self) -> &[Store] {
        &self.stores
    }

    /// The store of another task that this access reads past.
    pub(crate) fn missed_by(&self, pid: Pid, access: &Record) -> Option<&Store> {
        let bytes = |pid, record: &Record| {
            let start = self.locate(pid, record.address);
            start..start + u64::from(record.bytes)
        };
        let reads = matches!(access.act, Act::Read | Act::AtomicRead | Act::AtomicUpdate);
        self.stores.iter().filter(|store| reads && store.pid != pid).rfind(|store| {
            let (read, written) = (bytes(pid, access), bytes(store.pid, &store.record));
            read.start < written.end && written.start < read.end
        })
    }

    pub(super) fn change_buffers(&mut self, event: &Event) {
        let pid = event.pid;
        match event.kind {
            EventKind::Buffered { address, bytes, site } if self.stores.len() < MAX_STORES => {
                let record =
                    Record { address, pc: site, site, act: Act::Write, bytes: bytes.into() };
                self.stores.push(Store { pid, record, since: self.now.index });
            }
            EventKind::Flushed { .. } => {
                if let Some(oldest) = self.stores.iter().position(|store| store.pid == pid) {
                    self.stores.remove(oldest);
                }
            }
            EventKind::Gone => self.stores.retain(|store| store.pid != pid),
            _ => {}
        }
    }
}
