//! `make soak`: runs stress programs again and again, on VMs of every size at once.
//!
//! Every run must pass the host's checks, which also find a lost event by comparing the trace with
//! the kernel's counters, and must give back all its pages. No VM's heap may grow.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use host_cli::check::{Report, Rules, Verdict};
use host_cli::compile::tree::OnTree;
use host_cli::compile::{Build, compile};
use host_cli::run::{Job, Runner};
use host_cli::vm::{BootOptions, Kernel};
use protocol::Syscall;
use turnstile_tests::repo;

const SIZES: [u8; 4] = [1, 2, 4, 8];
/// A program, the tree that it runs on, if any, and the steps of one run.
type Stress = (&'static str, Option<&'static str>, u32);
const STRESSES: [Stress; 4] = [
    // A step makes two or three calls on locks.
    ("tests/programs/locks/torture.c", None, 500),
    // Threads, futexes, signals and TLB shootdowns.
    ("tests/programs/linux/stress.c", None, 100),
    ("tests/programs/trees/stress.c", Some("examples/xv6/x86"), 24),
    ("tests/programs/trees/stress.c", Some("examples/xv6/riscv"), 24),
];
/// Which of those each seed runs, in turn. Seven is prime to the number of VMs, so each gets all.
const TURNS: [usize; 7] = [0, 1, 2, 3, 0, 1, 0];
/// A run that takes this long has hung, however busy the host is.
const HANG: Duration = Duration::from_secs(120);
/// What the kernel's queues and buffers may keep of their largest size.
const HEAP_SLACK: u64 = 16 << 10;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// Torture locks, threads and xv6 trees on 1, 2, 4 and 8 CPUs, with the host's cores oversubscribed
#[derive(Parser)]
struct Args {
    /// The runs, over all VMs
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..))]
    runs: u64,
    /// The first run's seed, which picks its steps and not its schedule
    #[arg(long, default_value_t = 1)]
    seed: u32,
    /// The length of each run, in per cent of the usual
    #[arg(long, default_value_t = 100)]
    length: u32,
    /// A kernel image to boot instead of the built-in one
    #[arg(long, value_name = "FILE")]
    kernel: Option<PathBuf>,
}

#[derive(Default)]
struct Progress {
    runs: AtomicU64,
    lock_calls: AtomicU64,
    kills: AtomicU64,
    events: AtomicU64,
    failed: AtomicBool,
}

impl Progress {
    /// Counts a run, and returns how many there have been.
    fn add(&self, report: &Report) -> u64 {
        let calls = |call: &Syscall| report.syscalls.by_name.get(call.name()).copied().unwrap_or(0);
        let on_locks = Syscall::ALL.iter().filter(|call| call.lock(0).is_some());
        self.lock_calls.fetch_add(on_locks.map(calls).sum(), Relaxed);
        self.kills.fetch_add(calls(&Syscall::Kill), Relaxed);
        self.events.fetch_add(report.events as u64, Relaxed);
        self.runs.fetch_add(1, Relaxed) + 1
    }

    fn summary(&self) -> String {
        let [runs, lock_calls, kills, events] =
            [&self.runs, &self.lock_calls, &self.kills, &self.events].map(|it| it.load(Relaxed));
        format!("{runs} runs, {lock_calls} lock operations, {kills} kills, {events} events")
    }
}

/// One VM under torture.
struct Subject {
    runner: Runner,
    /// One for each of [`STRESSES`].
    jobs: Vec<Job>,
}

