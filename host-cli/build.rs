//! Builds the kernel image that `host-cli` carries, and names it in `TURNSTILE_KERNEL`.
//!
//! If that variable is set already, the file that it names is carried and no kernel is built.
//! It also lists the examples that the lab kits are made of.

use std::env;
use std::fs::DirEntry;
use std::path::{Path, PathBuf};
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-env-changed=TURNSTILE_KERNEL");
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets this"));
    let workspace = package.parent().expect("the package lies in the workspace");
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
    list_examples(&workspace.join("examples"));
}

/// Writes `examples.rs`: a slice with the name and the text of each file.
fn list_examples(examples: &Path) {
    let mut left = Vec::from(["lab", "labs", "xv6"].map(|folder| examples.join(folder)));
    left.iter().for_each(|folder| println!("cargo::rerun-if-changed={}", folder.display()));
    let mut rows = Vec::new();
    while let Some(path) = left.pop() {
        if let Ok(entries) = path.read_dir() {
            let is_shown = |entry: &DirEntry| !entry.file_name().to_string_lossy().starts_with('.');
            left.extend(entries.flatten().filter(is_shown).map(|entry| entry.path()));
        } else if std::fs::read_to_string(&path).is_ok() {
            let name = path.strip_prefix(examples).expect("the walk began there");
            rows.push(format!("({name:?}, include_str!({path:?})),\n"));
        }
    }
    rows.sort();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets this"));
    std::fs::write(out.join("examples.rs"), format!("&[{}]", rows.concat()))
        .expect("OUT_DIR can be written");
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
