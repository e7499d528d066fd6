//! Builds the kernel image that `host-cli` carries, and names it in `TURNSTILE_KERNEL`.
//!
//! If that variable is set already, the file that it names is carried and no kernel is built.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-env-changed=TURNSTILE_KERNEL");
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets this"));
    let workspace = package.ancestors().nth(2).expect("the package lies in the workspace");
    let image = match env::var_os("TURNSTILE_KERNEL").filter(|path| !path.is_empty()) {
        Some(path) => {
            let image = workspace.join(path);
            assert!(image.is_file(), "TURNSTILE_KERNEL names no file: {}", image.display());
            println!("cargo::rerun-if-changed={}", image.display());
            image
        }
        None => build_kernel(workspace),
    };
    println!("cargo::rustc-env=TURNSTILE_KERNEL={}", image.display());
}

fn build_kernel(workspace: &Path) -> PathBuf {
    for input in ["kernel", "protocol", "Cargo.toml", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={}", workspace.join(input).display());
    }
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. Every profile shares one kernel build.
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets this"));
    let shared = out.ancestors().nth(4).unwrap_or(&out).join("kernel");
    let status = Command::new("sh")
        .arg(workspace.join("kernel/build.sh"))
        .arg(&shared)
        .stdout(std::io::stderr())
        .status()
        .expect("sh can be started");
    assert!(status.success(), "kernel/build.sh failed");

    // A private copy: another profile's build may replace or remove the shared one at any time.
    let image = out.join("kernel.elf");
    std::fs::copy(shared.join("kernel.elf"), &image).expect("kernel/build.sh leaves an image");
    image
}
