//! Characters that come with text pasted from a handout or a web page, and look like others.

/// Names the first of them in this text, and what to type in its place.
pub(super) fn name(text: &str) -> Option<String> {
    text.chars().find_map(|character| {
        let (name, plain) = match character {
            '“' | '”' | '„' | '«' | '»' => ("a curly quote", "a straight \""),
            '‘' | '’' | '‚' => ("a curly quote", "a straight '"),
            '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", "a plain space"),
            '\u{2000}'..='\u{200a}' | '\u{3000}' => ("a typographic space", "a plain space"),
            '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}' => ("an invisible mark", "nothing"),
            '\u{2010}'..='\u{2015}' | '−' => ("a typographic dash", "a plain -"),
            '＝' | '，' | '［' | '］' | '＂' => ("a full-width sign", "the ASCII one"),
            _ => return None,
        };
        Some(format!("{name} (U+{:04X}), where a keyboard gives {plain}", u32::from(character)))
    })
}
