//! A short way to write down events.

use protocol::event::{EndReason, Event, EventKind, Wait, WakeCause};
use protocol::lock::LockKind;
use protocol::{CpuId, LockId, Nanos, Pid, Priority, Syscall};

use crate::check::{Report, Rules, judge};
use crate::trace::{Site, Source, Trace};

/// A trace in the making. Its events are one microsecond apart.
#[derive(Clone)]
pub(crate) struct Script {
    pub(crate) trace: Trace,
    kinds: Vec<(i32, LockKind)>,
    line: u32,
}

impl Script {
    /// A run in which process 1 has forked all the others.
    pub(crate) fn new(processes: u32) -> Script {
        let mut script = Script { trace: Trace::default(), kinds: Vec::new(), line: 0 };
        (script.trace.meta.workload, script.trace.meta.cpus) = ("test.c".to_owned(), 2);
        script.event(0, EventKind::Started { cpus: 2 });
        for pid in 1..=processes {
            script.spawn(u32::from(pid > 1), pid);
        }
        script
    }

    pub(crate) fn event(&mut self, pid: u32, kind: EventKind) -> &mut Self {
        let time = Nanos(1000 * self.trace.events.len() as u64);
        self.trace.events.push(Event { time, cpu: CpuId(0), pid: Pid(pid), kind });
        self
    }

    pub(crate) fn spawn(&mut self, parent: u32, child: u32) -> &mut Self {
        self.event(parent, EventKind::Spawn { child: Pid(child), priority: Priority::DEFAULT })
    }

    /// Makes a lock and returns its id.
    pub(crate) fn create(&mut self, kind: LockKind, name: &str) -> i32 {
        let id = match kind {
            LockKind::Lab => 64,
            LockKind::Semaphore { .. } => self.kinds.len() as i32,
            _ => 65 + self.kinds.len() as i32,
        };
        self.kinds.push((id, kind));
        self.event(1, EventKind::Created { lock: LockId(id as u32), kind, name: name.to_owned() });
        id
    }

    /// Puts the next calls on this line of `test.c`.
    pub(crate) fn line(&mut self, line: u32) -> &mut Self {
        let source = Source { file: "test.c".to_owned(), line, text: format!("  line_{line}();") };
        self.trace.sites.insert(line, Site { source: Some(source), access: None });
        self.line = line;
        self
    }

    pub(super) fn site(&self) -> u32 {
        self.line + 1
    }

    pub(crate) fn call(&mut self, pid: u32, call: Syscall, args: [i32; 2]) -> &mut Self {
        self.event(pid, EventKind::Call { call, args, site: self.site() })
    }

    pub(crate) fn returns(&mut self, pid: u32, value: i64) -> &mut Self {
        self.event(pid, EventKind::Return { value })
    }

    pub(crate) fn ok(&mut self, pid: u32) -> &mut Self {
        self.returns(pid, 0)
    }

    pub(crate) fn block(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.event(pid, EventKind::Block(Wait::Lock(LockId(lock as u32))))
    }

    pub(crate) fn wake(&mut self, pid: u32, target: u32) -> &mut Self {
        self.event(pid, EventKind::Wake { target: Pid(target), cause: WakeCause::Served })
    }

    fn calls_for(&self, lock: i32) -> [Syscall; 2] {
        use Syscall::*;
        match self.kinds.iter().find(|(id, _)| *id == lock).map_or(LockKind::Sleep, |it| it.1) {
            LockKind::Lab => [Pacquire, Prelease],
            LockKind::Semaphore { .. } => [SemAcquire, SemRelease],
            LockKind::RwLock(_) => [RwlockWrite, RwlockRelease],
            LockKind::Barrier { .. } => [BarrierWait, Unknown],
            LockKind::Condvar => [Unknown, CondSignal],
            _ => [LockAcquire, LockRelease],
        }
    }

    /// Begins to take a lock.
    pub(crate) fn ask(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.call(pid, self.calls_for(lock)[0], [lock, 0])
    }

    /// Takes a free lock.
    pub(crate) fn take(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.ask(pid, lock).ok(pid)
    }

    /// Goes to sleep for a lock.
    pub(crate) fn queue(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.ask(pid, lock).block(pid, lock)
    }

    /// Begins to take a lock for reading.
    pub(crate) fn read(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.call(pid, Syscall::RwlockRead, [lock, 0])
    }

    /// Begins to release or signal.
    pub(crate) fn let_go(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.call(pid, self.calls_for(lock)[1], [lock, 0])
    }

    /// Releases or signals, and wakes nobody.
    pub(crate) fn free(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.let_go(pid, lock).ok(pid)
    }

    /// Releases a lock to `heir`, and both return.
    pub(crate) fn hand(&mut self, pid: u32, lock: i32, heir: u32) -> &mut Self {
        self.let_go(pid, lock).wake(pid, heir).ok(pid).ok(heir)
    }

    /// Takes free locks in this order, and releases them in the other.
    pub(crate) fn nest(&mut self, pid: u32, locks: &[i32]) -> &mut Self {
        for &lock in locks {
            self.take(pid, lock);
        }
        for &lock in locks.iter().rev() {
            self.free(pid, lock);
        }
        self
    }

    pub(crate) fn priority(&mut self, pid: u32, base: u8, effective: u8) -> &mut Self {
        let (base, effective) = (Priority(base), Priority(effective));
        self.event(pid, EventKind::Priority { target: Pid(pid), base, effective })
    }

    /// Marks a process to die.
    pub(crate) fn mark(&mut self, target: u32) -> &mut Self {
        self.event(1, EventKind::Kill { target: Pid(target) })
    }

    /// Kills a sleeper.
    pub(crate) fn kill(&mut self, target: u32) -> &mut Self {
        let wake = EventKind::Wake { target: Pid(target), cause: WakeCause::Killed };
        self.mark(target).event(1, wake)
    }

    pub(crate) fn exit(&mut self, pid: u32) -> &mut Self {
        self.event(pid, EventKind::Exit { status: 0 })
    }

    pub(crate) fn gone(&mut self, pid: u32) -> &mut Self {
        self.event(pid, EventKind::Gone)
    }

    pub(crate) fn output(&mut self, pid: u32, text: &str) -> &mut Self {
        self.event(pid, EventKind::Output(text.into()))
    }

    pub(crate) fn ended(&self, reason: EndReason) -> Trace {
        self.clone().event(0, EventKind::Ended { reason, steps: 0 }).trace.clone()
    }

    pub(crate) fn judge_as(&self, reason: EndReason) -> Report {
        judge(&self.ended(reason), &Rules::default())
    }

    /// Judges what has happened so far.
    pub(crate) fn judge(&self) -> Report {
        self.judge_as(EndReason::Ticks)
    }
}
