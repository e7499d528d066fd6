//! Which of a submission's files a name means. Whatever is a guess, a person is told of.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::names::{self, ALL_SOURCES, Likeness, Wanted, base, file_name};
use super::sites::ATTEMPT;
use crate::archive::{Lost, Opened};
use crate::error::{Context, Error, Result};
use crate::text;

/// How many files a message lists.
const LISTED: usize = 5;
/// Folders that hold what the student was given.
const HANDOUTS: [&str; 5] = ["starter", "skeleton", "template", "handout", "given"];

pub(super) struct Chooser<'a> {
    pub opened: &'a Opened,
    pub wanted: &'a Wanted,
    /// Whether the files were sent one by one, and not in a folder or an archive.
    pub is_loose: bool,
    pub review: &'a mut Vec<String>,
}

/// A file that has been chosen. Both paths are from the submission's top.
#[derive(Clone, Debug)]
pub(super) struct Choice {
    /// Where the student put it.
    pub sent: PathBuf,
    /// Where it lies now, under the name that was wanted.
    pub path: PathBuf,
}

impl<'a> Chooser<'a> {
    /// The file that `name` means. It and the headers beside it get the names that they should have.
    pub fn choose(&mut self, name: &str) -> Result<Choice> {
        if name == ALL_SOURCES {
            return self.choose_all();
        }
        let alike = self.alike(name);
        let close = |limit| -> Vec<_> {
            alike.iter().filter(|(_, it)| *it <= limit).map(|(file, _)| *file).collect()
        };
        let (mut candidates, mut rivals) = (close(Likeness::Copy), close(Likeness::Revision));
        if candidates.is_empty() {
            self.check_not_refused(name)?;
            candidates = close(Likeness::Similar);
            if candidates.is_empty() {
                candidates.extend(self.lone_file(name));
            }
            rivals.clone_from(&candidates);
        }
        if candidates.is_empty() {
            return Err(self.missing(name));
        }
        let choice = self.take(name, candidates, &rivals)?;
        self.mend_headers(&choice.path, &mut BTreeSet::new())?;
        Ok(choice)
    }

    /// The top folder. Of several copies of a source, one is left in it.
    fn choose_all(&mut self) -> Result<Choice> {
        let mut copies = BTreeMap::<_, Vec<_>>::new();
        for file in self.opened.files.iter().filter(|it| names::is_source(&file_name(it))) {
            copies.entry(names::original(&file_name(file)).0).or_default().push(file);
        }
        if copies.is_empty() {
            let none = || Error::Input("the submission has no C or C++ file".into());
            return Err(super::unread(&self.opened.troubles, "the program").unwrap_or_else(none));
        }
        let mut spare = Vec::new();
        for (name, files) in copies {
            // `part-1.c` and `part-2.c` are no copies unless there is a `part.c`.
            let original =
                files.iter().map(|it| file_name(it)).find(|it| names::is_same(it, &name));
            let is_text = files.iter().any(|file| file_name(file).to_lowercase().ends_with(".txt"));
            if self.wanted.drivers.iter().any(|driver| names::is_same(base(driver), &name)) {
                spare.extend(files);
            } else if let Some(name) = original.or(is_text.then_some(name)) {
                let Choice { path, .. } = self.take(&name, files.clone(), &files)?;
                self.mend_headers(&path, &mut BTreeSet::new())?;
                spare.extend(files.into_iter().filter(|&file| *file != path));
            } else {
                files.iter().try_for_each(|it| self.mend_headers(it, &mut BTreeSet::new()))?;
            }
        }
        let remove = |file: &PathBuf| fs::remove_file(self.root().join(file));
        spare.into_iter().try_for_each(remove).or_environment("cannot remove a copy")?;
        Ok(Choice { sent: PathBuf::new(), path: PathBuf::new() })
    }

