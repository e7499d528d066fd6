//! The private folder in which long-lived VMs are found by name.
//!
//! A VM has a socket, `NAME.sock`, and a record, `NAME.json`. It is up exactly while its supervisor
//! listens on the socket, so what a killed supervisor left is recognised, and removed by whoever
//! looks next. Files are made, read and removed only under a lock on the folder.

use std::fs::{self, DirBuilder, File};
use std::net::SocketAddrV4;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::{env, fmt, io};

use rustix::fs::{Mode, OFlags};
use rustix::process::geteuid;
use serde::{Deserialize, Serialize};

use super::Accel;
use crate::error::{Context, Error, Result};

/// The version of a [`Record`].
pub(super) const RECORD_SCHEMA: u32 = 1;

/// The name of a long-lived VM, which is safe as part of a file's name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct VmName(String);

impl VmName {
    /// Whether a VM of this name is up.
    pub fn is_up(&self) -> Result<bool> {
        Ok(Registry::find(self)?.is_some())
    }

    /// What a suggested command needs in order to mean this VM.
    pub fn as_option(&self) -> String {
        if *self == VmName::default() { String::new() } else { format!(" --vm {self}") }
    }
}

impl Default for VmName {
    fn default() -> Self {
        VmName("default".into())
    }
}

impl FromStr for VmName {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let allowed = |character: char| character.is_alphanumeric() || "._-".contains(character);
        if name.len() <= 64 && name.starts_with(char::is_alphanumeric) && name.chars().all(allowed)
        {
            return Ok(VmName(name.to_owned()));
        }
        Err("a VM's name is a letter or digit, then letters, digits, '.', '_' or '-', in at most \
             64 bytes"
            .into())
    }
}

impl fmt::Display for VmName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// What `up` was asked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub name: VmName,
    pub cpus: u8,
    pub accel: Accel,
    /// The `--kernel` file, for people to read.
    pub kernel: Option<String>,
    pub listen: Option<SocketAddrV4>,
    pub gdb: Option<u16>,
}

/// What is known about a long-lived VM without asking its kernel.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub(crate) schema: u32,
    #[serde(flatten)]
    pub settings: Settings,
    pub supervisor_pid: u32,
    pub qemu_pid: u32,
    /// Where the image that it runs can be read.
    pub image: PathBuf,
}

impl Record {
    /// Whether this has been deleted or replaced, as when a logout empties `XDG_RUNTIME_DIR`.
    pub(super) fn is_lost(&self) -> bool {
        let file =
            |extension| Registry::location().join(format!("{}.{extension}", self.settings.name));
        match fs::metadata(file("sock")).and_then(|_| fs::read(file("json"))) {
            Ok(json) => serde_json::from_slice::<Record>(&json).ok().as_ref() != Some(self),
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        }
    }
}

/// The folder, locked until this is dropped.
pub struct Registry {
    folder: File,
}

impl Registry {
    /// Where the folder is.
    pub fn location() -> PathBuf {
        // `su` and `sudo -E` pass on the variables of the user before.
        let named = |variable| env::var_os(variable).map(PathBuf::from).filter(|it| is_usable(it));
        if let Some(base) = named("XDG_RUNTIME_DIR") {
            return base.join("turnstile");
        }
        named("TMPDIR").unwrap_or("/tmp".into()).join(format!("turnstile-{}", geteuid().as_raw()))
    }

    /// Makes the folder if it is missing, checks that it is private, and locks it.
    pub fn open() -> Result<Registry> {
        let path = Registry::location();
        let folder = open_private(&path).and_then(|folder| folder.lock().map(|()| folder));
        let what = format_args!("cannot keep VM state in {}", path.display());
        Ok(Registry { folder: folder.or_environment(what)? })
    }

    /// Connects to a VM if it is up. Nothing is created, so a read-only machine can still `run`.
    pub(crate) fn find(name: &VmName) -> Result<Option<(UnixStream, Record)>> {
        if !Registry::location().join(format!("{name}.sock")).exists() {
            return Ok(None);
        }
        Registry::open()?.connect(name)
    }

    /// Goes through the descriptor: a socket's path has room for only 107 bytes, and the folder
    /// that was checked is the one that is used.
    fn path(&self, file: impl fmt::Display) -> PathBuf {
        format!("/proc/self/fd/{}/{file}", self.folder.as_raw_fd()).into()
    }

    fn file(&self, name: &VmName, extension: &str) -> PathBuf {
        self.path(format_args!("{name}.{extension}"))
    }

    /// Connects to a VM if it is up, and otherwise removes what it left.
    pub(crate) fn connect(&self, name: &VmName) -> Result<Option<(UnixStream, Record)>> {
        use io::ErrorKind::{ConnectionRefused, NotFound};
        let socket = match UnixStream::connect(self.file(name, "sock")) {
            Err(error) if matches!(error.kind(), NotFound | ConnectionRefused) => {
                self.remove(name);
                return Ok(None);
            }
            socket => socket.or_environment(format_args!("cannot reach the VM named {name}"))?,
        };
        let record = fs::read(self.file(name, "json"))
            .and_then(|json| Ok(serde_json::from_slice(&json)?))
            .or_environment(format_args!("cannot read the record of the VM named {name}"))?;
        Ok(Some((socket, record)))
    }

