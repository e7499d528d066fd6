//! Syscalls: from a number and three registers to a typed call, and its result back to a number.

mod files;
mod lab;
mod locks;
mod marks;
mod process;

use alloc::string::String;

use protocol::event::{Edge, EventKind};
use protocol::limits::NAME_BYTES;
use protocol::lock::LockKind;
use protocol::{LockId, Syscall};
use sync::Condvar;

use crate::arch::cpu;
use crate::error::{Error, Result};
use crate::process::{Exit, Flow, Thread};
use crate::{clock, trace};

/// One argument, as it came in its register.
#[derive(Clone, Copy)]
struct Arg(u64);

impl Arg {
    /// An `int` fills only the low half of a register.
    fn int(self) -> i32 {
        self.0 as i32
    }

    /// An `int` that must not be negative, and must fit a `T`.
    fn natural<T: TryFrom<u32>>(self) -> Result<T> {
        u32::try_from(self.int())?.try_into().or(Err(Error::Invalid))
    }

    fn lock(self) -> Result<LockId> {
        self.natural().map(LockId)
    }

    fn address(self) -> usize {
        self.0 as usize
    }

    /// A pointer to a name, or null.
    fn name(self, me: &mut Thread) -> Result<Option<String>> {
        (self.0 != 0).then(|| me.memory().read_string(self.address(), NAME_BYTES)).transpose()
    }
}

/// Carries out a syscall, and records its beginning and its end.
#[inline]
pub fn handle(me: &mut Thread, call: Syscall) -> Flow {
    let args = me.user.syscall_arguments().map(Arg);
    let is_recorded = !call.is_poll() || me.run.is_seeded;
    if is_recorded {
        trace::wait_for_room();
        let site = me.user.syscall_site();
        trace::record(EventKind::Call { call, args: [args[0].int(), args[1].int()], site });
    }
    if call == Syscall::Exit {
        return Err(Exit::Status(args[0].int()));
    }

    let value = match carry_out(me, call, args) {
        Ok(value) => value,
        Err(Error::Killed) => return Err(Exit::Killed),
        Err(_) => -1,
    };
    if is_recorded {
        trace::record(EventKind::Return { value });
    }
    me.user.set_result(value);
    Ok(())
}

