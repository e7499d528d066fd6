//! What each request does, whichever link it came over.

use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use protocol::event::EndReason;
use protocol::message::{Refusal, Reply, Request};
use protocol::run::{Executable, RunSpec};
use protocol::snapshot::{Labels, LockSnapshot, NamedCounters, ProcessSnapshot, Status};
use protocol::{Nanos, Pid, VERSION};

use super::claim::{Claim, Stream};
use super::{Client, ReturnAddress, lifecycle};
use crate::arch::{self, cpu, frame, heap};
use crate::memory::{self, Program};
use crate::run::Run;
use crate::{clock, counters, sched, trace};

#[derive(Default)]
enum Phase {
    #[default]
    Finished,
    Running(Arc<Run>),
    /// The run has ended, and its processes have been killed but are not all gone.
    Ending(Arc<Run>, EndReason),
}

#[derive(Default)]
pub struct Service {
    claim: Option<Claim>,
    phase: Phase,
    builtin: Option<Arc<Program>>,
    runs: u64,
    workload: String,
    labels: Labels,
    /// How things stood when the last run ended.
    final_locks: Vec<LockSnapshot>,
    final_counters: Option<NamedCounters>,
    final_processes: Vec<ProcessSnapshot>,
}

impl Service {
    /// Carries out a request. Returns its reply, unless that comes later.
    pub fn handle(
        &mut self,
        from: ReturnAddress,
        request: Request,
    ) -> Result<Option<Reply>, Refusal> {
        let client = from.client;
        match request {
            Request::Hello { version: VERSION, .. } => {
                return Ok(Some(Reply::Hello { version: VERSION, cpus: cpu::count() }));
            }
            Request::Hello { .. } => return Err(Refusal::Version(VERSION)),
            Request::Status => return Ok(Some(Reply::Status(self.status()))),
            Request::Counters { reset } => {
                let counters = if reset { counters::take(Pid::KERNEL) } else { counters::read() };
                let named = self.named_counters(reset);
                return Ok(Some(named.map_or(Reply::Counters(counters), Reply::NamedCounters)));
            }
            Request::Locks => return Ok(Some(Reply::Locks(self.locks()))),
            Request::Processes => return Ok(Some(Reply::Processes(self.processes()))),
            Request::Labels => return Ok(Some(Reply::Labels(self.labels.clone()))),
            Request::Pull { batch } => {
                return self
                    .claim(client)?
                    .stream
                    .as_mut()
                    .ok_or(Refusal::OutOfOrder)?
                    .pull(from, batch);
            }
            Request::Listen { .. } => return Err(Refusal::NoNetwork),

            Request::Claim => {
                if self.claim.as_ref().is_some_and(|claim| claim.client != client) {
                    return Err(Refusal::Busy);
                }
                self.release(client);
                self.claim = Some(Claim::new(client));
            }
            Request::Upload { input, offset, bytes } => {
                self.claim(client)?.upload(input, offset, &bytes)?
            }
            Request::Start(spec) => self.start(client, &spec)?,
            Request::Label(labels) => {
                self.claim(client)?;
                self.labels = labels;
            }
            Request::Cancel => self.claim(client).map(|_| trace::end(EndReason::Cancelled))?,
            Request::Release => self.release(client),
        }
        Ok(Some(Reply::Done))
    }

    fn claim(&mut self, client: Client) -> Result<&mut Claim, Refusal> {
        self.claim.as_mut().filter(|claim| claim.client == client).ok_or(Refusal::NotClaimed)
    }

    /// Ends a client's claim, if it has one, and its run with it.
    pub fn release(&mut self, client: Client) {
        if self.claim.take_if(|claim| claim.client == client).is_some() {
            trace::end(EndReason::Cancelled);
        }
    }

