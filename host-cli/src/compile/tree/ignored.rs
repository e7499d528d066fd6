//! A program that lies in a tree, and is built without it.

use std::path::Path;

use super::contents::Tree;
use super::find;
use crate::compile::{Build, Program};
use crate::error::{Error, Result};
use crate::text;
use crate::trace::IgnoredTree;

/// Adds to the outcome of a build what the user should know of the tree around its sources.
pub(in crate::compile) fn mention(outcome: Result<Program>, build: &Build) -> Result<Program> {
    let ignored_tree = build.sources.iter().find_map(|source| around(source, build));
    match (outcome, ignored_tree) {
        (Ok(mut program), ignored_tree) => {
            program.ignored_tree = ignored_tree;
            Ok(program)
        }
        (Err(Error::Input(why)), Some(IgnoredTree { command, .. })) => Err(Error::Input(format!(
            "{why}\nThis program is part of an xv6 tree. To run it on that kernel: {command}"
        ))),
        (Err(error), _) => Err(error),
    }
}

fn around(source: &Path, build: &Build) -> Option<IgnoredTree> {
    let folder = source.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(".".as_ref());
    let above = match folder.file_name().and(folder.parent()) {
        Some(parent) if !parent.as_os_str().is_empty() => parent.to_owned(),
        Some(_) => ".".into(),
        None => folder.join(".."),
    };
    let is_users = folder.canonicalize().is_ok_and(|it| it.ends_with("user"));
    let mut roots = [folder.to_owned()].into_iter().chain(is_users.then_some(above));
    let root = roots.find(|root| find::kernel_of(root).is_some())?;
    let tree = Tree::read(&root).ok()?;
    let calls = tree.added_syscalls().map(|call| (call.name.clone(), call.location.clone()));
    // A submission lies in some folder of the grader's, which no report names.
    let root = if build.confine_to.is_some() { "TREE".into() } else { root };
    let words = [source.file_stem()?, root.as_os_str()];
    let [program, root] = words.map(|word| text::shell_word(word.as_encoded_bytes()));
    let mut ignored = IgnoredTree::default();
    ignored.calls = calls.collect();
    ignored.command = format!("host-cli run {program} --xv6 {root}");
    Some(ignored)
}
