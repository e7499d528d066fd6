//! What to run.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use protocol::limits::{ARGUMENT_BYTES, FILE_BYTES, FILES, PATH_BYTES};
use protocol::message::Input;
use protocol::run::{Executable, RunSpec};
use protocol::workloads::{self, Workload};

use crate::check::{Demand, Warning};
use crate::error::{Error, Result};
use crate::program::Program;
use crate::trace::{Ending, Kind, Meta, Trace};

/// The time limit of a run unless it is given another.
pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// A built-in workload or a program, with its inputs and limits.
///
/// Clones are cheap, and a [`Runner`](super::Runner) does not upload again for a clone or for a
/// change to a public field.
#[derive(Clone, Debug)]
pub struct Job {
    /// How the kernel runs it. A parallel run ignores `random_seed` and draws a fresh one.
    pub spec: RunSpec,
    /// The time limit of one run. Time in which the host did not let the VM run is not counted.
    pub timeout: Option<Duration>,
    /// The warnings that fail a run.
    pub deny: Vec<Warning>,
    /// What else a run must do. Its trace and its replay token carry these.
    pub demands: Vec<Demand>,
    name: String,
    params: BTreeMap<String, String>,
    pub(super) uploads: Arc<Uploads>,
}

/// What the kernel must be sent before a job can start.
#[derive(Clone, Debug, Default)]
pub(super) struct Uploads {
    program: Option<Program>,
    stdin: Vec<u8>,
    files: BTreeMap<String, Vec<u8>>,
}

impl Job {
    /// A built-in workload. Parameters that are not given keep their defaults, and of one that is
    /// given twice the last value counts.
    pub fn workload(name: &str, params: &[(impl AsRef<str>, impl AsRef<str>)]) -> Result<Job> {
        let workload = workloads::find(name).ok_or_else(|| unknown_workload(name))?;
        let defaults = workload.params.iter().map(|param| Ok((param.name, param.default())));
        let given =
            params.iter().map(|(key, value)| setting(workload, key.as_ref(), value.as_ref()));
        let params: BTreeMap<_, _> = defaults
            .chain(given)
            .map(|setting| setting.map(|(key, value)| (key.to_owned(), value.to_string())))
            .collect::<Result<_>>()?;
        let args = params.iter().map(|(key, value)| format!("{key}={value}")).collect();
        Ok(Job { params, ..Job::new(name, Executable::Builtin, args, None) })
    }

    /// A user's program, which gets `name` and then `args` as its `argv`.
    pub fn program(name: &str, program: Program, args: &[String]) -> Result<Job> {
        let job = Job::new(name, Executable::Uploaded, args.to_vec(), Some(program));
        let bytes: usize = job.spec.args.iter().map(|arg| arg.len() + 1 + size_of::<u64>()).sum();
        if bytes > ARGUMENT_BYTES {
            return Err(Error::Input(format!(
                "the program's arguments take {bytes} bytes, and the limit is {ARGUMENT_BYTES}; \
                 pass long input with --stdin or --file"
            )));
        }
        Ok(job)
    }

    fn new(name: &str, kind: Executable, mut args: Vec<String>, program: Option<Program>) -> Job {
        args.insert(0, name.to_owned());
        Job {
            spec: RunSpec::new(kind, args),
            timeout: Some(DEFAULT_TIMEOUT),
            deny: Vec::new(),
            demands: Vec::new(),
            name: name.to_owned(),
            params: BTreeMap::new(),
            uploads: Arc::new(Uploads { program, ..Uploads::default() }),
        }
    }

    /// Sets what descriptor 0 reads.
    pub fn set_stdin(&mut self, bytes: Vec<u8>) -> Result<()> {
        check_room(self.uploads.file_bytes() + bytes.len())?;
        Arc::make_mut(&mut self.uploads).stdin = bytes;
        Ok(())
    }

