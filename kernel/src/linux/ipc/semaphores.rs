//! Sets of semaphores. The operations of one call happen all together or not at all.
//!
//! Invariant: no sleeper's operations could go ahead. Whoever changes a value carries out those that
//! then can, so a sleeper sees even a zero that does not last.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use alloc::{format, vec};

use protocol::Pid;
use protocol::event::{Deed, Wait};
use protocol::snapshot::LockSnapshot;

use super::super::errno::{EAGAIN, EINTR, EINVAL, ERANGE, Failure, Result};
use super::super::{time, write_words};
use super::{ADJUST, DESCRIBE, E2BIG, EIDRM, Face, IPC, NO_WAIT, REMOVE};
use crate::posix::{Asker, Object};
use crate::process::Thread;
use crate::sched::{self, Awoken, Sleep};

const MOST_IN_SET: usize = 256;
const MOST_OPERATIONS: usize = 32;
const HIGHEST: i32 = 32_767;
/// A larger change is recorded as this many permits.
const RECORDED_PERMITS: u32 = 64;
const UNDO: i16 = 0x1000;
const EFBIG: Failure = Failure::Errno(27);

#[derive(Hash)]
pub struct Set {
    semaphores: Vec<Semaphore>,
    /// The oldest first.
    sleepers: Vec<Attempt>,
    /// What the end of a process adds to a semaphore.
    undo: BTreeMap<(Pid, usize), i32>,
}

#[derive(Hash)]
struct Semaphore {
    value: i32,
    face: Face,
}

#[derive(Clone, Hash)]
struct Attempt {
    asker: Asker,
    process: Pid,
    operations: Vec<Operation>,
}

#[derive(Clone, Copy, Hash)]
struct Operation {
    index: usize,
    /// 0 waits for the value to be 0.
    change: i32,
    flags: i16,
}

enum Obstacle {
    Waits(Operation),
    Overflows,
}

impl Semaphore {
    fn object(&mut self, me: &Thread) -> &mut Object {
        self.face.with(me, self.value.unsigned_abs())
    }

    fn add(&mut self, me: &Thread, by: Asker, change: i32) {
        let object = self.object(me);
        for _ in 0..change.unsigned_abs().min(RECORDED_PERMITS) {
            if change > 0 { object.tell_of(by, Deed::Releases) } else { object.grant(by) }
        }
        self.value += change;
    }
}

impl Set {
    /// What keeps these operations from going ahead, if anything.
    fn obstacle(&self, operations: &[Operation]) -> Option<Obstacle> {
        operations.iter().enumerate().find_map(|(place, &operation)| {
            let earlier = operations[..place].iter().filter(|it| it.index == operation.index);
            let value =
                self.semaphores[operation.index].value + earlier.map(|it| it.change).sum::<i32>();
            match value + operation.change {
                ..=-1 => Some(Obstacle::Waits(operation)),
                1.. if operation.change == 0 => Some(Obstacle::Waits(operation)),
                after => (after > HIGHEST).then_some(Obstacle::Overflows),
            }
        })
    }

    fn carry_out(&mut self, me: &Thread, attempt: &Attempt) {
        for &Operation { index, change, flags } in &attempt.operations {
            match change {
                0 => self.semaphores[index].object(me).tell_of(attempt.asker, Deed::Looks),
                _ => self.semaphores[index].add(me, attempt.asker, change),
            }
            if flags & UNDO != 0 {
                let owed = self.undo.remove(&(attempt.process, index)).unwrap_or(0);
                let owed = owed.saturating_sub(change);
                self.undo.extend((owed != 0).then_some(((attempt.process, index), owed)));
            }
        }
    }

    /// Takes a sleeper out of the queue that it is in, and records `deed` there, if there is one.
    fn withdraw(&mut self, asker: Asker, deed: impl Fn(usize) -> Option<Deed>) {
        self.sleepers.retain(|sleeper| sleeper.asker.pid != asker.pid);
        for (index, semaphore) in self.semaphores.iter_mut().enumerate() {
            if let Some(object) = &mut semaphore.face.object
                && object.withdraw(asker.pid)
                && let Some(deed) = deed(index)
            {
                object.tell_of(asker, deed);
            }
        }
    }

