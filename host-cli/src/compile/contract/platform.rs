//! Whether a contract's workers are threads or processes, and whether its code is C or C++.

use std::path::Path;

use protocol::Syscall;

use super::Contract;
use crate::compile::{Build, lex};
use crate::text;

/// The headers that only an xv6 user program includes.
const XV6_HEADERS: [&str; 2] = ["user.h", "turnstile.h"];

/// What the workers are, and so how the program is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Platform {
    /// Threads of a POSIX program.
    Threads,
    /// Processes on Turnstile's own calls.
    Processes,
    /// Processes on the kernel of the user's tree.
    Tree,
}

impl Platform {
    /// Threads, unless the lock is plainly written for xv6.
    pub fn of(contract: &Contract, build: &Build) -> Platform {
        let code: String = contract.code().map(|(_, code)| lex::plain(code) + "\n").collect();
        // A file that cannot be read is left for the build to report.
        let files = build.sources.iter().chain(&build.includes).filter(|path| path.is_file());
        let mut texts = files.filter_map(|path| Some(lex::plain(&text::read(path).ok()?)));
        let is_for_xv6 = includes_xv6_header(&code)
            || texts.any(|text| includes_xv6_header(&text))
            || (build.sources.is_empty() && uses_own_calls(&code));
        match (is_for_xv6 && !is_cpp(contract, build), build.tree.is_some()) {
            (_, true) => Platform::Tree,
            (true, _) => Platform::Processes,
            (false, _) => Platform::Threads,
        }
    }
}

pub(super) fn is_cpp(contract: &Contract, build: &Build) -> bool {
    build.sources.iter().any(|path| has_extension(path, &["cpp", "cc", "cxx", "hpp", "hh"]))
        || contract.code().any(|(_, code)| code.contains("std::"))
}

pub(super) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|it| extensions.iter().any(|other| it.eq_ignore_ascii_case(other)))
}

fn includes_xv6_header(plain: &str) -> bool {
    let headers = plain.lines().filter_map(lex::directive).filter(|it| it.0 == "include");
    let mut names = headers.flat_map(|(_, operand)| operand.split(['"', '<', '>', '/']));
    names.any(|name| XV6_HEADERS.contains(&name))
}

/// Whether the code works one of Turnstile's locks, and has not defined a function of that name.
fn uses_own_calls(plain: &str) -> bool {
    use Syscall::*;
    let calls = [
        AcquirePrioritylock,
        Pacquire,
        SemAcquire,
        LockCreate,
        RwlockCreate,
        BarrierCreate,
        SharedAlloc,
    ];
    let outline = crate::compile::outline::Outline::of(plain);
    let is_used =
        |name: &str| outline.first_use.contains_key(name) && outline.function(name).is_none();
    calls.iter().any(|call| is_used(call.name()))
}
