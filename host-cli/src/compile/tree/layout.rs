//! The C text that tells the machine where things are in a tree's kernel.

use std::fmt::Write;

use super::contents::{Dialect, Tree};
use super::items::Code;
use crate::error::{Error, Result};

pub(super) const SYMBOL: &str = "turnstile_xv6_layout";

/// A field of the layout, the struct whose member it is the offset of, and that member's names.
type Member = (&'static str, &'static str, &'static str);

const COMMON: &[Member] = &[
    ("state", "proc", "state"),
    ("pid", "proc", "pid"),
    ("parent", "proc", "parent"),
    ("chan", "proc", "chan"),
    ("size", "proc", "sz"),
    ("page_table", "proc", "pgdir pagetable"),
    ("frame", "proc", "tf trapframe"),
    ("files", "proc", "ofile"),
    ("cpu_proc", "cpu", "proc"),
    ("cpu_depth", "cpu", "ncli noff"),
];
const X86: &[Member] = &[
    ("number", "trapframe", "eax"),
    ("result", "trapframe", "eax"),
    ("pc", "trapframe", "eip"),
    ("sp", "trapframe", "esp"),
    ("trap", "trapframe", "trapno"),
    ("segment", "trapframe", "cs"),
];
const RISCV: &[Member] = &[
    ("number", "trapframe", "a7"),
    ("result", "trapframe", "a0"),
    ("pc", "trapframe", "epc"),
    ("sp", "trapframe", "sp"),
];
const OPTIONAL: &[Member] = &[
    ("killed", "proc", "killed"),
    ("cpu_id", "cpu", "apicid id"),
    ("lock_name", "spinlock", "name"),
];

/// The definition of the layout, to follow the text of `file`, which has the process table.
pub(super) fn definition(tree: &Tree, file: usize) -> Result<String> {
    let seen = tree.sources.seen_by(file);
    let codes: Vec<_> = seen.iter().map(|file| Code::of(&file.plain)).collect();
    let member = |&(_, record, names): &Member| {
        let members = codes.iter().find_map(|code| code.members(record))?;
        names.split(' ').find(|name| members.contains(name))
    };
    let has_table = tree.file(file).outline.first_use.contains_key("ptable");
    let (table, lock) = if has_table { ("ptable.proc", "&ptable.lock") } else { ("proc", "0") };
    let own_lock: &[Member] = if has_table { &[] } else { &[("lock", "proc", "lock")] };
    let is_riscv = tree.dialect == Dialect::Riscv;
    let mentions = |name: &str, text: &str| {
        tree.kernel_file(name).is_some_and(|file| tree.file(file).plain.contains(text))
    };
    let timer_cause = if mentions("trap.c", "0x8000000000000005") { 5 } else { 1 };

    let mut text = format!(
        "#include <turnstile/machine.h>\n#line 1 \"turnstile-sdk/layout.c\"\n\
         const struct turnstile_layout {SYMBOL} = {{\n\
         .is_riscv = {}, .procs = (char *){table}, .cpus = (char *)cpus, .table_lock = {lock},\n\
         .proc_count = sizeof {table} / sizeof(struct proc), .proc_bytes = sizeof(struct proc),\n\
         .cpu_count = NCPU, .cpu_bytes = sizeof(struct cpu),\n\
         .file_count = sizeof {table}->ofile / sizeof(void *),\n\
         .runnable = RUNNABLE, .running = RUNNING, .sleeping = SLEEPING, .zombie = ZOMBIE,\n\
         .unused = UNUSED, .timer_cause = 1ul << 63 | {timer_cause}, .copies_take_size = {},\n",
        u8::from(is_riscv),
        u8::from(copies_take_size(tree)),
    );
    let needed = [COMMON, own_lock, if is_riscv { RISCV } else { X86 }].concat();
    for wanted @ (field, record, names) in needed.iter().chain(OPTIONAL) {
        let _ = match member(wanted) {
            Some(name) => writeln!(text, ".{field} = __builtin_offsetof(struct {record}, {name}),"),
            None if OPTIONAL.contains(wanted) => writeln!(text, ".{field} = TURNSTILE_NOWHERE,"),
            None => {
                return Err(Error::Input(format!(
                    "{}: error: this tree's `struct {record}` has no member `{}`, which xv6's has \
                     and Turnstile's machine needs. Keep that member where it was.",
                    tree.file(file).name,
                    names.replace(' ', "` or `")
                )));
            }
        };
    }
    Ok(text + "};\n")
}

fn copies_take_size(tree: &Tree) -> bool {
    let Some(header) = tree.header("defs.h") else { return false };
    let code = Code::of(&tree.file(header).plain);
    let copyout = code.items.iter().find(|item| item.name() == "copyout");
    copyout.and_then(|item| code.parameters(item)).is_some_and(|parameters| parameters.len() == 5)
}
