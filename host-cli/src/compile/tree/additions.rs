//! What the student has added to the functions that the machine replaces.
//!
//! It does not run, and must not be missed in silence. An `initlock` that was put into `fileinit`
//! makes that function run after all. A counter that was put into `kalloc` makes the syscall that
//! reads it unsupported.

use std::collections::{BTreeMap, BTreeSet};

use super::contents::Tree;
use super::items::{Code, Item};
use super::sdk::Machine;
use crate::symbols::is_stock;

/// The replaced functions that would have run during any test.
const BUSY: &str = "kalloc kfree sys_open sys_unlink sys_sbrk growproc fileread filewrite filedup \
    fileclose pipealloc piperead pipewrite copyuvm uvmcopy scheduler";
/// The variables that the machine keeps as xv6 would.
const KEPT: &str = "ptable proc cpu cpus ncpu ticks tickslock initproc nextpid wait_lock pid_lock";

#[derive(Default)]
pub(super) struct Additions {
    /// The functions for setting up that must run, though the machine needs nothing of them.
    pub revived: BTreeSet<String>,
    /// The functions that read what no longer changes, with a phrase that says so.
    pub guarded: BTreeMap<String, String>,
}

#[derive(Default)]
struct Node<'a> {
    is_function: bool,
    is_stock: bool,
    mentions: BTreeSet<&'a str>,
    writes: BTreeSet<&'a str>,
}

pub(super) fn find(tree: &Tree, machine: &Machine) -> Additions {
    let files = tree.kernel_files().map(|file| tree.file(file));
    let codes: Vec<_> = files.map(|file| (file.name.as_str(), Code::of(&file.plain))).collect();
    let all =
        || codes.iter().flat_map(|(file, code)| code.items.iter().map(move |it| (*file, code, it)));
    let names = all().filter(|it| it.2.defines()).flat_map(|it| it.2.names.iter().copied());
    let known: BTreeSet<_> = names.filter(|name| !KEPT.split(' ').any(|it| it == *name)).collect();
    let mut graph = BTreeMap::<&str, Node>::new();
    for (file, code, item) in all().filter(|it| it.2.is_function()) {
        let node = graph.entry(item.names[0]).or_insert_with(|| node(code, item, &known));
        node.is_stock |= is_stock(file, item.name()) || machine.replaces(item.name());
    }
    // All that these lead to without passing through one of xv6's own functions.
    let closure = |start: Vec<&str>| {
        let mut found = BTreeSet::new();
        let mut pending: Vec<_> = known.iter().copied().filter(|it| start.contains(it)).collect();
        while let Some(name) = pending.pop() {
            let next = graph.get(name).filter(|_| !found.contains(name)).map(|it| &it.mentions);
            found.insert(name);
            let is_own = |it: &&str| !graph.get(it).is_some_and(|node| node.is_stock);
            pending.extend(next.into_iter().flatten().copied().filter(is_own));
        }
        found
    };
    let own = closure(tree.added_syscalls().filter_map(|call| call.handler.as_deref()).collect());
    let is_variable = |name: &&str| !graph.get(name).is_some_and(|node| node.is_function);

    let mut additions = Additions::default();
    for name in &machine.idle {
        if closure(vec![name]).intersection(&own).copied().any(|it| is_variable(&it)) {
            additions.revived.insert(name.clone());
        }
    }
    for busy in BUSY.split(' ') {
        let lost = closure(vec![busy]);
        let written = lost.iter().filter_map(|it| graph.get(it)).flat_map(|node| &node.writes);
        for variable in written.filter(|it| own.contains(*it)) {
            let reads =
                |it: &&&str| graph.get(**it).is_some_and(|it| it.mentions.contains(variable));
            for reader in own.difference(&lost).filter(reads) {
                let what =
                    format!("`{variable}`, which is kept by `{busy}`, a part of the machine");
                additions.guarded.insert(reader.to_string(), what);
            }
        }
    }
    additions
}

fn node<'a>(code: &Code<'a>, item: &Item, known: &BTreeSet<&str>) -> Node<'a> {
    let mut node = Node { is_function: true, ..Node::default() };
    for index in item.content().filter(|&it| known.contains(code.text(it)) && code.is_reference(it))
    {
        let name = code.text(index);
        if node.mentions.contains(name) || !code.is_local(item, name) {
            node.mentions.insert(name);
            node.writes.extend(is_written(code, index).then_some(name));
        }
    }
    node
}

/// Whether the variable here, or a part of it, is assigned or counted up or down.
fn is_written(code: &Code, name: usize) -> bool {
    let mut end = name + 1;
    loop {
        end = match code.text(end) {
            "[" => code.after(end),
            "." => end + 2,
            _ => break,
        }
    }
    let is_step = |at: usize| code.reads(at, "+ +") || code.reads(at, "- -");
    let is_atomic =
        code.before(name, 3).starts_with("__sync") || code.before(name, 3).starts_with("__atomic");
    is_step(end)
        || is_step(name.saturating_sub(2))
        || is_atomic
        || code.text(end) == "=" && code.text(end + 1) != "="
        || "+-|&^*".contains(code.text(end)) && code.text(end + 1) == "="
}