#[inline]
fn carry_out(me: &mut Thread, call: Syscall, [a, b, c]: [Arg; 3]) -> Result<i64> {
    let zero = |()| 0;
    match call {
        Syscall::Fork => me.fork().map(|pid| pid.0.into()),
        Syscall::Wait => process::wait(me, a.address()),
        Syscall::Clone => process::clone(me, a.address(), b.address(), c.address()),
        Syscall::Join => process::join(me, a.address()),
        Syscall::Kill => process::kill(me, a).map(zero),
        Syscall::Yield => Ok(process::yield_now()),
        Syscall::Sleep => process::sleep(me, a).map(zero),
        Syscall::Sbrk => me.memory().resize_heap(a.int() as isize).map(|end| end as i64),
        Syscall::SharedAlloc => process::shared_alloc(me, a),
        Syscall::SetPriority => process::set_priority(me, a).map(zero),
        Syscall::GetPriority => process::get_priority(me),
        Syscall::PinCpu => process::pin_cpu(me, a).map(zero),
        Syscall::CpuCount => Ok(cpu::count().into()),
        Syscall::Getcpu => Ok(cpu::id().0.into()),

        Syscall::Open => files::open(me, a, b.int()),
        Syscall::Close => me.files().close(a.natural()?).map(zero),
        Syscall::Dup => files::dup(me, a),
        Syscall::Read => files::read(me, a, b.address(), c.natural()?),
        Syscall::Write => files::write(me, a, b.address(), c.natural()?),
        Syscall::Pipe => files::pipe(me, a.address()).map(zero),
        Syscall::Unlink => files::unlink(me, a).map(zero),
        Syscall::Stat => files::stat(me, a, b.address(), c.int()).map(zero),
        Syscall::Fstat => files::fstat(me, a, b.address(), c.int()).map(zero),

        Syscall::PrintCpuSyscallsCount => Ok(lab::print_counts_by_line()),
        Syscall::Nsyscalls => Ok(lab::print_counts_on_one_line()),
        Syscall::SetZeroSyscallCount => Ok(lab::reset_counts(me)),
        Syscall::InitPrioritylock => Ok(lab::init(me)),
        Syscall::AcquirePrioritylock => lab::acquire_and_print(me).map(zero),
        Syscall::Pacquire => lab::acquire(me).map(|()| me.id.0.into()),
        Syscall::ReleasePrioritylock | Syscall::Prelease => lab::release(me).map(zero),
        Syscall::Pqueue => Ok(lab::print_queue(me)),
        Syscall::Setvar => Ok(lab::set_variable(me, a.int())),
        Syscall::Modvar => Ok(lab::add_to_variable(me, a.int())),
        Syscall::Getvar => Ok(lab::variable(me)),
        Syscall::Random => Ok(lab::random(me)),
        Syscall::Srand => Ok(lab::srand(me, a.int())),

        Syscall::SemInit if a.int() == protocol::abi::UNUSED_SEMAPHORE => {
            Ok(me.run.locks.new_semaphore(b.natural()?)?.0.into())
        }
        Syscall::SemInit => locks::sem_init(me, a.lock()?, b.natural()?, c).map(zero),
        Syscall::SemAcquire => Ok(me.run.locks.semaphore(a.lock()?)?.acquire(me.id).map(zero)?),
        Syscall::SemRelease => Ok(me.run.locks.semaphore(a.lock()?)?.release(me.id).map(zero)?),
        Syscall::LockCreate => locks::create(me, locks::mutex_kind(a.int())?, b),
        Syscall::LockAcquire => locks::acquire(me, a.lock()?).map(zero),
        Syscall::LockTry => locks::try_acquire(me, a.lock()?).map(zero),
        Syscall::LockRelease => locks::release(me, a.lock()?).map(zero),
        Syscall::CondCreate => locks::create(me, LockKind::Condvar, a),
        Syscall::CondWait => locks::cond_wait(me, a.lock()?, b.lock()?).map(zero),
        Syscall::CondSignal => me.run.locks.condvar(a.lock()?).map(Condvar::signal).map(zero),
        Syscall::CondBroadcast => me.run.locks.condvar(a.lock()?).map(Condvar::broadcast).map(zero),
        Syscall::RwlockCreate => locks::create(me, locks::rwlock_kind(a.int())?, b),
        Syscall::RwlockRead => locks::read(me, a.lock()?).map(zero),
        Syscall::RwlockWrite => locks::write(me, a.lock()?).map(zero),
        Syscall::RwlockRelease => locks::release_rwlock(me, a.lock()?).map(zero),
        Syscall::BarrierCreate => locks::create(me, locks::barrier_kind(a.natural()?)?, b),
        Syscall::BarrierWait => Ok(me.run.locks.barrier(a.lock()?)?.wait(me.id).map(zero)?),

        Syscall::RegionEnter => marks::region(me, a, b.int(), Edge::Enter).map(zero),
        Syscall::RegionLeave => marks::region(me, a, b.int(), Edge::Leave).map(zero),
        Syscall::Check => marks::check_failed(me, a, b.natural()?, c).map(zero),

        _ => answer(me, call).ok_or(Error::NotFound),
    }
}

/// The result of one of the calls that programs make in tight loops, and that need no lock.
/// With more than three, the `match` becomes an indirect jump, which is slow under emulation.
#[inline(always)]
pub fn answer(me: &Thread, call: Syscall) -> Option<i64> {
    match call {
        Syscall::Getpid => Some(me.id.0.into()),
        Syscall::Uptime => Some(clock::now().ticks().0.cast_signed()),
        Syscall::Nanotime => Some(clock::now().0.cast_signed()),
        _ => None,
    }
}
