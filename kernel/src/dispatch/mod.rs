//! The life of a thread: run in ring 3, handle the trap, run again.

pub mod interrupt;
mod watch;

use protocol::abi::{MAIN_RETURNED, NATIVE, SHARED};
use protocol::watch::request;
use protocol::{Syscall, posix};

use crate::arch::interrupt::{Interrupt, leave_off};
use crate::arch::spinlock::InterruptsOff;
use crate::arch::user::{Access, Trap};
use crate::error::Error;
use crate::process::{Exit, Flow, Thread, fault};
use crate::seeded::guided::Point;
use crate::{counters, linux, sched, syscall, tree};

/// Runs a thread until it ends.
pub fn run(me: &mut Thread) -> Exit {
    if me.run.is_guided {
        me.visit().start();
    }
    if me.run.is_linux() {
        linux::begin_thread(me);
    }
    let exit = loop {
        if let Err(exit) = run_until_trap(me) {
            break exit;
        }
    };
    if me.run.is_guided {
        me.visit().end();
    }
    let exit = if me.run.is_tree() { tree::end_thread(me, exit) } else { exit };
    if me.run.is_linux() { linux::end_thread(me, exit) } else { exit }
}

fn run_until_trap(me: &mut Thread) -> Flow {
    if me.run.is_seeded {
        // Under emulation, turning them on again after each spinlock is much of the cost of a step.
        leave_off();
    }
    let off = InterruptsOff::new();
    let trap = run_in_ring_3(me, &off);
    if let Some(Trap::Interrupt(which)) = trap {
        interrupt::handle(which);
    }
    drop(off);

    match trap {
        None => match sched::attend()? {
            true if me.run.is_tree() => tree::on_alert(me),
            true => linux::deliver_signals(me),
            false => Ok(()),
        },
        Some(Trap::Syscall) if me.run.is_guided => on_guided_syscall(me),
        Some(Trap::Syscall) => on_any_syscall(me),
        Some(Trap::Interrupt(Interrupt::Timer)) if me.run.is_seeded => on_seeded_timer(me),
        Some(Trap::Interrupt(Interrupt::Timer)) if me.run.is_tree() => tree::on_timer(me),
        Some(Trap::Interrupt(_)) => Ok(()),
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

#[inline(always)]
fn on_any_syscall(me: &mut Thread) -> Flow {
    match me.user.syscall_number() {
        number if number < plain_calls(me) => on_syscall(me, Syscall::from_number(number)),
        _ => on_other_syscall(me),
    }
}

/// In a guided run, other tasks may run during any syscall, but for a request to empty the log and
/// what the C library does for itself.
#[inline(never)]
fn on_guided_syscall(me: &mut Thread) -> Flow {
    me.stepper().note_step();
    let (visit, number) = (me.visit(), me.user.syscall_number());
    if number == request::DRAIN {
        visit.drain();
        return Ok(());
    }
    if number < NATIVE
        && me.run.is_linux()
        && !linux::is_point(me)
        && visit.drain_unless_buffering()
    {
        return linux::handle(me);
    }
    if visit.enter(me.pose()) && number != request::POINT {
        // A syscall is a barrier, and the kernel must find in memory what was stored for it.
        me.stop(Point::Noted, me.syscall_site())?;
    }
    on_any_syscall(me)?;
    visit.leave();
    Ok(())
}

/// Sets aside a thread whose loop has no scheduling point, and so would hold up the whole run.
fn on_seeded_timer(me: &mut Thread) -> Flow {
    // Unless its accesses are watched, the loop may be one that another thread could end.
    let is_alone = me.run.is_watched() || me.process.thread_count() == 1;
    if is_alone && me.stepper().is_in_endless_loop() {
        if me.run.is_guided {
            me.visit().retire();
        } else {
            sched::retire();
        }
    }
    Ok(())
}

/// Passes on a `syscall` that is none of the program's plain Turnstile calls.
fn on_other_syscall(me: &mut Thread) -> Flow {
    match me.user.syscall_number() {
        MAIN_RETURNED => {
            me.point(Syscall::Exit)?;
            Err(Exit::Status(me.user.syscall_arguments()[0] as i32))
        }
        number if request::ALL.contains(&number) && me.run.is_watched() => {
            watch::handle(me, number)
        }
        number if posix::REQUESTS.contains(&number) && me.run.is_linux() => {
            linux::handle_request(me, number)
        }
        number if protocol::tree::request::ALL.contains(&number) && me.run.is_tree() => {
            tree::handle(me, number)
        }
        // Linux has no numbers from here up, and only Linux programs come with lower ones.
        ..NATIVE => linux::handle(me),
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
        && !me.run.is_watched()
        && SHARED.contains(&address)
        && me.memory().check(address, 1, access).is_ok()
    {
        if me.run.is_guided && me.stepper().is_between_accesses() {
            let point = Point::Fault { address: address as u32, writes: access == Access::Write };
            me.stepper().note_step();
            me.visit().enter(me.pose());
            me.stop(point, me.user.pc() as u32)?;
        }
        me.stepper().before_access(address, access)?;
    }
    let mapped = me.memory().map(address, access);
    mapped.map_err(|error| match error {
        Error::Exhausted => linux::give_up(me, "more memory than a run has".into()),
        _ => Exit::Fault(fault::cause(me, address, access)),
    })
}
