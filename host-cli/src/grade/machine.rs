//! A VM that is booted when needed and replaced when it breaks, and who is to blame for that.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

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
/// After this many failed boots in a row, no more are tried, even on a host that has worked.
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

/// What all the machines of one job have learnt of the host.
#[derive(Default)]
pub(super) struct Host {
    has_booted: AtomicBool,
    /// What every run comes to, once it is clear that no VM will boot.
    hopeless: OnceLock<Outcome>,
}

/// Why there is no trace.
pub(super) enum Stop {
    Settled(Outcome),
    OutOfTime,
}

pub(super) struct Machine {
    host: Arc<Host>,
    options: BootOptions,
    trust: Trust,
    vm: Option<Runner>,
    failed_boots: u32,
    /// What every run comes to, once it is clear that this kernel will not boot.
    hopeless: Option<Outcome>,
}

/// A run that cannot be judged as it is.
enum Fault {
    /// The kernel panicked, or ignored the word to stop.
    Broke(Box<Trace>),
    Error(Error),
}

impl Machine {
    pub fn new(options: BootOptions, trust: Trust, host: &Arc<Host>) -> Machine {
        Machine {
            host: Arc::clone(host),
            options,
            trust,
            vm: None,
            failed_boots: 0,
            hopeless: None,
        }
    }

    /// Makes the next runs use this many CPUs.
    pub fn set_cpus(&mut self, cpus: u8) {
        if self.options.cpus != cpus {
            let mut options = self.options.clone();
            options.cpus = cpus;
            *self = Machine::new(options, self.trust, &self.host);
        }
    }

    pub fn shut_down(&mut self) {
        self.vm = None;
    }

    /// Runs the job until there is a trace to judge, with its source lines, or clearly will be none.
    pub fn run(&mut self, job: &Job, until: Option<Instant>) -> Result<Trace, Stop> {
        let watch = |_: &[u8]| match until {
            Some(until) if Instant::now() >= until => Err(Error::Environment("time is up".into())),
            _ => Ok(()),
        };
        self.perform(job, until, |runner| {
            let mut trace = runner.run_streaming(job, watch)?;
            runner.annotate(job, &mut trace);
            Ok(trace)
        })
    }

    /// The same for any work with the job that comes to one trace.
    pub fn perform(
        &mut self,
        job: &Job,
        until: Option<Instant>,
        mut work: impl FnMut(&mut Runner) -> Result<Trace>,
    ) -> Result<Trace, Stop> {
        let (mut faults, mut is_host_checked) = (0, false);
        loop {
            let hopeless = self.host.hopeless.get().filter(|_| self.vm.is_none());
            if let Some(outcome) = self.hopeless.as_ref().or(hopeless) {
                return Err(Stop::Settled(outcome.clone()));
            }
            let fault = match self.attempt(job, &mut work) {
                Ok(trace) => return Ok(trace),
                Err(_) if until.is_some_and(|it| Instant::now() >= it) => {
                    self.vm.take_if(|runner| !runner.is_alive());
                    return Err(Stop::OutOfTime);
                }
                Err(fault) => fault,
            };
            faults += 1;
            self.shut_down();
            if let Fault::Error(error) = &fault
                && self.failed_boots >= self.most_boots(error)
            {
                let may_be_kernel =
                    self.trust == Trust::Suspect && self.options.kernel.path().is_some();
                is_host_checked = may_be_kernel && self.host_works();
                if !is_host_checked {
                    self.host.hopeless.get_or_init(|| Outcome::ungraded(error));
                    continue;
                }
            }
            if let Some(settled) = self.settle(fault, faults, is_host_checked) {
                if let Err(outcome) = &settled
                    && self.failed_boots > 0
                    && outcome.verdict != Standing::Ungraded
                {
                    self.hopeless = Some(outcome.clone());
                }
                return settled.map_err(Stop::Settled);
            }
            thread::sleep(PAUSE * faults);
        }
    }

    /// How many boots in a row may fail before the host is doubted. A silent one takes all the
    /// patience, so there are more only where a VM has booted before.
    fn most_boots(&self, error: &Error) -> u32 {
        match (error.to_string().starts_with(SILENT_BOOT), self.host.has_booted.load(Relaxed)) {
            (true, false) => 1,
            (true, true) | (false, false) => ATTEMPTS,
            (false, true) => HOPELESS,
        }
    }

    /// What a run's latest fault comes to, or nothing if it deserves another try.
    fn settle(
        &self,
        fault: Fault,
        faults: u32,
        is_host_checked: bool,
    ) -> Option<Result<Trace, Outcome>> {
        let suspect = self.trust == Trust::Suspect;
        // A kernel's own doing happens again, and on a host that can boot another kernel.
        let is_proven = || suspect && faults > 1 && (is_host_checked || self.host_works());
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
                Some(outcome) if is_proven() => return Some(Err(outcome)),
                _ => error.to_string(),
            },
        };
        (faults == ATTEMPTS).then(|| Err(Outcome::ungraded(why)))
    }

    fn host_works(&self) -> bool {
        let mut options = self.options.clone();
        options.kernel = Kernel::builtin();
        let works = Runner::boot(&options).is_ok();
        self.host.has_booted.fetch_or(works, Relaxed);
        works
    }

    fn attempt(
        &mut self,
        job: &Job,
        work: impl FnOnce(&mut Runner) -> Result<Trace>,
    ) -> Result<Trace, Fault> {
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
                self.host.has_booted.store(true, Relaxed);
                self.vm.insert(vm)
            }
        };
        let trace = work(runner).map_err(Fault::Error)?;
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
