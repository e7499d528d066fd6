//! The mutexes, conditions and other objects of POSIX programs. [`protocol::posix`] says how the
//! runtime asks for them.
//!
//! One spinlock guards them all. Every change has to pass through the trace's single order anyway,
//! and a wait for a condition can then let go of its mutex and join the queue in one step.
//!
//! Each object hands over directly, to the oldest waiter. POSIX would allow any, but that hides no
//! behaviour, since the schedule decides who arrives first.

mod barrier;
mod call;
mod condition;
mod mutex;
mod named;
mod object;
mod rwlock;
mod semaphore;
mod table;
mod threads;
mod unwatched;

use alloc::vec::Vec;
use core::hash::{Hash, Hasher};

use protocol::Pid;
use protocol::posix::Request;
use protocol::snapshot::LockSnapshot;

use self::call::Answer;
pub use self::call::{Call, Failure};
use self::condition::Audience;
use self::object::Mode;
pub use self::object::{Asker, Object};
pub use self::table::Key;
use self::table::Table;
use crate::arch::spinlock::SpinLock;
use crate::error::Result;
use crate::process::Thread;

static TABLE: SpinLock<Table> = SpinLock::new("posix objects", Table::new());

pub fn carry_out(request: Request, call: &Call) -> Answer {
    let mut table = TABLE.lock();
    match request {
        Request::Lock => mutex::lock(table, call),
        Request::Unlock => mutex::unlock(&mut table, call, call.key()),
        Request::Claim => unwatched::claim(&mut table, call),
        Request::Mend => mutex::mend(&mut table, call),
        Request::Await => condition::wait(table, call),
        Request::Signal => condition::signal(table, call, Audience::One),
        Request::Broadcast => condition::signal(table, call, Audience::All),
        Request::ReadLock => rwlock::lock(table, call, Mode::Shared),
        Request::WriteLock => rwlock::lock(table, call, Mode::Exclusive),
        Request::RwUnlock => rwlock::unlock(&mut table, call),
        Request::Arrive => barrier::arrive(table, call),
        Request::Down => semaphore::down(table, call),
        Request::Up => semaphore::up(&mut table, call),
        Request::Permits => semaphore::permits(&mut table, call),
        Request::Destroy => table.destroy(call),
        Request::Open => named::open(&mut table, call),
        Request::Close => named::close(&mut table, call),
        Request::Unlink => named::unlink(&mut table, call),
        Request::Join => threads::join(table, call),
        Request::Cancel => threads::cancel(&mut table, call),
        _ => Err(Failure::Invalid),
    }
}

/// Gives the process that `spawn` starts its own copy of the caller's private objects.
pub fn fork(me: &Thread, spawn: impl FnOnce() -> Result<Pid>) -> Result<Pid> {
    // Held throughout, or the child could ask for an object before it has it.
    let mut table = TABLE.lock();
    let child = spawn()?;
    table.copy_process(me, child);
    table.names.inherit(me.pid, child);
    Ok(child)
}

/// Tells the joiner of a thread that it has ended, and hands on its robust mutexes.
pub fn thread_ends(me: &Thread) {
    let mut table = TABLE.lock();
    mutex::abandon_robust(&mut table, me.id);
    threads::end(&mut table, me);
}

pub fn process_ends(process: Pid) {
    TABLE.lock().forget_process(process);
}

/// Forgets what is left of a run.
pub fn clear() {
    *TABLE.lock() = Table::new();
}

pub fn snapshots() -> Vec<LockSnapshot> {
    TABLE.lock().snapshots()
}

/// Hashes all that decides what later requests will do.
pub fn hash_state(state: &mut impl Hasher) {
    TABLE.lock().hash(state);
}
