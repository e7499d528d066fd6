//! Finding the system's C compiler.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::packages::Package;
use crate::text;

const CROSS_COMPILER: &str = "x86_64-linux-gnu-gcc";
pub(super) const USE_LLD: &str = "-fuse-ld=lld";
pub(super) const INSTALL_CROSS: &str = "Install one that can (Debian and Ubuntu: `sudo apt-get install \
    gcc-x86-64-linux-gnu`) and set CC=x86_64-linux-gnu-gcc.";

pub(super) fn advice() -> String {
    format!("Install one with `{}`, or set CC.", Package::Compiler.install_command())
}

/// The compiler's command as words, the first an absolute path.
pub(super) fn resolve(command: Option<&str>) -> Result<Vec<OsString>> {
    let chosen = command.map(str::to_owned).or_else(|| env::var("CC").ok());
    let Some(chosen) = chosen.filter(|command| !command.trim().is_empty()) else {
        return system_compiler().ok_or_else(|| {
            Error::Environment(format!("there is no C compiler: `cc` was not found. {}", advice()))
        });
    };
    if let Some(path) = which(&chosen) {
        return Ok(vec![path.into()]);
    }
    let mut words = shlex::Shlex::new(&chosen);
    let path = words.next().as_deref().and_then(which).ok_or_else(|| {
        let chosen = text::printable_line(&chosen);
        Error::Environment(format!("the C compiler `{chosen}` was not found. {}", advice()))
    })?;
    Ok([path.into()].into_iter().chain(words.map(OsString::from)).collect())
}

/// On another processor, `cc` comes last, and only to be told that it cannot serve.
fn system_compiler() -> Option<Vec<OsString>> {
    let cross = [&[CROSS_COMPILER][..], &["clang", "--target=x86_64-linux-gnu", USE_LLD]];
    let cross = cross.into_iter().filter(|_| !cfg!(target_arch = "x86_64"));
    cross.chain([&["cc"][..], &["gcc"], &["clang"]]).find_map(|words| {
        let flags = words[1..].iter().map(OsString::from);
        Some([which(words[0])?.into()].into_iter().chain(flags).collect())
    })
}

fn which(program: &str) -> Option<PathBuf> {
    std::path::absolute(which::which(program).ok()?).ok()
}
