//! What it takes to build a watched program: one that reports its own accesses to memory.
//!
//! The compiler adds the calls that ThreadSanitizer would use, [`instrument_assembly`] adds those
//! that it leaves out, and `sdk/watch` answers them. See [`protocol::watch`].

mod inline;
mod instruction;
mod structs;

use std::fmt::Write;
use std::sync::LazyLock;

use protocol::abi;
use protocol::event::Grievance;
use protocol::watch::{self, Act, field, request};

/// The runtime's sources, by name. The first includes the other.
pub(crate) const RUNTIME: &[(&str, &str)] = &[
    ("watch.c", include_str!("../../../sdk/watch/watch.c")),
    ("hooks.c", include_str!("../../../sdk/watch/hooks.c")),
];

/// How to compile that first file, given a way to find [`HEADERS`]. It needs no other header.
pub(crate) const RUNTIME_FLAGS: &str = "-O2 -g0 -w -mcx16 -mno-red-zone -ffreestanding \
    -fno-builtin -ffunction-sections -fno-omit-frame-pointer -fno-pic -fno-pie \
    -fno-stack-protector -fcf-protection=none";

/// The headers, by the names that include them.
pub(crate) static HEADERS: LazyLock<[(&str, String); 2]> = LazyLock::new(|| {
    let written = include_str!("../../../sdk/watch/watch.h").to_owned();
    [("turnstile/watch.h", written), ("turnstile/watch_abi.h", constants())]
});

/// The flags that make a compiler call the hooks. They are not for linking.
pub(crate) fn flags(is_gcc: bool) -> &'static str {
    match is_gcc {
        // With that macro, libstdc++ would call parts of ThreadSanitizer that are not here.
        true => "-fsanitize=thread -Wno-tsan -U__SANITIZE_THREAD__",
        // By default clang leaves out the read in `count++`, after which the bugs happen.
        false => {
            "-fsanitize=thread -fno-sanitize-thread-func-entry-exit -fno-sanitize-ignorelist \
             -mllvm -tsan-instrument-read-before-write"
        }
    }
}

/// The compiler's assembly, with the calls that the compiler leaves out.
pub(crate) fn instrument_assembly(assembly: &str) -> String {
    inline::add_hooks(&structs::mend(assembly))
}

fn constants() -> String {
    let numbers = [
        ("NATIVE", abi::NATIVE as usize),
        ("AREA", watch::AREA.start),
        ("INDEX", watch::INDEX.start),
        ("INDEX_BYTES", watch::INDEX.len()),
        ("LOG", watch::LOG.start),
        ("LOG_BYTES", watch::LOG.len()),
        ("POINTS", watch::POINTS.start),
        ("POINTS_BYTES", watch::POINTS.len()),
        ("POINT_BYTES", watch::POINT_BYTES),
        ("ALWAYS", watch::ALWAYS.into()),
        ("FIELD_LOW", field::LOW),
        ("FIELD_SPAN", field::SPAN),
        ("FIELD_USED", field::USED),
        ("FIELD_STALE", field::STALE),
        ("FIELD_PATIENCE", field::PATIENCE),
        ("FIELD_HUSHED", field::HUSHED),
        ("FIELD_EXHAUSTIVE", field::EXHAUSTIVE),
        ("FIELD_BUFFERS", field::BUFFERS),
        ("REQUEST_POINT", request::POINT as usize),
        ("REQUEST_DRAIN", request::DRAIN as usize),
        ("REQUEST_SETTLE", request::SETTLE as usize),
        ("REQUEST_STACK", request::STACK as usize),
        ("REQUEST_COMPLAIN", request::COMPLAIN as usize),
        ("REQUEST_CHOOSE", request::CHOOSE as usize),
        ("REQUEST_BEGIN", request::BEGIN as usize),
    ];
    let acts = Act::ALL.iter().map(|&act| (shout(act), act as usize));
    let grievances = Grievance::ALL.iter().map(|&about| (shout(about), about as usize));
    let all = numbers.map(|(name, value)| (name.to_owned(), value)).into_iter();
    all.chain(acts).chain(grievances).fold(String::new(), |mut text, (name, value)| {
        let _ = writeln!(text, "#define TURNSTILE_{name} {value}");
        text
    })
}

/// `ATOMIC_READ` for the variant `AtomicRead`.
pub(super) fn shout(variant: impl std::fmt::Debug) -> String {
    let mut name = String::new();
    for letter in format!("{variant:?}").chars() {
        name.extend((letter.is_uppercase() && !name.is_empty()).then_some('_'));
        name.push(letter.to_ascii_uppercase());
    }
    name
}
