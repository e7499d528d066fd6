//! The changes that make a tree's code run on the machine. Every line stays where it was.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::assembly::Statement;
use super::contents::Dialect;
use super::items::{Code, Item, Kind};
use crate::compile::lex;
use crate::compile::outline::{self, Edit};
use crate::symbols::is_stock;

/// They run often and race by design, or touch nothing that another process can.
const QUIET: &str = "pushcli popcli push_off pop_off mycpu cpuid holding sched cli sti intr_on \
    intr_off intr_get argraw argint argaddr argptr argstr fetchint fetchstr fetchaddr argfd";
/// They walk the whole process table, and do nothing in a slot that was never used.
const SCANS: [&str; 7] = ["wakeup", "wakeup1", "reparent", "wait", "kwait", "exit", "kexit"];
const EXCHANGES: [&str; 3] = ["xchg", "__sync_lock_test_and_set", "__atomic_exchange_n"];
const CLOCKS: [&str; 5] = ["ticks", "sys_uptime", "cmostime", "r_time", "get_ticks"];
/// How many words above its last named parameter a function like x86's printf can find.
const STACK_WORDS: usize = 24;

/// What is done to the kernel's files alone.
pub(super) struct KernelRules<'a> {
    /// Functions whose calls go to the machine first.
    pub wrapped: &'a BTreeSet<String>,
    /// Functions that the machine calls, and that may therefore not be `static`.
    pub exposed: &'a BTreeSet<String>,
    /// Functions that rest on something which is not run, with a phrase for it.
    pub guarded: &'a BTreeMap<String, String>,
}

/// Whether inline assembly that looks harmless is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Inline {
    Kept,
    /// The assembler has refused something. Only xv6's own stays.
    Refused,
}

pub(super) struct Patcher<'a> {
    pub text: &'a str,
    pub code: &'a Code<'a>,
    pub file: &'a str,
    pub dialect: Dialect,
    pub inline: Inline,
    pub kernel: Option<&'a KernelRules<'a>>,
    pub edits: Vec<Edit>,
}

/// Whether `acquire` comes to an exchange before it can spin, as xv6's does.
pub(super) fn acquire_begins_with_exchange(plain: &str) -> bool {
    let code = Code::of(plain);
    let acquire = code.items.iter().find(|item| item.is_function() && item.name() == "acquire");
    let words = acquire.into_iter().flat_map(Item::content).map(|index| code.text(index));
    let mut words = words.filter(|&word| word != "(");
    match words.find(|&word| word == "while" || EXCHANGES.contains(&word)) {
        Some("while") => words.next().is_some_and(|word| EXCHANGES.contains(&word)),
        found => found.is_some(),
    }
}

/// The changes to a kernel's file that must be made while its macros can still be seen.
pub(super) fn early_edits(plain: &str) -> Vec<Edit> {
    let (code, mut edits) = (Code::of(plain), Vec::new());
    for item in code.items.iter().filter(|item| item.is_function()) {
        for index in item.content() {
            let token = code.tokens[index];
            let bounds = ["<", "< & proc [", "< & ptable . proc ["];
            let is_bound = |it: &&str| code.reads(index.saturating_sub(it.split(' ').count()), it);
            if token.text == "NPROC" && SCANS.contains(&item.name()) && bounds.iter().any(is_bound)
            {
                edits.push((token.at..token.end(), "turnstile_xv6_slots()".into()));
            } else if token.text == "SETGATE" {
                edits.push((token.at..token.end(), "TURNSTILE_IGNORE".into()));
            }
        }
    }
    edits
}

/// Some tokens as one line.
pub(super) fn spell(code: &Code, range: Range<usize>) -> String {
    let mut text = String::new();
    for index in range.clone() {
        let is_apart = index > range.start && code.tokens[index - 1].end() < code.tokens[index].at;
        text.extend([if is_apart { " " } else { "" }, code.text(index)]);
    }
    text
}

