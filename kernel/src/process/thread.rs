//! A thread: how it begins and ends.
//!
//! Each has a kernel thread, which owns everything in [`Thread`]. No other CPU can see any of it,
//! so none of it needs a lock.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::ops::Range;
use core::sync::atomic::Ordering::{AcqRel, Relaxed};

use protocol::event::{EventKind, FaultCause};
use protocol::random::Random;
use protocol::{LockId, Pid, Priority, Syscall};
use spin::Once;

use super::{Process, fault, linux};
use crate::arch::spinlock::SpinGuard;
use crate::arch::user::UserContext;
use crate::error::{Error, Result};
use crate::files::Descriptors;
use crate::memory::{AddressSpace, Program};
use crate::run::Run;
use crate::sched::{self, Role};
use crate::seeded::classic::{Stepper, Stepping};
use crate::seeded::guided::{self, Digest, Point, Pose, Visit};
use crate::trace;

/// The status of a thread that was killed or faulted.
const DIED: i32 = -1;

static RUNNER: Once<fn(&mut Thread) -> Exit> = Once::new();

/// Names the function that runs each thread until it ends.
pub fn register(runner: fn(&mut Thread) -> Exit) {
    RUNNER.call_once(|| runner);
}

pub struct Thread {
    pub id: Pid,
    /// The number of its process, which is that of the first thread.
    pub pid: Pid,
    pub run: Arc<Run>,
    pub process: Arc<Process>,
    pub user: UserContext,
    pub stack: Range<usize>,
    /// The function of the program that it was started to run, if the kernel knows it.
    pub function: Option<u32>,
    /// The priority that it asked for.
    pub priority: Priority,
    /// The locks with an owner that it holds.
    pub held: Vec<LockId>,
    /// Behind `random()`. Until `srand` sets `chosen_random`, each thread has a sequence of its own.
    pub own_random: Random,
    pub chosen_random: Option<Random>,
    /// Stretches its sleeps, in a run that asks for that.
    sleep_random: Random,
    pub linux: linux::ThreadState,
    /// Once a tree's process has been alerted: the timer's interrupts since it was last in a syscall.
    pub alerted_for: Option<u8>,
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
    /// The first thread of a run, yet to be spawned. `start` lays out its stack.
    pub fn first(
        run: Arc<Run>,
        program: &Arc<Program>,
        files: Descriptors,
        start: impl FnOnce(&mut AddressSpace) -> Result<UserContext>,
    ) -> Result<Self> {
        let mut space = AddressSpace::new(program.clone(), &run.shared_memory)?;
        if let Some(area) = &run.area {
            space.attach(area.clone());
        }
        let (user, stack) = (start(&mut space)?, space.first_stack());
        Ok(Thread::new(run, Arc::new(Process::new(space, files)), user, stack))
    }

