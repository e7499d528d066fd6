//! A user's program, once it is built.

use crate::symbols::Symbols;
use crate::trace::IgnoredTree;

/// Where `e_flags` lies in an ELF header.
const FLAGS_AT: usize = 48;

/// A program that is ready to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// The executable to upload, cut down to what the kernel loads.
    pub elf: Vec<u8>,
    /// Identifies the program's text and macros, whatever the folder, compiler, encoding and line
    /// endings.
    pub fingerprint: u64,
    /// What the compiler warned of, in whole lines that are safe for a terminal. Often empty.
    pub warnings: String,
    /// Turns the program's addresses into its lines.
    pub symbols: Symbols,
    /// The xv6 tree around its source, if it was built without that.
    #[doc(hidden)]
    pub ignored_tree: Option<IgnoredTree>,
}

impl Program {
    #[doc(hidden)]
    pub fn new(elf: Vec<u8>, fingerprint: u64, symbols: Symbols) -> Program {
        Program { elf, fingerprint, warnings: String::new(), symbols, ignored_tree: None }
    }

    /// What kind of program it is, in bits of [`protocol::abi::flags`].
    pub fn flags(&self) -> u32 {
        marks(&self.elf)
    }

    /// The whole executable, with its debugging information.
    pub fn executable(&self) -> &[u8] {
        self.symbols.elf()
    }
}

/// Says in an executable's header what kind of program it is, with bits of [`protocol::abi::flags`].
pub fn mark(executable: &mut [u8], flags: u32) {
    if let Some(field) = executable.get_mut(FLAGS_AT..).and_then(<[u8]>::first_chunk_mut) {
        *field = flags.to_le_bytes();
    }
}

/// What [`mark`] has said of an executable.
pub fn marks(executable: &[u8]) -> u32 {
    let field = executable.get(FLAGS_AT..).and_then(<[u8]>::first_chunk);
    field.map_or(0, |&field| u32::from_le_bytes(field))
}
