//! From a tree's files to objects: preprocess, find what can run, patch, compile.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use super::contents::Tree;
use super::items::Code;
use super::patch::{self, Inline, KernelRules, Patcher};
use super::reach::{self, Reached, Rivals};
use super::sdk::Machine;
use super::{additions, layout};
use crate::compile::cache::{Cache, Key};
use crate::compile::messages::Messages;
use crate::compile::process::Ran;
use crate::compile::sources::copy_name;
use crate::compile::stage::Stage;
use crate::compile::toolchain::Toolchain;
use crate::compile::{confine, watch};
use crate::error::{Error, Result};
use crate::text;

/// The files that are all hardware in xv6. They are read only if something in them is wanted.
const HARDWARE: &str = "bio console file fs ide ioapic kalloc kbd lapic log memide mp picirq pipe \
    plic printf printk ramdisk start timer uart virtio_disk vm";

/// With `-ffreestanding` the compiler's own headers look for no C library's.
const PREPROCESS: &str = "-E -w -ffreestanding -D_LIBC_LIMITS_H_";
const COMPILE: &str = "-w -ffunction-sections -mno-red-zone -x cpp-output";

/// A compiled file of the tree's.
pub(super) struct Object {
    pub file: usize,
    pub bytes: Vec<u8>,
}

pub(super) struct Builder<'a> {
    pub tree: &'a Tree,
    pub toolchain: &'a Toolchain,
    pub stage: &'a Stage,
    pub machine: &'a Machine,
    pub is_confined: bool,
}

/// Some preprocessed files, and what of them is needed.
struct Group {
    files: Vec<usize>,
    texts: Vec<String>,
    reached: Reached,
}

/// What a group is gathered from.
struct Recipe<'a> {
    first: Vec<usize>,
    /// Files that join if they define something that is missing, the likeliest first.
    reserve: Vec<usize>,
    roots: Vec<&'a str>,
    replaced: &'a (dyn Fn(&str) -> bool + Sync),
    rivals: Rivals,
    /// A file, and what to put after it.
    appendix: Option<(usize, &'a str)>,
}

