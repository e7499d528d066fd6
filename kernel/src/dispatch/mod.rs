//! The life of a thread: run in ring 3, handle the trap, run again.

pub mod interrupt;

use protocol::Syscall;
use protocol::abi::{MAIN_RETURNED, SHARED};

use crate::arch::interrupt::Interrupt;
use crate::arch::spinlock::InterruptsOff;
use crate::arch::user::{Access, Trap};
use crate::process::{Exit, Flow, Thread, fault};
use crate::{counters, sched, syscall};

/// Runs a thread until it ends.
pub fn run(me: &mut Thread) -> Exit {
    loop {
        if let Err(exit) = run_until_trap(me) {
            return exit;
        }
    }
}

fn run_until_trap(me: &mut Thread) -> Flow {
    let off = InterruptsOff::new();
    let trap = run_in_ring_3(me, &off);
    if let Some(Trap::Interrupt(which)) = trap {
        interrupt::handle(which);
    }
    drop(off);

    match trap {
        None => Ok(sched::attend()?),
        Some(Trap::Syscall) => on_syscall(me),
        Some(Trap::Interrupt(which)) => {
            if me.run.is_seeded && which == Interrupt::Timer {
                me.stepper().on_timer();
            }
            Ok(())
        }
        Some(Trap::PageFault { address, access }) => on_page_fault(me, address, access),
        Some(Trap::Stepped) => me.stepper().after_access().map_err(Exit::Fault),
        Some(Trap::Fault(cause)) => Err(Exit::Fault(cause)),
    }
}

/// Runs the thread, and counts its syscalls, until there is a trap to handle. Returns none if the
/// scheduler wants a word first.
///
/// A simple question such as `getpid` is answered right here, because turning interrupts on and off
/// again would cost more than the answer. In a seeded run every call is a scheduling point.
#[inline(never)]
fn run_in_ring_3(me: &mut Thread, off: &InterruptsOff) -> Option<Trap> {
    let memory = me.process.memory.enter(off);
    while !sched::needs_attention() {
        let trap = me.user.run(&memory);
        if matches!(trap, Trap::Syscall) && me.user.syscall_number() != MAIN_RETURNED {
            let call = Syscall::from_number(me.user.syscall_number());
            counters::count(call, off);
            if !me.run.is_seeded
                && let Some(value) = syscall::answer(me, call)
            {
                me.user.set_result(value);
                continue;
            }
        }
        return Some(trap);
    }
    None
}

fn on_syscall(me: &mut Thread) -> Flow {
    let main_returned = me.user.syscall_number() == MAIN_RETURNED;
    let call =
        if main_returned { Syscall::Exit } else { Syscall::from_number(me.user.syscall_number()) };
    if me.run.is_seeded {
        me.stepper().before_syscall(call)?;
    }
    if main_returned {
        return Err(Exit::Status(me.user.syscall_arguments()[0] as i32));
    }
    syscall::handle(me, call)
}

fn on_page_fault(me: &mut Thread, address: usize, access: Access) -> Flow {
    if me.run.is_seeded
        && SHARED.contains(&address)
        && me.memory().check(address, 1, access).is_ok()
    {
        me.stepper().before_access(address, access)?;
    }
    let mapped = me.memory().map(address, access);
    mapped.map_err(|_| Exit::Fault(fault::cause(me, address, access)))
}
