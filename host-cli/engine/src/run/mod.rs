//! Runs a [`Job`] on a VM and collects its [`Trace`].

mod job;
mod labeller;
mod recorder;

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

pub use job::{DEFAULT_TIMEOUT, Job};
use protocol::limits::UPLOAD_BYTES;
use protocol::message::{Refusal, Reply, Request};
use protocol::run::{Clock, RunSpec};
use recorder::Recorder;

use crate::check::{self, Report, Rules};
use crate::client::{Client, Heard, Pace, Stopwatch, unexpected};
use crate::error::{Context, Error, Result};
use crate::trace::{Ending, Trace};
use crate::vm::{BootOptions, Vm};

/// How much of its own time a kernel has to hand over the rest of a run that was cancelled.
const CANCEL_GRACE: Duration = Duration::from_secs(10);
/// How often a busy VM is asked again.
const CLAIM_INTERVAL: Duration = Duration::from_millis(20);

/// Runs jobs on one VM, one after another. It keeps the VM to itself from its first run until it
/// is dropped, and uploads a job's inputs only once.
#[derive(Debug)]
pub struct Runner {
    client: Client,
    /// What the kernel holds under this runner's claim.
    uploaded: Option<Arc<job::Uploads>>,
    /// A run of that which was started in advance, with the ids of its `Start` and its first `Pull`.
    ahead: Option<(RunSpec, [u32; 2])>,
}

impl Runner {
    /// A runner on a new throwaway VM.
    pub fn boot(options: &BootOptions) -> Result<Runner> {
        Client::attach(Vm::boot(options)?).map(Runner::new)
    }

    /// A runner on any VM.
    pub fn new(client: Client) -> Runner {
        Runner { client, uploaded: None, ahead: None }
    }

    /// The connection, for asking about the last run.
    pub fn client(&mut self) -> &mut Client {
        &mut self.client
    }

    /// Whether the VM can take another run. It cannot once its kernel has panicked, hung or died.
    pub fn is_alive(&self) -> bool {
        self.client.is_alive()
    }

    /// Takes the VM and uploads the job's inputs, or returns `false` if another client has the VM.
    pub fn try_load(&mut self, job: &Job) -> Result<bool> {
        if self.uploaded.as_ref().is_some_and(|uploaded| Arc::ptr_eq(uploaded, &job.uploads))
            && self.ahead.as_ref().is_none_or(|(spec, _)| *spec == job.spec)
        {
            return Ok(true);
        }
        // A new claim discards the uploads of the old one, and its run.
        (self.uploaded, self.ahead) = (None, None);
        match self.client.request(Request::Claim)? {
            Reply::Done => {}
            Reply::Refused(Refusal::Busy) => return Ok(false),
            other => return Err(unexpected(other)),
        }
        for (input, bytes) in job.inputs() {
            // An empty file takes a request too.
            for start in (0..bytes.len().max(1)).step_by(UPLOAD_BYTES) {
                let bytes = bytes[start..bytes.len().min(start + UPLOAD_BYTES)].to_vec();
                let offset = u32::try_from(start).or_input("an input is too large")?;
                self.client.perform(Request::Upload { input: input.clone(), offset, bytes })?;
            }
        }
        self.uploaded = Some(Arc::clone(&job.uploads));
        Ok(true)
    }

    /// Like [`Runner::try_load`], but waits its turn. `busy` is told for how long it has, again and
    /// again, and ends the wait by returning an error.
    pub fn load(&mut self, job: &Job, mut busy: impl FnMut(Duration) -> Result<()>) -> Result<()> {
        let began = Instant::now();
        while !self.try_load(job)? {
            if self.client.owns_vm() {
                return Err(unexpected(Reply::Refused(Refusal::Busy))); // No one else is there.
            }
            busy(began.elapsed())?;
            thread::sleep(CLAIM_INTERVAL);
        }
        Ok(())
    }

    /// Runs the job once, after waiting for the VM if it is busy.
    ///
    /// A timeout or a kernel panic is the trace's [`Ending`], not an error. The trace has no source
    /// lines until [`Runner::annotate`] or [`Runner::judge`] adds them.
    pub fn run(&mut self, job: &Job) -> Result<Trace> {
        self.run_streaming(job, |_| Ok(()))
    }

