//! A program's own prototypes of calls that it does not define.
//!
//! C links by name alone, so a course's `sem_init(value)` would reach Turnstile's
//! `sem_init(index, value)`. Such a prototype is given a symbol that does not exist. The build then
//! fails exactly if the compiler saw the prototype and the program makes the call.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use super::signature::{self, Kind, Signature};
use crate::compile::outline::Edit;
use crate::compile::sources::Sources;
use crate::compile::{lex, sdk};

/// What comes before the name in that symbol.
pub(in crate::compile) const UNLIKE: &str = "turnstile_unlike_";

/// The calls whose numbers may as well be addresses.
const TAKE_ANY_WORD: [&str; 6] =
    ["setvar", "modvar", "srand", "raw_syscall", "region_enter", "region_leave"];

/// The SDK's declarations, without the brackets that keep macros away from some names.
static DECLARATIONS: LazyLock<String> = LazyLock::new(|| {
    let headers =
        ["turnstile/calls.h", "turnstile.h"].map(|it| sdk::header(it).unwrap_or_default());
    let bare = |text: String, name| text.replace(&format!("({name})"), name);
    ["exit", "wait", "sem_init"].into_iter().fold(lex::plain(&headers.concat()), bare)
});

static CALLS: LazyLock<BTreeMap<&str, Signature>> = LazyLock::new(|| {
    let found = signature::find(&DECLARATIONS, &BTreeSet::new(), |_| true).into_iter();
    found.filter(|it| it.prototype.is_some()).map(|it| (it.name.text, it)).collect()
});

/// The edits, each with its file.
pub(super) fn edits(sources: &Sources) -> Vec<(usize, Edit)> {
    let macros = given_macros(sources);
    let is_wanted = |name: &str| {
        // A macro in capitals may well be meant to make a declaration.
        let is_mapped = macros.contains_key(name) && name != name.to_uppercase();
        (is_mapped || CALLS.contains_key(name)) && !is_defined(sources, name)
    };
    let edit = |found: &Signature| {
        let (name, end) = (found.name, found.prototype.as_ref()?.end);
        if macros.get(name.text).is_some_and(|body| body.starts_with('(')) {
            // The macro would take it for a call.
            return Some((name.at..name.at, "turnstile_mapped_".to_owned()));
        }
        let call = meant(name.text, &macros).filter(|it| !is_defined(sources, it.name.text))?;
        let label = || (end..end, format!(" __asm__(\"{UNLIKE}{}\")", name.text));
        (!can_mean(found.list.as_deref()?, call)).then(label)
    };
    let found = find(sources, is_wanted).into_iter();
    found.filter_map(|(file, found)| Some((file, edit(&found)?))).collect()
}

/// Why the program's prototype of `name` did not link.
pub(in crate::compile) fn explain_unlike(sources: &Sources, name: &str) -> Option<String> {
    let call = meant(name, &given_macros(sources))?;
    let is_unlike = |it: &Signature| {
        it.prototype.is_some() && it.list.as_deref().is_some_and(|list| !can_mean(list, call))
    };
    let (file, own) = find(sources, |it| it == name).into_iter().find(|it| is_unlike(&it.1))?;
    let file = &sources.files[file];
    let line = file.plain[..own.name.at].matches('\n').count() + 1;
    let ours = &DECLARATIONS[call.prototype.clone()?];
    Some(format!(
        "{}:{line}: error: this declaration of `{name}` differs from Turnstile's `{ours}`, so the call would not do what it is meant to",
        file.name
    ))
}

/// Every prototype and call of the wanted names, each with its file.
pub(super) fn find(
    sources: &Sources,
    is_wanted: impl Fn(&str) -> bool,
) -> Vec<(usize, Signature<'_>)> {
    let mut types = BTreeSet::new();
    sources.files.iter().for_each(|file| signature::object_types(&file.plain, &mut types));
    let mut found = Vec::new();
    for (index, file) in sources.files.iter().enumerate() {
        found.extend(
            signature::find(&file.plain, &types, &is_wanted).into_iter().map(|it| (index, it)),
        );
    }
    found
}

fn is_defined(sources: &Sources, name: &str) -> bool {
    sources.files.iter().any(|file| file.outline.function(name).is_some())
}

/// The macros from `-D` and `--include`, each with all that follows its name.
fn given_macros(sources: &Sources) -> BTreeMap<String, String> {
    let lines = sources.forced.iter().flat_map(|&file| sources.files[file].plain.lines());
    let included =
        lines.filter_map(lex::directive).filter(|it| it.0 == "define").map(|it| it.1.to_owned());
    let all = sources.defines.iter().map(|(name, value)| format!("{name} {value}")).chain(included);
    all.map(|text| {
        let (name, rest) = lex::split_word(&text);
        (name.to_owned(), rest.to_owned())
    })
    .collect()
}

/// The call that a name stands for.
fn meant(name: &str, macros: &BTreeMap<String, String>) -> Option<&'static Signature<'static>> {
    CALLS.get(macros.get(name).map_or(name, |body| body.trim()))
}

fn can_mean(own: &[Kind], call: &Signature) -> bool {
    let (name, Some(ours)) = (call.name.text, &call.list) else { return true };
    let fits = |(own, ours): (&Kind, &Kind)| {
        *ours != Kind::Number || *own == Kind::Number || TAKE_ANY_WORD.contains(&name)
    };
    match (name, own) {
        _ if own.contains(&Kind::More) || ours.contains(&Kind::More) => true,
        ("exit" | "wait", []) => true,
        ("sem_init", [Kind::Number, Kind::Number, last]) => *last != Kind::Number,
        _ => own.len() == ours.len() && own.iter().zip(ours).all(fits),
    }
}
