//! Message queues. Each change wakes all who wait for that kind of change, and they look again:
//! a receiver may want only some of the messages.

use alloc::collections::VecDeque;
use alloc::vec::Vec;
use alloc::{format, vec};

use protocol::event::{Deed, Wait};
use protocol::snapshot::LockSnapshot;

use super::super::errno::{EAGAIN, EINTR, EINVAL, Failure, Result};
use super::super::{read_words, write_words};
use super::{ADJUST, DESCRIBE, E2BIG, EIDRM, Face, Guard, IPC, NO_WAIT, REMOVE};
use crate::arch::user::Access;
use crate::posix::{Asker, Object};
use crate::process::Thread;
use crate::sched::{self, Awoken, Sleep};

const MESSAGE_BYTES: usize = 8 << 10;
const QUEUE_BYTES: usize = 16 << 10;
const MESSAGES: usize = 2048;
const TYPE_BYTES: usize = 8;

const CUTS_SHORT: i32 = 0o10000;
const EXCEPT: i32 = 0o20000;
const ENOMSG: Failure = Failure::Errno(42);

#[derive(Hash)]
pub struct Queue {
    /// Each with its type, the oldest first.
    messages: VecDeque<(i64, Vec<u8>)>,
    bytes: usize,
    /// Where receivers wait, and senders.
    faces: [Face; 2],
}

#[derive(Clone, Copy)]
enum Need {
    Message,
    Room,
}

impl Queue {
    fn permits(&self, need: Need) -> u32 {
        match need {
            Need::Message => self.messages.len() as u32,
            Need::Room => 0,
        }
    }

    fn object(&mut self, me: &Thread, need: Need) -> &mut Object {
        let permits = self.permits(need);
        self.faces[need as usize].with(me, permits)
    }

    fn rouse(&mut self, need: Need) {
        self.faces[need as usize].object.iter_mut().for_each(Object::dismiss_waiters);
    }

    /// The place of the message that a receiver of this type gets.
    fn find(&self, wanted: i64, flags: i32) -> Option<usize> {
        let mut types = self.messages.iter().map(|message| message.0).enumerate();
        match wanted {
            0 => types.next(),
            1.. => types.find(|&(_, kind)| (kind == wanted) == (flags & EXCEPT == 0)),
            _ => types.filter(|it| it.1 <= wanted.saturating_neg()).min_by_key(|it| it.1),
        }
        .map(|(place, _)| place)
    }

    pub fn snapshots(&self) -> impl Iterator<Item = LockSnapshot> {
        let snapshot = |need| self.faces[need as usize].snapshot(self.permits(need));
        [Need::Message, Need::Room].into_iter().filter_map(snapshot)
    }
}

pub fn get(key: i32, flags: i32) -> Result<i64> {
    let make = |id| {
        let faces = [format!("queue {id}"), format!("room in queue {id}")].map(Face::new);
        Ok(Queue { messages: VecDeque::new(), bytes: 0, faces })
    };
    IPC.lock().queues.open(key, flags, make).map(i64::from)
}

/// Sleeps until the queue has changed in the way that is needed.
fn wait(mut ipc: Guard, me: &Thread, id: i32, need: Need) -> Result<Guard> {
    let asker = Asker::plain(me.id, me.site());
    let lock = ipc.queues.get(id)?.object(me, need).enqueue(asker);
    let awoken = sched::sleep_until(ipc, Wait::Lock(lock), Sleep::LIGHT);
    let mut ipc = IPC.lock();
    let object = ipc.queues.get(id).map(|queue| queue.object(me, need));
    match (awoken, object) {
        (Awoken::Served, Ok(_)) => Ok(ipc),
        (Awoken::Served, Err(_)) => Err(EIDRM),
        (_, object) => {
            if let Ok(object) = object {
                object.withdraw(me.id);
                object.tell_of(asker, Deed::GivesUp);
            }
            Err(if awoken == Awoken::Killed { Failure::Killed } else { EINTR })
        }
    }
}

pub fn send(me: &Thread, id: i32, address: usize, bytes: usize, flags: i32) -> Result<()> {
    let kind = read_words::<1>(me, address)?[0].cast_signed();
    if kind < 1 || bytes > MESSAGE_BYTES {
        return Err(EINVAL);
    }
    let mut text = vec![0; bytes];
    me.memory().read(address + TYPE_BYTES, &mut text)?;
    let mut ipc = IPC.lock();
    loop {
        let queue = ipc.queues.get(id)?;
        if queue.bytes + bytes <= QUEUE_BYTES && queue.messages.len() < MESSAGES {
            queue.object(me, Need::Message).tell_of(Asker::plain(me.id, me.site()), Deed::Releases);
            queue.bytes += bytes;
            queue.messages.push_back((kind, text));
            queue.rouse(Need::Message);
            return Ok(());
        } else if flags & NO_WAIT != 0 {
            return Err(EAGAIN);
        }
        ipc = wait(ipc, me, id, Need::Room)?;
    }
}

pub fn receive(
    me: &Thread,
    id: i32,
    address: usize,
    room: usize,
    wanted: i64,
    flags: i32,
) -> Result<i64> {
    me.memory().check(address, TYPE_BYTES, Access::Write)?;
    let mut ipc = IPC.lock();
    let (queue, place) = loop {
        match ipc.queues.get(id)?.find(wanted, flags) {
            Some(place) => break (ipc.queues.get(id)?, place),
            None if flags & NO_WAIT != 0 => return Err(ENOMSG),
            None => ipc = wait(ipc, me, id, Need::Message)?,
        }
    };
    let (kind, text) = &queue.messages[place];
    let (length, given) = (text.len(), text.len().min(room));
    if given < length && flags & CUTS_SHORT == 0 {
        return Err(E2BIG);
    }
    me.memory().write(address, &[&kind.to_le_bytes(), &text[..given]].concat())?;
    queue.object(me, Need::Message).grant(Asker::plain(me.id, me.site()));
    queue.messages.remove(place);
    queue.bytes -= length;
    queue.rouse(Need::Room);
    Ok(given as i64)
}

pub fn control(me: &Thread, id: i32, command: i32, address: usize) -> Result<()> {
    const FIRST_COUNT_FIELD: usize = 9;
    let queues = &mut IPC.lock().queues;
    let queue = queues.get(id)?;
    match command {
        REMOVE => {
            let mut queue = queues.remove(id)?;
            [Need::Message, Need::Room].into_iter().for_each(|need| queue.rouse(need));
        }
        DESCRIBE => {
            let mut words = [0; 15];
            let counts = [queue.bytes, queue.messages.len(), QUEUE_BYTES].map(|it| it as u64);
            words[FIRST_COUNT_FIELD..][..counts.len()].copy_from_slice(&counts);
            write_words(me, address, words)?;
        }
        ADJUST => {}
        _ => return Err(EINVAL),
    }
    Ok(())
}
