//! What can go wrong, sorted by who can put it right.

use std::fmt::Display;

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. A run that fails its checks is no error: it has a verdict.
///
/// A message names the cause and, where there is one, the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The user's input is wrong: an option, a source file, a rubric.
    #[error("{0}")]
    Input(String),
    /// The machine or the VM failed: no QEMU, no such VM, a lost connection.
    #[error("{0}")]
    Environment(String),
    /// The kernel panicked outside a run. This holds its `FILE:LINE: ` and message.
    #[error("{}{}", protocol::PANIC_PREFIX, .0)]
    KernelPanic(String),
    /// Whoever read standard output has gone.
    #[error("standard output was closed")]
    OutputClosed,
}

impl Error {
    /// The exit code of a command that ends with this error.
    pub fn exit_code(&self) -> u8 {
        match self {
            Error::Input(_) => 2,
            Error::Environment(_) | Error::KernelPanic(_) => 3,
            // What a shell reports for any program that SIGPIPE ended.
            Error::OutputClosed => 141,
        }
    }
}

/// Turns a foreign error into an [`Error`] that reads `WHAT: CAUSE`.
#[doc(hidden)]
pub trait Context<T> {
    /// Blames the user's input.
    fn or_input(self, what: impl Display) -> Result<T>;
    /// Blames the machine.
    fn or_environment(self, what: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for Result<T, E> {
    fn or_input(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| Error::Input(format!("{what}: {cause}")))
    }

    fn or_environment(self, what: impl Display) -> Result<T> {
        self.map_err(|cause| Error::Environment(format!("{what}: {cause}")))
    }
}
