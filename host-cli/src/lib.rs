//! Runs programs on the Turnstile kernel and judges them. The `host-cli` command is a thin layer
//! over this library.
//!
//! A [`Job`](run::Job) says what to run. A [`Runner`](run::Runner) runs it through a
//! [`Client`](client::Client) on a [`Vm`](vm::Vm), and gives a [`Trace`](trace::Trace), from which
//! [`check`] makes a [`Report`](check::Report).
//!
//! ```
//! use host_cli::check::{Rules, Verdict};
//! use host_cli::run::{Job, Runner};
//! use host_cli::vm::BootOptions;
//!
//! let job = Job::workload("prioritylock", &[("children", "3")])?;
//! let mut runner = Runner::boot(&BootOptions::default())?;
//! let mut trace = runner.run(&job)?;
//! let report = runner.judge(&job, &mut trace, &Rules::default());
//! assert_eq!(report.verdict, Verdict::Pass);
//! print!("{}", report.output);
//! # Ok::<(), host_cli::error::Error>(())
//! ```
//!
//! `examples/many_runs.rs` is a whole program, which also compiles C.

#![warn(missing_docs)]

pub mod commands;
pub mod compile;
mod grade;
mod input;
mod submission;

#[doc(inline)]
pub use engine::{
    archive, check, client, error, explore, prove, run, symbols, text, trace, view, vm,
};
use engine::{packages, scratch};

/// The messages, events and limits that this library's types are made of.
pub use protocol;
