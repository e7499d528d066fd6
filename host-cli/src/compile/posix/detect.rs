//! Whether a program is written for Linux or for xv6.

use std::path::Path;

use super::super::search::System;
use super::super::sources::{File, Sources};
use super::super::toolchain::Toolchain;
use super::super::{Build, lex};
use super::library::Language;
use crate::error::Result;

/// The headers of ISO C and POSIX that xv6 programs are not given, and a few of glibc's.
const HEADERS: &str = "aio alloca assert byteswap complex cpio ctype dirent dlfcn endian err errno \
    error execinfo features fenv fmtmsg fnmatch ftw getopt glob grp iconv inttypes langinfo libgen \
    locale malloc math memory monetary mqueue netdb nl_types poll pthread pwd regex sched search \
    semaphore setjmp signal spawn stdio stdio_ext stdlib string strings sysexits syslog tar termios \
    tgmath threads time uchar ulimit unistd utime utmpx wait wchar wctype wordexp";
/// The folders of more such headers.
const FOLDERS: [&str; 7] = ["sys/", "bits/", "linux/", "asm/", "arpa/", "net/", "netinet/"];

pub(in crate::compile) fn is_cxx(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    ["cpp", "cc", "cxx", "c++"].iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// C++ if any source is.
pub(super) fn language_of(build: &Build) -> Language {
    let generated = build.generated.iter().map(|file| Path::new(&file.name));
    let mut paths = build.sources.iter().map(|path| path.as_path()).chain(generated);
    if paths.any(is_cxx) { Language::Cxx } else { Language::C }
}

/// The files of a build as an xv6 program has them, or nothing if it is certainly for Linux.
///
/// A header may stand under an `#if` that leaves it out, so only the compiler can tell the rest.
/// The program is for Linux if it fails to build with one of the returned words in the message.
pub(in crate::compile) fn sources_for_xv6(
    build: &Build,
    toolchain: &Toolchain,
) -> Result<Option<(Sources, Vec<String>)>> {
    if language_of(build) == Language::Cxx {
        return Ok(None);
    }
    let sources = Sources::read(build, System::Xv6(toolchain.headers()))?;
    let mut clues = Vec::new();
    for (index, file) in sources.files.iter().enumerate() {
        for (name, is_conditional) in system_headers(file) {
            // clang has these two, though they lead straight to the C library's.
            let is_sure = !is_conditional && !matches!(name.as_str(), "inttypes.h" | "tgmath.h");
            match is_library_header(&name) {
                true if is_sure && sources.units.contains(&index) => return Ok(None),
                true => clues.push(name),
                false => {}
            }
        }
        clues.extend(file.is_preprocessed.then(String::new));
        let calls = file.outline.first_use.keys().filter(|word| word.starts_with("pthread_"));
        clues.extend(calls.cloned());
    }
    Ok(Some((sources, clues)))
}

pub(super) fn is_library_header(name: &str) -> bool {
    let is_listed = |stem| HEADERS.split_whitespace().any(|known| known == stem);
    name.strip_suffix(".h").is_some_and(is_listed) || FOLDERS.iter().any(|it| name.starts_with(it))
}

/// The headers that a file includes and the program does not have, and whether under an `#if`.
pub(super) fn system_headers(file: &File) -> Vec<(String, bool)> {
    let (mut headers, mut depth) = (Vec::new(), 0);
    for (directive, operand) in file.copy(&[]).lines().filter_map(lex::directive) {
        let name = operand.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'));
        match (directive, name) {
            ("if" | "ifdef" | "ifndef", _) => depth += 1,
            ("endif", _) => depth -= 1,
            ("include", Some(name)) => headers.push((name.to_owned(), depth > 0)),
            _ => {}
        }
    }
    headers
}

/// The first OpenMP directive in a file. A compiler would ignore it, and leave one thread to judge.
pub(super) fn open_mp(file: &File) -> Option<String> {
    let text = file.copy(&[]);
    let mut directives = text.lines().filter_map(lex::directive);
    let is_one = |&(name, operand): &(&str, &str)| name == "pragma" && operand.starts_with("omp ");
    directives.find(is_one).map(|(_, operand)| format!("#pragma {operand}"))
}
