//! Which file an `#include` means, and whether the includer may have it.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::{Build, sdk};
use crate::error::{Context, Result};

/// Where headers are looked for.
pub(super) struct Search<'a> {
    build: &'a Build,
    system: System<'a>,
    /// The real folder that files are named relative to: the submission, or one with every source.
    base: PathBuf,
}

/// The headers that are not the program's.
#[derive(Clone, Copy)]
pub(super) enum System<'a> {
    /// The SDK's, and the compiler's in this folder.
    Xv6(&'a Path),
    /// Those whose names pass this test.
    Posix(&'a dyn Fn(&str) -> bool),
}

/// What a header's name stands for.
pub(super) enum Found {
    /// One of the user's files.
    File(PathBuf),
    /// A tree's own version of one of the SDK's headers.
    Stock(PathBuf),
    /// A header of the SDK or of the compiler, by a name that cannot lead out of their folders.
    System(String),
    /// Nothing. The name cannot lead out of those folders either.
    Nothing(String),
    /// Something that a submission may not have, whether it exists or not.
    Forbidden,
}

/// The file that holds an `#include`.
#[derive(Clone, Copy)]
pub(super) struct Includer<'a> {
    pub path: &'a Path,
    pub confined: bool,
}

impl<'a> Search<'a> {
    pub fn new(build: &'a Build, system: System<'a>) -> Result<Self> {
        let base = match &build.confine_to {
            Some(folder) => fs::canonicalize(folder)
                .or_input(format_args!("cannot read {}", folder.display()))?,
            None => (build
                .sources
                .iter()
                .filter_map(|path| Some(place(path).parent()?.to_owned())))
            .reduce(|a, b| a.iter().zip(&b).take_while(|(a, b)| a == b).map(|p| p.0).collect())
            .unwrap_or_default(),
        };
        Ok(Search { build, system, base })
    }

    pub fn is_confined(&self) -> bool {
        self.build.confine_to.is_some()
    }

    /// Whether `path` names something in the submission, be it only a link or lie behind one.
    pub fn is_submitted(&self, path: &Path) -> bool {
        self.build.confine_to.as_ref().is_some_and(|folder| {
            place(path).starts_with(&self.base) || tidy(path).starts_with(tidy(folder))
        })
    }

    /// Whether `path` really leads to a file in the submission or to one of the grader's drivers.
    pub fn is_allowed(&self, path: &Path) -> bool {
        let drivers = self.build.sources.iter().chain(&self.build.includes);
        let mut drivers = drivers.filter(|driver| !self.is_submitted(driver));
        fs::canonicalize(path).is_ok_and(|real| {
            real.starts_with(&self.base)
                || drivers.any(|driver| fs::canonicalize(driver).is_ok_and(|it| it == real))
        })
    }

    /// What reports call this file. It is the same wherever the sources lie.
    pub fn name(&self, path: &Path) -> String {
        let place = place(path);
        let name = place.strip_prefix(&self.base).ok().or(path.file_name().map(Path::new));
        name.unwrap_or(path).to_string_lossy().into_owned()
    }