    fn start(&mut self, client: Client, spec: &RunSpec) -> Result<(), Refusal> {
        let claim = self.claim.as_mut().filter(|claim| claim.client == client);
        let claim = claim.ok_or(Refusal::NotClaimed)?;
        if !matches!(self.phase, Phase::Finished) {
            return Err(Refusal::OutOfOrder);
        }
        claim.stream = None;
        // Only one program stays loaded, so the memory left for a run owes nothing to earlier ones.
        match spec.program {
            Executable::Uploaded => self.builtin = None,
            Executable::Builtin => claim.loaded = None,
        }
        let program = match (spec.program, &self.builtin) {
            (Executable::Uploaded, _) => claim.program(),
            (Executable::Builtin, Some(program)) => Ok(program.clone()),
            (Executable::Builtin, None) => Program::load(&arch::WORKLOADS)
                .map(|loaded| self.builtin.insert(Arc::new(loaded)).clone()),
        };
        let program = program.map_err(|why| Refusal::BadProgram(why.into()))?;
        let run = lifecycle::start(spec, program, &claim.stdin, &claim.files)
            .map_err(Refusal::BadProgram)?;
        claim.stream = Some(Stream::default());
        self.phase = Phase::Running(run);
        self.runs += 1;
        self.labels = Labels::default();
        self.workload = spec.args.first().cloned().unwrap_or_default();
        Ok(())
    }

    /// Takes a run that has ended as far towards finished as it can go now.
    pub fn advance(&mut self) {
        if let Phase::Running(run) = &self.phase
            && let Some(reason) = trace::end_reason()
        {
            (self.final_locks, self.final_processes) = (lifecycle::locks(run), sched::processes());
            self.final_counters = run.named_counters(false);
            sched::kill_all();
            self.phase = Phase::Ending(run.clone(), reason);
        }
        if let Phase::Ending(run, reason) = &self.phase
            && let Some(steps) = sched::final_steps()
        {
            lifecycle::finish(run, *reason, steps);
            self.phase = Phase::Finished;
        }
    }

    /// Whether a run that nobody will pull is still ending.
    pub fn is_clearing(&self) -> bool {
        !matches!(self.phase, Phase::Finished) && self.stream().is_none()
    }

    fn stream(&self) -> Option<&Stream> {
        self.claim.as_ref()?.stream.as_ref()
    }

    /// The reply to a waiting `Pull`, if it is time for one.
    pub fn answer_pull(&mut self) -> Option<(ReturnAddress, Reply)> {
        self.claim.as_mut()?.stream.as_mut()?.answer(matches!(self.phase, Phase::Finished))
    }

    pub fn due(&self) -> Option<Nanos> {
        self.stream()?.due()
    }

    fn locks(&self) -> Vec<LockSnapshot> {
        match &self.phase {
            Phase::Running(run) => lifecycle::locks(run),
            _ => self.final_locks.clone(),
        }
    }

    /// The counters of the run in progress or else the last, if that is an xv6 tree's.
    fn named_counters(&mut self, reset: bool) -> Option<NamedCounters> {
        if let Phase::Running(run) = &self.phase {
            return run.named_counters(reset);
        }
        let counters = self.final_counters.clone();
        if let Some(NamedCounters { per_cpu, total }) =
            self.final_counters.as_mut().filter(|_| reset)
        {
            per_cpu.iter_mut().for_each(Vec::clear);
            *total = 0;
        }
        counters
    }

    fn processes(&self) -> Vec<ProcessSnapshot> {
        match &self.phase {
            Phase::Running(_) => sched::processes(),
            _ => self.final_processes.clone(),
        }
    }

    fn status(&self) -> Status {
        let program_pages = memory::program_pages();
        Status {
            cpus: cpu::count(),
            runs: self.runs,
            running: !matches!(self.phase, Phase::Finished),
            workload: self.workload.clone(),
            ticks: clock::now().ticks(),
            process_pages: frame::committed().saturating_sub(program_pages) as u64,
            program_pages: program_pages as u64,
            heap_bytes: heap::used() as u64,
        }
    }
}
