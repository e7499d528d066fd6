//! Private folders that do not outlive this process, however it ends.
//!
//! They all lie in one folder, which a shell removes when its pipe from this process closes. A
//! signal handler would miss SIGKILL, and would pull files from under threads that are still
//! judging them.

use std::fs::{self, DirBuilder, Permissions};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::{env, io};

use rustix::fs::{Access, access};
use tempfile::TempDir;

/// The second try is for a compiler that outlived us by a moment and was still writing.
const SWEEP: &str = r#"trap '' HUP INT QUIT TERM; read -r _
for try in 1 2; do command -p rm -rf -- "$1" 2>/dev/null && break; command -p sleep 1; done"#;

static SHARED: Mutex<Weak<Parent>> = Mutex::new(Weak::new());

/// An empty folder that only this user can read. Dropping it removes it.
#[derive(Debug)]
pub struct Scratch {
    folder: TempDir,
    _parent: Arc<Parent>,
}

#[derive(Debug)]
struct Parent {
    path: PathBuf,
    /// There is none on a host with no shell, or no process to spare.
    sweeper: Option<Child>,
}

impl Scratch {
    pub fn new() -> io::Result<Scratch> {
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let parent = match shared.upgrade() {
            Some(parent) => parent,
            None => Arc::new(Parent::new()?),
        };
        *shared = Arc::downgrade(&parent);
        Ok(Scratch { folder: tempfile::tempdir_in(&parent.path)?, _parent: parent })
    }

    /// Its absolute path, which has no link in it.
    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

impl Parent {
    fn new() -> io::Result<Parent> {
        let make = |place: &Path| {
            let mut builder = tempfile::Builder::new();
            builder.prefix("turnstile-work-").permissions(Permissions::from_mode(0o700));
            builder.tempdir_in(place.canonicalize()?)
        };
        let path = make(&env::temp_dir()).or_else(|it| make(&cache_folder().ok_or(it)?))?.keep();
        // It keeps our standard error open, so whoever reads that to its end has waited for it.
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SWEEP, "turnstile-sweeper"]).arg(&path);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0);
        Ok(Parent { sweeper: shell.spawn().ok(), path })
    }
}

impl Drop for Parent {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.path);
        if let Some(sweeper) = &mut self.sweeper {
            let _ = sweeper.kill();
            let _ = sweeper.wait();
        }
    }
}

/// The first of the usual places that this user, and no other, can write to.
pub fn cache_folder() -> Option<PathBuf> {
    let user = rustix::process::geteuid().as_raw();
    let named = |variable| env::var_os(variable).map(PathBuf::from).filter(|it| it.is_absolute());
    let places = [
        named("XDG_CACHE_HOME").map(|cache| cache.join("turnstile")),
        named("HOME").filter(|home| home.is_dir()).map(|home| home.join(".cache/turnstile")),
        Some(env::temp_dir().join(format!("turnstile-cache-{user}"))),
    ];
    places.into_iter().flatten().find(|folder| is_private(folder, user).unwrap_or(false))
}

fn is_private(folder: &Path, user: u32) -> io::Result<bool> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    access(folder, Access::WRITE_OK)?;
    let (entry, target) = (fs::symlink_metadata(folder)?, fs::metadata(folder)?);
    Ok(entry.uid() == user && target.uid() == user && target.mode() & 0o022 == 0)
}
