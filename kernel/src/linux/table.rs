//! For each Linux syscall: its name in the trace, whether it is a scheduling point, and its function.

use protocol::Syscall;

use super::errno::{EINVAL, ENOENT, ENOSYS, Failure, Result};
use super::ipc::{messages, semaphores};
use super::numbers::*;
use super::{delivery, files, futex, memory, paths, process, shm, signals, system, time};
use crate::files::Object;
use crate::process::Thread;
use crate::{sched, trace};

/// The row under which a call is counted and recorded.
pub fn row(number: u64, args: [usize; 6]) -> Syscall {
    match number {
        READ | READV | PREAD64 => Syscall::Read,
        WRITE | WRITEV | PWRITE64 | FTRUNCATE => Syscall::Write,
        OPEN | OPENAT | CREAT => Syscall::Open,
        CLOSE => Syscall::Close,
        STAT | LSTAT | ACCESS | FACCESSAT | FACCESSAT2 => Syscall::Stat,
        FSTAT | NEWFSTATAT => Syscall::Fstat,
        LSEEK => Syscall::Lseek,
        UNLINK | UNLINKAT | RENAME | RENAMEAT => Syscall::Unlink,
        PIPE | PIPE2 => Syscall::Pipe,
        DUP | DUP2 | DUP3 => Syscall::Dup,
        MMAP | MREMAP | MPROTECT | MADVISE | BRK => Syscall::Mmap,
        MUNMAP => Syscall::Munmap,
        SHMGET | SHMAT | SHMDT | SHMCTL => Syscall::Shmget,
        SEMGET | SEMCTL => Syscall::Semget,
        SEMOP | SEMTIMEDOP => Syscall::Semop,
        MSGGET | MSGCTL => Syscall::Msgget,
        MSGSND => Syscall::Msgsnd,
        MSGRCV => Syscall::Msgrcv,
        CLONE if process::makes_thread(args[0]) => Syscall::Clone,
        CLONE3 => Syscall::Clone,
        CLONE | FORK | VFORK => Syscall::Fork,
        EXIT => Syscall::ExitThread,
        EXIT_GROUP => Syscall::Exit,
        WAIT4 => Syscall::Wait,
        FUTEX => Syscall::Futex,
        GETPID | GETTID | GETPPID => Syscall::Getpid,
        GETCPU => Syscall::Getcpu,
        GETRANDOM => Syscall::Random,
        SCHED_YIELD => Syscall::Yield,
        NANOSLEEP | CLOCK_NANOSLEEP | POLL | SELECT | PSELECT6 => Syscall::Nanosleep,
        CLOCK_GETTIME | GETTIMEOFDAY | TIME | TIMES | GETRUSAGE => Syscall::ClockGettime,
        KILL | TKILL | TGKILL => Syscall::Kill,
        RT_SIGACTION => Syscall::Sigaction,
        RT_SIGPROCMASK | RT_SIGPENDING => Syscall::Sigprocmask,
        RT_SIGRETURN => Syscall::Sigreturn,
        PAUSE | RT_SIGSUSPEND | RT_SIGTIMEDWAIT => Syscall::Sigwait,
        ALARM | SETITIMER | GETITIMER => Syscall::Alarm,
        _ => Syscall::Other,
    }
}

/// Whether others may run first in a seeded run: if they could notice the call, or change its result.
///
/// The console and memory management are exempt, since the C library holds its own locks there.
pub fn is_point(me: &Thread, call: Syscall, [first, second, ..]: [usize; 6]) -> bool {
    use Syscall::*;
    let is_console = || matches!(me.files().get(first as u32 as usize), Ok(Object::Console(_)));
    match call {
        Read | Write | Close | Fstat | Lseek => !is_console(),
        Futex => futex::waits(second),
        // The library blocks signals around each start and end of a thread.
        Sigprocmask => me.process.actions.lock().has_handler(),
        Getpid => me.user.syscall_number() == GETPPID,
        Open | Stat | Unlink | Dup | Shmget | Clone | Fork | ExitThread | Exit | Wait | Yield => {
            true
        }
        Nanosleep | ClockGettime | Kill | Sigaction | Sigwait | Alarm => true,
        Semget | Semop | Msgget | Msgsnd | Msgrcv => true,
        _ => false,
    }
}

