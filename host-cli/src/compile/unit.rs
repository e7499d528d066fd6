//! One source file as the compiler gets it, and the repairs that let untidy code build.
//!
//! The first attempt has all of the SDK's declarations. If the compiler finds that some clash with
//! the program's own, or that a function is called before it is defined, the next one does without
//! them or has a prototype added.

use std::collections::{BTreeMap, BTreeSet};

use super::messages::{Diagnostic, Severity};
use super::outline::{Edit, Outline};
use super::sources::{File, Sources, copy_name};
use super::stage::Stage;
use super::{SDK_FOLDER, lex, sdk};
use crate::error::Result;

/// What messages call the lines that come before the user's.
pub(super) const PREAMBLE_NAME: &str = "<command-line>";

/// The names that the SDK's headers adapt, unless they are told that the program has its own.
const ADAPTED: [&str; 6] = ["exit", "wait", "sem_init", "check", "stat", "fstat"];

/// Words of the messages about a name that is declared in two ways.
const CLASHES: [&str; 5] = ["previous de", "conflicting", "redeclar", "redefinition", "follows"];

pub(super) struct Unit<'a> {
    sources: &'a Sources,
    file: usize,
    seen: Vec<&'a File>,
    /// The lines to leave out of each header of the SDK.
    blanked: BTreeMap<&'static str, BTreeSet<usize>>,
    /// The prototypes to add to each file.
    prototypes: BTreeMap<usize, Vec<Edit>>,
}

impl<'a> Unit<'a> {
    pub fn new(sources: &'a Sources, file: usize) -> Self {
        let seen = sources.seen_by(file);
        Unit { sources, file, seen, blanked: BTreeMap::new(), prototypes: BTreeMap::new() }
    }

    /// What this unit's files in the stage are called, without an extension.
    pub fn stem(&self) -> String {
        format!("turnstile-unit-{}", self.file)
    }

    /// The text to compile.
    pub fn text(&self) -> String {
        let mut lines = vec![format!("#line 1 {}", lex::quote(PREAMBLE_NAME))];
        for name in ADAPTED.into_iter().filter(|name| self.owns(name)) {
            lines.push(format!("#define TURNSTILE_OWN_{name}"));
            // Without the SDK's macro, a bare `exit()` or `wait()` would pass whatever is at hand.
            let is_bare = self.any(|outline| outline.called_bare.contains(name));
            if matches!(name, "exit" | "wait") && is_bare && !self.defines(name) {
                lines.push(format!("#pragma redefine_extname {name} turnstile_{name}"));
            }
        }
        // The compiler's own calls to these must still reach the runtime's.
        for name in ["memcpy", "memmove", "memset"] {
            if self.sources.files.iter().any(|file| file.outline.function(name).is_some()) {
                lines.push(format!("#define {name} turnstile_{name}"));
            }
        }
        lines.extend(self.sources.watched.then(|| "#define TURNSTILE_WATCHED 1".into()));
        lines.push("#include <turnstile/prelude.h>".into());
        if !self.sources.incomplete {
            lines.push("#include <turnstile/sealed.h>".into());
        }
        let Sources { defines, forced, .. } = self.sources;
        lines.extend(defines.iter().map(|(name, value)| format!("#define {name} {value}")));
        lines.extend(forced.iter().map(|&file| format!("#include \"{}\"", copy_name(file))));
        lines.push(self.copy(self.file));
        lines.join("\n")
    }

    fn copy(&self, file: usize) -> String {
        self.sources.files[file].copy(self.prototypes.get(&file).map_or(&[], Vec::as_slice))
    }

    fn any(&self, test: impl Fn(&Outline) -> bool) -> bool {
        self.seen.iter().any(|file| test(&file.outline))
    }

    /// Whether a call to `name` from this unit reaches a function of the program's.
    fn defines(&self, name: &str) -> bool {
        let exports = |file: &File| file.outline.function(name).is_some_and(|it| !it.is_static);
        self.any(|outline| outline.function(name).is_some())
            || self.sources.files.iter().any(exports)
    }

