//! What can happen in a seeded run, beyond the order of its steps.

use protocol::abi::flags::LINUX;
use protocol::guide::{Conditions, Memory};

use crate::error::{Error, Result};
use crate::explore::is_watched;
use crate::run::Job;

#[derive(clap::Args)]
#[group(id = "conditions")]
pub(crate) struct ConditionArgs {
    /// When a store becomes visible to others [default: sc]
    #[arg(long, value_name = "MODEL")]
    memory: Option<Model>,
    /// Let a wait for a POSIX condition variable return unsignalled
    #[arg(long)]
    spurious_wakeups: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Model {
    /// At once: sequential consistency
    Sc,
    /// Once it has left its CPU's store buffer, as on x86
    Tso,
}

impl ConditionArgs {
    pub(crate) fn any(&self) -> bool {
        self.memory.is_some() || self.spurious_wakeups
    }

    pub(crate) fn conditions(&self) -> Conditions {
        let memory = if self.memory == Some(Model::Tso) { Memory::Tso } else { Memory::Sc };
        Conditions { memory, spurious_wakeups: self.spurious_wakeups, exhaustive: false }
    }
}

/// Refuses conditions that would make no difference to this job, and so would promise too much.
pub(crate) fn check_conditions(conditions: Conditions, job: &Job) -> Result<()> {
    let is_posix = job.user_program().is_some_and(|program| program.flags() & LINUX != 0);
    let refusal = if conditions.memory == Memory::Tso && !is_watched(job) {
        "--memory tso needs a program's C source, which is built for it; name that, such as \
         examples/peterson.c"
    } else if conditions.spurious_wakeups && !is_posix {
        "--spurious-wakeups is for POSIX programs; no other wait ends unsignalled, so leave it out"
    } else {
        return Ok(());
    };
    Err(Error::Input(refusal.into()))
}
