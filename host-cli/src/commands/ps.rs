//! `host-cli ps`

use std::process::ExitCode;

use protocol::event::Wait;
use protocol::snapshot::{Labels, LockSnapshot, ProcessSnapshot, ProcessState};
use protocol::{CpuId, Pid, Priority};
use serde::Serialize;
use serde_json::json;

use super::options::ConnectArgs;
use super::{locks, output};
use crate::check::SCHEMA;
use crate::error::Result;

/// Show a long-lived VM's process table
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  host-cli up; host-cli run philosophers --clock real &\n  host-cli ps"
)]
pub(super) struct Args {
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connect: ConnectArgs,
}

#[derive(Serialize)]
pub(super) struct Process {
    pid: Pid,
    /// What a thread was started to run.
    #[serde(skip_serializing_if = "Option::is_none")]
    function: Option<String>,
    parent: Pid,
    state: &'static str,
    cpu: Option<CpuId>,
    priority: Priority,
    base_priority: Priority,
    waits_for: Option<String>,
    exit_status: Option<i32>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut client = args.connect.client()?;
    // A lock lasts for its whole run, so every one that a process waits for is in the later list.
    let (processes, locks) = (client.processes()?, client.locks()?);
    let labels = client.labels(&locks, &processes)?;
    let processes: Vec<_> = processes.iter().map(|it| describe(it, &locks, &labels)).collect();
    if args.json {
        output::json(&json!({ "schema": SCHEMA, "processes": processes }))?;
    } else if processes.is_empty() {
        output::note("no processes: no run is in progress, and the last one left none");
    } else {
        let header = ["PID", "PARENT", "STATE", "CPU", "PRIORITY", "WAITS FOR"];
        output::text(output::table(header, processes.iter().map(row)))?;
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn describe(
    process: &ProcessSnapshot,
    locks: &[LockSnapshot],
    labels: &Labels,
) -> Process {
    let &ProcessSnapshot { pid, parent, state, base_priority, priority } = process;
    let (state, cpu, waits_for, exit_status) = match state {
        ProcessState::Runnable => ("runnable", None, None, None),
        ProcessState::Running(cpu) => ("running", Some(cpu), None, None),
        ProcessState::Blocked(wait) => {
            ("blocked", None, Some(describe_wait(wait, locks, labels)), None)
        }
        ProcessState::Zombie(status) => ("zombie", None, None, Some(status)),
    };
    let function = labels.threads.iter().find(|it| it.0 == pid).map(|it| it.1.clone());
    Process { pid, function, parent, state, cpu, priority, base_priority, waits_for, exit_status }
}

fn describe_wait(wait: Wait, locks: &[LockSnapshot], labels: &Labels) -> String {
    match wait {
        Wait::Lock(id) => match locks.iter().find(|lock| lock.id == id) {
            Some(lock) if locks::variable(lock, labels).is_some() => {
                format!("{} {}", lock.kind.name(), locks::title(lock, labels))
            }
            Some(lock) if lock.kind.is_mutex() => format!("lock \"{}\"", lock.name),
            Some(lock) => format!("{} \"{}\"", lock.kind.name(), lock.name),
            None => format!("lock {id}"),
        },
        Wait::Child => "a child to exit".to_owned(),
        Wait::Timer(tick) => format!("tick {tick}"),
        Wait::PipeData(pipe) => format!("data in pipe {pipe}"),
        Wait::PipeRoom(pipe) => format!("room in pipe {pipe}"),
        Wait::Thread(thread) => format!("thread {thread} to end"),
        Wait::Futex(address) => format!("a wake-up on the futex at {address:#x}"),
        Wait::Signal => "a signal".to_owned(),
        Wait::Quiet => "the others to come to rest".to_owned(),
    }
}

pub(super) fn row(process: &Process) -> [String; 6] {
    let Process { pid, parent, state, cpu, priority, base_priority, .. } = process;
    let mut rank = priority.to_string();
    if priority != base_priority {
        rank += &format!(" (own {base_priority})");
    }
    let waits_for = output::cell(&process.waits_for);
    let function = process.function.as_ref().map(|function| format!(" ({function})"));
    [
        format!("{pid}{}", function.unwrap_or_default()),
        parent.to_string(),
        (*state).to_owned(),
        output::cell(cpu),
        rank,
        waits_for,
    ]
}
