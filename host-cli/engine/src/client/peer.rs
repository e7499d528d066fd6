//! What is at the other end of a connection.

use std::any::Any;
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::error::Error;

/// What a client needs to know in order to say what went wrong. It displays as a sentence's subject.
pub(crate) trait Peer:
    Any + fmt::Debug + fmt::Display + Send + UnwindSafe + RefUnwindSafe
{
    /// QEMU's process, if that is on this host.
    fn qemu_pid(&self) -> Option<u32>;
    /// What to do about it if it is silent.
    fn advice(&self) -> String;
    /// Why it closed the connection, which it had or had not `greeted`.
    fn why_closed(&mut self, greeted: bool) -> Error;
}

/// A VM at a TCP address.
#[derive(Debug)]
pub(super) struct Remote(pub String);

impl Peer for Remote {
    fn qemu_pid(&self) -> Option<u32> {
        None
    }

    fn advice(&self) -> String {
        "check that `host-cli up --listen` serves that address".into()
    }

    fn why_closed(&mut self, greeted: bool) -> Error {
        Error::Environment(match greeted {
            true => format!("the connection to {self} was lost"),
            false => format!(
                "{self} refused the token; --token-file must hold the one that `up` was given"
            ),
        })
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the VM at {}", self.0)
    }
}
