//! The life of a thread: run in ring 3, handle the trap, run again.

pub mod interrupt;

use protocol::Syscall;
use protocol::abi::{MAIN_RETURNED, NATIVE, SHARED};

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
        None => Ok(sched::attend().map(drop)?),
        Some(Trap::Syscall) => match me.user.syscall_number() {
            number if number < plain_calls(me) => on_syscall(me, Syscall::from_number(number)),
            _ => on_other_syscall(me),
        },
        Some(Trap::Interrupt(which)) => {
            // A loop that another thread could end is not endless.
            if me.run.is_seeded && which == Interrupt::Timer && me.process.thread_count() == 1 {
                me.stepper().on_timer();
            }
            Ok(())
        }
        Some(Trap::PageFault { address, access }) => on_page_fault(me, address, access),
        Some(Trap::Stepped) => me.stepper().after_access().map_err(Exit::Fault),
        Some(Trap::Fault(cause)) => Err(Exit::Fault(cause)),
    }
}

/// The syscall numbers below this one are Turnstile's own.
fn plain_calls(me: &Thread) -> u64 {
    if me.run.is_linux() { 0 } else { NATIVE }
}

/// Runs the thread, and counts its syscalls, until there is a trap to handle. Returns none if the
/// scheduler wants a word first.
///
/// A simple question such as `getpid` is answered right here, because turning interrupts on and off
/// again would cost more than the answer. In a seeded run every call is a scheduling point.
#[inline(never)]
fn run_in_ring_3(me: &mut Thread, off: &InterruptsOff) -> Option<Trap> {
    let plain_calls = plain_calls(me);
    me.user.prepare_cpu(off);
    let memory = me.process.memory.enter(off);
    while !sched::needs_attention() {
        let trap = me.user.run(&memory);
        if matches!(trap, Trap::Syscall) && me.user.syscall_number() < plain_calls {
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

/// Passes on a `syscall` that is none of the program's plain Turnstile calls.
fn on_other_syscall(me: &mut Thread) -> Flow {
    match me.user.syscall_number() {
        MAIN_RETURNED => {
            me.point(Syscall::Exit)?;
            Err(Exit::Status(me.user.syscall_arguments()[0] as i32))
        }
        number => {
            let call = Syscall::from_number(number.wrapping_sub(NATIVE));
            counters::count(call, &InterruptsOff::new());
            on_syscall(me, call)
        }
    }
}

fn on_syscall(me: &mut Thread, call: Syscall) -> Flow {
    me.point(call)?;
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
