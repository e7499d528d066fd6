//! What course sites, browsers, editors and students do to the name of a file.

use std::iter::successors;
use std::path::Path;

use crate::archive::Need;
use crate::compile::tree;

/// The name that stands for every source in a submission.
pub(crate) const ALL_SOURCES: &str = ".";

const SOURCES: &str = "c cpp cc cxx";
const HEADERS: &str = "h hpp hh hxx inc inl ipp tpp def";
/// What students add to the name of another try.
const REVISIONS: &str = "v final new newer old fix fixed updated latest last backup bak copy orig \
    original rev revised version submit submission solution";

/// The names of the files that a rubric or a command asks for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted {
    /// In the submission. Each may start with folders.
    pub files: Vec<String>,
    /// The grader's own, which the student may have been given and sent back.
    pub drivers: Vec<String>,
    /// Whether an xv6 tree is wanted too.
    pub tree: bool,
}

/// How a file's name resembles the one that is wanted, closest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// But for the letter case.
    Same,
    /// A program renamed it: `lab-1.c`, `lab (1).c`, `lab.c.txt`.
    Copy,
    /// The student renamed another try: `lab_final.c`, `lab2.c`.
    Revision,
    /// It has the name in it: `ada_lab.c`.
    Similar,
}

impl Wanted {
    pub fn files(names: &[impl AsRef<str>]) -> Wanted {
        let files = names.iter().map(|name| name.as_ref().to_owned()).collect();
        Wanted { files, ..Wanted::default() }
    }

    pub(super) fn need(&self, path: &Path) -> Need {
        self.need_of_files(path).max(if self.tree { tree::need(path) } else { Need::No })
    }

    fn need_of_files(&self, path: &Path) -> Need {
        let name = file_name(path);
        let mut likenesses = self.files.iter().filter_map(|wanted| likeness(&name, base(wanted)));
        let wants_all = is_source(&name) && self.files.iter().any(|it| it == ALL_SOURCES);
        if wants_all || likenesses.any(|likeness| likeness <= Likeness::Copy) {
            Need::Surely
        } else if self.is_of_a_kind(&name) || is_code(&name) {
            Need::Likely
        } else {
            // A source may include a file of any name.
            Need::Maybe
        }
    }

    /// Whether a file has the extension of one that is wanted.
    pub(super) fn is_of_a_kind(&self, name: &str) -> bool {
        let mut files = self.files.iter().filter(|&wanted| wanted != ALL_SOURCES);
        files.any(|wanted| extension(name) == extension(base(wanted)))
    }

    /// Whether the rubric has a use for a file of just this name.
    pub(super) fn names(&self, name: &str) -> bool {
        self.files.iter().chain(&self.drivers).any(|it| is_same(base(it), name))
    }
}

