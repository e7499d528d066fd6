//! Which of the xv6 trees in a submission is the one.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use super::choice::{Chooser, some_of};
use super::names::{self, file_name};
use crate::archive::Need;
use crate::compile::tree;
use crate::error::{Error, Result};
use crate::text;

/// The tree that has been chosen.
#[derive(Clone, Debug)]
pub(super) struct Root {
    /// From the submission's top.
    pub path: PathBuf,
    pub has_rivals: bool,
}

impl Chooser<'_> {
    pub fn choose_tree(&mut self) -> Result<Root> {
        // Each tree goes by a file in it, so that it can be ranked as files are.
        let roots = self.roots();
        let files: Vec<_> = roots.iter().map(|root| root.join("Makefile")).collect();
        let root_of = |file: &PathBuf| file.parent().unwrap_or(file).to_owned();
        let is_outermost =
            |file: &&PathBuf| roots.iter().filter(|it| file.starts_with(it)).count() == 1;
        let best = self.likeliest("Makefile", files.iter().filter(is_outermost).collect());
        let Some(path) = best.first().map(|file| root_of(file)) else { return Err(self.no_tree()) };
        let contents = self.tree_contents(&path, &roots)?;
        let mut others = Vec::new();
        for root in roots.iter().filter(|&root| *root != path) {
            if self.tree_contents(root, &roots)? != contents {
                others.push(root);
            }
        }
        if best.iter().any(|file| others.contains(&&root_of(file))) {
            let all = some_of(&roots.iter().collect::<Vec<_>>());
            let why = format!("more than one folder could be the xv6 tree: {all}");
            self.review.push(why.clone());
            return Err(Error::Input(format!("{why}. Keep one")));
        } else if !others.is_empty() {
            let (taken, others) = (Path::new(".").join(&path), some_of(&others));
            self.review.push(format!(
                "the tree in {} was taken, but it could also be {others}",
                taken.display()
            ));
        }
        // The Makefile says which file is built, but the student may have meant the other.
        for (file, text) in &contents {
            let original = file.with_file_name(names::original(&file_name(file)).0);
            if contents.get(&original).is_some_and(|other| other != text) {
                let (original, file) = (original.display(), file.display());
                self.review.push(format!("the tree has {original}, and a different {file}"));
            }
        }
        Ok(Root { path, has_rivals: roots.len() > 1 })
    }

    /// Every tree, even one that lies inside another.
    fn roots(&self) -> BTreeSet<PathBuf> {
        let top = self.opened.root();
        let kernels = self.opened.files.iter().filter(|file| file.ends_with("proc.c"));
        let folders = kernels.filter_map(|file| Some(top.join(file.parent()?)));
        let found = folders.chain([top.to_owned()]).flat_map(|folder| tree::trees_in(&folder));
        let all: BTreeSet<_> =
            found.filter_map(|it| Some(it.strip_prefix(top).ok()?.to_owned())).collect();
        let is_part =
            |it: &PathBuf| it.ends_with("kernel") && it.parent().is_some_and(|it| all.contains(it));
        all.iter().filter(|root| !is_part(root)).cloned().collect()
    }

    /// The text of each source of one tree, by its name in there.
    fn tree_contents(
        &self,
        root: &Path,
        roots: &BTreeSet<PathBuf>,
    ) -> Result<BTreeMap<PathBuf, String>> {
        let is_own = |file: &&PathBuf| {
            roots.iter().rfind(|it| file.starts_with(it)).is_some_and(|it| it == root)
                && tree::need(file) > Need::Maybe
                && self.opened.root().join(file).is_file()
        };
        let read = |file: &PathBuf| {
            Ok((
                file.strip_prefix(root).unwrap_or(file).to_owned(),
                text::decode(&self.read(file)?),
            ))
        };
        self.opened.files.iter().filter(is_own).map(read).collect()
    }

    fn no_tree(&mut self) -> Error {
        let sources: Vec<_> =
            self.opened.files.iter().filter(|it| names::is_source(&file_name(it))).collect();
        if !sources.is_empty() {
            self.review
                .push(format!("there is no whole xv6 tree, but there is {}", some_of(&sources)));
        }
        super::unread(&self.opened.troubles, "the xv6 tree").unwrap_or_else(|| {
            Error::Input(
                "the xv6 tree is missing. Submit all of it, as `make qemu` would build it".into(),
            )
        })
    }
}