    /// Restores the invariant after a change.
    fn serve(&mut self, me: &Thread) {
        let can_go = |set: &Set, it: &Attempt| set.obstacle(&it.operations).is_none();
        while let Some(attempt) = self.sleepers.iter().find(|it| can_go(self, it)).cloned() {
            let is_served = sched::wake(attempt.asker.pid);
            // The permit that it takes ends its wait. A wait for zero takes none.
            let takes = |at| attempt.operations.iter().any(|it| it.index == at && it.change < 0);
            let deed = |at| (is_served && !takes(at)).then_some(Deed::Served { by: me.id });
            self.withdraw(attempt.asker, deed);
            if is_served {
                self.carry_out(me, &attempt);
            }
        }
    }

    fn set(&mut self, me: &Thread, index: usize, value: i32) {
        self.undo.retain(|&(_, undone), _| undone != index);
        let semaphore = &mut self.semaphores[index];
        match semaphore.face.object {
            Some(_) => semaphore.add(me, Asker::plain(me.id, me.site()), value - semaphore.value),
            None => semaphore.value = value,
        }
    }

    /// How many sleep because of an operation that passes this test.
    fn count_waiting(&self, test: impl Fn(Operation) -> bool) -> i64 {
        let obstacles = self.sleepers.iter().filter_map(|it| self.obstacle(&it.operations));
        obstacles.filter(|it| matches!(it, &Obstacle::Waits(on) if test(on))).count() as i64
    }

    pub fn snapshots(&self) -> impl Iterator<Item = LockSnapshot> {
        self.semaphores.iter().filter_map(|it| it.face.snapshot(it.value.unsigned_abs()))
    }
}

pub fn get(key: i32, count: i32, flags: i32) -> Result<i64> {
    let count = usize::try_from(count).ok().filter(|&count| count <= MOST_IN_SET).ok_or(EINVAL)?;
    let sets = &mut IPC.lock().sets;
    let id = sets.open(key, flags, |id| {
        let make = |index| Semaphore { value: 0, face: Face::new(format!("set {id}[{index}]")) };
        let semaphores = (0..count).map(make).collect();
        let set = Set { semaphores, sleepers: Vec::new(), undo: BTreeMap::new() };
        (count > 0).then_some(set).ok_or(EINVAL)
    })?;
    if count <= sets.get(id)?.semaphores.len() { Ok(id.into()) } else { Err(EINVAL) }
}

fn read_shorts(me: &Thread, address: usize, count: usize) -> Result<Vec<i16>> {
    let mut shorts = vec![[0; 2]; count];
    me.memory().read(address, shorts.as_flattened_mut())?;
    Ok(shorts.into_iter().map(i16::from_le_bytes).collect())
}

pub fn operate(me: &Thread, id: i32, address: usize, count: usize, patience: usize) -> Result<()> {
    let shorts = match count {
        0 => return Err(EINVAL),
        1..=MOST_OPERATIONS => read_shorts(me, address, 3 * count)?,
        _ => return Err(E2BIG),
    };
    let operation = |&[index, change, flags]: &[i16; 3]| Operation {
        index: index.cast_unsigned().into(),
        change: change.into(),
        flags,
    };
    let operations: Vec<_> = shorts.as_chunks().0.iter().map(operation).collect();
    let deadline = (patience != 0).then(|| time::deadline_after(me, patience)).transpose()?;
    let mut asker = Asker::plain(me.id, me.site());
    asker.tries = deadline.is_some() || operations.iter().any(|it| it.flags & NO_WAIT as i16 != 0);
    let attempt = Attempt { asker, process: me.pid, operations };

    let mut ipc = IPC.lock();
    let set = ipc.sets.get(id)?;
    if attempt.operations.iter().any(|operation| operation.index >= set.semaphores.len()) {
        return Err(EFBIG);
    }
    let lock = match set.obstacle(&attempt.operations) {
        None => {
            set.carry_out(me, &attempt);
            set.serve(me);
            return Ok(());
        }
        Some(Obstacle::Overflows) => return Err(ERANGE),
        Some(Obstacle::Waits(on)) if on.flags & NO_WAIT as i16 != 0 => return Err(EAGAIN),
        Some(Obstacle::Waits(on)) => set.semaphores[on.index].object(me).enqueue(asker),
    };
    set.sleepers.push(attempt);
    let awoken = sched::sleep_until(ipc, Wait::Lock(lock), Sleep::LIGHT.until(deadline));
    let mut ipc = IPC.lock();
    if let Ok(set) = ipc.sets.get(id) {
        set.withdraw(asker, |_| Some(Deed::GivesUp));
    }
    match awoken {
        Awoken::Served if ipc.dismissed.remove(&me.id) => Err(EIDRM),
        Awoken::Served => Ok(()),
        Awoken::TimedOut => Err(EAGAIN),
        Awoken::Interrupted => Err(EINTR),
        Awoken::Killed => Err(Failure::Killed),
    }
}

