//! Finds rare failures by trying many deterministic schedules, and replays them.
//!
//! A seed stands for a [`Schedule`]. A [`Search`] tries one after another until a judge objects to
//! a trace, [`shrink`] makes that [`Failure`] as simple as it can, and its [`Token`] runs it again.
//! Each is a pure function of its inputs, whatever the host and its load.
//!
//! ```no_run
//! # use turnstile_engine as host_cli;
//! use host_cli::check::{self, Rules};
//! use host_cli::explore::{Search, Symptom, shrink};
//! use host_cli::run::{Job, Runner};
//! use host_cli::trace::Trace;
//! use host_cli::vm::BootOptions;
//!
//! let job = Job::workload("philosophers", &[("strategy", "naive")])?;
//! let mut runner = Runner::boot(&BootOptions::default())?;
//! let judge = |trace: &Trace| Symptom::of(&check::judge(trace, &Rules::default()));
//! if let Some(failure) = Search::default().run(&mut runner, &job, judge)? {
//!     let failure = shrink(&mut runner, &job, failure, judge)?;
//!     println!("{}", failure.token.command(["philosophers", "-p", "strategy=naive"], &[]));
//! }
//! # Ok::<(), host_cli::error::Error>(())
//! ```

mod course;
mod distinct;
mod plan;
mod points;
#[doc(hidden)]
pub mod pool;
mod schedule;
mod search;
mod shrink;
#[doc(hidden)]
pub mod story;
mod token;

pub use plan::Plan;
pub use points::Points;
pub use schedule::Schedule;
pub use schedule::is_watched;
pub use search::{DEFAULT_SCHEDULES, Failure, Search, Symptom};
pub use shrink::shrink;
pub use token::Token;
