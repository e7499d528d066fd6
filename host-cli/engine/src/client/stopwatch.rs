//! A VM's own time: how long it would have been at work on a host with nothing else to do.
//!
//! Time in which the VM was stopped, paused or kept from a processor is not counted, and nor is
//! time in which this process was not there to listen. So no verdict rests on the host's load.

use std::time::{Duration, Instant};

use super::usage::{self, Usage};

/// The time between two readings. Most waits end before the first, and cost nothing.
const LAP: Duration = Duration::from_millis(100);
/// A VM that gets less than one part in this many of a processor is as good as stopped.
const LEAST_SHARE: u32 = 100;

/// How a VM spends its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pace {
    /// One CPU works at a time, and the clock skips what would be idle.
    Serial,
    /// The CPUs work side by side, and the clock skips what would be idle.
    Parallel,
    /// The CPUs work side by side, and a sleep takes real time.
    RealTime,
}

/// The most that a kernel has said during a lap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Heard {
    Nothing,
    /// It answered, with nothing to tell.
    Answer,
    /// Its run has moved on.
    News,
}

/// Why a VM got nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standstill {
    /// It wanted no processor: QEMU is paused, or every CPU has halted.
    Asleep,
    /// The host gave it none.
    Starved,
}

#[derive(Debug)]
pub(crate) struct Stopwatch {
    /// QEMU, if it runs on this host. If not, every lap counts in full.
    qemu: Option<u32>,
    pace: Pace,
    limit: Duration,
    lap: Duration,
    lap_began: Instant,
    reading: Option<Usage>,
    heard: Heard,
    used: Duration,
    /// The time that has passed for nothing, less what the VM has made up for since.
    lost: Duration,
}

impl Stopwatch {
    pub(super) fn start(qemu: Option<u32>, pace: Pace, limit: Duration) -> Stopwatch {
        let lap = LAP.min(limit / 4).max(Duration::from_millis(1));
        // The first lap has no reading to start from, which only a short limit would notice.
        let reading = qemu.filter(|_| lap < LAP).and_then(usage::read);
        let (lap_began, heard) = (Instant::now(), Heard::Nothing);
        let (used, lost) = (Duration::ZERO, Duration::ZERO);
        Stopwatch { qemu, pace, limit, lap, lap_began, reading, heard, used, lost }
    }

    /// When [`Stopwatch::end_lap`] is due.
    pub(super) fn lap_ends(&self) -> Instant {
        self.lap_began + self.lap
    }

    pub(crate) fn hear(&mut self, heard: Heard) {
        self.heard = self.heard.max(heard);
    }

    pub(super) fn end_lap(&mut self) {
        let now = Instant::now();
        self.count(now - self.lap_began, self.qemu.and_then(usage::read));
        self.lap_began = now;
    }

    /// Whether the VM has had all its time.
    pub(super) fn has_run_out(&self) -> bool {
        self.used >= self.limit
    }

    /// Why the VM has got nowhere, if that has gone on for this long.
    pub(super) fn standstill(&self, patience: Duration) -> Option<Standstill> {
        let cause = if self.reading.as_ref().is_some_and(sleeps) {
            Standstill::Asleep
        } else {
            Standstill::Starved
        };
        (self.lost >= patience).then_some(cause)
    }

    fn count(&mut self, elapsed: Duration, reading: Option<Usage>) {
        // What goes beyond this passed while this process was stopped, or held up by its reader.
        let watched = elapsed.min(2 * LAP);
        let used = match (&self.reading, &reading) {
            (Some(before), Some(now)) => self.work(before, now, elapsed).min(watched),
            (None, Some(_)) => Duration::ZERO,
            (_, None) => watched,
        };
        self.used += used;
        self.lost = match self.heard {
            Heard::News => Duration::ZERO,
            _ => (self.lost + watched).saturating_sub(used * LEAST_SHARE),
        };
        (self.reading, self.heard) = (reading, Heard::Nothing);
    }