    /// Like [`Runner::run`], and passes on the program's output as it comes.
    ///
    /// `output` is called for each batch of events, some 50 times a second and often with nothing.
    /// It should not block. If it returns an error, the run is discarded and ends with that error.
    pub fn run_streaming(
        &mut self,
        job: &Job,
        mut output: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Trace> {
        self.run_before(job, &mut || None, &mut output)
    }

    /// Like [`Runner::run_streaming`]. The moment that the run ends, the VM starts on the seeded run
    /// of the same program that `next` gives, so that it does not idle while this one is judged.
    pub(crate) fn run_before(
        &mut self,
        job: &Job,
        next: &mut dyn FnMut() -> Option<RunSpec>,
        output: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<Trace> {
        let was_alive = self.is_alive();
        let mut recorder = Recorder::new(job, self.client.cpus());
        let loaded = self.load(job, |_| Ok(()));
        let began = Instant::now();
        let timed_out = loaded.and_then(|()| self.record(job, &mut recorder, next, output));
        let mut trace = match timed_out {
            Ok(timed_out) => recorder.finish(timed_out),
            Err(Error::KernelPanic(report)) if was_alive => {
                Trace { ending: Ending::Panic(report), ..recorder.finish(false) }
            }
            Err(error) => {
                self.uploaded = None;
                let _ = self.client.request(Request::Release);
                return Err(error);
            }
        };
        trace.meta.wall_ms = u64::try_from(began.elapsed().as_millis()).unwrap_or(u64::MAX);
        Ok(trace)
    }

    /// Starts a run and pulls its events. Returns whether it was cancelled for taking too long.
    fn record(
        &mut self,
        job: &Job,
        recorder: &mut Recorder,
        next: &mut dyn FnMut() -> Option<RunSpec>,
        output: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<bool> {
        let pace = match (job.spec.clock, &job.spec.seeded) {
            (Clock::Real, _) => Pace::RealTime,
            (_, Some(_)) => Pace::Serial,
            (_, None) => Pace::Parallel,
        };
        let watch = job.timeout.map(|timeout| self.client.stopwatch(pace, timeout));
        let mut limit = watch.map_or(Limit::None, Limit::Deadline);
        let mut batch = 0;
        let mut labeller = (!self.client.owns_vm()).then(|| labeller::Labeller::new(job)).flatten();
        let [start, mut pull] = match self.ahead.take() {
            Some((_, ids)) => ids,
            None => self.start(job.spec.clone())?,
        };
        match self.await_reply(start, &mut limit)? {
            Some(Reply::Done) => {}
            Some(other) => return Err(unexpected(other)),
            None => return Ok(true),
        }
        while let Some(reply) = self.await_reply(pull, &mut limit)? {
            let (last, events) = match reply {
                Reply::Events { batch: number, last, events } if number == batch => (last, events),
                other => return Err(unexpected(other)),
            };
            if let Limit::Deadline(watch) | Limit::Cancelled(watch) = &mut limit
                && !events.is_empty()
            {
                watch.hear(Heard::News);
            }
            if !last {
                // The kernel fills the next batch while this one is read.
                batch = batch.wrapping_add(1);
                [pull] = self.client.send([Request::Pull { batch }])?;
            } else if let Some(spec) = next() {
                self.ahead = Some((spec.clone(), self.start(spec)?));
            }
            output(recorder.take_in(&events).map_err(|error| self.client.fail(error))?)?;
            if let Some(labels) = labeller.as_mut().and_then(|it| it.follow(recorder.events())) {
                self.client.send([Request::Label(labels)])?;
            }
            if last {
                return Ok(matches!(limit, Limit::Cancelled(_)));
            }
            if recorder.wants_to_stop() {
                self.cancel(&mut limit)?;
            }
        }
        Ok(true)
    }

    /// Asks for a run and for its first events, and returns the ids of both requests.
    fn start(&mut self, mut spec: RunSpec) -> Result<[u32; 2]> {
        if spec.seeded.is_none() {
            spec.random_seed = getrandom::u64().or_environment("cannot get a random seed")?;
        }
        self.client.send([Request::Start(spec), Request::Pull { batch: 0 }])
    }

    /// Waits for a reply, and cancels the run at its deadline. Returns nothing if the kernel does
    /// not obey that: it is then hung, and the run has timed out.
    fn await_reply(&mut self, id: u32, limit: &mut Limit) -> Result<Option<Reply>> {
        loop {
            let reply = match limit {
                Limit::None => Some(self.client.await_reply(id)?),
                Limit::Deadline(watch) | Limit::Cancelled(watch) => {
                    self.client.receive(id, watch)?
                }
            };
            match (reply, &limit) {
                (Some(reply), _) => return Ok(Some(reply)),
                (None, Limit::Cancelled(_)) => {
                    self.client.give_up();
                    return Ok(None);
                }
                (None, _) => self.cancel(limit)?,
            }
        }
    }

    fn cancel(&mut self, limit: &mut Limit) -> Result<()> {
        if !matches!(limit, Limit::Cancelled(_)) {
            self.client.send([Request::Cancel])?;
            *limit = Limit::Cancelled(self.client.stopwatch(Pace::Parallel, CANCEL_GRACE));
        }
        Ok(())
    }

    /// Adds source lines, and what the race detector needs, to a trace of this job. A built-in
    /// workload's come from the kernel image, so over TCP it gets none.
    pub fn annotate(&self, job: &Job, trace: &mut Trace) {
        if let Some(program) = job.user_program() {
            program.symbols.annotate(trace);
        } else if let Some(kernel) = self.client.kernel() {
            kernel.workload_symbols().annotate(trace);
        }
    }

    /// Judges a trace of this job, and [annotates](Runner::annotate) it if the report needs that.
    pub fn judge(&self, job: &Job, trace: &mut Trace, rules: &Rules) -> Report {
        // Reading the workloads' debugging information costs more than most runs do, and a
        // parallel run with no findings has no use for it.
        if job.user_program().is_none() && job.spec.seeded.is_none() {
            let report = check::judge(trace, rules);
            if report.findings.is_empty() {
                return report;
            }
        }
        self.annotate(job, trace);
        check::judge(trace, rules)
    }
}

/// How long a run may go on.
enum Limit {
    /// For as long as the kernel answers.
    None,
    /// It is cancelled when this runs out.
    Deadline(Stopwatch),
    /// It was cancelled, and must have ended before this runs out.
    Cancelled(Stopwatch),
}
