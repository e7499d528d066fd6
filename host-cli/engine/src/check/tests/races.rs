//! Accesses race unless something orders them.

use protocol::event::{AccessKind, EventKind, PipeAction};
use protocol::lock::LockKind::*;
use protocol::lock::RwPolicy;
use protocol::{PipeId, Syscall};

use super::Script;
use crate::trace::MemoryAccess;

const X: u32 = 0x2000_0000;
const FLAG: u32 = X + 64;

impl Script {
    /// An access whose `how` has `r`, `w` and `a` for reads, writes and atomic. Its line is 100 + pid.
    fn touch(&mut self, pid: u32, how: &str, address: u32, width: u8) -> &mut Self {
        let (reads, writes, atomic) = (how.contains('r'), how.contains('w'), how.contains('a'));
        let pc = 10_000 + self.trace.events.len() as u32;
        let access = Some(MemoryAccess { width, reads, writes, atomic });
        self.line(100 + pid).trace.sites.entry(pc).or_default().access = access;
        self.event(
            pid,
            EventKind::Access { address, kind: AccessKind::Read, pc, caller: 101 + pid },
        )
    }

    fn store(&mut self, pid: u32) -> &mut Self {
        self.touch(pid, "w", X, 4)
    }
}

#[test]
fn unordered_accesses_race_if_one_writes_and_one_is_plain() {
    let pair = |first, second| Script::new(3).touch(2, first, X, 4).touch(3, second, X, 4).judge();
    for (first, second) in [("w", "w"), ("w", "r"), ("r", "rw"), ("r", "rwa"), ("rwa", "r")] {
        let report = pair(first, second);
        assert_eq!(report.warns("data-race", "process 2").locations, ["test.c:102", "test.c:103"]);
    }
    for (first, second) in [("r", "r"), ("rwa", "rwa"), ("wa", "ra"), ("r", "ra")] {
        pair(first, second).is_clean();
    }
}

#[test]
fn only_the_same_bytes_race() {
    let pair = |address, width| {
        Script::new(3).touch(2, "w", X + 6, 4).touch(3, "w", address, width).judge()
    };
    pair(X + 4, 2).is_clean();
    pair(X + 10, 8).is_clean();
    pair(X + 9, 1).warns("data-race", "writes it");
    pair(X, 16).warns("data-race", "writes it");
}

#[test]
fn an_undecoded_instruction_is_judged_by_what_the_kernel_saw() {
    let access = |kind| EventKind::Access { address: X, kind, pc: 0x1234, caller: 0 };
    let pair = |kind| Script::new(3).event(2, access(kind)).event(3, access(kind)).judge();
    pair(AccessKind::Write).warns("data-race", "process 3 writes it at 0x1234");
    pair(AccessKind::Read).is_clean();
    pair(AccessKind::Atomic).is_clean();
}

/// Asserts that `order` puts what process 2 did before it, and nothing later, ahead of process 3.
#[track_caller]
fn orders(order: impl Fn(&mut Script) -> &mut Script) {
    order(Script::new(3).store(2)).store(3).judge().is_clean();
    order(&mut Script::new(3)).store(2).store(3).judge().warns("data-race", "nothing orders");
}

#[test]
fn every_primitive_orders_accesses() {
    for kind in [Sleep, Lab, RwLock(RwPolicy::Fair), Semaphore { permits: 1 }] {
        orders(|run| {
            let lock = run.create(kind, "m");
            run.nest(2, &[lock]).nest(3, &[lock])
        });
    }
    orders(|run| {
        let barrier = run.create(Barrier { count: 2 }, "b");
        run.queue(2, barrier).ask(3, barrier).wake(3, 2).ok(3).ok(2)
    });
    orders(|run| {
        let (m, c) = (run.create(Sleep, "m"), run.create(Condvar, "c"));
        run.take(3, m).call(3, Syscall::CondWait, [c, m]).block(3, c).hand(2, c, 3)
    });
    orders(|run| {
        run.call(2, Syscall::SemRelease, [0, 0]);
        let (lock, kind) = (protocol::LockId(0), Semaphore { permits: 0 });
        run.event(2, EventKind::Created { lock, kind, name: "sem 0".into() }).ok(2);
        run.call(3, Syscall::SemAcquire, [0, 0]).ok(3)
    });
    let pipe = |action| EventKind::Pipe { pipe: PipeId(0), action };
    orders(|run| run.event(2, pipe(PipeAction::Wrote(1))).event(3, pipe(PipeAction::Read(1))));
    orders(|run| run.call(2, Syscall::Setvar, [1, 0]).ok(2).call(3, Syscall::Getvar, [0, 0]).ok(3));
    orders(|run| run.touch(2, "wa", FLAG, 4).touch(3, "ra", FLAG, 4));
}

#[test]
fn a_spinlock_may_be_released_by_a_plain_store() {
    let mut run = Script::new(3);
    run.touch(2, "rwa", FLAG, 4).touch(3, "rwa", FLAG, 4).store(2).touch(2, "w", FLAG, 4);
    run.touch(3, "rwa", FLAG, 4).store(3).touch(3, "w", FLAG, 4).judge().is_clean();
}

#[test]
fn the_wrong_lock_and_a_read_lock_order_nothing() {
    let mut run = Script::new(3);
    let (a, b, rw) =
        (run.create(Sleep, "a"), run.create(Sleep, "b"), run.create(RwLock(RwPolicy::Fair), "rw"));
    run.clone().take(2, a).store(2).free(2, a).take(3, b).store(3).judge().warns("data-race", "");
    run.read(2, rw).ok(2).store(2).free(2, rw);
    run.clone().take(3, rw).store(3).judge().is_clean();
    run.read(3, rw).ok(3).store(3).judge().warns("data-race", "");
}

#[test]
fn fork_and_wait_order_any_number_of_generations() {
    let mut run = Script::new(1);
    for child in 2..1000 {
        run.touch(1, "w", X, 4).spawn(1, child).store(child).exit(child).gone(child);
        run.call(1, Syscall::Wait, [0, 0]).returns(1, child.into());
    }
    run.judge().is_clean();
    run.spawn(1, 1000).store(1).store(1000).judge().warns("data-race", "process 1000");
}

#[test]
fn a_later_read_does_not_hide_an_earlier_write() {
    let mut run = Script::new(3);
    run.store(2).touch(2, "r", X, 4).touch(3, "r", X, 4).judge().warns("data-race", "2 writes it");
}
