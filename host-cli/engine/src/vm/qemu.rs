//! The QEMU process: its life, and the reason for its death.

use std::ffi::OsString;
use std::io::{self, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{env, thread};

use protocol::PANIC_PREFIX;
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{self, Pid, Signal};

use super::image::in_memory;
use super::log::{LAST_WORDS, Log, PAUSES};
use super::machine::{Age, Inherited, arguments};
use super::{BootOptions, forward};
use crate::error::{Context, Error, Result};
use crate::packages::Package;
use crate::text;

/// Has glibc give QEMU one heap in huge pages, which spares each boot a thousand page faults.
/// The benchmark's floor reads the same file.
const MALLOC_TUNING: &str = include_str!("malloc-tuning.txt").trim_ascii();

/// The QEMU binary: the one that `HOST_CLI_QEMU` names, else the usual one on the `PATH`.
pub(crate) fn binary() -> OsString {
    let named = env::var_os("HOST_CLI_QEMU").filter(|name| !name.is_empty());
    named.unwrap_or_else(|| "qemu-system-x86_64".into())
}

/// A running QEMU.
#[derive(Debug)]
pub(crate) struct Qemu {
    /// Reaped only once it has been killed, so until then its pid can mean no other process.
    child: Child,
    age: Age,
    log: Log,
    /// Closes when the log is whole.
    log_end: Receiver<()>,
    post_mortem: Option<Error>,
}

impl Qemu {
    pub(super) fn start(options: &BootOptions, serial: UnixStream) -> Result<Qemu> {
        if let Some(port) = options.gdb {
            forward::free_address(SocketAddrV4::new(Ipv4Addr::LOCALHOST, port))?;
        }
        let age = Age::as_known();
        // QEMU is handed descriptors and no paths: nothing to quote, to collide on or to clean up.
        let prepare = || {
            let (log, guest_log) = UnixStream::pair()?;
            let inherited = Inherited {
                image: options.kernel.stripped()?,
                rom: options.kernel.rom().as_deref().map(in_memory).transpose()?,
                serial,
                log: guest_log,
            };
            io::Result::Ok((command(options, inherited, age)?, log))
        };
        let (mut command, log_socket) = prepare().or_environment("cannot prepare for QEMU")?;

        // Linux sends the parent-death signal when the spawning *thread* ends, so QEMU gets a
        // thread of its own, which stays for as long as there is a log to read.
        let (send_child, child) = mpsc::channel();
        let (log_open, log_end) = mpsc::channel();
        let log = Log::default();
        let filling = log.clone();
        let keeper = move || {
            let _ = send_child.send(command.spawn());
            drop(command);
            filling.follow(log_socket);
            drop(log_open);
        };
        let keeper = thread::Builder::new().name("qemu".into()).spawn(keeper);
        keeper.or_environment("cannot start a thread")?;
        let child = child.recv().or_environment("cannot start QEMU")?.map_err(cannot_start)?;
        Ok(Qemu { child, age, log, log_end, post_mortem: None })
    }

    pub(super) fn age(&self) -> Age {
        self.age
    }

    /// What it has printed so far, safe for a terminal.
    pub(super) fn words(&self) -> String {
        text::printable(&self.log.text()).into_owned()
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Readies the forwarded port for many clients, if that is allowed here.
    pub(super) fn tune_port(&self, address: SocketAddrV4) {
        let _ = forward::tune(Pid::from_child(&self.child), address);
    }

    /// Says why the serial port closed: the kernel's panic, or else how QEMU ended.
    pub(crate) fn post_mortem(&mut self) -> Error {
        if let Some(known) = &self.post_mortem {
            return known.clone();
        }
        let _ = self.log_end.recv_timeout(LAST_WORDS);
        self.kill();
        let _ = self.log_end.recv_timeout(LAST_WORDS);
        let (log, words) = (self.log.text(), self.words());
        let cause = match (log.split_once(PANIC_PREFIX), self.child.wait()) {
            (Some((_, report)), _) => Error::KernelPanic(report.trim_end().to_owned()),
            (None, _) if PAUSES.iter().any(|pause| log.contains(pause)) => {
                Error::Environment(format!(
                    "QEMU cannot run the VM under KVM here; try --accel tcg\n{}",
                    words.trim_end()
                ))
            }
            (None, Ok(status)) if status.success() && log.trim().is_empty() => Error::Environment(
                "QEMU exited: the machine reset without a panic message, as after a triple fault"
                    .into(),
            ),
            (None, status) => {
                let how = status.map_or_else(|error| error.to_string(), |end| end.to_string());
                Error::Environment(format!("QEMU died ({how})\n{words}").trim_end().to_owned())
            }
        };
        self.post_mortem.insert(cause).clone()
    }

    /// Ends the whole process group, since `HOST_CLI_QEMU` may name a script that starts QEMU.
    /// After a post-mortem it does nothing, since the pid may be another process's by then.
    pub(crate) fn kill(&self) {
        if self.post_mortem.is_none() {
            let _ = process::kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        self.kill();
        let _ = self.child.wait();
    }
}

/// The first line of what QEMU says its version is, if it does so in time.
pub fn version(patience: Duration) -> Result<String> {
    let (answer, theirs) = UnixStream::pair().or_environment("cannot make a socket")?;
    answer.set_read_timeout(Some(patience)).or_environment("cannot make a socket")?;
    let mut command = Command::new(binary());
    let output = theirs.try_clone().or_environment("cannot make a socket")?;
    command
        .arg("--version")
        .stdin(Stdio::null())
        .stdout(OwnedFd::from(output))
        .stderr(OwnedFd::from(theirs));
    bind_to_this_thread(&mut command, || Ok(()));
    let mut child = command.spawn().map_err(cannot_start)?;
    drop(command);
    let mut said = Vec::new();
    let read = answer.take(4096).read_to_end(&mut said);
    let _ = process::kill_process_group(Pid::from_child(&child), Signal::KILL);
    let _ = child.wait();
    let said = text::printable(&String::from_utf8_lossy(&said)).into_owned();
    let version = said.lines().find(|line| line.contains("QEMU") && line.contains("version"));
    version.map(str::to_owned).ok_or_else(|| {
        let how = if read.is_ok() { "gave no version" } else { "did not answer --version" };
        Error::Environment(format!("{} {how}\n{said}", binary().display()))
    })
}

/// The error for a QEMU binary that cannot be executed.
fn cannot_start(error: io::Error) -> Error {
    Error::Environment(format!(
        "cannot start QEMU ({}): {error}\nInstall it with `{}`, or name its binary in HOST_CLI_QEMU.",
        binary().display(),
        Package::Qemu.install_command()
    ))
}

fn command(options: &BootOptions, inherited: Inherited, age: Age) -> io::Result<Command> {
    let mut command = Command::new(binary());
    command.args(arguments(options, &inherited, age).split_whitespace());
    command
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(OwnedFd::from(inherited.log.try_clone()?));
    if env::var_os("GLIBC_TUNABLES").is_none() {
        command.env("GLIBC_TUNABLES", MALLOC_TUNING);
    }
    bind_to_this_thread(&mut command, move || {
        inherited.descriptors().try_for_each(|fd| Ok(fcntl_setfd(fd, FdFlags::empty())?))
    });
    Ok(command)
}

/// Makes the command's process die with the thread that starts it. `prepare` runs between fork and
/// exec, and may only make system calls.
fn bind_to_this_thread(
    command: &mut Command,
    prepare: impl Fn() -> io::Result<()> + Send + Sync + 'static,
) {
    // In a group of its own, QEMU does not get the terminal's Ctrl-C and die before its owner.
    command.process_group(0);

    let owner = process::getpid();
    let in_child = move || {
        process::set_parent_process_death_signal(Some(Signal::KILL))?;
        if process::getppid() != Some(owner) {
            return Err(rustix::io::Errno::SRCH.into()); // The owner died just before the request.
        }
        prepare()
    };
    // SAFETY: between fork and exec the closure only makes system calls. It neither allocates nor
    // takes a lock that another thread might have held at the fork.
    #[expect(unsafe_code)]
    unsafe {
        command.pre_exec(in_child)
    };
}
