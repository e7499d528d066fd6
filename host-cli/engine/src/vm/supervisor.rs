//! The life of a long-lived VM: a detached `host-cli supervise` owns its QEMU and serves its socket.
//!
//! `up` writes an `Order` to the supervisor's standard input, so that the token is on no command
//! line, and reads its `Progress` from its standard output.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, ffi::OsString};

use protocol::message::{Request, Token};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde::{Deserialize, Serialize};

use super::registry::{RECORD_SCHEMA, Record, Registry, Settings, VmName};
use super::{BootOptions, Kernel, Vm, forward, qemu, relay};
use crate::client::Client;
use crate::client::link::{Link, LinkError};
use crate::error::{Context, Error, Result};

#[derive(Serialize, Deserialize)]
struct Order {
    settings: Settings,
    /// The absolute path of the `--kernel` file, which need not be UTF-8.
    kernel: Option<Vec<u8>>,
    token: Option<Token>,
}

#[derive(Serialize, Deserialize)]
enum Progress {
    Booting(Record),
    Ready(Record),
    Taken(Record),
    Failed(String),
}

/// What [`start`] found.
pub enum Outcome {
    /// The VM is new, and its kernel has answered.
    Started(Record),
    /// A VM of that name was up already, or booting.
    Existing(Record),
}

/// Starts a long-lived VM unless its name is taken. `booting` is called once QEMU runs.
pub fn start(
    settings: Settings,
    kernel: &Kernel,
    token: Option<Token>,
    booting: impl Fn(&Record),
) -> Result<Outcome> {
    let launch = || {
        let kernel = kernel.path().map(std::fs::canonicalize).transpose()?;
        let kernel = kernel.map(|path| path.into_os_string().into_vec());
        let mut supervisor = detached()?.spawn()?;
        let input = supervisor.stdin.take().expect("it was piped");
        serde_json::to_writer(input, &Order { settings, kernel, token })?;
        io::Result::Ok(supervisor)
    };
    let mut supervisor = launch().or_environment("cannot start the VM's supervisor")?;
    let output = BufReader::new(supervisor.stdout.take().expect("it was piped"));
    let mut outcome = Err(Error::Environment("the VM's supervisor died".into()));
    for progress in output.lines().map_while(|line| serde_json::from_str(&line.ok()?).ok()) {
        match progress {
            Progress::Booting(record) => booting(&record),
            Progress::Ready(record) => return Ok(Outcome::Started(record)),
            Progress::Taken(record) => outcome = Ok(Outcome::Existing(record)),
            Progress::Failed(message) => outcome = Err(Error::Environment(message)),
        }
    }
    let _ = supervisor.wait();
    outcome
}

/// The command for a supervisor that holds nothing of its caller's: no terminal, folder or pipe.
fn detached() -> io::Result<Command> {
    let mut command = Command::new(env::current_exe()?);
    command.arg("supervise").current_dir("/");
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let qemu = PathBuf::from(qemu::binary());
    if qemu.components().count() > 1 {
        command.env("HOST_CLI_QEMU", std::path::absolute(qemu)?);
    }
    let in_child = || {
        // SAFETY: this only marks descriptors as close-on-exec, so none that is in use goes stale.
        // An old Linux refuses it, and then the supervisor merely keeps what it inherited.
        #[expect(unsafe_code)]
        unsafe {
            libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC)
        };
        rustix::process::setsid()?;
        Ok(())
    };
    // SAFETY: between fork and exec the closure only makes system calls.
    #[expect(unsafe_code)]
    unsafe {
        command.pre_exec(in_child)
    };
    Ok(command)
}

