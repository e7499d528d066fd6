//! One executable from a tree's kernel, the machine and some programs.

use std::collections::BTreeSet;
use std::fmt::Write;

use protocol::abi::{self, flags};

use super::builder::{Builder, Object};
use super::calls::Call;
use super::object::{self, Symbol};
use super::sdk::{self, is_runtime};
use crate::compile::lex;
use crate::compile::sources::copy_name;
use crate::error::{Error, Result};
use crate::symbols::stock_functions;

/// The stock functions that a student's code calls to get something done.
const LIBRARY: &str = "acquire release initlock holding pushcli popcli push_off pop_off sleep \
    sleep_prepare wakeup wakeup1 sched yield acquiresleep releasesleep holdingsleep initsleeplock";
/// Those whose every access counts as their caller's.
const HELPERS: &str = "xchg stosb stosl memset memmove memcpy memcmp strcpy strncpy safestrcpy \
    strcmp strncmp strlen strchr";
const MISSING: &str = "turnstile_missing_";

/// A program that has been compiled.
pub(super) struct Compiled<'a> {
    pub name: &'a str,
    pub objects: Vec<Object>,
}

/// What is being put together.
pub(super) struct Linker<'a> {
    builder: &'a Builder<'a>,
    inputs: Vec<String>,
    /// The C text that gives each missing function a body, and the script's lines for variables.
    functions: String,
    variables: String,
    missing: BTreeSet<String>,
    calls: BTreeSet<&'a str>,
    /// The kernel's stock functions, as the script names them.
    stock: String,
    programs: Vec<&'a str>,
    /// Only the kernel can lack a variable. Programs have been vetted.
    is_for_kernel: bool,
}

/// The definition of a function that ends the run.
pub(super) fn unsupported_function(symbol: &str, what: &str) -> String {
    let what = lex::quote(what);
    format!(
        "void {symbol}(void) {{ turnstile_xv6_unsupported({what}, __builtin_return_address(0)); }}\n"
    )
}

fn defined(objects: &[Object]) -> Result<BTreeSet<&str>> {
    let all = objects.iter().map(|it| object::symbols(&it.bytes)).collect::<Result<Vec<_>>>()?;
    Ok(all.into_iter().flatten().filter(|it| it.is_defined).map(|it| it.name).collect())
}

fn sections(names: impl Iterator<Item = impl AsRef<str>>) -> String {
    names.map(|name| format!(".text.{} ", name.as_ref())).collect()
}

