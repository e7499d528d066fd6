//! The lines that a lab adds to the files of an example tree.
//!
//! They are written as a diff without line numbers. `--- FILE` starts an edit of that file, and `@@`
//! another one of it. A line that begins with `+` is new. Those that begin with a space say where,
//! and must occur in the file just once. An edit that has none goes at the end.

use super::kit::Files;

/// # Panics
///
/// If an edit does not fit. Both sides are part of `host-cli`, and a test applies every one.
pub(super) fn apply(edits: &str, files: &mut Files) {
    for of_one_file in format!("\n{edits}").split("\n--- ").skip(1) {
        let (name, rest) = of_one_file.split_once('\n').expect("an edit has lines");
        let text = files.get_mut(name).expect("an edit is of a file in the tree");
        for edit in rest.split("\n@@\n") {
            let lines = |marks: &[char]| -> String {
                edit.lines()
                    .filter_map(|line| Some(format!("{}\n", line.strip_prefix(marks)?)))
                    .collect()
            };
            let (old, new) = (lines(&[' ']), lines(&[' ', '+']));
            if old.is_empty() {
                *text += &new;
            } else {
                assert_eq!(text.matches(&old).count(), 1, "the places of {old:?} in {name}");
                *text = text.replace(&old, &new);
            }
        }
    }
}
