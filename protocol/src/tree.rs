//! How the machine under an xv6 tree meets the kernel.
//!
//! The tree's own code does the locking and decides who sleeps. The kernel is told, so that it can
//! record it and show it, and it parks and wakes the tasks.

use core::ops::Range;

use crate::Pid;

/// The pid of the program, as under xv6's shell. No task has a lower one.
pub const FIRST_PID: Pid = Pid(3);

/// Where the tree's page tables seem to be. Nothing is there.
pub const PAGE_TABLES: Range<usize> = 0x3800_0000..0x3900_0000;
/// Where its open files and inodes seem to be.
pub const FILES: Range<usize> = 0x3900_0000..0x3a00_0000;
/// Where the variables seem to be that only its assembly or its linker script defines.
pub const MISSING: Range<usize> = 0x3a00_0000..0x3b00_0000;

/// In place of a syscall number, what the machine asks of the kernel. None is counted.
pub mod request {
    /// `(thread pointer, handler)`: sets the caller's pointer, and the function that [`ALERT`] makes a
    /// task jump to. Returns the number of CPUs.
    pub const START: u64 = 0x2200;
    /// `(pid, thread pointer, whether a thread)`: starts a task that returns from this with 0.
    pub const SPAWN: u64 = 0x2201;
    /// `(status)`: ends the caller.
    pub const EXIT: u64 = 0x2202;
    /// `(name, cpu, two arguments of 32 bits)`: counts and records a syscall of the tree's. Returns
    /// the time in ticks.
    pub const CALL: u64 = 0x2203;
    /// `(name, cpu, times)`: only counts. Returns the same.
    pub const COUNT: u64 = 0x2204;
    /// `(value)`: records the result of the syscall.
    pub const ANSWER: u64 = 0x2205;
    /// `(text, bytes)`: writes to the console.
    pub const PRINT: u64 = 0x2206;
    /// `(address, `[`News`](super::News)`, name or null)`
    pub const SPINLOCK: u64 = 0x2207;
    /// The same, of a sleep lock.
    pub const SLEEP_LOCK: u64 = 0x2208;
    /// The same, of a channel.
    pub const CHANNEL: u64 = 0x2209;
    /// `(word, `[`Reason`](super::Reason)`, ticks)`: sleeps unless the word is 0. Returns the time.
    pub const PARK: u64 = 0x220a;
    /// `(pid, word, `[`Cause`](super::Cause)`)`: sets the word to 0 and wakes the task.
    pub const UNPARK: u64 = 0x220b;
    /// `()`: lets others run.
    pub const YIELD: u64 = 0x220c;
    /// `(address, bytes, whether to write)`: 0 if the caller may do that.
    pub const PROBE: u64 = 0x220d;
    /// `(pid)`: ends the task's wait for a pipe, or takes it out of the program's code for good.
    pub const ALERT: u64 = 0x220e;
    /// All of these, and room for more.
    pub const ALL: core::ops::Range<u64> = 0x2200..0x2300;
}

macro_rules! numbered {
    ($(#[$doc:meta])* $name:ident { $($(#[$about:meta])* $variant:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($(#[$about])* $variant,)*
        }

        impl $name {
            /// Every one, by its number.
            pub const ALL: &[$name] = &[$($name::$variant,)*];
        }
    };
}

numbered! {
    /// What a task tells of a lock or a channel.
    News {
        /// It has to wait.
        Waits,
        /// It has the lock.
        Takes,
        /// It is about to let go.
        Releases,
        /// It is about to wake the channel's sleepers.
        Signals,
        /// It is about to initialize the lock.
        Resets,
        /// It gives up its CPU while it holds the lock.
        SleepsWith,
        /// It goes back to user mode while it holds the lock.
        ReturnsWith,
    }
}

numbered! {
    /// Why a task parks.
    Reason {
        /// For the lock or the channel that it last said it waits for.
        ForLock,
        /// For a child's exit.
        ForChild,
        /// For some ticks.
        ForTimer,
        /// For one of the tree's CPUs.
        ForCpu,
    }
}

numbered! {
    /// What made a parked task able to go on.
    Cause {
        /// A `wakeup` of which the kernel has been told.
        ByWakeup,
        /// Some other store.
        ByStore,
        /// A `kill`.
        ByKill,
    }
}
