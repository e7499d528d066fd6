//! What becomes of a tree's inline assembly.
//!
//! What x86-64 can run in ring 3 stays, and is watched like any other code. Instructions that speak
//! to the machine become calls of ours. Anything else ends the run when it is reached.

use std::ops::Range;

use super::contents::Dialect;
use super::items::Code;
use crate::compile::lex;

/// The registers that the machine has, by their numbers in its hooks.
pub(super) const REGISTERS: [&str; 6] = ["flags", "sstatus", "scause", "sepc", "hart", "time"];

/// The beginnings of the x86 instructions that locks are made of.
const HARMLESS: &str = "lock xchg xadd cmpxchg mov add sub inc dec and or xor not neg cmp test bt \
    set j pause nop mfence lfence sfence lea shl shr sal sar";
/// Registers that mean something else here, or that only a kernel has.
const FORBIDDEN: [&str; 9] = ["%cr", "%dr", "%esp", "%ebp", "%cs", "%ds", "%fs", "%gs", "%ss"];

/// The parts of an `asm` statement.
pub(super) struct Statement {
    /// Each instruction, as its mnemonic and then its operands.
    instructions: Vec<Vec<String>>,
    operands: Vec<Operand>,
}

struct Operand {
    name: String,
    constraint: String,
    expression: String,
}

impl Statement {
    /// Reads what stands between the brackets.
    pub fn read(code: &Code, inside: Range<usize>) -> Statement {
        let literal = |range: Range<usize>| -> String {
            let texts =
                code.outermost(range).filter_map(|index| code.text(index).strip_prefix('"'));
            texts.map(|text| text.trim_end_matches('"')).collect()
        };
        let parts = code.split(inside, ":");
        let template = literal(parts[0].clone()).replace("\\n", ";").replace("\\t", " ");
        let words = |line: &str| {
            let words = line.split([' ', ',']).filter(|it| !it.is_empty() && !it.ends_with(':'));
            words.map(|word| word.replace("%%", "%")).collect::<Vec<_>>()
        };
        let lists = parts.iter().skip(1).take(2).filter(|list| !list.is_empty());
        let operand = |range: Range<usize>| {
            let value = code.outermost(range.clone()).last().unwrap_or(range.start)..range.end;
            let is_named = code.text(range.start) == "[";
            Operand {
                name: if is_named { code.text(range.start + 1).into() } else { String::new() },
                constraint: literal(range),
                expression: super::patch::spell(code, value),
            }
        };
        Statement {
            instructions: template.split(';').map(words).filter(|it| !it.is_empty()).collect(),
            operands: lists.flat_map(|list| code.split(list.clone(), ",")).map(operand).collect(),
        }
    }

    /// The C expression to put in its place, or nothing if it can stay.
    pub fn replacement(&self, dialect: Dialect) -> Option<String> {
        if let Some(exchange) = self.exchange() {
            return Some(exchange);
        }
        if self.instructions.is_empty() || dialect == Dialect::X86 && self.is_harmless() {
            return None;
        }
        let translated = match dialect {
            Dialect::X86 => self.for_x86(),
            Dialect::Riscv => self.each(|it| self.for_riscv(it)),
        };
        Some(translated.unwrap_or_else(|| self.refusal()))
    }

    /// xv6's `xchg`, as C. Its hook then knows when a try has changed nothing, so a loop of them is
    /// seen to be a spin.
    fn exchange(&self) -> Option<String> {
        let [memory, old, new] = &self.operands[..] else { return None };
        let words = self.instructions.iter().flatten().filter(|word| *word != "lock");
        let constraints = [memory, old, new].map(|operand| operand.constraint.as_str());
        let [memory, old, new] = [memory, old, new].map(|operand| &operand.expression);
        (words.eq(["xchgl", "%0", "%1"]) && constraints == ["+m", "=a", "1"])
            .then(|| format!("{old} = __atomic_exchange_n((unsigned *)&{memory}, {new}, 5)"))
    }

    pub fn refusal(&self) -> String {
        let lines: Vec<_> = self.instructions.iter().map(|words| words.join(" ")).collect();
        let text: String = lines.join("; ").chars().take(60).collect();
        format!("turnstile_xv6_cannot({})", lex::quote(&format!("the assembly `{text}`")))
    }

    fn is_harmless(&self) -> bool {
        let mnemonics = self.instructions.iter().flat_map(|words| {
            words.iter().take(if matches!(&*words[0], "lock" | "rep") { 2 } else { 1 })
        });
        let is_atomic = mnemonics.clone().any(|it| it == "lock" || it.starts_with("xchg"));
        // Without that, a register that is named is there to carry an argument into the kernel.
        let is_allowed = |word: &String| {
            !FORBIDDEN.iter().any(|it| word.contains(it)) && (is_atomic || !word.contains("%e"))
        };
        let is_known =
            |word: &String| word == "rep" || HARMLESS.split(' ').any(|it| word.starts_with(it));
        mnemonics.clone().all(is_known) && self.instructions.iter().flatten().all(is_allowed)
    }

    fn each(&self, translate: impl Fn(&[&str]) -> Option<String>) -> Option<String> {
        let lines = self
            .instructions
            .iter()
            .map(|words| translate(&words.iter().map(String::as_str).collect::<Vec<_>>()));
        Some(format!("(void)({})", lines.collect::<Option<Vec<_>>>()?.join(", ")))
    }

