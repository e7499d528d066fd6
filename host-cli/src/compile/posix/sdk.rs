//! The headers and the runtime of POSIX programs. Their numbers come from [`protocol`].

use std::sync::LazyLock;

use protocol::posix::{self, Request, flag, mark};
use protocol::{Syscall, abi};

use super::super::stage::Stage;
use super::super::watch;
use crate::error::Result;

/// The stage's folder for [`HEADERS`].
pub(super) const FOLDER: &str = "turnstile-sdk/posix";
pub(super) const LINKER_SCRIPT: &str = "turnstile-posix.ld";

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../sdk/posix/", $name)))),*]
    };
}

/// The runtime's sources, by name. The first includes the others.
pub(super) const RUNTIME: &[(&str, &str)] = embed!(
    "runtime.c",
    "atomic.c",
    "c11.c",
    "heap.c",
    "mutex.c",
    "objects.c",
    "process.c",
    "semaphore.c",
    "site.c",
    "stdio.c",
    "string.c",
    "threads.c",
    "waits.c",
);

/// Every header, by the name that includes it.
pub(super) static HEADERS: LazyLock<Vec<(&str, String)>> = LazyLock::new(|| {
    let written = include_str!("../../../sdk/posix/turnstile.h").to_owned();
    let own = [("turnstile.h", written), ("turnstile/posix.h", constants())];
    own.into_iter().chain(watch::HEADERS.iter().cloned()).collect()
});

pub(super) fn linker_script() -> String {
    let (start, page) = (abi::PROGRAM.start, abi::PAGE_BYTES);
    let script = include_str!("../../../sdk/posix/program.ld");
    format!("turnstile_program_start = {start};\nturnstile_page_bytes = {page};\n{script}")
}

/// Writes the headers and the linker script.
pub(super) fn furnish(stage: &Stage) -> Result<()> {
    HEADERS.iter().try_for_each(|(name, text)| stage.write(&format!("{FOLDER}/{name}"), text))?;
    stage.write(LINKER_SCRIPT, linker_script())
}

fn constants() -> String {
    let numbers = [
        ("SITE_SLOT", posix::SITE_SLOT as u32),
        ("NAMED_SEMAPHORES", posix::NAMED_SEMAPHORES as u32),
        ("MARK_KEPT", mark::KEPT.into()),
        ("MARK_FREE", mark::FREE.into()),
        ("MARK_HELD", mark::HELD.into()),
        ("MARK_CONTENDED", mark::CONTENDED.into()),
        ("UNMARKED", flag::UNMARKED),
        ("TRY", flag::TRY),
        ("TIMED", flag::TIMED),
        ("REALTIME", flag::REALTIME),
        ("CANCELLABLE", flag::CANCELLABLE),
        ("RECURSIVE", flag::RECURSIVE),
        ("CHECKED", flag::CHECKED),
        ("ROBUST", flag::ROBUST),
        ("SPIN", flag::SPIN),
        ("WRITERS_FIRST", flag::WRITERS_FIRST),
        ("RENEW", flag::RENEW),
        ("NAMED", flag::NAMED),
        ("CREATE", flag::CREATE),
        ("NEW", flag::NEW),
        ("FOR_PROCESSES", flag::FOR_PROCESSES),
        ("ADDED", flag::ADDED),
        ("RETRY", flag::RETRY),
    ];
    let numbers = numbers.map(|(name, value)| (name.to_owned(), u64::from(value)));
    let requests = Request::ALL.iter().map(watch::shout).zip(posix::REQUESTS);
    let calls = Syscall::ALL.iter().map(|&call| (format!("CALL_{}", call.name()), call as u64));
    let all = numbers.into_iter().chain(requests).chain(calls);
    all.map(|(name, value)| format!("#define TURNSTILE_{name} {value}\n")).collect()
}