    /// Adds a file that exists when each run starts.
    pub fn add_file(&mut self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let uploads = &self.uploads;
        check_room(uploads.file_bytes() + uploads.stdin.len() + bytes.len())?;
        let fault = if name.is_empty() || name.len() > PATH_BYTES {
            format!("a file's name has 1 to {PATH_BYTES} bytes")
        } else if uploads.files.contains_key(name) {
            "there is already one of that name; rename one with --file NAME=PATH".to_owned()
        } else if uploads.files.len() == FILES {
            format!("the limit is {FILES} files")
        } else {
            Arc::make_mut(&mut self.uploads).files.insert(name.to_owned(), bytes);
            return Ok(());
        };
        Err(Error::Input(format!("cannot add the input file `{name}`: {fault}")))
    }

    /// The name of the workload or of the program.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every parameter of a built-in workload, defaults included.
    pub fn params(&self) -> &BTreeMap<String, String> {
        &self.params
    }

    /// The user's program, unless this is a built-in workload.
    pub fn user_program(&self) -> Option<&Program> {
        self.uploads.program.as_ref()
    }

    /// The program, standard input and the files, as the kernel is sent them.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = (Input, &[u8])> {
        let Uploads { program, stdin, files } = &*self.uploads;
        let program = program.iter().map(|program| (Input::Program, &program.elf[..]));
        let stdin = (!stdin.is_empty()).then_some((Input::Stdin, &stdin[..]));
        let files = files.iter().map(|(name, bytes)| (Input::File(name.clone()), &bytes[..]));
        program.chain(stdin).chain(files)
    }

    /// A trace of this job with no events, as when the kernel panics while it boots.
    #[doc(hidden)]
    pub fn empty_trace(&self, cpus: u8, ending: Ending) -> Trace {
        let meta = Meta {
            workload: self.name.clone(),
            builtin: self.user_program().is_none(),
            params: self.params.clone(),
            cpus,
            deny: self.deny.clone(),
            demands: self.demands.clone(),
            kind: self.user_program().map_or(Kind::Classic, |it| Kind::of_elf(it.executable())),
            ignored_tree: self.user_program().and_then(|it| it.ignored_tree.clone()),
            ..Meta::default()
        };
        Trace { meta, ending, ..Trace::default() }
    }
}

impl Uploads {
    fn file_bytes(&self) -> usize {
        self.files.values().map(Vec::len).sum()
    }
}

fn check_room(bytes: usize) -> Result<()> {
    if bytes > FILE_BYTES {
        let limit = FILE_BYTES >> 20;
        return Err(Error::Input(format!("input files and stdin may take {limit} MiB in all")));
    }
    Ok(())
}

fn unknown_workload(name: &str) -> Error {
    let names: Vec<_> = workloads::ALL.iter().map(|workload| workload.name).collect();
    Error::Input(format!("unknown workload `{name}`; the choices are: {}", names.join(", ")))
}

fn setting(
    workload: &Workload,
    key: &str,
    value: &str,
) -> Result<(&'static str, workloads::Value)> {
    let name = workload.name;
    let Some(param) = workload.param(key) else {
        let keys: Vec<_> = workload.params.iter().map(|param| param.name).collect();
        return Err(Error::Input(match keys[..] {
            [] => format!("unknown parameter `{key}`: {name} has none"),
            _ => {
                format!("unknown parameter `{key}` of {name}; the choices are: {}", keys.join(", "))
            }
        }));
    };
    let parsed = param.parse(value).ok_or_else(|| {
        Error::Input(format!("`{key}` of {name} cannot be `{value}`; it takes {}", param.values))
    })?;
    Ok((param.name, parsed))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prioritylock(params: &[(&str, &str)]) -> Result<Job> {
        Job::workload("prioritylock", params)
    }

    #[test]
    fn parameters_are_completed_and_spelled_one_way() {
        let job = prioritylock(&[("children", "9"), ("children", "+03")]).unwrap();
        assert_eq!(job.spec.args, ["prioritylock", "children=3", "hold=500"]);
    }

    #[test]
    fn inputs_over_a_limit_are_refused_and_leave_the_job_as_it_was() {
        let mut job = prioritylock(&[]).unwrap();
        job.add_file("a", vec![0; FILE_BYTES]).unwrap();
        assert!(job.add_file("a", Vec::new()).is_err());
        assert!(job.add_file("", Vec::new()).is_err());
        assert!(job.add_file("b", vec![0]).is_err());
        assert!(job.set_stdin(vec![0]).is_err());
        assert_eq!(job.inputs().count(), 1);
    }
}
