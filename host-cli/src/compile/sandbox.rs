//! Landlock, which keeps the tools that build a submission from opening the host's files.

use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;
use std::{fs, io, thread};

use landlock::{
    ABI, Access, AccessFs, Ruleset, RulesetAttr, RulesetCreatedAttr, RulesetError, RulesetStatus,
    path_beneath_rules,
};

/// The first that covers truncating a file. An older kernel enforces as much as it knows.
const VERSION: ABI = ABI::V3;

/// The parts of an installation that hold tools. Graders keep solutions in `src` and `share`.
const TOOL_FOLDERS: [&str; 8] = [
    "bin",
    "lib",
    "lib32",
    "lib64",
    "libexec",
    "include",
    "x86_64-linux-gnu",
    "x86_64-pc-linux-gnu",
];
const INSTALLATIONS: [&str; 3] = ["/", "/usr", "/usr/local"];

/// What else a compiler, or a script that stands for one, reads as it starts.
const SYSTEM_FILES: [&str; 11] = [
    "/dev/urandom",
    "/etc/clang",
    "/etc/debian_version",
    "/etc/env.d/gcc",
    "/etc/ld.so.cache",
    "/etc/ld.so.conf",
    "/etc/lsb-release",
    "/etc/os-release",
    "/etc/redhat-release",
    "/gnu/store",
    "/nix/store",
];

/// How opening a file can fail. Which of them it was would tell whether the file exists.
const FAILURES: [&str; 4] =
    ["Permission denied", "Not a directory", "Is a directory", "Too many levels of symbolic links"];

/// What a command may read, beside the folder that it works in. It may write only there.
#[derive(Clone)]
pub(super) struct Sandbox {
    readable: Vec<PathBuf>,
}

impl Sandbox {
    /// One for this compiler, or nothing if the host has no Landlock.
    pub fn for_compiler(compiler: &Path, headers: &Path) -> Option<Sandbox> {
        static IS_THERE: LazyLock<bool> = LazyLock::new(|| {
            let status = apart(|| restrict(&[], &[]).map_err(io::Error::other));
            status.is_ok_and(|status| status != RulesetStatus::NotEnforced)
        });
        let real = [compiler, headers].into_iter().filter_map(|it| fs::canonicalize(it).ok());
        let own = real.filter_map(|path| {
            let folder = path.ancestors().find(|it| TOOL_FOLDERS.iter().any(|to| it.ends_with(to)));
            Some(folder?.parent()?.to_owned())
        });
        let installations = INSTALLATIONS.map(PathBuf::from).into_iter().chain(own);
        let tools = installations.flat_map(|top| TOOL_FOLDERS.map(|folder| top.join(folder)));
        let readable = tools.chain(SYSTEM_FILES.map(PathBuf::from)).chain([compiler.to_owned()]);
        IS_THERE.then(|| Sandbox { readable: readable.collect() })
    }

    /// This sandbox, with one more folder to read.
    pub fn and(mut self, folder: &Path) -> Sandbox {
        self.readable.push(folder.to_owned());
        self
    }

    /// Starts the command inside.
    pub fn spawn(&self, command: &mut Command) -> io::Result<Child> {
        // ccache could not reach its cache.
        command.env("CCACHE_DISABLE", "1");
        let folder = command.get_current_dir().map(Path::to_owned);
        let writable = Vec::from_iter(folder.into_iter().chain(["/dev/null".into()]));
        apart(|| match restrict(&self.readable, &writable).map_err(io::Error::other)? {
            RulesetStatus::NotEnforced => Err(io::Error::other("Landlock has stopped working")),
            _ => command.spawn(),
        })
    }
}

/// A tool's messages, in which every file that it could not open is simply missing.
pub(super) fn discreet(messages: &str) -> String {
    let hide = |text: String, failure| text.replace(failure, "No such file or directory");
    let messages = FAILURES.into_iter().fold(messages.to_owned(), hide);
    // clang words it in another way where the file exists.
    let reword = |line: &str| {
        let (place, rest) = line.split_once(": fatal error: cannot open file ")?;
        let name = rest.strip_suffix(": No such file or directory")?;
        Some(format!("{place}: fatal error: {name} file not found"))
    };
    messages.lines().map(|line| reword(line).unwrap_or_else(|| line.to_owned()) + "\n").collect()
}

/// Landlock binds a thread and its children for good, so each use gets a thread of its own.
fn apart<T: Send>(work: impl FnOnce() -> io::Result<T> + Send) -> io::Result<T> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, work)?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

fn restrict(readable: &[PathBuf], writable: &[PathBuf]) -> Result<RulesetStatus, RulesetError> {
    let status = Ruleset::default()
        .handle_access(AccessFs::from_all(VERSION))?
        .create()?
        .add_rules(path_beneath_rules(readable, AccessFs::from_read(VERSION)))?
        .add_rules(path_beneath_rules(writable, AccessFs::from_all(VERSION)))?
        .restrict_self()?;
    Ok(status.ruleset)
}
