//! Makes inline assembly call a hook before it touches memory, as compiled code does.
//!
//! Hand-written `xchg`, `lock xadd` and `mfence` are how courses build their first locks. Unwatched,
//! they would be no scheduling points, would order nothing, and would empty no store buffer.

use protocol::watch::Act;

use super::instruction::{Instruction, first_word, hook};

/// The compiler's assembly, with a call before each inline instruction that touches memory.
pub(super) fn add_hooks(assembly: &str) -> String {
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
    if let Some((act, bytes, memory)) = access(&Instruction::of(rest), is_locked) {
        *text += &hook(memory, &format!("movl ${}, %esi", bytes << 4 | act as u32));
    }
    text.extend([if is_locked { "lock " } else { "" }, rest, "\n"]);
}

/// What an instruction does, to how many bytes, and the operand that says where.
fn access<'a>(instruction: &Instruction<'a>, is_locked: bool) -> Option<(Act, u32, &'a str)> {
    const FENCE: Option<(Act, u32, &str)> = Some((Act::Fence, 0, "0"));
    let mnemonic = instruction.mnemonic.as_str();
    if matches!(mnemonic, "mfence" | "cpuid") {
        return FENCE;
    }
    let (memory, writes) = instruction.memory()?;
    let is_atomic = is_locked || mnemonic.starts_with("xchg");
    if memory.contains("%rsp") {
        return FENCE.filter(|_| is_atomic);
    }
    // A move is written by hand so that it is one indivisible load or store.
    let act = match (is_atomic, mnemonic.starts_with("mov"), writes) {
        (true, ..) => Act::AtomicUpdate,
        (_, true, true) => Act::AtomicWrite,
        (_, true, false) => Act::AtomicRead,
        (_, _, true) => Act::Write,
        (_, _, false) => Act::Read,
    };
    Some((act, instruction.width(), memory))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The memory and the shape of each hook that these inline lines get.
    fn hooks(inline: &str) -> Vec<(String, Act, u32)> {
        let text = add_hooks(&format!("movl $1, (%rax)\n#APP\n{inline}\n#NO_APP\n"));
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
        let text = add_hooks("#APP\nlock; incl (%rax)\n#NO_APP\n");
        assert!(text.ends_with("lock incl (%rax)\n#NO_APP\n"), "{text}");
    }
}
