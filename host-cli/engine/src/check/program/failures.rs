//! Crashes, failed `check`s and the first process's exit status.

use protocol::event::{Event, EventKind, FaultCause, Grievance};
use protocol::{Pid, Syscall, abi};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, at, count};
use crate::check::{Check, Finding};
use crate::trace::{Kind, Source};

/// How many different crashes, and how many different failed checks, a report lists.
const LISTED: usize = 10;

#[derive(Default)]
pub(in crate::check) struct Failures {
    crashes: Repeats,
    checks: Repeats,
    exit: Option<Finding>,
    /// Whether a thread has called `exit` for the first process.
    is_ending: bool,
    has_aborted: bool,
    /// What killed the program, in words that follow "was killed".
    killer: String,
}

/// Findings, with those that differ only in their process folded into one.
#[derive(Default)]
struct Repeats {
    first: Vec<(String, Finding, u64)>,
    total: u64,
}

impl Repeats {
    fn add(&mut self, pid: Pid, what: String, source: Option<&Source>, scene: Scene) {
        self.total += 1;
        if let Some((_, finding, times)) = self.first.iter_mut().find(|(known, ..)| *known == what)
        {
            *times += 1;
            if finding.pids.len() < protocol::limits::PROCESSES {
                finding.name(pid, None);
            }
        } else if self.first.len() < LISTED {
            let finding =
                scene.finding(format!("{} {what}", scene.model.who(pid))).naming(pid, source);
            self.first.push((what, finding, 1));
        }
    }

    fn file(&mut self, rank: Rank, kind: &'static str, file: &mut CaseFile) {
        for (_, mut finding, times) in self.first.drain(..) {
            if times > 1 {
                let who = count(finding.pids.len() as u64, "process");
                finding.notes.push(format!("this happened {times} times, in {who}"));
            }
            file.add(rank, kind, finding);
        }
    }
}

fn describe(cause: FaultCause, kind: Kind) -> String {
    let access = |verb: &str, address: u64| match usize::try_from(address) {
        Ok(0..abi::PAGE_BYTES) => format!("it {verb} a null pointer (address {address:#x})"),
        _ => format!("it {verb} a wild pointer (address {address:#x})"),
    };
    match cause {
        FaultCause::Read(address) => access("read through", address),
        FaultCause::Write(address) if abi::PROGRAM.contains(&(address as usize)) => {
            format!("it wrote through a wild pointer or to read-only memory (address {address:#x})")
        }
        FaultCause::Write(address) => access("wrote through", address),
        FaultCause::Execute(address) => access("called or returned to", address),
        FaultCause::StackOverflow if kind.is_watched() => "stack overflow".to_owned(),
        FaultCause::StackOverflow => {
            format!("stack overflow (a stack holds {} KiB)", abi::STACK.len() >> 10)
        }
        FaultCause::Divide => "division by zero, or a quotient that overflowed".to_owned(),
        FaultCause::InvalidInstruction => "it ran an invalid instruction".to_owned(),
        FaultCause::Protection => {
            "it ran a privileged instruction, or used a wild or misaligned pointer".to_owned()
        }
        FaultCause::Other(1 | 3) => "it hit a breakpoint or debug trap".to_owned(),
        FaultCause::Other(16 | 19) => "a floating-point exception".to_owned(),
        FaultCause::Other(vector) => format!("CPU exception {vector}"),
    }
}

/// How `sender` has come to kill a POSIX program, as the end of a sentence.
fn killer(sender: Pid, scene: Scene) -> String {
    let Some(call) = scene.model.call_of(sender) else {
        let by_alarm = " by SIGALRM: its alarm went off, and it has no handler for that";
        return if sender == Pid::KERNEL { by_alarm.into() } else { String::new() };
    };
    let place = at(scene.source(call.site));
    match call.syscall {
        Syscall::Write => format!(" by SIGPIPE: it wrote to a pipe that nobody can read{place}"),
        Syscall::Kill => format!(" by a signal that {} sent{place}", scene.model.who(sender)),
        _ => String::new(),
    }
}

impl Inquiry for Failures {
    fn before(&mut self, event: &Event, scene: Scene) {
        let pid = event.pid;
        match &event.kind {
            EventKind::Fault { cause, pc, callers } => {
                let innermost = u32::try_from(*pc).ok().and_then(|pc| scene.trace.source_at(pc));
                let source = innermost.or_else(|| callers.iter().find_map(|&it| scene.source(it)));
                let place = source.map_or_else(|| format!("{pc:#x}"), Source::to_string);
                let what = format!("crashed at {place}: {}", describe(*cause, scene.model.kind()));
                self.crashes.add(pid, what, source, scene);
            }
            EventKind::CheckFailed { file, line, condition } => {
                // The line table names the file as the rest of the report does.
                let known = scene.whereabouts(pid).filter(|source| source.line == *line);
                let given = || Source { file: file.clone(), line: *line, text: String::new() };
                let source = known.cloned().unwrap_or_else(given);
                let what = format!("failed check({condition}) at {source}");
                self.checks.add(pid, what, Some(&source), scene);
            }
            EventKind::Complaint { about: Grievance::Abort | Grievance::Breach, .. } => {
                self.has_aborted = true;
            }
            &EventKind::Kill { target }
                if target == scene.model.main() && scene.model.kind() == Kind::Posix =>
            {
                self.killer = killer(pid, scene);
            }
            // Any thread can end the process, and the first may have left by then.
            &EventKind::Call { call: Syscall::Exit, args: [status, _], site }
                if scene
                    .model
                    .process(pid)
                    .is_some_and(|it| it.threaded && it.leader == scene.model.main())
                    && !std::mem::replace(&mut self.is_ending, true) =>
            {
                let (who, source) = (
                    scene.model.who(pid),
                    scene.source(site).filter(|_| scene.trace.meta.names.is_exit(site)),
                );
                let message = format!("{who} ended the program with status {status}{}", at(source));
                self.exit = (status != 0).then(|| scene.finding(message).naming(pid, source));
            }
            &EventKind::Exit { status } if pid == scene.model.main() && !self.is_ending => {
                let call = scene.model.call_of(pid).filter(|call| call.syscall == Syscall::Exit);
                let mut sites = scene.model.process(pid).into_iter().flat_map(|it| it.call_sites());
                let has_called = call.is_some() || scene.model.kind() == Kind::Tree;
                let site = sites.find(|&site| has_called && scene.trace.is_own(site));
                let source = site.and_then(|site| scene.source(site));
                let killed = scene.model.process(pid).is_some_and(|process| process.killed);
                let first =
                    if scene.model.kind().is_watched() { "program" } else { "first process" };
                let message = match call {
                    _ if status == 0 => return,
                    None if killed && self.crashes.total > 0 && scene.model.kind().is_watched() => {
                        return;
                    }
                    None if killed => format!("the {first} was killed{}", self.killer),
                    None if self.crashes.total > 0 => return,
                    _ => format!("the {first} exited with status {status}{}", at(source)),
                };
                self.exit = Some(scene.finding(message).naming(pid, source));
            }
            _ => {}
        }
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        if let Some((_, finding, _)) = self.checks.first.first() {
            let detail = finding.message.clone();
            file.report.checks.push(Check { name: "check", ok: false, detail });
        }
        self.checks.file(Rank::Failure, "check", file);
        self.crashes.file(Rank::Crash, "crash", file);
        // An abort ends its process with a status that says nothing more.
        if let Some(finding) = self.exit.take().filter(|_| !self.has_aborted) {
            file.add(Rank::ExitStatus, "exit-status", finding);
        }
    }
}
