//! Which of a tree's code can ever run.
//!
//! Only that is compiled, so the rest can hold anything that would not build for this machine.

use std::collections::{BTreeMap, BTreeSet};

use super::items::{Code, Kind};

/// The definitions that are needed, and the names that nothing here defines.
#[derive(Default)]
pub(super) struct Reached {
    /// For each unit, the numbers of its items.
    pub items: Vec<BTreeSet<usize>>,
    pub missing: BTreeSet<String>,
}

/// What to do when several units define a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rivals {
    /// The first has its way, as a program has over the library.
    First,
    /// All are compiled, for the linker to object.
    All,
}

/// Follows references from `roots`, but not into the functions that are `replaced`.
pub(super) fn reach(
    units: &[Code],
    roots: &[&str],
    replaced: &dyn Fn(&str) -> bool,
    rivals: Rivals,
) -> Reached {
    let mut definitions = BTreeMap::<&str, Vec<(usize, usize)>>::new();
    let mut declared = vec![BTreeSet::new(); units.len()];
    for (unit, code) in units.iter().enumerate() {
        for (number, item) in code.items.iter().enumerate() {
            declared[unit].extend(item.names.iter().copied());
            let is_replaced = item.is_function() && replaced(item.name());
            for name in item.names.iter().filter(|_| item.defines() && !is_replaced) {
                definitions.entry(name).or_default().push((unit, number));
            }
        }
    }
    let item = |&(unit, number): &(usize, usize)| &units[unit].items[number];
    // A function is also `static` if only its prototype says so.
    let is_static = |unit: usize, name: &str| {
        units[unit].items.iter().any(|it| it.is_static && it.names.contains(&name))
    };

    let mut reached = Reached { items: vec![BTreeSet::new(); units.len()], ..Reached::default() };
    let mut pending: Vec<_> = roots.iter().map(|&name| (None, name)).collect();
    let mut seen = BTreeSet::new();
    while let Some(wanted @ (from, name)) = pending.pop() {
        if !seen.insert(wanted) {
            continue;
        }
        let mut found = definitions.get(name).cloned().unwrap_or_default();
        match from {
            Some(from) if is_static(from, name) => found.retain(|it| it.0 == from),
            Some(_) => found.retain(|it| !is_static(it.0, name)),
            None => {}
        }
        if rivals == Rivals::First && found.first().is_some_and(|it| item(it).is_function()) {
            found.truncate(1);
        }
        if found.is_empty() && !replaced(name) {
            reached.missing.insert(name.to_owned());
        }
        for place @ (unit, number) in found {
            if reached.items[unit].insert(number) {
                let code = &units[unit];
                let is_outer = |&index: &usize| {
                    let name = code.text(index);
                    code.is_reference(index)
                        && (declared[unit].contains(name)
                            || code.text(index + 1) == "("
                            || definitions.contains_key(name) && is_declared_inside(code, index))
                };
                let names = item(&place).content().filter(is_outer).map(|it| code.text(it));
                pending.extend(names.map(|name| (Some(unit), name)));
            }
        }
    }
    reached
}

/// Whether the name here is part of an `extern` declaration.
fn is_declared_inside(code: &Code, index: usize) -> bool {
    let before = (1..8).map(|by| code.before(index, by));
    before.take_while(|it| !matches!(*it, ";" | "{" | "}")).any(|it| it == "extern")
}

/// The names that a file defines for others, by the look of its text.
pub(super) fn exports(plain: &str) -> BTreeSet<&str> {
    let code = Code::of(plain);
    let is_export = |kind: &Kind| matches!(kind, Kind::Function { .. } | Kind::Variables { .. });
    let items = code.items.iter().filter(|item| is_export(&item.kind) && !item.is_static);
    items.flat_map(|item| item.names.iter().copied()).collect()
}
