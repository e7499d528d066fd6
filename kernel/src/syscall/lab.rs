//! The calls that the lab has students add to xv6. Those that have no result return 0.

use alloc::string::String;
use core::fmt::{Display, Write};
use core::sync::atomic::Ordering::SeqCst;

use protocol::LockId;
use protocol::random::Random;
use sync::Mutex;

use crate::error::Result;
use crate::process::Thread;
use crate::{counters, trace};

/// Prints one line: `before`, the items with `between` them, and `after`.
fn print_list(before: &str, items: impl Iterator<Item = impl Display>, between: &str, after: &str) {
    let mut line = String::from(before);
    for (place, item) in items.enumerate() {
        let _ = write!(line, "{}{item}", if place == 0 { "" } else { between });
    }
    let _ = writeln!(line, "{after}");
    trace::output(line.as_bytes());
}

pub fn print_counts_by_line() -> i64 {
    let counters = counters::read();
    let mut text = String::new();
    for (cpu, count) in counters.cpu_totals().enumerate() {
        let _ = writeln!(text, "---CPU {cpu}: {count}");
    }
    let _ = writeln!(text, "---Total: {}", counters.total);
    trace::output(text.as_bytes());
    counters.total.cast_signed()
}

pub fn print_counts_on_one_line() -> i64 {
    let counters = counters::read();
    print_list("", counters.cpu_totals().chain([counters.total]), ", ", "");
    counters.total.cast_signed()
}

pub fn reset_counts(me: &Thread) -> i64 {
    counters::take(me.id);
    0
}

pub fn init(me: &Thread) -> i64 {
    me.run.locks.lab();
    0
}

pub fn acquire(me: &mut Thread) -> Result<()> {
    me.run.locks.lab().acquire(me.id)?;
    me.held.push(LockId::LAB);
    Ok(())
}

pub fn release(me: &mut Thread) -> Result<()> {
    me.run.locks.lab().release(me.id)?;
    me.held.retain(|&held| held != LockId::LAB);
    Ok(())
}

pub fn acquire_and_print(me: &mut Thread) -> Result<()> {
    acquire(me)?;
    me.run.locks.lab().with_waiters(|waiters| {
        print_list("Queue: ", [&me.id].into_iter().chain(waiters), " ", "");
    });
    Ok(())
}

pub fn print_queue(me: &Thread) -> i64 {
    me.run.locks.lab().with_waiters(|waiters| print_list("[", waiters.iter(), ", ", "]"));
    0
}

pub fn set_variable(me: &Thread, value: i32) -> i64 {
    me.run.variable.store(value, SeqCst);
    0
}

pub fn add_to_variable(me: &Thread, delta: i32) -> i64 {
    me.run.variable.fetch_add(delta, SeqCst).wrapping_add(delta).into()
}

pub fn variable(me: &Thread) -> i64 {
    me.run.variable.load(SeqCst).into()
}

pub fn random(me: &mut Thread) -> i64 {
    me.chosen_random.as_mut().unwrap_or(&mut me.own_random).below(1 << 31).cast_signed()
}

pub fn srand(me: &mut Thread, seed: i32) -> i64 {
    me.chosen_random = Some(Random::new(seed.cast_unsigned().into()));
    0
}