    fn for_x86(&self) -> Option<String> {
        let input = |constraints: &[&str]| {
            let operand = self.operands.iter().find(|it| constraints.contains(&&*it.constraint));
            operand.map(|it| &it.expression)
        };
        let all: Vec<_> = self.instructions.iter().flatten().map(String::as_str).collect();
        match all[..] {
            ["pushfl" | "pushf", "popl" | "pop", to] => return self.read_into(to, "flags"),
            ["cld", "rep", store @ ("stosb" | "stosl")] | ["rep", store @ ("stosb" | "stosl")] => {
                let (start, count) = (input(&["0", "D", "+D"])?, input(&["1", "c", "+c"])?);
                let (value, bytes) = (input(&["a"])?, if store == "stosb" { 1 } else { 4 });
                return Some(format!("turnstile_xv6_fill({start}, {value}, {count}, {bytes})"));
            }
            _ => {}
        }
        self.each(|words| match words {
            ["cli"] => Some("turnstile_xv6_set_interrupts(0)".into()),
            ["sti"] => Some("turnstile_xv6_set_interrupts(1)".into()),
            ["hlt"] | ["invlpg", _] | ["movl" | "mov", _, "%cr3"] => Some("0".into()),
            ["lock"] | ["addl", "$0", "0(%esp)" | "(%esp)"] | ["lock", "addl", "$0", "0(%esp)"] => {
                Some("__sync_synchronize()".into())
            }
            _ => None,
        })
    }

    fn for_riscv(&self, words: &[&str]) -> Option<String> {
        let change = |register, operator, value| {
            let (which, value) = (number(register), self.value(value)?);
            Some(format!(
                "turnstile_xv6_write_register({which}, turnstile_xv6_read_register({which}) {operator}({value}))"
            ))
        };
        let both = |first: Option<String>, second: Option<String>| Some(first? + ", " + &second?);
        match *words {
            ["nop" | "wfi" | "pause" | "sfence.vma" | "fence.i", ..] | ["mv", "tp", _] => {
                Some("0".into())
            }
            ["fence", ..] => Some("__sync_synchronize()".into()),
            ["mv", to, "tp"] | ["csrr", to, "mhartid"] => self.read_into(to, "hart"),
            ["rdtime" | "rdcycle", to] => self.read_into(to, "time"),
            ["csrr", to, register] => self.read_into(to, register),
            ["csrw", register, value] => change(register, "* 0 + ", value),
            ["csrs" | "csrsi", register, value] => change(register, "| ", value),
            ["csrc" | "csrci", register, value] => change(register, "& ~", value),
            ["csrrs" | "csrrsi", to, register, value] => {
                both(self.read_into(to, register), change(register, "| ", value))
            }
            ["csrrc" | "csrrci", to, register, value] => {
                both(self.read_into(to, register), change(register, "& ~", value))
            }
            [atomic, to, value, memory] => {
                let mut parts = atomic.strip_prefix("amo")?.split('.');
                let function = match parts.next()? {
                    "swap" => "exchange_n".into(),
                    name @ ("add" | "and" | "or" | "xor") => format!("fetch_{name}"),
                    _ => return None,
                };
                let kind = if parts.next()? == "w" { "int" } else { "long" };
                let address = match memory.trim_start_matches('0').strip_prefix('(') {
                    Some(register) => self.value(register.trim_end_matches(')'))?,
                    None => format!("&{}", self.value(memory)?),
                };
                let update =
                    format!("__atomic_{function}(({kind} *){address}, {}, 5)", self.value(value)?);
                Some(if matches!(to, "zero" | "x0") {
                    update
                } else {
                    self.value(to)? + " = " + &update
                })
            }
            _ => None,
        }
    }

    fn read_into(&self, operand: &str, register: &str) -> Option<String> {
        Some(format!(
            "{} = turnstile_xv6_read_register({})",
            self.value(operand)?,
            number(register)
        ))
    }

    /// The C for an operand of an instruction.
    fn value(&self, word: &str) -> Option<String> {
        let Some(reference) = word.strip_prefix('%') else {
            let word = if matches!(word, "zero" | "x0") { "0" } else { word };
            return word.starts_with(|first: char| first.is_ascii_digit()).then(|| word.into());
        };
        let operand = match reference.strip_prefix('[') {
            Some(name) => self.operands.iter().find(|it| it.name == name.trim_end_matches(']')),
            None => self.operands.get(reference.parse::<usize>().ok()?),
        };
        operand.map(|it| it.expression.clone())
    }
}

/// Any register that the machine does not have reads as 0, and ignores what is written.
fn number(register: &str) -> usize {
    REGISTERS.iter().position(|it| *it == register).unwrap_or(REGISTERS.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replacement(dialect: Dialect, inside: &str) -> Option<String> {
        let code = Code::of(inside);
        Statement::read(&code, 0..code.tokens.len()).replacement(dialect)
    }

    #[test]
    fn x86_stays_if_it_can_run() {
        for stays in [r#""lock; xaddl %%eax, %1" : "+a"(n), "+m"(*p)"#, r#""" ::: "memory""#] {
            assert_eq!(replacement(Dialect::X86, stays), None, "{stays}");
        }
        for refused in
            [r#""int $64""#, r#""movl %0, %%ebx" :: "r"(n)"#, r#""out %0,%1" :: "a"(a), "d"(b)"#]
        {
            let text = replacement(Dialect::X86, refused).unwrap();
            assert!(text.starts_with("turnstile_xv6_cannot(\"the assembly `"), "{text}");
        }
    }

    #[test]
    fn riscv_atomics_become_c() {
        let swap = r#""amoswap.w.aq %[old], %2, (%1)" : [old] "=r"(was) : "r"(&l->word), "r"(1)"#;
        assert_eq!(
            replacement(Dialect::Riscv, swap).unwrap(),
            "(void)((was) = __atomic_exchange_n((int *)(&l->word), (1), 5))"
        );
    }
}
