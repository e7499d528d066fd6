//! The ways in which a Linux syscall can end without a result.

use crate::error::Error;

pub enum Failure {
    /// It returns this error number.
    Errno(u8),
    /// A signal came first. If its handler allows, the call is made again.
    Restartable,
    /// Turnstile cannot do this. The text says what, unless the syscall's name says it all.
    Unsupported(Option<&'static str>),
    /// The thread ends with this status.
    Exit(i32),
    Killed,
}

pub type Result<T> = core::result::Result<T, Failure>;

pub const EPERM: Failure = Failure::Errno(1);
pub const ENOENT: Failure = Failure::Errno(2);
pub const ESRCH: Failure = Failure::Errno(3);
pub const EINTR: Failure = Failure::Errno(4);
pub const EBADF: Failure = Failure::Errno(9);
pub const ECHILD: Failure = Failure::Errno(10);
pub const EAGAIN: Failure = Failure::Errno(11);
pub const ENOMEM: Failure = Failure::Errno(12);
pub const EACCES: Failure = Failure::Errno(13);
pub const EFAULT: Failure = Failure::Errno(14);
pub const EEXIST: Failure = Failure::Errno(17);
pub const ENODEV: Failure = Failure::Errno(19);
pub const EISDIR: Failure = Failure::Errno(21);
pub const EINVAL: Failure = Failure::Errno(22);
pub const ENFILE: Failure = Failure::Errno(23);
pub const EMFILE: Failure = Failure::Errno(24);
pub const ENOTTY: Failure = Failure::Errno(25);
pub const ENOSPC: Failure = Failure::Errno(28);
pub const ESPIPE: Failure = Failure::Errno(29);
pub const EPIPE: Failure = Failure::Errno(32);
pub const ERANGE: Failure = Failure::Errno(34);
pub const ENAMETOOLONG: Failure = Failure::Errno(36);
pub const ENOSYS: Failure = Failure::Errno(38);
pub const ETIMEDOUT: Failure = Failure::Errno(110);

pub const fn unsupported(what: &'static str) -> Failure {
    Failure::Unsupported(Some(what))
}

/// What each error usually means. A call for which it means something else says so itself.
impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid => EINVAL,
            Error::BadAddress => EFAULT,
            Error::NotFound | Error::Refused => EBADF,
            Error::Exhausted => ENOMEM,
            Error::WouldBlock => EAGAIN,
            Error::Interrupted => Failure::Restartable,
            Error::Killed => Failure::Killed,
        }
    }
}

/// Makes `failure` of the error `meant`, and of any other what it usually means.
pub fn reading(meant: Error, failure: Failure) -> impl FnOnce(Error) -> Failure {
    move |error| if error == meant { failure } else { error.into() }
}
