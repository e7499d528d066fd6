//! Gives the sleeping locks of the `sync` crate this scheduler.

use protocol::event::Wait;
use protocol::{LockId, Pid, Priority};
use sync::Woken;

use crate::arch::spinlock::Kernel;

impl sync::Scheduler for Kernel {
    fn sleep<G>(guard: G, on: LockId) -> Woken {
        super::sleep(guard, Wait::Lock(on))
    }

    fn wake(pid: Pid) -> bool {
        super::wake(pid)
    }

    fn set_priority(pid: Pid, base: Priority, effective: Priority) {
        super::set_priority(pid, base, effective);
    }
}
