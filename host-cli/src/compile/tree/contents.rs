//! What a tree is made of: its kernel's files, its programs and their library.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::calls::{self, Call};
use super::find;
use super::makefile::Makefile;
use crate::compile::search::System;
use crate::compile::sources::{File, Sources};
use crate::compile::{Build, lex};
use crate::error::{Error, Result};
use crate::text;

const MAX_FILE_BYTES: usize = 1 << 20;
const MAKEFILES: [&str; 4] = ["Makefile", "makefile", "GNUmakefile", "makefile.mk"];
const USER_FOLDERS: [&str; 5] = ["user", "usr", "ulib", "lib", "tests"];

/// Which machine a tree was written for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Dialect {
    /// xv6-public.
    X86,
    /// xv6-riscv.
    Riscv,
}

/// An xv6 tree that has been read. Files are known by their index in its sources.
pub struct Tree {
    /// Which machine it was written for.
    pub dialect: Dialect,
    pub(super) sources: Sources,
    /// The kernel's files that the Makefile lists.
    pub(super) kernel: Vec<usize>,
    /// The library's files that it lists.
    pub(super) library: Vec<usize>,
    /// The files that it leaves out, and that may still define something for either side.
    pub(super) kernel_extras: Vec<usize>,
    pub(super) user_extras: Vec<usize>,
    pub(super) programs: BTreeMap<String, usize>,
    /// The files of a driver, which is none of the tree's.
    pub(super) driver: Vec<usize>,
    /// The Makefile's macros, and then the build's.
    pub(super) defines: Vec<(String, String)>,
    pub(super) calls: Vec<Call>,
}

impl Tree {
    /// Reads the tree that [`locate`](super::locate) has found.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] if it is no tree, or a file of it cannot be read.
    pub fn read(root: &Path) -> Result<Tree> {
        Tree::with_driver(root, &Build::default(), Path::new("/dev/null"))
    }

    /// The names of its programs, in order.
    pub fn programs(&self) -> impl Iterator<Item = &str> {
        self.programs.keys().map(String::as_str)
    }

    /// The syscalls that xv6 does not have.
    pub fn added_syscalls(&self) -> impl Iterator<Item = &Call> {
        self.calls.iter().filter(|call| call.is_added() && call.has_number)
    }

    /// The added syscalls that a program's own file names.
    pub fn calls_of(&self, program: &str) -> Vec<&str> {
        let words = self.programs.get(program).map(|&file| &self.file(file).outline.first_use);
        let names = self.added_syscalls().map(|call| call.name.as_str());
        names.filter(|name| words.is_some_and(|words| words.contains_key(*name))).collect()
    }

    pub(super) fn with_driver(root: &Path, build: &Build, headers: &Path) -> Result<Tree> {
        let kernel_folder = find::kernel_of(root).ok_or_else(|| {
            let root = text::printable_line(&root.to_string_lossy()).into_owned();
            Error::Input(format!("{root} is no xv6 tree: it has no proc.c and syscall.c"))
        })?;
        let mut folders = vec![root.to_owned(), kernel_folder.clone(), root.join("include")];
        folders.extend(USER_FOLDERS.map(|name| root.join(name)));
        folders.dedup();
        folders.retain(|folder| folder.is_dir() && !folder.is_symlink() || folder == root);
        let paths: Vec<_> = folders.iter().flat_map(|folder| find::entries(folder)).collect();
        let named = |name: &str| paths.iter().filter(|it| it.ends_with(name)).collect::<Vec<_>>();
        let texts = |name: &str| named(name).into_iter().filter_map(|path| own_text(root, path));
        let makefile = Makefile::read(&MAKEFILES.into_iter().flat_map(texts).collect::<String>());

        let is_source = |path: &&PathBuf| {
            path.extension().is_some_and(|it| it == "c" || it == "h")
                && own_text(root, path).is_some()
        };
        let own: Vec<_> = paths.iter().filter(is_source).cloned().collect();
        let all = Build {
            sources: [&build.sources[..], &own].concat(),
            defines: [makefile.defines(), build.defines.clone()].concat(),
            include_dirs: [&folders[..], &build.include_dirs].concat(),
            confine_to: Some(root.to_owned()),
            ..build.clone()
        };
        let sources = Sources::read(&all, System::Xv6(headers))?;
        let stubs = texts("usys.pl").next().map(|text| calls::perl_stubs(&text));
        let stubs =
            stubs.or_else(|| Some(calls::assembly_stubs(&lex::plain(&texts("usys.S").next()?))));
        let mut tree = Tree {
            dialect: if named("riscv.h").is_empty() { Dialect::X86 } else { Dialect::Riscv },
            kernel: Vec::new(),
            library: Vec::new(),
            kernel_extras: Vec::new(),
            user_extras: Vec::new(),
            programs: BTreeMap::new(),
            driver: Vec::new(),
            defines: sources.defines.clone(),
            calls: Vec::new(),
            sources,
        };
        tree.sort_files(build, &own, &kernel_folder, &makefile);
        tree.calls = calls::find(&tree, stubs);
        Ok(tree)
    }

