//! The one totally ordered stream from which the host judges a run.
//!
//! No lock reports on itself. `Call` is recorded before a syscall touches a lock and `Return` after
//! it, so a process certainly holds a lock from the `Return` of its acquire to the `Call` of its
//! release. The scheduler records `Block`, `Wake` and `Priority` while the lock's own spinlock is
//! held, so their order is exactly the order in which its queue changed.

mod details;

use alloc::string::String;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

pub use self::details::*;
use crate::lock::LockKind;
use crate::run::Turn;
use crate::snapshot::{Counters, SpinlockStats};
use crate::{CpuId, LockId, Nanos, Pid, PipeId, Priority, Syscall};

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Event {
    /// When. This never decreases along the stream.
    pub time: Nanos,
    /// Where.
    pub cpu: CpuId,
    /// Who did it, or [`Pid::KERNEL`].
    pub pid: Pid,
    /// What.
    pub kind: EventKind,
}

/// What an [`Event`] records.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum EventKind {
    /// The first event of every run.
    Started {
        /// The CPUs online.
        cpus: u8,
    },
    /// A process was created, by `fork` or, for the first, by the kernel.
    Spawn {
        /// The new process.
        child: Pid,
        /// Its priority.
        priority: Priority,
    },
    /// The CPU turned to this event's process, or went idle if that is [`Pid::KERNEL`].
    Switch,
    /// A syscall began. A parallel run leaves out [polls](Syscall::is_poll).
    Call {
        /// Which.
        call: Syscall,
        /// The low halves of its first two arguments. Those it does not take hold anything.
        args: [i32; 2],
        /// The address after the call in the program. Look up `site - 1` for its line.
        site: u32,
    },
    /// The process's syscall ended. There is none for `exit`, for a wait that `kill` ended, or in
    /// the child of a `fork`.
    Return {
        /// Its result.
        value: i64,
    },
    /// The process went to sleep.
    Block(Wait),
    /// A sleeping process became runnable.
    Wake {
        /// The sleeper.
        target: Pid,
        /// Why.
        cause: WakeCause,
    },
    /// A process's priority changed.
    Priority {
        /// Whose.
        target: Pid,
        /// What it asked for.
        base: Priority,
        /// What it runs and queues with, inheritance included.
        effective: Priority,
    },
    /// A process was marked to die. If it sleeps, its `Wake` follows.
    Kill {
        /// The victim.
        target: Pid,
    },
    /// The process began to exit. It now hands on its locks and closes its files.
    Exit {
        /// What it passed to `exit`, or -1 if it was killed or faulted.
        status: i32,
    },
    /// The process has handed on everything and will never run again.
    Gone,
    /// A lock came into being, before any process could use it. `sem_init` may record this again
    /// for a semaphore that has no waiters, which then starts afresh.
    Created {
        /// Its id.
        lock: LockId,
        /// Its kind.
        kind: LockKind,
        /// Its name, as the program gave it, else made from the kind and the id.
        name: String,
    },
    /// The process's current call wrote to the console. Long writes take several events.
    Output(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The process's current call marked a region.
    Region {
        /// The region's name.
        name: String,
        /// The program's index for it.
        index: i32,
        /// Which way the process went.
        edge: Edge,
    },
    /// A `check` failed.
    CheckFailed {
        /// The source file.
        file: String,
        /// The line in it.
        line: u32,
        /// The condition, as written.
        condition: String,
    },
    /// The process faulted. Its `Exit` follows, and the others run on.
    Fault {
        /// Why.
        cause: FaultCause,
        /// The faulting instruction.
        pc: u64,
        /// Return addresses, innermost first, as far as frame pointers lead.
        callers: Vec<u32>,
    },
    /// The process used a pipe.
    Pipe {
        /// Which.
        pipe: PipeId,
        /// How.
        action: PipeAction,
    },
    /// The process's current call allocated shared memory.
    Shared {
        /// Where it starts.
        address: u32,
        /// How much was asked for.
        bytes: u32,
    },
    /// In a seeded run, one instruction touched shared memory.
    Access {
        /// The first byte touched. The instruction at `pc` tells how many.
        address: u32,
        /// How. An instruction that reads and then writes without a lock prefix counts as a read.
        kind: AccessKind,
        /// The instruction.
        pc: u32,
        /// The return address of the function it is in, or 0.
        caller: u32,
    },
    /// A seeded run left its default order. Together these replay it as a script.
    Turn {
        /// The choice.
        turn: Turn,
        /// Whether the process before it could have gone on.
        preempted: bool,
    },
    /// The syscall counters were set to zero.
    CountersReset,
    /// At the end: the syscall counters.
    Counters(alloc::boxed::Box<Counters>),
    /// At the end: a piece of a file. Pieces come in order, and an empty file has one.
    File {
        /// The file's name.
        name: String,
        /// The next of its bytes.
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// At the end of a parallel run: the use of one of the kernel's own spinlocks.
    Spinlock(alloc::boxed::Box<SpinlockStats>),
    /// The last event of every run. Processes that were still alive have no `Exit`.
    Ended {
        /// Why the run ended.
        reason: EndReason,
        /// The scheduling points passed, or 0 in a parallel run.
        steps: u64,
    },
    /// The task of the `Spawn` just before is a thread in the process of this event's task. Threads
    /// and processes draw their numbers from one sequence.
    Thread {
        /// The new thread.
        child: Pid,
    },
    /// The task says which function of the program it was started to run.
    Begins {
        /// The address of that function.
        function: u32,
    },
    /// The task has learnt that a thread has ended, and so knows all that it did.
    Joined {
        /// That thread.
        thread: Pid,
    },
    /// The lock that was just `Created` lives in the program's memory. Only `Lock` events change it.
    Placed {
        /// Its id.
        lock: LockId,
        /// Where it lives. For a sleep channel, the channel itself. 0 if it has no address.
        address: u32,
        /// The address after the call that first used it.
        site: u32,
    },
    /// The task did something with a `Placed` lock, at this very point in the order.
    Lock {
        /// Which.
        lock: LockId,
        /// What.
        deed: Deed,
        /// The address after the call in the program.
        site: u32,
    },
    /// What the task has done to memory since its last event of this kind: see
    /// [`watch::records`](crate::watch::records).
    Accesses(#[serde(with = "serde_bytes")] Vec<u8>),
    /// In a guided run, the task has reached a scheduling point. Others may run before its deed.
    Point {
        /// The address after the call or the hook in the program.
        site: u32,
    },
    /// In a guided run, the task has gone round a loop to no effect, and gives way to others.
    Spins {
        /// The memory that it polls, or 0.
        address: u32,
        /// The address after the call or the hook in the program.
        site: u32,
    },
    /// In a surveyed run, the scheduler made a choice. What follows, up to the next, is its effect.
    Choice(alloc::boxed::Box<Choice>),
    /// A store of the task went into its store buffer, where no other task can see it.
    Buffered {
        /// The first byte.
        address: u32,
        /// How many.
        bytes: u8,
        /// The address after the hook in the program.
        site: u32,
    },
    /// The oldest store in the task's buffer reached memory. The task need not be running.
    Flushed {
        /// The first byte.
        address: u32,
        /// How many.
        bytes: u8,
        /// The site of the store.
        site: u32,
    },
    /// The program broke a rule, gave up, or asked for something that Turnstile cannot do.
    Complaint {
        /// Which of those.
        about: Grievance,
        /// The program's own message, or the name of what it asked for. It may be empty.
        text: String,
        /// The lock concerned, if there is one.
        lock: Option<LockId>,
        /// Return addresses, innermost first. The first in the user's own code is to blame.
        sites: Vec<u32>,
    },
    /// The task made a syscall of an xv6 tree's. Turnstile's own calls may come inside it. There is
    /// none for `write`, nor in a parallel run for `getpid` and `uptime`.
    Called {
        /// The tree's name for it.
        name: String,
        /// The low halves of its first two arguments, or 0 for those that it does not take.
        args: [i32; 2],
        /// The address after the call in the program.
        site: u32,
    },
    /// That syscall ended. There is none for `exit`, or in the child of a `fork`.
    Answered {
        /// Its result.
        value: i64,
    },
    /// At the end of a tree's run: the counts of its syscalls.
    Counted(alloc::boxed::Box<crate::snapshot::NamedCounters>),
}

/// Reads the events that lie back to back in `bytes`. The first error ends the iteration.
pub fn decode(mut bytes: &[u8]) -> impl Iterator<Item = Result<Event, postcard::Error>> + '_ {
    core::iter::from_fn(move || {
        let next = core::mem::take(&mut bytes);
        (!next.is_empty()).then(|| {
            let (event, rest) = take_event(next)?;
            bytes = rest;
            Ok(event)
        })
    })
}

/// Not generic, so that all of the decoding is compiled here, once and in one piece.
#[inline(never)]
fn take_event(bytes: &[u8]) -> Result<(Event, &[u8]), postcard::Error> {
    postcard::take_from_bytes(bytes)
}
