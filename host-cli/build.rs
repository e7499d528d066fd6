//! Writes `examples.rs`: a slice with the name and the text of each file that the lab kits are made of.

use std::env;
use std::fs::DirEntry;
use std::path::PathBuf;

fn main() {
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").expect("cargo sets this"));
    let examples = package.with_file_name("examples");
    let mut left = Vec::from(["lab", "labs", "xv6"].map(|folder| examples.join(folder)));
    left.iter().for_each(|folder| println!("cargo::rerun-if-changed={}", folder.display()));
    let mut rows = Vec::new();
    while let Some(path) = left.pop() {
        if let Ok(entries) = path.read_dir() {
            let is_shown = |entry: &DirEntry| !entry.file_name().to_string_lossy().starts_with('.');
            left.extend(entries.flatten().filter(is_shown).map(|entry| entry.path()));
        } else if std::fs::read_to_string(&path).is_ok() {
            let name = path.strip_prefix(&examples).expect("the walk began there");
            rows.push(format!("({name:?}, include_str!({path:?})),\n"));
        }
    }
    rows.sort();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets this"));
    std::fs::write(out.join("examples.rs"), format!("&[{}]", rows.concat()))
        .expect("OUT_DIR can be written");
}
