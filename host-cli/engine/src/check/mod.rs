//! Judges a run. Every verdict is a pure function of its [`Trace`].
//!
//! [`judge`] replays the events once, into a model of the processes and locks. Each check is a file
//! that follows that replay: those in `kernel` catch a wrong kernel, those in `program` a wrong
//! program. To add one, implement `Inquiry` and give it a seat on the `Panel`.

mod cycle;
mod inquiry;
mod kernel;
pub(crate) mod model;
mod program;
mod report;
mod rules;
mod statistics;
mod summary;
#[cfg(test)]
pub(crate) mod tests;

use protocol::event::{Event, EventKind};

pub use self::cycle::CycleWatcher;
pub use self::inquiry::count;
use self::inquiry::{CaseFile, End, Inquiry, Rank, Scene, Tally};
use self::model::{Change, Lock, Model, Observer};
pub use self::program::races::{Race, Side, races};
pub(crate) use self::program::workloads::rules as workload_rules;
pub use self::report::*;
pub use self::rules::{RegionLines, RegionRule, Rules};
pub use crate::trace::{Demand, Warning};
use crate::trace::{Kind, Trace};

/// Judges a run.
///
/// A trace with a cycle of owned locks is judged only up to the event that closes the cycle, so
/// the report does not depend on how soon the host stopped the run.
pub fn judge(trace: &Trace, rules: &Rules) -> Report {
    let meta = &trace.meta;
    let demanded = (!meta.demands.is_empty()).then(|| rules.clone().with(&meta.demands));
    let rules = demanded.as_ref().unwrap_or(rules);
    let builtin = program::workloads::rules(meta);
    let mut panel = Panel {
        trace,
        well_formed: Tally::default(),
        kernel: KernelChecks::default(),
        program: ProgramChecks::default(),
        races: program::races::Races::new(trace),
        regions: program::regions::Regions::new(builtin.iter().chain(&rules.regions)),
        statistics: statistics::Statistics::default(),
    };
    let mut model = Model::new(trace);
    let mut events = 0;
    let end = trace.events.iter().find_map(|event| {
        events += 1;
        model.apply_observed(event, &mut panel);
        match event.kind {
            EventKind::Ended { reason, .. } => Some(End::Kernel(reason)),
            _ => cycle::closed_by(event, &model).map(End::Cycle),
        }
    });

    let report = Report {
        schema: SCHEMA,
        workload: meta.workload.clone(),
        params: meta.params.clone(),
        cpus: meta.cpus,
        seed: meta.seed,
        replay: meta.replay.clone(),
        events,
        wall_ms: meta.wall_ms,
        ..Report::default()
    };
    let denied = [&meta.deny[..], &rules.deny].concat();
    let mut file = CaseFile::new(report, end.unwrap_or(End::Abrupt), denied);
    let scene = Scene { trace, model: &model };
    file.check((Rank::Kernel, "well-formed"), &mut panel.well_formed, |_| String::new());
    program::ending::explain(scene, &mut file);
    program::deadlock::explain(scene, &mut file);
    panel.each(|inquiry| inquiry.conclude(scene, &mut file));
    if matches!(meta.kind, Kind::Posix | Kind::Tree) {
        // There only a driver uses Turnstile's own locks, and that they held says nothing.
        let is_the_users = |name| matches!(name, "syscall-counts" | "region");
        file.report.checks.retain(|check| !check.ok || is_the_users(check.name));
    }
    program::workloads::check_results(meta, &mut file);
    program::output::check(rules, scene, &mut file);
    program::ending::explain_halt(&mut file);
    file.close()
}

/// All that follows the replay.
struct Panel<'a> {
    trace: &'a Trace,
    well_formed: Tally,
    kernel: KernelChecks,
    program: ProgramChecks,
    races: program::races::Races<'a>,
    regions: program::regions::Regions<'a>,
    statistics: statistics::Statistics,
}

#[derive(Default)]
struct KernelChecks {
    ownership: kernel::ownership::Ownership,
    exclusion: kernel::exclusion::Exclusion,
    permits: kernel::permits::Permits,
    order: kernel::order::Order,
    barging: kernel::barging::Barging,
    wakeups: kernel::wakeups::Wakeups,
    barriers: kernel::barrier::Barriers,
    inheritance: kernel::inheritance::Inheritance,
    counting: kernel::counters::Counting,
    lines: kernel::lines::Lines,
}

#[derive(Default)]
struct ProgramChecks {
    failures: program::failures::Failures,
    complaints: program::complaints::Complaints,
    abandoned: program::abandoned::Abandoned,
    refused: program::refused::Refused,
    stand_in: program::stand_in::StandIn,
    starvation: program::starvation::Starvation,
    lock_order: program::lock_order::LockOrder,
}

impl Panel<'_> {
    /// Of findings about one event, those that come first here are reported first.
    #[inline(always)]
    fn each(&mut self, mut visit: impl FnMut(&mut dyn Inquiry)) {
        self.each_of_kernel(&mut visit);
        self.each_of_program(visit);
    }

    #[inline(always)]
    fn each_of_kernel(&mut self, mut visit: impl FnMut(&mut dyn Inquiry)) {
        let kernel = &mut self.kernel;
        visit(&mut kernel.ownership);
        visit(&mut kernel.exclusion);
        visit(&mut kernel.permits);
        visit(&mut kernel.order);
        visit(&mut kernel.barging);
        visit(&mut kernel.wakeups);
        visit(&mut kernel.barriers);
        visit(&mut kernel.inheritance);
        visit(&mut kernel.counting);
        visit(&mut kernel.lines);
    }

    #[inline(always)]
    fn each_of_program(&mut self, mut visit: impl FnMut(&mut dyn Inquiry)) {
        let program = &mut self.program;
        visit(&mut program.failures);
        visit(&mut program.complaints);
        visit(&mut program.abandoned);
        visit(&mut program.refused);
        visit(&mut program.stand_in);
        visit(&mut program.starvation);
        visit(&mut program.lock_order);
        visit(&mut self.races);
        visit(&mut self.regions);
        visit(&mut self.statistics);
    }
}

impl Observer for Panel<'_> {
    fn before(&mut self, event: &Event, model: &Model) {
        let scene = Scene { trace: self.trace, model };
        self.each(|inquiry| inquiry.before(event, scene));
    }

    fn change(&mut self, change: &Change, lock: &Lock, model: &Model) {
        let scene = Scene { trace: self.trace, model };
        if lock.address.is_none() {
            self.each_of_kernel(|inquiry| inquiry.change(change, lock, scene));
        }
        self.each_of_program(|inquiry| inquiry.change(change, lock, scene));
    }

    fn after(&mut self, event: &Event, model: &Model) {
        let scene = Scene { trace: self.trace, model };
        self.each(|inquiry| inquiry.after(event, scene));
    }

    fn impossible(&mut self, event: &Event, reason: &'static str, model: &Model) {
        let scene = Scene { trace: self.trace, model };
        self.well_formed.fail(|| {
            let Event { pid, kind, .. } = event;
            let what = format!("{kind:?}");
            let message = format!(
                "the kernel recorded an impossible event, {what:.200} by process {pid}: {reason}"
            );
            scene.finding(message).naming(*pid, None)
        });
    }
}
