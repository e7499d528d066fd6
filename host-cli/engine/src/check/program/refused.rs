//! Warns of a call that did nothing, because it named no such lock or no open descriptor.

use std::collections::BTreeMap;

use protocol::event::{Event, EventKind};
use protocol::limits::{DESCRIPTORS, SEMAPHORES};
use protocol::{LockId, Pid, Syscall, abi};

use crate::check::inquiry::{CaseFile, Inquiry, Scene, at};
use crate::check::model::Call;
use crate::check::{Finding, Warning};
use crate::trace::Kind;

/// How many places a report lists.
const LISTED: usize = 100;
/// What a Linux program's call gives for a descriptor that is not open.
const EBADF: i64 = -9;

#[derive(Default)]
pub(in crate::check) struct Refused {
    /// Of each process that has opened or closed any, by its first thread.
    descriptors: BTreeMap<Pid, Descriptors>,
    /// For each call at each line, the first refusal and how many followed.
    found: BTreeMap<(String, u8), (Finding, u64)>,
}

#[derive(Clone)]
struct Descriptors([Descriptor; DESCRIPTORS]);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Descriptor {
    Unused,
    Open,
    /// By the call with this site.
    Closed(u32),
}

impl Default for Descriptors {
    fn default() -> Self {
        Descriptors(std::array::from_fn(
            |fd| if fd < 3 { Descriptor::Open } else { Descriptor::Unused },
        ))
    }
}

impl Descriptors {
    fn follow(&mut self, call: &Call, result: i64) {
        let mut set = |fd: i64, to| {
            usize::try_from(fd).ok().and_then(|fd| self.0.get_mut(fd)).map(|it| *it = to)
        };
        match call.syscall {
            Syscall::Close => drop(set(call.args[0].into(), Descriptor::Closed(call.site))),
            // Its two ends are the lowest that were free.
            Syscall::Pipe => {
                let free = self.0.iter_mut().filter(|it| **it != Descriptor::Open);
                free.take(2).for_each(|it| *it = Descriptor::Open);
            }
            _ => drop(set(result, Descriptor::Open)),
        }
    }
}

impl Inquiry for Refused {
    fn before(&mut self, event: &Event, scene: Scene) {
        let (EventKind::Spawn { .. } | EventKind::Return { .. }) = event.kind else { return };
        let Some(caller) = scene.model.process(event.pid) else { return };
        match (&event.kind, &caller.call) {
            (EventKind::Spawn { child, .. }, _) => {
                if let Some(inherited) = self.descriptors.get(&caller.leader).cloned() {
                    self.descriptors.insert(*child, inherited);
                }
            }
            (&EventKind::Return { value: value @ 0.. }, Some(call)) => {
                if matches!(
                    call.syscall,
                    Syscall::Open | Syscall::Dup | Syscall::Pipe | Syscall::Close
                ) {
                    self.descriptors.entry(caller.leader).or_default().follow(call, value);
                }
            }
            (&EventKind::Return { value }, Some(call)) if !scene.trace.meta.builtin => {
                let why = self.bad_descriptor(caller.leader, call, value, scene);
                if let Some(why) = why.or_else(|| bad_id(call, scene)) {
                    self.note(event.pid, call, &why, scene);
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        for (mut finding, later) in std::mem::take(&mut self.found).into_values() {
            if later > 0 {
                finding.notes.push(format!("this happened {} times", later + 1));
            }
            file.warn(Warning::RefusedCall, finding);
        }
    }
}

impl Refused {
    fn bad_descriptor(
        &self,
        process: Pid,
        call: &Call,
        result: i64,
        scene: Scene,
    ) -> Option<String> {
        use Syscall::{Close, Dup, Fstat, Lseek, Read, Write};
        matches!(call.syscall, Read | Write | Close | Dup | Fstat | Lseek).then_some(())?;
        let (fd, table) =
            (call.args[0], self.descriptors.get(&process).cloned().unwrap_or_default());
        let state = usize::try_from(fd).ok().and_then(|fd| table.0.get(fd).copied());
        match (state.unwrap_or(Descriptor::Unused), result) {
            (Descriptor::Closed(site), -1 | EBADF) => {
                Some(format!("descriptor {fd} was closed{}", at(scene.source(site))))
            }
            (Descriptor::Unused, -1 | EBADF) => Some(format!("descriptor {fd} is not open")),
            _ => None,
        }
    }

    fn note(&mut self, pid: Pid, call: &Call, why: &str, scene: Scene) {
        let source = scene.source(call.site);
        // In other kinds of program, a call from no line of the user's is a library's own affair.
        if source.is_none() && scene.trace.meta.kind != Kind::Classic {
            return;
        }
        let place = source.map_or_else(|| call.site.to_string(), ToString::to_string);
        let key = (place, call.syscall as u8);
        if let Some((_, later)) = self.found.get_mut(&key) {
            *later += 1;
        } else if self.found.len() < LISTED {
            let (name, who) = (call.syscall.name(), scene.model.who(pid));
            let message = format!("the `{name}` of {who}{} did nothing: {why}", at(source));
            self.found.insert(key, (scene.finding(message).naming(pid, source), 0));
        }
    }
}

fn bad_id(call: &Call, scene: Scene) -> Option<String> {
    use Syscall::*;
    let [first, second] = call.args;
    let misfit = |id: i32, user: Syscall, wanted: &str| match u32::try_from(id)
        .ok()
        .and_then(|id| scene.model.lock(LockId(id)))
    {
        Some(lock) if lock.suits(user) => None,
        Some(lock) => Some(format!("{id} is the id of {lock}, and not of a {wanted}")),
        None => Some(format!("no {wanted} has the id {id}")),
    };
    match call.syscall {
        SemInit if second < 0 => Some(format!("a semaphore cannot begin with {second} permits")),
        SemInit if first == abi::UNUSED_SEMAPHORE => {
            Some(format!("all {SEMAPHORES} semaphores are in use"))
        }
        SemInit | SemAcquire | SemRelease if !(0..SEMAPHORES as i32).contains(&first) => {
            Some(format!("there is no semaphore {first}, only 0 to {}", SEMAPHORES - 1))
        }
        LockAcquire | LockTry | LockRelease => misfit(first, call.syscall, "lock"),
        RwlockRead | RwlockWrite | RwlockRelease => {
            misfit(first, call.syscall, "reader-writer lock")
        }
        BarrierWait => misfit(first, BarrierWait, "barrier"),
        CondSignal | CondBroadcast => misfit(first, CondSignal, "condition variable"),
        CondWait => misfit(first, CondSignal, "condition variable")
            .or_else(|| misfit(second, CondWait, "lock")),
        _ => None,
    }
}