    fn has_macro(&self, name: &str) -> bool {
        self.any(|outline| outline.macros.contains(name))
            || self.sources.defines.iter().any(|define| lex::split_word(&define.0).0 == name)
    }

    /// Whether the SDK's use of this name would be in the program's way.
    fn owns(&self, name: &str) -> bool {
        let has_function = match name {
            // A driver's `check` is the SDK's, whatever another file defines.
            "check" => self.any(|it| it.declared.contains(name) || it.function(name).is_some()),
            "stat" | "fstat" => return self.defines(name),
            _ => self.defines(name),
        };
        has_function || self.has_macro(name) || self.any(|outline| outline.indirect.contains(name))
    }

    /// Acts on the compiler's messages. Returns whether another attempt would differ.
    pub fn repair(&mut self, messages: &str) -> bool {
        let mut changed = false;
        let mut subject = None;
        for diagnostic in messages.lines().filter_map(Diagnostic::parse) {
            if diagnostic.severity != Severity::Note {
                subject = diagnostic.text.split('\'').nth(1);
            }
            if diagnostic.file.starts_with(SDK_FOLDER) {
                changed |= self.blank(&diagnostic).is_some();
            } else if diagnostic.text.starts_with("previous implicit declaration") {
                changed |= subject.and_then(|name| self.declare(name, &diagnostic)).is_some();
            }
        }
        changed
    }

    /// Leaves out the SDK's declaration that this message is about, if the program has its own.
    fn blank(&mut self, diagnostic: &Diagnostic) -> Option<()> {
        // A header may have been reached as `user/../turnstile/calls.h`.
        let path = diagnostic.file.strip_prefix(SDK_FOLDER)?.rsplit("../").next()?;
        let (header, text) = sdk::HEADERS.iter().find(|header| header.0 == path)?;
        let line =
            text.lines().nth(diagnostic.line.checked_sub(1)?).filter(|it| it.ends_with(';'))?;
        let clashes = CLASHES.iter().any(|words| diagnostic.text.contains(words))
            || lex::tokens(0, line).any(|token| self.owns(token.text));
        (clashes && self.blanked.entry(header).or_default().insert(diagnostic.line)).then_some(())
    }

    /// Adds a prototype of `name` before the function in which this message found it called.
    fn declare(&mut self, name: &str, call: &Diagnostic) -> Option<()> {
        let head = self
            .seen
            .iter()
            .find_map(|it| it.plain.get(it.outline.function(name)?.head.clone()))?;
        let file = self.sources.named(call.file)?;
        let File { plain, outline, .. } = &self.sources.files[file];
        let (at, line) = lex::lines(plain).nth(call.line.checked_sub(1)?)?;
        let called_at = at + call.column.map_or(line.len(), |column| column.min(line.len()));
        let start =
            outline.functions.iter().rfind(|caller| caller.head.end <= called_at)?.head.start;
        let edit = (start..start, format!("{}; ", head.replace('\n', " ")));
        let edits = self.prototypes.entry(file).or_default();
        (!edits.contains(&edit)).then(|| edits.push(edit))
    }

    /// Writes this unit to the stage, with the files that it has repaired.
    pub fn write(&self, stage: &Stage) -> Result<()> {
        for (header, blanked) in &self.blanked {
            let lines = sdk::header(header).unwrap_or_default().lines().zip(1..);
            let kept =
                lines.map(|(line, number)| if blanked.contains(&number) { "" } else { line });
            stage.write(&format!("{SDK_FOLDER}{header}"), kept.collect::<Vec<_>>().join("\n"))?;
        }
        for &file in self.prototypes.keys() {
            stage.write(&copy_name(file), self.copy(file))?;
        }
        stage.write(&format!("{}.c", self.stem()), self.text())
    }

    /// Takes this unit's repairs out of the files that other units include.
    pub fn undo_repairs(mut self, stage: &Stage) -> Result<()> {
        self.blanked.values_mut().for_each(BTreeSet::clear);
        self.prototypes.values_mut().for_each(Vec::clear);
        self.write(stage)
    }
}