    fn sort_files(&mut self, build: &Build, own: &[PathBuf], kernel: &Path, makefile: &Makefile) {
        let objects = makefile.stems(&["OBJS", "OBJS_KCSAN", "KERNEL_OBJECTS"]);
        let library = makefile.stems(&["ULIB", "USER_LIBS"]);
        let is_flat = !kernel.ends_with("kernel")
            || self.header("user.h").is_some_and(|it| self.file(it).path.starts_with(kernel));
        for &index in &self.sources.units {
            let file = &self.sources.files[index];
            let stem = file.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            let is_driver = file.generated || build.sources.contains(&file.path);
            let sees = |name| self.sources.seen_by(index).iter().any(|it| it.path.ends_with(name));
            let in_kernel = file.path.parent() == Some(kernel);
            let has_main = file.outline.function("main").is_some();
            let is_listed = match objects.iter().any(|it| it == "proc") {
                true => objects.contains(&stem),
                false => !sees("user.h") && (!has_main || stem == "main") && stem != "memide",
            };
            if is_driver {
                self.driver.push(index);
            } else if !own.contains(&file.path) {
                // Another file includes it.
            } else if in_kernel && is_listed {
                self.kernel.push(index);
            } else if has_main {
                let is_program = sees("user.h") || !in_kernel && !sees("stdio.h");
                self.programs.extend(is_program.then_some((stem, index)));
            } else if (is_flat || !in_kernel) && library.contains(&stem) {
                self.library.push(index);
            } else {
                self.kernel_extras.extend((in_kernel && !sees("user.h")).then_some(index));
                self.user_extras.extend((sees("user.h") || !sees("defs.h")).then_some(index));
            }
        }
    }

    pub(super) fn file(&self, index: usize) -> &File {
        &self.sources.files[index]
    }

    /// The tree's header of this name.
    pub(super) fn header(&self, name: &str) -> Option<usize> {
        let files = self.sources.files.iter().enumerate();
        let alike = files.filter(|(_, file)| !file.generated && file.path.ends_with(name));
        // A header of the kernel's own goes before one that lies loose beside the Makefile.
        alike.max_by_key(|(_, file)| file.name.contains('/')).map(|(index, _)| index)
    }

    /// The kernel's source of this name.
    pub(super) fn kernel_file(&self, name: &str) -> Option<usize> {
        self.kernel_files().find(|&index| self.file(index).path.ends_with(name))
    }

    pub(super) fn kernel_files(&self) -> impl Iterator<Item = usize> {
        self.kernel.iter().chain(&self.kernel_extras).copied()
    }

    /// `FILE:LINE` of an offset in a file's plain text.
    pub(super) fn place(&self, file: usize, offset: usize) -> String {
        let File { name, plain, .. } = self.file(file);
        format!("{name}:{}", plain[..offset].matches('\n').count() + 1)
    }
}

/// The text of a file, unless it is no text or a link that leads out of the tree.
fn own_text(root: &Path, path: &Path) -> Option<String> {
    let is_inside = || Some(path.canonicalize().ok()?.starts_with(root.canonicalize().ok()?));
    (path.is_file() && (!path.is_symlink() || is_inside()?)).then_some(())?;
    let text = text::decode(&text::read_bytes(path, MAX_FILE_BYTES).ok()?);
    (!text.trim_end_matches('\0').contains('\0')).then_some(text)
}