    /// The VMs that are up, by name.
    pub fn list(&self) -> Result<Vec<Record>> {
        let entries = fs::read_dir(self.path("")).or_environment("cannot list the VMs")?;
        let files = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let mut names: Vec<VmName> =
            files.filter_map(|file| file.rsplit_once('.')?.0.parse().ok()).collect();
        names.sort();
        names.dedup();
        let found = names.iter().filter_map(|name| self.connect(name).transpose());
        found.map(|found| Ok(found?.1)).collect()
    }

    /// Enters a VM under a name that [`Registry::connect`] has just found free.
    pub(super) fn add(&self, record: &Record) -> Result<UnixListener> {
        let name = &record.settings.name;
        self.take_panic(name);
        self.take_words(name);
        let add = || {
            fs::write(self.file(name, "json"), serde_json::to_vec(record)?)?;
            UnixListener::bind(self.file(name, "sock"))
        };
        add().or_environment(format_args!("cannot record the VM named {name}"))
    }

    /// Replaces the record of a VM that is up.
    pub(super) fn update(&self, record: &Record) -> Result<()> {
        let name = &record.settings.name;
        let write = || fs::write(self.file(name, "json"), serde_json::to_vec(record)?);
        write().or_environment(format_args!("cannot record the VM named {name}"))
    }

    pub(super) fn remove(&self, name: &VmName) {
        for extension in ["sock", "json"] {
            let _ = fs::remove_file(self.file(name, extension));
        }
    }

    /// Keeps a kernel's panic for the next command that misses its VM.
    pub(super) fn keep_panic(&self, name: &VmName, report: &str) {
        let _ = fs::write(self.file(name, "panic"), report);
    }

    /// Keeps what a QEMU said as it failed, for the command that loses its VM or the next.
    pub(super) fn keep_words(&self, name: &VmName, words: &str) {
        let _ = fs::write(self.file(name, "words"), words);
    }

    fn take_panic(&self, name: &VmName) -> Option<String> {
        self.take(name, "panic")
    }

    pub(super) fn take_words(&self, name: &VmName) -> Option<String> {
        self.take(name, "words")
    }

    fn take(&self, name: &VmName, extension: &str) -> Option<String> {
        let text = fs::read_to_string(self.file(name, extension)).ok()?;
        let _ = fs::remove_file(self.file(name, extension));
        Some(text)
    }

    /// The error for a VM that is not up.
    pub fn not_up(&self, name: &VmName) -> Error {
        let option = name.as_option();
        let mut message = format!("no VM named {name} is up; start it with `host-cli up{option}`");
        if let Some(report) = self.take_panic(name) {
            message += &format!("\nThe last one ended in a {}", Error::KernelPanic(report));
        }
        if let Some(words) = self.take_words(name) {
            message += &format!("\nThe last one ended because {words}");
        }
        let others = self.list().unwrap_or_default();
        let others: Vec<_> = others.into_iter().map(|record| record.settings.name.0).collect();
        if !others.is_empty() {
            message += &format!("\nThese are up, for --vm: {}", others.join(", "));
        }
        Error::Environment(message)
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        // Closing would not do, if another thread has forked and its child has yet to exec.
        let _ = self.folder.unlock();
    }
}

fn is_usable(base: &Path) -> bool {
    use rustix::fs::Access;
    base.is_absolute()
        && base.is_dir()
        && rustix::fs::access(base, Access::WRITE_OK | Access::EXEC_OK).is_ok()
}

fn open_private(path: &Path) -> io::Result<File> {
    match DirBuilder::new().mode(0o700).create(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let folder = File::from(rustix::fs::open(path, flags, Mode::empty())?);
    let metadata = folder.metadata()?;
    if metadata.uid() != geteuid().as_raw() || metadata.mode() & 0o077 != 0 {
        return Err(io::Error::other(
            "it is not private to you; remove it, or set XDG_RUNTIME_DIR to a folder of your own",
        ));
    }
    Ok(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_the_folder_or_pass_for_an_option() {
        for name in ["", ".", "..", "../x", "a/b", "-x", "a b", "a\n", &"x".repeat(65)] {
            assert!(name.parse::<VmName>().is_err(), "{name:?}");
        }
        for name in ["lab-4.b_2", "آزمایش", &"x".repeat(64)] {
            assert_eq!(name.parse::<VmName>().unwrap().to_string(), name);
        }
    }

    /// A VM may have been started by an older `host-cli`.
    #[test]
    fn a_version_1_record_reads_and_writes_unchanged() {
        let golden = r#"{"schema":1,"name":"lab","cpus":4,"accel":"tcg","kernel":null,"listen":"127.0.0.1:7000","gdb":null,"supervisor_pid":10,"qemu_pid":12,"image":"/proc/10/fd/5"}"#;
        let record: Record = serde_json::from_str(golden).unwrap();
        assert_eq!(serde_json::to_string(&record).unwrap(), golden);
    }
}