    /// The files whose names resemble this one, in the folders that it names if there are any.
    fn alike(&self, name: &str) -> Vec<(&'a PathBuf, Likeness)> {
        let liken = |file: &'a PathBuf| {
            let own = file_name(file);
            let likeness = names::likeness(&own, base(name))?;
            (likeness == Likeness::Same || !self.wanted.names(&own)).then_some((file, likeness))
        };
        let files = self.opened.files.iter().filter_map(liken);
        let mut alike: Vec<_> = files.filter(|(it, _)| self.root().join(it).is_file()).collect();
        let folder = |file: &Path| {
            PathBuf::from(file.parent().unwrap_or(file).to_string_lossy().to_lowercase())
        };
        let is_in_place = |file: &Path| folder(file).ends_with(folder(Path::new(name)));
        if alike.iter().any(|&(file, it)| it <= Likeness::Copy && is_in_place(file)) {
            alike.retain(|(file, _)| is_in_place(file));
        }
        alike
    }

    /// The submission's one source, if it was sent loose and the rubric wants no other.
    fn lone_file(&self, name: &str) -> Option<&'a PathBuf> {
        let is_like = |it: &str| names::extension(it) == names::extension(name);
        let mut files = self.opened.files.iter().filter(|file| is_like(&file_name(file)));
        let is_alone = self.wanted.files.iter().all(|it| it == name || !is_like(it));
        let is_free = |file: &&PathBuf| !self.wanted.names(&file_name(file));
        files.next().filter(|_| self.is_loose && is_alone && files.next().is_none()).filter(is_free)
    }

    fn take(&mut self, name: &str, files: Vec<&PathBuf>, rivals: &[&PathBuf]) -> Result<Choice> {
        let best = self.likeliest(name, files);
        let contents = self.contents(best[0])?;
        let mut passed_over = Vec::new();
        for &rival in rivals.iter().filter(|&&rival| rival != best[0]) {
            if self.contents(rival)? != contents {
                passed_over.push(rival);
            }
        }
        let is_twin = |it: &&&PathBuf| {
            **it == &best[0].with_file_name(base(name)) && !passed_over.contains(it)
        };
        let sent = (*rivals.iter().find(is_twin).unwrap_or(&best[0])).clone();
        let shown = sent.display();
        if passed_over.iter().any(|rival| best.contains(rival)) {
            let why = format!("more than one file could be {name}: {}", some_of(rivals));
            self.review.push(why.clone());
            return Err(Error::Input(format!("{why}. Keep one")));
        }
        let is_renamed = !names::is_same(&file_name(&sent), base(name));
        let latest =
            self.opened.files.iter().chain(&self.opened.others).map(|it| attempt(it)).max();
        if !passed_over.is_empty() {
            let others = some_of(&passed_over);
            self.review.push(format!("{shown} was taken as {name}, but it could also be {others}"));
        } else if is_renamed {
            self.review.push(format!("{shown} was taken as {name}"));
        } else if Some(attempt(&sent)) < latest {
            self.review.push(format!("{shown} was taken, since the last attempt has no {name}"));
        }
        let path = if is_renamed { sent.with_file_name(base(name)) } else { sent.clone() };
        if is_renamed {
            // What lies there may be a link to a file that must stay as it is.
            let (from, to) = (self.root().join(&sent), self.root().join(&path));
            let copied = fs::read(from).and_then(|bytes| {
                let _ = fs::remove_file(&to);
                fs::write(&to, bytes)
            });
            copied.or_environment(format_args!("cannot copy {shown}"))?;
        }
        Ok(Choice { sent, path })
    }

    /// Those that nothing speaks against, the one with the right name first.
    pub fn likeliest<'f>(&self, name: &str, mut files: Vec<&'f PathBuf>) -> Vec<&'f PathBuf> {
        let is_handout = |file: &Path| {
            let folders = file.parent().unwrap_or(file).to_string_lossy().to_lowercase();
            folders.split(|c: char| !c.is_alphabetic()).any(|word| HANDOUTS.contains(&word))
        };
        let wrappings =
            |file: &Path| self.opened.archives.iter().filter(|it| file.starts_with(it)).count();
        keep_best(&mut files, |it| (attempt(it), !is_handout(it), Reverse(wrappings(it))));
        let lineages: BTreeSet<_> = files.iter().map(|file| self.lineage(file).0).collect();
        if lineages.len() == 1 {
            keep_best(&mut files, |file| self.lineage(file).1);
        }
        keep_best(&mut files, |file| names::is_same(&file_name(file), base(name)));
        files
    }

    /// What a path was before any part of it was marked as a copy, and the numbers of the copies.
    fn lineage(&self, file: &Path) -> (Vec<String>, u64) {
        let (mut parts, mut copies) = (Vec::new(), 0);
        for path in file.ancestors().filter(|path| path.file_name().is_some()) {
            let name = file_name(path);
            let number = name.strip_prefix("(copy ").and_then(|it| it.strip_suffix(')'));
            // Folders that differ in a number are more likely the parts of a lab.
            let (part, copy) = match number.and_then(|number| number.parse().ok()) {
                Some(copy) => (None, copy),
                None if path == file || self.opened.archives.iter().any(|it| it == path) => {
                    let (original, copy) = names::original(&name);
                    (Some(original), copy)
                }
                None => (Some(name), 0),
            };
            parts.extend(part);
            copies += copy;
        }
        (parts, copies)
    }

    /// What two files must share to be one: their text, and that of the headers beside them.
    fn contents(&self, file: &Path) -> Result<Vec<Vec<u8>>> {
        let bytes = self.read(file)?;
        if !names::is_code(&file_name(file)) {
            return Ok(vec![bytes]);
        }
        let text = text::decode(&bytes);
        let beside = |header: &str| self.copies_beside(file, header).first().copied();
        let headers = includes(&text).filter_map(|header| beside(&header));
        let headers = headers.map(|it| Ok(text::decode(&self.read(it)?).into_bytes()));
        [Ok(text.clone().into_bytes())].into_iter().chain(headers).collect()
    }

    /// A site that renames a source renames its headers too, and not what the source calls them.
    fn mend_headers(&mut self, file: &Path, seen: &mut BTreeSet<PathBuf>) -> Result<()> {
        if !names::is_code(&file_name(file)) || seen.len() > 200 || !seen.insert(file.to_owned()) {
            return Ok(());
        }
        for header in includes(&text::decode(&self.read(file)?)) {
            let copies = self.copies_beside(file, &header);
            // The rubric's own names have their turn.
            if !copies.is_empty() && !self.wanted.names(base(&header)) {
                let choice = self.take(base(&header), copies.clone(), &copies)?;
                self.mend_headers(&choice.path, seen)?;
            }
        }
        Ok(())
    }

    fn copies_beside(&self, file: &Path, header: &str) -> Vec<&'a PathBuf> {
        let meant = file.with_file_name(header);
        let is_copy = |other: &&PathBuf| {
            other.parent() == meant.parent()
                && names::likeness(&file_name(other), base(header))
                    .is_some_and(|likeness| likeness <= Likeness::Copy)
                && self.root().join(other).is_file()
        };
        self.opened.files.iter().filter(is_copy).collect()
    }

    /// Fails if the file is there but could not be read.
    fn check_not_refused(&self, name: &str) -> Result<()> {
        let mut refused = self.opened.troubles.iter().filter(|it| it.kind == Lost::File);
        let likeness = |file: &Path| names::likeness(&file_name(file), base(name));
        match refused.find(|it| likeness(&it.name).is_some_and(|it| it <= Likeness::Copy)) {
            Some(trouble) => Err(Error::Input(trouble.to_string())),
            None => Ok(()),
        }
    }

    fn missing(&mut self, name: &str) -> Error {
        let Opened { files, others, troubles, .. } = self.opened;
        if let Some(error) = super::unread(troubles, name) {
            return error;
        }
        let is_like = |file: &Path| names::extension(&file_name(file)) == names::extension(name);
        let could_be = |file: &&PathBuf| {
            let own = file_name(file);
            let is_stem = |it: &str| Path::new(it).file_stem() == file.file_stem();
            let is_text = ["txt", ""].contains(&&*names::extension(&own));
            (is_like(file) || names::is_source(name) && names::is_source(&own))
                && !self.wanted.names(&own)
                || is_text && is_stem(name)
        };
        let meant: Vec<_> = files.iter().filter(could_be).collect();
        if !meant.is_empty() {
            self.review.push(format!("there is no {name}, but there is {}", some_of(&meant)));
        }
        let mut all: Vec<_> = files.iter().chain(others).collect();
        all.sort_by_key(|file| (!is_like(file), *file));
        Error::Input(match all.is_empty() {
            true => format!("{name} is missing: the submission is empty"),
            false => format!("{name} is missing. The submission has {}", some_of(&all)),
        })
    }

    fn root(&self) -> &Path {
        self.opened.root()
    }

    pub fn read(&self, file: &Path) -> Result<Vec<u8>> {
        fs::read(self.root().join(file))
            .or_environment(format_args!("cannot read {}", file.display()))
    }
}

fn keep_best<K: Ord>(files: &mut Vec<&PathBuf>, merit: impl Fn(&Path) -> K) {
    let best = files.iter().map(|file| merit(file)).max();
    files.retain(|file| Some(merit(file)) == best);
}

/// When the attempt with this file was made, if the site keeps several.
fn attempt(file: &Path) -> Option<String> {
    Some(file.iter().next()?.to_str()?.strip_prefix(ATTEMPT)?.to_owned())
}

/// The names in `#include "..."` lines. The compiler's own reading is what confines a build.
fn includes(text: &str) -> impl Iterator<Item = String> {
    let name = |line: &str| {
        let rest = line.trim_start().strip_prefix('#')?.trim_start().strip_prefix("include")?;
        let name = rest.trim_start().strip_prefix('"')?.split('"').next()?;
        Some(name.trim_start_matches("./").to_owned())
    };
    text.lines().filter_map(name).take(100)
}

pub(super) fn some_of(files: &[&PathBuf]) -> String {
    let mut names: Vec<_> = files.iter().take(LISTED).map(|it| it.display().to_string()).collect();
    names.extend((files.len() > LISTED).then(|| format!("{} more", files.len() - LISTED)));
    match names.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}
