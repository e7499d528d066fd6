//! `host-cli new`

mod edits;
mod kit;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde_json::json;

use self::kit::{Dialect, LABS, Lab};
use super::output;
use crate::check::SCHEMA;
use crate::error::{Context, Error, Result};
use crate::text;

/// Write a lab kit: a handout, a starter, a solution and a rubric
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  host-cli new --list\n  host-cli new priority-lock lab4")]
pub(super) struct Args {
    /// Which lab (see --list)
    #[arg(required_unless_present = "list")]
    lab: Option<String>,
    /// The folder to write it to, which must be new or empty
    #[arg(required_unless_present = "list")]
    dir: Option<PathBuf>,
    /// The kind of xv6 tree that a kernel lab is set in
    #[arg(long, value_enum, default_value_t)]
    dialect: Dialect,
    /// List the labs, and what each teaches
    #[arg(long, conflicts_with_all = ["lab", "dir"])]
    list: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    match (&args.lab, &args.dir) {
        (Some(name), Some(dir)) => write(find(name)?, dir, &args)?,
        _ if args.json => {
            let labs = LABS.map(|lab| json!({ "name": lab.name, "teaches": lab.teaches }));
            output::json(&json!({ "schema": SCHEMA, "labs": labs }))?;
        }
        _ => output::text(LABS.map(|lab| format!("{:16} {}\n", lab.name, lab.teaches)).concat())?,
    }
    Ok(ExitCode::SUCCESS)
}

fn find(name: &str) -> Result<Lab> {
    LABS.into_iter().find(|lab| lab.name == name).ok_or_else(|| {
        let (name, names) = (text::printable_line(name), LABS.map(|lab| lab.name).join(", "));
        Error::Input(format!("unknown lab `{name}`: choose from {names}"))
    })
}

fn write(lab: Lab, dir: &Path, args: &Args) -> Result<()> {
    let shown = dir.display();
    let is_empty = dir.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    if dir.symlink_metadata().is_ok() && !is_empty {
        return Err(Error::Input(format!(
            "{shown} exists and is not an empty folder: name a new one, so that nothing is overwritten"
        )));
    }
    let files = lab.files(args.dialect);
    for (name, text) in &files {
        let path = dir.join(name);
        fs::create_dir_all(path.parent().unwrap_or(dir))
            .and_then(|()| fs::write(&path, text))
            .or_input(format_args!("cannot write {}", path.display()))?;
    }
    if args.json {
        let files = Vec::from_iter(files.keys());
        return output::json(&json!({ "schema": SCHEMA, "lab": lab.name, "files": files }));
    }
    output::text(format_args!(
        "Wrote the lab {} to {shown}. Begin with handout.md, and give students all but solution/.\n\
         To see the marks, run this there:\n  host-cli grade rubric.toml starter solution",
        lab.name
    ))
}
