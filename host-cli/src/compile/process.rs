//! Running the compiler under limits.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};

use super::sandbox::{self, Sandbox};

/// What a command, and each process that it starts, may use.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Processor time, which unlike `wall` does not depend on the machine's load.
    pub cpu_seconds: u64,
    pub wall: Duration,
    pub memory_bytes: u64,
    pub file_bytes: u64,
    pub message_bytes: usize,
}

pub(super) const LIMITS: Limits = Limits {
    cpu_seconds: 10,
    wall: Duration::from_secs(120),
    memory_bytes: 1 << 30,
    file_bytes: 64 << 20,
    message_bytes: 4 << 20,
};

/// How a command ended.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum End {
    Exited(ExitStatus),
    /// It was killed at the wall-clock limit.
    Hung,
    /// It was killed for writing too many messages.
    Flooded,
}

/// A command that has ended.
pub(super) struct Ran {
    pub end: End,
    /// Its standard output and error.
    pub messages: String,
}

impl Ran {
    pub fn succeeded(&self) -> bool {
        matches!(self.end, End::Exited(status) if status.success())
    }
}

/// Runs a command. None of its processes is left when this returns.
pub(super) fn run(command: &Command, limits: Limits, sandbox: Option<&Sandbox>) -> io::Result<Ran> {
    let mut command = copy(command);
    let (mut reader, writer) = io::pipe()?;
    command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).process_group(0);
    restrict(&mut command, limits);
    let mut child = match sandbox {
        Some(sandbox) => sandbox.spawn(&mut command)?,
        None => command.spawn()?,
    };
    // Closes this process's copies of the pipe, so that its end shows when the children are gone.
    drop(command);
    let mut messages = Vec::new();
    let stopped = collect(&mut reader, &mut messages, limits);
    if !matches!(stopped, Ok(None)) {
        kill_process_group(Pid::from_child(&child), Signal::KILL)?;
    }
    let status = child.wait()?;
    let messages = String::from_utf8_lossy(&messages);
    let messages = if sandbox.is_some() { sandbox::discreet(&messages) } else { messages.into() };
    Ok(Ran { end: stopped?.unwrap_or(End::Exited(status)), messages })
}

fn copy(command: &Command) -> Command {
    let mut copy = Command::new(command.get_program());
    copy.args(command.get_args()).current_dir(command.get_current_dir().unwrap_or(".".as_ref()));
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => copy.env(name, value),
            None => copy.env_remove(name),
        };
    }
    copy
}

#[expect(unsafe_code, reason = "limits must be in place before the compiler starts its children")]
fn restrict(command: &mut Command, limits: Limits) {
    let lower = |resource, soft: u64, hard: u64| {
        let most = getrlimit(resource).maximum.unwrap_or(u64::MAX);
        setrlimit(resource, Rlimit { current: Some(soft.min(most)), maximum: Some(hard.min(most)) })
    };
    let restrict = move || {
        // The soft limit's signal tells the compiler's driver why. The hard one kills regardless.
        lower(Resource::Cpu, limits.cpu_seconds, limits.cpu_seconds + 2)?;
        lower(Resource::As, limits.memory_bytes, limits.memory_bytes)?;
        lower(Resource::Fsize, limits.file_bytes, limits.file_bytes)?;
        Ok(lower(Resource::Core, 0, 0)?)
    };
    // SAFETY: between fork and exec the closure makes only syscalls: it neither allocates nor locks.
    unsafe { command.pre_exec(restrict) };
}

/// Reads until every writer has gone, or says which limit came first.
fn collect(
    reader: &mut io::PipeReader,
    messages: &mut Vec<u8>,
    limits: Limits,
) -> io::Result<Option<End>> {
    let deadline = Instant::now() + limits.wall;
    let mut buffer = [0; 8192];
    while messages.len() <= limits.message_bytes {
        let left = deadline.saturating_duration_since(Instant::now());
        let left = Timespec::try_from(left).map_err(io::Error::other)?;
        match poll(&mut [PollFd::new(reader, PollFlags::IN)], Some(&left)) {
            Ok(0) => return Ok(Some(End::Hung)),
            Ok(_) => match reader.read(&mut buffer)? {
                0 => return Ok(None),
                count => messages.extend(&buffer[..count]),
            },
            Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(Some(End::Flooded))
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    fn shell(script: &str, limits: Limits) -> Ran {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        run(&command, limits, None).unwrap()
    }

    #[test]
    fn a_command_that_hangs_is_killed() {
        let limits = Limits { wall: Duration::from_millis(50), ..LIMITS };
        assert_eq!(shell("sleep 1000", limits).end, End::Hung);
    }

    #[test]
    fn a_command_that_floods_is_killed_with_its_children() {
        let ran = shell("sleep 1000 & echo $!; yes", Limits { message_bytes: 100, ..LIMITS });
        assert_eq!(ran.end, End::Flooded);
        let state = format!("/proc/{}/stat", ran.messages.lines().next().unwrap());
        let is_alive = || std::fs::read_to_string(&state).is_ok_and(|it| !it.contains(") Z "));
        let deadline = Instant::now() + Duration::from_secs(60);
        while is_alive() {
            assert!(Instant::now() < deadline, "the child lives on");
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    #[test]
    fn a_command_that_spins_runs_out_of_time() {
        let ran = shell("while :; do :; done", Limits { cpu_seconds: 1, ..LIMITS });
        assert!(matches!(ran.end, End::Exited(it) if it.signal() == Some(Signal::XCPU.as_raw())));
    }
}
