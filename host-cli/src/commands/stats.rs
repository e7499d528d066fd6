//! `host-cli stats`

use std::process::ExitCode;

use protocol::snapshot::NamedCounters;
use serde_json::json;

use super::options::ConnectArgs;
use super::output;
use crate::check::{SCHEMA, Syscalls};
use crate::error::Result;
use crate::text;

/// Show a long-lived VM's syscall counts per CPU, for the run in progress or else the last
#[derive(clap::Args)]
#[command(after_help = "Example:\n  host-cli up && host-cli run syscallcount && host-cli stats")]
pub(super) struct Args {
    /// Set the counters to zero once they have been read
    #[arg(long)]
    reset: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connect: ConnectArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let counters = args.connect.client()?.named_counters(args.reset)?;
    if args.json {
        let Syscalls { per_cpu, total, by_name, .. } = Syscalls::from(&counters);
        let stats =
            json!({ "schema": SCHEMA, "per_cpu": per_cpu, "total": total, "by_name": by_name });
        output::json(&stats)?;
    } else {
        output::text(table(&counters))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn table(counters: &NamedCounters) -> String {
    let sums = Syscalls::from(counters);
    let rows = counters.per_cpu.iter().zip(&sums.per_cpu).enumerate();
    let rows = rows.map(|(cpu, (calls, sum))| {
        let calls = calls.iter().map(|(name, count)| (text::intern(name), *count));
        [cpu.to_string(), sum.to_string(), by_name(calls)]
    });
    let all = by_name(sums.by_name.clone().into_iter());
    let total = ["total".to_owned(), counters.total.to_string(), all];
    output::table(["CPU", "SYSCALLS", "BY NAME"], rows.chain([total]))
}

/// Lists counts, the largest first.
fn by_name(calls: impl Iterator<Item = (&'static str, u64)>) -> String {
    let mut calls: Vec<_> = calls.collect();
    calls.sort_by_key(|&(name, count)| (std::cmp::Reverse(count), name));
    output::cell(calls.iter().map(|(name, count)| format!("{name}={count}")))
}
