//! A tree's syscalls: what it says of each in its several files, and the function that makes one.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde::Serialize;

use super::contents::{Dialect, Tree};
use super::items::{Code, Kind};
use crate::compile::lex;

/// The syscalls of xv6, each with what the machine must know of it.
const STOCK: [(&str, &str); 8] = [
    ("FORKS", "fork"),
    ("EXITS", "exit"),
    ("EXECS", "exec"),
    ("SLEEPS", "sleep pause"),
    ("WRITES", "write"),
    ("READS_CLOCK", "uptime"),
    ("ASKS", "getpid"),
    ("STOCK", "wait pipe read kill fstat chdir dup sbrk open mknod unlink link mkdir close"),
];

/// How many arguments a call is taken to have if its prototype does not say.
const OPEN_ARGUMENTS: usize = 6;
const MOST_ARGUMENTS: usize = 8;

/// One of a tree's syscalls.
#[derive(Clone, Debug, Serialize)]
pub struct Call {
    /// What programs call it.
    pub name: String,
    /// `FILE:LINE` of the function that carries it out, or else of its number.
    pub location: String,
    /// The name of that function.
    #[serde(skip)]
    pub(super) handler: Option<String>,
    #[serde(skip)]
    pub(super) has_number: bool,
    /// Whether the kernel's code names that number.
    #[serde(skip)]
    pub(super) is_served: bool,
    #[serde(skip)]
    pub(super) stub: Option<Stub>,
    /// The types of its parameters, as far as they are passed in different ways.
    #[serde(skip)]
    parameters: Option<Vec<Parameter>>,
}

/// What usys.S or usys.pl has for a call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stub {
    /// It enters the kernel with the number of this name.
    Plain(String),
    /// It also moves values between registers.
    Unusual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Parameter {
    Word,
    Long,
    Float,
    Double,
    Record,
}

pub(super) type Stubs = BTreeMap<String, Stub>;

pub(super) fn perl_stubs(script: &str) -> Stubs {
    let lines = script.lines().filter_map(|line| line.split('#').next());
    let entries = lines.flat_map(|line| line.split("entry").skip(1));
    let names = entries.filter_map(|rest| rest.trim_start().strip_prefix('('));
    let names =
        names.map(|rest| lex::split_word(rest.trim_start().trim_start_matches(['"', '\''])).0);
    names.filter(|name| !name.is_empty()).map(|it| (it.into(), Stub::Plain(it.into()))).collect()
}

pub(super) fn assembly_stubs(plain: &str) -> Stubs {
    let is_unusual = |body: &str| {
        ["bx", "cx", "dx", "si", "di"].iter().any(|it| body.contains(&format!("%e{it}")))
    };
    let defines = plain.lines().filter_map(lex::directive).filter(|it| it.0 == "define");
    let macros: BTreeMap<_, _> = defines.map(|(_, rest)| lex::split_word(rest)).collect();
    let code = Code::of(plain);
    let mut stubs = Stubs::new();
    for index in 0..code.tokens.len() {
        let word = code.text(index);
        if let Some(body) = macros.get(word).filter(|_| code.text(index + 1) == "(") {
            let name = code.text(index + 2);
            let stub = if is_unusual(body) { Stub::Unusual } else { Stub::Plain(name.into()) };
            stubs.insert(name.into(), stub);
        } else if code.text(index + 1) == ":" {
            let body = plain[code.tokens[index].at..].split("ret").next().unwrap_or_default();
            let number = body.split_once("SYS_").map(|(_, rest)| lex::split_word(rest).0);
            let number = number.filter(|_| !is_unusual(body));
            stubs.insert(word.into(), number.map_or(Stub::Unusual, |it| Stub::Plain(it.into())));
        }
    }
    stubs
}

/// Every call that has a number or a stub. Without a file of stubs, each number has one.
pub(super) fn find(tree: &Tree, stubs: Option<Stubs>) -> Vec<Call> {
    let mut numbers = Vec::new();
    for (file, header) in
        tree.sources.files.iter().enumerate().filter(|(_, it)| it.path.ends_with("syscall.h"))
    {
        for (at, line) in lex::lines(&header.plain) {
            let words = lex::tokens(at, line).filter_map(|token| token.text.strip_prefix("SYS_"));
            numbers.extend(words.take(1).map(|name| (name, tree.place(file, at))));
        }
    }
    let (mut handlers, mut served) = (BTreeMap::new(), BTreeSet::new());
    for file in tree.kernel_files().map(|it| tree.file(it)).filter(|it| it.plain.contains("SYS_")) {
        let code = Code::of(&file.plain);
        for index in 0..code.tokens.len() {
            let Some(name) = code.text(index).strip_prefix("SYS_") else { continue };
            let value =
                (index + 2..index + 5).map(|it| code.text(it)).find(|it| !matches!(*it, "=" | "&"));
            let value =
                value.filter(|it| code.text(index + 1) == "]" && it.starts_with(lex::is_word));
            served.insert(name);
            if let Some(value) = value {
                handlers.entry(name).or_insert(value);
            }
        }
    }
    let definition = |name: &str| {
        let mut files = tree.kernel_files();
        files.find_map(|file| {
            Some(tree.place(file, tree.file(file).outline.function(name)?.head.end))
        })
    };
    let prototypes = tree.header("user.h").map(|header| Code::of(&tree.file(header).plain));
    let stubs = stubs.unwrap_or_else(|| {
        numbers.iter().map(|(name, _)| (name.to_string(), Stub::Plain(name.to_string()))).collect()
    });

    let mut seen = BTreeSet::new();
    let names = numbers.iter().map(|it| it.0).chain(stubs.keys().map(String::as_str));
    let call = |name: &str| {
        let stub = stubs.get(name).cloned();
        let number = if let Some(Stub::Plain(number)) = &stub { number.as_str() } else { name };
        let usual = format!("sys_{number}");
        let handler = handlers.get(number).map(|it| it.to_string());
        let handler = handler.or_else(|| definition(&usual).map(|_| usual));
        let numbered = numbers.iter().find(|it| it.0 == number).map(|it| it.1.clone());
        Call {
            name: name.into(),
            has_number: numbered.is_some(),
            location: handler.as_deref().and_then(definition).or(numbered).unwrap_or_default(),
            // A table without designators names no number at all.
            is_served: served.contains(number) || !served.contains("fork") && handler.is_some(),
            handler,
            parameters: prototypes.as_ref().and_then(|code| parameters(code, name)),
            stub,
        }
    };
    names.filter(|name| seen.insert(*name)).map(call).collect()
}

