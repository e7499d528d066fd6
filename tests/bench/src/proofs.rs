//! What proofs cost, and what a schedule costs beside one of Shuttle's.

use std::process::Command;

use serde_json::Value;

use crate::Result;
use crate::lab::{Lab, floor, output, program, seconds};
use crate::table::Target::AtMost;
use crate::table::{Table, time};

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// The schedules of a proof, and its seconds once the program has been compiled.
fn prove(lab: &Lab, args: &[&str]) -> Result<(f64, f64)> {
    let command = || lab.host_cli(&[&["prove", "--json"], args].concat());
    lab.host_cli(&[&["prove", "--schedules=1"], args].concat()).output()?;
    let began = std::time::Instant::now();
    let document: Value = serde_json::from_str(&output(&mut command())?)?;
    let schedules = document["schedules"].as_f64().ok_or("the proof has no count of schedules")?;
    Ok((schedules, began.elapsed().as_secs_f64()))
}

pub fn measure(lab: &Lab, table: &mut Table) -> Result<()> {
    let (schedules, took) =
        prove(lab, &[&format!("{TESTS}/programs/prove/readers.c"), "--", "10"])?;
    let measured = format!("{schedules} schedules in {}; 1024 classes", time(took));
    table.row(
        "`prove`, one writer and ten readers",
        &measured,
        (schedules / 1024.0, "times"),
        AtMost(2.0),
    );

    output(&mut lab.host_cli(&["new", "priority-lock", "kit"]))?;
    let philosophers = format!("{TESTS}/programs/prove/endless_philosophers.c");
    let contract = "--xv6 kit/solution --contract mutex -p acquire=pacquire() -p release=prelease() -p rounds=1";
    let cases = [
        ("five philosophers who never stop", vec![&philosophers, "--", "5"]),
        (
            "the mutex contract on a tree, three workers and one round",
            contract.split(' ').collect(),
        ),
    ];
    for (name, args) in cases {
        let (floor, (schedules, took)) = (floor()?, prove(lab, &args)?);
        let measured = format!("{schedules} schedules in {}; floor {}", time(took), time(floor));
        table.row(&format!("`prove`, {name}"), &measured, (took / floor, "floors"), AtMost(1000.0));
    }
    Ok(())
}

pub fn against_shuttle(lab: &Lab, table: &mut Table) -> Result<()> {
    let built = format!("{TESTS}/../target/shuttle");
    let cargo = std::env::var_os("CARGO").unwrap_or("cargo".into());
    let mut build = Command::new(cargo);
    build.args(["build", "--release", "--locked", "--target-dir", &built]);
    output(build.current_dir(format!("{TESTS}/bench/shuttle")))?;
    let shuttle = |args: [&str; 2]| {
        let mut command = Command::new(format!("{built}/release/shuttle-peer"));
        seconds(command.args(args))
    };

    let source = program("two_locks.c");
    let explore = |count| {
        seconds(&mut lab.host_cli(&["explore", &source, "--jobs", "1", "--schedules", count]))
    };
    explore("1")?;
    let (floor, ours, theirs) =
        (floor()?, explore("10000")? / 1e4, shuttle(["random", "100000"])? / 1e5);
    let name = "one schedule of three threads and two locks, `--jobs 1`";
    table.row(
        name,
        &format!("{}; floor {}", time(ours), time(floor)),
        (ours / floor, "floors"),
        AtMost(0.01),
    );
    let measured = format!("{} against {}", time(ours), time(theirs));
    table.row(
        "the same against Shuttle, which runs natively",
        &measured,
        (ours / theirs, "times"),
        AtMost(250.0),
    );

    // Shuttle has no reduction, and is far from done by then.
    let ((schedules, ours), theirs) =
        (prove(lab, &[&source, "--jobs", "1"])?, shuttle(["all", "1000000"])?);
    let measured = format!("{} for {schedules} schedules against {}", time(ours), time(theirs));
    let name = "its proof, against the first million schedules of Shuttle's exhaustive search";
    table.row(name, &measured, (ours / theirs, "times"), AtMost(0.1));
    Ok(())
}
