//! Students' work as it really arrives: whose it is, and which of its files a rubric means.
//!
//! An [`Error::Input`] from an opened [`Submission`] is its own fault, and names no path of the
//! host's.

mod choice;
mod class;
mod names;
mod sites;
#[cfg(test)]
mod tests;
mod tree;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use choice::{Choice, Chooser};
pub(crate) use class::{Class, Handin};
pub(crate) use names::{ALL_SOURCES, Wanted};

use crate::archive::{self, Lost, Opened, Trouble};
use crate::compile::{self, Build};
use crate::error::{Context, Error, Result};
use crate::vm::Kernel;

/// How many reasons for a review one submission lists.
const REASONS: usize = 20;

/// A private copy of the files that a build could need.
pub(crate) struct Submission {
    opened: Opened,
    /// What each wanted name came to.
    choices: BTreeMap<String, Result<Choice>>,
    tree: Result<tree::Root>,
    /// Why a person should look at it.
    pub review: Vec<String>,
}

impl Submission {
    /// Opens a folder, an archive, a loose file, or one student's share of a class, as `CLASS/KEY`.
    pub fn open(path: &Path, wanted: &Wanted) -> Result<Submission> {
        let Err(absent) = path.metadata() else { return Submission::of(&Handin::at(path), wanted) };
        let folder = path.parent().map(|it| Path::new(".").join(it)).filter(|it| it.exists());
        let class = folder.map(|folder| Class::open(&folder, wanted)).transpose();
        let class =
            class.or_else(|error| if error.exit_code() == 2 { Ok(None) } else { Err(error) })?;
        let mut handins = class.iter().flat_map(|class| &class.handins);
        match handins.find(|handin| handin.path.file_name() == path.file_name()) {
            Some(handin) => Submission::of(handin, wanted),
            None => Err(absent).or_input(format_args!("cannot read {}", path.display())),
        }
    }

    pub fn of(handin: &Handin, wanted: &Wanted) -> Result<Submission> {
        let mut opened = archive::open_parts(&handin.parts, &|path| wanted.need(path))?;
        opened.troubles.extend(handin.troubles.iter().cloned());
        let mut review: Vec<_> = opened.troubles.iter().map(Trouble::to_string).collect();
        let is_loose =
            handin.parts.iter().all(|it| it.path.is_file() && !archive::is_archive(&it.path));
        let mut chooser = Chooser { opened: &opened, wanted, is_loose, review: &mut review };
        let unwanted = || Err(Error::Input("no tree was asked for".into()));
        let tree = if wanted.tree { chooser.choose_tree() } else { unwanted() };
        let mut choices = BTreeMap::new();
        // All the sources come last, since choosing them removes some.
        let (all, named): (Vec<_>, Vec<_>) = wanted.files.iter().partition(|it| *it == ALL_SOURCES);
        for name in named.into_iter().chain(all) {
            choices.entry(name.clone()).or_insert_with(|| chooser.choose(name));
        }
        // What was chosen matters more than what could not be read.
        review.rotate_left(opened.troubles.len());
        let mut seen = std::collections::BTreeSet::new();
        review.retain(|reason| seen.len() < REASONS && seen.insert(reason.clone()));
        Ok(Submission { opened, choices, tree, review })
    }

    fn choice(&self, name: &str) -> Result<&Choice> {
        self.choices[name].as_ref().map_err(Error::clone)
    }

