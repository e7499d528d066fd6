//! The syscall counters, and the lines that the kernel prints.

use protocol::Syscall::{self, *};
use protocol::event::{EndReason, EventKind};
use protocol::lock::LockKind;
use protocol::snapshot::Counters;

use super::Script;
use crate::check::Report;

/// Judges three `write`s on CPU 0 against these counts.
fn counted(
    run: &mut Script,
    per_cpu: [&[(Syscall, u64)]; 2],
    total: u64,
    end: EndReason,
) -> Report {
    for _ in 0..3 {
        run.call(1, Write, [1, 0]).ok(1);
    }
    let counters = Counters { per_cpu: per_cpu.map(<[_]>::to_vec).into(), total };
    run.event(0, EventKind::Counters(Box::new(counters))).judge_as(end)
}

#[test]
fn counts_match_the_total_and_the_recorded_calls() {
    let judge = |per_cpu, total| counted(&mut Script::new(1), per_cpu, total, EndReason::Exited);
    let report = judge([&[(Write, 3)], &[(Getpid, 9)]], 12);
    report.is_clean();
    assert_eq!((&report.syscalls.per_cpu[..], report.syscalls.by_name["getpid"]), (&[3, 9][..], 9));
    judge([&[(Write, 4)], &[]], 3).fails("syscall-counts", "counted twice: the CPUs' counts");
    judge([&[(Write, 2)], &[]], 3).fails("syscall-counts", "counted on no CPU: the CPUs' counts");
    judge([&[(Write, 6)], &[]], 6).fails("syscall-counts", "took 3 calls of write and counted 6");
    judge([&[], &[(Write, 3)]], 3).fails("syscall-counts", "or on the wrong one");
}

#[test]
fn a_cut_a_kill_or_a_reset_excuses_a_few_calls() {
    counted(Script::new(2).mark(2), [&[(Write, 4)], &[]], 4, EndReason::Exited).is_clean();
    counted(&mut Script::new(1), [&[(Write, 4)], &[]], 4, EndReason::Ticks).is_clean();
    let mut run = Script::new(1);
    run.call(1, SetZeroSyscallCount, [0, 0]).event(1, EventKind::CountersReset).ok(1);
    counted(&mut run.clone(), [&[(Write, 2)], &[]], 2, EndReason::Exited).is_clean();
    counted(&mut run, [&[(Write, 6)], &[]], 6, EndReason::Exited).fails("syscall-counts", "twice");
}

#[test]
fn printed_counts_add_up() {
    let print = |call, text| Script::new(1).call(1, call, [0, 0]).output(1, text).ok(1).judge();
    print(PrintCpuSyscallsCount, "---CPU 0: 3\n---CPU 1: 4\n---Total: 7\n").is_clean();
    print(PrintCpuSyscallsCount, "---CPU 0: 3\n---CPU 1: 4\n---Total: 8\n")
        .fails("count-lines", "no CPU");
    print(Nsyscalls, "3, 4, 7\n").is_clean();
    print(Nsyscalls, "3, 4, 6\n").fails("count-lines", "twice");
    print(Write, "3, 4, 6\n").is_clean();
}

#[test]
fn a_printed_queue_is_the_real_one() {
    let mut run = Script::new(5);
    let lab = run.create(LockKind::Lab, "priority");
    run.call(2, AcquirePrioritylock, [0, 0]).queue(3, lab).queue(4, lab);
    run.clone().output(2, "Queue: 2 3 4\n").ok(2).judge().fails("queue-lines", "\"2 4 3\"");
    run.output(2, "Queue: 2 4").output(2, " 3\n").queue(5, lab).ok(2).judge().is_clean();
    run.kill(4).call(2, Pqueue, [0, 0]);
    run.clone().output(2, "[5, 4, 3]\n").ok(2).judge().is_clean();
    run.clone().output(2, "[5, 3]\n").ok(2).judge().is_clean();
    run.output(2, "[]\n").ok(2).judge().fails("queue-lines", "printed \"[]\"");
}

#[test]
fn a_built_in_workload_must_leave_its_results() {
    let mut run = Script::new(1);
    (run.trace.meta.builtin, run.trace.meta.workload) = (true, "syscallcount".to_owned());
    run.trace.meta.params.insert("children".to_owned(), "1".to_owned());
    let wrong = run.clone().output(1, "---Total: 9\n").judge_as(EndReason::Exited);
    wrong.fails("results", "should be \"---Total: 8\"");
    run.output(1, "---Total: 8\n")
        .judge_as(EndReason::Exited)
        .fails("results", "output0.txt is missing");
    let file = EventKind::File { name: "output0.txt".into(), bytes: "Dummy text for test!".into() };
    run.event(0, file).judge_as(EndReason::Exited).is_clean();
}
