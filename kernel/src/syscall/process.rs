//! Calls about processes, threads, time and memory.

use alloc::sync::Arc;

use protocol::abi::PAGE_BYTES;
use protocol::event::EventKind;
use protocol::{CpuId, Pid, Priority, Ticks};

use super::Arg;
use crate::arch::cpu;
use crate::arch::user::{Access, Convention, UserContext};
use crate::error::{Error, Result};
use crate::process::Thread;
use crate::sched::{self, Child, Role};
use crate::trace;

pub fn wait(me: &mut Thread, status_address: usize) -> Result<i64> {
    // Checked first, so that a bad pointer does not cost the caller a child.
    let bytes = if status_address == 0 { 0 } else { size_of::<i32>() };
    me.memory().check(status_address, bytes, Access::Write)?;
    let (child, status) = sched::wait(Child::AnyProcess)?;
    me.memory().write(status_address, &status.to_le_bytes()[..bytes])?;
    Ok(child.0.into())
}

/// Starts a thread that calls `entry` with three arguments, of which the first is its function.
pub fn clone(me: &Thread, entry: usize, arguments: usize, stack: usize) -> Result<i64> {
    let mut words = [[0; 8]; 3];
    let mut memory = me.memory();
    memory.read(arguments, words.as_flattened_mut())?;
    memory.check(entry, 1, Access::Execute)?;
    memory.check(stack, PAGE_BYTES, Access::Write)?;
    // A called function finds its return address on top. This one is null.
    let top = ((stack + PAGE_BYTES) & !0xf) - 8;
    memory.write(top, &[0; 8])?;
    drop(memory);

    let words = words.map(u64::from_le_bytes);
    let user = UserContext::new(Convention::Native, entry as u32, top as u32, words);
    let mut thread = me.sibling(user, stack..stack + PAGE_BYTES);
    thread.function = Some(words[0] as u32);
    let remember = |thread: &Thread| _ = me.process.stacks.lock().insert(thread.id, stack);
    Ok(thread.spawn(me.id, Role::Joinable, remember)?.0.into())
}

pub fn join(me: &Thread, stack_address: usize) -> Result<i64> {
    let bytes = if stack_address == 0 { 0 } else { size_of::<usize>() };
    me.memory().check(stack_address, bytes, Access::Write)?;
    let (thread, _) = sched::wait(Child::AnyThread)?;
    trace::record(EventKind::Joined { thread });
    let stack = me.process.stacks.lock().remove(&thread).unwrap_or(0);
    me.memory().write(stack_address, &stack.to_le_bytes()[..bytes])?;
    Ok(thread.0.into())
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
    let ticks = me.loosen(ticks.natural()?);
    if ticks == 0 { Ok(()) } else { sched::sleep_for(Ticks(ticks)) }
}

pub fn shared_alloc(me: &mut Thread, bytes: Arg) -> Result<i64> {
    let bytes @ 1.. = bytes.natural::<u32>()? else { return Err(Error::Invalid) };
    let block = me.run.shared_memory.allocate(bytes as usize)?;
    let address = block.pages.start as u32;
    me.memory().attach(Arc::new(block));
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
