//! Makes inline assembly call a hook before it touches memory, as compiled code does.
//!
//! Hand-written `xchg`, `lock xadd` and `mfence` are how courses build their first locks. Unwatched,
//! they would be no scheduling points, would order nothing, and would empty no store buffer.

use protocol::watch::Act;

/// Instructions that name memory without touching it.
const ONLY_NAME_MEMORY: [&str; 5] = ["lea", "nop", "prefetch", "clflush", "invlpg"];
/// Instructions that only read their last operand.
const ONLY_READ: [&str; 6] = ["cmp", "test", "push", "bt", "mul", "div"];

/// The compiler's assembly, with a call before each inline instruction that touches memory.
pub(crate) fn instrument_assembly(assembly: &str) -> String {
    let mut text = String::with_capacity(assembly.len());
    let (mut is_inline, mut is_locked) = (false, false);
    for line in assembly.lines() {
        match line.trim() {
            "#APP" => is_inline = true,
            "#NO_APP" => is_inline = false,
            code if is_inline && !code.starts_with('#') && !code.contains('"') => {
                for statement in code.split('#').next().unwrap_or_default().split(';') {
                    instrument(statement, &mut is_locked, &mut text);
                }
                continue;
            }
            _ => {}
        }
        text.extend([line, "\n"]);
    }
    text
}

/// Writes out one statement. A `lock` prefix may stand alone, and is then held back for the next.
fn instrument(statement: &str, is_locked: &mut bool, text: &mut String) {
    let is_label =
        |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "._$".contains(c));
    let mut rest = statement.trim();
    while let Some((label, after)) = rest.split_once(':').filter(|(label, _)| is_label(label)) {
        text.extend([label, ":\n"]);
        rest = after.trim();
    }
    if first_word(rest).0.eq_ignore_ascii_case("lock") {
        (*is_locked, rest) = (true, first_word(rest).1);
    }
    if rest.is_empty() {
        return;
    }
    let is_locked = std::mem::take(is_locked);
    let (mnemonic, operands) = first_word(rest);
    if let Some((act, bytes, memory)) = access(&mnemonic.to_lowercase(), operands, is_locked) {
        let shape = bytes << 4 | act as u32;
        // The function may keep data in the 128 bytes below its stack pointer.
        *text += &format!(
            "leaq -128(%rsp), %rsp\npushq %rdi\npushq %rsi\nleaq {memory}, %rdi\n\
             movl ${shape}, %esi\ncall turnstile_instruction\n\
             popq %rsi\npopq %rdi\nleaq 128(%rsp), %rsp\n"
        );
    }
    text.extend([if is_locked { "lock " } else { "" }, rest, "\n"]);
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim())
}

/// What an instruction does, to how many bytes, and the operand that says where.
fn access<'a>(mnemonic: &str, operands: &'a str, is_locked: bool) -> Option<(Act, u32, &'a str)> {
    const FENCE: Option<(Act, u32, &str)> = Some((Act::Fence, 0, "0"));
    if matches!(mnemonic, "mfence" | "cpuid") {
        return FENCE;
    }
    let is_any = |names: &[&str]| names.iter().any(|name| mnemonic.starts_with(name));
    let is_instruction = mnemonic.chars().all(|c| c.is_ascii_alphanumeric());
    if !is_instruction || is_any(&ONLY_NAME_MEMORY) || is_any(&["j", "call", "loop", "rep"]) {
        return None;
    }
    let operands = split_operands(operands);
    let is_memory =
        |operand: &&str| operand.ends_with(')') && !operand.starts_with(['%', '$', '*']);
    let place = operands.iter().position(is_memory)?;
    let is_atomic = is_locked || mnemonic.starts_with("xchg");
    if operands[place].contains("%rsp") {
        return FENCE.filter(|_| is_atomic);
    }
    let is_bare = |name: &&str| mnemonic.strip_prefix(name).is_some_and(|end| end.len() <= 1);
    let writes = place + 1 == operands.len() && !ONLY_READ.iter().any(is_bare);
    // A move is written by hand so that it is one indivisible load or store.
    let act = match (is_atomic, mnemonic.starts_with("mov"), writes) {
        (true, ..) => Act::AtomicUpdate,
        (_, true, true) => Act::AtomicWrite,
        (_, true, false) => Act::AtomicRead,
        (_, _, true) => Act::Write,
        (_, _, false) => Act::Read,
    };
    Some((act, width(mnemonic, &operands), operands[place]))
}

