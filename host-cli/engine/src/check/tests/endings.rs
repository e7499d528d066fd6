//! Crashes, failed checks, and runs that are cut short.

use protocol::Syscall;
use protocol::event::{EndReason, EventKind, FaultCause};

use super::Script;
use crate::check::{Rules, Verdict, judge};
use crate::trace::Ending;

fn failed_check(condition: &str) -> EventKind {
    EventKind::CheckFailed { file: "bank.c".into(), line: 7, condition: condition.into() }
}

#[test]
fn a_crash_names_the_process_the_cause_and_the_users_line() {
    let causes = [
        (FaultCause::Read(8), "read through a null pointer"),
        (FaultCause::Write(0xdead_beef), "wrote through a wild pointer"),
        (FaultCause::Execute(0), "called or returned to a null pointer"),
        (FaultCause::StackOverflow, "stack overflow"),
        (FaultCause::Divide, "division by zero"),
        (FaultCause::Protection, "privileged instruction"),
    ];
    for (cause, words) in causes {
        // It faults in the runtime, two calls below line 12, which was called from line 30.
        let fault = EventKind::Fault { cause, pc: 900, callers: vec![800, 13, 31] };
        let mut run = Script::new(3);
        run.line(12).line(30).event(3, fault.clone()).event(1, fault);
        let report = run.event(1, EventKind::Exit { status: -1 }).judge_as(EndReason::Stalled);
        let finding = report.finds(Verdict::Crash, "crash", words);
        assert!(finding.message.starts_with("process 3 crashed at test.c:12: "), "{finding}");
        assert_eq!(finding.notes, ["this happened 2 times, in 2 processes"]);
    }
}

#[test]
fn a_failed_check_fails_the_run_even_if_it_then_loops() {
    let report = Script::new(2).event(2, failed_check("sum == 100")).judge_as(EndReason::StepLimit);
    let finding = report.fails("check", "process 2 failed check(sum == 100) at bank.c:7");
    assert_eq!(finding.locations, ["bank.c:7"]);
}

#[test]
fn only_the_first_process_must_exit_with_zero() {
    let exit = |pid| {
        let mut run = Script::new(2);
        run.line(9)
            .call(pid, Syscall::Exit, [3, 0])
            .event(pid, EventKind::Exit { status: 3 })
            .judge()
    };
    exit(2).is_clean();
    exit(1).finds(Verdict::Fail, "exit-status", "status 3 at test.c:9");
    assert_eq!(exit(1).exit_status, Some(3));
}

#[test]
fn timeouts_and_limits_suggest_ticks_and_keep_the_output() {
    let mut run = Script::new(1);
    run.line(4).call(1, Syscall::Write, [1, 0]).output(1, "so far").ok(1).trace.ending =
        Ending::Timeout;
    for (reason, verdict) in [
        (EndReason::Cancelled, Verdict::Timeout),
        (EndReason::StepLimit, Verdict::Timeout),
        (EndReason::EndlessLoop, Verdict::Timeout),
        (EndReason::OutputLimit, Verdict::Limit),
        (EndReason::EventLimit, Verdict::Limit),
    ] {
        let report = run.judge_as(reason);
        let finding = report.finds(verdict, verdict.name(), "--ticks N");
        assert_eq!(finding.notes, ["process 1 is running, last seen at test.c:4"]);
        assert_eq!(report.output, "so far");
    }
    run.judge_as(EndReason::Exited).is_clean();
    judge(&run.trace, &Rules::default()).finds(Verdict::Timeout, "timeout", "the kernel hung");
}

#[test]
fn a_panic_comes_before_all_else() {
    let mut run = Script::new(1);
    run.event(1, failed_check("0")).trace.ending = Ending::Panic("sched.rs:3: oh\nmore".into());
    let report = judge(&run.trace, &Rules::default());
    assert_eq!(
        report.finds(Verdict::Panic, "panic", "kernel panic at sched.rs:3: oh").notes,
        ["more"]
    );
}

#[test]
fn the_summary_is_short_when_all_is_well_and_never_drives_the_terminal() {
    let mut run = Script::new(2);
    let summary = "test.c: 2 processes on 2 CPUs, 0 syscalls, 0 ticks in 0 ms\nverdict: pass\n";
    assert_eq!(run.judge().to_string(), summary);
    run.trace.meta.workload = "\x1b[2J".to_owned();
    let text = run.event(2, failed_check("\x1b[31m\nverdict: pass")).judge().to_string();
    assert!(!text.contains('\x1b') && !text.contains("\nverdict: pass"), "{text}");
}
