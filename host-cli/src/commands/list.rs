//! `host-cli list`

use std::fmt::Write;
use std::process::ExitCode;

use protocol::workloads::{self, Param, Values, Workload};
use serde_json::{Value, json};

use super::output;
use crate::check::SCHEMA;
use crate::compile::contract::{COMMON, KINDS, Key, Kind, Takes};
use crate::error::Result;

/// List the built-in workloads and the contracts, with their parameters
#[derive(clap::Args)]
#[command(after_help = "Example:\n  host-cli list")]
pub(super) struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    if args.json {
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
