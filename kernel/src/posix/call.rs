//! One request: who asks, with what, and how it can fail.

use alloc::string::String;
use alloc::vec;

use protocol::abi::SHARED;
use protocol::event::{EventKind, Grievance, Wait};
use protocol::posix::flag;
use protocol::{LockId, Nanos};

use super::TABLE;
use super::table::{Guard, Key};
use crate::error::Error;
use crate::process::Thread;
use crate::sched::{self, Awoken, Sleep};
use crate::trace;

pub type Answer = Result<u32, Failure>;

/// Why a request fails, by Linux's number for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    /// The thread will not see the result.
    Killed = 0,
    NotOwner = 1,
    NoSuchName = 2,
    Interrupted = 4,
    NoPermit = 11,
    NoMemory = 12,
    BadAddress = 14,
    Busy = 16,
    NameTaken = 17,
    Invalid = 22,
    TooManyNames = 23,
    OwnHolder = 35,
    NameTooLong = 36,
    Overflow = 75,
    TimedOut = 110,
    Cancelled = 125,
    /// The caller has the mutex all the same.
    OwnerDied = 130,
    NotRecoverable = 131,
}

impl From<Error> for Failure {
    fn from(_: Error) -> Self {
        Failure::BadAddress
    }
}

pub struct Call<'a> {
    pub me: &'a Thread,
    /// The halves of the first argument.
    pub address: u32,
    pub other: u32,
    flags: u32,
    /// The third argument.
    pub value: u64,
    pub site: u32,
}

impl Call<'_> {
    pub fn of(me: &Thread) -> Call<'_> {
        let [first, flags, value] = me.user.syscall_arguments();
        let (address, other) = (first as u32, (first >> 32) as u32);
        Call { me, address, other, flags: flags as u32, value, site: me.user.syscall_site() }
    }

    /// Whether it has any of these flags.
    pub fn has(&self, flags: u32) -> bool {
        self.flags & flags != 0
    }

    /// The object that it is about.
    pub fn key(&self) -> Key {
        if self.has(flag::NAMED) { Key::Named(self.address) } else { self.key_at(self.address) }
    }

    pub fn key_at(&self, address: u32) -> Key {
        match SHARED.contains(&(address as usize)) {
            true => Key::Shared(address),
            false => Key::Private(self.me.pid, address),
        }
    }

    /// The first two words of an object: its mark and its number.
    pub fn read_object(&self, address: u32) -> Result<[u32; 2], Failure> {
        let word = self.me.memory().read_word(address as usize)?;
        Ok([word as u32, (word >> 32) as u32])
    }

    /// Writes one byte, which another CPU sees whole or not at all.
    pub fn set_mark(&self, address: u32, mark: u8) -> Result<(), Failure> {
        Ok(self.me.memory().write(address as usize, &[mark])?)
    }

    pub fn complain(&self, about: Grievance, text: &str, lock: Option<LockId>) {
        let (text, sites) = (String::from(text), vec![self.site]);
        trace::record(EventKind::Complaint { about, text, lock, sites });
    }

    /// Sleeps, letting go of the table once the sleep has begun, and takes the table again.
    pub(super) fn sleep(
        &self,
        mut table: Guard,
        on: Wait,
        sleep: Sleep,
    ) -> (Guard, Result<(), Failure>) {
        let (id, is_cancellable) = (self.me.id, self.has(flag::CANCELLABLE));
        if is_cancellable && table.threads.begin_cancellable_wait(id) {
            return (table, Err(Failure::Cancelled));
        }
        let awoken = sched::sleep_until(table, on, sleep.until(self.deadline()));
        let mut table = TABLE.lock();
        let is_cancelled = is_cancellable && table.threads.end_cancellable_wait(id, awoken);
        let outcome = match awoken {
            Awoken::Served => Ok(()),
            Awoken::TimedOut => Err(Failure::TimedOut),
            Awoken::Interrupted if is_cancelled => Err(Failure::Cancelled),
            Awoken::Interrupted => Err(Failure::Interrupted),
            Awoken::Killed => Err(Failure::Killed),
        };
        (table, outcome)
    }

    /// When to give up, on the run's clock.
    pub fn deadline(&self) -> Option<Nanos> {
        let origin = if self.has(flag::REALTIME) { self.me.run.epoch.0 } else { 0 };
        self.has(flag::TIMED).then(|| Nanos(self.value.saturating_sub(origin)))
    }
}
