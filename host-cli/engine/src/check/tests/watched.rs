//! Events of watched programs, for a [`Script`].

use protocol::event::{Deed, EventKind, Grievance, WakeCause};
use protocol::lock::LockKind;
use protocol::watch::{Act, Record};
use protocol::{LockId, Pid};

use super::Script;
use crate::trace::{Function, Kind, Member, Names, Shape, Tables, Type, Variable};

/// `int count`, `struct proc proc[4]` and a mutex `forks[4]`, all in shared memory.
pub(crate) const COUNT: u32 = 0x2000_0000;
pub(crate) const PROCS: u32 = 0x2000_0100;
pub(crate) const FORKS: u32 = 0x2000_0200;
pub(crate) const MUTEX_BYTES: u32 = 40;
/// The first lines of two stock functions. Lines below 100 are in the user's `work`.
pub(crate) const KILL: u32 = 200;
pub(crate) const WAIT: u32 = 300;

fn names(kind: Kind) -> Names {
    let plain = |name: &str, bytes| Type { name: name.into(), bytes, shape: Shape::Plain };
    let array = |of, bytes| Type { name: String::new(), bytes, shape: Shape::Array(of) };
    let members = (0..).zip(["state", "killed", "tickets"]);
    let members = members.map(|(at, name)| Member { name: name.into(), offset: 4 * at, of: 0 });
    let proc = Type { name: "proc".into(), bytes: 12, shape: Shape::Record(members.collect()) };
    let mutex = plain("pthread_mutex_t", MUTEX_BYTES);
    let function = |(start, name): (u32, &str)| Function {
        code: start..start + 100,
        name: name.into(),
        stock: start > 0 && kind == Kind::Tree,
    };
    let variable = |(address, name, of): (_, &str, _)| Variable { address, name: name.into(), of };
    Names::new(Tables {
        functions: [(0, "work"), (KILL, "kill"), (WAIT, "wait")].map(function).into(),
        variables: [(COUNT, "count", 0), (PROCS, "proc", 2), (FORKS, "forks", 4)]
            .map(variable)
            .into(),
        types: vec![plain("int", 4), proc, array(1, 48), mutex, array(3, 4 * MUTEX_BYTES)],
        exits: [5].into(),
        ..Tables::default()
    })
}

impl Script {
    fn of_kind(kind: Kind, processes: u32) -> Script {
        let mut script = Script::new(processes);
        (script.trace.meta.kind, script.trace.meta.names) = (kind, names(kind));
        script
    }

    /// A POSIX program whose main thread has started all the others.
    pub(crate) fn threads(threads: u32) -> Script {
        let mut script = Script::of_kind(Kind::Posix, 1);
        for thread in 2..=threads {
            script.thread(1, thread);
        }
        script
    }

    /// A tree whose program, process 3, has forked the rest.
    pub(crate) fn tree(last: u32) -> Script {
        let mut script = Script::of_kind(Kind::Tree, 0);
        for pid in 3..=last {
            script.spawn(if pid == 3 { 0 } else { 3 }, pid);
        }
        script
    }

    pub(crate) fn thread(&mut self, creator: u32, child: u32) -> &mut Self {
        self.spawn(creator, child).event(creator, EventKind::Thread { child: Pid(child) });
        self.event(child, EventKind::Begins { function: 0 })
    }

    pub(crate) fn joins(&mut self, pid: u32, thread: u32) -> &mut Self {
        self.exit(thread).gone(thread).event(pid, EventKind::Joined { thread: Pid(thread) })
    }

    /// Makes a lock in the program's memory, and returns its id.
    pub(crate) fn place(&mut self, kind: LockKind, address: u32) -> i32 {
        let lock = LockId(1000 + self.trace.events.len() as u32);
        self.event(0, EventKind::Created { lock, kind, name: String::new() });
        self.event(0, EventKind::Placed { lock, address, site: self.site() });
        lock.0 as i32
    }

    pub(crate) fn forks<const N: usize>(&mut self, kind: LockKind) -> [i32; N] {
        std::array::from_fn(|index| self.place(kind, FORKS + MUTEX_BYTES * index as u32))
    }

    pub(crate) fn deed(&mut self, pid: u32, lock: i32, deed: Deed) -> &mut Self {
        self.event(pid, EventKind::Lock { lock: LockId(lock as u32), deed, site: self.site() })
    }

    pub(crate) fn locks(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.deed(pid, lock, Deed::Takes { shared: false, tried: false })
    }

    pub(crate) fn unlocks(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.deed(pid, lock, Deed::Releases)
    }

    pub(crate) fn spins_for(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.deed(pid, lock, Deed::Waits { shared: false, timed: false })
    }

    pub(crate) fn sleeps(&mut self, pid: u32, lock: i32) -> &mut Self {
        self.spins_for(pid, lock).block(pid, lock)
    }

    /// Signals a condition or wakes a channel.
    pub(crate) fn signals(&mut self, pid: u32, lock: i32, sleepers: &[u32]) -> &mut Self {
        self.deed(pid, lock, Deed::Signals { all: true });
        for &sleeper in sleepers {
            let wake = EventKind::Wake { target: Pid(sleeper), cause: WakeCause::Served };
            self.deed(sleeper, lock, Deed::Served { by: Pid(pid) }).event(pid, wake);
        }
        self
    }

    pub(crate) fn log(&mut self, pid: u32, act: Act, address: u32, bytes: u32) -> &mut Self {
        let record = Record { address, pc: self.site(), site: self.site(), act, bytes };
        self.event(pid, EventKind::Accesses(record.to_bytes().into()))
    }

    pub(crate) fn reads(&mut self, pid: u32, address: u32) -> &mut Self {
        self.log(pid, Act::Read, address, 4)
    }

    pub(crate) fn writes(&mut self, pid: u32, address: u32) -> &mut Self {
        self.log(pid, Act::Write, address, 4)
    }

    pub(crate) fn complains(&mut self, pid: u32, about: Grievance, lock: Option<i32>) -> &mut Self {
        let (lock, sites) = (lock.map(|lock| LockId(lock as u32)), vec![0x9999, self.site()]);
        self.event(pid, EventKind::Complaint { about, text: "why".into(), lock, sites })
    }
}