/// Splits at the commas that are not between brackets.
fn split_operands(operands: &str) -> Vec<&str> {
    let mut depth = 0;
    let parts = operands.split(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ',' && depth == 0
    });
    parts.map(str::trim).collect()
}

/// The size of an instruction's memory, as its register or else its suffix tells.
fn width(mnemonic: &str, operands: &[&str]) -> u32 {
    let of_suffix = |suffix| "bwlq".find(suffix).map(|power| 1 << power);
    let of_register = |name: &str| match name.as_bytes() {
        [b'x', ..] => 16,
        [b'e', ..] | [b'r', .., b'd'] => 4,
        [b'r', .., b'b'] | [.., b'l' | b'h'] => 1,
        [b'r', .., b'w'] => 2,
        [b'r', ..] => 8,
        _ => 2,
    };
    match mnemonic {
        "cmpxchg8b" => 8,
        "cmpxchg16b" => 16,
        _ if mnemonic.starts_with("set") => 1,
        _ => (mnemonic.strip_prefix("movz").or(mnemonic.strip_prefix("movs")))
            .and_then(|sizes| of_suffix(sizes.chars().next()?))
            .or_else(|| operands.iter().find_map(|it| it.strip_prefix('%')).map(of_register))
            .or_else(|| of_suffix(mnemonic.chars().last()?))
            .unwrap_or(4),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The memory and the shape of each hook that these inline lines get.
    fn hooks(inline: &str) -> Vec<(String, Act, u32)> {
        let text = instrument_assembly(&format!("movl $1, (%rax)\n#APP\n{inline}\n#NO_APP\n"));
        let lines = Vec::from_iter(text.lines());
        let calls = lines.windows(3).filter(|lines| lines[2] == "call turnstile_instruction");
        let hook = |lines: &[&str]| {
            let shape = lines[1].trim_start_matches("movl $").trim_end_matches(", %esi");
            let (act, bytes) = Act::of_shape(shape.parse().unwrap()).unwrap();
            (lines[0].trim_start_matches("leaq ").trim_end_matches(", %rdi").to_owned(), act, bytes)
        };
        calls.map(hook).collect()
    }

    #[test]
    fn each_kind_of_instruction_gets_its_hook() {
        for (inline, memory, act, bytes) in [
            ("lock; xchgl (%rdx), %eax", "(%rdx)", Act::AtomicUpdate, 4),
            (
                "lock\n cmpxchgq %rcx,8(%rax,%rbx,8)\n sete %al",
                "8(%rax,%rbx,8)",
                Act::AtomicUpdate,
                8,
            ),
            ("1: xchg %al, flag(%rip) # try", "flag(%rip)", Act::AtomicUpdate, 1),
            ("movl $0, (%rax)", "(%rax)", Act::AtomicWrite, 4),
            ("movzbl (%rax), %eax", "(%rax)", Act::AtomicRead, 1),
            ("incw (%rax)", "(%rax)", Act::Write, 2),
            ("cmpl $0, (%rax)", "(%rax)", Act::Read, 4),
            ("cmpxchgl %edx, (%rax)", "(%rax)", Act::Write, 4),
            ("mfence", "0", Act::Fence, 0),
            ("lock; addl $0,0(%rsp)", "0", Act::Fence, 0),
        ] {
            assert_eq!(hooks(inline), [(memory.to_owned(), act, bytes)], "{inline}");
        }
    }

    #[test]
    fn all_else_stays_as_it_is() {
        assert_eq!(hooks("pause; xchg %eax, %ebx\nleaq (%rax), %rbx\n.ascii \"a;b (c)\""), []);
        let text = instrument_assembly("#APP\nlock; incl (%rax)\n#NO_APP\n");
        assert!(text.ends_with("lock incl (%rax)\n#NO_APP\n"), "{text}");
    }
}
