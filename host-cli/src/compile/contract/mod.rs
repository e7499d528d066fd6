//! Testing somebody's own lock, with a driver that Turnstile writes.
//!
//! The drivers are the C files in `sdk/contracts`. This module checks the user's keys, wraps their
//! code so that a driver can call it, and adds both to a [`Build`].

mod glue;
mod kinds;
mod platform;

use std::collections::BTreeMap;

pub(crate) use kinds::{COMMON, KINDS, Key, Kind, Takes};

use super::{Build, Program, lex};
use crate::error::{Error, Result};
use crate::text;

/// A kind of lock, with the code that works one and the promises that it is held to.
///
/// ```no_run
/// use host_cli::compile::{Build, Contract, compile};
///
/// let params = [("acquire", "lock(&l)"), ("release", "unlock(&l)"), ("declare", "static int l;")];
/// let mut build = Build::new(["lock.c"]);
/// build.contract = Some(Contract::new("mutex", &params)?);
/// let program = compile(&build)?;
/// # Ok::<(), host_cli::error::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contract {
    kind: &'static Kind,
    /// A value for every key of the kind.
    values: BTreeMap<&'static str, String>,
}

impl Contract {
    /// The contract of this kind, with these keys set. Of one that is given twice the last counts.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for an unknown kind or key, a missing key or a bad value.
    pub fn new(kind: &str, params: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Contract> {
        let refuse = |why: String| Error::Input(text::printable_line(&why).into());
        let kind = KINDS.iter().find(|it| it.name == kind).ok_or_else(|| {
            let names: Vec<_> = KINDS.iter().map(|it| it.name).collect();
            refuse(format!("unknown contract `{kind}`: choose from {}", names.join(", ")))
        })?;
        let mut values = BTreeMap::new();
        for (name, value) in params {
            let (name, value) = (name.as_ref(), value.as_ref().trim());
            let key = kind.keys().find(|key| key.name == name).ok_or_else(|| {
                let names = kind.keys().map(|key| key.name).collect::<Vec<_>>().join(", ");
                refuse(format!("the {} contract has no key `{name}`: it has {names}", kind.name))
            })?;
            values.insert(key.name, checked(key, value).map_err(refuse)?);
        }
        for key in kind.keys().filter(|key| !values.contains_key(key.name)).collect::<Vec<_>>() {
            let default = match key.takes {
                Takes::Step { example } => {
                    let (kind, Key { name, help, .. }) = (kind.name, key);
                    return Err(refuse(format!(
                        "the {kind} contract needs `{name}`: {help}, as in -p {name}='{example}'"
                    )));
                }
                Takes::Code { .. } => String::new(),
                Takes::Word(words) => words[0].into(),
                Takes::Number { default, .. } => default.to_string(),
            };
            values.insert(key.name, default);
        }
        Ok(Contract { kind, values })
    }

    /// `mutex`, `semaphore`, `rwlock` or `barrier`.
    pub fn kind(&self) -> &'static str {
        self.kind.name
    }

    fn value(&self, key: &str) -> &str {
        self.values.get(key).map_or("", String::as_str)
    }

    /// The keys that take code, with it.
    fn code(&self) -> impl Iterator<Item = (&'static Key, &str)> {
        let takes_code = |key: &&Key| matches!(key.takes, Takes::Step { .. } | Takes::Code { .. });
        self.kind.keys().filter(takes_code).map(|key| (key, self.value(key.name)))
    }

    /// What was asked for and cannot be tested, as whole lines.
    fn warnings(&self) -> String {
        let is_idle = |key: &&str| {
            !matches!(self.value(key), "" | "any")
                && self.value("workers") == "2"
                && self.value("barging") != "forbidden"
        };
        let warn =
            |key| format!("warning: `{key}` is not fully tested: that takes three workers\n");
        ["order", "prefer"].into_iter().filter(is_idle).map(warn).collect()
    }

    /// A build that reads all that [`Contract::compile`] can.
    pub(super) fn first_attempt(&self, build: &Build) -> Build {
        glue::attempts(self, build).swap_remove(0)
    }

    /// Compiles `build` with the driver added.
    ///
    /// The user's code most often needs to see inside their files, so those are first compiled as
    /// part of it. If they do not get along there, fewer of them are.
    pub(super) fn compile(&self, build: &Build) -> Result<Program> {
        let mut errors = Vec::new();
        for attempt in glue::attempts(self, build) {
            match super::compile(&attempt) {
                Ok(mut program) => {
                    program.warnings.insert_str(0, &self.warnings());
                    return Ok(program);
                }
                Err(Error::Input(messages)) => errors.push(messages),
                Err(other) => return Err(other),
            }
        }
        // A clash is only the doing of an attempt that had too much in one place.
        let is_clash = |messages: &String| messages.contains("redefinition");
        let telling = errors.iter().find(|it| !is_clash(it)).or(errors.first());
        Err(Error::Input(self.explain(telling.map_or("", String::as_str))))
    }

