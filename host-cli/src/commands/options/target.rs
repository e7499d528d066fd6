//! What to run.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use protocol::guide::{Conditions, Memory};
use protocol::limits::FILE_BYTES;
use protocol::workloads;

use super::{CompilerArgs, check_conditions, compile_and_warn};
use crate::commands::output;
use crate::compile::tree::{self, OnTree};
use crate::compile::{self, Build, Contract};
use crate::error::{Context, Error, Result};
use crate::run::Job;
use crate::submission::{Submission, Wanted, open_tree};
use crate::{input, text};

#[derive(clap::Args)]
#[command(next_help_heading = "What to run")]
pub(crate) struct TargetArgs {
    /// A built-in workload (see `list`), C source files, or an ELF file
    #[arg(required_unless_present = "contract", value_name = "TARGET")]
    pub(crate) targets: Vec<PathBuf>,
    /// Run on the kernel of this xv6 tree, a folder or an archive. TARGET can name its programs
    #[arg(long, value_name = "DIR", conflicts_with = "submission")]
    pub(crate) xv6: Option<PathBuf>,
    /// Test the lock in the C or C++ files, or in the tree, against this contract (see `list`)
    #[arg(long, value_name = "KIND")]
    pub(crate) contract: Option<String>,
    /// Set a built-in workload's parameter, or a contract's key
    #[arg(short, long = "param", value_name = "KEY=VALUE", value_parser = parse_param)]
    pub(crate) params: Vec<(String, String)>,
    #[command(flatten)]
    pub(crate) compiler: CompilerArgs,
    /// Find the C files in this folder or archive, and confine them to it, as `grade` does
    #[arg(long, value_name = "DIR")]
    pub(crate) submission: Option<PathBuf>,
    /// Build the submission with this file of the grader's
    #[arg(long = "with", value_name = "FILE", requires = "submission")]
    pub(crate) drivers: Vec<PathBuf>,
    /// Give the program a copy of this file, under its own name or NAME
    #[arg(long = "file", value_name = "[NAME=]FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// What the program reads from descriptor 0: a file, or else host-cli's own input
    #[arg(long, value_name = "FILE", num_args = 0..=1, default_missing_value = "-")]
    pub(crate) stdin: Option<PathBuf>,
    /// Give the text of --file and --stdin as plain UTF-8 with LF line ends, as a rubric does
    #[arg(long)]
    pub(crate) tidy_input: bool,
    /// The program's arguments
    #[arg(last = true, value_name = "ARG")]
    pub(crate) args: Vec<String>,
}

impl TargetArgs {
    /// Checks the workload's parameters, or builds the program and shows the compiler's warnings.
    pub(crate) fn job(&self, conditions: Conditions) -> Result<Job> {
        let mut job = match self.workload_name() {
            _ if self.contract.is_some() || self.xv6.is_some() => self.program(conditions)?,
            Some(name) if self.submission.is_none() => self.workload(name)?,
            _ => self.program(conditions)?,
        };
        check_conditions(conditions, &job)?;
        for file in &self.files {
            let (name, path) = name_and_path(file);
            job.add_file(&name, self.input(path, text::read_bytes(path, FILE_BYTES)?))?;
        }
        if let Some(path) = &self.stdin {
            job.set_stdin(self.input(path, read_stdin(path)?))?;
        }
        Ok(job)
    }

    /// What the program gets of an input file.
    fn input(&self, path: &Path, bytes: Vec<u8>) -> Vec<u8> {
        let Some(tidied) = input::tidy(&bytes) else { return bytes };
        let name = if path == "-" { Path::new("standard input") } else { path };
        match tidied.bytes {
            Some(plain) if self.tidy_input => return plain,
            Some(_) => output::note(format_args!(
                "warning: {} has {}, and the program gets it as it is; save it as UTF-8 with LF \
                 line ends, or use --tidy-input",
                name.display(),
                tidied.flaw
            )),
            None => output::note(format_args!("warning: {}", tidied.warning(name.display()))),
        }
        bytes
    }

    /// The words that say all this again, apart from the program's arguments.
    pub(crate) fn words(&self) -> Vec<String> {
        let paths = [
            ("", &self.targets[..]),
            ("--xv6=", self.xv6.as_slice()),
            ("-I", &self.compiler.include_dirs),
            ("--include=", &self.compiler.includes),
            ("--submission=", self.submission.as_slice()),
            ("--with=", &self.drivers),
            ("--file=", &self.files),
            ("--stdin=", self.stdin.as_slice()),
        ];
        let paths = paths.into_iter().flat_map(|(option, paths)| {
            paths.iter().map(move |path| format!("{option}{}", path.display()))
        });
        let params =
            self.params.iter().flat_map(|(key, value)| ["-p".into(), format!("{key}={value}")]);
        paths
            .chain(self.contract.iter().flat_map(|kind| ["--contract".into(), kind.clone()]))
            .chain(params)
            .chain(self.tidy_input.then(|| "--tidy-input".into()))
            .chain(self.compiler.defines.iter().map(|define| format!("-D{define}")))
            .collect()
    }

    /// The first target, if it names a workload or at least cannot be meant as a file.
    fn workload_name(&self) -> Option<&str> {
        let name = self.targets.first()?.to_str()?;
        let is_file = || name.contains(['.', '/']) || Path::new(name).exists();
        (workloads::find(name).is_some() || !is_file()).then_some(name)
    }

