//! The rules that know threads, watched programs and store buffers, and by which the host can steer.
//!
//! Replay tokens depend on every rule and constant in this folder, apart from the random pickers.
//!
//! A task's side is in `visit.rs`: it enters the kernel, perhaps stops at a point, and leaves.
//! Whenever the CPU is free, `conductor.rs` lists what could happen and has `picker.rs` choose.

mod area;
mod buffer;
mod conductor;
mod idle;
mod laps;
mod picker;
mod point;
mod rest;
mod state;
mod visit;

use alloc::boxed::Box;
use alloc::collections::BTreeSet;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::ops::Range;

use litemap::LiteMap;
use protocol::Pid;
use protocol::guide::{Actor, Conditions, Guide, Survey};
use spin::mutex::SpinMutex;

pub use self::area::Area;
use self::buffer::StoreBuffer;
use self::laps::Laps;
use self::picker::{Candidate, Chooser};
pub use self::point::Point;
use self::rest::Rest;
pub use self::state::{Digest, Home};
pub use self::visit::{Pose, Visit, choose};
use crate::arch::spinlock::InterruptsOff;
use crate::sched::policy::{Conducted, Policy};

/// Only the first CPU runs tasks, and it locks this with interrupts off, so nobody ever waits here.
static ENGINE: SpinMutex<Option<Engine>> = SpinMutex::new(None);

/// What the engine is told of a run, besides its [`Guide`].
pub struct Setting {
    pub max_steps: u64,
    /// The memory that a watched program shares with the kernel.
    pub area: Option<Area>,
    /// Whether the program may be meant to go on for ever, so that a closed loop need be no fault.
    pub may_be_endless: bool,
    /// Hashes what the run's processes share in the kernel.
    pub hash_run: Box<dyn Fn(&mut Digest) + Send>,
}

struct Engine {
    setting: Setting,
    conditions: Conditions,
    survey: Option<Survey>,
    chooser: Chooser,
    tasks: LiteMap<Pid, Task>,
    /// The points reached, and the choices made, so far.
    steps: u64,
    choices: u32,
    last: Last,
    rest: Rest,
    /// In an exhaustive run, the task whose wait for quiet is being ended, and since which step.
    settling: Option<(Pid, u64)>,
    /// Counts what leaves a mark outside the run's state, such as a region or a look at the clock.
    marks: u64,
    /// The states that the survey has been given.
    surveyed: BTreeSet<[u64; 2]>,
    /// Kept for their room.
    options: Vec<Actor>,
    candidates: Vec<Candidate>,
}

/// The running task, or the one that ran last.
#[derive(Default)]
struct Last {
    pid: Pid,
    /// The points that it has reached, and the choices made since the latest: see `Turn`.
    step: u32,
    nth: u32,
    /// The point that it has just reached, if the conductor has yet to hear of that.
    point: Option<Point>,
    /// The step at which the lap began that it has closed by that.
    lap: Option<u64>,
    yields: bool,
}

struct Task {
    home: Arc<dyn Home>,
    /// Stands for its registers, and for how far it has got in its present call.
    pose: u64,
    stack_pointer: usize,
    stacks: [Range<usize>; 2],
    buffer: StoreBuffer,
    /// The store that it is about to make, if that is to be buffered: its address, size and site.
    store: Option<(u32, u8, u32)>,
    /// Whether its buffered stores are in memory.
    is_out: bool,
    /// The point that it is at, or 0.
    site: u32,
    /// Whether its next step ends other threads.
    ends_others: bool,
    /// The points that it has reached, and the choices made after it since the latest.
    step: u32,
    nth: u32,
    /// The run's steps when it last ran, when it last did more than look, and when its timer rang.
    ran: u64,
    effect: u64,
    rang: u64,
    /// The same for the alarm of its process, if it is the first thread there.
    alarm_rang: u64,
    laps: Laps,
    /// Whether it spins, and nobody has changed anything since.
    is_parked: bool,
    gave_way: u32,
    /// The laps to let pass before the whole state is compared again, and how many that last was.
    skip: u32,
    skipped: u32,
    /// How often its timer has rung while others wait for quiet.
    delays: u8,
    woke_spuriously: bool,
}

/// Prepares for a guided run, and returns the policy that schedules it.
pub fn begin(guide: &Guide, setting: Setting) -> Box<dyn Policy> {
    if let Some(area) = &setting.area {
        area.prepare(&guide.points, guide.conditions.exhaustive);
    }
    let engine = Engine {
        setting,
        conditions: guide.conditions,
        survey: guide.survey.clone(),
        chooser: Chooser::new(&guide.picker),
        tasks: LiteMap::new(),
        steps: 0,
        choices: 0,
        last: Last::default(),
        rest: Rest::default(),
        settling: None,
        marks: 0,
        surveyed: BTreeSet::new(),
        options: Vec::new(),
        candidates: Vec::new(),
    };
    let _off = InterruptsOff::new();
    *ENGINE.lock() = Some(engine);
    Box::new(Conducted {
        conduct: |table| with(|engine| engine.conduct(table)),
        steps: || with(|engine| engine.steps),
    })
}

/// Lets go of the run, once its last task is gone.
pub fn finish() {
    let _off = InterruptsOff::new();
    *ENGINE.lock() = None;
}

#[inline]
fn with<R>(work: impl FnOnce(&mut Engine) -> R) -> R {
    let _off = InterruptsOff::new();
    work(ENGINE.lock().as_mut().expect("no guided run has begun"))
}

impl Engine {
    #[track_caller]
    fn task(&mut self, pid: Pid) -> &mut Task {
        self.tasks.get_mut(&pid).expect("every task is adopted before it runs")
    }

    /// Notes that `pid` has done more than look, so that those who spin should look again.
    fn note_effect(&mut self, pid: Pid) {
        let now = self.steps + 1;
        self.rest.doings.effect = now;
        for (&other, task) in self.tasks.iter_mut() {
            match other == pid {
                true => task.effect = now,
                false => task.is_parked = false,
            }
        }
    }
}
