//! Measures Turnstile against QEMU's own cost, and against Linux in the same QEMU.
//!
//! `turnstile-bench HOST_CLI LINUX_DIR [GROUP...]` prints one table, and fails if a target is
//! missed. Every time is compared with another one from the same run.

mod batches;
mod kernels;
mod lab;
mod proofs;
mod startup;
mod table;
mod usage;

use std::error::Error;
use std::process::ExitCode;

use lab::Lab;
use table::Table;

type Result<T> = std::result::Result<T, Box<dyn Error>>;
type Group = fn(&Lab, &mut Table) -> Result<()>;

const GROUPS: [(&str, Group); 9] = [
    ("startup", startup::measure),
    ("linux", kernels::against_linux),
    ("waiters", kernels::many_waiters),
    ("report", batches::report),
    ("explore", batches::explore),
    ("contract", batches::contract),
    ("prove", proofs::measure),
    ("shuttle", proofs::against_shuttle),
    ("grade", batches::grade),
];

fn run() -> Result<bool> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let names = GROUPS.map(|(name, _)| name);
    let usage = format!("usage: turnstile-bench HOST_CLI LINUX_DIR [{}]...", names.join("|"));
    let [host_cli, linux, chosen @ ..] = &args[..] else { return Err(usage.into()) };
    if !chosen.iter().all(|name| names.contains(&name.as_str())) {
        return Err(usage.into());
    }

    let lab = Lab::new(host_cli, linux)?;
    let mut table = Table::begin();
    for (name, measure) in GROUPS {
        if chosen.is_empty() || chosen.iter().any(|chosen| chosen == name) {
            measure(&lab, &mut table)?;
        }
    }
    Ok(table.all_met())
}

fn main() -> ExitCode {
    match run() {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
