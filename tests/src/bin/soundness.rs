//! Compares `prove --outcomes` with a brute-force interpreter on many generated programs.

use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;

use clap::Parser;
use protocol::guide::Memory;
use turnstile_tests::litmus::{Dialect, compare};

/// The programs in one C file.
const BATCH: u64 = 50;

/// Compare `prove --outcomes` with a brute-force interpreter on generated programs
#[derive(Parser)]
struct Args {
    /// How many programs
    #[arg(long, default_value_t = 2000)]
    programs: u64,
    /// The most states that a program may have in the interpreter
    #[arg(long, default_value_t = 300)]
    states: usize,
    /// The seed of the first
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many VMs to use [default: the host's cores]
    #[arg(long)]
    jobs: Option<usize>,
}

fn main() -> ExitCode {
    let Args { programs, states, seed, jobs } = Args::parse();
    let (next, end) = (AtomicU64::new(seed), seed.saturating_add(programs));
    let work = || {
        while let Some(first) = Some(next.fetch_add(BATCH, Relaxed)).filter(|&first| first < end) {
            let seeds = first..end.min(first + BATCH);
            let (dialect, memories) = match first / BATCH % 6 {
                // Without store buffers, an xv6 program is stepped by its page faults.
                1 => (Dialect::Xv6, &[Memory::Sc][..]),
                2 => (Dialect::Xv6, &[Memory::Sc, Memory::Tso][..]),
                _ => (Dialect::Posix, &[Memory::Sc, Memory::Tso][..]),
            };
            match compare(seeds.clone(), states, dialect, memories) {
                Ok(coverage) => println!("seeds {seeds:?} as {dialect:?}: {coverage:?}"),
                Err(fault) => {
                    next.store(end, Relaxed);
                    eprintln!("{fault}");
                    return false;
                }
            }
        }
        true
    };
    let jobs = jobs.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
    let all_agree = thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.max(1)).map(|_| scope.spawn(work)).collect();
        workers.into_iter().all(|worker| worker.join().unwrap())
    });
    if !all_agree {
        return ExitCode::FAILURE;
    }
    println!("soundness: prove and the interpreter agree on {programs} programs");
    ExitCode::SUCCESS
}
