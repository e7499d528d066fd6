//! Just enough of C's lexical rules to find directives and names.

/// C text in which a line is a directive exactly if it starts with `#` or `%:`.
///
/// Continued lines are joined and comments become spaces. Other code keeps its line and column.
/// No `/*` and no backslash at the end of a line is left, not even in a literal. So a compiler that
/// reads some corner of the language in another way still sees no directive that we do not.
pub(super) fn plain(text: &str) -> String {
    let text = join_lines(text);
    let mut plain = String::with_capacity(text.len());
    let mut rest = text.as_str();
    // Line feeds from comments inside the current directive, which must stay on one line.
    let mut owed = 0;
    let mut line_start = 0;
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        if rest.starts_with("//") {
            length = rest.find('\n').unwrap_or(rest.len());
        } else if let Some(inside) = rest.strip_prefix("/*") {
            let Some(end) = inside.find("*/") else {
                plain.push_str(r#" _Pragma("GCC error \"unterminated comment\"")"#);
                break;
            };
            length = end + 4;
            let feeds = inside[..end].matches('\n').count();
            if directive(&plain[line_start..]).is_some() {
                owed += feeds;
            } else if feeds > 0 {
                plain.push_str(&"\n".repeat(feeds));
                line_start = plain.len();
            }
            plain.push_str(&" ".repeat(rest[..length].rsplit('\n').next().map_or(1, str::len)));
        } else if first == '\'' && ends_in_number(&plain) && rest[1..].starts_with(is_word) {
            // It separates digits, as in 1'000.
        } else if let Some((contents, whole)) = raw_literal(&plain, rest) {
            length = whole;
            plain.pop();
            plain.push_str(&quote(contents));
            match directive(&plain[line_start..]) {
                Some(_) => owed += contents.matches('\n').count(),
                None => plain.extend(contents.matches('\n')),
            }
        } else if let Some((literal, whole)) = curly_literal(rest) {
            length = whole;
            plain.push_str(&format!("{:length$}", literal.replace("/*", r"/\052")));
        } else if first == '"' || first == '\'' {
            length = literal_length(rest);
            plain.push_str(&rest[..length].replace("/*", r"/\052"));
        } else if first == '\n' {
            plain.push_str(&"\n".repeat(1 + std::mem::take(&mut owed)));
            line_start = plain.len();
        } else if is_blank(first) {
            plain.extend(std::iter::repeat_n(' ', length));
        } else {
            plain.push(first);
        }
        rest = &rest[length..];
    }
    let lines = plain.split('\n').map(|line| line.trim_end_matches(|c| c == '\\' || is_blank(c)));
    lines.flat_map(|line| [line, "\n"]).collect()
}

fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_word).len()..]
}

fn ends_in_number(text: &str) -> bool {
    last_word(text).starts_with(|first: char| first.is_ascii_digit())
}

/// The contents and the length of `"mark(contents)mark"`, if the `R` of a raw literal came before.
fn raw_literal<'a>(before: &str, text: &'a str) -> Option<(&'a str, usize)> {
    let inside = text.strip_prefix('"')?;
    matches!(last_word(before), "R" | "LR" | "uR" | "UR" | "u8R").then_some(())?;
    let (mark, rest) = inside.split_at(inside.bytes().take(17).position(|byte| byte == b'(')?);
    let (contents, after) = rest[1..].split_once(&format!("){mark}\""))?;
    (!mark.contains(['"', '\n'])).then_some((contents, text.len() - after.len()))
}

/// The literal that starts `text` with straight quotes, and its length in `text`, if a word
/// processor has curled one of them.
fn curly_literal(text: &str) -> Option<(String, usize)> {
    let first = text.chars().next()?;
    let quotes =
        [['"', '“', '”', '„'], ['\'', '‘', '’', '‚']].into_iter().find(|it| it.contains(&first))?;
    let (straight, inside) = (quotes[0], &text[first.len_utf8()..]);
    if first == straight && text[1..literal_length(text)].ends_with(straight) {
        return None;
    }
    let mut escaped = false;
    let (end, last) = inside.char_indices().take_while(|it| it.1 != '\n').find(|&(_, next)| {
        let is_end = quotes.contains(&next) && !escaped;
        escaped = next == '\\' && !escaped;
        is_end
    })?;
    Some((
        format!("{straight}{}{straight}", &inside[..end]),
        first.len_utf8() + end + last.len_utf8(),
    ))
}

/// Spaces, and the invisible marks that come with text copied from a web page or a PDF.
fn is_blank(character: char) -> bool {
    character.is_whitespace()
        || character.is_control()
        || matches!(
            character,
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{feff}'
        )
}