    /// A confined build of some of the wanted files. It is valid while the submission is open.
    pub fn build(&self, names: &[impl AsRef<str>]) -> Result<Build> {
        let paths = names.iter().map(|name| Ok(&self.choice(name.as_ref())?.path));
        let paths = paths.collect::<Result<Vec<_>>>()?;
        let root = self.opened.root();
        let named = Build::new(paths.iter().map(|path| root.join(path)));
        let Build { sources, .. } =
            compile::expand_folders(&named).map_err(|error| match error {
                Error::Input(why) => Error::Input(self.without_root(&why)),
                error => error,
            })?;
        // Reports name files from the deepest folder with all the code, whatever is wrapped round it.
        let is_apart = |file: &Path| {
            let mut archives = self.opened.archives.iter().filter(|it| file.starts_with(it));
            archives.any(|archive| !sources.iter().any(|it| it.starts_with(root.join(archive))))
        };
        let is_code = |file: &&PathBuf| names::is_code(&names::file_name(file)) && !is_apart(file);
        let code = self.opened.files.iter().filter(is_code).map(|file| root.join(file));
        let targets = sources.iter().filter_map(|source| source.canonicalize().ok());
        let folder = (code.chain(sources.clone()).chain(targets))
            .filter_map(|file| Some(file.parent()?.to_owned()))
            .reduce(|a, b| a.iter().zip(&b).take_while(|(a, b)| a == b).map(|it| it.0).collect());
        Ok(Build { confine_to: folder.or(Some(root.to_owned())), ..Build::new(sources) })
    }

    /// The folder of its xv6 tree, for as long as the submission is open.
    pub fn tree(&self) -> Result<PathBuf> {
        Ok(self.opened.root().iter().chain(&self.tree.clone()?.path).collect())
    }

    /// What to give `--xv6` for that tree, if the submission is at `path`.
    pub fn tree_option(&self, path: &Path) -> PathBuf {
        let inside = self.tree.iter().filter(|root| root.has_rivals).flat_map(|root| &root.path);
        path.iter().chain(inside).collect()
    }

    /// Finds a kernel image. The outer error says that there is none, and the inner that it is bad.
    pub fn kernel(&self, name: &str) -> Result<Result<Kernel>> {
        let opened = Kernel::open(&self.opened.root().join(&self.choice(name)?.path));
        Ok(opened.map_err(|error| Error::Input(self.without_root(&error.to_string()))))
    }

    /// What to give `--kernel` for that image, if the submission is at `path`.
    pub fn kernel_option(&self, path: &Path, name: &str) -> PathBuf {
        path.join(self.choice(name).map_or(Path::new(name), |choice| &choice.sent))
    }

    /// A message without the place where the files happen to lie.
    pub fn without_root(&self, message: &str) -> String {
        message.replace(&format!("{}/", self.opened.root().display()), "")
    }
}

/// The error for something that was not found, if it may be in what could not be read.
fn unread(troubles: &[Trouble], what: &str) -> Option<Error> {
    let first = |kind| troubles.iter().find(|trouble| trouble.kind == kind);
    match (first(Lost::Rest), first(Lost::Archive)) {
        // The limit is ours, and what used it up may be nothing that the rubric needs.
        (Some(trouble), _) => {
            Some(Error::Environment(format!("{what} was not found, and {trouble}")))
        }
        (_, Some(trouble)) => Some(Error::Input(format!("{what} is missing, and {trouble}"))),
        _ => None,
    }
}

/// Opens a kernel image, whose path may lead into a submission, as in `ada.zip/kernel.elf`.
pub(crate) fn open_kernel(path: &Path) -> Result<Kernel> {
    let inside = |outer: &Path| {
        let name = path.strip_prefix(outer).ok()?.to_str().filter(|name| !name.is_empty())?;
        Some(Submission::open(outer, &Wanted::files(&[name])).ok()?.kernel(name).flatten())
    };
    holders(path).find_map(inside).unwrap_or_else(|| Kernel::open(path))
}

/// Opens the submission that a path with no file leads into, as in `all.zip/ada_101`, for its tree.
pub(crate) fn open_tree(path: &Path) -> Option<Submission> {
    let wanted = Wanted { tree: true, ..Wanted::default() };
    holders(path).find_map(|it| Submission::open(it, &wanted).ok().filter(|it| it.tree.is_ok()))
}

/// The submissions that such a path could lead into: a student's share of a class, or an archive.
fn holders(path: &Path) -> impl Iterator<Item = &Path> {
    let key = path.ancestors().take_while(|it| it.file_name().is_some() && !it.exists()).last();
    key.into_iter().chain(key.and_then(Path::parent).filter(|outer| outer.is_file()))
}
