//! How a run starts, and the events that sum it up.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;

use protocol::abi::open;
use protocol::event::{EndReason, EventKind};
use protocol::limits::ARGUMENT_BYTES;
use protocol::run::RunSpec;
use protocol::snapshot::{LockSnapshot, SpinlockStats};
use protocol::{Nanos, Pid, Ticks};

use crate::arch::{cpu, frame, heap, spinlock, time};
use crate::error::Error;
use crate::files::Descriptors;
use crate::memory::Program;
use crate::process::{Thread, prepare_call};
use crate::run::Run;
use crate::sched::{Parallel, Role};
use crate::seeded::guided::{self, Area, Setting};
use crate::{clock, counters, linux, sched, seeded, trace};

/// Far enough for any run, and near enough that adding a sleep to it cannot overflow.
const END_OF_TIME: Nanos = Nanos(1 << 62);

/// Starts a run, or says why it cannot start. The last one must have finished.
pub fn start(
    spec: &RunSpec,
    program: Arc<Program>,
    stdin: &[u8],
    files: &BTreeMap<String, Vec<u8>>,
) -> Result<Arc<Run>, String> {
    let run = Arc::new(Run::new(spec, program.flags).or(Err(Program::TOO_LARGE))?);
    for (name, bytes) in files {
        let file = run.directory.open(name, open::CREATE | open::WRITE | open::TRUNCATE);
        file.and_then(|file| file.write(bytes))
            .map_err(|_| format!("cannot create the file {name:?}"))?;
    }
    let console = Descriptors::console(stdin).or(Err("the standard input is too large"))?;
    let mut first = Thread::first(run.clone(), &program, console, |space| {
        if run.is_linux() {
            linux::prepare_start(space, &program, &spec.args)
        } else {
            prepare_call(space, program.entry, &spec.args)
        }
    })
    .map_err(|error| match error {
        Error::Invalid => {
            format!("the arguments take more than {ARGUMENT_BYTES} bytes")
        }
        _ => Program::TOO_LARGE.into(),
    })?;

    counters::take(Pid::KERNEL);
    spinlock::set_metering(!run.is_seeded);
    if !run.is_seeded {
        take_lock_stats(&run);
    }
    let source = if run.is_seeded { clock::Source::Virtual } else { clock::Source::RealTime };
    clock::start(source, spec.ticks.map_or(END_OF_TIME, Ticks::nanos).min(END_OF_TIME));
    sched::begin(
        spec,
        match &spec.seeded {
            Some(seeded) => seeded::policy(seeded, || setting(&run, seeded.max_steps)),
            None => Box::new(Parallel::default()),
        },
    );
    trace::begin(spec.max_events, spec.max_output);
    trace::record_as(Pid::KERNEL, EventKind::Started { cpus: cpu::count() });
    for pages in program.shared_ranges() {
        let (address, bytes) = (pages.start as u32, pages.len() as u32);
        trace::record_as(Pid::KERNEL, EventKind::Shared { address, bytes });
    }
    if run.is_tree() {
        first.id = protocol::tree::FIRST_PID;
    }
    first.spawn(Pid::KERNEL, Role::First, |_| {}).expect("the process table is empty");
    Ok(run)
}

fn setting(run: &Arc<Run>, max_steps: u64) -> Setting {
    let run = run.clone();
    Setting {
        max_steps,
        area: run.area.clone().map(Area::new),
        may_be_endless: run.is_linux(),
        hash_run: Box::new(move |state| {
            run.hash_state(state);
            linux::hash_locks(state);
        }),
    }
}

/// Every lock of the run, as it is now.
pub fn locks(run: &Run) -> Vec<LockSnapshot> {
    [run.lock_snapshots(), linux::lock_snapshots()].concat()
}

/// Records the last events, once every process is gone.
pub fn finish(run: &Run, reason: EndReason, steps: u64) {
    if run.is_guided {
        guided::finish();
    }
    linux::forget_locks();
    // Real times differ from one run to the next, so a seeded run has none.
    let spinlocks = (!run.is_seeded).then(|| take_lock_stats(run));
    trace::epilogue(EventKind::Counters(Box::new(counters::read())));
    if let Some(counters) = run.named_counters(false) {
        trace::epilogue(EventKind::Counted(Box::new(counters)));
    }
    for (name, file) in run.directory.take_files() {
        let bytes = file.take();
        for piece in bytes.chunks(trace::CHUNK_BYTES).chain(bytes.is_empty().then_some(&[][..])) {
            trace::epilogue(EventKind::File { name: name.clone(), bytes: piece.into() });
        }
    }
    for mut stats in spinlocks.into_iter().flatten() {
        for durations in [&mut stats.wait, &mut stats.hold] {
            for cycles in [&mut durations.min, &mut durations.max, &mut durations.total] {
                *cycles = time::to_nanos(*cycles).0;
            }
        }
        trace::epilogue(EventKind::Spinlock(Box::new(stats)));
    }
    trace::epilogue(EventKind::Ended { reason, steps });
}

/// The use of the kernel's spinlocks since this was last called, in cycles.
fn take_lock_stats(run: &Run) -> [SpinlockStats; 5] {
    [
        sched::take_lock_stats(),
        trace::take_lock_stats(),
        run.directory.take_lock_stats(),
        frame::take_lock_stats(),
        heap::take_lock_stats(),
    ]
}
