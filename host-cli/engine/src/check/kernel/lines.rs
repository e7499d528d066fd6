//! The lines that the kernel prints for the lab's calls tell the truth.

use protocol::event::{Event, EventKind};
use protocol::{LockId, Pid, Syscall};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, Tally, count};
use crate::check::model::Table;

#[derive(Default)]
pub(in crate::check) struct Lines {
    queues: Tally,
    counts: Tally,
    /// For each process, what its current call has printed.
    printing: Table<Printout>,
}

struct Printout {
    text: Vec<u8>,
    /// The lab lock's waiters when the first byte came, in serving order.
    queue: Vec<Pid>,
}

fn numbers(text: &str) -> impl DoubleEndedIterator<Item = u64> + '_ {
    text.split(|character: char| !character.is_ascii_digit()).filter_map(|it| it.parse().ok())
}

impl Lines {
    fn judge_queue(&mut self, pid: Pid, text: &str, expected: &[Pid], scene: Scene) {
        // A killed waiter stays in the kernel's queue until it runs.
        let counts = |&other: &Pid| !scene.model.process(other).is_some_and(|it| it.killed);
        let printed = numbers(text).map(|number| Pid(number.try_into().unwrap_or(u32::MAX)));
        self.queues.seen += 1;
        if !printed.filter(counts).eq(expected.iter().copied().filter(counts)) {
            self.queues.fail(|| {
                let expected: Vec<_> = expected.iter().map(Pid::to_string).collect();
                let message = format!(
                    "the queue is printed in the wrong order or with the wrong processes: process \
                     {pid} printed \"{}\", which should list \"{}\"",
                    text.trim_end(),
                    expected.join(" ")
                );
                scene.finding(message).naming(pid, scene.whereabouts(pid))
            });
        }
    }

    /// `counts` are those of the CPUs and then the total.
    fn judge_counts(&mut self, pid: Pid, mut counts: Vec<u64>, scene: Scene) {
        let total = counts.pop().unwrap_or(0);
        let sum = counts.into_iter().fold(0, u64::saturating_add);
        self.counts.seen += 1;
        if sum != total {
            self.counts.fail(|| {
                let fault = if sum > total { "twice" } else { "on no CPU" };
                let message = format!(
                    "a syscall is counted {fault}: process {pid} printed counts that add up to \
                     {sum}, and a total of {total}"
                );
                scene.finding(message).naming(pid, scene.whereabouts(pid))
            });
        }
    }
}

impl Inquiry for Lines {
    fn before(&mut self, event: &Event, scene: Scene) {
        use Syscall::*;
        let pid = event.pid;
        let syscall = || scene.model.call_of(pid).map(|call| call.syscall);
        match &event.kind {
            EventKind::Output(bytes) => {
                let Some(AcquirePrioritylock | Pqueue | PrintCpuSyscallsCount | Nsyscalls) =
                    syscall()
                else {
                    return;
                };
                if let Some(printout) = self.printing.get_mut(pid.0) {
                    return printout.text.extend(bytes);
                }
                let queue = scene.model.lock(LockId::LAB).map(|lock| lock.serving_order());
                let queue = queue.iter().flatten().map(|waiter| waiter.pid).collect();
                self.printing.insert(pid.0, Printout { text: bytes.clone(), queue });
            }
            EventKind::Return { .. } => {
                let Some(Printout { text, queue }) = self.printing.remove(pid.0) else { return };
                let text = String::from_utf8_lossy(&text);
                match syscall() {
                    // The limit on output may have cut it off.
                    _ if !text.ends_with('\n') => {}
                    Some(AcquirePrioritylock) => {
                        self.judge_queue(pid, &text, &[&[pid], &queue[..]].concat(), scene);
                    }
                    Some(Pqueue) => self.judge_queue(pid, &text, &queue, scene),
                    Some(Nsyscalls) => self.judge_counts(pid, numbers(&text).collect(), scene),
                    _ if text.contains("---Total") => {
                        let counts = text.lines().filter_map(|line| numbers(line).next_back());
                        self.judge_counts(pid, counts.collect(), scene);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        file.check((Rank::Kernel, "queue-lines"), &mut self.queues, |seen| {
            format!("{} that matched the real queue", count(seen, "line"))
        });
        file.check((Rank::Kernel, "count-lines"), &mut self.counts, |seen| {
            format!("{} of the counters that added up", count(seen, "printout"))
        });
    }
}
