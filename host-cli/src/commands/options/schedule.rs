//! How to make one run deterministic.

use clap::value_parser;
use protocol::guide::Conditions;
use protocol::limits::STEPS;
use protocol::run::Clock;

use super::ConditionArgs;
use crate::error::{Error, Result};
use crate::explore::{Schedule, Token};
use crate::run::Job;

#[derive(clap::Args)]
#[command(next_help_heading = "Deterministic schedules")]
pub(crate) struct ScheduleArgs {
    /// Run one process at a time, in the order that this number stands for
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Repeat the run that `explore` or `grade` gave this token for
    #[arg(long, value_name = "TOKEN", conflicts_with_all = ["seed", "loose_sleep", "max_steps"])]
    pub(crate) replay: Option<Token>,
    /// Let sleepers wake early or late
    #[arg(long, requires = "seed")]
    loose_sleep: bool,
    /// Give up after N syscalls and accesses to shared memory [default: 1000000]
    #[arg(long, value_name = "N", requires = "seed", value_parser = value_parser!(u64).range(1..))]
    max_steps: Option<u64>,
    #[command(flatten)]
    conditions: ConditionArgs,
}

impl ScheduleArgs {
    /// What can happen in the run, which decides how its program is built.
    pub(crate) fn conditions(&self) -> Result<Conditions> {
        match (&self.replay, self.seed) {
            (_, None) if self.conditions.any() => Err(Error::Input(
                "--memory and --spurious-wakeups go with --seed: a token holds them already, and a \
                 parallel run has the real machine's"
                    .into(),
            )),
            (Some(token), _) => Ok(token.schedule().conditions),
            (None, _) => Ok(self.conditions.conditions()),
        }
    }

    /// Sets them on a job, whose clock and limits have been chosen.
    pub(crate) fn apply(&self, job: &mut Job) -> Result<()> {
        if let Some(token) = &self.replay {
            token.apply(job)?;
        } else if let Some(seed) = self.seed {
            let mut schedule = Schedule::from_seed(seed);
            schedule.loose_sleep = self.loose_sleep;
            schedule.max_steps = self.max_steps.unwrap_or(STEPS);
            schedule.conditions = self.conditions.conditions();
            schedule.apply(job);
        }
        if job.spec.seeded.is_some() && job.spec.clock == Clock::Real {
            return Err(Error::Input(
                "a run with --seed or --replay has a virtual clock; leave out --clock real".into(),
            ));
        }
        Ok(())
    }

    /// The seed that the run follows, if it does.
    pub(crate) fn seed(&self) -> Option<u64> {
        self.seed.or_else(|| self.replay.as_ref()?.schedule().seed())
    }

    /// Refuses a VM on which a replay could go another way.
    pub(crate) fn check_cpus(&self, cpus: u8) -> Result<()> {
        match self.replay.as_ref().map(Token::cpus) {
            Some(needed) if needed != cpus => Err(Error::Input(format!(
                "the replay token was made with --cpus {needed}, and this VM has {cpus}; leave out \
                 --cpus, --vm and --connect"
            ))),
            _ => Ok(()),
        }
    }
}
