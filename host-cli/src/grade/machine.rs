//! A VM that is booted when needed and replaced when it breaks, and who is to blame for that.

use std::thread;
use std::time::Duration;

use super::outcome::{Outcome, Standing};
use crate::check::Verdict;
use crate::client::is_starvation;
use crate::error::{Error, Result};
use crate::run::{Job, Runner};
use crate::trace::{Ending, Trace};
use crate::vm::{BootOptions, Kernel};

/// How many VMs one run may use up.
const ATTEMPTS: u32 = 3;
const PAUSE: Duration = Duration::from_millis(100);
/// After this many failed boots in a row, no more are tried.
const HOPELESS: u32 = 3 * ATTEMPTS;
const SILENT_BOOT: &str = "the kernel did not answer the greeting";

/// Whether a kernel's faults count against whoever is being graded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    /// It is part of the environment.
    Trusted,
    /// It is under test.
    Suspect,
}

pub(super) struct Machine {
    options: BootOptions,
    trust: Trust,
    vm: Option<Runner>,
    failed_boots: u32,
    /// What every run comes to, once it is clear that no VM will boot.
    hopeless: Option<Outcome>,
}

/// A run that cannot be judged as it is.
enum Fault {
    /// The kernel panicked, or ignored the word to stop.
    Broke(Box<Trace>),
    Error(Error),
}

impl Machine {
    pub fn new(options: BootOptions, trust: Trust) -> Machine {
        Machine { options, trust, vm: None, failed_boots: 0, hopeless: None }
    }

    /// Makes the next runs use this many CPUs.
    pub fn set_cpus(&mut self, cpus: u8) {
        if self.options.cpus != cpus && self.hopeless.is_none() {
            *self = Machine::new(BootOptions { cpus, ..self.options.clone() }, self.trust);
        }
    }

    pub fn shut_down(&mut self) {
        self.vm = None;
    }

    /// Runs the job until there is a trace to judge, with its source lines, or clearly will be none.
    pub fn run(&mut self, job: &Job) -> Result<Trace, Outcome> {
        let mut faults = 0;
        loop {
            if let Some(outcome) = &self.hopeless {
                return Err(outcome.clone());
            }
            let fault = match self.attempt(job) {
                Ok(trace) => return Ok(trace),
                Err(fault) => fault,
            };
            faults += 1;
            self.shut_down();
            if let Some(outcome) = self.never_boots(&fault, faults) {
                return Err(self.hopeless.insert(outcome).clone());
            }
            if let Some(settled) = self.settle(fault, faults) {
                let hopeless = match &settled {
                    Err(outcome) if outcome.verdict == Standing::Ungraded => HOPELESS,
                    _ => 1,
                };
                if self.failed_boots >= hopeless {
                    self.hopeless = settled.as_ref().err().cloned();
                }
                return settled;
            }
            thread::sleep(PAUSE * faults);
        }
    }

    /// Each silent boot takes all the patience, so there is a second only if the kernel under test
    /// may be the cause.
    fn never_boots(&self, fault: &Fault, faults: u32) -> Option<Outcome> {
        let Fault::Error(Error::Environment(why)) = fault else { return None };
        let is_own = self.trust == Trust::Suspect && self.options.kernel.path().is_some();
        let is_hopeless =
            why.starts_with(SILENT_BOOT) && !(is_own && (faults > 1 || self.host_works()));
        is_hopeless.then(|| Outcome::ungraded(why.clone()))
    }

    /// What a run's latest fault comes to, or nothing if it deserves another try.
    fn settle(&self, fault: Fault, faults: u32) -> Option<Result<Trace, Outcome>> {
        let suspect = self.trust == Trust::Suspect;
        // A kernel's own doing happens again, and on a host that can boot another kernel.
        let is_proven = || suspect && faults > 1 && self.host_works();
        let why = match fault {
            Fault::Broke(trace) => match &trace.ending {
                Ending::Panic(_) if suspect => return Some(Ok(*trace)),
                Ending::Panic(report) => Error::KernelPanic(report.clone()).to_string(),
                _ if is_proven() => return Some(Ok(*trace)),
                _ => "the kernel hung".to_owned(),
            },
            Fault::Error(Error::Input(why)) if self.failed_boots == 0 => {
                return Some(Err(Outcome::new(Standing::Ran(Verdict::Fail), &why)));
            }
            Fault::Error(error) if is_starvation(&error) => error.to_string(),
            Fault::Error(error) => match kernels_doing(&error.to_string()) {
                // `never_boots` has seen the host boot another.
                Some(outcome) if error.to_string().starts_with(SILENT_BOOT) && faults > 1 => {
                    return Some(Err(outcome));
                }
                Some(outcome) if is_proven() => return Some(Err(outcome)),
                _ => error.to_string(),
            },
        };
        (faults == ATTEMPTS).then(|| Err(Outcome::ungraded(why)))
    }

    fn host_works(&self) -> bool {
        Runner::boot(&BootOptions { kernel: Kernel::builtin(), ..self.options.clone() }).is_ok()
    }

    fn attempt(&mut self, job: &Job) -> Result<Trace, Fault> {
        let runner = match &mut self.vm {
            Some(vm) => vm,
            None => {
                self.failed_boots += 1;
                let vm = Runner::boot(&self.options).map_err(|error| match error {
                    Error::KernelPanic(report) => Fault::Broke(
                        job.empty_trace(self.options.cpus, Ending::Panic(report)).into(),
                    ),
                    error => Fault::Error(error),
                })?;
                self.failed_boots = 0;
                self.vm.insert(vm)
            }
        };
        let mut trace = runner.run(job).map_err(Fault::Error)?;
        runner.annotate(job, &mut trace);
        if !runner.is_alive() {
            return Err(Fault::Broke(trace.into()));
        }
        Ok(trace)
    }
}

/// The verdict for an error that a kernel could have caused. None can send QEMU a signal to end.
fn kernels_doing(error: &str) -> Option<Outcome> {
    let cause = error.split(['\n', ';']).next().unwrap_or_default();
    let says = |words: &[&str]| words.iter().any(|word| cause.contains(word));
    let (verdict, what) = match () {
        () if says(&["SIGKILL", "SIGTERM", "SIGXCPU", "SIGXFSZ", "cannot start", "under KVM"]) => {
            return None;
        }
        () if says(&["answer"]) => (Verdict::Timeout, "hung"),
        () => (Verdict::Crash, "broke down"),
    };
    Some(Outcome::new(Standing::Ran(verdict), &format!("the kernel {what}: {cause}")))
}
