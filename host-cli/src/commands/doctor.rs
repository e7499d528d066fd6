//! `host-cli doctor`

use std::io::Write;
use std::process::ExitCode;

use serde::Serialize;
use serde_json::json;

use super::output;
use crate::check::{SCHEMA, Verdict};
use crate::client::patience;
use crate::compile::{Build, Language, compile, find_compiler, find_library, is_sandboxed};
use crate::error::{Context, Error, Result};
use crate::packages::Package;
use crate::run::{Job, Runner};
use crate::vm::registry::Registry;
use crate::vm::{BootOptions, emulator_threads, qemu};

/// Say what is missing on this machine, and the command that installs it
///
/// It tries everything for real: it boots the kernel, compiles a program and runs it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  host-cli doctor")]
pub(super) struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Item {
    name: &'static str,
    ok: bool,
    detail: String,
    fix: Option<String>,
}

impl Item {
    fn new(name: &'static str, found: Result<String>, package: Option<Package>) -> Item {
        let ok = found.is_ok();
        let fix = package.filter(|_| !ok).map(Package::install_command);
        Item { name, ok, detail: found.unwrap_or_else(|error| error.to_string()), fix }
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let items = examine();
    let ok = items.iter().all(|item| item.ok);
    if args.json {
        output::json(&json!({ "schema": SCHEMA, "ok": ok, "checks": items }))?;
    } else {
        output::text(items.iter().map(item_text).collect::<String>())?;
    }
    if ok { Ok(ExitCode::SUCCESS) } else { Err(Error::Environment("something is missing".into())) }
}

fn examine() -> Vec<Item> {
    let mut items = vec![Item::new("qemu", qemu_version(), Some(Package::Qemu))];
    let job = sample_program();
    let compiler = job.clone().and_then(|_| find_compiler());
    if items[0].ok {
        items.push(Item::new("kernel", try_kernel(job.ok()), None));
    }
    let sandbox = compiler.is_ok().then(|| Item::new("sandbox", confinement(), None));
    let libraries = compiler.is_ok().then(|| {
        [library("posix", Language::C, Package::Libc), library("c++", Language::Cxx, Package::Cxx)]
    });
    items.push(Item::new("compiler", compiler, Some(Package::Compiler)));
    items.extend(libraries.into_iter().flatten());
    items.extend(sandbox);
    let state = Registry::open().map(|_| Registry::location().display().to_string());
    items.push(Item::new("state", state, None));
    items
}

/// Only some programs need a library, so its lack is no failure.
fn library(name: &'static str, language: Language, package: Package) -> Item {
    Item { ok: true, ..Item::new(name, find_library(language), Some(package)) }
}

fn item_text(Item { name, ok, detail, fix }: &Item) -> String {
    let indent = "\n                   ";
    let mark = match (ok, fix) {
        (true, None) => "ok",
        (true, Some(_)) => "optional",
        (false, _) => "FAILED",
    };
    let fix = fix.as_ref().filter(|fix| !detail.contains(*fix));
    let fix = fix.map(|fix| format!("{indent}Install it with `{fix}`.")).unwrap_or_default();
    format!("{mark:8} {name:9} {}{fix}\n", detail.trim_end().replace('\n', indent))
}

fn qemu_version() -> Result<String> {
    let version = qemu::version(patience()?)?;
    Ok(if emulator_threads() == "single" {
        version + ", with all CPUs on one thread"
    } else {
        version
    })
}

fn confinement() -> Result<String> {
    Ok(match is_sandboxed()? {
        true => "Landlock confines the compiler, assembler and linker of a submission",
        false => "only checks of its text confine a submission: Landlock is off or missing, or the compiler fails under it",
    }
    .into())
}

fn sample_program() -> Result<Job> {
    let write = || {
        let mut source = tempfile::Builder::new().suffix(".c").tempfile()?;
        source.write_all(b"#include \"user/user.h\"\nint main(void) { exit(0); }\n")?;
        std::io::Result::Ok(source)
    };
    let source = write().or_environment("cannot write a temporary file")?;
    Job::program("doctor", compile(&Build::new([source.path()]))?, &[])
}

/// Boots the kernel, and runs the sample program if there is one.
fn try_kernel(job: Option<Job>) -> Result<String> {
    let mut runner = Runner::boot(&BootOptions::default())?;
    let booted = format!("it boots with {} CPUs", runner.client().cpus());
    let Some(job) = job else { return Ok(booted) };
    let mut trace = runner.run(&job)?;
    let report = runner.judge(&job, &mut trace, &Default::default());
    match report.verdict {
        Verdict::Pass => Ok(format!("{booted} and runs a C program")),
        _ => Err(Error::Environment(format!("{booted}, but an empty C program fails\n{report}"))),
    }
}
