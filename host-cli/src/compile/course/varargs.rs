//! Functions that find their further arguments at `&last + 1`, as x86 xv6's `printf` does.
//!
//! That holds on a 32-bit stack. Here the first arguments are in registers, so the function is
//! given a copy of them all in 32-bit words, in which every address fits.

use crate::compile::lex::{self, Token};
use crate::compile::outline::closers;
use crate::compile::sources::File;

/// Edits such functions, and returns the warnings.
pub(super) fn adapt(file: &mut File) -> String {
    let code = lex::code(&file.plain);
    let closers = closers(&code);
    let mut warnings = String::new();
    for (index, head) in code.windows(7).enumerate() {
        let (last, brace) = (head[0].text, index + 6);
        let Some(end) =
            closers[brace].filter(|_| spells(&head[1..], &[",", ".", ".", ".", ")", "{"]))
        else {
            continue;
        };
        let body = &code[brace..end];
        let mut walks = body.windows(4).filter(|it| is_address(it, last)).peekable();
        let Some(first) = walks.peek() else { continue };
        let line = file.plain[..first[1].at].matches('\n').count() + 1;
        warnings += &format!(
            "{}:{line}: warning: only 32-bit x86 has more arguments after `&{last}`. They are copied there as \
             32-bit words, so read them through an `int *`, or use <stdarg.h>\n",
            file.name
        );
        let start = code[brace].end();
        file.edits.push((start..start, format!(" TURNSTILE_STACK_ARGUMENTS({last}); ")));
        file.edits.extend(walks.map(|it| (it[1].at..it[2].end(), "turnstile_words".into())));
    }
    warnings
}

/// Whether these four tokens take the address of `name` and add to it.
fn is_address(tokens: &[Token], name: &str) -> bool {
    spells(&tokens[1..], &["&", name, "+"]) && matches!(tokens[0].text, "=" | "(" | ")" | ",")
}

fn spells(tokens: &[Token], words: &[&str]) -> bool {
    tokens.iter().map(|token| token.text).eq(words.iter().copied())
}
