//! Mends what gcc's hooks make of whole structs.
//!
//! For `a = b` it calls both hooks and then copies, so a task could be switched out between the hook
//! of an access and the access. Those two calls become one. For `a = f(b)` it calls no hook at all,
//! so the moves around such a call get hooks of their own.

use protocol::watch::Act;

use super::instruction::{Instruction, hook};

/// Marks the functions that are watched. The hook itself is of no use.
const ENTRY: &str = "__tsan_func_entry";
const EXIT: &str = "__tsan_func_exit";

/// gcc's assembly, with both mended.
pub(super) fn mend(assembly: &str) -> String {
    let mut text = String::with_capacity(assembly.len());
    let lines = Vec::from_iter(assembly.lines());
    let (mut is_watched, mut is_inline) = (false, false);
    let ends_statement = |line: &&str| {
        line.ends_with(':') || [".loc", ".size", "#"].iter().any(|it| line.trim().starts_with(it))
    };
    for statement in lines.split_inclusive(ends_statement) {
        let instructions = Vec::from_iter(statement.iter().map(|line| Instruction::of(line)));
        is_watched |= instructions.iter().any(|it| it.callee() == Some(ENTRY));
        match is_watched && !is_inline {
            true => mend_statement(statement, &instructions, &mut text),
            false => statement.iter().for_each(|line| text.extend([line, "\n"])),
        }
        match statement.last().map_or("", |line| line.trim()) {
            "#APP" => is_inline = true,
            "#NO_APP" => is_inline = false,
            last if last.starts_with(".size") => is_watched = false,
            _ => {}
        }
    }
    text
}

/// The bytes that hooks have announced, and that no instruction has touched yet.
#[derive(Default)]
struct Announced {
    reads: u32,
    writes: u32,
}

fn mend_statement(lines: &[&str], instructions: &[Instruction], text: &mut String) {
    let is_call = |it: &Instruction| it.callee().is_some_and(|name| !name.starts_with("__tsan_"));
    let call = instructions.iter().position(is_call);
    let (mut announced, mut is_copying) = (Announced::default(), false);
    for (at, (line, instruction)) in lines.iter().zip(instructions).enumerate() {
        match (instruction.callee(), instruction.callee().and_then(announcement)) {
            (Some(ENTRY | EXIT), _) => continue,
            (_, Some((Act::Write, bytes))) => {
                announced = Announced { reads: bytes, writes: bytes };
                is_copying = leads_to_a_read(&instructions[at + 1..]);
                if is_copying {
                    *text += "pushq %rdi\n";
                    continue;
                }
            }
            (_, Some((_, bytes))) if std::mem::take(&mut is_copying) => {
                if bytes != u32::MAX {
                    *text += &format!("movl ${bytes}, %esi\n");
                }
                *text += "popq %rdx\ncall turnstile_copy\n";
                continue;
            }
            (_, Some((_, bytes))) => announced = Announced { reads: bytes, writes: 0 },
            (Some(_), None) => announced = Announced::default(),
            (None, _) => {
                // Arguments are fetched before the call, and its result is stored after it.
                let unwatched = call.map(|call| if at < call { Act::Read } else { Act::Write });
                *text += &missing_hook(instruction, unwatched, &mut announced).unwrap_or_default();
            }
        }
        text.extend([line, "\n"]);
    }
}

/// What a hook announces. A range counts as endless.
fn announcement(name: &str) -> Option<(Act, u32)> {
    let name = name.strip_prefix("__tsan_")?.trim_start_matches("unaligned_");
    let (act, size) = match (name.strip_prefix("read"), name.strip_prefix("write")) {
        (Some(size), _) => (Act::Read, size),
        (_, Some(size)) => (Act::Write, size),
        _ => return (name == "vptr_update").then_some((Act::Write, 8)),
    };
    Some((act, size.parse().unwrap_or(u32::MAX)))
}

/// Whether the hook of a read comes before anything is stored.
fn leads_to_a_read(instructions: &[Instruction]) -> bool {
    let next = instructions.iter().find(|it| !it.only_sets_a_register());
    next.and_then(|it| announcement(it.callee()?)).is_some_and(|(act, _)| act == Act::Read)
}

/// The call for a move of the `unwatched` kind that nothing has announced.
fn missing_hook(
    instruction: &Instruction,
    unwatched: Option<Act>,
    announced: &mut Announced,
) -> Option<String> {
    if let Some(each) = instruction.repeated_move() {
        let (act, left, register) = match unwatched? {
            Act::Read => (Act::Read, announced.reads, "(%rsi)"),
            _ => (Act::Write, announced.writes, "(%rdi)"),
        };
        // The shape, worked out with no change to the flags.
        let shape = format!(
            "leaq (,%rcx,{each}), %rsi\nleaq (,%rsi,8), %rsi\nleaq {}(,%rsi,2), %rsi",
            act as u32
        );
        return (left == 0).then(|| hook(register, &shape));
    }
    let (memory, writes) = instruction.memory()?;
    if ["%rbp", "%rsp", ".L", "@"].iter().any(|private| memory.contains(private)) {
        return None;
    }
    let (act, left) = match writes {
        true => (Act::Write, &mut announced.writes),
        false => (Act::Read, &mut announced.reads),
    };
    let (is_missing, bytes) = (*left == 0 && unwatched == Some(act), instruction.width());
    *left = left.saturating_sub(bytes);
    is_missing.then(|| hook(memory, &format!("movl ${}, %esi", bytes << 4 | act as u32)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of one statement, whose lines are joined by semicolons.
    fn mended(statement: &str) -> String {
        let assembly = format!("call {ENTRY};.loc 1;{statement};call {EXIT}").replace(';', "\n");
        mend(&assembly).trim().trim_start_matches(".loc 1\n").replace('\n', ";")
    }

    #[test]
    fn the_two_hooks_of_a_copy_become_one() {
        let copy = "call __tsan_write8;movl $b, %edi;call __tsan_read8;movq b(%rip), %rax";
        let one = "pushq %rdi;movl $b, %edi;movl $8, %esi;popq %rdx;call turnstile_copy";
        assert_eq!(mended(copy), format!("{one};movq b(%rip), %rax"));
        let apart = "call __tsan_write4;movl $1, -4(%rbp);movl $b, %edi;call __tsan_read4";
        assert_eq!(mended(apart), apart);
    }

    #[test]
    fn only_moves_that_nothing_announced_get_a_hook() {
        let call = "call __tsan_read4;movl i(%rip), %eax;movq items(,%rax,8), %rdi;\
                    movq -8(%rbp), %rsi;call f;movsd %xmm0, result(%rip)";
        let text = mended(call);
        assert_eq!(text.matches("call turnstile_instruction").count(), 2, "{text}");
        assert!(text.contains("leaq items(,%rax,8), %rdi;movl $128, %esi"), "{text}");
        assert!(text.contains("leaq result(%rip), %rdi;movl $129, %esi"), "{text}");
        let unwatched = "movq item(%rip), %rdi\ncall f\n";
        assert_eq!(mend(unwatched), unwatched);
    }
}