impl Builder<'_> {
    pub fn write_copies(&self) -> Result<()> {
        let kernel: BTreeSet<_> = self.tree.kernel_files().collect();
        self.tree.sources.files.iter().enumerate().try_for_each(|(index, file)| {
            let is_touched = kernel.contains(&index)
                && ["NPROC", "SETGATE"].iter().any(|it| file.plain.contains(it));
            let edits = if is_touched { patch::early_edits(&file.plain) } else { Vec::new() };
            self.stage.write(&copy_name(index), file.copy(&edits))
        })
    }

    pub fn kernel(&self) -> Result<Vec<Object>> {
        let Builder { tree, machine, .. } = *self;
        let table = tree.kernel_file("proc.c").ok_or_else(|| {
            Error::Input("proc.c: error: it cannot be read as C source text".into())
        })?;
        let layout = layout::definition(tree, table)?;
        let additions = additions::find(tree, machine);
        let is_hardware = |file: &usize| {
            let stem = tree.file(*file).path.file_stem().unwrap_or_default();
            HARDWARE.split(' ').any(|it| it == stem)
        };
        let (hardware, first): (Vec<_>, _) = tree.kernel.iter().copied().partition(is_hardware);
        let mut roots: Vec<_> = machine.uses.iter().map(String::as_str).collect();
        roots.push(layout::SYMBOL);
        let group = self.gather(Recipe {
            first,
            reserve: [hardware, tree.kernel_extras.clone()].concat(),
            roots,
            replaced: &|name| machine.replaces(name) && !additions.revived.contains(name),
            rivals: Rivals::All,
            appendix: Some((table, &layout)),
        })?;
        let wrapped = machine.around.difference(&group.reached.missing).cloned().collect();
        let rules =
            KernelRules { wrapped: &wrapped, exposed: &machine.uses, guarded: &additions.guarded };
        self.compile(&group, Some(&rules))
    }

    /// Compiles a program's files, with what they need of the tree's library.
    pub fn program(&self, files: &[usize]) -> Result<Vec<Object>> {
        let is_call =
            |name: &str| self.tree.calls.iter().any(|it| it.name == name && it.stub.is_some());
        let group = self.gather(Recipe {
            first: files.to_vec(),
            reserve: [&self.tree.library[..], &self.tree.user_extras].concat(),
            // The spare library may need `sbrk`, which is a C function in some trees.
            roots: ["main", "sbrk"]
                .into_iter()
                .filter(|it| !is_call(it) || *it == "main" || self.has_own_sbrk())
                .collect(),
            replaced: &|_| false,
            rivals: Rivals::First,
            appendix: None,
        })?;
        self.compile(&group, None)
    }

    fn has_own_sbrk(&self) -> bool {
        self.tree.library.iter().any(|&it| self.tree.file(it).outline.function("sbrk").is_some())
    }

    fn gather(&self, recipe: Recipe) -> Result<Group> {
        let exports = |&file: &usize| (file, reach::exports(&self.tree.file(file).plain));
        let reserve: Vec<_> = recipe.reserve.iter().map(exports).collect();
        let (mut files, mut texts, mut wanted) = (Vec::new(), Vec::new(), recipe.first);
        loop {
            let appendix = |file| recipe.appendix.filter(|it| it.0 == file).map_or("", |it| it.1);
            texts.extend(in_parallel(&wanted, |&file| self.preprocess(file, appendix(file)))?);
            files.append(&mut wanted);
            let codes: Vec<_> = texts.iter().map(|text| Code::of(text)).collect();
            if let Some(broken) = codes.iter().position(|code| !code.is_balanced) {
                self.to_assembly(files[broken], &texts[broken])?;
            }
            let reached = reach::reach(&codes, &recipe.roots, recipe.replaced, recipe.rivals);
            for name in &reached.missing {
                let unused = reserve.iter().filter(|(file, _)| !files.contains(file));
                let found = unused.into_iter().find(|(_, names)| names.contains(name.as_str()));
                wanted.extend(found.map(|it| it.0).filter(|file| !wanted.contains(file)));
            }
            if wanted.is_empty() {
                drop(codes);
                return Ok(Group { files, texts, reached });
            }
        }
    }

    fn preprocess(&self, file: usize, appendix: &str) -> Result<String> {
        let mut unit =
            String::from("#include <turnstile/hooks.h>\n#define TURNSTILE_IGNORE(...) 0\n");
        // A contract renames the `main` of the files that it is given.
        let is_driver = self.tree.driver.contains(&file);
        for (name, value) in self.tree.defines.iter().filter(|it| is_driver || it.0 != "main") {
            let _ = writeln!(
                unit,
                "#undef {}\n#define {name} {value}",
                name.split('(').next().unwrap_or(name)
            );
        }
        let is_users = !self.tree.kernel_files().any(|it| it == file);
        for &index in self.tree.sources.forced.iter().filter(|_| is_users).chain([&file]) {
            let _ = writeln!(unit, "#include \"{}\"", copy_name(index));
        }
        let (source, output) =
            (format!("turnstile-unit-{file}.c"), format!("turnstile-unit-{file}.i"));
        self.stage.write(&source, unit + appendix)?;
        let mut command = self.toolchain.user_compiler(self.stage);
        command.args(PREPROCESS.split(' ')).args([&source, "-o", &output]);
        self.check(self.toolchain.run(command)?)?;
        Ok(String::from_utf8_lossy(&self.stage.read(&output)?).into_owned())
    }

    fn compile(&self, group: &Group, kernel: Option<&KernelRules>) -> Result<Vec<Object>> {
        let is_needed = |&unit: &usize| !group.reached.items[unit].is_empty();
        let units: Vec<_> = (0..group.files.len()).filter(is_needed).collect();
        let cache = Cache::open("tree-object");
        in_parallel(&units, |&unit| {
            let (file, text) = (group.files[unit], &group.texts[unit]);
            let code = &Code::of(text);
            let patched = |inline| {
                let (file, dialect) = (&self.tree.file(file).name, self.tree.dialect);
                let patcher =
                    Patcher { text, code, file, dialect, inline, kernel, edits: Vec::new() };
                without_scaffolding(&patcher.run(&group.reached.items[unit]))
            };
            let text = patched(Inline::Kept);
            let setting = format!("{} {COMPILE} {}", self.toolchain.key.short(), self.is_confined);
            let key = Key::of([&setting, &text]);
            let bytes = match cache.get(key) {
                Some(bytes) => bytes,
                None => {
                    let bytes = self.to_object(file, &text).or_else(|error| {
                        let plainer = patched(Inline::Refused);
                        if plainer == text { Err(error) } else { self.to_object(file, &plainer) }
                    })?;
                    cache.put(key, &bytes);
                    bytes
                }
            };
            Ok(Object { file, bytes })
        })
    }

    fn to_assembly(&self, file: usize, text: &str) -> Result<String> {
        let (source, output) =
            (format!("turnstile-unit-{file}.i"), format!("turnstile-unit-{file}.s"));
        self.stage.write(&source, text)?;
        let mut command = self.toolchain.user_compiler(self.stage);
        command.args(self.toolchain.watch_flags()).args(self.toolchain.assembly_flags());
        command.args(COMPILE.split(' ')).args([&source, "-o", &output]);
        self.check(self.toolchain.run(command)?)?;
        Ok(String::from_utf8_lossy(&self.stage.read(&output)?).into_owned())
    }

    fn to_object(&self, file: usize, text: &str) -> Result<Vec<u8>> {
        let assembly = watch::instrument_assembly(&self.to_assembly(file, text)?);
        let vetted = match self.is_confined {
            false => assembly,
            true => confine::vet_assembly(&assembly).map_err(|statement| {
                let why = format!(
                    "{}: error: refused: the assembly `{statement:.80}` could read a file outside the submission",
                    self.tree.file(file).name
                );
                Error::Input(text::printable_line(&why).into_owned())
            })?,
        };
        let (source, output) =
            (format!("turnstile-unit-{file}.s"), format!("turnstile-unit-{file}.o"));
        self.stage.write(&source, vetted)?;
        let mut command = self.toolchain.command(self.stage);
        command.args(["-c", &source, "-o", &output]);
        self.check(self.toolchain.run(command)?)?;
        self.stage.read(&output)
    }

    pub fn messages(&self) -> Messages<'_> {
        Messages { sources: &self.tree.sources, by_path: false }
    }

    fn check(&self, ran: Ran) -> Result<()> {
        if ran.succeeded() {
            return Ok(());
        }
        let lines = ran.messages.lines().filter(|it| !it.contains(" from turnstile-unit-"));
        let said = self.messages().render(&lines.collect::<Vec<_>>().join("\n"));
        let advice = match said.contains("turnstile-sdk/layout.c") {
            true => {
                "Turnstile needs xv6's process table and `cpus`, under their usual names, in proc.c."
            }
            false => "Correct the first of these, and run the command again.",
        };
        Err(self.toolchain.blame(self.stage, &ran, said + advice))
    }
}

