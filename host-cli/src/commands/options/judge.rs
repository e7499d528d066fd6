//! When a run stops, and what fails it.

use std::time::Duration;

use protocol::Ticks;
use protocol::run::Clock;

use crate::check::Warning;
use crate::run::Job;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits and checks")]
pub(crate) struct JudgeArgs {
    /// Stop after N ticks of 10 ms and judge what happened so far
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub(crate) ticks: Option<u64>,
    /// The limit on the time that one run gets from the host, or 0 for none [default: 30, but none on the real clock]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub(crate) timeout: Option<Duration>,
    /// Make a warning fail the run
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    pub(crate) deny: Vec<Warning>,
}

impl JudgeArgs {
    /// Sets them on a job, whose clock has been chosen.
    pub(crate) fn apply(&self, job: &mut Job) {
        job.spec.ticks = self.ticks.map(Ticks);
        job.deny.clone_from(&self.deny);
        match self.timeout {
            Some(limit) => job.timeout = Some(limit).filter(|limit| !limit.is_zero()),
            None if job.spec.clock == Clock::Real => job.timeout = None,
            None => {}
        }
    }
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 30 or 0.5")
}