/// Ends a long-lived VM, and returns once its QEMU has gone. Returns `false` if it was not up.
pub fn stop(name: &VmName) -> Result<bool> {
    let Some((socket, record)) = Registry::find(name)? else { return Ok(false) };
    let mut link = Link::new(socket);
    let mut has_gone = || {
        let until = Instant::now() + Duration::from_secs(5);
        link.receive::<()>(Some(until)) != Err(LinkError::TimedOut)
    };
    // The supervisor has just answered, so these pids are still its own and its child's.
    let pid = |pid: u32| Pid::from_raw(i32::try_from(pid).ok()?);
    pid(record.qemu_pid).map(|qemu| kill_process_group(qemu, Signal::KILL));
    if !has_gone() {
        pid(record.supervisor_pid).map(|supervisor| kill_process(supervisor, Signal::KILL));
        if !has_gone() {
            return Err(Error::Environment(format!("the VM named {name} does not stop")));
        }
        Registry::find(name)?; // This clears away what the supervisor could not.
    }
    Ok(true)
}

/// The supervisor's whole life.
pub fn supervise() -> Result<()> {
    let order = serde_json::from_reader(io::stdin().lock());
    let outcome = serve(order.or_input("only `host-cli up` can start a supervisor")?);
    outcome.inspect_err(|error| tell(&Progress::Failed(error.to_string())))
}

/// The VM goes on even if its `up` has gone, since another `up` may be waiting for it too.
fn tell(progress: &Progress) {
    if let Ok(line) = serde_json::to_string(progress) {
        let _ = writeln!(io::stdout(), "{line}");
    }
}

fn serve(Order { mut settings, kernel, token }: Order) -> Result<()> {
    let kernel = match kernel {
        Some(path) => Kernel::open(OsString::from_vec(path).as_ref())?,
        None => Kernel::builtin(),
    };
    // The lock is held from finding the name free until it is taken, so one `up` of many wins.
    let registry = Registry::open()?;
    if let Some((_, record)) = registry.connect(&settings.name)? {
        tell(&Progress::Taken(record));
        return Ok(());
    }
    settings.listen = settings.listen.map(forward::free_address).transpose()?;
    let Settings { cpus, accel, gdb, listen, .. } = settings;
    let vm = Vm::boot(&BootOptions { cpus, kernel: kernel.clone(), accel, gdb, listen })?;
    let mut record = Record {
        schema: RECORD_SCHEMA,
        settings,
        supervisor_pid: std::process::id(),
        qemu_pid: vm.pid(),
        image: kernel.shared_path()?,
    };
    let listener = registry.add(&record)?;
    drop(registry);

    let served = boot_and_relay(vm, &mut record, token, &listener);
    if record.is_lost() {
        return served.map(drop); // The name may be another VM's by now.
    }
    let registry = Registry::open()?;
    registry.remove(&record.settings.name);
    let (ending, clients) = served?;
    match &ending {
        Error::KernelPanic(report) => {
            registry.keep_panic(&record.settings.name, report);
            clients.announce_panic(report);
        }
        // What follows the first line is QEMU's own. One that `down` ends says nothing.
        Error::Environment(words) if words.contains('\n') && !words.contains("SIGKILL") => {
            registry.keep_words(&record.settings.name, words);
        }
        _ => {}
    }
    Ok(())
}

/// Serves until the VM ends, and returns why it did and who was connected.
fn boot_and_relay(
    vm: Vm,
    record: &mut Record,
    token: Option<Token>,
    listener: &UnixListener,
) -> Result<(Error, relay::Clients)> {
    tell(&Progress::Booting(record.clone()));
    let mut client = Client::attach(vm)?;
    if let Some(token) = token {
        client.perform(Request::Listen { token })?;
    }
    let patience = client.patience();
    let (serial, mut qemu) = client.into_owned().expect("it was attached to a VM of its own");
    if qemu.pid() != record.qemu_pid {
        record.qemu_pid = qemu.pid(); // An old QEMU is started twice.
        Registry::open()?.update(record)?;
    }
    if let Some(address) = record.settings.listen {
        qemu.tune_port(address);
    }
    tell(&Progress::Ready(record.clone()));
    let clients = relay::serve(serial, listener, patience, || record.is_lost());
    let clients = clients.or_environment("cannot serve")?;
    Ok((qemu.post_mortem(), clients))
}