    fn workload(&self, name: &str) -> Result<Job> {
        let job = Job::workload(name, &self.params)?;
        if self.targets.len() > 1 || !self.args.is_empty() {
            return Err(Error::Input(format!(
                "{name} is a built-in workload and takes no arguments; set its parameters with \
                 -p KEY=VALUE"
            )));
        }
        self.refuse_compiler_options(name)?;
        Ok(job)
    }

    fn program(&self, conditions: Conditions) -> Result<Job> {
        if !self.params.is_empty() && self.contract.is_none() {
            return Err(Error::Input(
                "-p is for built-in workloads and contracts; a program's own arguments follow `--`"
                    .into(),
            ));
        }
        if let Some(path) = &self.submission {
            return self.submitted_program(path, conditions);
        }
        if let Some(path) = &self.xv6 {
            return self.program_on_tree(path, conditions);
        }
        let program = match &self.targets[..] {
            [elf] if self.contract.is_none() && compile::is_elf(elf) => {
                self.refuse_compiler_options(&file_name(elf))?;
                compile::load(elf)?
            }
            sources => compile_and_warn(&self.build(sources, conditions)?)?,
        };
        Job::program(&self.name(&self.targets), program, &self.args)
    }

    fn build(&self, sources: &[PathBuf], conditions: Conditions) -> Result<Build> {
        let contract = self.contract.as_ref().map(|kind| Contract::new(kind, &self.params));
        let watched = conditions.memory == Memory::Tso;
        Ok(Build { contract: contract.transpose()?, watched, ..self.compiler.build(sources) })
    }

    /// What to call the program that is built from these sources.
    fn name(&self, sources: &[PathBuf]) -> String {
        let first = sources.first().and_then(|path| path.file_stem()).unwrap_or_default();
        self.contract.clone().unwrap_or_else(|| first.to_string_lossy().into_owned())
    }

    fn program_on_tree(&self, path: &Path, conditions: Conditions) -> Result<Job> {
        let (submission, located);
        let root = match open_tree(path) {
            Some(found) => {
                submission = found;
                submission.tree()?
            }
            None => {
                located = tree::locate(path)?;
                located.root.clone()
            }
        };
        // A target that is no file of the user's names one of the tree's programs.
        let is_file = |it: &&PathBuf| it.extension().is_some() && it.is_file();
        let (files, names): (Vec<_>, Vec<_>) = self.targets.iter().partition(is_file);
        let program = match (&names[..], &self.contract) {
            ([], _) => None,
            ([name], None) => Some(name.to_string_lossy()),
            ([.., name], _) => {
                let name = text::printable_line(&name.to_string_lossy()).into_owned();
                return Err(Error::Input(format!(
                    "there is no C file {name}. With --xv6, give one program of the tree's, or C \
                     files, or a contract; a program's own arguments follow `--`"
                )));
            }
        };
        let on = OnTree { arguments: self.args.clone(), ..OnTree::new(root, program.as_deref()) };
        let files: Vec<_> = files.into_iter().cloned().collect();
        let name =
            self.name(&program.map_or(files.clone(), |it| vec![it.trim_start_matches('_').into()]));
        let build = Build { tree: Some(on), ..self.build(&files, conditions)? };
        Job::program(&name, compile_and_warn(&build)?, &self.args)
    }

    fn submitted_program(&self, path: &Path, conditions: Conditions) -> Result<Job> {
        let names: Vec<_> = self.targets.iter().map(|name| name.to_string_lossy()).collect();
        let names: Vec<_> = names
            .iter()
            .map(|name| if name == "./" { "." } else { name.trim_start_matches("./") })
            .collect();
        let drivers = self.drivers.iter().chain(&self.compiler.includes);
        let drivers = drivers.map(|driver| file_name(driver)).collect();
        let submission = Submission::open(path, &Wanted { drivers, ..Wanted::files(&names) })?;
        submission.review.iter().for_each(|it| output::note(format_args!("warning: {it}")));
        let Build { sources, confine_to, .. } = submission.build(&names)?;
        let build = self.build(&[&sources[..], &self.drivers].concat(), conditions)?;
        let program = compile_and_warn(&Build { confine_to, ..build })?;
        Job::program(&self.name(&sources), program, &self.args)
    }

    fn refuse_compiler_options(&self, name: &str) -> Result<()> {
        let CompilerArgs { defines, include_dirs, includes } = &self.compiler;
        if defines.is_empty() && include_dirs.is_empty() && includes.is_empty() {
            return Ok(());
        }
        Err(Error::Input(format!(
            "-D, -I and --include are for C files, and {name} is built already"
        )))
    }
}

fn parse_param(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, such as children=5")?;
    Ok((key.trim().to_owned(), value.trim().to_owned()))
}

/// Splits `NAME=FILE`, unless a file is really called that.
fn name_and_path(option: &Path) -> (String, &Path) {
    match option.to_str().and_then(|text| text.split_once('=')) {
        Some((name, path)) if !option.exists() => (name.to_owned(), Path::new(path)),
        _ => (file_name(option), option),
    }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn read_stdin(path: &Path) -> Result<Vec<u8>> {
    if path != Path::new("-") {
        return text::read_bytes(path, FILE_BYTES);
    }
    let mut bytes = Vec::new();
    let mut stdin = io::stdin().take(FILE_BYTES as u64 + 1);
    stdin.read_to_end(&mut bytes).or_input("cannot read standard input")?;
    Ok(bytes)
}