impl Patcher<'_> {
    /// The preprocessed text with only these items defined.
    pub fn run(mut self, kept: &BTreeSet<usize>) -> String {
        let code = self.code;
        let segment_variables = self.drop_outer_assembly();
        for (number, item) in code.items.iter().enumerate() {
            if self.kernel.is_some_and(|rules| rules.exposed.contains(item.name())) {
                let head = code.outermost(item.all.clone());
                head.filter(|&it| code.text(it) == "static")
                    .for_each(|it| self.replace(it..it + 1, ""));
            }
            match (&item.kind, kept.contains(&number)) {
                (Kind::Function { body }, true) => self.function(item, body, &segment_variables),
                (Kind::Function { body }, false) => self.replace(body.clone(), ";"),
                (Kind::Variables { initializers }, false) => {
                    // It may also define a type, or be the only declaration that has the size.
                    let is_list =
                        |it: &Range<usize>| code.text(it.start + 1) == "{" && it.len() > 3;
                    for initializer in initializers.iter().filter(|it| is_list(it)) {
                        self.replace(initializer.clone(), "= {0}");
                    }
                }
                _ => {}
            }
        }
        outline::apply(self.text, self.edits.iter())
    }

    /// Puts `text` in place of some tokens, and keeps the line feeds and line markers among them.
    fn replace(&mut self, tokens: Range<usize>, text: &str) {
        let bytes = self.code.tokens[tokens.start].at..self.code.tokens[tokens.end - 1].end();
        let mut text = text.to_owned();
        for line in self.text[bytes.clone()].split('\n').skip(1) {
            text.extend(["\n", if lex::directive(line).is_some() { line } else { "" }]);
        }
        self.edits.push((bytes, text));
    }

    fn insert_after(&mut self, token: usize, text: &str) {
        let at = self.code.tokens[token].end();
        self.edits.push((at..at, format!(" {text} ")));
    }

    /// Removes the assembly outside functions, and returns the variables that it put in `%gs`.
    fn drop_outer_assembly(&mut self) -> Vec<String> {
        let (code, mut names) = (self.code, Vec::new());
        for item in code.items.iter().filter(|item| !item.is_function()) {
            for index in code.outermost(item.all.clone()).filter(|&it| is_asm(code.text(it))) {
                let opener = (index..item.all.end).find(|&it| code.text(it) == "(");
                let Some(opener) = opener else { continue };
                names.extend(code.text(opener + 1).contains("%gs").then(|| item.name().to_owned()));
                self.replace(index..code.after(opener), "");
            }
        }
        names
    }

    fn function(&mut self, item: &Item, body: &Range<usize>, segment_variables: &[String]) {
        let (code, name) = (self.code, item.name());
        self.stack_arguments(item, body);
        if let Some(what) = self.kernel.and_then(|rules| rules.guarded.get(name)) {
            self.insert_after(body.start, &format!("turnstile_xv6_needs({});", lex::quote(what)));
        }
        if self.kernel.is_some() && QUIET.split(' ').any(|it| it == name) {
            let at = code.tokens[item.all.start].at;
            self.edits.push((at..at, "__attribute__((no_sanitize_thread)) ".into()));
        }
        let is_global = |name: &&String| !code.is_local(item, name);
        let segment_variables: Vec<_> = segment_variables.iter().filter(is_global).collect();
        for index in body.clone() {
            let word = code.text(index);
            if is_asm(word) {
                self.assembly(item, index, body.start);
            } else if segment_variables.iter().any(|it| *it == word) && code.is_reference(index) {
                let is_assigned = code.text(index + 1) == "=" && code.text(index + 2) != "=";
                let value = format!("((__typeof__({word}))turnstile_xv6_{word}())");
                let dummy = format!("(__typeof__({word})){{0}}");
                self.replace(index..index + 1, if is_assigned { &dummy } else { &value });
            } else if let Some(rules) = self.kernel.filter(|_| code.is_reference(index)) {
                self.kernel_word(rules, item, index);
            }
        }
    }

    fn kernel_word(&mut self, rules: &KernelRules, item: &Item, index: usize) {
        let (code, word) = (self.code, self.code.text(index));
        // After a type it is declared, not called.
        let follows_type = code.before(index, 1).starts_with(lex::is_word)
            && !matches!(code.before(index, 1), "return" | "else" | "do");
        if code.text(index + 1) != "(" || follows_type && !matches!(word, "while" | "for") {
            return;
        }
        match word {
            _ if rules.wrapped.contains(word) => {
                let is_declared = code.items.iter().any(|it| it.names.contains(&word));
                let wrapper = format!("turnstile_around_{word}");
                let typed = format!("((__typeof__(&{word}))(void *){wrapper})");
                self.replace(index..index + 1, if is_declared { &typed } else { &wrapper });
            }
            _ if EXCHANGES.contains(&word) && item.name() == "acquire" => {
                self.replace(index..index + 1, "turnstile_xv6_grab");
            }
            "argint" | "fetchint" if self.dialect == Dialect::X86 => self.widen(index + 1),
            "while" | "for" if !is_stock(self.file, item.name()) => self.poll(index),
            _ => {}
        }
    }

    /// x86 code fetches a pointer as an `int`, which fills only half of one here.
    fn widen(&mut self, opener: usize) {
        let (code, end) = (self.code, self.code.inside(opener).end);
        let name = code.before(end, 1);
        if code.reads(end.saturating_sub(4), "* ) &") && code.is_reference(end - 1) {
            let cleared = format!("__builtin_memset(&{name}, 0, sizeof {name} == 8 ? 8 : 0)");
            self.replace(end - 2..end, &cleared);
        }
    }

    /// Lets time pass in a loop that may be waiting for it.
    fn poll(&mut self, keyword: usize) {
        let (code, opener) = (self.code, keyword + 1);
        let parts = code.split(code.inside(opener), ";");
        let condition = parts.get(usize::from(code.text(keyword) == "for")).cloned();
        let Some(condition) = condition else { return };
        let (mut start, mut end) = (opener, code.after(opener));
        if code.text(end) == "{" {
            end = code.after(end);
        } else if code.text(end) == ";" && code.before(keyword, 1) == "}" {
            let block = (0..keyword).rfind(|&it| code.text(it) == "{" && code.after(it) == keyword);
            start = block.filter(|&it| code.before(it, 1) == "do").unwrap_or(start);
        }
        // A loop that counts is waiting only if its own condition looks at the clock.
        let counts = parts.get(2).is_some_and(|step| !step.is_empty()) && !condition.is_empty();
        let mut range = if counts { condition.clone() } else { start..end };
        if range.any(|it| CLOCKS.contains(&code.text(it)) && code.is_reference(it)) {
            let rest = if condition.is_empty() { "1" } else { "" };
            self.insert_after(condition.start - 1, &format!("turnstile_xv6_poll(), {rest}"));
        }
    }

    fn assembly(&mut self, item: &Item, index: usize, brace: usize) {
        let code = self.code;
        let Some(opener) = (index..index + 4).find(|&it| code.text(it) == "(") else { return };
        let statement = Statement::read(code, code.inside(opener));
        let names_register =
            code.is_reference(index - 1) && !matches!(code.before(index, 1), "else" | "do");
        let is_trusted = self.inline == Inline::Kept || matches!(item.name(), "xchg" | "release");
        if names_register {
            self.insert_after(
                brace,
                "turnstile_xv6_cannot(\"a variable that is tied to a register\");",
            );
            self.replace(index..code.after(opener), "");
        } else if let Some(text) = statement.replacement(self.dialect) {
            self.replace(index..code.after(opener), &text);
        } else if !is_trusted {
            self.replace(index..code.after(opener), &statement.refusal());
        }
    }

    /// x86's printf finds its arguments from the address of its format. It is given such a stack.
    fn stack_arguments(&mut self, item: &Item, body: &Range<usize>) {
        let code = self.code;
        let parameters = code.parameters(item).unwrap_or_default();
        let [.., last, dots] = &parameters[..] else { return };
        let name = code.before(last.end, 1);
        let is_use = |&it: &usize| code.text(it) == "&" && code.text(it + 1) == name;
        let uses: Vec<_> = body.clone().filter(is_use).collect();
        if code.text(dots.start) != "." || uses.is_empty() || self.dialect != Dialect::X86 {
            return;
        }
        self.insert_after(
            body.start,
            &format!(
                "unsigned turnstile_words[1 + {STACK_WORDS}]; {{ __builtin_va_list rest; \
                 __builtin_va_start(rest, {name}); turnstile_words[0] = (long){name}; \
                 for (int n = 1; n <= {STACK_WORDS}; n++) \
                 turnstile_words[n] = __builtin_va_arg(rest, long); __builtin_va_end(rest); }}"
            ),
        );
        uses.into_iter().for_each(|at| self.replace(at..at + 2, "turnstile_words"));
    }
}

fn is_asm(word: &str) -> bool {
    matches!(word, "asm" | "__asm__" | "__asm")
}
