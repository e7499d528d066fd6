//! The macros that turn a course's semaphore calls into Turnstile's.

use super::prototypes;
use super::signature::Kind::{Number, Object};
use crate::compile::sources::Sources;

const MAKE: [&str; 8] =
    ["create", "open", "alloc", "new", "make", "init", "initialize", "initialise"];
const TAKE: [&str; 8] = ["wait", "down", "p", "acquire", "lock", "take", "dec", "decrement"];
const GIVE: [&str; 9] =
    ["signal", "post", "up", "v", "release", "unlock", "give", "inc", "increment"];
const END: [&str; 7] = ["destroy", "close", "free", "delete", "dealloc", "remove", "unlink"];
/// The verbs that are a semaphore's even by themselves.
const BARE: [&str; 4] = ["p", "v", "up", "down"];

/// A `#define` for each of these missing names that plainly is a semaphore's call.
pub(in crate::compile) fn mappings(sources: &Sources, names: &[&str]) -> Vec<String> {
    let mut uses = prototypes::find(sources, |name| names.contains(&name));
    uses.sort_by_key(|(_, found)| found.prototype.is_none());
    let has_maker = names.iter().filter_map(|name| verb(name)).any(|it| MAKE.contains(&&*it));
    let mapping = |name: &&str| {
        let mut uses = uses.iter().filter(|(_, found)| found.name.text == *name);
        let list = uses.find_map(|(_, found)| found.list.as_deref())?;
        let verb = verb(name)?;
        let is = |verbs: &[&str]| verbs.contains(&&*verb);
        // Beside a call that makes one, `semget` finds one.
        let makes = is(&MAKE) || (verb == "get" && !has_maker);
        let rest = match list {
            [Number] if makes => "(value) sem_new(value)",
            [Number, Number] if is(&MAKE) => "(index, value) sem_init(index, value)",
            [Object, Number] if is(&MAKE) => "(s, value) (*(int *)(s) = sem_new(value), 0)",
            [Object, Number, Number] if is(&MAKE) => {
                "(s, shared, value) (*(int *)(s) = sem_new(value), 0)"
            }
            [Number] if is(&TAKE) => " sem_acquire",
            [Object] if is(&TAKE) => "(s) sem_acquire(*(int *)(s))",
            [Number] if is(&GIVE) => " sem_release",
            [Object] if is(&GIVE) => "(s) sem_release(*(int *)(s))",
            [_] if is(&END) => "(s) ((void)(s), 0)",
            _ => return None,
        };
        Some(format!("#define {name}{rest}"))
    };
    names.iter().filter_map(mapping).collect()
}

/// The `wait` of `sem_wait`, `semWait` or `wait_semaphore`.
fn verb(name: &str) -> Option<String> {
    let name = name.to_lowercase().replace('_', "");
    let beside = |noun: &str| name.strip_prefix(noun).or(name.strip_suffix(noun));
    let is_verb = |word: &&str| [&MAKE[..], &TAKE, &GIVE, &END, &["get"]].concat().contains(word);
    let verb = ["sem", "sema", "semaphore"].into_iter().filter_map(beside).find(is_verb);
    verb.or(BARE.into_iter().find(|bare| *bare == name)).map(str::to_owned)
}
