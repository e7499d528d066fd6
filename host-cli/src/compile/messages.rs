//! Reading the compiler's and the linker's messages, and showing them in the user's terms.

use std::collections::BTreeSet;

use super::course::{self, UNLIKE};
use super::lex;
use super::sources::{File, Sources};
use super::unit::PREAMBLE_NAME;
use crate::text;

const MAX_LINES: usize = 60;
const MAX_LINE_CHARS: usize = 400;

/// The calls of xv6 that need a disk or a shell.
const LEFT_OUT: [&str; 5] = ["exec", "mkdir", "chdir", "link", "mknod"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Severity {
    Error,
    Warning,
    Note,
}

/// A line of the form `FILE:LINE:COLUMN: SEVERITY: TEXT`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Diagnostic<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: Option<usize>,
    pub severity: Severity,
    pub text: &'a str,
}

impl<'a> Diagnostic<'a> {
    pub fn parse(message: &'a str) -> Option<Self> {
        let marks = [
            (": error: ", Severity::Error),
            (": fatal error: ", Severity::Error),
            (": Error: ", Severity::Error),
            (": warning: ", Severity::Warning),
            (": note: ", Severity::Note),
        ];
        let splits =
            marks.iter().filter_map(|(mark, kind)| Some((message.split_once(mark)?, *kind)));
        let ((place, text), severity) = splits.min_by_key(|((place, _), _)| place.len())?;
        let split_number = |text: &'a str| {
            let (rest, number) = text.rsplit_once(':')?;
            Some((rest, number.parse().ok()?))
        };
        let (rest, last) = split_number(place)?;
        let (file, line, column) =
            split_number(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last)));
        Some(Diagnostic { file, line, column, severity, text })
    }
}

/// Shows messages about one program.
pub(super) struct Messages<'a> {
    pub sources: &'a Sources,
    /// Whether to name files by their paths, which an editor can open, and not as reports do.
    pub by_path: bool,
}

