//! Replay tokens.
//!
//! A token is `t1-` and then, in base 32, a [`Body`] in postcard's encoding followed by its CRC-16.
//! Tokens are kept in gradebooks and bug reports, so nothing in version 1 may ever change.

use std::fmt;
use std::str::FromStr;

use data_encoding::BASE32_DNSSEC as BASE32;
use protocol::guide::Conditions;
use protocol::limits::{CPUS, EVENTS, OUTPUT_BYTES, STEPS};
use protocol::message::Input;
use protocol::{Ticks, workloads};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::schedule::Order;
use super::{Schedule, course};
use crate::check::{Demand, Warning};
use crate::error::{Error, Result};
use crate::run::Job;
use crate::trace::{Ending, Trace};
use crate::vm::DEFAULT_CPUS;

const VERSION: u32 = 1;
const CHECKSUM: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);

/// All that it takes to repeat one run of a program. Its text is safe in any shell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Token {
    body: Body,
    schedule: Schedule,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Body {
    program: [u8; 3],
    inputs: [u8; 2],
    /// Tells whether a replay took the same course, unless the host or a panic cut the run short.
    course: Option<[u8; 2]>,
    settings: Vec<Setting>,
    order: Order,
}

/// A departure from the defaults.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Setting {
    Cpus(u8),
    Ticks(Ticks),
    Deny(Warning),
    LooseSleep,
    MaxSteps(u64),
    MaxEvents(u64),
    MaxOutput(u64),
    Demand(Demand),
    Conditions(Conditions),
}

impl Token {
    /// The token of a run of `job` on `schedule`. It is noted in the run's trace too.
    pub fn stamp(job: &Job, schedule: Schedule, trace: &mut Trace) -> Token {
        let (spec, cpus) = (&job.spec, trace.meta.cpus);
        let settings = [
            (cpus != DEFAULT_CPUS).then_some(Setting::Cpus(cpus)),
            spec.ticks.map(Setting::Ticks),
            schedule.loose_sleep.then_some(Setting::LooseSleep),
            (schedule.max_steps != STEPS).then_some(Setting::MaxSteps(schedule.max_steps)),
            (schedule.conditions != Conditions::default())
                .then_some(Setting::Conditions(schedule.conditions)),
            (spec.max_events != EVENTS).then_some(Setting::MaxEvents(spec.max_events)),
            (spec.max_output != OUTPUT_BYTES).then_some(Setting::MaxOutput(spec.max_output)),
        ];
        let denied = job.deny.iter().copied().map(Setting::Deny);
        let demanded = job.demands.iter().cloned().map(Setting::Demand);
        let body = Body {
            program: program_of(job),
            inputs: inputs_of(job),
            course: course_of(trace),
            settings: settings.into_iter().flatten().chain(denied).chain(demanded).collect(),
            order: schedule.order.clone(),
        };
        let token = Token { body, schedule };
        trace.meta.replay = Some(token.to_string());
        token
    }

    /// The schedule that it replays.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// The CPUs that the VM must have, since a program can ask for their number.
    pub fn cpus(&self) -> u8 {
        let cpus = self.body.settings.iter().find_map(|setting| match *setting {
            Setting::Cpus(cpus) => Some(cpus),
            _ => None,
        });
        cpus.unwrap_or(DEFAULT_CPUS)
    }

    /// Makes the job's runs replays, unless the token was made for another program or input.
    /// A job that stops at some tick keeps that, and so do its denied warnings.
    pub fn apply(&self, job: &mut Job) -> Result<()> {
        let name = job.name();
        let mismatch = match job.user_program() {
            None if self.body.program != program_of(job) => format!("for {name}"),
            None if self.body.inputs != inputs_of(job) => {
                format!("with these parameters of {name}")
            }
            Some(_) if self.body.program != program_of(job) => {
                format!("for this program: {name} or its -D options have changed since")
            }
            Some(_) if self.body.inputs != inputs_of(job) => {
                "with these arguments and input files".to_owned()
            }
            _ => {
                self.schedule.apply(job);
                self.body.settings.iter().for_each(|setting| setting.apply(job));
                return Ok(());
            }
        };
        Err(Error::Input(format!(
            "the replay token was not made {mismatch}. Use the whole command that came with it, \
             or get a new token from `host-cli explore`"
        )))
    }