pub(super) fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(super) fn base(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

pub(super) fn is_same(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase()
}

pub(super) fn extension(name: &str) -> String {
    original(name).0.rsplit_once('.').map(|(_, it)| it.to_owned()).unwrap_or_default()
}

pub(super) fn is_source(name: &str) -> bool {
    let extension = extension(name);
    SOURCES.split(' ').any(|it| it == extension)
}

pub(super) fn is_code(name: &str) -> bool {
    let extension = extension(name);
    SOURCES.split(' ').chain(HEADERS.split(' ')).any(|it| it == extension)
}

pub(super) fn likeness(name: &str, wanted: &str) -> Option<Likeness> {
    let wanted = wanted.to_lowercase();
    if let Some(steps) = forms(name).position(|(form, _)| form == wanted) {
        return Some(if steps == 0 { Likeness::Same } else { Likeness::Copy });
    }
    let (name, (stem, extension)) = (original(name).0, wanted.rsplit_once('.')?);
    let (before, after) = name.strip_suffix(extension)?.strip_suffix('.')?.split_once(stem)?;
    // `clock.c` is no `lock.c`, and `part12.c` no `part1.c`.
    let runs_on = |a: Option<char>, b: Option<char>| {
        a.zip(b).is_some_and(|(a, b)| {
            a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric()
        })
    };
    if runs_on(before.chars().last(), stem.chars().next())
        || runs_on(stem.chars().last(), after.chars().next())
    {
        return None;
    }
    let mut words =
        [before, after].into_iter().flat_map(|it| it.split(|c: char| !c.is_alphabetic()));
    let is_revision = |word: &str| word.is_empty() || REVISIONS.split(' ').any(|it| it == word);
    Some(if words.all(is_revision) { Likeness::Revision } else { Likeness::Similar })
}

/// The name in lower case before any program changed it, and which copy this is. A later copy has
/// a higher number, and the first has 0.
pub(super) fn original(name: &str) -> (String, u64) {
    forms(name).last().unwrap_or_default()
}

/// The name, and what it was before each change.
fn forms(name: &str) -> impl Iterator<Item = (String, u64)> {
    successors(Some((name.to_lowercase(), 0)), |(name, copy): &(String, u64)| {
        let (earlier, number) = undo(name)?;
        Some((earlier, copy.saturating_add(number)))
    })
}

fn undo(name: &str) -> Option<(String, u64)> {
    if let Some(rest) = name.strip_prefix("copy of ") {
        return Some((rest.to_owned(), 0));
    } else if let Some((rest, number)) = without_mark(name) {
        return Some((rest.to_owned(), number));
    }
    let (stem, last) = name.rsplit_once('.')?;
    let inner = stem.rsplit_once('.').map(|(_, inner)| inner);
    if inner.is_some_and(|inner| last == "txt" || inner == last) {
        return Some((stem.to_owned(), 0));
    }
    let stem = stem.strip_suffix(".tar").unwrap_or(stem);
    let (rest, number) = without_mark(stem)?;
    Some((format!("{rest}{}", &name[stem.len()..]), number))
}

/// Takes off `-1`, ` (1)`, ` 2`, ` - copy` or a stray space.
fn without_mark(stem: &str) -> Option<(&str, u64)> {
    let numbered = |split: Option<(_, &str)>| {
        let (rest, digits) = split.filter(|(_, it)| it.len() < 4 && !it.starts_with('+'))?;
        Some((rest, digits.parse().ok()?))
    };
    let plain = [" - copy", " copy", " "].iter().find_map(|mark| stem.strip_suffix(mark));
    (plain.map(|rest| (rest, 0)))
        .or_else(|| numbered(stem.strip_suffix(')')?.rsplit_once('(')))
        .or_else(|| numbered(stem.rsplit_once(['-', ' '])))
        .filter(|(rest, _)| !rest.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_told_by_how_they_came_about() {
        let copies = "lab-1.c|lab (1).c|lab(2).c|lab.c.txt|lab.c-1.txt|lab.c (1).txt|lab.c.c|\
            lab - Copy (2).c|lab copy 2.c|lab 2.c|Copy of lab.c|lab (1)-3.c|lab .c|lab.c (1)";
        for (names, expected) in [
            ("lab.c|LAB.C", Some(Likeness::Same)),
            (copies, Some(Likeness::Copy)),
            ("lab2.c|lab_v2.c|lab-final.c|new_lab.c|lab-40123456.c", Some(Likeness::Revision)),
            ("ada_lab.c|lab_test.c|Lab4-Ada (1).c", Some(Likeness::Similar)),
            ("slab.c|label.c|lab.h|lab.txt|lab.cc|lab|.c|-1||lab.c.pdf", None),
        ] {
            names.split('|').for_each(|it| assert_eq!(likeness(it, "lab.c"), expected, "{it}"));
        }
        assert_eq!(likeness("lab-1-2.c", "lab-1.c"), Some(Likeness::Copy));
        assert_eq!(likeness("part12.c", "part1.c"), None);
        assert_eq!(original("Lab-10.tar.gz"), ("lab.tar.gz".into(), 10));
        assert_eq!(original("lab.tar-2.gz"), ("lab.tar.gz".into(), 2));
    }
}
