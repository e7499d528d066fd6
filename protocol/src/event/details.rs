//! The types of an event's fields.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::guide::Actor;
use crate::{LockId, Pid, PipeId, Ticks};

/// What a task did with a lock that lives in the program's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Deed {
    /// It began to wait, asleep or spinning: for the lock, a signal, a wake-up or a barrier's opening.
    Waits {
        /// Whether it asks as a reader.
        shared: bool,
        /// Whether it will give up at some time.
        timed: bool,
    },
    /// It has the lock or a permit. If it waited, the releaser's `Releases` came just before.
    Takes {
        /// Whether it has it as a reader.
        shared: bool,
        /// Whether it would have given up, as a try or a timed call does.
        tried: bool,
    },
    /// It gave up the lock, or added a permit, or arrived at a barrier.
    Releases,
    /// It signalled a condition or woke a channel. A `Served` follows for each task that this woke.
    Signals {
        /// Whether that was meant for every waiter.
        all: bool,
    },
    /// Its wait for a condition, a channel or a barrier was ended by this task.
    Served {
        /// Who did that.
        by: Pid,
    },
    /// It has stopped waiting and has nothing: a timeout, a signal, a kill or a spurious wake-up.
    GivesUp,
    /// It looked and changed nothing, as a try that fails does.
    Looks,
    /// It destroyed the lock. The same address gets a new id if it is used again.
    Destroys,
    /// The lock has been used so often that from now on only waits for it are recorded.
    Unwatched,
}

/// What a `Complaint` is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Grievance {
    /// The program reached something that cannot run here, so the run proves nothing.
    Unsupported,
    /// An assertion failed, or the program aborted or left an exception uncaught.
    Abort,
    /// The kernel of an xv6 tree panicked.
    Panic,
    /// It unlocked a lock that it does not hold.
    ForeignUnlock,
    /// It destroyed or initialized a lock that is held or waited for.
    DestroyedInUse,
    /// It went to sleep with this spinlock held.
    SleptWithSpinlock,
    /// A lock broke the clause of its contract that the text states.
    Breach,
    /// It used a lock that was made for one process while another process waits for it.
    NotShared,
}

impl Grievance {
    /// Every grievance, by the number that a runtime gives for it.
    pub const ALL: &[Grievance] = {
        use Grievance::*;
        &[
            Unsupported,
            Abort,
            Panic,
            ForeignUnlock,
            DestroyedInUse,
            SleptWithSpinlock,
            Breach,
            NotShared,
        ]
    };
}

/// One choice of a surveyed run.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Choice {
    /// Stands for all that decides the run's future. The survey asks for it from some choice on.
    pub state: Option<[u64; 2]>,
    /// Everything that could happen next, in order. There may be only one.
    pub options: Vec<Actor>,
    /// What does.
    pub chosen: Actor,
}

/// What a sleeping process waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Wait {
    /// A lock, semaphore, condition variable or barrier.
    Lock(LockId),
    /// Any child's exit.
    Child,
    /// This tick.
    Timer(Ticks),
    /// Bytes in a pipe.
    PipeData(PipeId),
    /// Room in a pipe.
    PipeRoom(PipeId),
    /// The end of this thread.
    Thread(Pid),
    /// A wake-up on the futex at this address.
    Futex(u32),
    /// A signal.
    Signal,
    /// The moment when no other task can get any further.
    Quiet,
}

/// Why a sleeper woke.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum WakeCause {
    /// The event's process gave it what it waited for.
    Served,
    /// Its time came.
    Timer,
    /// It was killed. It has left its queue and is given nothing.
    Killed,
    /// A signal, a cancellation or a spurious wake-up ended its wait. It is given nothing.
    Interrupted,
}

/// The two ends of a stay in a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Edge {
    /// `region_enter`
    Enter,
    /// `region_leave`
    Leave,
}

/// Why a process faulted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum FaultCause {
    /// It read this address, which it may not.
    Read(u64),
    /// It wrote this address, which it may not.
    Write(u64),
    /// It jumped to this address, which holds no code.
    Execute(u64),
    /// It ran off the end of its stack.
    StackOverflow,
    /// It divided by zero, or a quotient overflowed.
    Divide,
    /// It ran something that is no instruction.
    InvalidInstruction,
    /// It ran a privileged instruction, or used a non-canonical or misaligned address.
    Protection,
    /// It caused the CPU exception with this vector.
    Other(u8),
}

/// One end of a pipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PipeEnd {
    /// Where bytes come out.
    Read,
    /// Where bytes go in.
    Write,
}

/// What a process did with a pipe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum PipeAction {
    /// It got a descriptor from `pipe` or `dup`. A `Spawn` copies the parent's without this.
    Opened(PipeEnd),
    /// It gave up a descriptor, by `close` or by exiting.
    Closed(PipeEnd),
    /// It put in this many bytes.
    Wrote(u32),
    /// It took out this many bytes, or met the end of the data if that is 0.
    Read(u32),
}

/// How an instruction touched shared memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum AccessKind {
    /// It read first.
    Read,
    /// It wrote first.
    Write,
    /// It has a `lock` prefix, or is an `xchg`.
    Atomic,
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum EndReason {
    /// Its last process exited.
    Exited,
    /// Every process sleeps, and none on the clock.
    Stalled,
    /// The clock reached the tick at which the run was to stop.
    Ticks,
    /// The host cancelled it.
    Cancelled,
    /// It wrote too much output.
    OutputLimit,
    /// It recorded too many events.
    EventLimit,
    /// It passed too many scheduling points.
    StepLimit,
    /// In a seeded run, all that could still run goes round a loop that changes nothing.
    EndlessLoop,
    /// A surveyed run has made all the choices that were asked for, or is back in an earlier state.
    Surveyed,
    /// The program ended the whole run, after a `Complaint`.
    Halted,
}
