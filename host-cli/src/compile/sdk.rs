//! The headers and the runtime that host-cli carries. Their numbers come from [`protocol`].

use std::sync::LazyLock;

use protocol::{Syscall, abi, limits};

macro_rules! embed {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../sdk/", $folder, "/", $name)))),*]
    };
}

const WRITTEN_HEADERS: &[(&str, &str)] = embed!("include":
    "fcntl.h", "param.h", "stat.h", "types.h", "user.h",
    "kernel/fcntl.h", "kernel/param.h", "kernel/stat.h", "kernel/syscall.h", "kernel/types.h",
    "user/user.h",
    "turnstile.h", "turnstile/calls.h", "turnstile/integers.h", "turnstile/prelude.h",
    "turnstile/riscv_stat.h", "turnstile/sealed.h",
);

/// The kernel's headers that user programs tend to include. Any file of such a name comes first.
const SPARE_HEADERS: &[(&str, &str)] = embed!("include":
    "date.h", "file.h", "fs.h", "memlayout.h", "mmu.h", "sleeplock.h", "spinlock.h", "traps.h", "x86.h",
    "kernel/date.h", "kernel/file.h", "kernel/fs.h", "kernel/memlayout.h", "kernel/riscv.h",
    "kernel/sleeplock.h", "kernel/spinlock.h", "kernel/vm.h",
);

/// The runtime's sources, by name. The first includes the others.
pub(super) const RUNTIME: &[(&str, &str)] = embed!("runtime": "runtime.c", "atomic.c", "calls.c", "malloc.c", "printf.c", "string.c", "watched.c");

/// Every header, by the name that includes it.
pub(super) static HEADERS: LazyLock<Vec<(&str, String)>> = LazyLock::new(|| {
    let written =
        WRITTEN_HEADERS.iter().chain(SPARE_HEADERS).map(|&(name, text)| (name, text.to_owned()));
    written.chain([("syscall.h", syscall_numbers()), ("turnstile/abi.h", constants())]).collect()
});

/// The header with exactly this name.
pub(super) fn header(name: &str) -> Option<&'static str> {
    HEADERS.iter().find(|header| header.0 == name).map(|header| header.1.as_str())
}

/// Whether this names a header that comes before the guesses at which file was meant.
pub(super) fn is_standard(name: &str) -> bool {
    header(name).is_some() && SPARE_HEADERS.iter().all(|spare| spare.0 != name)
}

pub(super) fn linker_script() -> String {
    let (start, page) = (abi::PROGRAM.start, abi::PAGE_BYTES);
    let script = include_str!("../../sdk/runtime/program.ld");
    format!("turnstile_program_start = {start};\nturnstile_page_bytes = {page};\n{script}")
}

fn syscall_numbers() -> String {
    let calls = Syscall::NATIVE.iter().filter(|&&call| call != Syscall::Unknown);
    calls.map(|&call| format!("#define SYS_{} {}\n", call.name(), call as u8)).collect()
}

fn constants() -> String {
    use Syscall::{Check, Clone, Fstat, SemInit, Stat, Unknown};
    let flags = [
        ("OPEN_READ", abi::open::READ),
        ("OPEN_WRITE", abi::open::WRITE),
        ("OPEN_READ_WRITE", abi::open::READ_WRITE),
        ("OPEN_CREATE", abi::open::CREATE),
        ("OPEN_TRUNCATE", abi::open::TRUNCATE),
        ("OPEN_APPEND", abi::open::APPEND),
        ("STAT_X86", abi::stat::X86),
        ("STAT_RISCV", abi::stat::RISCV),
        ("LOCK_SLEEP", abi::lock::SLEEP),
        ("LOCK_TICKET", abi::lock::TICKET),
        ("LOCK_PRIORITY", abi::lock::PRIORITY),
        ("LOCK_AGING", abi::lock::AGING),
        ("LOCK_INHERIT", abi::lock::INHERIT),
        ("UNUSED_SEMAPHORE", abi::UNUSED_SEMAPHORE),
        ("RW_READERS", abi::rwlock::READERS),
        ("RW_WRITERS", abi::rwlock::WRITERS),
        ("RW_FAIR", abi::rwlock::FAIR),
    ];
    let sizes = [
        ("PROGRAM_START", abi::PROGRAM.start),
        ("MAIN_RETURNED", abi::MAIN_RETURNED as usize),
        ("PROCESSES", limits::PROCESSES),
        ("CPUS", limits::CPUS),
        ("DESCRIPTORS", limits::DESCRIPTORS),
        ("FILES", limits::FILES),
        ("PATH_BYTES", limits::PATH_BYTES),
    ];
    // The calls whose C function takes just the syscall's arguments.
    let plain_calls: String = Syscall::NATIVE
        .iter()
        .filter(|call| !matches!(call, Unknown | Check | Clone | SemInit | Stat | Fstat))
        .map(|call| format!(" each({})", call.name()))
        .collect();
    (flags.iter().map(|(name, value)| (name, value.to_string())))
        .chain(sizes.iter().map(|(name, value)| (name, value.to_string())))
        .chain([(&"PLAIN_CALLS(each)", plain_calls)])
        .map(|(name, value)| format!("#define TURNSTILE_{name} {value}\n"))
        .collect()
}
