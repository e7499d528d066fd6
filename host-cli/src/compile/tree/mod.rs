//! From a student's xv6 tree to one executable: its kernel, a machine under it, and its programs.
//!
//! Nothing in the tree is changed or run. Its Makefile and `usys.pl` are read as text, and the
//! compiler sees patched copies. `sdk/tree/machine` says which functions are replaced, and how.

mod additions;
mod assembly;
mod builder;
mod calls;
mod contents;
mod find;
mod guess;
mod ignored;
mod items;
mod layout;
mod link;
mod makefile;
mod object;
mod patch;
mod reach;
mod sdk;

use std::path::PathBuf;

use builder::Builder;
pub use calls::Call;
pub use contents::{Dialect, Tree};
pub use find::{Located, locate, need, trees_in};
pub(super) use ignored::mention;
use link::{Compiled, Linker};
use sdk::Machine;

use super::builder::Built;
use super::cache::{Cache, Key};
use super::sources::copy_name;
use super::stage::Stage;
use super::toolchain::Toolchain;
use super::{Build, Program, lex};
use crate::error::{Error, Result};
use crate::symbols::SDK_FOLDER;
use crate::text;

/// Turnstile's own calls that a program on a tree has by their plain names, if those are free.
const OFFERED: [&str; 6] =
    ["shared_alloc", "region_enter", "region_leave", "fence", "yield", "cpu_count"];

/// The tree on whose kernel a build's program is to run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OnTree {
    /// Its folder, as [`locate`] finds it.
    pub root: PathBuf,
    /// Which of its programs to run. Without one, the build's sources are the program.
    pub program: Option<String>,
    /// The program's arguments, which may name others that it is to `exec`.
    pub arguments: Vec<String>,
}

impl OnTree {
    /// The tree in this folder, and one of its programs or else a driver.
    pub fn new(root: impl Into<PathBuf>, program: Option<&str>) -> OnTree {
        OnTree { root: root.into(), program: program.map(str::to_owned), arguments: Vec::new() }
    }
}

/// A tree that has been read, and what is to be built of it.
struct Plan {
    tree: Tree,
    /// Each program's name and files. The first is the one to run.
    programs: Vec<(String, Vec<usize>)>,
    key: Key,
}

pub(super) fn compile(build: &Build, on: &OnTree, toolchain: &Toolchain) -> Result<Program> {
    let plan = Plan::new(build, on, toolchain)?;
    let cache = Cache::open_large("tree");
    let built: Built = match cache.get(plan.key) {
        Some(built) => built,
        None => {
            let built =
                Built { executable: plan.build(build, toolchain)?, warnings: String::new() };
            cache.put(plan.key, &built);
            built
        }
    };
    let mut program = super::program_of(built, build, &plan.tree.sources)?;
    program.warnings = plan.warnings();
    Ok(program)
}

/// Stands for all that decides what [`compile`] would make.
pub(super) fn identify(build: &Build, on: &OnTree, toolchain: &Toolchain) -> Result<Key> {
    Ok(Plan::new(build, on, toolchain)?.key)
}

impl Plan {
    fn new(build: &Build, on: &OnTree, toolchain: &Toolchain) -> Result<Plan> {
        let tree = Tree::with_driver(&on.root, build, toolchain.headers())?;
        let first = match &on.program {
            Some(name) => tree
                .program(name)
                .map(|(name, file)| (name.into(), [&[file], &tree.driver[..]].concat()))?,
            None => {
                let stem = build.sources.first().and_then(|path| path.file_stem());
                (
                    stem.map_or("driver".into(), |it| it.to_string_lossy().into_owned()),
                    tree.driver.clone(),
                )
            }
        };
        let mut programs = vec![first];
        for next in 0.. {
            let Some((_, files)) = programs.get(next) else { break };
            let named = tree.programs_named_by(files, &on.arguments);
            let new: Vec<_> =
                named.filter(|it| programs.iter().all(|known| known.0 != it.0)).collect();
            programs.extend(new);
        }
        let Tree { kernel, library, defines, calls, sources, .. } = &tree;
        let setting = format!(
            "{} {} {programs:?} {kernel:?} {library:?} {defines:?} {calls:?} {:?} {}",
            toolchain.key.short(),
            sdk::KEY.short(),
            sources.forced,
            build.confine_to.is_some(),
        );
        let key = Key::of([setting].into_iter().chain(sources.files.iter().map(|it| it.copy(&[]))));
        Ok(Plan { tree, programs, key })
    }