    /// Looks for a header as a compiler would, and then as the author is likely to have meant it.
    pub fn find(&self, written: &str, quoted: bool, includer: Includer) -> Found {
        let name = written.replace('\\', "/");
        let stays_inside = Path::new(&name)
            .components()
            .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
        // A driver means the submitted file, even if a starter of that name lies beside the driver.
        let is_meant = |source: &&PathBuf| {
            source.file_name().is_some_and(|it| it.eq_ignore_ascii_case(&name))
                && !includer.confined
                && self.is_submitted(source)
        };
        if let Some(source) = self.build.sources.iter().find(is_meant) {
            return Found::File(source.clone());
        }
        let beside = includer.path.parent().unwrap_or(Path::new(""));
        let options = self.build.include_dirs.iter().map(PathBuf::as_path);
        let file = |path: PathBuf| self.admit(path, includer);
        let system = || {
            let exists = || match self.system {
                System::Xv6(folder) => sdk::is_standard(&name) || folder.join(&name).is_file(),
                System::Posix(has_header) => has_header(&name),
            };
            (stays_inside && exists()).then(|| Found::System(name.clone()))
        };
        let listed = || {
            let source = self.build.sources.iter().find(|source| source.ends_with(&name))?;
            (stays_inside && !name.is_empty()).then(|| Found::File(source.clone()))
        };
        let near_sources = self.build.sources.iter().filter_map(|source| source.parent());
        let in_any_case = |folder| file(find_in_any_case(folder, &name)?);
        (quoted.then_some(beside).into_iter().chain(options))
            .find_map(|folder| file(folder.join(&name)))
            .or_else(|| self.in_tree(&name, includer).filter(|_| stays_inside))
            .or_else(system)
            .or_else(listed)
            .or_else(|| [beside, &self.base].into_iter().chain(near_sources).find_map(in_any_case))
            .or_else(|| sdk_header_like(&name).filter(|_| matches!(self.system, System::Xv6(_))))
            .unwrap_or(match stays_inside || !includer.confined {
                true => Found::Nothing(name),
                false => Found::Forbidden,
            })
    }

    /// RISC-V xv6 compiles `user/NAME.c` with the top of the tree searched.
    fn in_tree(&self, name: &str, includer: Includer) -> Option<Found> {
        let is_in_a_folder = name.contains('/') && matches!(self.system, System::Xv6(_));
        let sources = self.build.sources.iter().filter(|_| is_in_a_folder);
        let mut in_user =
            sources.filter(|it| place(it).parent().is_some_and(|it| it.ends_with("user")));
        let top = in_user.find_map(|source| {
            let folder = source.parent()?;
            let top =
                if folder.ends_with("user") { folder.parent()?.into() } else { folder.join("..") };
            top.join("kernel").is_dir().then_some(top)
        })?;
        Some(match self.admit(top.join(name), includer)? {
            Found::File(path) if sdk::is_standard(name) => Found::Stock(path),
            found => found,
        })
    }

    /// What `path` is to this includer, or nothing if the search should go on.
    fn admit(&self, path: PathBuf, includer: Includer) -> Option<Found> {
        let submitted = self.is_submitted(&path);
        if (includer.confined || submitted) && !self.is_allowed(&path) {
            let is_link = |part: &Path| part.is_symlink() && place(part).starts_with(&self.base);
            return (submitted && path.ancestors().any(is_link)).then_some(Found::Forbidden);
        }
        path.is_file().then_some(Found::File(path))
    }
}

/// The SDK's header that `../kernel/types.h` or `Types.h` stands for.
fn sdk_header_like(name: &str) -> Option<Found> {
    let name = name.trim_start_matches("./").trim_start_matches("../").to_lowercase();
    sdk::header(&name).map(|_| Found::System(name))
}

/// Follows `name` from `folder` as Windows and macOS would.
fn find_in_any_case(folder: &Path, name: &str) -> Option<PathBuf> {
    Path::new(name).iter().try_fold(folder.to_owned(), |folder, part| {
        if folder.join(part).exists() {
            return Some(folder.join(part));
        }
        let entries = fs::read_dir(Path::new(".").join(&folder)).ok()?;
        let names = entries.flatten().map(|entry| entry.file_name());
        names.filter(|name| name.eq_ignore_ascii_case(part)).min().map(|name| folder.join(name))
    })
}

/// The real path of the folder entry at `path`, which may itself be a link.
fn place(path: &Path) -> PathBuf {
    let real = || {
        let folder = fs::canonicalize(Path::new(".").join(path.parent()?)).ok()?;
        Some(folder.join(path.file_name()?))
    };
    real().unwrap_or_else(|| tidy(path))
}

/// An absolute path with no `.` or `..`, worked out without following links.
fn tidy(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in std::path::absolute(path).unwrap_or_else(|_| path.to_owned()).components() {
        match part {
            Component::ParentDir => drop(tidy.pop()),
            _ => tidy.push(part),
        }
    }
    tidy
}