fn parameters(code: &Code, name: &str) -> Option<Vec<Parameter>> {
    let item = code.items.iter().find(|it| it.kind == Kind::Prototype && it.name() == name)?;
    let parameter = |range: std::ops::Range<usize>| {
        let words: Vec<_> = range.map(|index| code.text(index)).collect();
        let has = |word| words.contains(&word);
        Some(match () {
            () if has(".") => return None,
            () if has("*") || has("[") => Parameter::Word,
            () if has("float") => Parameter::Float,
            () if has("double") => Parameter::Double,
            () if has("struct") || has("union") => Parameter::Record,
            () if has("uint64") || words.windows(2).any(|it| it == ["long"; 2]) => Parameter::Long,
            () => Parameter::Word,
        })
    };
    code.parameters(item)?.into_iter().map(parameter).collect()
}

impl Call {
    fn purpose(&self) -> Option<&'static str> {
        STOCK.iter().find(|(_, names)| names.split(' ').any(|it| it == self.name)).map(|it| it.0)
    }

    pub(super) fn parameter_count(&self) -> usize {
        self.parameters.as_ref().map_or(0, Vec::len)
    }

    pub(super) fn is_added(&self) -> bool {
        self.purpose().is_none()
    }

    /// The name of the function that makes it.
    pub(super) fn symbol(&self) -> String {
        format!("turnstile_make_{}", self.name)
    }

    /// The definition of that function, for a file that includes the tree's syscall.h.
    pub(super) fn definition(&self, dialect: Dialect) -> String {
        let (name, symbol) = (&self.name, self.symbol());
        let open = vec![Parameter::Word; if name == "exit" { 0 } else { OPEN_ARGUMENTS }];
        let parameters = self.parameters.as_ref().unwrap_or(&open);
        let is_odd = parameters.contains(&Parameter::Record) || parameters.len() > MOST_ARGUMENTS;
        let (Some(Stub::Plain(number)), false) = (&self.stub, is_odd) else {
            let what = format!("the way in which `{name}` passes its arguments");
            return super::link::unsupported_function(&symbol, &what);
        };
        let (mut declared, mut words) = (Vec::new(), Vec::new());
        for (index, parameter) in parameters.iter().enumerate() {
            let (kind, word) = match parameter {
                Parameter::Float => {
                    ("float", format!("(union {{ float f; int i; }}){{a{index}}}.i"))
                }
                Parameter::Double => {
                    ("double", format!("(union {{ double f; long i; }}){{a{index}}}.i"))
                }
                _ => ("long", format!("a{index}")),
            };
            declared.push(format!("{kind} a{index}"));
            let is_wide =
                dialect == Dialect::X86 && matches!(parameter, Parameter::Long | Parameter::Double);
            words.extend(
                [Some(word.clone()), is_wide.then(|| word + " >> 32")].into_iter().flatten(),
            );
        }
        let mut text = format!("long {symbol}({}) {{\n", declared.join(", "));
        let (purpose, count) = (self.purpose().unwrap_or("ADDED"), words.len());
        words.resize(count.max(7), "0".into());
        let _ = write!(
            text,
            "  static const struct turnstile_syscall call = {{\"{name}\", SYS_{number}, TURNSTILE_{purpose}}};\n  \
             long words[] = {{{}}};\n  \
             return turnstile_xv6_syscall(&call, words, {count}, __builtin_return_address(0));\n}}\n",
            words.join(", ")
        );
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stubs_are_read_in_each_form() {
        let names = |stubs: Stubs| format!("{stubs:?}");
        let perl = "sub entry {\n}\nentry(\"up\");\n# entry(\"old\");\nentry ('down');";
        assert_eq!(names(perl_stubs(perl)), r#"{"down": Plain("down"), "up": Plain("up")}"#);
        let assembly = "#define A(n) n: movl $SYS_##n, %eax\n#define B(n) n: movl 4(%esp), %ebx\n\
                        A(up)\nB(down)\n.globl v\nv: movl $SYS_up, %eax\n ret\n";
        assert_eq!(
            names(assembly_stubs(assembly)),
            r#"{"down": Unusual, "up": Plain("up"), "v": Plain("up")}"#
        );
    }
}
