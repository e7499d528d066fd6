//! `host-cli locks`

use std::process::ExitCode;

use protocol::snapshot::{Labels, LockSnapshot, Waiter};
use serde_json::{Value, json};

use super::options::ConnectArgs;
use super::output;
use crate::check::SCHEMA;
use crate::error::Result;

/// Show a long-lived VM's locks: holders, and waiters in the order they would be served
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  host-cli up; host-cli run prioritylock --clock real &\n  host-cli locks"
)]
pub(super) struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connect: ConnectArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut client = args.connect.client()?;
    let locks = client.locks()?;
    let labels = client.labels(&locks, &[])?;
    if args.json {
        let locks: Vec<_> = locks.iter().map(|lock| lock_json(lock, &labels)).collect();
        output::json(&json!({ "schema": SCHEMA, "locks": locks }))?;
    } else if locks.is_empty() {
        output::note("no locks: the VM has run nothing yet, or its latest run made none");
    } else {
        let header = ["LOCK", "KIND", "HOLDERS", "WAITER", "PRIORITY", "WAITED TICKS"];
        output::text(output::table(header, locks.iter().flat_map(|lock| rows(lock, &labels))))?;
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn variable<'a>(lock: &LockSnapshot, labels: &'a Labels) -> Option<&'a str> {
    labels.locks.iter().find(|(id, _)| *id == lock.id).map(|(_, variable)| variable.as_str())
}

/// Whether the program gave it a name. The kernel makes one up for any other.
fn is_named(lock: &LockSnapshot) -> bool {
    !lock.name.is_empty() && lock.name != format!("{} {}", lock.kind.name(), lock.id)
}

/// The program's own name for a lock, or else its variable.
fn name(lock: &LockSnapshot, labels: &Labels) -> String {
    match variable(lock, labels) {
        Some(variable) if !is_named(lock) => variable.to_owned(),
        _ if lock.name.is_empty() => format!("#{}", lock.id),
        _ => lock.name.clone(),
    }
}

/// Both, where a lock has two: `semaphore (sems[2].lock)`.
pub(super) fn title(lock: &LockSnapshot, labels: &Labels) -> String {
    match (name(lock, labels), variable(lock, labels)) {
        (name, Some(variable)) if name != variable => format!("{name} ({variable})"),
        (name, _) => name,
    }
}

pub(super) fn lock_json(lock: &LockSnapshot, labels: &Labels) -> Value {
    let mut json = json!({
        "id": lock.id,
        "name": name(lock, labels),
        "kind": lock.kind.name(),
        "holders": lock.holders,
        "waiters": lock.waiters,
        "permits": lock.permits,
    });
    if let Some(variable) = variable(lock, labels) {
        json["variable"] = variable.into();
    }
    json
}

/// A row for each waiter, of which the first also names the lock.
fn rows(lock: &LockSnapshot, labels: &Labels) -> Vec<[String; 6]> {
    let permits = lock.permits.map(|free| format!(" ({free} free)")).unwrap_or_default();
    let kind = format!("{}{permits}", lock.kind.name());
    let mut about = [title(lock, labels), kind, output::cell(&lock.holders)];
    let row = |place: usize| {
        let [name, kind, holders] = std::mem::take(&mut about);
        let waiter: Option<&Waiter> = lock.waiters.get(place);
        let pid = output::cell(waiter.map(|waiter| waiter.pid));
        let priority = output::cell(waiter.map(|waiter| waiter.priority));
        [name, kind, holders, pid, priority, output::cell(waiter.map(|waiter| waiter.waited_ticks))]
    };
    (0..lock.waiters.len().max(1)).map(row).collect()
}
