//! Finds the regular expressions that cannot mean what their author meant.

use regex::Regex;
use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::pasted;

/// What a search through one line knows of where it is, as the bits of a number below 4.
const BEGUN: usize = 1;
const ENDED: usize = 2;

/// For each state, the set of states that a part of a pattern can lead to.
type Moves = [u8; 4];
const STAY: Moves = [1, 2, 4, 8];

/// Why this pattern is refused.
pub(super) fn objection(pattern: &str) -> Option<String> {
    if let Some((escape, name)) = [('\x08', ('b', "backspace")), ('\x0c', ('f', "form feed"))]
        .into_iter()
        .find_map(|(character, about)| pattern.contains(character).then_some(about))
    {
        return Some(format!(
            "in double quotes, TOML reads \\{escape} as a {name}; put the pattern in single quotes"
        ));
    }
    let hir = regex_syntax::parse(pattern).ok()?;
    let can_match = |line_ends| moves(&hir, line_ends)[..=BEGUN].iter().any(|&states| states != 0);
    let why = match () {
        () if can_match(false) => return None,
        () if can_match(true) => {
            "each line is tried by itself, without its \\n; write $ for its end"
        }
        () => "it needs text before a ^ or after a $; write \\^ or \\$ for the character itself",
    };
    Some(format!("no line can match `{}`: {why}", crate::text::printable_line(pattern)))
}

/// Why this pattern may be a mistake.
pub(super) fn doubt(pattern: &Regex) -> Option<String> {
    let text = pattern.as_str();
    let matches_all = ["", "\u{1}", "7 \u{1}x"].iter().all(|line| pattern.is_match(line));
    match pasted::name(text) {
        Some(character) => Some(format!("`{text}` matches only output that has {character}")),
        None if matches_all && !["", "^", "$", ".*", "^.*$"].contains(&text) => {
            Some(format!("every line matches `{text}`, since the pattern may be empty"))
        }
        None => None,
    }
}

/// `line_ends` pretends that a line can hold them.
fn moves(hir: &Hir, line_ends: bool) -> Moves {
    let each = |step: &dyn Fn(usize) -> Option<usize>| -> Moves {
        std::array::from_fn(|state| step(state).map_or(0, |next| 1 << next))
    };
    let consume = |possible: bool| each(&|state| (possible && state & ENDED == 0).then_some(BEGUN));
    match hir.kind() {
        HirKind::Literal(text) if line_ends && text.0.contains(&b'\n') => [0b1111; 4],
        HirKind::Literal(text) => consume(!text.0.contains(&b'\n')),
        HirKind::Class(Class::Unicode(class)) => consume(!class.ranges().is_empty()),
        HirKind::Class(Class::Bytes(class)) => consume(!class.ranges().is_empty()),
        HirKind::Look(Look::Start | Look::StartLF) => each(&|it| (it & BEGUN == 0).then_some(it)),
        HirKind::Look(Look::End | Look::EndLF) => each(&|state| Some(state | ENDED)),
        HirKind::Empty | HirKind::Look(_) => STAY,
        HirKind::Capture(group) => moves(&group.sub, line_ends),
        HirKind::Concat(parts) => parts.iter().map(|it| moves(it, line_ends)).fold(STAY, then),
        HirKind::Alternation(parts) => parts.iter().map(|it| moves(it, line_ends)).fold([0; 4], or),
        HirKind::Repetition(repetition) => {
            // With four states, nothing new comes of more than four rounds.
            let once = moves(&repetition.sub, line_ends);
            let required = (0..repetition.min.min(4)).fold(STAY, |so_far, _| then(so_far, once));
            (0..4).fold(required, |so_far, _| or(so_far, then(so_far, once)))
        }
    }
}

fn then(first: Moves, second: Moves) -> Moves {
    first
        .map(|states| (0..4).filter(|it| states >> it & 1 == 1).fold(0, |all, it| all | second[it]))
}

fn or(a: Moves, b: Moves) -> Moves {
    std::array::from_fn(|state| a[state] | b[state])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_no_line_can_match_is_refused() {
        for (patterns, advice) in [
            (&[r"ERROR\n", "a\nb", r"^a$\n^b$", r"[\n]+", r"(?m)a\r\n", r"a\n|b\n"][..], "$ for"),
            (&["cost $5", "2^10", "(a$){2}", "(?m)a$b"], r"\^ or \$"),
            (&["\x08ERROR\x08"], "backspace"),
        ] {
            for pattern in patterns {
                assert!(objection(pattern).is_some_and(|why| why.contains(advice)), "{pattern}");
            }
        }
        for pattern in [r"a\n?$", r"a(\n|$)", r"^\s*^a$$", r"(^|,)a", r"\ba\b", r"\x08", "[^a]", ""]
        {
            assert_eq!(objection(pattern), None, "{pattern}");
        }
        let doubts = ["ERROR|", "x*", "don’t", ".*", "^$", "é"].map(|it| Regex::new(it).unwrap());
        assert_eq!(doubts.map(|it| doubt(&it).is_some()), [true, true, true, false, false, false]);
    }
}
