//! Clocks, sleeps and alarms. Every clock is the run's, with a different start.

use protocol::event::Wait;
use protocol::{Nanos, Ticks};

use super::errno::{EINTR, EINVAL, Failure, Result, unsupported};
use super::{offer_words, read_words, write_words};
use crate::clock;
use crate::process::Thread;
use crate::sched::{self, Awoken, Sleep};

pub const REAL: i32 = 0;
pub const MONOTONIC: i32 = 1;
const REAL_COARSE: i32 = 5;
const LAST_CLOCK: i32 = 7;
pub const USAGE_WORDS: usize = 18;

const SECOND: u64 = 1_000_000_000;
/// A longer time is cut to this, about 70 years, so that sums of times cannot overflow.
const LONGEST: u64 = 1 << 61;

/// What the second field of a time counts, by its length in nanoseconds.
#[derive(Clone, Copy)]
pub enum Fraction {
    Nanos = 1,
    Micros = 1000,
}

impl Fraction {
    fn decode(self, [seconds, part]: [u64; 2]) -> Result<u64> {
        if seconds.cast_signed() < 0 || part >= SECOND / self as u64 {
            return Err(EINVAL);
        }
        Ok(seconds.saturating_mul(SECOND).saturating_add(part * self as u64).min(LONGEST))
    }

    fn encode(self, nanos: u64) -> [u64; 2] {
        [nanos / SECOND, nanos % SECOND / self as u64]
    }
}

/// What a clock shows at the start of the run. Negative numbers name the processor time of a thread.
fn origin(me: &Thread, clock: i32) -> Result<u64> {
    match clock {
        REAL | REAL_COARSE => Ok(me.run.epoch.0),
        ..=LAST_CLOCK => Ok(0),
        _ => Err(EINVAL),
    }
}

fn after(span: u64) -> Nanos {
    Nanos(clock::now().0 + span)
}

fn left_until(deadline: Nanos) -> u64 {
    deadline.0.saturating_sub(clock::now().0)
}

/// When, on the run's clock, `clock` reaches the `timespec` at `address`.
pub fn deadline(me: &Thread, clock: i32, address: usize) -> Result<Nanos> {
    let moment = Fraction::Nanos.decode(read_words(me, address)?)?;
    Ok(Nanos(moment.saturating_sub(origin(me, clock)?)))
}

/// When the time in the `timespec` at `address` will have passed.
pub fn deadline_after(me: &Thread, address: usize) -> Result<Nanos> {
    Fraction::Nanos.decode(read_words(me, address)?).map(after)
}

pub(super) fn get(me: &Thread, clock: i32, address: usize) -> Result<()> {
    Ok(write_words(me, address, Fraction::Nanos.encode(after(origin(me, clock)?).0))?)
}

pub(super) fn resolution(me: &Thread, clock: i32, address: usize) -> Result<()> {
    origin(me, clock)?;
    Ok(offer_words(me, address, Fraction::Nanos.encode(1))?)
}

pub(super) fn of_day(me: &Thread, address: usize) -> Result<()> {
    Ok(offer_words(me, address, Fraction::Micros.encode(after(me.run.epoch.0).0))?)
}

pub(super) fn seconds(me: &Thread, address: usize) -> Result<i64> {
    let seconds = after(me.run.epoch.0).0 / SECOND;
    offer_words(me, address, [seconds])?;
    Ok(seconds.cast_signed())
}

pub(super) fn process_times(me: &Thread, address: usize) -> Result<i64> {
    let Ticks(ticks) = clock::now().ticks();
    offer_words(me, address, [ticks, 0, 0, 0])?;
    Ok(ticks.cast_signed())
}

pub(super) fn usage(me: &Thread, address: usize) -> Result<()> {
    let mut words = [0; USAGE_WORDS];
    words[..2].copy_from_slice(&Fraction::Micros.encode(clock::now().0));
    Ok(write_words(me, address, words)?)
}

/// Sleeps until a signal is caught or, if there is one, until the deadline.
fn doze(deadline: Option<Nanos>) -> Result<()> {
    let wait = match deadline {
        Some(deadline) if deadline <= clock::now() => return Ok(()),
        Some(deadline) => Wait::Timer(Ticks(deadline.0.div_ceil(Nanos::TICK.0))),
        None => Wait::Signal,
    };
    match sched::sleep_until((), wait, Sleep::LIGHT.until(deadline)) {
        Awoken::Served | Awoken::TimedOut => Ok(()),
        Awoken::Interrupted => Err(EINTR),
        Awoken::Killed => Err(Failure::Killed),
    }
}

fn end_of_sleep(me: &mut Thread, span: u64) -> Nanos {
    after(me.loosen(span).min(LONGEST))
}

pub(super) fn sleep(
    me: &mut Thread,
    clock: i32,
    flags: i32,
    time: usize,
    rest: usize,
) -> Result<()> {
    const ABSOLUTE: i32 = 1;
    if flags & ABSOLUTE != 0 {
        return doze(Some(deadline(me, clock, time)?));
    }
    origin(me, clock)?;
    let span = Fraction::Nanos.decode(read_words(me, time)?)?;
    let end = end_of_sleep(me, span);
    let outcome = doze(Some(end));
    if outcome.is_err() {
        offer_words(me, rest, Fraction::Nanos.encode(left_until(end).min(span)))?;
    }
    outcome
}

/// Without descriptors, `poll` is a sleep.
pub(super) fn poll_nothing(me: &mut Thread, milliseconds: i32) -> Result<()> {
    doze(u64::try_from(milliseconds).ok().map(|span| end_of_sleep(me, span * 1_000_000)))
}

/// So is `select`.
pub(super) fn select_nothing(me: &mut Thread, timeout: usize, fraction: Fraction) -> Result<()> {
    let span = (timeout != 0).then(|| fraction.decode(read_words(me, timeout)?)).transpose()?;
    doze(span.map(|span| end_of_sleep(me, span)))
}

pub(super) fn alarm(me: &Thread, seconds: u32) -> i64 {
    let at = (seconds > 0).then(|| after((u64::from(seconds) * SECOND).min(LONGEST)));
    let (old, _) = sched::signals::set_alarm(me.pid, at, Nanos(0));
    old.map_or(0, |old| ((left_until(old) + SECOND / 2) / SECOND).max(1).cast_signed())
}

/// Sets the timer from `new`, unless that is null, and tells of the old one.
pub(super) fn interval_timer(me: &Thread, which: i32, new: usize, old: usize) -> Result<()> {
    if which != REAL {
        return Err(unsupported("a timer that counts processor time"));
    }
    let (at, interval) = if new == 0 {
        sched::signals::alarm(me.pid)
    } else {
        let [a, b, c, d] = read_words(me, new)?;
        let (interval, first) =
            (Fraction::Micros.decode([a, b])?, Fraction::Micros.decode([c, d])?);
        sched::signals::set_alarm(me.pid, (first > 0).then(|| after(first)), Nanos(interval))
    };
    let [[a, b], [c, d]] =
        [interval.0, at.map_or(0, left_until)].map(|span| Fraction::Micros.encode(span));
    Ok(offer_words(me, old, [a, b, c, d])?)
}