    /// Adds to the compiler's messages which key is at fault, if one is, and what it should hold.
    fn explain(&self, messages: &str) -> String {
        let first_error = messages.lines().find(|line| line.contains("error")).unwrap_or_default();
        let is_named = |(key, _): &(&Key, &str)| {
            first_error.starts_with(&format!("{}:", glue::file_name(key.name)))
        };
        let Some((Key { name, help, takes }, _)) = self.code().find(is_named) else {
            return messages.into();
        };
        let (Takes::Step { example } | Takes::Code { example }) = takes else {
            return messages.into();
        };
        let mut lines: Vec<_> =
            messages.lines().filter(|line| !line.contains("contract/code.c")).collect();
        let advice = format!(
            "Correct the contract's `{name}`, which is {help}, such as `{example}`. It can use what \
             your files or your tree's user.h declare, and what you add with `declare`."
        );
        lines.push(&advice);
        lines.join("\n")
    }
}

/// The value in the form in which it is kept, or what is wrong with it.
fn checked(Key { name, takes, .. }: &Key, value: &str) -> Result<String, String> {
    match takes {
        Takes::Word(words) if words.contains(&value) => Ok(value.into()),
        Takes::Word(words) => {
            Err(format!("`{name}` is one of {}, not `{value}`", words.join(", ")))
        }
        &Takes::Number { min, max, .. } => (value.parse::<u32>().ok())
            .filter(|number| (min..=max).contains(number))
            .map(|number| number.to_string())
            .ok_or(format!("`{name}` is a number from {min} to {max}, not `{value}`")),
        Takes::Step { .. } | Takes::Code { .. } => match unmatched_bracket(value) {
            Some(bracket) => Err(format!(
                "the contract's `{name}` has a `{bracket}` that nothing matches, in `{value}`: add \
                 the other half, and put the whole code in single quotes for the shell"
            )),
            None => Ok(value.into()),
        },
    }
}

/// The compiler would blame such a bracket on the code that comes after it, which is ours.
fn unmatched_bracket(code: &str) -> Option<String> {
    let plain = lex::plain(code);
    let mut open = Vec::new();
    for token in plain.lines().flat_map(|line| lex::tokens(0, line)) {
        match (open.last().copied(), token.text) {
            (_, "(" | "[" | "{") => open.push(token.text),
            (Some("("), ")") | (Some("["), "]") | (Some("{"), "}") => drop(open.pop()),
            (last, ")" | "]" | "}") => return Some(last.unwrap_or(token.text).into()),
            _ => {}
        }
    }
    open.pop().map(Into::into)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(kind: &str, params: &[(&str, &str)]) -> String {
        Contract::new(kind, params).unwrap_err().to_string()
    }

    #[test]
    fn a_refusal_names_the_key_and_the_fix() {
        let wait = ("wait", "w()");
        assert!(refusal("latch", &[]).contains("choose from mutex, semaphore, rwlock, barrier"));
        assert!(refusal("mutex", &[("acquire", "a()")]).contains("-p release='unlock(&l)'"));
        assert!(refusal("barrier", &[wait, ("order", "fifo")]).contains("it has wait, declare"));
        assert!(refusal("barrier", &[wait, ("workers", "1")]).contains("from 2 to 32, not `1`"));
        assert!(refusal("rwlock", &[("prefer", "me")]).contains("any, readers, writers"));
        assert!(refusal("barrier", &[("wait", "w(\u{1b}")]).contains("a `(` that nothing matches"));
    }

    #[test]
    fn brackets_in_literals_and_comments_do_not_count() {
        assert_eq!(unmatched_bracket("f(\")\", '{') // ]\n{ a[0]; } /* ( */"), None);
        assert_eq!(unmatched_bracket("f(a]").as_deref(), Some("("));
        assert_eq!(unmatched_bracket("} {").as_deref(), Some("}"));
    }

    #[test]
    fn a_default_is_the_same_as_saying_it() {
        let said = Contract::new("barrier", &[("wait", " w() "), ("workers", "03"), ("init", "")]);
        assert_eq!(said, Contract::new("barrier", &[("wait", "w()")]));
    }
}
