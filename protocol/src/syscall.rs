//! The one table of syscalls. The kernel, both runtimes and the checker take their numbers from it.

use serde::{Deserialize, Serialize};

use crate::LockId;

macro_rules! table {
    ($($(#[$doc:meta])* $number:literal $variant:ident $name:literal,)*) => {
        /// A syscall. Each returns -1 on failure, and 0 on success unless it says otherwise.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[repr(u8)]
        #[non_exhaustive]
        pub enum Syscall {
            $($(#[$doc])* $variant = $number,)*
        }

        impl Syscall {
            /// Every syscall, indexed by its number.
            pub const ALL: &[Syscall] = &[$(Syscall::$variant,)*];

            /// The name that C programs call it by.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Syscall::$variant => $name,)*
                }
            }
        }
    };
}

table! {
    /// Stands for every number outside this table, and always fails.
    0 Unknown "unknown",
    /// `()`: the child's pid, or 0 in the child.
    1 Fork "fork",
    /// `(status)`
    2 Exit "exit",
    /// `(int *status or null)`: the pid of a child that has exited.
    3 Wait "wait",
    /// `(int fds[2])`
    4 Pipe "pipe",
    /// `(fd, buffer, length)`: the bytes read.
    5 Read "read",
    /// `(pid)`
    6 Kill "kill",
    /// `(path, struct stat *, layout)`
    7 Stat "stat",
    /// `(fd, struct stat *, layout)`
    8 Fstat "fstat",
    /// `()`
    9 Yield "yield",
    /// `(fd)`: the new descriptor.
    10 Dup "dup",
    /// `()`: the caller's pid.
    11 Getpid "getpid",
    /// `(bytes)`: the old end of the heap.
    12 Sbrk "sbrk",
    /// `(ticks)`
    13 Sleep "sleep",
    /// `()`: the ticks since the run began.
    14 Uptime "uptime",
    /// `(path, flags)`: a descriptor.
    15 Open "open",
    /// `(fd, buffer, length)`: the bytes written.
    16 Write "write",
    /// `(path)`
    17 Unlink "unlink",
    /// `(fd)`
    18 Close "close",
    /// `()`: prints `---CPU N: N` for each CPU and `---Total: N`, and returns the total.
    19 PrintCpuSyscallsCount "print_cpu_syscalls_count",
    /// `()`
    20 SetZeroSyscallCount "set_zero_syscall_count",
    /// `()`: prints the per-CPU counts and the total on one line, and returns the total.
    21 Nsyscalls "nsyscalls",
    /// `()`
    22 InitPrioritylock "init_prioritylock",
    /// `()`: takes the lab's lock, then prints the `Queue:` line.
    23 AcquirePrioritylock "acquire_prioritylock",
    /// `()`
    24 ReleasePrioritylock "release_prioritylock",
    /// `()`: takes the lab's lock and returns the caller's pid.
    25 Pacquire "pacquire",
    /// `()`
    26 Prelease "prelease",
    /// `()`: prints the lab lock's waiters, as `[13, 12, 11]`.
    27 Pqueue "pqueue",
    /// `(index, permits, name or null)`: fails while the semaphore has waiters.
    28 SemInit "sem_init",
    /// `(index)`: a semaphore that was never initialized has no permits.
    29 SemAcquire "sem_acquire",
    /// `(index)`
    30 SemRelease "sem_release",
    /// `(value)`
    31 Setvar "setvar",
    /// `(delta)`: the new value.
    32 Modvar "modvar",
    /// `()`: the value.
    33 Getvar "getvar",
    /// `()`: a number from 0 to 2^31 - 1.
    34 Random "random",
    /// `(seed)`
    35 Srand "srand",
    /// `(bytes)`: the address of zeroed memory that later children share.
    36 SharedAlloc "shared_alloc",
    /// `(kind, name or null)`: an id.
    37 LockCreate "lock_create",
    /// `(id)`
    38 LockAcquire "lock_acquire",
    /// `(id)`
    39 LockTry "lock_try",
    /// `(id)`
    40 LockRelease "lock_release",
    /// `(name or null)`: an id.
    41 CondCreate "cond_create",
    /// `(condition, lock)`: the lock is one from `lock_create` that the caller holds.
    42 CondWait "cond_wait",
    /// `(id)`
    43 CondSignal "cond_signal",
    /// `(id)`
    44 CondBroadcast "cond_broadcast",
    /// `(policy, name or null)`: an id.
    45 RwlockCreate "rwlock_create",
    /// `(id)`
    46 RwlockRead "rwlock_read",
    /// `(id)`
    47 RwlockWrite "rwlock_write",
    /// `(id)`
    48 RwlockRelease "rwlock_release",
    /// `(count, name or null)`: an id.
    49 BarrierCreate "barrier_create",
    /// `(id)`
    50 BarrierWait "barrier_wait",
    /// `(priority)`
    51 SetPriority "set_priority",
    /// `()`: the caller's priority, inheritance included.
    52 GetPriority "get_priority",
    /// `(name, index)`
    53 RegionEnter "region_enter",
    /// `(name, index)`
    54 RegionLeave "region_leave",
    /// `(file, line, condition as text)`: records that a check failed. The caller runs on.
    55 Check "check",
    /// `(cpu, or -1 for any)`: keeps the caller and its later children on that CPU.
    56 PinCpu "pin_cpu",
    /// `()`: how many CPUs are online.
    57 CpuCount "cpu_count",
    /// `()`: the CPU that took this call.
    58 Getcpu "getcpu",
    /// `()`: the nanoseconds since the run began, in 64 bits.
    59 Nanotime "nanotime",
    /// `(entry, long arguments[3], stack)`: the id of a new thread, which calls `entry` on that page.
    60 Clone "clone",
    /// `(void **stack or null)`: the id of a thread from the caller's `clone` that has exited.
    61 Join "join",
    /// Stands for each of Linux's calls that has no row of its own. This row and those after it
    /// only name calls of Linux programs, in events and counts.
    62 Other "other",
    /// Linux's `exit`, which ends one thread. Its `exit_group` is [`Syscall::Exit`].
    63 ExitThread "exit_thread",
    /// A wait or a wake-up inside the C library.
    64 Futex "futex",
    /// Also `mremap`, `mprotect`, `madvise` and `brk`.
    65 Mmap "mmap",
    /// Gives memory back.
    66 Munmap "munmap",
    /// Moves the offset of a file.
    67 Lseek "lseek",
    /// Each of the calls that sleep for a time.
    68 Nanosleep "nanosleep",
    /// Each of the calls that read a clock.
    69 ClockGettime "clock_gettime",
    /// Says what a signal does.
    70 Sigaction "sigaction",
    /// Blocks and unblocks signals.
    71 Sigprocmask "sigprocmask",
    /// The end of a signal's handler.
    72 Sigreturn "sigreturn",
    /// Also `pause` and `sigsuspend`.
    73 Sigwait "sigwait",
    /// Also `setitimer`.
    74 Alarm "alarm",
    /// Also `shmat`, `shmdt` and `shmctl`.
    75 Shmget "shmget",
    /// Also the try and timed forms, here and below, and a spinlock's.
    76 PthreadMutexLock "pthread_mutex_lock",
    /// Also a spinlock's.
    77 PthreadMutexUnlock "pthread_mutex_unlock",
    /// It takes its mutex again with a call of its own.
    78 PthreadCondWait "pthread_cond_wait",
    /// Wakes one waiter.
    79 PthreadCondSignal "pthread_cond_signal",
    /// Wakes them all.
    80 PthreadCondBroadcast "pthread_cond_broadcast",
    /// Takes a lock as a reader.
    81 PthreadRwlockRdlock "pthread_rwlock_rdlock",
    /// Takes it as a writer.
    82 PthreadRwlockWrlock "pthread_rwlock_wrlock",
    /// Releases it.
    83 PthreadRwlockUnlock "pthread_rwlock_unlock",
    /// Waits for the others.
    84 PthreadBarrierWait "pthread_barrier_wait",
    /// Takes a permit.
    85 SemWait "sem_wait",
    /// Adds one.
    86 SemPost "sem_post",
    /// Counts them.
    87 SemGetvalue "sem_getvalue",
    /// Destroys any of those objects, once it has been used.
    88 Destroy "destroy",
    /// `(thread)`
    89 PthreadJoin "pthread_join",
    /// Ends a wait of the thread that is cancelled.
    90 PthreadCancel "pthread_cancel",
    /// Also `semctl`.
    91 Semget "semget",
    /// Also `semtimedop`.
    92 Semop "semop",
    /// Also `msgctl`.
    93 Msgget "msgget",
    /// Sends a message.
    94 Msgsnd "msgsnd",
    /// Takes one.
    95 Msgrcv "msgrcv",
}

impl Syscall {
    /// The syscall with this number.
    pub fn from_number(number: u64) -> Syscall {
        let index = usize::try_from(number).ok();
        *index.and_then(|index| Self::ALL.get(index)).unwrap_or(&Syscall::Unknown)
    }

    /// The calls that an xv6 program can make, indexed by their numbers.
    pub const NATIVE: &[Syscall] = Self::ALL.split_at(Syscall::Other as usize).0;

    /// Whether this call only asks or yields. Programs spin on such calls, so a parallel run counts
    /// them without recording them.
    pub const fn is_poll(self) -> bool {
        use Syscall::*;
        matches!(
            self,
            Yield
                | Getpid
                | Uptime
                | Getvar
                | Random
                | GetPriority
                | CpuCount
                | Getcpu
                | Nanotime
                | ClockGettime
        )
    }

    /// Whether this call is counted but has no `Call` and `Return`, since `Lock` events tell all.
    pub fn is_told_by_deeds(self) -> bool {
        (Syscall::PthreadMutexLock..=Syscall::Destroy).contains(&self)
    }

    /// The lock that this call names, given its first argument. The id need not exist, nor be of
    /// the kind that the call takes: then the call fails.
    pub fn lock(self, first_argument: i32) -> Option<LockId> {
        use Syscall::*;
        match self {
            InitPrioritylock | AcquirePrioritylock | ReleasePrioritylock | Pacquire | Prelease
            | Pqueue => Some(LockId::LAB),
            SemInit | SemAcquire | SemRelease | LockAcquire | LockTry | LockRelease | CondWait
            | CondSignal | CondBroadcast | RwlockRead | RwlockWrite | RwlockRelease
            | BarrierWait => u32::try_from(first_argument).ok().map(LockId),
            _ => None,
        }
    }
}
