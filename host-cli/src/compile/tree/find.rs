//! Where in a folder or an archive the tree is.

use std::fs;
use std::path::{Path, PathBuf};

use crate::archive::{self, Need, Opened};
use crate::error::{Context, Error, Result};
use crate::text;

/// A folder is a tree's kernel if it has these.
const KERNEL_FILES: [&str; 4] = ["proc.c", "syscall.c", "spinlock.c", "trap.c"];
const MAX_DEPTH: usize = 12;
const MAX_FOLDERS: usize = 20_000;

/// A tree on disk. One that came in an archive is removed when this is dropped.
#[derive(Debug)]
pub struct Located {
    /// The folder that has its Makefile.
    pub root: PathBuf,
    _unpacked: Option<Opened>,
}

/// Finds the one tree in a folder or an archive.
///
/// # Errors
///
/// [`Error::Input`] if there is none, or more than one.
pub fn locate(path: &Path) -> Result<Located> {
    let shown = text::printable_line(&path.to_string_lossy()).into_owned();
    path.metadata().or_input(format_args!("cannot read the xv6 tree {shown}"))?;
    if !path.is_dir() && !archive::is_archive(path) {
        return Err(Error::Input(format!(
            "{shown} is no xv6 tree: give --xv6 the folder that has the Makefile, or an archive of it"
        )));
    }
    let mut unpacked = None;
    let mut roots = if path.is_dir() { trees_in(path) } else { Vec::new() };
    if roots.is_empty() {
        roots = trees_in(unpacked.insert(archive::open(path, &need)?).root());
    }
    let top = unpacked.as_ref().map_or(path, Opened::root);
    let name = |root: &Path| {
        let inside = root.strip_prefix(top).unwrap_or(root).to_string_lossy();
        text::printable_line(&inside).into_owned()
    };
    match &roots[..] {
        [root] => Ok(Located { root: root.clone(), _unpacked: unpacked }),
        [] => {
            let trouble = unpacked.as_ref().and_then(|it| it.troubles.first());
            let why = trouble.map_or_else(|| lack(top), |it| it.to_string());
            Err(Error::Input(format!(
                "{shown} holds no xv6 tree: {}. Give --xv6 the whole tree, as `make qemu` would \
                 build it.",
                text::printable_line(&why)
            )))
        }
        [first, ..] => {
            let names: Vec<_> = roots.iter().take(10).map(|root| name(root)).collect();
            let fix = match unpacked {
                None => format!("Name one, as in `--xv6 {shown}/{}`", name(first)),
                Some(_) => "Unpack it, and give --xv6 one of them".into(),
            };
            Err(Error::Input(format!(
                "{shown} holds {} xv6 trees: {}. {fix}.",
                roots.len(),
                names.join(", ")
            )))
        }
    }
}

/// How much a tree needs the file with this path.
pub fn need(path: &Path) -> Need {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    match name.rsplit_once('.').map_or(&*name, |(_, extension)| extension) {
        _ if KERNEL_FILES.contains(&&*name) || name.starts_with("usys.") => Need::Surely,
        "c" | "h" | "makefile" | "gnumakefile" | "mk" => Need::Likely,
        "inc" | "def" => Need::Maybe,
        _ => Need::No,
    }
}

/// The trees in a folder, in order. One that lies inside another is a copy, and does not count.
pub fn trees_in(folder: &Path) -> Vec<PathBuf> {
    let mut roots = Vec::new();
    walk(folder, &mut |folder| {
        let is_tree = kernel_of(folder).is_some();
        roots.extend(is_tree.then(|| folder.to_owned()));
        !is_tree
    });
    // Given a tree's `kernel` folder, the user means the tree.
    if let [only] = &mut roots[..]
        && let Ok(real) = only.canonicalize()
        && let Some(parent) = real.parent().filter(|_| only == folder && real.ends_with("kernel"))
        && parent.join("user").is_dir()
    {
        *only = parent.to_owned();
    }
    roots
}

/// The folder of the kernel's sources, if `root` is a tree.
pub(super) fn kernel_of(root: &Path) -> Option<PathBuf> {
    let is_kernel = |folder: &PathBuf| KERNEL_FILES.iter().all(|it| folder.join(it).is_file());
    [root.join("kernel"), root.to_owned()].into_iter().find(is_kernel)
}

/// What keeps the likeliest folder from being a tree.
fn lack(top: &Path) -> String {
    let mut best: Option<(Vec<&str>, PathBuf)> = None;
    walk(top, &mut |folder| {
        let lacks =
            Vec::from_iter(KERNEL_FILES.into_iter().filter(|it| !folder.join(it).is_file()));
        if lacks.len() < best.as_ref().map_or(KERNEL_FILES.len(), |best| best.0.len()) {
            best = Some((lacks, folder.strip_prefix(top).unwrap_or(folder).to_owned()));
        }
        true
    });
    match best {
        Some((lacks, folder)) if folder.as_os_str().is_empty() => {
            format!("it lacks {}", lacks.join(", "))
        }
        Some((lacks, folder)) => format!("{} lacks {}", folder.display(), lacks.join(", ")),
        None => format!("no folder in it has {}", KERNEL_FILES.join(", ")),
    }
}

/// Shows `visit` each folder, and goes inside those for which it says so. Follows no link.
fn walk(top: &Path, visit: &mut dyn FnMut(&Path) -> bool) {
    let mut pending = vec![(top.to_owned(), 0)];
    for _ in 0..MAX_FOLDERS {
        let Some((folder, depth)) = pending.pop() else { return };
        if visit(&folder) && depth < MAX_DEPTH {
            let inside = entries(&folder).into_iter().filter(|it| it.is_dir() && !it.is_symlink());
            pending.extend(inside.rev().map(|it| (it, depth + 1)));
        }
    }
}

/// What a folder holds, in order, without hidden files and what archivers leave behind.
pub(super) fn entries(folder: &Path) -> Vec<PathBuf> {
    let all = fs::read_dir(folder).into_iter().flatten().flatten();
    let is_shown = |name: &str| !name.starts_with('.') && name != "__MACOSX";
    let shown = all.filter(|entry| is_shown(&entry.file_name().to_string_lossy()));
    let mut paths: Vec<_> = shown.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
