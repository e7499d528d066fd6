//! What one C file defines and names, found without parsing it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::lex::{self, Token};

/// Text to put in place of a part of a file's plain text.
pub(super) type Edit = (Range<usize>, String);

/// What a file holds, in every branch of every `#if`.
#[derive(Debug, Default)]
pub(super) struct Outline {
    pub functions: Vec<Function>,
    pub macros: BTreeSet<String>,
    /// The names of functions that it declares.
    pub declared: BTreeSet<String>,
    /// The names that it uses as members or declares as function pointers.
    pub indirect: BTreeSet<String>,
    /// The names that it follows with `()`.
    pub called_bare: BTreeSet<String>,
    /// The first line outside a directive on which each word stands.
    pub first_use: BTreeMap<String, usize>,
    /// What it takes for `main` to end with status 0 where it gives none.
    pub main_edits: Vec<Edit>,
}

/// A function's definition.
#[derive(Debug)]
pub(super) struct Function {
    pub name: String,
    /// Where it is, from its return type to its last parameter.
    pub head: Range<usize>,
    pub is_static: bool,
}

/// The words after which a name is used and not declared, or a bracket opens no parameter list.
const STATEMENT_WORDS: [&str; 9] =
    ["if", "else", "while", "for", "do", "switch", "return", "sizeof", "__attribute__"];

impl Outline {
    pub fn of(plain: &str) -> Outline {
        let mut outline = Outline::default();
        let mut code = Vec::new();
        for (index, (at, line)) in lex::lines(plain).enumerate() {
            let tokens: Vec<Token> = lex::tokens(at, line).collect();
            match lex::directive(line) {
                Some(("define", rest)) => {
                    outline.macros.insert(lex::split_word(rest).0.to_owned());
                    outline.note_bare_calls(&tokens);
                }
                Some(_) => {}
                None => {
                    for token in tokens.iter().filter(|token| is_name(token)) {
                        outline.first_use.entry(token.text.to_owned()).or_insert(index + 1);
                    }
                    code.extend(tokens);
                }
            }
        }
        outline.note_bare_calls(&code);
        let closers = closers(&code);
        for index in (0..code.len()).filter(|&index| is_name(&code[index])) {
            outline.note_name(&code, &closers, index);
        }
        outline
    }

    fn note_bare_calls(&mut self, tokens: &[Token]) {
        let calls = tokens.windows(3).filter(|call| call[1].text == "(" && call[2].text == ")");
        self.called_bare.extend(calls.map(|call| call[0].text.to_owned()));
    }

    fn note_name(&mut self, code: &[Token], closers: &[Option<usize>], index: usize) {
        let text = |index: usize| code.get(index).map_or("", |token| token.text);
        let before = [text(index.wrapping_sub(2)), text(index.wrapping_sub(1))];
        let name = text(index);
        match (before, text(index + 1)) {
            ([_, "."] | ["-", ">"], "(") | (["(", "*"], ")") => {
                self.indirect.insert(name.to_owned());
                return;
            }
            (_, "(") => {}
            _ => return,
        }
        let type_words = code[..index].iter().rev().take_while(|t| is_name(t) || t.text == "*");
        let start = index - type_words.take(16).count();
        if start < index {
            self.declared.insert(name.to_owned());
        }
        if name == "main" && before[1] == "void" {
            self.main_edits.push((code[index - 1].at..code[index - 1].end(), "int ".into()));
        }
        let Some(close) = closers[index + 1].filter(|close| text(close + 1) == "{") else { return };
        self.functions.push(Function {
            name: name.to_owned(),
            head: code[start].at..code[close].end(),
            is_static: code[start..index].iter().any(|token| token.text == "static"),
        });
        if let ("main", Some(end)) = (name, closers[close + 1])
            && self.main_edits.last().is_none_or(|edit| edit.0.start < code[close].at)
        {
            let pairs = code[close..end].windows(2);
            let returns = pairs.filter(|pair| pair[0].text == "return" && pair[1].text == ";");
            self.main_edits.extend(returns.map(|pair| (pair[1].at..pair[1].at, " 0".into())));
        }
    }

    pub fn function(&self, name: &str) -> Option<&Function> {
        self.functions.iter().find(|function| function.name == name)
    }
}

pub(super) fn is_name(token: &Token) -> bool {
    token.text.starts_with(lex::is_word) && !STATEMENT_WORDS.contains(&token.text)
}

/// For each token that opens a bracket or a brace, the one that closes it.
pub(super) fn closers(code: &[Token]) -> Vec<Option<usize>> {
    let mut closers = vec![None; code.len()];
    let (mut brackets, mut braces) = (Vec::new(), Vec::new());
    for (index, token) in code.iter().enumerate() {
        let open = if matches!(token.text, "(" | ")") { &mut brackets } else { &mut braces };
        match token.text {
            "(" | "{" => open.push(index),
            ")" | "}" => open.pop().into_iter().for_each(|opener| closers[opener] = Some(index)),
            _ => {}
        }
    }
    closers
}

/// Applies edits. One that overlaps an earlier one is left out.
pub(super) fn apply<'a>(plain: &str, edits: impl Iterator<Item = &'a Edit>) -> String {
    let mut edits: Vec<&Edit> = edits.collect();
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let (mut text, mut done) = (String::new(), 0);
    for (range, replacement) in edits {
        if range.start >= done {
            text.extend([&plain[done..range.start], replacement]);
            done = range.end;
        }
    }
    text + &plain[done..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn definitions_are_told_from_calls() {
        let text =
            "static char *f(int (*g)(void)) { if (x) { h(); } else k(1); s->m(); }\nint p(int);";
        let outline = Outline::of(text);
        let [function] = &outline.functions[..] else { panic!("{outline:?}") };
        assert_eq!(&text[function.head.clone()], "static char *f(int (*g)(void))");
        assert!(function.is_static);
        assert_eq!(Vec::from_iter(&outline.declared), ["f", "p"]);
        assert_eq!(Vec::from_iter(&outline.indirect), ["g", "m"]);
        assert_eq!(outline.first_use["p"], 2);
    }

    #[test]
    fn only_main_is_given_a_status() {
        let text = "void main() { { return; } }\nvoid f() { return; }";
        let edited = apply(text, Outline::of(text).main_edits.iter());
        assert_eq!(edited, "int  main() { { return 0; } }\nvoid f() { return; }");
    }
}
