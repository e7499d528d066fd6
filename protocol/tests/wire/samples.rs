//! One value of every variant of every message, with no two fields alike.

use turnstile_protocol::event::*;
use turnstile_protocol::guide::*;
use turnstile_protocol::lock::*;
use turnstile_protocol::message::*;
use turnstile_protocol::run::*;
use turnstile_protocol::snapshot::*;
use turnstile_protocol::*;

const TURN: Turn = Turn { from: Pid(2), step: 300, nth: 1, to: Pid(3) };

fn counters() -> Counters {
    Counters { per_cpu: vec![vec![(Syscall::Fork, 5), (Syscall::Wait, 6)], vec![]], total: 11 }
}

pub fn requests() -> Vec<Request> {
    let spec = RunSpec {
        program: Executable::Uploaded,
        args: vec!["a.out".into(), "-v".into()],
        clock: Clock::Skip,
        ticks: Some(Ticks(500)),
        random_seed: 7,
        seeded: Some(Seeded { strategy: strategies().remove(0), loose_sleep: true, max_steps: 9 }),
        max_events: 10,
        max_output: 11,
    };
    vec![
        Request::Hello { version: 1, token: Token(b"key".into()) },
        Request::Status,
        Request::Counters { reset: true },
        Request::Locks,
        Request::Processes,
        Request::Claim,
        Request::Upload { input: Input::Stdin, offset: 16384, bytes: vec![0, 255] },
        Request::Start(spec),
        Request::Pull { batch: 2 },
        Request::Cancel,
        Request::Release,
        Request::Listen { token: Token(b"key".into()) },
        Request::Label(labels()),
        Request::Labels,
    ]
}

fn labels() -> Labels {
    Labels { locks: vec![(LockId(3), "m".into())], threads: vec![(Pid(2), "f".into())] }
}

pub fn replies() -> Vec<Reply> {
    let status = Status {
        cpus: 4,
        runs: 2,
        running: true,
        workload: "counter".into(),
        ticks: Ticks(5),
        process_pages: 6,
        program_pages: 7,
        heap_bytes: 8,
    };
    let lock = LockSnapshot {
        id: LockId(1),
        name: "wrt".into(),
        kind: LockKind::Semaphore { permits: 2 },
        holders: vec![Pid(3)],
        waiters: vec![Waiter { pid: Pid(4), priority: 31, waited_ticks: Ticks(5) }],
        permits: Some(0),
    };
    let process = ProcessSnapshot {
        pid: Pid(2),
        parent: Pid(1),
        state: ProcessState::Runnable,
        base_priority: Priority(31),
        priority: Priority(40),
    };
    vec![
        Reply::Hello { version: 1, cpus: 4 },
        Reply::Done,
        Reply::Refused(Refusal::Busy),
        Reply::Status(status),
        Reply::Counters(counters()),
        Reply::Locks(vec![lock]),
        Reply::Processes(vec![process]),
        Reply::Events { batch: 3, last: true, events: vec![9, 0, 2, 2] },
        Reply::Panicked { report: "a.rs:1: no".into() },
        Reply::NamedCounters(named_counters()),
        Reply::Labels(labels()),
    ]
}

pub fn events() -> Vec<EventKind> {
    let spinlock = SpinlockStats {
        name: "heap".into(),
        acquisitions: 1,
        contentions: 2,
        wait: Durations { min: 3, max: 4, total: 5 },
        hold: Durations { min: 6, max: 7, total: 8 },
    };
    vec![
        EventKind::Started { cpus: 4 },
        EventKind::Spawn { child: Pid(2), priority: Priority(31) },
        EventKind::Switch,
        EventKind::Call { call: Syscall::LockAcquire, args: [65, -1], site: 0x1_0040 },
        EventKind::Return { value: -1 },
        EventKind::Block(Wait::Child),
        EventKind::Wake { target: Pid(2), cause: WakeCause::Timer },
        EventKind::Priority { target: Pid(2), base: Priority(31), effective: Priority(33) },
        EventKind::Kill { target: Pid(2) },
        EventKind::Exit { status: -1 },
        EventKind::Gone,
        EventKind::Created { lock: LockId(65), kind: LockKind::Aging, name: "bank".into() },
        EventKind::Output(b"hi\n".into()),
        EventKind::Region { name: "eat".into(), index: 3, edge: Edge::Leave },
        EventKind::CheckFailed { file: "a.c".into(), line: 21, condition: "n > 0".into() },
        EventKind::Fault { cause: FaultCause::Divide, pc: 0x1_0040, callers: vec![0x1_0080] },
        EventKind::Pipe { pipe: PipeId(1), action: PipeAction::Wrote(512) },
        EventKind::Shared { address: 0x2000_0000, bytes: 64 },
        EventKind::Access { address: 0x2000_0004, kind: AccessKind::Write, pc: 64, caller: 128 },
        EventKind::Turn { turn: TURN, preempted: true },
        EventKind::CountersReset,
        EventKind::Counters(counters().into()),
        EventKind::File { name: "plock.txt".into(), bytes: b"2-".into() },
        EventKind::Spinlock(spinlock.into()),
        EventKind::Ended { reason: EndReason::Stalled, steps: 1000 },
        EventKind::Thread { child: Pid(2) },
        EventKind::Begins { function: 0x1_0040 },
        EventKind::Joined { thread: Pid(2) },
        EventKind::Placed { lock: LockId(600), address: 0x2000_0008, site: 64 },
        EventKind::Lock { lock: LockId(600), deed: Deed::Releases, site: 64 },
        EventKind::Accesses(vec![1; 16]),
        EventKind::Point { site: 64 },
        EventKind::Spins { address: 0x2000_0008, site: 64 },
        EventKind::Choice(Box::new(Choice {
            state: Some([1, 2]),
            options: actors(),
            chosen: Actor::Task(Pid(1)),
        })),
        EventKind::Buffered { address: 0x2000_0008, bytes: 4, site: 64 },
        EventKind::Flushed { address: 0x2000_0008, bytes: 4, site: 64 },
        EventKind::Complaint {
            about: Grievance::Panic,
            text: "no".into(),
            lock: Some(LockId(600)),
            sites: vec![64, 128],
        },
        EventKind::Called { name: "up".into(), args: [1, -1], site: 64 },
        EventKind::Answered { value: -1 },
        EventKind::Counted(Box::new(named_counters())),
    ]
}

