//! Runs `../programs/two_locks.c`, written in Rust, under Shuttle.
//!
//! `shuttle-peer random N` tries N random schedules, and `shuttle-peer all N` the first N of all.

use shuttle::scheduler::{DfsScheduler, RandomScheduler, Scheduler};
use shuttle::sync::{Arc, Mutex};
use shuttle::{Config, Runner, thread};

const THREADS: usize = 3;

fn two_locks() {
    let counts = Arc::new([Mutex::new(0), Mutex::new(0)]);
    let start = |_| {
        let counts = Arc::clone(&counts);
        thread::spawn(move || counts.iter().for_each(|count| *count.lock().unwrap() += 1))
    };
    let threads: Vec<_> = (0..THREADS).map(start).collect();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
    assert!(counts.iter().all(|count| *count.lock().unwrap() == THREADS));
}

fn main() {
    let args: Vec<_> = std::env::args().skip(1).collect();
    let [how, schedules] = &args[..] else { panic!("usage: shuttle-peer random|all N") };
    let schedules = schedules.parse().expect("a number of schedules");
    let scheduler: Box<dyn Scheduler + Send> = match how.as_str() {
        "random" => Box::new(RandomScheduler::new_from_seed(0, schedules)),
        _ => Box::new(DfsScheduler::new(Some(schedules), false)),
    };
    assert_eq!(Runner::new(scheduler, Config::new()).run(two_locks), schedules);
}
