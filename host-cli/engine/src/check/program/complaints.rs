//! What a program's runtime has complained of: a broken rule, a surrender, a thing that cannot run.

use protocol::event::{Event, EventKind, Grievance};
use protocol::{LockId, Pid};

use crate::check::inquiry::{CaseFile, Inquiry, Rank, Scene, at};
use crate::check::{Check, Finding};
use crate::trace::Source;

/// How many different complaints a report lists, and how many callers under each.
const LISTED: usize = 10;
const CALLERS: usize = 3;

#[derive(Default)]
pub(in crate::check) struct Complaints(Vec<(Grievance, Option<u32>, Finding)>);

fn filing(about: Grievance) -> (Rank, &'static str) {
    match about {
        Grievance::Abort => (Rank::Complaint, "abort"),
        Grievance::Panic => (Rank::Panic, "panic"),
        Grievance::ForeignUnlock => (Rank::Complaint, "foreign-unlock"),
        Grievance::DestroyedInUse => (Rank::Complaint, "destroyed-in-use"),
        Grievance::SleptWithSpinlock => (Rank::Complaint, "sleep-with-spinlock"),
        Grievance::NotShared => (Rank::Complaint, "not-shared"),
        Grievance::Breach => (Rank::Complaint, "contract"),
        _ => (Rank::Unknown, "unsupported"),
    }
}

/// A complaint, at the moment at which it is made.
struct Complaint<'a> {
    pid: Pid,
    text: &'a str,
    lock: Option<LockId>,
    source: Option<&'a Source>,
}

impl Complaint<'_> {
    fn message(&self, about: Grievance, scene: Scene) -> String {
        let (model, text) = (scene.model, self.text);
        let (who, at) = (model.who(self.pid), at(self.source));
        let lock = self.lock.and_then(|id| model.lock(id));
        let lock = lock.map_or_else(|| "a lock".to_owned(), ToString::to_string);
        match about {
            Grievance::Abort if text.is_empty() => format!("{who} aborted{at}"),
            Grievance::Abort => format!("{who} aborted{at}: {text}"),
            Grievance::Panic => format!("the kernel panicked{at}, in {who}: \"{text}\""),
            Grievance::ForeignUnlock => format!("{who} unlocked {lock}{at}, and does not hold it"),
            Grievance::DestroyedInUse => {
                format!("{who} destroyed or initialized {lock}{at}, while it was in use")
            }
            Grievance::SleptWithSpinlock => format!(
                "{who} went to sleep{at} while it held {lock}. Whoever wants that spins until the \
                 sleeper wakes: release it first, or pass it to sleep()"
            ),
            Grievance::NotShared => format!(
                "{who} used {lock}{at} while another process waits for it, but it was made for \
                 one process, so Linux would never wake that one. Initialize it with \
                 PTHREAD_PROCESS_SHARED, or give sem_init 1 as its second argument"
            ),
            Grievance::Breach => format!("the lock broke its contract: {text}"),
            _ => format!(
                "{who} reached something{at} that Turnstile cannot run, so there is no verdict: {text}"
            ),
        }
    }

    /// Adds who holds the lock in question, and who waits for it.
    fn note_users(&self, finding: &mut Finding, scene: Scene) -> Option<()> {
        let lock = scene.model.lock(self.lock?)?;
        let holders = lock.holders().filter(|_| lock.is_owned());
        let holders = holders.map(|hold| (hold.pid, "took it", hold.site));
        let waiters = lock.queue.iter().map(|waiter| (waiter.pid, "waits for it", waiter.site));
        for (pid, role, site) in holders.chain(waiters).take(CALLERS) {
            let source = scene.source(site);
            finding.notes.push(format!("{} {role}{}", scene.model.who(pid), at(source)));
            finding.name(pid, source);
        }
        if finding.notes.is_empty() && lock.is_owned() {
            finding.notes.push("nobody holds it".to_owned());
        }
        Some(())
    }
}

impl Inquiry for Complaints {
    fn before(&mut self, event: &Event, scene: Scene) {
        let EventKind::Complaint { about, ref text, lock, ref sites } = event.kind else { return };
        let names = &scene.trace.meta.names;
        let lines = || sites.iter().copied().filter(|&site| scene.source(site).is_some());
        let own = lines().find(|&site| !names.is_stock(site));
        // A panic's own line tells what it means, even in stock code.
        let site = if about == Grievance::Panic { lines().next() } else { own.or(lines().next()) };
        // A failed assertion goes on to abort.
        let repeats = |(kind, place, finding): &(_, _, Finding)| {
            *kind == about
                && (*place == site || about == Grievance::Abort && finding.pids[0] == event.pid)
        };
        if self.0.len() == LISTED || self.0.iter().any(repeats) {
            return;
        }
        let (pid, source) = (event.pid, site.and_then(|site| scene.source(site)));
        let complaint = Complaint { pid, text: text.trim(), lock, source };
        let mut finding = scene.finding(complaint.message(about, scene)).naming(pid, source);
        complaint.note_users(&mut finding, scene);
        // A contract's driver is the caller of a breach.
        let callers = lines()
            .filter(|_| about != Grievance::Breach)
            .skip_while(|&other| Some(other) != site)
            .skip(1);
        let callers = callers.filter(|&it| !names.is_stock(it) && scene.source(it) != source);
        for caller in callers.take(CALLERS) {
            let function = names.caller(caller).map(|it| format!(" from `{}`", it.name));
            let source = scene.source(caller);
            finding.notes.push(format!("called{}{}", function.unwrap_or_default(), at(source)));
            finding.locate(source);
        }
        self.0.push((about, site, finding));
    }

    fn conclude(&mut self, _: Scene, file: &mut CaseFile) {
        for (about, _, finding) in self.0.drain(..) {
            let (rank, name) = filing(about);
            if about == Grievance::Breach {
                file.report.checks.push(Check { name, ok: false, detail: finding.message.clone() });
            }
            file.add(rank, name, finding);
        }
    }
}
