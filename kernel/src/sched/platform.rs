//! Gives the sleeping locks of the `sync` crate this scheduler.

use protocol::event::Wait;
use protocol::{LockId, Pid, Priority};
use sync::Woken;

use super::{Awoken, Sleep};
use crate::arch::spinlock::Kernel;

impl sync::Scheduler for Kernel {
    fn sleep<G>(guard: G, on: LockId) -> Woken {
        match super::sleep_until(guard, Wait::Lock(on), Sleep::DEEP) {
            Awoken::Served => Woken::Served,
            _ => Woken::Killed,
        }
    }

    fn wake(pid: Pid) -> bool {
        super::wake(pid)
    }

    fn set_priority(pid: Pid, base: Priority, effective: Priority) {
        super::set_priority(pid, base, effective);
    }
}
