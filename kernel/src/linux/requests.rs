//! The way to [`posix`]: each request is counted, scheduled and interrupted as a syscall is.

use protocol::Syscall;
use protocol::event::EventKind;
use protocol::posix::{Request, flag};

use super::{came_first, deliver_signals, interrupted};
use crate::arch::spinlock::InterruptsOff;
use crate::posix::{self, Call, Failure};
use crate::process::{Exit, Flow, Thread};
use crate::seeded::guided::Point;
use crate::{counters, trace};

/// Carries out the request with this number.
pub fn handle_request(me: &mut Thread, number: u64) -> Flow {
    let request = Request::from_number(number);
    let row = request.and_then(row);
    if let Some(row) = row {
        if me.run.is_guided && Call::of(me).has(flag::RETRY) {
            // It has backed off by now. Unless it gives way, it may never let the holder finish.
            me.stop(Point::Yield, me.user.syscall_site())?;
        } else {
            me.point(row)?;
        }
        if me.run.is_seeded && came_first(me, number) {
            return deliver_signals(me);
        }
        counters::count(row, &InterruptsOff::new());
    }
    trace::wait_for_room();
    let call = Call::of(me);
    let recorded = row.filter(|row| !row.is_told_by_deeds());
    if let Some(row) = recorded {
        let may_give_up = row == Syscall::PthreadJoin && call.has(flag::TRY | flag::TIMED);
        let args = [call.other as i32, may_give_up.into()];
        trace::record(EventKind::Call { call: row, args, site: call.site });
    }

    let answer = request.ok_or(Failure::Invalid).and_then(|it| posix::carry_out(it, &call));
    let value = match answer {
        Ok(value) => value.into(),
        Err(Failure::Killed) => return Err(Exit::Killed),
        Err(failure) => -(failure as i64),
    };
    if recorded.is_some() {
        trace::record(EventKind::Return { value });
    }
    // The runtime asks again for anything else, but `sem_wait` fails if the handler wants that.
    let may_restart = request == Some(Request::Down) && call.deadline().is_none();
    me.user.set_result(value);
    if may_restart && answer == Err(Failure::Interrupted) {
        interrupted(me, number)
    } else {
        Ok(())
    }
}

/// The row under which a request is counted. Those that have one are scheduling points.
fn row(request: Request) -> Option<Syscall> {
    Some(match request {
        Request::Lock => Syscall::PthreadMutexLock,
        Request::Unlock => Syscall::PthreadMutexUnlock,
        Request::Await => Syscall::PthreadCondWait,
        Request::Signal => Syscall::PthreadCondSignal,
        Request::Broadcast => Syscall::PthreadCondBroadcast,
        Request::ReadLock => Syscall::PthreadRwlockRdlock,
        Request::WriteLock => Syscall::PthreadRwlockWrlock,
        Request::RwUnlock => Syscall::PthreadRwlockUnlock,
        Request::Arrive => Syscall::PthreadBarrierWait,
        Request::Down => Syscall::SemWait,
        Request::Up => Syscall::SemPost,
        Request::Permits => Syscall::SemGetvalue,
        Request::Destroy => Syscall::Destroy,
        Request::Join => Syscall::PthreadJoin,
        Request::Cancel => Syscall::PthreadCancel,
        _ => return None,
    })
}
