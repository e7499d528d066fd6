//! A task's visit to the kernel: what it brings, where it stops, and how it leaves.

use alloc::sync::Arc;
use core::ops::Range;

use protocol::Pid;
use protocol::event::{EventKind, Wait};
use protocol::guide::{Actor, Memory as Model};
use protocol::random::mix;
use protocol::watch::{self, Act};

use super::buffer::WIDEST;
use super::{Engine, Home, Last, Point, Task, with};
use crate::error::{Error, Result};
use crate::sched::{self, Awoken, Sleep};
use crate::trace;

/// How far below the stack pointer a function may work without moving it.
const RED_ZONE: usize = 128;
/// The most of a stack that is looked at to tell a lap.
const LAP_STACK_BYTES: usize = 4096;
/// A wait for quiet that takes this many steps has probably overlooked a lap.
const LONG_SETTLING: u64 = 1024;

/// A task, while it is in the kernel.
#[derive(Clone, Copy)]
pub struct Visit(pub Pid);

/// What a task owns, apart from memory.
pub struct Pose {
    pub digest: u64,
    pub stack_pointer: usize,
}

/// Has the schedule single out one of `among`, which is not empty.
pub fn choose(among: &[Pid]) -> Pid {
    match among {
        [only] => *only,
        _ => sched::with_table(|table| {
            with(|engine| {
                if engine.settling.is_some() {
                    return among[0];
                }
                engine.options.clear();
                engine.options.extend(among.iter().map(|&pid| Actor::Whom(pid)));
                engine.decide(table, Actor::Whom(among[0]), false).task()
            })
        }),
    }
}

impl Visit {
    /// Takes in a task that is being spawned.
    pub fn begin(self, creator: Pid, home: Arc<dyn Home>, pose: Pose, stack: Range<usize>) {
        with(|engine| {
            // A forked process has its parent's stacks.
            let creator = engine.tasks.get(&creator).filter(|it| !Arc::ptr_eq(&it.home, &home));
            let task = Task {
                home,
                pose: pose.digest,
                stack_pointer: pose.stack_pointer,
                stacks: [stack, creator.map(|it| it.stacks[1].clone()).unwrap_or_default()],
                buffer: Default::default(),
                store: None,
                is_out: false,
                site: 0,
                ends_others: false,
                step: 0,
                nth: 0,
                ran: engine.steps,
                effect: 0,
                rang: 0,
                alarm_rang: 0,
                laps: Default::default(),
                is_parked: false,
                gave_way: 0,
                skip: 0,
                skipped: 0,
                delays: 0,
                woke_spuriously: false,
            };
            engine.tasks.insert(self.0, task);
        });
    }

    /// The task is about to run for the first time.
    pub fn start(self) {
        with(|engine| engine.begin_step(self.0, Point::Noted));
        self.leave();
    }

    /// The task has come from ring 3, and others may run before it goes back. Returns whether it
    /// has stores in its buffer.
    pub fn enter(self, pose: Pose) -> bool {
        with(|engine| {
            engine.drain(self.0);
            let wipes = engine.conditions.exhaustive;
            let task = engine.task(self.0);
            (task.pose, task.stack_pointer) = (pose.digest, pose.stack_pointer);
            task.come_in();
            // What calls have left there would tell apart states that have the same future.
            if let Some(stack) = task.stack().filter(|_| wipes) {
                let dead = stack.start..task.stack_pointer.saturating_sub(RED_ZONE);
                task.home.memory().lock().wipe(dead);
            }
            !task.buffer.is_empty()
        })
    }

    /// Moves the log to the trace. The task goes back at once, with no `enter` and no `leave`.
    pub fn drain(self) {
        trace::wait_for_room();
        with(|engine| engine.drain(self.0));
    }

    /// The same, unless the task has stores in its buffer. Returns whether it has none.
    pub fn drain_unless_buffering(self) -> bool {
        with(|engine| {
            engine.drain(self.0);
            !engine.task(self.0).is_out
        })
    }

    /// A scheduling point: any task may run before this one does what it came for.
    pub fn stop(self, point: Point, site: u32) -> Result<()> {
        trace::wait_for_room();
        trace::record_as(self.0, EventKind::Point { site });
        with(|engine| {
            engine.steps += 1;
            let step = engine.steps;
            let shuffle = engine.settling.map_or(0, |(_, since)| (step - since) / LONG_SETTLING);
            let ends_others = point == Point::Exit && engine.has_siblings(self.0);
            let task = engine.task(self.0);
            task.ends_others = ends_others;
            // One call may stop several times, and first to empty the buffer or not.
            let pose = mix(task.pose ^ u64::from(point == Point::Noted));
            (task.site, task.step, task.pose) = (site, task.step.wrapping_add(1), pose);
            let live = task.stack_pointer..task.stack().map_or(usize::MAX, |stack| stack.end);
            let live = live.start..live.end.min(live.start + LAP_STACK_BYTES);
            let lap = task.laps.observe(task.pose, 4 * shuffle as u32, step, || {
                task.home.memory().lock().digest(live)
            });
            let step = task.step;
            engine.last =
                Last { pid: self.0, step, nth: 0, point: Some(point), lap, yields: false };
        });
        sched::pass_turn()?;
        with(|engine| {
            engine.begin_step(self.0, point);
            if let Point::Access { address, act, bytes } = point
                && engine.conditions.memory == Model::Tso
                && waits(act, bytes)
            {
                engine.task(self.0).store = Some((address, bytes as u8, site));
            }
        });
        Ok(())
    }

