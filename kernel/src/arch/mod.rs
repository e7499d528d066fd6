//! The machine: the only part of the kernel that uses `unsafe`, behind a safe interface.
//!
//! It knows nothing of what is built on it, and calls that only through [`handlers`].

#![allow(unsafe_code)]

pub mod apic;
mod boot;
pub mod cpu;
pub mod directory;
mod firmware;
mod fpu;
pub mod frame;
pub mod handlers;
pub mod heap;
pub mod interrupt;
mod layout;
pub mod linux;
mod mem;
pub mod paging;
pub mod percpu;
pub mod power;
mod selftest;
pub mod spinlock;
pub mod thread;
pub mod time;
mod tlb;
pub mod trap;
pub mod user;
pub mod virtio;

pub use boot::{WORKLOADS, wait_for_other_cpus};