    /// How long the VM would have needed for what it did between two readings.
    fn work(&self, before: &Usage, now: &Usage, elapsed: Duration) -> Duration {
        let (mut ran, mut busiest, mut wanted) = (Duration::ZERO, Duration::ZERO, Duration::ZERO);
        for (id, thread) in now {
            let before = before.get(id).copied().unwrap_or_default();
            let own = thread.ran.saturating_sub(before.ran);
            (ran, busiest) = (ran + own, busiest.max(own));
            wanted += own + thread.waited.saturating_sub(before.waited);
        }
        let side_by_side = wanted.div_duration_f64(elapsed).max(1.0);
        let work = match self.pace {
            Pace::Serial => ran,
            Pace::Parallel | Pace::RealTime => busiest.max(ran.div_f64(side_by_side)),
        };
        // A VM that sleeps with news to tell is waiting for us, and a silent one may be paused.
        let rests = match self.heard {
            Heard::Nothing => false,
            Heard::Answer => sleeps(now),
            Heard::News => sleeps(now) && self.pace == Pace::RealTime,
        };
        work + if rests { elapsed.saturating_sub(wanted) } else { Duration::ZERO }
    }
}

fn sleeps(usage: &Usage) -> bool {
    usage.values().all(|thread| thread.sleeps)
}

#[cfg(test)]
mod tests {
    use super::super::usage::Thread;
    use super::*;

    const PATIENCE: Duration = Duration::from_secs(1);

    /// Twenty laps, in each of which every thread runs and waits for so many milliseconds.
    fn after(
        pace: Pace,
        heard: Heard,
        elapsed: u64,
        threads: &[(u64, u64)],
        sleeps: bool,
    ) -> (u128, Option<Standstill>) {
        let mut watch = Stopwatch::start(None, pace, Duration::MAX);
        for lap in 0..=20 {
            let millis = |each: u64| Duration::from_millis(lap * each);
            let threads =
                threads.iter().map(|it| Thread { ran: millis(it.0), waited: millis(it.1), sleeps });
            watch.hear(heard);
            watch.count(Duration::from_millis(elapsed), Some((0..).zip(threads).collect()));
        }
        (watch.used.as_millis() / 20, watch.standstill(PATIENCE))
    }

    #[test]
    fn a_busy_vm_pays_only_for_what_it_got() {
        let charge = |pace, threads: &[_]| after(pace, Heard::Answer, 100, threads, false);
        assert_eq!(charge(Pace::Serial, &[(5, 45), (5, 45), (0, 90)]), (10, None));
        assert_eq!(charge(Pace::Parallel, &[(100, 0); 4]), (100, None));
        assert_eq!(charge(Pace::Parallel, &[(10, 90); 4]), (10, None));
        assert_eq!(charge(Pace::Parallel, &[(10, 90), (0, 90)]), (10, None));
        assert_eq!(charge(Pace::Parallel, &[(25, 0); 4]), (100, None));
    }

    #[test]
    fn a_sleep_counts_only_where_it_is_the_runs_own() {
        let charge = |pace, heard| after(pace, heard, 100, &[(0, 0)], true);
        assert_eq!(charge(Pace::RealTime, Heard::News), (100, None));
        assert_eq!(charge(Pace::Serial, Heard::Answer), (100, None));
        assert_eq!(charge(Pace::Serial, Heard::News), (0, None));
        assert_eq!(charge(Pace::RealTime, Heard::Nothing), (0, Some(Standstill::Asleep)));
    }

    #[test]
    fn a_stopped_vm_is_starved_and_a_stopped_listener_charges_little() {
        let stopped = after(Pace::Serial, Heard::Answer, 100, &[(0, 0)], false);
        assert_eq!(stopped, (0, Some(Standstill::Starved)));
        assert_eq!(after(Pace::Serial, Heard::News, 60_000, &[(60_000, 0)], false), (200, None));
    }
}