impl<'a> Linker<'a> {
    pub fn new(builder: &'a Builder<'a>, kernel: &[Object]) -> Result<Linker<'a>> {
        let mut linker = Linker {
            builder,
            inputs: Vec::new(),
            functions: String::new(),
            variables: String::new(),
            missing: BTreeSet::new(),
            calls: BTreeSet::new(),
            stock: String::new(),
            programs: Vec::new(),
            is_for_kernel: true,
        };
        let own = defined(kernel)?;
        if let Some(name) =
            ["main", "acquire", "release", "allocproc"].into_iter().find(|it| !own.contains(it))
        {
            return Err(Error::Input(format!(
                "error: the tree's kernel has no function `{name}`. Is its file in OBJS in the Makefile?"
            )));
        }
        for Object { file, bytes } in kernel {
            let renamed = object::renamed(bytes, |symbol| {
                if own.contains(symbol.name) || is_runtime(symbol.name) {
                    return None;
                }
                builder.machine.stand_in(symbol.name).or_else(|| Some(linker.supply(symbol.name)))
            })?;
            let name = format!("k-{file}.o");
            let is_outer =
                |it: &&str| !LIBRARY.split(' ').chain(HELPERS.split(' ')).any(|name| name == *it);
            let files = [&builder.tree.file(*file).name, "x86.h", "riscv.h"];
            let stock = files.into_iter().flat_map(stock_functions).filter(is_outer);
            let _ = writeln!(linker.stock, "{name}({})", sections(stock));
            linker.add(name, renamed)?;
        }
        Ok(Linker { is_for_kernel: false, ..linker })
    }

    fn add(&mut self, name: String, object: Vec<u8>) -> Result<()> {
        self.builder.stage.write(&name, object)?;
        self.inputs.push(name);
        Ok(())
    }

    /// Gives a symbol that the tree does not define in C something to stand for, and its name.
    fn supply(&mut self, name: &str) -> String {
        let symbol = format!("{MISSING}{name}");
        let files = &self.builder.tree.sources.files;
        let is_function = !self.is_for_kernel
            || files.iter().any(|file| {
                file.outline.declared.contains(name) || file.plain.contains(&format!("{name}("))
            });
        if !self.missing.insert(name.to_owned()) {
        } else if is_function {
            let what = format!("`{name}`, which no C file of the tree defines");
            self.functions += &unsupported_function(&symbol, &what);
        } else {
            let _ = writeln!(self.variables, "\"{symbol}\" = {};", protocol::tree::MISSING.start);
        }
        symbol
    }

    /// The syscall that a program means by a name that it does not define.
    fn call(&self, name: &str) -> Option<&'a Call> {
        let calls = &self.builder.tree.calls;
        let named = |name: &str| calls.iter().find(|call| call.name == name);
        named(name).or_else(|| named(name.strip_prefix("sys_")?))
    }

    /// Says what keeps a program from being linked, if anything does.
    pub fn vet(&self, program: &Compiled) -> Result<()> {
        let (own, library) =
            (defined(&program.objects)?, object::symbols(&self.builder.machine.library)?);
        let is_spare = |name: &str| library.iter().any(|it| it.is_defined && it.name == name);
        let mut errors = BTreeSet::new();
        if !own.contains("main") {
            errors.insert("error: the program has no `main` function".to_owned());
        }
        for Object { file, bytes } in &program.objects {
            for Symbol { name, .. } in object::symbols(bytes)? {
                let call = self.call(name);
                if own.contains(name) || is_runtime(name) || call.is_none() && is_spare(name) {
                    continue;
                }
                let seen = self.builder.tree.sources.seen_by(*file);
                let users = [self.builder.tree.file(*file)].into_iter().chain(seen);
                let mut places = users.filter_map(|it| {
                    Some(format!("{}:{}: ", it.name, it.outline.first_use.get(name)?))
                });
                let place = places.next().unwrap_or_default();
                errors.extend(self.fault(name, call).map(|fault| format!("{place}error: {fault}")));
            }
        }
        match Vec::from_iter(errors).join("\n") {
            errors if errors.is_empty() => Ok(()),
            errors => Err(Error::Input(self.builder.messages().render(&errors).trim_end().into())),
        }
    }

    fn fault(&self, name: &str, call: Option<&Call>) -> Option<String> {
        let tree = self.builder.tree;
        let stub = match tree.dialect {
            super::Dialect::X86 => format!("`SYSCALL({name})` to usys.S"),
            super::Dialect::Riscv => format!("`entry(\"{name}\");` to usys.pl"),
        };
        let Some(call) = call else {
            let added: Vec<_> = tree.added_syscalls().map(|call| call.name.as_str()).collect();
            let added = if added.is_empty() { "none".into() } else { added.join(", ") };
            return Some(format!(
                "the tree has no syscall or function `{name}`. Add it, or call one of those that it adds: {added}"
            ));
        };
        let is_undefined = |handler: &&String| self.missing.contains(*handler);
        let (fault, fix) = match call.handler.as_ref().filter(is_undefined) {
            _ if call.stub.is_none() => ("has no stub", format!("Add {stub}")),
            _ if !call.has_number => ("has no number", format!("Define SYS_{name} in syscall.h")),
            _ if !call.is_served => (
                "is not in the kernel's table",
                format!("Add `[SYS_{name}] sys_{name},` to `syscalls` in syscall.c"),
            ),
            Some(handler) => {
                ("is not carried out", format!("Define `{handler}` in one of the kernel's files"))
            }
            None => return None,
        };
        Some(format!("the syscall `{name}` {fault}. {fix}."))
    }

    /// Adds a program that has been vetted, with its own copy of the spare library.
    pub fn add_program(&mut self, program: &Compiled<'a>) -> Result<()> {
        let (number, library) = (self.programs.len(), &self.builder.machine.library);
        let own = defined(&program.objects)?;
        let spare: BTreeSet<_> = object::symbols(library)?
            .into_iter()
            .filter(|it| it.is_defined)
            .map(|it| it.name)
            .collect();
        let objects = program.objects.iter().map(|it| (it.file.to_string(), &it.bytes));
        for (part, bytes) in objects.chain([("library".into(), library)]) {
            let renamed = object::renamed(bytes, |&Symbol { name, is_defined, .. }| {
                let call = self
                    .call(name)
                    .filter(|it| it.has_number && !is_defined && !own.contains(name));
                match call {
                    Some(call) => {
                        self.calls.insert(&call.name);
                        Some(call.symbol())
                    }
                    None if own.contains(name) || spare.contains(name) => {
                        Some(format!("u{number}.{name}"))
                    }
                    None if is_runtime(name) => None,
                    None => Some(self.supply(name)),
                }
            })?;
            self.add(format!("u{number}-{part}.o"), renamed)?;
        }
        self.programs.push(program.name);
        Ok(())
    }

    /// Links all that was added with the machine.
    pub fn finish(mut self, hooks: &str) -> Result<Vec<u8>> {
        let Builder { toolchain, stage, machine, .. } = *self.builder;
        stage.write("generated.c", self.generated())?;
        self.add("generated.o".into(), sdk::compile_own(toolchain, stage, "generated.c", &[])?)?;
        self.add("machine.o".into(), machine.object.clone())?;
        stage.write("tree.ld", self.script(hooks))?;
        self.inputs.push(hooks.into());
        let ran = toolchain.link_with(stage, "tree.ld", &self.inputs, "program")?;
        if !ran.succeeded() {
            let messages = self.builder.messages();
            let twice = ["multiple definition of `", "duplicate symbol: "];
            let names = ran
                .messages
                .lines()
                .filter_map(|line| twice.iter().find_map(|it| line.split_once(it)));
            let names = names.filter_map(|(_, rest)| rest.split('\'').next()?.rsplit('.').next());
            let said = BTreeSet::from_iter(names.map(|name| messages.repeated(name) + "\n"));
            let said =
                if said.is_empty() { ran.messages.clone() } else { said.into_iter().collect() };
            return Err(toolchain.blame(stage, &ran, messages.render(&said).trim_end().into()));
        }
        let mut executable = stage.read("program")?;
        engine::program::mark(&mut executable, flags::WATCHED | flags::TREE);
        Ok(executable)
    }

    /// The syscalls' stubs, the table of programs, and the functions that are missing.
    fn generated(&self) -> String {
        let tree = self.builder.tree;
        let mut text = String::from("#include <turnstile/machine.h>\n");
        text.extend(tree.header("syscall.h").map(|it| format!("#include \"{}\"\n", copy_name(it))));
        text += "const struct turnstile_syscall turnstile_xv6_exit = {\"exit\", SYS_exit, TURNSTILE_EXITS};\n";
        let used = tree.calls.iter().filter(|call| self.calls.contains(call.name.as_str()));
        text.extend(used.map(|call| call.definition(tree.dialect)));
        text += &self.functions;
        let mut rows = String::new();
        for (number, name) in self.programs.iter().enumerate() {
            let [data, data_end, bss, bss_end, copy] =
                ["data", "data_end", "bss", "bss_end", "copy"]
                    .map(|it| format!("turnstile_{it}_{number}"));
            let _ = writeln!(
                text,
                "int main_{number}(int, char **) __asm__(\"u{number}.main\");\n\
                 extern char {data}[], {data_end}[], {bss}[], {bss_end}[], {copy}[];"
            );
            let copy = if self.calls.contains("exec") { &copy } else { "0" };
            let _ = writeln!(
                rows,
                "{{{}, main_{number}, {data}, {data_end}, {bss}, {bss_end}, {copy}}},",
                lex::quote(name)
            );
        }
        let others =
            tree.programs().filter(|it| !self.programs.contains(it) && self.calls.contains("exec"));
        rows.extend(others.map(|name| format!("{{{}}},\n", lex::quote(name))));
        text + &format!(
            "const struct turnstile_program turnstile_xv6_programs[] = {{\n{rows}{{0}}}};\n"
        )
    }

    fn script(&self, hooks: &str) -> String {
        let each =
            |line: &dyn Fn(usize) -> String| (0..self.programs.len()).map(line).collect::<String>();
        let part = |kind: &'static str, sections: &'static str| {
            each(&move |n| {
                format!(
                    "turnstile_{kind}_{n} = .; u{n}-*.o({sections}) turnstile_{kind}_end_{n} = .;\n"
                )
            })
        };
        let values = [
            ("VARIABLES", self.variables.clone()),
            ("PROGRAM", abi::PROGRAM.start.to_string()),
            ("SHARED", abi::SHARED.start.to_string()),
            ("STOCK", self.stock.clone()),
            ("HOOKS", hooks.into()),
            ("LIBRARY", sections(LIBRARY.split(' '))),
            ("HELPERS", sections(HELPERS.split(' '))),
            ("DATA", part("data", ".data .data.*")),
            ("BSS", part("bss", ".bss COMMON")),
            (
                "COPIES",
                each(&|n| {
                    format!(
                        "turnstile_copy_{n} = .; . += turnstile_data_end_{n} - turnstile_data_{n};\n"
                    )
                }),
            ),
        ];
        values.iter().fold(sdk::SCRIPT.into(), |script, (name, value)| {
            script.replace(&format!("@{name}@"), value)
        })
    }
}
