//! The command line. Each command has a file with its `Args`, an example and its handler, `run`.

mod build;
mod completions;
mod doctor;
mod down;
mod explore;
mod grade;
mod list;
mod locks;
mod man;
mod merge;
mod new;
mod options;
mod output;
mod prove;
mod ps;
mod report;
mod run;
mod search;
mod smoke;
mod stats;
mod status;
mod stream;
mod supervise;
mod top;
mod up;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Result};

/// Run, judge, explore and grade synchronization labs on a real SMP kernel
#[derive(Parser)]
#[command(name = "host-cli", version, max_term_width = 100, after_help = EXIT_CODES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

const EXIT_CODES: &str = "\
Exit codes:
  0  the verdict is pass, or the command did its job
  1  any other verdict
  2  the input is wrong
  3  the environment failed";

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "only one is ever made")]
enum Command {
    Run(run::Args),
    Build(build::Args),
    Explore(explore::Args),
    Prove(prove::Args),
    List(list::Args),
    Up(up::Args),
    Down(down::Args),
    Status(status::Args),
    Stats(stats::Args),
    Locks(locks::Args),
    Ps(ps::Args),
    New(new::Args),
    Grade(grade::Args),
    Merge(merge::Args),
    Smoke(smoke::Args),
    Top(top::Args),
    Report(report::Args),
    Doctor(doctor::Args),
    Completions(completions::Args),
    Man(man::Args),
    Supervise(supervise::Args),
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Command::Run(args) => run::run(args),
            Command::Build(args) => build::run(args),
            Command::Explore(args) => explore::run(args),
            Command::Prove(args) => prove::run(args),
            Command::List(args) => list::run(args),
            Command::Up(args) => up::run(args),
            Command::Down(args) => down::run(args),
            Command::Status(args) => status::run(args),
            Command::Stats(args) => stats::run(args),
            Command::Locks(args) => locks::run(args),
            Command::Ps(args) => ps::run(args),
            Command::New(args) => new::run(args),
            Command::Grade(args) => grade::run(args),
            Command::Merge(args) => merge::run(args),
            Command::Smoke(args) => smoke::run(args),
            Command::Top(args) => top::run(args),
            Command::Report(args) => report::run(args),
            Command::Doctor(args) => doctor::run(args),
            Command::Completions(args) => completions::run(args),
            Command::Man(args) => man::run(args),
            Command::Supervise(args) => supervise::run(args),
        }
    }
}

/// Carries out this process's command line.
pub fn main() -> ExitCode {
    // With a handler, a write beyond an inherited `ulimit -f` is an error that can be reported.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Default::default());
    Cli::parse().command.run().unwrap_or_else(|error| {
        if error != Error::OutputClosed {
            output::note(format_args!("error: {error}"));
        }
        ExitCode::from(error.exit_code())
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_definitions_are_consistent_and_every_command_has_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands().filter(|command| !command.is_hide_set()) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(help.contains(&format!("host-cli {}", command.get_name())), "{command}");
        }
    }
}