/// Joins each line that ends with a backslash to the next, and makes up for it with an empty one.
fn join_lines(text: &str) -> String {
    let mut joined = String::with_capacity(text.len() + 1);
    let mut owed = 0;
    for line in text.split('\n') {
        owed += 1;
        match line.trim_end_matches([' ', '\t']).strip_suffix('\\') {
            Some(start) => joined.push_str(start),
            None => joined.extend([line, &"\n".repeat(std::mem::take(&mut owed))]),
        }
    }
    joined
}

/// The length of the literal that starts `text`. One that is not closed ends with its line.
pub(super) fn literal_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut escaped = false;
    for (index, &byte) in bytes.iter().enumerate().skip(1) {
        match byte {
            b'\n' => return index,
            _ if byte == bytes[0] && !escaped => return index + 1,
            _ => escaped = byte == b'\\' && !escaped,
        }
    }
    bytes.len()
}

pub(super) fn is_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '$') || !character.is_ascii()
}

/// Splits off the word that starts `text`, which may be empty.
pub(super) fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.find(|character| !is_word(character)).unwrap_or(text.len()))
}

/// The name and the rest of a line of [`plain`] text, if it is a directive.
pub(super) fn directive(line: &str) -> Option<(&str, &str)> {
    let line = line.trim_start();
    let (name, rest) = split_word(line.strip_prefix('#').or(line.strip_prefix("%:"))?.trim_start());
    Some((name, rest.trim()))
}

/// Whether a line of [`plain`] text is a preprocessor's `# 12 "file"`.
pub(super) fn is_line_marker(line: &str) -> bool {
    directive(line).is_some_and(|(name, _)| name.starts_with(|first: char| first.is_ascii_digit()))
}

/// The lines of `text`, each with its offset.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    text.split('\n').scan(0, |next, line| {
        let at = std::mem::replace(next, *next + line.len() + 1);
        Some((at, line))
    })
}

/// A word, a literal or one character of punctuation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub at: usize,
    pub text: &'a str,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.at + self.text.len()
    }
}

/// The tokens of a line of [`plain`] text that starts at offset `at`.
pub(super) fn tokens(at: usize, line: &str) -> impl Iterator<Item = Token<'_>> {
    let mut rest = line;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        let length = match rest.chars().next()? {
            '"' | '\'' => literal_length(rest),
            _ => split_word(rest).0.len().max(1),
        };
        let token = Token { at: at + line.len() - rest.len(), text: &rest[..length] };
        rest = &rest[length..];
        Some(token)
    })
}

/// The tokens of [`plain`] text that are in no directive.
pub(super) fn code(plain: &str) -> Vec<Token<'_>> {
    let lines = lines(plain).filter(|(_, line)| directive(line).is_none());
    lines.flat_map(|(at, line)| tokens(at, line)).collect()
}

/// `text` as a C string literal.
pub(super) fn quote(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' | '*' | '\0'..' ' => format!("\\{:03o}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn code_keeps_its_line_and_column() {
        let text = "a /* b\n c */ d // e \\\n f\n#define g /*\n*/ h \\\n i\n\"//\"\u{a0}j";
        let expected = "a\n      d\n\n#define g    h  i\n\n\n\"//\"  j";
        assert_eq!(plain(text).trim_end(), expected);
    }

    #[test]
    fn the_literals_of_cxx_become_plain_ones() {
        let text = "1'000 /* a */ u8'b' R\"x(c \" // d\n#e)x\" f";
        assert_eq!(plain(text).trim_end(), "1000         u8'b' \"c \\042 // d\\012#e\"\n f");
    }

    #[test]
    fn curly_quotes_are_straightened_unless_they_are_text() {
        let text = "f(“a // b”, ‘c’, \"“d”\", \"e”);";
        assert_eq!(plain(text).trim_end(), "f(\"a // b\"    , 'c'    , \"“d”\", \"e\"  );");
    }

    #[test]
    fn disguised_directives_are_found() {
        for text in ["#inc\\\nlude <x>", "/*\n*/ %: /*\n*/ include<x>", "\u{c}#\0include <x>"] {
            let plain = plain(text);
            assert_eq!(plain.lines().find_map(directive), Some(("include", "<x>")), "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_comment_or_continuation_survives(text in r#"[/*\\"'#\n aéR1()“’]{0,24}"#) {
            let plain = plain(&text);
            prop_assert!(!plain.contains("/*"));
            for (at, line) in lines(&plain) {
                prop_assert!(!line.trim_end().ends_with('\\'));
                prop_assert!(tokens(at, line).all(|token| &plain[token.at..token.end()] == token.text));
            }
        }
    }
}