    fn build(&self, build: &Build, toolchain: &Toolchain) -> Result<Vec<u8>> {
        let (tree, stage) = (&self.tree, &Stage::new()?);
        let hooks = toolchain.stage_hooks(stage)?;
        let machine = &Machine::prepare(tree, toolchain, stage)?;
        self.write_driver_headers(stage)?;
        let builder =
            Builder { tree, toolchain, stage, machine, is_confined: build.confine_to.is_some() };
        builder.write_copies()?;
        let mut linker = Linker::new(&builder, &builder.kernel()?)?;
        for (number, (name, files)) in self.programs.iter().enumerate() {
            let compiled = builder.program(files).map(|objects| Compiled { name, objects });
            match compiled.and_then(|it| linker.vet(&it).map(|()| it)) {
                Ok(program) => linker.add_program(&program)?,
                // The run says so if it comes to `exec` this one.
                Err(Error::Input(_)) if number > 0 => {}
                Err(error) => return Err(error),
            }
        }
        linker.finish(&hooks)
    }

    /// Writes the parts of <turnstile.h> and <turnstile/xv6.h> that depend on the tree.
    fn write_driver_headers(&self, stage: &Stage) -> Result<()> {
        let tree = &self.tree;
        let headers =
            ["types.h", "stat.h", "fcntl.h", "user.h"].into_iter().filter_map(|it| tree.header(it));
        let mut user =
            format!("#define TURNSTILE_XV6_RISCV {}\n", u8::from(tree.dialect == Dialect::Riscv));
        user.extend(headers.map(|file| format!("#include \"../../{}\"\n", copy_name(file))));
        stage.write(&format!("{SDK_FOLDER}turnstile/user.h"), user)?;

        let files = self.programs.iter().flat_map(|it| &it.1).copied().chain(tree.header("user.h"));
        let outlines: Vec<_> = files.map(|file| &tree.file(file).outline).collect();
        let is_free = |name: &&str| {
            !outlines.iter().any(|it| it.declared.contains(*name) || it.macros.contains(*name))
        };
        let mut names: String = OFFERED
            .into_iter()
            .filter(is_free)
            .map(|it| format!("#define {it} turnstile_{it}\n"))
            .collect();
        if is_free(&"check") {
            names += "#define check(...) ((__VA_ARGS__) ? (void)0 : turnstile_check(__FILE__, __LINE__, #__VA_ARGS__))\n";
        }
        stage.write(&format!("{SDK_FOLDER}turnstile/names.h"), names)
    }

    /// init does not run, which matters if it was made to set something up.
    fn warnings(&self) -> String {
        let init = self.tree.programs.get("init").filter(|_| self.programs[0].0 != "init");
        let Some(file) = init.map(|&file| self.tree.file(file)) else { return String::new() };
        let warning = |call: &str| {
            let line = format!(
                "{}:{}: warning: init does not run here, so its call of `{call}` is not made; make \
                 it in the program",
                file.name, file.outline.first_use[call]
            );
            text::printable_line(&line).into_owned() + "\n"
        };
        let calls = self.tree.calls_of("init").into_iter();
        calls.map(warning).collect()
    }
}

impl Tree {
    /// The program that the user means by `name`, `_name` or `user/name.c`.
    fn program(&self, written: &str) -> Result<(&str, usize)> {
        let name = written.rsplit('/').next().unwrap_or(written);
        let found = [name, name.trim_start_matches('_').trim_end_matches(".c")]
            .into_iter()
            .find_map(|it| self.programs.get_key_value(it));
        found.map(|(name, &file)| (name.as_str(), file)).ok_or_else(|| {
            let all = self.programs().collect::<Vec<_>>().join(", ");
            let why = format!("the tree has no program `{written}`. Name a C file of your own, or one of these: {all}");
            Error::Input(text::printable_line(&why).into_owned())
        })
    }

    /// The programs that these files could `exec`: those named in their strings or arguments.
    fn programs_named_by(
        &self,
        files: &[usize],
        arguments: &[String],
    ) -> impl Iterator<Item = (String, Vec<usize>)> + use<'_> {
        let execs =
            files.iter().any(|&file| self.file(file).outline.first_use.contains_key("exec"));
        let is_shell = files.first() == self.programs.get("sh");
        let seen = files.iter().flat_map(|&file| self.sources.seen_by(file)).filter(|_| execs);
        let lines =
            seen.flat_map(|file| file.plain.lines()).filter(|line| !line.contains("include"));
        let literals =
            lines.flat_map(|line| lex::tokens(0, line)).filter(|it| it.text.starts_with('"'));
        let texts = literals
            .map(|it| it.text)
            .chain(arguments.iter().map(String::as_str).filter(|_| execs));
        let names: Vec<_> =
            texts.map(|text| text.trim_matches(['"', '/', '.']).to_owned()).collect();
        let is_named = move |name: &String| names.contains(name) || is_shell && name != "usertests";
        self.programs
            .iter()
            .filter(move |it| is_named(it.0))
            .map(|(name, &file)| (name.clone(), vec![file]))
    }
}