pub fn refusals() -> Vec<Refusal> {
    use Refusal::*;
    let (large, bad) = (TooLarge("big".into()), BadProgram("bad".into()));
    vec![BadFrame, Version(2), Busy, NotClaimed, OutOfOrder, large, bad, NoNetwork]
}

pub fn strategies() -> Vec<Strategy> {
    vec![
        Strategy::Random { seed: u64::MAX, stay: 200 },
        Strategy::Pct { seed: 1, depth: 3, steps: 400 },
        Strategy::Script(vec![TURN]),
        Strategy::Guided(Box::new(Guide {
            points: vec![1..2, 3..4],
            conditions: Conditions {
                memory: Memory::Tso,
                spurious_wakeups: false,
                exhaustive: true,
            },
            picker: pickers().remove(0),
            survey: Some(Survey { states_from: 5, last: 6, shunned: vec![Actor::Task(Pid(7))] }),
        })),
    ]
}

pub fn pickers() -> Vec<Picker> {
    let holds = vec![Hold { site: 64, task: Some(Pid(2)), after: 3 }];
    vec![
        Picker::Script(vec![TURN]),
        Picker::Path(actors()),
        Picker::Random { seed: 1, stay: 200 },
        Picker::Pct { seed: 1, depth: 3, steps: 400 },
        Picker::Steps { seed: 1 },
        Picker::Sites { seed: 1 },
        Picker::Aimed { seed: 1, stay: 200, holds },
    ]
}

pub fn actors() -> Vec<Actor> {
    use Actor::*;
    vec![Task(Pid(1)), Flush(Pid(2)), Timer(Pid(3)), Spurious(Pid(4)), Whom(Pid(5))]
}

pub fn deeds() -> Vec<Deed> {
    use Deed::*;
    let (waits, takes) =
        (Waits { shared: true, timed: false }, Takes { shared: false, tried: true });
    vec![
        waits,
        takes,
        Releases,
        Signals { all: true },
        Served { by: Pid(2) },
        GivesUp,
        Looks,
        Destroys,
        Unwatched,
    ]
}

pub fn grievances() -> Vec<Grievance> {
    use Grievance::*;
    vec![
        Unsupported,
        Abort,
        Panic,
        ForeignUnlock,
        DestroyedInUse,
        SleptWithSpinlock,
        Breach,
        NotShared,
    ]
}

pub fn lock_kinds() -> Vec<LockKind> {
    use LockKind::{Aging, Barrier, Condvar, Inherit, Lab, RwLock, Semaphore, Sleep, Ticket};
    let mut kinds = vec![Lab, Sleep, Ticket, LockKind::Priority, Aging, Inherit];
    kinds.extend([Semaphore { permits: 2 }, Condvar, RwLock(RwPolicy::Fair), Barrier { count: 3 }]);
    kinds.extend([LockKind::Mutex, LockKind::Spin, LockKind::Channel]);
    kinds
}

fn named_counters() -> NamedCounters {
    NamedCounters { per_cpu: vec![vec![("up".into(), 2)], vec![]], total: 2 }
}

pub fn waits() -> Vec<Wait> {
    use Wait::*;
    let mut waits = vec![Lock(LockId::LAB), Child, Timer(Ticks(500)), PipeData(PipeId(1))];
    waits.extend([PipeRoom(PipeId(2)), Thread(Pid(3)), Futex(4), Signal, Quiet]);
    waits
}

pub fn faults() -> Vec<FaultCause> {
    use FaultCause::*;
    let mut faults = vec![Read(1), Write(2), Execute(3), StackOverflow, Divide];
    faults.extend([InvalidInstruction, Protection, Other(3)]);
    faults
}

pub fn end_reasons() -> Vec<EndReason> {
    use EndReason::*;
    let mut reasons = vec![Exited, Stalled, Ticks, Cancelled, OutputLimit, EventLimit, StepLimit];
    reasons.extend([EndlessLoop, Surveyed, Halted]);
    reasons
}

pub fn pipe_actions() -> Vec<PipeAction> {
    use PipeAction::*;
    vec![Opened(PipeEnd::Read), Closed(PipeEnd::Write), Wrote(3), Read(4)]
}

pub fn process_states() -> Vec<ProcessState> {
    use ProcessState::*;
    vec![Runnable, Running(CpuId(3)), Blocked(Wait::Child), Zombie(-1)]
}
