//! Where a course's xv6 differs from Turnstile's: other names, other prototypes, a 32-bit stack.

mod advice;
mod prototypes;
mod signature;
mod varargs;

pub(super) use self::advice::mappings;
pub(super) use self::prototypes::{UNLIKE, explain_unlike};
use super::sources::Sources;

/// Edits an xv6 user program so that it means here what it meant at home, or does not link.
pub(super) fn adapt(sources: &mut Sources) {
    for (file, edit) in prototypes::edits(sources) {
        sources.files[file].edits.push(edit);
    }
    for file in &mut sources.files {
        sources.warnings += &varargs::adapt(file);
    }
}
