//! Notices that a task has come back to a point with the same registers and the same stack.
//!
//! That is cheap to see, and is how every wait by spinning looks. Work can look the same if it
//! counts elsewhere, so `rest.rs` has the last word.

/// How many different points a task remembers.
const REMEMBERED: usize = 16;
/// A point at which the stack keeps changing is looked at less and less, down to once in this many.
const RAREST: u8 = 16;

#[derive(Default)]
pub struct Laps {
    visits: [Visit; REMEMBERED],
    latest: u64,
}

#[derive(Clone, Copy, Default)]
struct Visit {
    registers: u64,
    /// The stack and the run's step at the visit before, if it was looked at then.
    look: Option<(u64, u64)>,
    /// The visits to let pass before the next look, and how many that was after the last one.
    skip: u8,
    skipped: u8,
}

impl Laps {
    /// Notes a point. If that closes a lap, returns the step at which the lap began.
    ///
    /// Two points that share a place hide each other's laps. Another `shuffle` gives them new places.
    pub fn observe(
        &mut self,
        registers: u64,
        shuffle: u32,
        step: u64,
        stack: impl FnOnce() -> u64,
    ) -> Option<u64> {
        let is_tight = core::mem::replace(&mut self.latest, registers) == registers;
        let visit = &mut self.visits[registers.rotate_right(shuffle) as usize % REMEMBERED];
        if visit.registers != registers {
            *visit = Visit { registers, ..Visit::default() };
            return None;
        }
        if visit.skip > 0 && !is_tight {
            (visit.skip, visit.look) = (visit.skip - 1, None);
            return None;
        }
        let now = stack();
        let (then, began) = visit.look.replace((now, step))?;
        visit.skipped = if then == now { 0 } else { (2 * visit.skipped + 1).min(RAREST) };
        visit.skip = visit.skipped;
        (then == now).then_some(began)
    }
}
