//! Settles a test that asks for every schedule.

use std::collections::BTreeMap;
use std::time::Instant;

use super::machine::{Machine, Stop};
use super::outcome::{Outcome, Standing, explain};
use super::rubric::Test;
use super::trial::{Word, search_for, shortfall};
use crate::check::{self, Demand, Report, Verdict, count};
use crate::explore::{Search, Token};
use crate::prove::{Fleet, Proof, Prover, Standing as Proved};
use crate::run::{Job, Runner};

/// A proof cannot be carried on later, so one that `until` cuts short is lost.
pub(super) fn prove(machine: &mut Machine, job: &Job, test: &Test, until: Option<Instant>) -> Word {
    let search = search_for(&test.setup, job).unwrap_or_default();
    let mut prover = Prover::default();
    prover.schedules = Some(test.schedules);
    prover.max_steps = search.max_steps;
    prover.seed = search.seed;
    prover.memory = search.conditions.memory;
    prover.spurious_wakeups = search.conditions.spurious_wakeups;
    prover.must_end = test.setup.recipe().is_some_and(|recipe| recipe.contract.is_some());
    let mut job = job.clone();
    (job.deny, job.demands) = (test.deny.clone(), test.demands.clone());
    for demand in &mut job.demands {
        if let Demand::Region { at_least, .. } = demand {
            *at_least = None; // One schedule is enough for that.
        }
    }
    let is_late = || until.is_some_and(|until| Instant::now() >= until);
    let mut proof = None;
    let attempt = |runner: &mut Runner| {
        let made = prover.run(&mut Fleet::of(runner), &job, &is_late, |_| {})?;
        Ok(proof.insert(made).trace.clone())
    };
    let ran = machine.perform(&job, until, attempt);
    let tried = count(proof.as_ref().map_or(0, |it: &Proof| it.progress.schedules), "schedule");
    let is_cut = proof.as_ref().is_some_and(|it| it.standing == Proved::Incomplete) && is_late();
    let settled = match (ran, proof) {
        (Ok(_), _) if is_cut => Err(Stop::OutOfTime),
        (Ok(_), Some(proof)) if proof.standing == Proved::Complete => {
            conclude(machine, job, test, &search, (&proof.report, &tried), until)
        }
        (Ok(_), Some(Proof { report, token, .. })) => {
            Ok(Outcome { replay: token.map(|it| it.to_string()), ..failure(&report, test) })
        }
        // A submitted kernel broke before the first run.
        (Ok(trace), None) => Ok(failure(&check::judge(&trace, &test.rules), test)),
        (Err(stop), _) => Err(stop),
    };
    match settled {
        Ok(outcome) | Err(Stop::Settled(outcome)) => Word::Final(outcome),
        Err(Stop::OutOfTime) => {
            let why = format!("not graded, since the deadline ended its proof after {tried}");
            Word::SoFar(Outcome::new(Standing::Ungraded, &why))
        }
    }
}

fn failure(report: &Report, test: &Test) -> Outcome {
    let Some(reason) = report.reason() else {
        return Outcome::ungraded("the proof has no verdict");
    };
    let mut message = explain(reason, |file| test.is_drivers(file));
    if report.verdict == Verdict::Unknown {
        message.extend(reason.notes.first().map(|note| format!(" There was {note}")));
    }
    Outcome::new(Standing::Ran(report.verdict), &message)
}

/// The outcome once no schedule fails. If none met an `at_least`, any of them shows that.
fn conclude(
    machine: &mut Machine,
    mut job: Job,
    test: &Test,
    search: &Search,
    (report, tried): (&Report, &str),
    until: Option<Instant>,
) -> Result<Outcome, Stop> {
    let peaks: BTreeMap<_, _> =
        report.regions.iter().map(|it| (it.name.clone(), it.peak)).collect();
    let Some((demand, why)) = test.demands.iter().find_map(|it| Some((it, shortfall(&peaks, it)?)))
    else {
        return Ok(Outcome::new(Standing::PASS, &format!("proved for every schedule, in {tried}")));
    };
    let schedule = search.schedule(0);
    job.demands = vec![demand.clone()];
    schedule.apply(&mut job);
    let mut trace = machine.run(&job, until)?;
    let replay = Some(Token::stamp(&job, schedule, &mut trace).to_string());
    let outcome = Outcome::new(Standing::Ran(Verdict::Fail), &format!("in every schedule, {why}"));
    Ok(Outcome { replay, ..outcome })
}
