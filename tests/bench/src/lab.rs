//! The commands that are measured, in a folder of their own.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;
use std::{env, fs};

use tempfile::TempDir;

use crate::Result;
use crate::table::median;

const MALLOC_TUNING: &str =
    include_str!("../../../host-cli/engine/src/vm/malloc-tuning.txt").trim_ascii();

pub struct Lab {
    host_cli: PathBuf,
    pub linux: PathBuf,
    folder: TempDir,
}

impl Lab {
    pub fn new(host_cli: &str, linux: &str) -> Result<Lab> {
        let host_cli =
            fs::canonicalize(host_cli).map_err(|error| format!("{host_cli}: {error}"))?;
        Ok(Lab { host_cli, linux: linux.into(), folder: TempDir::new()? })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// `host-cli`, with no sight of the user's VMs and cache.
    pub fn host_cli(&self, args: &[&str]) -> Command {
        let mut command = Command::new(&self.host_cli);
        command.args(args).current_dir(self.folder()).stdin(Stdio::null());
        command.env("XDG_RUNTIME_DIR", self.folder()).env("XDG_CACHE_HOME", self.folder());
        command
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = self.host_cli(&["down", "--all"]).output();
    }
}

/// The path of a file in `tests/bench/programs`.
pub fn program(name: &str) -> String {
    format!("{}/programs/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// QEMU, as Turnstile uses it, but with nothing in the machine.
pub fn qemu(machine: &str, cpus: u32) -> Command {
    let binary = env::var_os("HOST_CLI_QEMU").unwrap_or(OsString::from("qemu-system-x86_64"));
    let mut command = Command::new(binary);
    let arguments = format!(
        "-M {machine} -accel tcg,thread=multi -smp {cpus} -m 330 \
         -nodefaults -no-user-config -display none -no-reboot"
    );
    command.args(arguments.split(' ')).stdin(Stdio::null());
    command
}

/// Runs a command that must succeed, and returns its standard output.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
    if !output.status.success() {
        let stderr = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?}: {}\n{stderr}", output.status).into());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The seconds from starting a command to its exit.
pub fn seconds(command: &mut Command) -> Result<f64> {
    let began = Instant::now();
    output(command)?;
    Ok(began.elapsed().as_secs_f64())
}

/// The floor, once: QEMU started paused, in the environment that `host-cli` gives it, and told to quit.
pub fn floor_sample() -> Result<f64> {
    let (commands, mut monitor) = std::io::pipe()?;
    monitor.write_all(b"quit\n")?;
    let mut qemu = qemu("microvm", 4);
    let tuning = env::var_os("GLIBC_TUNABLES").unwrap_or(MALLOC_TUNING.into());
    seconds(qemu.args(["-S", "-monitor", "stdio"]).env("GLIBC_TUNABLES", tuning).stdin(commands))
}

pub fn floor() -> Result<f64> {
    Ok(median((0..21).map(|_| floor_sample()).collect::<Result<Vec<_>>>()?))
}
