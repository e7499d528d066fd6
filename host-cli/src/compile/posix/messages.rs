//! Why a POSIX program did not build, in the user's terms.

use std::collections::BTreeSet;

use super::super::messages::{Diagnostic, Messages, names_after};
use super::super::sdk;
use super::detect;

pub(super) fn compile_error(messages: &Messages, said: &str) -> String {
    let missing = said.lines().filter_map(Diagnostic::parse).find_map(|diagnostic| {
        let by_gcc = diagnostic.text.strip_suffix(": No such file or directory");
        by_gcc.or_else(|| diagnostic.text.strip_suffix("' file not found")?.strip_prefix('\''))
    });
    let mut headers = messages.sources.files.iter().flat_map(detect::system_headers);
    let cause = headers.find(|(name, _)| detect::is_library_header(name));
    let hint = match (missing, cause) {
        (Some(name), Some((cause, _))) if sdk::header(name).is_some() => format!(
            "The program includes <{cause}>, so it is built as for Linux, without xv6's headers. \
             If it is an xv6 program, take out the headers of the C library."
        ),
        (Some(_), _) => {
            "Put your own headers beside the source, or name their folder with -I.".into()
        }
        (None, _) => String::new(),
    };
    (messages.render(said) + &crate::text::printable_line(&hint)).trim_end().to_owned()
}

pub(super) fn link_error(messages: &Messages, said: &str) -> String {
    let undefined = names_after(said, ["undefined reference to `", "undefined symbol: "]);
    let explain = |&name: &&str| {
        let place = messages.uses(last_word(name)).next().map(|it| it + ": ").unwrap_or_default();
        match name {
            "main" => "error: the program has no `main` function".into(),
            "check" => format!("{place}error: `check` needs #include <turnstile.h>"),
            _ => format!(
                "{place}error: neither the program nor the C library defines `{name}`. If it is \
                 yours, name the file that defines it too, or the folder."
            ),
        }
    };
    let summary = undefined.iter().map(explain).collect::<Vec<_>>().join("\n");
    messages.render(if undefined.is_empty() { said } else { &summary }).trim_end().to_owned()
}

pub(super) fn repeated(messages: &Messages, symbols: &BTreeSet<String>) -> String {
    let lines = match symbols.contains("main") {
        true => format!(
            "error: there are several programs here, each with a `main`: name the files of one ({})",
            messages.uses("main").collect::<Vec<_>>().join(", ")
        ),
        false => symbols.iter().map(|it| messages.repeated(unmangled(it)) + "\n").collect(),
    };
    messages.render(&lines).trim_end().to_owned()
}

/// `take` for `Fork::take(int)`.
fn last_word(name: &str) -> &str {
    name.split(['(', '<', '[']).next().unwrap_or(name).rsplit([':', ' ']).next().unwrap_or(name)
}

/// `take` for `_ZN4Fork4takeEi`, and any other name as it is.
fn unmangled(symbol: &str) -> &str {
    let Some(mangled) = symbol.strip_prefix("_Z") else { return symbol };
    let (mut rest, mut name) = (mangled.trim_start_matches(['N', 'K']), symbol);
    while let Some((length, after)) =
        rest.find(|c: char| !c.is_ascii_digit()).map(|at| rest.split_at(at))
        && let Some(parts) = length.parse().ok().and_then(|length| after.split_at_checked(length))
    {
        (name, rest) = parts;
        if !mangled.starts_with('N') {
            break;
        }
    }
    name
}