impl Messages<'_> {
    /// The compiler's messages, each with its source line. The compiler is told to quote none,
    /// since it sees only copies, and `#line` could make it quote any file.
    pub fn render(&self, messages: &str) -> String {
        let mut shown = Vec::new();
        let mut lines = messages.lines().filter(|line| !is_about_preamble(line));
        while shown.len() < MAX_LINES
            && let Some(line) = lines.next()
        {
            shown.push(self.rename(line));
            shown.extend(
                Diagnostic::parse(line).and_then(|it| self.quote(&it)).into_iter().flatten(),
            );
        }
        if let more @ 1.. = lines.count() {
            shown.push(format!("({more} more lines of messages)"));
        }
        let clip =
            |line: &String| line.chars().take(MAX_LINE_CHARS).chain(['\n']).collect::<String>();
        text::printable(&shown.iter().map(clip).collect::<String>()).into_owned()
    }

    /// Why a source did not compile.
    pub fn compile_error(&self, messages: &str) -> String {
        let lacks_header = messages.lines().filter_map(Diagnostic::parse).any(|diagnostic| {
            ["No such file or directory", "file not found"]
                .iter()
                .any(|it| diagnostic.text.ends_with(it))
        });
        let hint = "An xv6 program has xv6's headers, <turnstile.h> and the compiler's freestanding \
            headers. Put your own headers beside the source, or name their folder with -I.";
        (self.render(messages) + if lacks_header { hint } else { "" }).trim_end().to_owned()
    }

    /// Why the program did not link.
    pub fn link_error(&self, messages: &str) -> String {
        let undefined = names_after(messages, ["undefined reference to `", "undefined symbol: "]);
        let repeated = names_after(messages, ["multiple definition of `", "duplicate symbol: "]);
        let mut lines: Vec<String> = undefined.iter().map(|name| self.undefined(name)).collect();
        lines.extend(repeated.iter().map(|name| self.repeated(name)));
        let missing = undefined.iter().map(|name| name.strip_prefix(UNLIKE).unwrap_or(name));
        let missing: Vec<_> = missing.filter(|name| !matches!(*name, "main" | "check")).collect();
        let mappings = course::mappings(self.sources, &missing);
        if missing.iter().any(|name| !LEFT_OUT.contains(name)) {
            lines.push(
                "If a function is yours, name the file that defines it too. If it is a syscall of your \
                 xv6 tree, run on that tree's kernel with `--xv6 DIR`."
                    .into(),
            );
        }
        if !mappings.is_empty() {
            lines.push(
                "Or, to use Turnstile's semaphores, whose calls give 0 for success, put this in a header \
                 and pass it with `--include FILE`:\n    #include <turnstile.h>"
                    .into(),
            );
            lines.extend(mappings.iter().map(|mapping| format!("    {mapping}")));
        }
        let summary = lines.join("\n");
        self.render(if lines.is_empty() { messages } else { &summary }).trim_end().to_owned()
    }

    fn undefined(&self, name: &str) -> String {
        let unlike = name.strip_prefix(UNLIKE);
        if let Some(why) = unlike.and_then(|name| course::explain_unlike(self.sources, name)) {
            return why;
        }
        let place = self.uses(name).next().map(|place| place + ": ").unwrap_or_default();
        let why = match name {
            "main" => return "error: the program has no `main` function".into(),
            "check" => "`check` needs #include <turnstile.h>".into(),
            _ if LEFT_OUT.contains(&name) => format!(
                "Turnstile does not have xv6's `{name}`: it runs one program, and has no folders{}",
                if name == "exec" {
                    ". With `--xv6 DIR` it can start the programs of a tree"
                } else {
                    ""
                }
            ),
            _ => format!("Turnstile does not have `{name}`, and the program does not define it"),
        };
        format!("{place}error: {why}")
    }

    pub fn repeated(&self, name: &str) -> String {
        let places = self.uses(name).collect::<Vec<_>>().join(", ");
        format!(
            "error: multiple definition of `{name}`: keep one, or make each `static` ({places})"
        )
    }

    /// The first mention of a name in each file, those in sources before those in headers.
    pub fn uses(&self, name: &str) -> impl Iterator<Item = String> {
        let Sources { files, units, .. } = self.sources;
        let headers = (0..files.len()).filter(|file| !units.contains(file));
        units.iter().copied().chain(headers).filter_map(move |file| {
            Some(format!("{}:{}", files[file].name, files[file].outline.first_use.get(name)?))
        })
    }

    fn shown_name(&self, file: &File) -> String {
        if self.by_path { file.path.display().to_string() } else { file.name.clone() }
    }

    /// Puts the user's name for a file in place of the compiler's.
    fn rename(&self, line: &str) -> String {
        let place = line.strip_prefix("In file included from ");
        let place = place.or(line.trim_start().strip_prefix("from ")).unwrap_or(line);
        let lead = &line[..line.len() - place.len()];
        let renamed = self.sources.files.iter().enumerate().find_map(|(index, file)| {
            let unit = |extension| format!("turnstile-unit-{index}.{extension}:");
            let name = self.shown_name(file);
            if let Some(rest) = place.strip_prefix(&unit("s")) {
                return Some(format!("{name} (as assembly):{rest}"));
            }
            let rest =
                place.strip_prefix(&format!("{}:", file.name)).or(place.strip_prefix(&unit("c")))?;
            Some(format!("{lead}{name}:{rest}"))
        });
        renamed.unwrap_or_else(|| line.to_owned())
    }

    /// The source line of a message, and a mark under its column.
    fn quote(&self, diagnostic: &Diagnostic) -> Option<Vec<String>> {
        let file = &self.sources.files[self.sources.named(diagnostic.file)?];
        let text = file.quotable().lines().nth(diagnostic.line.checked_sub(1)?)?;
        let mark =
            diagnostic.column.and_then(|column| text.get(..column.checked_sub(1)?)).map(|before| {
                let indent: String =
                    before.chars().map(|c| if c == '\t' { c } else { ' ' }).collect();
                format!("      | {indent}^")
            });
        let code = file
            .plain
            .lines()
            .nth(diagnostic.line - 1)
            .filter(|_| diagnostic.severity == Severity::Error);
        let note = code.and_then(stray_character).map(|stray| {
            format!("      | `{stray}` is the typographic U+{:04X}, which is no part of C: type it again", u32::from(stray))
        });
        Some(
            [format!("{:5} | {text}", diagnostic.line)]
                .into_iter()
                .chain(mark)
                .chain(note)
                .collect(),
        )
    }
}

/// A dash, a sign or a lone quote that came with text copied from a document.
fn stray_character(line: &str) -> Option<char> {
    let code = lex::tokens(0, line).filter(|token| !token.text.starts_with(['"', '\'']));
    code.flat_map(|token| token.text.chars()).find(|it| !it.is_ascii() && !it.is_alphanumeric())
}

fn is_about_preamble(line: &str) -> bool {
    line.contains(&format!("from {PREAMBLE_NAME}:"))
}

/// The names that follow either of these phrases: GNU ld's, and lld's.
pub(super) fn names_after<'a>(messages: &'a str, phrases: [&str; 2]) -> BTreeSet<&'a str> {
    let name = |line: &'a str| {
        let (_, rest) = phrases.iter().find_map(|phrase| line.split_once(phrase))?;
        rest.split('\'').next()
    };
    messages.lines().filter_map(name).collect()
}
