//! Spreads a wave of runs over several VMs.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{iter, panic, thread};

use crate::error::{Context, Result};
use crate::run::Runner;
use crate::vm::BootOptions;

/// Fewer runs than this do not pay for booting another VM.
const RUNS_PER_VM: usize = 32;

/// The VMs that a proof may use.
pub struct Fleet<'a> {
    first: &'a mut Runner,
    others: Vec<Runner>,
    /// How to boot more, and how many more.
    reserve: Option<(BootOptions, usize)>,
    runs: usize,
}

impl<'a> Fleet<'a> {
    /// This VM alone.
    pub fn of(first: &'a mut Runner) -> Self {
        Fleet { first, others: Vec::new(), reserve: None, runs: 0 }
    }

    /// Lets it grow to `vms`, once there is enough work.
    pub fn up_to(self, vms: usize, options: BootOptions) -> Self {
        Fleet { reserve: Some((options, vms.saturating_sub(1))), ..self }
    }

    /// A VM that can take another run, if one is left.
    pub(super) fn any(&mut self) -> Option<&mut Runner> {
        iter::once(&mut *self.first).chain(&mut self.others).find(|runner| runner.is_alive())
    }

    /// Does the work for each task, up to the first whose result `is_last`.
    pub(super) fn map<T: Sync, R: Send>(
        &mut self,
        tasks: &[T],
        work: impl Fn(&mut Runner, &T) -> R + Sync,
        is_last: impl Fn(&R) -> bool + Sync,
    ) -> Result<Vec<R>> {
        self.runs += tasks.len();
        // A VM ends with the thread that booted it, so this one boots them all.
        while let Some((options, most)) = &self.reserve
            && self.others.len() < (*most).min(self.runs / RUNS_PER_VM).min(tasks.len() / 2)
        {
            self.others.push(Runner::boot(options)?);
        }
        let (next, end) = (AtomicUsize::new(0), AtomicUsize::new(tasks.len()));
        let serve = |runner: &mut Runner| {
            let mut results = Vec::new();
            while let Some(index) =
                Some(next.fetch_add(1, Relaxed)).filter(|&it| it < end.load(Relaxed))
            {
                let result = work(runner, &tasks[index]);
                if is_last(&result) {
                    end.fetch_min(index + 1, Relaxed);
                }
                results.push((index, result));
            }
            results
        };
        let mut results = thread::scope(|scope| {
            let start = |runner| thread::Builder::new().spawn_scoped(scope, || serve(runner));
            let others = self.others.iter_mut().take(tasks.len().saturating_sub(1)).map(start);
            let others: Vec<_> =
                others.collect::<Result<_, _>>().or_environment("cannot start a thread")?;
            let mut results = serve(self.first);
            for other in others {
                results
                    .extend(other.join().unwrap_or_else(|payload| panic::resume_unwind(payload)));
            }
            Result::Ok(results)
        })?;
        results.sort_unstable_by_key(|(index, _)| *index);
        Ok(results.into_iter().take(end.into_inner()).map(|(_, result)| result).collect())
    }
}
