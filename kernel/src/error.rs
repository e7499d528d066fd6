//! Why a syscall fails. An xv6 program sees every one of these as -1, except the last.

use sync::LockError;

use crate::arch::frame::OutOfMemory;
use crate::this_cpu::Awoken;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// A number is out of range.
    Invalid,
    /// A pointer leads outside what the process may read or write.
    BadAddress,
    /// There is no such process, file, descriptor or lock.
    NotFound,
    /// A limit has been reached.
    Exhausted,
    /// The object does not allow this, or not to this process, or not now.
    Refused,
    /// The call would have to wait, and was asked not to.
    WouldBlock,
    /// A signal ended the wait.
    Interrupted,
    /// The process was killed, and will not see the result.
    Killed,
}

pub type Result<T> = core::result::Result<T, Error>;

impl From<LockError> for Error {
    fn from(error: LockError) -> Self {
        if error == LockError::Killed { Error::Killed } else { Error::Refused }
    }
}

/// For a sleep that was cut short.
impl From<Awoken> for Error {
    fn from(awoken: Awoken) -> Self {
        if awoken == Awoken::Killed { Error::Killed } else { Error::Interrupted }
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Error::Exhausted
    }
}

impl From<core::num::TryFromIntError> for Error {
    fn from(_: core::num::TryFromIntError) -> Self {
        Error::Invalid
    }
}
