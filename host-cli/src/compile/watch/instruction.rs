//! One instruction of x86-64 assembly, in AT&T's syntax.

pub(super) struct Instruction<'a> {
    /// In lower case.
    pub mnemonic: String,
    operands: Vec<&'a str>,
}

/// Instructions that name memory without touching it.
const ONLY_NAME_MEMORY: [&str; 5] = ["lea", "nop", "prefetch", "clflush", "invlpg"];
/// Instructions that only read their last operand.
const ONLY_READ: [&str; 7] = ["cmp", "test", "push", "bt", "mul", "div", "fld"];

impl<'a> Instruction<'a> {
    pub fn of(text: &'a str) -> Self {
        let (mnemonic, operands) = first_word(text.trim());
        let mut depth = 0;
        let operands = operands.split(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        });
        Instruction {
            mnemonic: mnemonic.to_lowercase(),
            operands: operands.map(str::trim).collect(),
        }
    }

    pub fn callee(&self) -> Option<&'a str> {
        (self.mnemonic == "call").then(|| self.operands[0].trim_end_matches("@PLT"))
    }

    pub fn only_sets_a_register(&self) -> bool {
        let last = self.operands[self.operands.len() - 1];
        let is_register = last.starts_with('%') && !last.contains(':');
        let uses_stack = self.operands.iter().any(|it| it.contains("%rsp"));
        let is_move = !["push", "pop"].iter().any(|name| self.mnemonic.starts_with(name));
        (is_register && is_move && !uses_stack) || matches!(&*self.mnemonic, "cltq" | "cwtl")
    }

    /// The size of each part, if this is `rep movs`.
    pub fn repeated_move(&self) -> Option<u32> {
        let size = self.operands[0].strip_prefix("movs").filter(|_| self.mnemonic == "rep")?;
        of_suffix(size.chars().next()?)
    }

    /// The operand that names the memory which it touches, and whether it writes there.
    pub fn memory(&self) -> Option<(&'a str, bool)> {
        let is_any = |names: &[&str]| names.iter().any(|name| self.mnemonic.starts_with(name));
        let is_instruction = self.mnemonic.chars().all(|c| c.is_ascii_alphanumeric());
        if !is_instruction || is_any(&ONLY_NAME_MEMORY) || is_any(&["j", "call", "loop", "rep"]) {
            return None;
        }
        let is_memory =
            |operand: &&str| operand.ends_with(')') && !operand.starts_with(['%', '$', '*']);
        let place = self.operands.iter().position(is_memory)?;
        let is_bare =
            |name: &&str| self.mnemonic.strip_prefix(name).is_some_and(|end| end.len() <= 1);
        let writes = place + 1 == self.operands.len() && !ONLY_READ.iter().any(is_bare);
        Some((self.operands[place], writes))
    }

    /// The size of its memory, as its register or else its suffix tells.
    pub fn width(&self) -> u32 {
        let of_register = |name: &str| match name.as_bytes() {
            [b'x', ..] => 16,
            [b'e', ..] | [b'r', .., b'd'] => 4,
            [b'r', .., b'b'] | [.., b'l' | b'h'] => 1,
            [b'r', .., b'w'] => 2,
            [b'r', ..] => 8,
            _ => 2,
        };
        let register = || self.operands.iter().find_map(|it| it.strip_prefix('%'));
        match &*self.mnemonic {
            "movss" | "movd" => 4,
            "movsd" | "movq" | "cmpxchg8b" => 8,
            "fldt" | "fstpt" => 10,
            "cmpxchg16b" => 16,
            name if name.starts_with("set") => 1,
            name => (name.strip_prefix("movz").or(name.strip_prefix("movs")))
                .and_then(|sizes| of_suffix(sizes.chars().next()?))
                .or_else(|| register().map(of_register))
                .or_else(|| of_suffix(name.chars().last()?))
                .unwrap_or(4),
        }
    }
}

fn of_suffix(suffix: char) -> Option<u32> {
    "bwlq".find(suffix).map(|power| 1 << power)
}

pub(super) fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim())
}

/// Code that tells of an access to `memory`, and changes nothing. `shape` puts that in `%esi`.
pub(super) fn hook(memory: &str, shape: &str) -> String {
    // The function may keep data in the 128 bytes below its stack pointer.
    format!(
        "leaq -128(%rsp), %rsp\npushq %rdi\npushq %rsi\nleaq {memory}, %rdi\n{shape}\n\
         call turnstile_instruction\npopq %rsi\npopq %rdi\nleaq 128(%rsp), %rsp\n"
    )
}
