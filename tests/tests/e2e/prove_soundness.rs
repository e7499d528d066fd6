//! A quick share of `make soundness`.

use protocol::guide::Memory;
use turnstile_tests::litmus::{Dialect, compare};

#[test]
fn the_outcomes_of_threads_are_the_interpreters_under_both_memory_models() {
    let coverage = compare(0..12, 1000, Dialect::Posix, &[Memory::Sc, Memory::Tso]);
    let coverage = coverage.unwrap_or_else(|fault| panic!("{fault}"));
    assert!(coverage.stuck > 0 && coverage.relaxed > 0, "{coverage:?}");
}

#[test]
fn the_first_use_of_a_lock_does_not_make_two_orders_of_steps_look_alike() {
    compare(30..31, 1000, Dialect::Posix, &[Memory::Sc, Memory::Tso]).unwrap();
}

#[test]
fn the_outcomes_of_processes_are_the_interpreters() {
    let coverage = compare(50..56, 300, Dialect::Xv6, &[Memory::Sc]);
    let coverage = coverage.unwrap_or_else(|fault| panic!("{fault}"));
    assert!(coverage.outcomes > coverage.programs, "{coverage:?}");
}

#[test]
fn a_call_that_waits_for_its_buffer_is_not_in_the_state_of_one_that_is_under_way() {
    compare(163..164, 300, Dialect::Posix, &[Memory::Tso]).unwrap();
}
