//! What each syscall shares with others.

use protocol::abi::SHARED;
use protocol::event::Edge;
use protocol::{LockId, Pid, Syscall};

use super::Footprints;
use crate::prove::search::{Class, Effect, Mode, Op, Thing};
use crate::trace::Kind;

const SIGCHLD: i32 = 17;
const F_SETFL: i32 = 4;

impl Footprints<'_> {
    pub(super) fn call(&mut self, pid: Pid, call: Syscall, [first, second]: [i32; 2]) {
        use Syscall::*;
        if let Some(id) = call.lock(first) {
            return self.lock_call(pid, call, id, LockId(second as u32));
        }
        self.step.opaque |= self.uses_shared_buffer(call, [first, second]);
        match call {
            Getvar => {
                self.sync(Thing::Variable, 0, Mode::Read);
                self.effect(Effect::Looks);
            }
            Setvar | Modvar => {
                self.sync(Thing::Variable, 0, Mode::Write);
                self.effect(Effect::Changes);
            }
            // One copies what the other threads may be changing, and the other ends them.
            Fork => self.cuts_in |= !self.is_alone(pid),
            Exit => self.cuts_in |= !self.is_alone(pid) && self.trace.meta.kind == Kind::Posix,
            Wait | Join => self.sync(Thing::Children, 0, Mode::Write),
            Read | Open | Close | Dup | Pipe | Unlink | Lseek => self.write(Thing::Files, 0),
            Stat | Fstat => self.add(Op::at(Thing::Files, 0, Mode::Read, Class::Aside)),
            LockCreate | CondCreate | RwlockCreate | BarrierCreate => {
                self.add(Op::new(Thing::Locks, 0..u32::MAX, Mode::Write, Class::Aside));
            }
            SharedAlloc => self.write(Thing::Ids, 0),
            Mmap => {
                self.heap(pid);
                self.withdraw(pid, first as u32, second as u32);
                self.add(Op::at(Thing::Files, 0, Mode::Read, Class::Aside));
            }
            // `shmdt` is in this row, and gives no length.
            Shmget => {
                self.step.opaque = true;
                if SHARED.contains(&(first as usize)) {
                    self.withdraw(pid, first as u32, (SHARED.end - first as usize) as u32);
                }
            }
            Sbrk if first < 0 && !self.is_alone(pid) => self.cuts_in = true,
            Munmap => {
                self.heap(pid);
                self.withdraw(pid, first as u32, second as u32);
                self.memory(pid, first as u32, second as u32, Mode::Write, Class::Aside);
            }
            // From now on, any child's exit may run a handler.
            Sigaction if first == SIGCHLD && second != 0 => self.has_signals = true,
            Sbrk | Random | Srand | Sigaction => {
                self.write(Thing::Processes, self.process(pid).0);
            }
            SetPriority | GetPriority => self.write(Thing::Priorities, 0),
            Kill | Alarm if self.trace.meta.kind == Kind::Posix => self.has_signals = true,
            // `fcntl` has no row of its own.
            Other if second == F_SETFL => self.write(Thing::Files, 0),
            // What these do shows in other events, or concerns nobody else.
            Write | ExitThread | Clone | Yield | Getpid | Sleep | Nanosleep | Uptime | Nanotime
            | ClockGettime | RegionEnter | RegionLeave | Check | PinCpu | CpuCount | Getcpu
            | Sigprocmask | PthreadJoin | Other | Unknown => {}
            _ => self.step.opaque = true,
        }
    }

    /// In a program that is not watched, the kernel's own accesses to memory leave no event.
    fn uses_shared_buffer(&self, call: Syscall, args: [i32; 2]) -> bool {
        use Syscall::*;
        self.trace.meta.kind == Kind::Classic
            && matches!(call, Read | Write | Pipe | Wait | Open | Unlink | Stat | Fstat)
            && args.iter().any(|&it| SHARED.contains(&(it as usize)))
    }

    /// Whether every other thread of the process has been joined.
    fn is_alone(&self, pid: Pid) -> bool {
        self.siblings(pid).all(|it| it.is_joined)
    }

    fn lock_call(&mut self, pid: Pid, call: Syscall, id: LockId, mutex: LockId) {
        use Syscall::*;
        let owned = &mut self.task(pid).owned;
        // A release by a stranger fails, so nothing waits for it.
        let release = |id| if owned.contains(&id) { Mode::Release } else { Mode::Write };
        let (mode, mutex_mode) = match call {
            LockAcquire => (Mode::Request, None),
            LockRelease => (release(id), None),
            CondWait => (Mode::Write, Some(release(mutex))),
            _ => (Mode::Write, None),
        };
        self.lock(id, mode);
        mutex_mode.into_iter().for_each(|mode| self.lock(mutex, mode));
        match (ownership(call), call) {
            (Some(Edge::Enter), _) | (_, SemAcquire) => self.hold(pid, 1),
            (Some(Edge::Leave), _) | (_, SemRelease) => self.hold(pid, -1),
            (_, BarrierWait) => self.effect(Effect::Locks),
            _ => {}
        }
    }

    pub(super) fn finish_call(&mut self, pid: Pid, value: i64) {
        let pending = self.task(pid).call;
        self.step.opaque |= pending.is_some_and(|(call, args)| self.uses_shared_buffer(call, args));
        let task = self.task(pid);
        let Some((call, [first, _])) = task.call.take() else { return };
        match (ownership(call).filter(|_| value >= 0), call.lock(first)) {
            (Some(Edge::Enter), Some(id)) => task.owned.push(id),
            (Some(Edge::Leave), Some(id)) => {
                _ = task.owned.iter().position(|&it| it == id).map(|at| task.owned.remove(at));
            }
            // A join that only tried.
            _ if call == Syscall::PthreadJoin && value < 0 => {
                self.add(Op::new(Thing::Ends, 0..u32::MAX, Mode::Read, Class::Aside));
            }
            // Only now is it known that this did not go to the console.
            _ if call == Syscall::Write => {
                self.write(Thing::Files, 0);
                self.effect(Effect::Changes);
            }
            _ => {}
        }
    }
}

/// Whether a call that succeeds begins or ends a hold on one of Turnstile's own locks.
fn ownership(call: Syscall) -> Option<Edge> {
    use Syscall::*;
    match call {
        LockAcquire | LockTry | RwlockRead | RwlockWrite | Pacquire | AcquirePrioritylock => {
            Some(Edge::Enter)
        }
        LockRelease | RwlockRelease | Prelease | ReleasePrioritylock => Some(Edge::Leave),
        _ => None,
    }
}
