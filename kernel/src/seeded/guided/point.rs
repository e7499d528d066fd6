//! The kinds of scheduling point.

use protocol::Syscall;
use protocol::watch::Act;

/// What a task is about to do at a scheduling point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Point {
    /// An access that a hook announced. The log will tell what came of it.
    Access {
        address: u32,
        act: Act,
        bytes: u32,
    },
    /// Something else of which the log will tell.
    Noted,
    /// An access that faulted, in a program that is not watched.
    Fault {
        address: u32,
        writes: bool,
    },
    /// A call that only asks.
    Question,
    Yield,
    Clock,
    Sleep,
    /// A call on the lock with this id or address.
    Lock(u32),
    /// A call whose effect is only in the trace.
    Mark,
    /// A call that ends the process, with all its threads.
    Exit,
    /// Any other call.
    Call,
}

impl Point {
    /// The point before a call with this first argument.
    pub fn of(call: Syscall, argument: u64) -> Point {
        use Syscall::*;
        match call {
            Getpid | Getcpu | CpuCount | GetPriority | Getvar => Point::Question,
            Yield => Point::Yield,
            Exit => Point::Exit,
            Uptime | Nanotime | ClockGettime => Point::Clock,
            Sleep | Nanosleep => Point::Sleep,
            RegionEnter | RegionLeave | Check => Point::Mark,
            _ if call.is_told_by_deeds() => Point::Lock(argument as u32),
            _ => call.lock(argument as i32).map_or(Point::Call, |lock| Point::Lock(lock.0)),
        }
    }
}
