//! What the end-to-end tests share: a private place in which to run the real `host-cli`.
//!
//! ```no_run
//! use turnstile_tests::Sandbox;
//!
//! let sandbox = Sandbox::new();
//! let report = sandbox.run(&["run", "syscallcount", "--json"]).exits(0).json();
//! assert_eq!(report["syscalls"]["per_cpu"].as_array().unwrap().len(), 4);
//! sandbox.run(&["run", "nonsense"]).exits(2).says("unknown workload");
//! ```

#![warn(missing_docs)]

pub mod litmus;
mod process;
mod sandbox;
mod served;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, thread};

pub use process::{Background, Finished, finish, is_running, signal};
pub use rustix::process::Signal;
pub use sandbox::Sandbox;
pub use served::{Served, Transport};

/// After this a test counts as hung. Nothing that works comes near it, on any host.
pub const HANG: Duration = Duration::from_secs(300);

/// The absolute path of a file in the repository, such as `examples/bank.c`.
pub fn repo(path: &str) -> String {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("tests/ has a parent");
    root.join(path).to_str().expect("the checkout's path is UTF-8").to_owned()
}

/// The binary under test: the one that `HOST_CLI` names, else the one cargo built for these tests.
pub fn host_cli() -> PathBuf {
    let named =
        env::var_os("HOST_CLI").or_else(|| env::var_os("CARGO_BIN_EXE_host-cli-under-test"));
    let beside = || {
        let test = env::current_exe().expect("a test knows its own path");
        test.ancestors().nth(2).expect("tests lie in PROFILE/deps").join("host-cli-under-test")
    };
    let binary = named.map_or_else(beside, PathBuf::from);
    binary.canonicalize().unwrap_or_else(|error| panic!("{}: {error}", binary.display()))
}

/// Asks again and again until there is an answer, and fails the test after [`HANG`].
#[track_caller]
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(began.elapsed() < HANG, "gave up waiting until {what}");
        thread::sleep(
            (began.elapsed() / 10).clamp(Duration::from_millis(1), Duration::from_secs(1)),
        );
    }
}