impl Subject {
    fn run(&mut self, seed: u64, length: u32) -> Result<Report> {
        let which = TURNS[seed as usize % TURNS.len()];
        let (job, steps) = (&mut self.jobs[which], STRESSES[which].2.saturating_mul(length) / 100);
        job.spec.args.splice(1.., [seed.to_string(), steps.to_string()]);
        let mut trace = self.runner.run(job)?;
        let report = self.runner.judge(job, &mut trace, &Rules::default());
        if report.verdict != Verdict::Pass {
            let cpus = report.cpus;
            let path = repo(&format!("target/soak-{cpus}-{seed}.trace"));
            let evidence = match trace.save(path.as_ref()) {
                Ok(()) => format!("see `host-cli report {path}`"),
                Err(error) => error.to_string(),
            };
            return Err(format!("seed {seed} failed; {evidence}\n{report}").into());
        }
        match self.runner.client().status()?.process_pages {
            0 => Ok(report),
            pages => Err(format!("seed {seed} leaked {pages} pages").into()),
        }
    }

    /// The heap in use after an empty run, since the kernel keeps the state of the latest.
    fn heap(&mut self) -> Result<u64> {
        self.run(0, 0)?;
        Ok(self.runner.client().status()?.heap_bytes)
    }
}

fn soak(
    jobs: &[Job],
    vm: &BootOptions,
    seeds: impl Iterator<Item = u64>,
    length: u32,
    progress: &Progress,
) -> Result<()> {
    let mut subject = Subject { runner: Runner::boot(vm)?, jobs: jobs.to_vec() };
    for seed in 0..STRESSES.len() as u64 {
        subject.run(seed, 100)?;
    }
    let before = subject.heap()?;
    for seed in seeds.take_while(|_| !progress.failed.load(Relaxed)) {
        if progress.add(&subject.run(seed, length)?).is_multiple_of(500) {
            eprintln!("soak: {}", progress.summary());
        }
    }
    let after = subject.heap()?;
    if after > before + HEAP_SLACK {
        return Err(format!("the heap grew from {before} to {after} bytes").into());
    }
    eprintln!("soak: with --cpus {}, the heap went from {before} to {after} bytes", vm.cpus);
    Ok(())
}

fn job(&(source, tree, _): &Stress) -> Result<Job> {
    let mut build = Build::new([repo(source)]);
    build.tree = tree.map(|tree| OnTree::new(repo(tree), None));
    let mut job = Job::program("torture", compile(&build)?, &[])?;
    job.timeout = Some(HANG);
    Ok(job)
}

fn soak_all(args: &Args) -> Result<()> {
    let jobs = STRESSES.iter().map(job).collect::<Result<Vec<_>>>()?;
    let kernel = args.kernel.as_deref().map_or_else(|| Ok(Kernel::builtin()), Kernel::open)?;

    // Enough sets of VMs that there are two virtual CPUs, or more, to each of the host's cores.
    let cpus_in_a_set = usize::from(SIZES.iter().sum::<u8>());
    let sizes = SIZES.repeat((2 * thread::available_parallelism()?.get()).div_ceil(cpus_in_a_set));
    let seeds = u64::from(args.seed)..u64::from(args.seed).saturating_add(args.runs);
    let (progress, began) = (Progress::default(), Instant::now());
    thread::scope(|scope| {
        for (index, &cpus) in sizes.iter().enumerate() {
            let (jobs, progress) = (&jobs, &progress);
            let share = seeds.clone().skip(index).step_by(sizes.len());
            let mut vm = BootOptions::default();
            (vm.cpus, vm.kernel) = (cpus, kernel.clone());
            scope.spawn(move || {
                if let Err(error) = soak(jobs, &vm, share, args.length, progress) {
                    progress.failed.store(true, Relaxed);
                    eprintln!("soak: with --cpus {cpus}, {error}");
                }
            });
        }
    });
    if progress.failed.load(Relaxed) {
        return Err(format!("failed after {}", progress.summary()).into());
    }
    let (vms, seconds) = (sizes.len(), began.elapsed().as_secs());
    println!("soak: clean after {}, on {vms} VMs in {seconds} s", progress.summary());
    Ok(())
}

fn main() -> ExitCode {
    match soak_all(&Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("soak: {error}");
            ExitCode::FAILURE
        }
    }
}