    /// Whether a replay departed from the recorded run, as it may with another compiler or kernel.
    pub fn diverges_in(&self, trace: &Trace) -> bool {
        self.body.course.zip(course_of(trace)).is_some_and(|(then, now)| then != now)
    }

    /// The shell command that replays the run. `target` holds the words that tell `run` what to
    /// build and boot, and `args` the program's own arguments.
    pub fn command(&self, target: impl IntoIterator<Item: AsRef<str>>, args: &[String]) -> String {
        self.command_of("host-cli", target, args)
    }

    /// Like [`Token::command`], for a `host-cli` that is not on the `PATH`.
    #[doc(hidden)]
    pub fn command_of(
        &self,
        binary: &str,
        target: impl IntoIterator<Item: AsRef<str>>,
        args: &[String],
    ) -> String {
        let mut words = vec![quote(binary), "run".to_owned()];
        words.extend(target.into_iter().map(|word| quote(word.as_ref())));
        words.push(format!("--replay {self}"));
        words.extend((!args.is_empty()).then(|| "--".to_owned()));
        words.extend(args.iter().map(|arg| quote(arg)));
        words.join(" ")
    }
}

impl Setting {
    fn apply(&self, job: &mut Job) {
        match *self {
            Setting::Ticks(ticks) => job.spec.ticks = job.spec.ticks.or(Some(ticks)),
            Setting::Deny(warning) if !job.deny.contains(&warning) => job.deny.push(warning),
            Setting::MaxEvents(events) => job.spec.max_events = events,
            Setting::MaxOutput(bytes) => job.spec.max_output = bytes,
            Setting::Demand(ref demand) => job.demands.push(demand.clone()),
            Setting::Deny(_)
            | Setting::Cpus(_)
            | Setting::LooseSleep
            | Setting::MaxSteps(_)
            | Setting::Conditions(_) => {}
        }
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = postcard::to_stdvec(&self.body).map_err(|_| fmt::Error)?;
        bytes.extend(CHECKSUM.checksum(&bytes).to_le_bytes());
        write!(f, "t{VERSION}-{}", BASE32.encode(&bytes))
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Token> {
        let refuse = |why: &str| Error::Input(why.to_owned());
        let too_new = || refuse("this token is from a later version of host-cli");
        let (version, code) = (text.trim().strip_prefix(['t', 'T']))
            .and_then(|rest| rest.split_once('-'))
            .and_then(|(version, code)| Some((version.parse::<u32>().ok()?, code)))
            .ok_or_else(|| refuse("a replay token starts with `t1-`; a seed goes after --seed"))?;
        if version != VERSION {
            return Err(too_new());
        }
        let bytes = BASE32.decode(code.as_bytes()).unwrap_or_default();
        let (bytes, _) = (bytes.split_last_chunk())
            .filter(|(bytes, sum)| {
                !bytes.is_empty() && CHECKSUM.checksum(bytes).to_le_bytes() == **sum
            })
            .ok_or_else(|| refuse("this token is damaged or cut short; copy all of it again"))?;
        let Ok((body, [])) = postcard::take_from_bytes::<Body>(bytes) else {
            return Err(too_new());
        };

        let mut schedule = Schedule { order: body.order.clone(), ..Schedule::from_seed(0) };
        for setting in &body.settings {
            match *setting {
                Setting::LooseSleep => schedule.loose_sleep = true,
                Setting::Conditions(conditions) => schedule.conditions = conditions,
                Setting::MaxSteps(steps) => schedule.max_steps = steps,
                Setting::Cpus(cpus) if !(1..=CPUS).contains(&cpus.into()) => return Err(too_new()),
                _ => {}
            }
        }
        Ok(Token { body, schedule })
    }
}

fn quote(word: &str) -> String {
    crate::text::shell_word(word.as_bytes())
}

fn program_of(job: &Job) -> [u8; 3] {
    match job.user_program() {
        Some(program) => fingerprint([program.fingerprint.to_le_bytes()]),
        None => fingerprint([job.name()]),
    }
}

/// Parameters at their defaults are left out, so that a workload can gain one.
fn inputs_of(job: &Job) -> [u8; 2] {
    let workload = workloads::find(job.name()).filter(|_| job.user_program().is_none());
    let defaults: Vec<_> = (workload.iter().flat_map(|workload| workload.params))
        .map(|param| format!("{}={}", param.name, param.default()))
        .collect();
    let args = job.spec.args.iter().skip(1).filter(|arg| !defaults.contains(arg));
    let mut parts: Vec<Vec<u8>> = args.map(|arg| format!("arg {arg}").into_bytes()).collect();
    for (input, bytes) in job.inputs() {
        let label = match input {
            Input::Stdin => "stdin".to_owned(),
            Input::File(name) => format!("file {name}"),
            _ => continue,
        };
        parts.extend([label.into_bytes(), Sha256::digest(bytes).to_vec()]);
    }
    fingerprint(parts)
}

fn course_of(trace: &Trace) -> Option<[u8; 2]> {
    let [first, second, ..] = course::digest(trace).to_le_bytes();
    matches!(trace.ending, Ending::Finished | Ending::Cycle).then_some([first, second])
}

fn fingerprint<const N: usize>(parts: impl IntoIterator<Item: AsRef<[u8]>>) -> [u8; N] {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.as_ref().len() as u64).to_le_bytes());
        hash.update(part);
    }
    let hash = hash.finalize();
    std::array::from_fn(|index| hash[index])
}

