//! Calls about processes, time and memory.

use protocol::event::EventKind;
use protocol::{CpuId, Pid, Priority, Ticks};

use super::Arg;
use crate::arch::cpu;
use crate::arch::user::Access;
use crate::error::{Error, Result};
use crate::process::Thread;
use crate::{sched, trace};

pub fn wait(me: &mut Thread, status_address: usize) -> Result<i64> {
    // Checked first, so that a bad pointer does not cost the caller a child.
    let bytes = if status_address == 0 { 0 } else { size_of::<i32>() };
    me.memory().check(status_address, bytes, Access::Write)?;
    let (child, status) = sched::wait()?;
    me.memory().write(status_address, &status.to_le_bytes()[..bytes])?;
    Ok(child.0.into())
}

pub fn kill(me: &Thread, victim: Arg) -> Result<()> {
    let victim = Pid(victim.natural()?);
    sched::kill(victim)?;
    // The victim may not run for a while, and must not lend its priority until then.
    me.run.locks.priorities.withdraw(victim);
    Ok(())
}

pub fn yield_now() -> i64 {
    trace::wait_for_room(); // The call may go unrecorded, but the switch does not.
    sched::yield_now();
    0
}

pub fn sleep(me: &mut Thread, ticks: Arg) -> Result<()> {
    let mut ticks: u64 = ticks.natural()?;
    if me.run.has_loose_sleep {
        let random = &mut me.sleep_random;
        ticks = match random.below(4) {
            0 | 1 => 0,
            2 => ticks,
            _ => random.below(4 * ticks + 1),
        };
    }
    if ticks == 0 { Ok(()) } else { sched::sleep_for(Ticks(ticks)) }
}

pub fn shared_alloc(me: &mut Thread, bytes: Arg) -> Result<i64> {
    let bytes @ 1.. = bytes.natural::<u32>()? else { return Err(Error::Invalid) };
    let block = me.run.shared_memory.allocate(bytes as usize)?;
    let address = block.pages.start as u32;
    me.memory().attach(block);
    trace::record(EventKind::Shared { address, bytes });
    Ok(address.into())
}

pub fn set_priority(me: &mut Thread, priority: Arg) -> Result<()> {
    let priority = Priority(priority.natural()?);
    if priority.outranks(Priority::MAX) {
        return Err(Error::Invalid);
    }
    me.priority = priority;
    me.run.locks.priorities.set_base(me.id, priority);
    Ok(())
}

pub fn get_priority(me: &Thread) -> Result<i64> {
    let (priority, _) = sched::standing(me.id).ok_or(Error::NotFound)?;
    Ok(priority.0.into())
}

pub fn pin_cpu(me: &Thread, cpu: Arg) -> Result<()> {
    let cpu = if cpu.int() == -1 { None } else { Some(CpuId(cpu.natural()?)) };
    if cpu.is_some_and(|cpu| cpu.0 >= cpu::count()) {
        return Err(Error::Invalid);
    }
    if !me.run.is_seeded {
        sched::pin(cpu);
    }
    Ok(())
}