    fn new(run: Arc<Run>, process: Arc<Process>, user: UserContext, stack: Range<usize>) -> Self {
        Thread {
            id: Pid::KERNEL,
            pid: Pid::KERNEL,
            run,
            process,
            user,
            stack,
            function: None,
            priority: Priority::DEFAULT,
            held: Vec::new(),
            own_random: Random::new(0),
            chosen_random: None,
            sleep_random: Random::new(0),
            linux: Default::default(),
            alerted_for: None,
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
        let Thread { user, process, stepping, run, .. } = self;
        Stepper { user, memory: &process.memory, stepping, is_guided: run.is_guided }
    }

    /// This thread, as a guided run knows it.
    pub fn visit(&self) -> Visit {
        Visit(self.id)
    }

    /// Stands for all that it owns and that decides its future.
    pub fn pose(&self) -> Pose {
        let mut state = Digest::default();
        (&self.user, &self.held, &self.own_random, &self.chosen_random, &self.linux)
            .hash(&mut state);
        Pose { digest: state.finish(), stack_pointer: self.user.stack_pointer() }
    }

    /// A scheduling point of a guided run.
    pub fn stop(&mut self, point: Point, site: u32) -> Result<()> {
        self.stepper().note_step();
        self.visit().stop(point, site)
    }

    /// In a seeded run, lets any other thread run before this one carries out `call`.
    pub fn point(&mut self, call: Syscall) -> Result<()> {
        if self.run.is_guided {
            self.stop(Point::of(call, self.user.syscall_arguments()[0]), self.syscall_site())
        } else if self.run.is_seeded {
            self.stepper().before_syscall(call)
        } else {
            Ok(())
        }
    }

    /// Singles out one of several threads, where any would do. In a guided run the schedule does.
    pub fn choose(&self, among: &[Pid]) -> Option<Pid> {
        let first = *among.first()?;
        Some(if self.run.is_guided { guided::choose(among) } else { first })
    }

    /// How long a sleep of this length is to last, in a run whose sleepers may wake early or late.
    pub fn loosen(&mut self, length: u64) -> u64 {
        match self.run.has_loose_sleep.then(|| self.sleep_random.below(4)) {
            Some(0 | 1) => 0,
            None | Some(2) => length,
            _ => self.sleep_random.below(4 * length + 1),
        }
    }

    /// A thread that takes after this one, yet to be spawned.
    fn offspring(&self, process: Arc<Process>, user: UserContext, stack: Range<usize>) -> Thread {
        let (priority, chosen_random) = (self.priority, self.chosen_random.clone());
        Thread {
            pid: self.pid,
            priority,
            chosen_random,
            linux: linux::ThreadState { blocked: self.linux.blocked, ..Default::default() },
            ..Thread::new(self.run.clone(), process, user, stack)
        }
    }

    /// The only thread of a copy of this process, yet to be spawned. Its syscall returns 0.
    pub fn copy(&self) -> Result<Thread> {
        let process = Arc::new(self.process.fork()?);
        let mut child = self.offspring(process, self.user.clone(), self.stack.clone());
        child.user.set_result(0);
        Ok(child)
    }

    /// Another thread of this process, yet to be spawned.
    pub fn sibling(&self, user: UserContext, stack: Range<usize>) -> Thread {
        self.memory().share();
        self.offspring(self.process.clone(), user, stack)
    }

    pub fn fork(&self) -> Result<Pid> {
        self.copy()?.spawn(self.id, Role::First, |_| {})
    }

    /// Makes the thread runnable. `announce` sees it first, with its number, under the scheduler's lock.
    pub fn spawn(
        mut self,
        creator: Pid,
        role: Role,
        announce: impl FnOnce(&Thread),
    ) -> Result<Pid> {
        // The processes of an xv6 tree come with numbers of their own.
        let wanted = (self.id != Pid::KERNEL).then_some(self.id);
        sched::spawn(creator, role, wanted, move |id| {
            self.id = id;
            if role == Role::First {
                self.pid = id;
            }
            self.process.threads.fetch_add(1, Relaxed);
            self.process.running.fetch_add(1, Relaxed);
            self.own_random = Random::stream(self.run.random_seed, id.0.into());
            self.sleep_random = Random::stream(!self.run.random_seed, id.0.into());
            announce(&self);
            if self.run.is_guided {
                self.process
                    .is_crowded
                    .fetch_or(role != Role::First || self.run.is_linux(), Relaxed);
                self.visit().begin(creator, self.process.clone(), self.pose(), self.stack.clone());
            }
            move || self.live()
        })
    }

    /// The whole life of the thread. Returns its exit status.
    fn live(mut self) -> i32 {
        self.run.locks.priorities.join(self.id, self.priority);
        if let Some(function) = self.function {
            trace::record(EventKind::Begins { function });
        }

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
        if self.process.threads.fetch_sub(1, AcqRel) == 1 {
            self.files().close_all();
        }
        status
    }
}
