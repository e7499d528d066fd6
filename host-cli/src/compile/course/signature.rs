//! Prototypes and calls, found among a file's tokens.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::compile::lex::{self, Token};
use crate::compile::outline::{closers, is_name};

/// What a parameter is, or an argument seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Text,
    /// Another pointer, an array or a structure.
    Object,
    /// `...`
    More,
}

/// A name and the list in brackets after it.
#[derive(Debug)]
pub(super) struct Signature<'a> {
    pub name: Token<'a>,
    /// Nothing for `()`, which in a prototype says nothing.
    pub list: Option<Vec<Kind>>,
    /// Where it is, from its return type to its closing bracket, if it is a prototype.
    pub prototype: Option<Range<usize>>,
}

/// The names of types that are no numbers.
pub(super) fn object_types<'a>(plain: &'a str, types: &mut BTreeSet<&'a str>) {
    let code = lex::code(plain);
    let closers = closers(&code);
    for start in (0..code.len()).filter(|&index| code[index].text == "typedef") {
        let (mut index, mut name, mut is_object) = (start, "", false);
        while let Some(token) = code
            .get(index)
            .filter(|it| it.text != ";")
            .filter(|_| index == start || code[index].text != "typedef")
        {
            is_object |=
                matches!(token.text, "*" | "[" | "struct" | "union") || types.contains(token.text);
            name = if is_name(token) && !token.text.starts_with(char::is_numeric) {
                token.text
            } else {
                name
            };
            index = closers[index].unwrap_or(index) + 1;
        }
        types.extend(is_object.then_some(name));
    }
}

/// Every prototype and call of the wanted names.
pub(super) fn find<'a>(
    plain: &'a str,
    object_types: &BTreeSet<&str>,
    is_wanted: impl Fn(&str) -> bool,
) -> Vec<Signature<'a>> {
    let code = lex::code(plain);
    let closers = closers(&code);
    let text = |index: usize| code.get(index).map_or(";", |token| token.text);
    let signature = |index: usize| {
        let close = closers.get(index + 1).copied().flatten().filter(|_| text(index + 1) == "(")?;
        let words = code[..index].iter().rev().take_while(|it| is_name(it) || it.text == "*");
        let start = index - words.take(16).count();
        let inside = &code[index + 2..close];
        let is_prototype = start < index
            && is_name(&code[start])
            && matches!(text(start.wrapping_sub(1)), ";" | "{" | "}")
            && matches!(text(close + 1), ";" | "__attribute__")
            && inside
                .first()
                .is_none_or(|it| is_name(it) && !it.text.starts_with(char::is_numeric));
        let list = match inside {
            [] => None,
            [only] if only.text == "void" => Some(Vec::new()),
            _ => Some(items(inside).map(|item| kind(item, is_prototype, object_types)).collect()),
        };
        let prototype = is_prototype.then(|| code[start].at..code[close].end());
        Some(Signature { name: code[index], list, prototype })
    };
    let names = (0..code.len()).filter(|&index| is_name(&code[index]) && is_wanted(text(index)));
    names.filter_map(signature).collect()
}

/// The parts between the commas that are in no bracket.
fn items<'a>(list: &'a [Token<'a>]) -> impl Iterator<Item = &'a [Token<'a>]> {
    let mut depth = 0;
    list.split(move |token| {
        depth += i32::from(token.text == "(") - i32::from(token.text == ")");
        depth == 0 && token.text == ","
    })
}

fn kind(item: &[Token], is_parameter: bool, object_types: &BTreeSet<&str>) -> Kind {
    let has = |words: &[&str]| item.iter().any(|token| words.contains(&token.text));
    match item.first().map_or("", |token| token.text) {
        "." => Kind::More,
        "&" => Kind::Object,
        first if first.starts_with('"') => Kind::Text,
        _ if !is_parameter => Kind::Number,
        _ if has(&["char"]) && has(&["*", "["]) => Kind::Text,
        _ if has(&["*", "[", "struct", "union"]) => Kind::Object,
        "const" if item.get(1).is_some_and(|it| object_types.contains(it.text)) => Kind::Object,
        first if object_types.contains(first) => Kind::Object,
        _ => Kind::Number,
    }
}

#[cfg(test)]
mod tests {
    use super::Kind::*;
    use super::*;

    #[test]
    fn prototypes_are_told_from_calls() {
        let text = "typedef struct { int n; } sem_t; typedef enum { A } id;
            extern int *f(sem_t, const char *name, id, void (*)(int, int), ...);
            void g() { x = y * f(&s, 2); if (x) f(); else f(\"a\"); }";
        let mut types = BTreeSet::new();
        object_types(text, &mut types);
        let found = find(text, &types, |name| name == "f");
        let found = Vec::from_iter(found.into_iter().map(|it| (it.prototype.is_some(), it.list)));
        let prototype = (true, Some(vec![Object, Text, Number, Object, More]));
        let calls = [Some(vec![Object, Number]), None, Some(vec![Text])].map(|list| (false, list));
        assert_eq!((&found[0], &found[1..]), (&prototype, &calls[..]));
    }
}
