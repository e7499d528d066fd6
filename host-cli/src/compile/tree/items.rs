//! The declarations and definitions at the top level of a C file, found without parsing it.

use std::ops::Range;

use crate::compile::lex::{self, Token};

/// Words that can stand before a bracket, or at the end of a declaration, and name nothing.
const KEYWORDS: &str = "__attribute__ __attribute asm __asm __asm__ typeof __typeof__ _Alignas \
    _Atomic _Static_assert sizeof void char short int long float double signed unsigned const \
    volatile static extern inline register struct union enum _Bool";

/// The tokens of a text, without its directives, in items.
pub(super) struct Code<'a> {
    pub tokens: Vec<Token<'a>>,
    pub items: Vec<Item<'a>>,
    /// For each token that opens a bracket of any kind, the one that closes it.
    closers: Vec<usize>,
    pub is_balanced: bool,
}

/// Ranges count tokens.
pub(super) struct Item<'a> {
    pub all: Range<usize>,
    /// The functions and variables that it declares or defines.
    pub names: Vec<&'a str>,
    pub kind: Kind,
    pub is_static: bool,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Kind {
    /// A function's definition, with its braces.
    Function {
        body: Range<usize>,
    },
    /// Variables' definitions, with each initializer from its `=` on.
    Variables {
        initializers: Vec<Range<usize>>,
    },
    Prototype,
    /// An `extern` variable, or a type.
    Declaration,
}

impl Item<'_> {
    pub fn defines(&self) -> bool {
        matches!(self.kind, Kind::Function { .. } | Kind::Variables { .. })
    }

    pub fn is_function(&self) -> bool {
        matches!(self.kind, Kind::Function { .. })
    }

    pub fn name(&self) -> &str {
        self.names.first().copied().unwrap_or_default()
    }

    /// The tokens that can refer to other things.
    pub fn content(&self) -> impl Iterator<Item = usize> + use<> {
        match &self.kind {
            Kind::Function { body } => vec![body.clone()],
            Kind::Variables { initializers } => initializers.clone(),
            Kind::Prototype | Kind::Declaration => Vec::new(),
        }
        .into_iter()
        .flatten()
    }
}

impl<'a> Code<'a> {
    /// Reads [`lex::plain`] text, or a preprocessor's output.
    pub fn of(text: &'a str) -> Code<'a> {
        let lines = lex::lines(text).filter(|(_, line)| lex::directive(line).is_none());
        let tokens: Vec<_> = lines.flat_map(|(at, line)| lex::tokens(at, line)).collect();
        let (mut closers, mut open) = (vec![tokens.len(); tokens.len()], Vec::new());
        let mut is_balanced = true;
        for (index, token) in tokens.iter().enumerate() {
            match token.text {
                "(" | "[" | "{" => open.push(index),
                ")" | "]" | "}" => match open.pop() {
                    Some(opener) => {
                        is_balanced &=
                            "()[]{}".contains(&[tokens[opener].text, token.text].concat());
                        closers[opener] = index;
                    }
                    None => is_balanced = false,
                },
                _ => {}
            }
        }
        is_balanced &= open.is_empty();
        let mut code = Code { tokens, items: Vec::new(), closers, is_balanced };
        let mut start = 0;
        while start < code.tokens.len() {
            let item = code.item_at(start);
            start = item.all.end;
            code.items.push(item);
        }
        code
    }

    /// The token at this index, or nothing beyond either end.
    pub fn text(&self, index: usize) -> &'a str {
        self.tokens.get(index).map_or("", |token| token.text)
    }