    /// The task goes back to ring 3.
    pub fn leave(self) {
        with(|engine| {
            let task = engine.tasks.get_mut(&self.0).expect("it is running");
            if task.store.is_some() || !task.buffer.is_empty() {
                let memory = &mut task.home.memory().lock();
                match task.store.take() {
                    Some((address, bytes, site)) => {
                        task.buffer.expect(self.0, address, bytes, site, memory)
                    }
                    None => task.buffer.put_in(memory),
                }
                task.is_out = true;
            }
            if let Some(area) = &engine.setting.area {
                area.open(task.home.shared(), task.is_out);
            }
        });
    }

    /// Sets aside a task that the timer has found in an endless loop, until it is signalled.
    pub fn retire(self) {
        with(|engine| {
            engine.break_off(self.0);
            let task = engine.task(self.0);
            task.pose = mix(task.pose);
        });
        sched::retire();
        self.leave();
    }

    /// The task will not run in ring 3 again.
    pub fn end(self) {
        with(|engine| {
            engine.break_off(self.0);
            engine.note_effect(self.0);
            engine.tasks.remove(&self.0);
        });
    }

    /// Notes that the task also uses this memory as a stack.
    pub fn add_stack(self, stack: Range<usize>) {
        with(|engine| engine.task(self.0).stacks[1] = stack);
    }

    /// Notes that the program is one of those that are meant to end.
    pub fn expect_end(self) {
        with(|engine| engine.setting.may_be_endless = false);
    }

    /// Sleeps until no other task can get any further. Returns whether that has come about.
    pub fn settle(self) -> Result<bool> {
        self.expect_end();
        with(|engine| engine.tasks.iter_mut().for_each(|(_, task)| task.delays = 0));
        match sched::sleep_until((), Wait::Quiet, Sleep::DEEP) {
            Awoken::Killed => Err(Error::Killed),
            awoken => Ok(awoken == Awoken::Served),
        }
    }
}

/// Whether an access is a store that can wait in a buffer.
fn waits(act: Act, bytes: u32) -> bool {
    matches!(act, Act::Write | Act::AtomicWrite) && (1..=WIDEST).contains(&bytes)
}

impl Task {
    fn come_in(&mut self) {
        if core::mem::take(&mut self.is_out) {
            self.buffer.take_out(&mut self.home.memory().lock());
        }
    }

    /// The stack that it is on, if that is known.
    fn stack(&self) -> Option<Range<usize>> {
        self.stacks.iter().find(|stack| stack.contains(&self.stack_pointer)).cloned()
    }
}

impl Engine {
    fn has_siblings(&self, pid: Pid) -> bool {
        let home = &self.tasks[&pid].home;
        self.tasks.iter().any(|(&other, task)| other != pid && Arc::ptr_eq(&task.home, home))
    }

    fn drain(&mut self, pid: Pid) {
        let Some(log) = self.setting.area.as_ref().map(|area| area.take_log()) else { return };
        if log.is_empty() {
            return;
        }
        let (now, stacks) = (self.steps + 1, self.task(pid).stacks.clone());
        let mut has_effect = false;
        for record in watch::records(&log) {
            let is_own = stacks.iter().any(|stack| stack.contains(&(record.address as usize)));
            match record.act {
                Act::Read | Act::AtomicRead | Act::Peek if !is_own => self.rest.doings.read = now,
                Act::Read | Act::AtomicRead | Act::Peek | Act::Acquire | Act::Fence => {}
                Act::Write if !is_own => (self.rest.doings.write, has_effect) = (now, true),
                _ => has_effect = true,
            }
        }
        if has_effect {
            self.note_effect(pid);
        }
        trace::record_as(pid, EventKind::Accesses(log));
    }

    /// Brings to light all that a task has done, wherever it is.
    fn break_off(&mut self, pid: Pid) {
        self.drain(pid);
        self.task(pid).come_in();
        self.fence(pid);
    }

    fn fence(&mut self, pid: Pid) {
        let task = self.task(pid);
        if !task.buffer.is_empty() {
            task.buffer.flush(pid, &mut task.home.memory().lock());
            self.note_effect(pid);
        }
    }

    /// The task has been chosen to take the step that it stopped before.
    fn begin_step(&mut self, pid: Pid, point: Point) {
        if let Some(area) = &self.setting.area {
            area.renew();
        }
        let task = self.task(pid);
        task.pose = mix(task.pose);
        match point {
            Point::Access { act: Act::Read | Act::AtomicRead, .. } => {}
            Point::Access { act, bytes, .. } if waits(act, bytes) => {}
            _ => self.fence(pid),
        }
        let (now, doings) = (self.steps + 1, &mut self.rest.doings);
        match point {
            Point::Access { .. } | Point::Noted | Point::Question | Point::Yield => return,
            Point::Fault { writes: true, .. } => doings.write = now,
            Point::Fault { writes: false, .. } => doings.read = now,
            Point::Clock | Point::Mark => self.marks += 1,
            Point::Sleep => doings.sleep = now,
            Point::Lock(lock) => {
                doings.lock = now;
                if core::mem::replace(&mut doings.latest_lock, lock) != lock {
                    doings.other_lock = now;
                }
            }
            Point::Exit | Point::Call => {}
        }
        self.note_effect(pid);
    }
}