#[cfg(test)]
mod tests {
    use protocol::Pid;
    use protocol::event::{Event, EventKind};
    use protocol::run::Turn;

    use super::*;

    /// Every setting, and a script.
    const GOLDEN: &str = "t1-s1dmhdl9040002g0080qo0g30g4ga1o6101000g1081040o1mm82u082p00g20tvr0";

    fn plain_job() -> Job {
        Job::workload("philosophers", &[("meals", "1")]).unwrap()
    }

    fn full_job() -> (Job, Token) {
        let mut job = plain_job();
        (job.spec.ticks, job.spec.max_events, job.spec.max_output) = (Some(Ticks(300)), 7, 8);
        job.deny =
            vec![Warning::LockOrder, Warning::DataRace, Warning::Starvation, Warning::OwnerExited];
        let seeded = Schedule { loose_sleep: true, max_steps: 9, ..Schedule::from_seed(1) };
        let schedule =
            seeded.with_turns(&job, vec![Turn { from: Pid(2), step: 200, nth: 1, to: Pid(3) }]);
        schedule.apply(&mut job);
        let token = Token::stamp(&job, schedule, &mut job.empty_trace(2, Ending::Finished));
        (job, token)
    }

    #[test]
    fn a_stored_token_restores_the_whole_job() {
        let (original, token) = full_job();
        assert_eq!(token.to_string(), GOLDEN);
        for text in [GOLDEN.to_owned(), format!(" {}\r\n", GOLDEN.to_uppercase())] {
            let (token, mut job) = (text.parse::<Token>().unwrap(), plain_job());
            token.apply(&mut job).unwrap();
            assert_eq!((&job.spec, &job.deny, token.cpus()), (&original.spec, &original.deny, 2));
        }
    }

    #[test]
    fn a_token_with_any_character_changed_or_any_end_cut_off_is_refused() {
        for at in 0..GOLDEN.len() {
            assert!(GOLDEN[..at].parse::<Token>().is_err(), "{}", &GOLDEN[..at]);
            for other in "0123456789abcdefghijklmnopqrstuvwxyz-é".chars() {
                let text = format!("{}{other}{}", &GOLDEN[..at], &GOLDEN[at + 1..]);
                assert_eq!(text.parse::<Token>().is_ok(), text == GOLDEN, "{text}");
            }
        }
        let error = GOLDEN.replace("t1-", "t2-").parse::<Token>().unwrap_err();
        assert!(error.to_string().contains("later version"));
    }

    #[test]
    fn other_input_is_another_program() {
        let (mut with_file, mut with_stdin, token) = (plain_job(), plain_job(), full_job().1);
        with_file.add_file("a", Vec::new()).unwrap();
        with_stdin.set_stdin(vec![0]).unwrap();
        assert!(token.apply(&mut with_file).is_err() && token.apply(&mut with_stdin).is_err());
    }

    #[test]
    fn a_replay_that_takes_another_course_is_noticed() {
        let (token, mut trace) = (full_job().1, Trace::default());
        assert!(!token.diverges_in(&trace));
        let kind = EventKind::Call { call: protocol::Syscall::Fork, args: [0; 2], site: 0 };
        trace.events.push(Event {
            time: Default::default(),
            cpu: Default::default(),
            pid: Pid(1),
            kind,
        });
        assert!(token.diverges_in(&trace));
    }
}
