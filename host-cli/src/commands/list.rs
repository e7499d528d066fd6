//! `host-cli list`

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use protocol::workloads::{self, Param, Values, Workload};
use serde_json::{Value, json};

use super::output;
use crate::check::SCHEMA;
use crate::compile::contract::{COMMON, KINDS, Key, Kind, Takes};
use crate::compile::tree::{self, Dialect, Tree};
use crate::error::Result;
use crate::text;

/// List the built-in workloads and the contracts, or what an xv6 tree adds
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  host-cli list\n  host-cli list --xv6 lab4")]
pub(super) struct Args {
    /// List this tree's own syscalls and its programs, with commands to try
    #[arg(long, value_name = "DIR")]
    xv6: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    if let Some(path) = &args.xv6 {
        let located = tree::locate(path)?;
        let tree = Tree::read(&located.root)?;
        if args.json {
            output::json(&json!({
                "schema": SCHEMA,
                "dialect": tree.dialect,
                "syscalls": Vec::from_iter(tree.added_syscalls()),
                "programs": Vec::from_iter(tree.programs()),
            }))?;
        } else {
            output::text(text::printable(&tree_text(&tree, path)))?;
        }
    } else if args.json {
        let workloads: Vec<_> = workloads::ALL.iter().map(workload_json).collect();
        let contracts: Vec<_> = KINDS.iter().map(contract_json).collect();
        output::json(&json!({ "schema": SCHEMA, "workloads": workloads, "contracts": contracts }))?;
    } else {
        let entries =
            workloads::ALL.iter().map(workload_text).chain(KINDS.iter().map(contract_text));
        let common = format!("Every contract also takes\n{}", keys_text(COMMON));
        output::text(entries.chain([common]).collect::<Vec<_>>().join("\n"))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn tree_text(tree: &Tree, path: &Path) -> String {
    let dialect = if tree.dialect == Dialect::X86 { "x86" } else { "RISC-V" };
    let mut text = format!("An xv6 tree for {dialect}.\n\n");
    let calls: Vec<_> =
        tree.added_syscalls().map(|it| [it.name.clone(), it.location.clone()]).collect();
    text += &match calls.is_empty() {
        true => "It adds no syscall.\n".into(),
        false => output::table(["SYSCALL ADDED", "WHERE"], calls),
    };
    let (tests, others): (Vec<_>, Vec<_>) =
        tree.programs().partition(|it| !tree.calls_of(it).is_empty());
    if !tests.is_empty() {
        let rows = tests.iter().map(|name| [name.to_string(), tree.calls_of(name).join(" ")]);
        text += &format!("\n{}", output::table(["PROGRAM", "CALLS"], rows));
    }
    if !others.is_empty() {
        let title = if tests.is_empty() { "Programs" } else { "Other programs" };
        let _ = writeln!(text, "\n{title}: {}", others.join(" "));
    }

    let option = format!("--xv6 {}", text::shell_word(path.as_os_str().as_encoded_bytes()));
    let lock = tree.likely_lock();
    let uses_lock =
        |it: &&&str| lock.as_ref().is_some_and(|lock| tree.calls_of(it).contains(&lock.name));
    let stock = others.iter().find(|it| matches!(**it, "forktest" | "hello"));
    text += "\nTry:\n";
    if let Some(program) =
        tests.iter().find(uses_lock).or(tests.first()).or(stock).or(others.first())
    {
        let program = text::shell_word(program.as_bytes());
        let _ = writeln!(
            text,
            "  host-cli run {program} {option}\n  host-cli explore {program} {option}"
        );
    }
    let (kind, keys) = match &lock {
        Some(lock) => (lock.contract, lock.keys.clone()),
        None => ("mutex", vec!["acquire=YOUR_ACQUIRE()".into(), "release=YOUR_RELEASE()".into()]),
    };
    let keys: String = keys
        .iter()
        .filter_map(|it| it.split_once('='))
        .map(|(key, code)| format!(" -p {key}='{code}'"))
        .collect();
    let _ = writeln!(text, "  host-cli explore {option} --contract {kind}{keys}");
    text + "The last is a guess from the names. Check its arguments; `host-cli list` has the other contracts.\n"
}

fn workload_text(workload: &Workload) -> String {
    let mut text = format!("{}\n  {}\n", workload.name, workload.teaches);
    for param in workload.params {
        let setting = format!("{}={}", param.name, param.default());
        let _ = writeln!(text, "  -p {setting:20} {} ({})", param.help, param.values);
    }
    text
}

fn workload_json(workload: &Workload) -> Value {
    let params: Vec<_> = workload.params.iter().map(param_json).collect();
    json!({
        "name": workload.name,
        "teaches": workload.teaches,
        "source": workload.source,
        "min_cpus": workload.min_cpus,
        "params": params,
    })
}

fn param_json(Param { name, help, values, .. }: &Param) -> Value {
    match values {
        Values::Number { default, min, max } => {
            json!({ "name": name, "help": help, "default": default, "min": min, "max": max })
        }
        Values::Choice(choices) => {
            json!({ "name": name, "help": help, "default": choices[0], "choices": choices })
        }
    }
}

fn contract_text(Kind { name, holds, own_keys, .. }: &Kind) -> String {
    format!("--contract {name}\n  {holds}\n{}", keys_text(own_keys))
}

fn keys_text(keys: &[Key]) -> String {
    let line = |Key { name, help, takes }: &Key| {
        let (value, range) = match takes {
            Takes::Step { .. } => ("CODE".into(), "required".into()),
            Takes::Code { example } => ("CODE".into(), format!("such as {example}")),
            Takes::Word(words) => (words[0].into(), words.join(", ")),
            Takes::Number { default, min, max } => (default.to_string(), format!("{min} to {max}")),
        };
        format!("  -p {:20} {help} ({range})\n", format!("{name}={value}"))
    };
    keys.iter().map(line).collect()
}

fn contract_json(kind: &Kind) -> Value {
    let key_json = |Key { name, help, takes }: &Key| match takes {
        Takes::Step { example } | Takes::Code { example } => {
            let required = matches!(takes, Takes::Step { .. });
            json!({ "name": name, "help": help, "required": required, "example": example })
        }
        Takes::Word(words) => {
            json!({ "name": name, "help": help, "default": words[0], "choices": words })
        }
        Takes::Number { default, min, max } => {
            json!({ "name": name, "help": help, "default": default, "min": min, "max": max })
        }
    };
    json!({ "name": kind.name, "holds": kind.holds, "params": Vec::from_iter(kind.keys().map(key_json)) })
}