pub fn carry_out(me: &mut Thread, number: u64, [a, b, c, d, e, f]: [usize; 6]) -> Result<i64> {
    // An `int` fills only the low half of its register.
    let int = |register: usize| register as i32;
    let fd = a as u32 as usize;
    let zero = |()| 0;
    match number {
        READ => files::read(me, fd, b, c, None),
        WRITE => files::write(me, fd, b, c, None),
        PREAD64 => files::read(me, fd, b, c, Some(d)),
        PWRITE64 => files::write(me, fd, b, c, Some(d)),
        READV => files::each_buffer(me, b, c, |at, length| files::read(me, fd, at, length, None)),
        WRITEV => files::each_buffer(me, b, c, |at, length| files::write(me, fd, at, length, None)),
        CLOSE => Ok(me.files().close(fd).map(zero)?),
        LSEEK => files::seek(me, fd, b as isize, int(c)),
        FTRUNCATE => files::truncate(me, fd, b).map(zero),
        PIPE => files::pipe(me, a, 0).map(zero),
        PIPE2 => files::pipe(me, a, int(b)).map(zero),
        DUP => files::duplicate(me, fd, 0),
        DUP2 | DUP3 => files::duplicate_to(me, fd, b as u32 as usize),
        FCNTL => files::control(me, fd, int(b), int(c)),
        IOCTL => files::control_device(me, fd, int(b), c).map(zero),
        FSYNC | FDATASYNC | FCHMOD => Ok(me.files().get(fd).map(|_| 0)?),

        OPEN => paths::open(me, a, int(b)),
        OPENAT => paths::open(me, b, int(c)),
        CREAT => paths::open(me, a, paths::AS_CREAT),
        STAT | LSTAT => paths::status(me, a, b).map(zero),
        FSTAT => paths::status_of_open(me, fd, b).map(zero),
        NEWFSTATAT => paths::status_at(me, fd, b, c).map(zero),
        ACCESS | CHMOD => paths::status(me, a, 0).map(zero),
        FACCESSAT | FACCESSAT2 => paths::status(me, b, 0).map(zero),
        UNLINK => paths::unlink(me, a).map(zero),
        UNLINKAT => paths::unlink(me, b).map(zero),
        RENAME => paths::rename(me, a, b).map(zero),
        RENAMEAT => paths::rename(me, b, d).map(zero),
        GETCWD => paths::working_directory(me, a, b),
        READLINK | READLINKAT => Err(ENOENT),

        BRK => Ok(memory::set_break(me, a)),
        MMAP => memory::map(me, a, b, int(c), int(d), (e as u32 as usize, f)),
        MUNMAP => memory::unmap(me, a, b).map(zero),
        MPROTECT => memory::protect(me, a, b, int(c)).map(zero),
        MREMAP => memory::resize(me, a, b, c, int(d)),
        MADVISE => memory::advise(me, a, b, int(c)).map(zero),
        SHMGET => shm::get(me, int(a), b, int(c)),
        SHMAT => shm::attach(me, int(a), b, int(c)),
        SHMDT => shm::detach(me, a).map(zero),
        SHMCTL => shm::control(me, int(a), int(b), c).map(zero),

        SEMGET => semaphores::get(int(a), int(b), int(c)),
        SEMOP => semaphores::operate(me, int(a), b, c, 0).map(zero),
        SEMTIMEDOP => semaphores::operate(me, int(a), b, c, d).map(zero),
        SEMCTL => semaphores::control(me, int(a), int(b), int(c), d),
        MSGGET => messages::get(int(a), int(b)),
        MSGSND => messages::send(me, int(a), b, c, int(d)).map(zero),
        MSGRCV => messages::receive(me, int(a), b, c, d as i64, int(e)),
        MSGCTL => messages::control(me, int(a), int(b), c).map(zero),

        CLONE => process::clone(me, a, b, c, d, e),
        CLONE3 => process::clone3(me, a),
        FORK | VFORK => process::clone(me, 0, 0, 0, 0, 0),
        EXIT => Err(Failure::Exit(int(a) & 0xff)),
        EXIT_GROUP => {
            sched::end_process(me.pid, int(a) & 0xff);
            Err(Failure::Exit(int(a) & 0xff))
        }
        WAIT4 => process::wait(me, int(a), b, int(c), d),
        SET_TID_ADDRESS => {
            me.linux.id_address = a;
            Ok(me.id.0.into())
        }
        ARCH_PRCTL => process::set_thread_pointer(me, int(a), b).map(zero),
        GETPID => Ok(me.pid.0.into()),
        GETTID => Ok(me.id.0.into()),
        GETPPID => Ok(process::parent(me).0.into()),
        FUTEX => futex::call(me, a, int(b), c as u32, d, f as u32),
        SCHED_YIELD => {
            trace::wait_for_room(); // The call may go unrecorded, but the switch does not.
            sched::yield_now();
            Ok(0)
        }

        CLOCK_GETTIME => time::get(me, int(a), b).map(zero),
        CLOCK_GETRES => time::resolution(me, int(a), b).map(zero),
        GETTIMEOFDAY => time::of_day(me, a).map(zero),
        TIME => time::seconds(me, a),
        TIMES => time::process_times(me, a),
        GETRUSAGE => time::usage(me, b).map(zero),
        NANOSLEEP => time::sleep(me, time::MONOTONIC, 0, a, b).map(zero),
        CLOCK_NANOSLEEP => time::sleep(me, int(a), int(b), c, d).map(zero),
        POLL if b == 0 => time::poll_nothing(me, int(c)).map(zero),
        SELECT if int(a) == 0 => time::select_nothing(me, e, time::Fraction::Micros).map(zero),
        PSELECT6 if int(a) == 0 => time::select_nothing(me, e, time::Fraction::Nanos).map(zero),
        ALARM => Ok(time::alarm(me, a as u32)),
        SETITIMER => time::interval_timer(me, int(a), b, c).map(zero),
        GETITIMER => time::interval_timer(me, int(a), 0, b).map(zero),

        RT_SIGACTION => signals::set_action(me, int(a), b, c).map(zero),
        RT_SIGPROCMASK => signals::change_mask(me, int(a), b, c).map(zero),
        RT_SIGPENDING => signals::pending(me, a).map(zero),
        RT_SIGRETURN => delivery::return_from_handler(me),
        RT_SIGSUSPEND => signals::suspend(me, a),
        RT_SIGTIMEDWAIT => signals::wait(me, a, b, c),
        PAUSE => signals::pause(),
        KILL => signals::kill(me, int(a), int(b)).map(zero),
        TKILL => signals::kill_thread(me, int(a), int(b)).map(zero),
        TGKILL => signals::kill_thread(me, int(b), int(c)).map(zero),

        GETRANDOM => system::random(me, a, b),
        UNAME => system::name(me, a).map(zero),
        SYSINFO => system::information(me, a).map(zero),
        GETRLIMIT => system::limit(me, int(a), b).map(zero),
        PRLIMIT64 => system::limit(me, int(b), d).map(zero),
        GETCPU => system::cpu(me, a, b).map(zero),
        SCHED_GETAFFINITY => system::affinity(me, b, c),
        SCHED_SETAFFINITY => system::set_affinity(me, int(a), b, c).map(zero),
        SCHED_SETSCHEDULER => system::set_policy(int(b)).map(zero),
        SCHED_GETPARAM => Ok(me.memory().write(b, &[0; 4]).map(zero)?),
        SCHED_GET_PRIORITY_MIN => Ok(*system::priorities(int(a)).start()),
        SCHED_GET_PRIORITY_MAX => Ok(*system::priorities(int(a)).end()),
        GETPRIORITY => Ok(system::USUAL_PRIORITY),
        GETUID | GETEUID | GETGID | GETEGID => Ok(system::USER),
        GETPGRP | GETPGID => Ok(system::PROCESS_GROUP),
        UMASK => Ok(system::FILE_MODE_MASK),
        PRCTL if system::names_thread(int(a)) => Ok(0),

        // These change nothing that a run depends on.
        SET_ROBUST_LIST | SIGALTSTACK | SETRLIMIT | SETPRIORITY | SCHED_SETPARAM => Ok(0),
        SCHED_GETSCHEDULER | MSYNC | MLOCK | MUNLOCK | MLOCKALL | MUNLOCKALL => Ok(0),
        // The library only tries these, and does without.
        RSEQ | STATX => Err(ENOSYS),
        PRCTL if system::names_memory(int(a)) => Err(EINVAL),
        _ => Err(Failure::Unsupported(None)),
    }
}
