//! Whether the program or the machine made a tool fail.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rustix::process::{Resource, Signal, getrlimit};

use super::messages::{Diagnostic, Severity};
use super::process::{End, LIMITS, Ran};

/// What the C library calls the errors that no program's text can cause.
const SHORTAGES: [&str; 7] = [
    "Resource temporarily unavailable",
    "Cannot allocate memory",
    "Too many open files",
    "Too many open files in system",
    "Disk quota exceeded",
    "Input/output error",
    "Read-only file system",
];
/// What a compiler's driver says when somebody else has ended one of its programs.
const ENDED_FROM_OUTSIDE: [&str; 4] = ["Killed", "Terminated", "Interrupt", "Hangup"];
const LINK_ERRORS: [&str; 4] =
    ["undefined reference", "undefined symbol", "multiple definition", "duplicate symbol"];

/// Who made a tool fail.
pub(super) enum Culprit {
    Program,
    /// The machine, in this way.
    Machine(String),
    /// Its messages do not tell.
    Unknown,
}

/// One of [`LIMITS`].
pub(super) struct Limit {
    pub description: String,
    /// Whether this process was itself started with a lower one.
    is_inherited: bool,
}

/// Judges the failure of a tool that worked in `folder`.
pub(super) fn culprit(ran: &Ran, folder: &Path) -> Culprit {
    let machine = |how: &str| Culprit::Machine(how.to_owned());
    if ran.messages.contains("No space left") && is_nearly_full(folder) {
        let place = folder.parent().unwrap_or(folder).display();
        return machine(&format!("cannot write: the disk that holds {place} is full"));
    }
    match exceeded_limit(ran) {
        Some(limit) if limit.is_inherited => {
            return machine(&format!(
                "needs up to {}, but `ulimit` allows less",
                limit.description
            ));
        }
        Some(_) => return Culprit::Program,
        None => {}
    }
    // A program can put any words in an ordinary error, with `#error`.
    let own = ran.messages.lines().filter(|it| Diagnostic::parse(it).is_none() || is_fatal(it));
    let shortage = own.clone().find(|line| {
        SHORTAGES
            .iter()
            .chain(&["No space left on device"])
            .any(|it| line.trim_end_matches('\'').ends_with(it))
    });
    let says = |words: &str| own.clone().any(|line| line.contains(words));
    match (shortage, signal(ran)) {
        _ if ran.end == End::Hung => machine("hung"),
        (Some(line), _) => machine(&format!("lacks something that the host must give: {line}")),
        (_, Some(Signal::KILL | Signal::TERM | Signal::INT | Signal::HUP)) => machine("was killed"),
        _ if names_a_line(ran) || LINK_ERRORS.into_iter().any(says) => Culprit::Program,
        _ if ENDED_FROM_OUTSIDE.into_iter().any(says) => machine("was killed"),
        _ => Culprit::Unknown,
    }
}

/// Whether the tool found fault with some line.
pub(super) fn names_a_line(ran: &Ran) -> bool {
    ran.messages.lines().filter_map(Diagnostic::parse).any(|it| it.severity == Severity::Error)
}

/// The limit that stopped a tool, if one did.
pub(super) fn exceeded_limit(ran: &Ran) -> Option<Limit> {
    if ran.end == End::Flooded {
        let description = format!("{} MiB of messages", LIMITS.message_bytes >> 20);
        return Some(Limit { description, is_inherited: false });
    }
    let limit = |resource, ours: u64, description| {
        let is_inherited = getrlimit(resource).maximum.is_some_and(|most| most < ours);
        Some(Limit { description, is_inherited })
    };
    let says = |words: &str| {
        ran.messages
            .lines()
            .any(|it| it.contains(words) && (Diagnostic::parse(it).is_none() || is_fatal(it)))
    };
    let (seconds, file, memory) = (LIMITS.cpu_seconds, LIMITS.file_bytes, LIMITS.memory_bytes);
    if signal(ran) == Some(Signal::XCPU) || says("CPU time limit exceeded") {
        limit(Resource::Cpu, seconds, format!("{seconds} seconds"))
    } else if signal(ran) == Some(Signal::XFSZ) || says("File size limit") || says("File too large")
    {
        limit(Resource::Fsize, file, format!("{} MiB of output", file >> 20))
    } else if ["out of memory", "memory exhausted", "bad_alloc"].into_iter().any(says) {
        limit(Resource::As, memory, format!("{} MiB of memory", memory >> 20))
    } else {
        None
    }
}

/// Whether this is the compiler's complaint about a file that it reads or writes.
fn is_fatal(line: &str) -> bool {
    Diagnostic::parse(line).is_some_and(|it| {
        line.ends_with(&format!(": fatal error: {}", it.text))
            && !it.text.ends_with("not found")
            && !it.text.ends_with("No such file or directory")
    })
}

fn signal(ran: &Ran) -> Option<Signal> {
    let End::Exited(status) = ran.end else { return None };
    status.signal().and_then(Signal::from_named_raw)
}

fn is_nearly_full(folder: &Path) -> bool {
    rustix::fs::statvfs(folder)
        .is_ok_and(|disk| disk.f_bavail.saturating_mul(disk.f_frsize) < LIMITS.file_bytes)
}

#[cfg(test)]
mod tests {
    use std::process::ExitStatus;

    use super::*;

    #[test]
    fn messages_show_who_is_at_fault() {
        for (messages, expected) in [
            ("cc: fatal error: cannot execute 'cc1': vfork: Resource temporarily unavailable", 'm'),
            ("a.c:1:10: fatal error: user.h: Too many open files", 'm'),
            ("a.c:9:1: fatal error: error writing to a.s: Disk quota exceeded", 'm'),
            ("{standard input}: Fatal error: can't write a.o: 'No space left on device'", 'm'),
            ("cc: fatal error: Killed signal terminated program cc1", 'm'),
            ("a.c:1:2: error: #error Cannot allocate memory", 'p'),
            ("a.c:1:2: error: #error Killed", 'p'),
            ("a.c:3: undefined reference to `Interrupt'", 'p'),
            ("cc1: out of memory allocating 65536 bytes", 'p'),
            ("cc: internal compiler error: Bus error signal terminated program cc1", '?'),
        ] {
            let end = End::Exited(ExitStatus::from_raw(1 << 8));
            let found = match culprit(&Ran { end, messages: messages.into() }, Path::new(".")) {
                Culprit::Program => 'p',
                Culprit::Machine(_) => 'm',
                Culprit::Unknown => '?',
            };
            assert_eq!(found, expected, "{messages}");
        }
    }
}