pub fn control(me: &Thread, id: i32, index: i32, command: i32, argument: usize) -> Result<i64> {
    const LAST_USER: i32 = 11;
    const GET: i32 = 12;
    const GET_ALL: i32 = 13;
    const WAITING_FOR_MORE: i32 = 14;
    const WAITING_FOR_ZERO: i32 = 15;
    const SET: i32 = 16;
    const SET_ALL: i32 = 17;
    const COUNT_FIELD: usize = 10;

    let mut ipc = IPC.lock();
    let set = ipc.sets.get(id)?;
    let count = set.semaphores.len();
    let one = usize::try_from(index).ok().filter(|&index| index < count).ok_or(EINVAL);
    let in_range = |value: i32| (0..=HIGHEST).contains(&value).then_some(value).ok_or(ERANGE);
    match command {
        GET => return Ok(set.semaphores[one?].value.into()),
        WAITING_FOR_MORE | WAITING_FOR_ZERO => {
            let (index, for_zero) = (one?, command == WAITING_FOR_ZERO);
            return Ok(set.count_waiting(|it| it.index == index && (it.change == 0) == for_zero));
        }
        GET_ALL => {
            let values = set.semaphores.iter().flat_map(|it| (it.value as i16).to_le_bytes());
            me.memory().write(argument, &values.collect::<Vec<_>>())?;
        }
        SET => set.set(me, one?, in_range(argument as i32)?),
        SET_ALL => {
            let values = read_shorts(me, argument, count)?.into_iter().map(i32::from);
            let values = values.map(in_range).collect::<Result<Vec<_>>>()?;
            values.into_iter().enumerate().for_each(|(index, value)| set.set(me, index, value));
        }
        DESCRIBE => {
            let field = |place| if place == COUNT_FIELD { count as u64 } else { 0 };
            write_words::<13>(me, argument, core::array::from_fn(field))?;
        }
        ADJUST => {}
        REMOVE => {
            let mut set = ipc.sets.remove(id)?;
            while let Some(asker) = set.sleepers.first().map(|sleeper| sleeper.asker) {
                ipc.dismissed.extend(sched::wake(asker.pid).then_some(asker.pid));
                set.withdraw(asker, |_| Some(Deed::GivesUp));
            }
            return Ok(0);
        }
        LAST_USER => return Err(Failure::Unsupported(Some("semctl with GETPID"))),
        _ => return Err(EINVAL),
    }
    set.serve(me);
    Ok(0)
}

/// Takes back what a process that is ending did with `SEM_UNDO`.
pub fn undo(me: &Thread) {
    for set in IPC.lock().sets.iter() {
        let own = set.undo.range((me.pid, 0)..=(me.pid, usize::MAX));
        for ((_, index), owed) in own.map(|(&key, &owed)| (key, owed)).collect::<Vec<_>>() {
            set.undo.remove(&(me.pid, index));
            let semaphore = &mut set.semaphores[index];
            let change = owed.clamp(-semaphore.value, HIGHEST - semaphore.value);
            semaphore.add(me, Asker::plain(me.id, 0), change);
        }
        set.serve(me);
    }
}
