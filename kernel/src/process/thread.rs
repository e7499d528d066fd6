//! A thread: how it begins and ends.
//!
//! Each has a kernel thread, which owns everything in [`Thread`]. No other CPU can see any of it,
//! so none of it needs a lock.

use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use protocol::event::{EventKind, FaultCause};
use protocol::{LockId, Pid, Priority};
use spin::Once;

use super::{Process, arguments, fault};
use crate::arch::spinlock::SpinGuard;
use crate::arch::user::UserContext;
use crate::error::{Error, Result};
use crate::files::Descriptors;
use crate::memory::{AddressSpace, Program};
use crate::random::Random;
use crate::run::Run;
use crate::seeded::classic::{Stepper, Stepping};
use crate::{sched, trace};

/// The status of a thread that was killed or faulted.
const DIED: i32 = -1;

static RUNNER: Once<fn(&mut Thread) -> Exit> = Once::new();

/// Names the function that runs each thread until it ends.
pub fn register(runner: fn(&mut Thread) -> Exit) {
    RUNNER.call_once(|| runner);
}

pub struct Thread {
    pub id: Pid,
    pub run: Arc<Run>,
    pub process: Arc<Process>,
    pub user: UserContext,
    /// The priority that it asked for.
    pub priority: Priority,
    /// The locks with an owner that it holds.
    pub held: Vec<LockId>,
    /// Behind `random()`. Until `srand` sets `chosen_random`, each thread has a sequence of its own.
    pub own_random: Random,
    pub chosen_random: Option<Random>,
    /// Stretches its sleeps, in a run that asks for that.
    pub sleep_random: Random,
    stepping: Stepping,
}

/// Why a thread ends.
pub enum Exit {
    Status(i32),
    Killed,
    Fault(FaultCause),
}

/// Whether a thread goes on after a trap.
pub type Flow = core::result::Result<(), Exit>;

impl From<Error> for Exit {
    fn from(_: Error) -> Self {
        Exit::Killed
    }
}

impl Thread {
    /// The first thread of a run, yet to be spawned.
    pub fn first(
        run: Arc<Run>,
        program: Arc<Program>,
        args: &[String],
        files: Descriptors,
    ) -> Result<Self> {
        let entry = program.entry;
        let mut space = AddressSpace::new(program)?;
        let user = arguments::prepare_call(&mut space, entry, args)?;
        Ok(Thread::new(run, Arc::new(Process::new(space, files)), user))
    }

    fn new(run: Arc<Run>, process: Arc<Process>, user: UserContext) -> Self {
        Thread {
            id: Pid::KERNEL,
            run,
            process,
            user,
            priority: Priority::DEFAULT,
            held: Vec::new(),
            own_random: Random::new(0),
            chosen_random: None,
            sleep_random: Random::new(0),
            stepping: Stepping::default(),
        }
    }

    /// Locks the memory of its process.
    #[track_caller]
    pub fn memory(&self) -> SpinGuard<'_, AddressSpace> {
        self.process.memory.lock()
    }

    /// Locks the descriptors of its process.
    #[track_caller]
    pub fn files(&self) -> SpinGuard<'_, Descriptors> {
        self.process.files.lock()
    }

    pub fn stepper(&mut self) -> Stepper<'_> {
        Stepper { user: &mut self.user, memory: &self.process.memory, stepping: &mut self.stepping }
    }

    pub fn fork(&self) -> Result<Pid> {
        let process = Arc::new(self.process.fork()?);
        let mut child = Thread::new(self.run.clone(), process, self.user.clone());
        child.priority = self.priority;
        child.chosen_random = self.chosen_random.clone();
        child.user.set_result(0);
        child.spawn(self.id)
    }

    pub fn spawn(self, parent: Pid) -> Result<Pid> {
        sched::spawn(parent, move || self.live())
    }

    /// The whole life of the thread. Returns its exit status.
    fn live(mut self) -> i32 {
        self.id = sched::current();
        self.own_random = Random::stream(self.run.random_seed, self.id.0.into());
        self.sleep_random = Random::stream(!self.run.random_seed, self.id.0.into());
        self.run.locks.priorities.join(self.id, self.priority);

        let runner = RUNNER.get().expect("it is registered at boot");
        let status = match runner(&mut self) {
            Exit::Status(status) => status,
            Exit::Killed => DIED,
            Exit::Fault(cause) => {
                fault::report(&self, cause);
                DIED
            }
        };

        trace::record(EventKind::Exit { status });
        for &lock in self.held.iter().rev() {
            self.run.locks.hand_on(lock, self.id);
        }
        self.run.locks.priorities.leave(self.id);
        self.files().close_all();
        status
    }
}
