//! Reads the keys that say what a test runs, and on what.

use std::path::{Component, Path};

use protocol::guide::{Conditions, Memory};
use protocol::limits::{ARGUMENT_BYTES, FILE_BYTES};
use toml::Spanned;

use super::file::Reader;
use super::keys::{TestKeys, if_true, span};
use super::values::{Model, Schedules, Within, Word};
use super::{Attachment, Limits, Params, Recipe, Setup, Target};
use crate::compile::{self, Contract};
use crate::error::{Error, Result};
use crate::grade::digest::Digest;
use crate::run::Job;
use crate::submission::ALL_SOURCES;
use crate::{input, text};

impl Reader<'_> {
    pub fn setup(&self, keys: &TestKeys, seeded: bool) -> Result<Setup> {
        let is_built =
            keys.program.is_some() || keys.contract.is_some() || if_true(&keys.xv6).is_some();
        let (target, usual) = match (is_built, &keys.workload) {
            // A program that is meant to loop may have much to do before its last tick.
            (true, None) if keys.ticks.is_some() => (self.program(keys)?, Limits::OF_RUN),
            (true, None) => (self.program(keys)?, Limits::TIGHT),
            (false, Some(name)) => (self.workload(name, keys)?, Limits::OF_RUN),
            _ => {
                let place = span(&keys.workload).unwrap_or(keys.name.span());
                let why =
                    "a test has either a `program` or a `workload`, or else `xv6` or `contract`";
                return Err(self.error(place, why));
            }
        };
        let number = |key: Option<Within<1>>| key.map(|it| u64::from(it.0));
        let setup = Setup {
            target,
            kernel: self.one(&keys.kernel, submitted)?,
            cpus: keys.cpus.map(|cpus| cpus.0 as u8),
            stdin: self.one(&keys.stdin, |name| self.input(name, keys.raw_input))?,
            files: self.each(&keys.files, |name| self.input(name, keys.raw_input))?,
            ticks: number(keys.ticks.as_ref().map(|ticks| *ticks.get_ref())),
            seed: seeded.then(|| keys.seed.as_ref().map_or(0, |seed| *seed.get_ref())),
            loose_sleep: keys.loose_sleep.as_ref().is_some_and(|loose| *loose.get_ref()),
            conditions: self.conditions(keys)?,
            limits: Limits {
                steps: number(keys.max_steps).unwrap_or(usual.steps),
                output: number(keys.max_output).unwrap_or(usual.output),
                events: number(keys.max_events).unwrap_or(usual.events),
                timeout: keys.timeout.map_or(usual.timeout, |timeout| timeout.0),
            },
        };
        // Inputs that no job could take must not be held against every student.
        let mut any_job = Job::workload(protocol::workloads::ALL[0].name, &[("", ""); 0])?;
        let inputs = span(&keys.files).or(span(&keys.stdin)).unwrap_or_default();
        setup.equip(&mut any_job).map_err(|why| self.error(inputs, why))?;
        Ok(setup)
    }

    fn program(&self, keys: &TestKeys) -> Result<Target> {
        let (is_tree, contract) = (if_true(&keys.xv6).is_some(), self.contract(keys)?);
        let source = |name: &str| {
            self.attach(name, |bytes| Digest::of_bytes(text::decode(bytes).as_bytes()))
        };
        let recipe = Recipe {
            is_tree,
            contract,
            submitted: self.each(&keys.program, submitted)?,
            drivers: self.each(&keys.with, source)?,
            includes: self.each(&keys.include, source)?,
            defines: self
                .each(&keys.defines, |it| compile::check_define(it).map(|()| it.into()))?,
        };
        if is_tree {
            self.check_tree(keys, &recipe)?;
        } else if recipe.submitted.is_empty() {
            let why = "name a file of the submission in `program`, or say `xv6 = true`";
            self.forbid([span(&keys.program), span(&keys.contract)], why)?;
        }
        let words = keys.args.iter().flat_map(|args| args.get_ref());
        let args: Vec<_> = words.map(|word| word.0.clone()).collect();
        // Half is left for the program's name.
        if args.iter().map(|arg| arg.len() + 9).sum::<usize>() > ARGUMENT_BYTES / 2 {
            self.forbid([span(&keys.args)], "these are too long; use `stdin` or `files`")?;
        }
        Ok(Target::Program { recipe, args })
    }

    /// The program that runs on a tree is one of its own, a driver, or a contract's.
    fn check_tree(&self, keys: &TestKeys, recipe: &Recipe) -> Result<()> {
        let has_driver = recipe.drivers.iter().any(|it| it.name.to_lowercase().ends_with(".c"));
        let why = match (recipe.submitted.len(), has_driver || recipe.contract.is_some()) {
            (1, false) | (0, true) if !recipe.submitted.contains(&ALL_SOURCES.into()) => {
                return Ok(());
            }
            (0, _) => {
                "name one of the tree's programs in `program`, a driver in `with`, or a `contract`"
            }
            (_, true) => {
                "a driver or a contract runs in place of the tree's programs; leave this out"
            }
            (_, false) => "name one of the tree's programs here",
        };
        self.forbid([span(&keys.program), span(&keys.xv6)], why)
    }

    fn contract(&self, keys: &TestKeys) -> Result<Option<(String, Params)>> {
        let Some(kind) = &keys.contract else {
            let why = "`params` is for a workload or a contract; a program takes `args`";
            return self.forbid([span(&keys.params)], why).map(|()| None);
        };
        let given = || keys.params.iter().flat_map(|params| params.get_ref());
        // A contract says yes and no where a workload says on and off.
        let word = |Word(value, truth): &Word| match truth {
            Some(truth) => if *truth { "yes" } else { "no" }.to_owned(),
            None => value.trim().to_owned(),
        };
        let params: Params = given().map(|(key, it)| (key.get_ref().clone(), word(it))).collect();
        Contract::new(kind.get_ref(), &params).map_err(|why| {
            let named = given().find(|(key, _)| why.to_string().contains(&format!("`{key}`")));
            self.error(named.map_or(kind.span(), |(key, _)| key.span()), why)
        })?;
        Ok(Some((kind.get_ref().clone(), params)))
    }

    fn conditions(&self, keys: &TestKeys) -> Result<Conditions> {
        let tso = keys.memory.as_ref().filter(|it| *it.get_ref() == Model::Tso).map(Spanned::span);
        let spurious = if_true(&keys.spurious_wakeups);
        if keys.workload.is_some() {
            self.forbid(
                [tso.clone()],
                "this needs a program's source, and a workload is built already",
            )?;
        }
        if keys.workload.is_some() || if_true(&keys.xv6).is_some() {
            self.forbid(
                [spurious.clone()],
                "this is for POSIX programs; no other wait ends unsignalled",
            )?;
        }
        Ok(Conditions {
            memory: if tso.is_some() { Memory::Tso } else { Memory::Sc },
            spurious_wakeups: spurious.is_some(),
            exhaustive: keys.schedules == Some(Schedules::All),
        })
    }

    fn workload(&self, name: &Spanned<String>, keys: &TestKeys) -> Result<Target> {
        let others = [span(&keys.with), span(&keys.include), span(&keys.defines), span(&keys.args)];
        self.forbid(others, "this is for a `program`; a workload takes `params`")?;
        let check = |params: &[(&String, &String)], place| {
            Job::workload(name.get_ref(), params).map_err(|why| self.error(place, why))
        };
        check(&[], name.span())?;
        let mut params = Vec::new();
        for (key, Word(value, _)) in keys.params.iter().flat_map(|params| params.get_ref()) {
            check(&[(key.get_ref(), value)], key.span())?;
            params.push((key.get_ref().clone(), value.clone()));
        }
        Ok(Target::Workload { name: name.get_ref().clone(), params })
    }

    fn input(&self, name: &str, raw: bool) -> Result<Attachment> {
        let mut file = self.attach(name, Digest::of_bytes)?;
        if let Some(tidied) = input::tidy(&file.bytes).filter(|_| !raw) {
            self.add_warning(tidied.warning(file.path.display()));
            file.is_tidied = tidied.bytes.is_some();
            file.bytes = tidied.bytes.unwrap_or(file.bytes);
            file.digest = Digest::of_bytes(&file.bytes);
        }
        Ok(file)
    }

    fn attach(&self, name: &str, digest: impl Fn(&[u8]) -> Digest) -> Result<Attachment> {
        let name = name.replace('\\', "/");
        let path = self.path.with_file_name(&name);
        if !path.is_file() {
            return Err(Error::Input(format!("there is no file {name} beside the rubric")));
        }
        let bytes = text::read_bytes(&path, FILE_BYTES)?;
        Ok(Attachment { name, path, digest: digest(&bytes), bytes, is_tidied: false })
    }
}

/// Checks the name of a file in a submission.
fn submitted(name: &str) -> Result<String> {
    if name.contains(char::is_control) {
        let why = "in double quotes, TOML reads a backslash as an escape; write / between folders";
        return Err(Error::Input(why.into()));
    }
    let plain = name.replace('\\', "/").trim_start_matches("./").to_owned();
    if matches!(name, "." | "./") {
        return Ok(ALL_SOURCES.into());
    }
    let inside = Path::new(&plain).components().all(|part| matches!(part, Component::Normal(_)));
    match inside && !plain.is_empty() {
        true => Ok(plain),
        false => Err(Error::Input(format!("`{name}` names no file inside a submission"))),
    }
}