/// Gives the stage's own files one name in line markers, so that the text does not change with the
/// numbers that the tree's files happen to have.
fn without_scaffolding(text: &str) -> String {
    let line = |line: &str| match line
        .split_once("\"turnstile-")
        .or(line.split_once("\"./turnstile-"))
    {
        Some((start, rest)) if line.starts_with("# ") && !rest.starts_with("sdk") => {
            format!("{start}\"turnstile-unit-0.c\"{}\n", rest.split_once('"').map_or("", |it| it.1))
        }
        _ => format!("{line}\n"),
    };
    // gcc also notes the folder that it worked in.
    let is_folder = |line: &str| line.starts_with("# ") && line.ends_with("//\"");
    text.lines().filter(|it| !is_folder(it)).map(line).collect()
}

/// The results for all the inputs, in order, or the first of the errors.
fn in_parallel<I: Sync, O: Send>(
    inputs: &[I],
    work: impl Fn(&I) -> Result<O> + Sync,
) -> Result<Vec<O>> {
    let next = AtomicUsize::new(0);
    let worker = || {
        let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let mine = indexes.map_while(|index| Some((index, work(inputs.get(index)?))));
        mine.collect::<Vec<_>>()
    };
    let helpers = thread::available_parallelism().map_or(1, NonZero::get).min(inputs.len()).min(8);
    let mut results = thread::scope(|scope| {
        // If the host has no thread to spare, this one does it all.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, worker).ok();
        let helpers: Vec<_> = (1..helpers).filter_map(spawn).collect();
        let mut results = worker();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
