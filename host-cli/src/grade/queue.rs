//! The work that is left, and how the time before a deadline is shared out among it.
//!
//! Each group of tests gets an equal share of what time there is. One that needs more goes to the
//! back, and later carries on where it stopped. So a deadline that is long enough changes nothing.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::trial::Course;

/// Some of one submission's tests.
pub(super) struct Task {
    pub entry: usize,
    pub groups: Vec<Group>,
}

/// Tests that share their runs.
pub(super) struct Group {
    /// Their places in the rubric.
    pub tests: Vec<usize>,
    /// How far they have got, once they have had a turn.
    pub course: Option<Course>,
}

/// How long a group may work.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// No further schedule is begun.
    pub ends: Instant,
    /// A run that is still going is given up.
    pub is_cut: Instant,
}

pub(super) struct Queue {
    deadline: Option<Instant>,
    workers: usize,
    state: Mutex<State>,
}

struct State {
    tasks: VecDeque<Task>,
    /// The groups that are waiting or at work.
    unfinished: usize,
}

impl Queue {
    pub fn new(tasks: VecDeque<Task>, workers: usize, deadline: Option<Instant>) -> Queue {
        let unfinished = tasks.iter().map(|task| task.groups.len()).sum();
        Queue { deadline, workers, state: Mutex::new(State { tasks, unfinished }) }
    }

    pub fn next(&self) -> Option<Task> {
        self.state()
            .tasks
            .pop_front()
            .filter(|_| self.deadline.is_none_or(|it| Instant::now() < it))
    }

    /// The turn that starts now. There is no end to one without a deadline.
    pub fn turn(&self, group: &Group) -> Option<Turn> {
        let (now, deadline) = (Instant::now(), self.deadline?);
        let left = deadline.saturating_duration_since(now);
        let share = left.mul_f64((self.workers as f64 / self.state().unfinished as f64).min(1.0));
        // One endless run must not take the time of those who have had none.
        let is_cut = if group.course.is_none() { now + share.max(left / 2) } else { deadline };
        Some(Turn { ends: now + share, is_cut })
    }

    /// Takes note that a group has had its turn, and what is left of it.
    pub fn end_turn(&self, entry: usize, rest: Option<Group>) {
        let mut state = self.state();
        match rest {
            Some(group) => state.tasks.push_back(Task { entry, groups: vec![group] }),
            None => state.unfinished -= 1,
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
