//! The part of `host-cli` that sees every byte of a trace or an archive, and so is optimized.
//!
//! Depend on `host-cli`, which exports these modules again. What is hidden from its documentation
//! is public only because `host-cli` uses it, and may change.

#![warn(missing_docs)]

pub mod archive;
pub mod check;
pub mod client;
pub mod error;
pub mod explore;
#[doc(hidden)]
pub mod packages;
pub mod program;
pub mod prove;
pub mod run;
#[doc(hidden)]
pub mod scratch;
pub mod symbols;
pub mod text;
pub mod trace;
pub mod view;
pub mod vm;
