//! How the commands that work through many events, schedules or submissions scale.

use std::fs;

use crate::Result;
use crate::lab::{Lab, floor, output, program, seconds};
use crate::table::Target::AtMost;
use crate::table::{Table, digits, time};
use crate::usage::{Usage, watch};

/// Ten times the work may take this much more memory and still count as flat.
const FLAT: f64 = 1.25;
/// Ten times the work may cost this much more and still count as linear.
const LINEAR: f64 = 13.0;

/// A host's speed drifts, so a short measure is taken this often.
const ROUNDS: usize = 5;

const RUBRIC: &str = r#"
name = "Benchmark"

[[test]]
name = "philosophers"
points = 1
program = "philosophers.c"
schedules = SCHEDULES
expect = ['^done$']

[test.region.eat]
enter = 'Philosopher (\d+) has picked up both forks'
leave = 'Philosopher (\d+) has put down both forks'
at_least = 2
ring = 5
entries = 15
"#;

fn flat_memory(table: &mut Table, name: &str, small: &Usage, large: &Usage) {
    let [small, large] = [small, large].map(|usage| usage.own_megabytes + usage.qemu_megabytes);
    let measured = format!("{} MB against {} MB", digits(large), digits(small));
    table.row(name, &measured, (large / small, "times"), AtMost(FLAT));
}

pub fn report(lab: &Lab, table: &mut Table) -> Result<()> {
    for events in ["100000", "1000000"] {
        output(&mut lab.host_cli(&["run", &program("events.c"), "--trace", events, "--", events]))?;
    }
    // Both sizes get the same stretch of time, and so the same share of the host's slow moments.
    let round = |_| {
        let judge = |events| watch(&mut lab.host_cli(&["report", events]));
        let mut small = (0..10).map(|_| judge("100000")).collect::<Result<Vec<_>>>()?;
        let seconds = small.iter().map(|usage| usage.seconds).sum::<f64>() / 10.0;
        Ok((Usage { seconds, ..small.swap_remove(0) }, judge("1000000")?))
    };
    let mut rounds = (0..ROUNDS).map(round).collect::<Result<Vec<_>>>()?;
    rounds.sort_by(|a, b| (a.1.seconds / a.0.seconds).total_cmp(&(b.1.seconds / b.0.seconds)));
    let (small, large) = rounds.swap_remove(ROUNDS / 2);
    let measured = format!("{} against {}", time(large.seconds), time(small.seconds));
    let name = "time of `report`, 1 million events against 100,000";
    table.row(name, &measured, (large.seconds / small.seconds, "times"), AtMost(LINEAR));
    let [small, large] = [small.own_megabytes, large.own_megabytes];
    let measured = format!("{} MB against {} MB", digits(large), digits(small));
    table.row("its memory", &measured, (large / small, "times"), AtMost(LINEAR));
    Ok(())
}

pub fn explore(lab: &Lab, table: &mut Table) -> Result<()> {
    let three = program("three.c");
    let command = |count| lab.host_cli(&["explore", &three, "--jobs", "1", "--schedules", count]);
    output(&mut command("1"))?;
    let (floor, few, many) =
        (floor()?, watch(&mut command("1000"))?, watch(&mut command("10000"))?);
    let each = many.seconds / 10_000.0;
    let measured = format!("{}; floor {}", time(each), time(floor));
    let name = "one schedule of three processes, `--jobs 1`";
    table.row(name, &measured, (each / floor, "floors"), AtMost(1.0 / 25.0));
    flat_memory(table, "memory of `explore`, 10,000 schedules against 1,000", &few, &many);
    steps(lab, table)
}

/// What the steps of a watched program cost.
fn steps(lab: &Lab, table: &mut Table) -> Result<()> {
    let source = program("accesses.c");
    let command = || lab.host_cli(&["run", &source, "--seed", "1"]);
    output(&mut command())?;
    let (floor, took) = (floor()?, seconds(&mut command())?);
    let measured = format!("{}; floor {}", time(took), time(floor));
    let name = "a seeded run with 400,000 accesses to globals";
    table.row(name, &measured, (took / floor, "floors"), AtMost(15.0));
    Ok(())
}

pub fn grade(lab: &Lab, table: &mut Table) -> Result<()> {
    let solution = fs::read_to_string(program("philosophers.c"))?;
    // No two submissions are alike, within a class or between classes, so nothing is reused.
    let class = |students: std::ops::Range<u32>, schedules: &str| {
        let rubric = format!("rubric-{}.toml", students.start);
        fs::write(lab.folder().join(&rubric), RUBRIC.replace("SCHEDULES", schedules))?;
        let mut command = lab.host_cli(&["grade", &rubric, "--require-full"]);
        for student in students.map(|student| student.to_string()) {
            let folder = lab.folder().join(format!("student-{student}"));
            fs::create_dir(&folder)?;
            fs::write(folder.join("philosophers.c"), solution.replace("STUDENT", &student))?;
            command.arg(folder);
        }
        Result::Ok(command)
    };

    let (floor, took) = (floor()?, seconds(&mut class(0..100, "200")?)?);
    let measured = format!("{}; floor {}", time(took), time(floor));
    let name = "`grade`, 100 submissions of 200 schedules";
    table.row(name, &measured, (took / floor, "floors"), AtMost(1000.0));

    let (small, large) =
        (watch(&mut class(100..200, "20")?)?, watch(&mut class(1000..2000, "20")?)?);
    flat_memory(table, "memory of `grade`, 1,000 submissions against 100", &small, &large);
    Ok(())
}

/// The mutex contract, on the solution of a lab kit.
pub fn contract(lab: &Lab, table: &mut Table) -> Result<()> {
    for dialect in ["x86", "riscv"] {
        output(&mut lab.host_cli(&["new", "priority-lock", dialect, "--dialect", dialect]))?;
        let command = |count| {
            let mut command = lab.host_cli(&["explore", "--jobs", "1", "--schedules", count]);
            command.args(["--xv6", &format!("{dialect}/solution"), "--contract", "mutex"]);
            command.args(["-p", "acquire=pacquire()", "-p", "release=prelease()"]);
            command
        };
        output(&mut command("1"))?;
        let round = |_| Ok((floor()?, watch(&mut command("1000"))?));
        let mut rounds = (0..ROUNDS).map(round).collect::<Result<Vec<_>>>()?;
        rounds.sort_by(|a, b| (a.1.seconds / a.0).total_cmp(&(b.1.seconds / b.0)));
        let (floor, few) = rounds.swap_remove(ROUNDS / 2);
        let measured = format!("{}; floor {}", time(few.seconds), time(floor));
        let name = format!("1,000 schedules of the mutex contract, {dialect} tree, `--jobs 1`");
        table.row(&name, &measured, (few.seconds / floor, "floors"), AtMost(150.0));
        let many = watch(&mut command("10000"))?;
        flat_memory(table, "its memory, 10,000 schedules against 1,000", &few, &many);
    }
    Ok(())
}