    pub fn before(&self, index: usize, by: usize) -> &'a str {
        self.text(index.wrapping_sub(by))
    }

    /// Whether these tokens stand here.
    pub fn reads(&self, index: usize, words: &str) -> bool {
        words.split(' ').enumerate().all(|(offset, word)| self.text(index + offset) == word)
    }

    /// The index after this token, or after the bracket that closes it.
    pub fn after(&self, index: usize) -> usize {
        let opens = matches!(self.text(index), "(" | "[" | "{");
        (if opens { self.closers[index] } else { index } + 1).min(self.tokens.len().max(index + 1))
    }

    /// The tokens of a range that are not inside one of its brackets.
    pub fn outermost(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(range.start), |&index| Some(self.after(index)))
            .take_while(move |&index| index < range.end)
    }

    /// The parts of a range between the outermost tokens that are `separator`.
    pub fn split(&self, range: Range<usize>, separator: &str) -> Vec<Range<usize>> {
        let ends = self.outermost(range.clone()).filter(|&index| self.text(index) == separator);
        let mut start = range.start;
        ends.chain([range.end]).map(|end| std::mem::replace(&mut start, end + 1)..end).collect()
    }

    /// The tokens between the bracket here and its closer.
    pub fn inside(&self, opener: usize) -> Range<usize> {
        opener + 1..(self.after(opener) - 1).max(opener + 1)
    }

    /// Whether the token here can be the name of a function or a variable.
    pub fn is_reference(&self, index: usize) -> bool {
        is_name(self.text(index))
            && !matches!(self.before(index, 1), "." | "struct" | "union" | "enum" | "goto")
            && !(self.before(index, 1) == ">" && self.before(index, 2) == "-")
    }

    /// Whether a function has a parameter or a local variable of this name, by the look of it.
    pub fn is_local(&self, item: &Item, name: &str) -> bool {
        let first = item.all.clone().find(|&it| self.text(it) == name && self.is_reference(it));
        first.is_some_and(|mut index| {
            let is_followed = matches!(self.text(index + 1), ";" | "," | "=" | "[" | ")");
            while self.before(index, 1) == "*" {
                index -= 1;
            }
            let is_word = self.before(index, 1).starts_with(lex::is_word);
            is_followed && is_word && !matches!(self.before(index, 1), "return" | "else" | "do")
        })
    }

    /// The parameters of the function that an item declares, unless it leaves them open.
    pub fn parameters(&self, item: &Item) -> Option<Vec<Range<usize>>> {
        let name = item.all.clone().find(|&it| self.text(it) == item.name())?;
        let inside = self.inside(name + 1);
        match (self.text(name + 1), inside.len()) {
            ("(", 1) if self.text(inside.start) == "void" => Some(Vec::new()),
            ("(", 1..) => Some(self.split(inside, ",")),
            _ => None,
        }
    }

    /// The members of a struct, if it is defined here.
    pub fn members(&self, name: &str) -> Option<Vec<&'a str>> {
        let head = format!("struct {name} {{");
        let at = (0..self.tokens.len())
            .find(|&it| self.text(it) == "struct" && self.reads(it, &head))?;
        let ends = |&index: &usize| matches!(self.text(index + 1), ";" | "," | "[" | ":");
        Some(self.outermost(self.inside(at + 2)).filter(ends).map(|it| self.text(it)).collect())
    }

    fn item_at(&self, start: usize) -> Item<'a> {
        let (mut names, mut initializers) = (Vec::new(), Vec::<Range<usize>>::new());
        let (mut is_function, mut is_initializing) = (false, false);
        let mut words = Vec::new();
        let mut end = self.tokens.len();
        for index in self.outermost(start..end) {
            let (text, next) = (self.text(index), self.text(index + 1));
            match text {
                ";" => {
                    end = index + 1;
                    break;
                }
                "," => is_initializing = false,
                "=" if !is_initializing => {
                    is_initializing = true;
                    initializers.push(index..index + 1);
                }
                _ if is_initializing => {
                    initializers.last_mut().into_iter().for_each(|it| it.end = self.after(index));
                }
                "{" if is_function && self.before(index, 1) == ")" => {
                    let kind = Kind::Function { body: index..self.after(index) };
                    // A macro that is used with no semicolon after it looks like one more name.
                    let names = Vec::from_iter(names.pop());
                    let is_static = words.contains(&"static") || words.contains(&"inline");
                    return Item { all: start..self.after(index), names, kind, is_static };
                }
                // A pointer to a function, or an array of them.
                "(" if next == "*"
                    && !is_keyword(self.before(index, 1)) | is_type(self.before(index, 1)) =>
                {
                    let name = self.inside(index).map(|it| self.text(it)).find(|it| is_name(it));
                    names.extend(name.filter(|_| !is_function));
                }
                _ if self.is_reference(index) && next == "(" && self.text(index + 2) != "*" => {
                    is_function = true;
                    names.push(text);
                }
                _ if self.is_reference(index) && ends_declarator(next) => names.push(text),
                _ => words.push(text),
            }
        }
        let kind = if words.contains(&"typedef") {
            names.clear();
            Kind::Declaration
        } else if is_function && initializers.is_empty() {
            Kind::Prototype
        } else if names.is_empty() || words.contains(&"extern") && initializers.is_empty() {
            Kind::Declaration
        } else {
            Kind::Variables { initializers }
        };
        Item { all: start..end.max(start + 1), names, kind, is_static: words.contains(&"static") }
    }
}

fn ends_declarator(next: &str) -> bool {
    matches!(next, ";" | "," | "=" | "[" | "__attribute__" | "asm" | "__asm__")
}

fn is_keyword(word: &str) -> bool {
    KEYWORDS.split(' ').any(|keyword| keyword == word)
}

fn is_type(word: &str) -> bool {
    matches!(word, "void" | "char" | "short" | "int" | "long" | "unsigned" | "float" | "double")
}

fn is_name(word: &str) -> bool {
    word.starts_with(|first: char| lex::is_word(first) && !first.is_ascii_digit())
        && !is_keyword(word)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn each_kind_of_item_is_told_apart() {
        let code = Code::of(
            "typedef int word;\nstruct { int a; } table, other[2] = {1};\nextern int e;\n\
             static word (*calls[])(void) = { [1] f };\nvoid p(void) __attribute__((noreturn));\n\
             #define X {\nstatic inline struct s *f(int (*g)(void)) { return g(); }\nstruct s { int b; };",
        );
        let kind = |item: &Item| match item.kind {
            Kind::Function { .. } => "function",
            Kind::Variables { .. } => "variables",
            Kind::Prototype => "prototype",
            Kind::Declaration => "declaration",
        };
        let items = code.items.iter().map(|it| format!("{} {}", kind(it), it.names.join(",")));
        assert_eq!(
            items.collect::<Vec<_>>().join("; "),
            "declaration ; variables table,other; declaration e; variables calls; prototype p; \
             function f; declaration "
        );
        assert_eq!(code.members("s"), Some(vec!["b"]));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_text_is_covered_by_its_items(text in r"([(){}\[\];,=*]|f |int |struct ){0,24}") {
            let code = Code::of(&text);
            let covered = code.items.iter().flat_map(|item| item.all.clone());
            prop_assert!(covered.eq(0..code.tokens.len()));
            for item in &code.items {
                prop_assert!(item.content().all(|index| item.all.contains(&index)));
                code.parameters(item);
            }
        }
    }
}
