//! How the runtime of a POSIX program asks the kernel for mutexes, conditions and the rest.
//!
//! An object is known by its address. It begins with three `u32`s: a [`mark`], a number (the first
//! permits of a semaphore, the count of a barrier) and the flags that it was made with.
//!
//! A [`Request`] takes the object's address in the low half of its first argument, [`flag`]s in the
//! second, and a deadline in nanoseconds in the third. It fails with minus one of Linux's error
//! numbers. With `EINTR` the caller has waited, has nothing, and may ask again.

use core::ops::Range;

/// In place of a syscall number, these stand for the requests, in order.
pub const REQUESTS: Range<u64> = 0x2100..0x2200;

/// Where a thread's descriptor holds the site of its latest call into a library, as a `u32`. The C
/// library keeps this word for split stacks, which no program here has.
pub const SITE_SLOT: usize = 0x70;

/// Named semaphores at one time.
pub const NAMED_SEMAPHORES: usize = 256;
/// Objects at one time that have been used and not destroyed.
pub const OBJECTS: usize = 65_536;

/// What the runtime can ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Takes a mutex, or sleeps until an unwatched one has been released.
    Lock,
    /// Releases a mutex.
    Unlock,
    /// Says that the caller has taken an unwatched mutex for which others may be asleep.
    Claim,
    /// Says that a robust mutex is consistent again.
    Mend,
    /// Releases the mutex in the high half of the first argument, and waits for a condition.
    Await,
    /// Wakes one waiter of a condition.
    Signal,
    /// Wakes them all.
    Broadcast,
    /// Takes a reader-writer lock as a reader.
    ReadLock,
    /// Takes it as a writer.
    WriteLock,
    /// Releases it.
    RwUnlock,
    /// Waits at a barrier. Returns 1 to the last to come.
    Arrive,
    /// Takes a permit of a semaphore. If that is unwatched, it waits for one and fails with `EAGAIN`.
    Down,
    /// Adds one. If the semaphore is unwatched, it fails with `EAGAIN` or wakes a sleeper.
    Up,
    /// Returns the free permits.
    Permits,
    /// Forgets an object of any kind.
    Destroy,
    /// `(name, flags, permits)`: returns the place of a named semaphore.
    Open,
    /// `(place)`
    Close,
    /// `(name)`
    Unlink,
    /// Waits for the end of the thread with this descriptor. The high half of the first argument is
    /// its number, or 0 if it has ended.
    Join,
    /// `(number)`: ends that thread's present or next [`flag::CANCELLABLE`] wait with `ECANCELED`.
    Cancel,
}

impl Request {
    /// Every request, in the order of their numbers.
    pub const ALL: &[Request] = {
        use Request::*;
        &[
            Lock, Unlock, Claim, Mend, Await, Signal, Broadcast, ReadLock, WriteLock, RwUnlock,
            Arrive, Down, Up, Permits, Destroy, Open, Close, Unlink, Join, Cancel,
        ]
    };

    /// The request with this number, if there is one.
    pub fn from_number(number: u64) -> Option<Request> {
        Request::ALL.get(usize::try_from(number.checked_sub(REQUESTS.start)?).ok()?).copied()
    }
}

/// The low byte of an object's first word. Any other value means that the object is new.
pub mod mark {
    /// The kernel keeps its state.
    pub const KEPT: u8 = 0x54;
    /// An unwatched mutex that nobody holds, or an unwatched semaphore, whose permits are its number.
    pub const FREE: u8 = 0x55;
    /// An unwatched mutex that is held by the thread whose number is in the other three bytes.
    pub const HELD: u8 = 0x56;
    /// The same or an unwatched semaphore, and threads may be asleep on it.
    pub const CONTENDED: u8 = 0x57;
}

/// Bits of a request's second argument.
pub mod flag {
    /// The caller saw no mark on the object.
    pub const UNMARKED: u32 = 1;
    /// Fail rather than wait.
    pub const TRY: u32 = 1 << 1;
    /// The third argument is a deadline.
    pub const TIMED: u32 = 1 << 2;
    /// It is on the calendar's clock, not the monotonic one.
    pub const REALTIME: u32 = 1 << 3;
    /// A cancellation ends the wait.
    pub const CANCELLABLE: u32 = 1 << 4;
    /// The mutex is recursive.
    pub const RECURSIVE: u32 = 1 << 5;
    /// The mutex checks for errors.
    pub const CHECKED: u32 = 1 << 6;
    /// The mutex is handed on when its holder dies.
    pub const ROBUST: u32 = 1 << 7;
    /// The mutex is a spinlock.
    pub const SPIN: u32 = 1 << 8;
    /// The reader-writer lock prefers writers.
    pub const WRITERS_FIRST: u32 = 1 << 9;
    /// The object is destroyed by being initialized.
    pub const RENEW: u32 = 1 << 10;
    /// In place of an address, there is the place of a named semaphore.
    pub const NAMED: u32 = 1 << 11;
    /// Make the named semaphore if there is none.
    pub const CREATE: u32 = 1 << 12;
    /// And fail if there is one.
    pub const NEW: u32 = 1 << 13;
    /// The object was made to be shared between processes.
    pub const FOR_PROCESSES: u32 = 1 << 14;
    /// The semaphore is unwatched, and the caller has added the permit itself.
    pub const ADDED: u32 = 1 << 15;
    /// It is a try, and the caller's last try failed.
    pub const RETRY: u32 = 1 << 16;
}
