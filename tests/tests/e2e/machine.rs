//! What the kernel owes a program at the edges: the CPU's rarely used state, and memory at its limits.

mod linux;

use crate::c_support::{Lab, program};

fn machine(name: &str) -> String {
    program(&format!("machine/{name}.c"))
}

#[test]
fn a_full_x87_stack_and_mmx_registers_survive_a_switch() {
    let lab = Lab::with_vm("gcc");
    assert_eq!(lab.output(&[&machine("full_x87")]), "ok\n");
    assert_eq!(lab.output(&[&machine("full_x87"), "--seed", "1"]), "ok\n");
}

#[test]
fn a_loop_that_counts_in_an_x87_register_is_not_taken_for_endless() {
    assert_eq!(Lab::new("gcc").output(&[&machine("x87_count"), "--seed", "1"]), "5000000\n");
}

#[test]
fn odd_flags_segments_and_stacks_harm_only_their_process() {
    let lab = Lab::with_vm("gcc");
    for mode in [&[][..], &["--cpus", "1"]] {
        let report = lab.judge(&[&[&*machine("odd_state")], mode].concat(), "crash");
        assert_eq!(report["output"], "ok\n");
    }
}

#[test]
fn a_run_has_as_much_memory_whatever_ran_before() {
    let lab = Lab::with_vm("gcc");
    let room = || lab.output(&[&machine("room"), "--seed", "1"]).trim().parse::<u32>().unwrap();
    let pages = room();
    assert!((140..144).contains(&(pages >> 8)), "the manual says a little under 144 MiB: {pages}");
    lab.judge(&["sleeplock"], "pass");
    assert_eq!(room(), pages);
}

#[test]
fn a_run_at_every_limit_at_once_fits_the_kernels_heap() {
    let lab = Lab::new("gcc");
    lab.sandbox.write("input", vec![b'x'; (8 << 20) + 1]);
    assert_eq!(lab.output(&[&machine("hog"), "--stdin", "input"]), "127\n");
}

#[test]
fn cloned_threads_share_memory_and_are_joined_up_to_their_limit() {
    let lab = Lab::with_vm("gcc");
    for case in ["sharing", "limit"] {
        assert_eq!(lab.output(&[&machine("threads"), "--", case]), "ok\n");
        assert_eq!(lab.output(&[&machine("threads"), "--seed", "1", "--", case]), "ok\n");
    }
}
