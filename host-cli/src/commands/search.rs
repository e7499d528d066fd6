//! What `explore` and `prove` share, as commands that try many schedules and tell of one.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{env, thread};

use signal_hook::consts::SIGINT;

use super::options::{BootArgs, JudgeArgs, TargetArgs};
use super::output;
use super::stream::Stream;
use crate::check::Report;
use crate::error::{Context, Result};
use crate::explore::Token;
use crate::explore::story::Row;
use crate::vm::Vm;

/// The first Ctrl-C ends a search with a summary. A second one, or one after the search, ends host-cli.
pub(super) struct CtrlC(pub Arc<AtomicBool>);

impl CtrlC {
    pub fn watch() -> Result<CtrlC> {
        let flag = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register_conditional_default(SIGINT, Arc::clone(&flag))
            .and_then(|_| signal_hook::flag::register(SIGINT, Arc::clone(&flag)))
            .or_environment("cannot watch for Ctrl-C")?;
        Ok(CtrlC(flag))
    }

    /// Says that the search is over, and returns whether it was interrupted.
    pub fn finish(self) -> bool {
        self.0.swap(true, Relaxed)
    }

    /// To die of the signal stops a shell's loop too, where an exit code would not.
    pub fn pass_on() {
        let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
    }
}

/// How many VMs to use, given the first and `--jobs`.
pub(super) fn vm_count(first: &Vm, jobs: Option<u64>) -> u64 {
    let cores = || thread::available_parallelism().map_or(1, |cores| cores.get() as u64);
    if first.options.gdb.is_some() { 1 } else { jobs.unwrap_or_else(cores) }
}

pub(super) fn replay_command(
    token: &Token,
    target: &TargetArgs,
    judge: &JudgeArgs,
    boot: &BootArgs,
) -> String {
    let timeout = judge.timeout.map(|limit| format!("--timeout={}", limit.as_secs_f64()));
    let words = target.words().into_iter().chain(boot.kernel_word()).chain(timeout);
    let this = env::args_os().next().unwrap_or_else(|| "host-cli".into());
    token.command_of(&this.to_string_lossy(), words, &target.args)
}

/// Prints what a program has printed.
pub(super) fn show_output(text: &str) -> Result<()> {
    let stream = Stream::open()?;
    let written = stream.write(text.as_bytes());
    stream.close().and(written)
}

/// Prints how a search has ended.
pub(super) fn conclude(report: &Report, story: &[Row], summary: &str, replay: Option<&str>) {
    let files = replay.map(|_| report.files_text().to_string());
    let replay = replay.map(|command| format!("replay it with:\n  {command}"));
    output::note(format_args!(
        "{}{}{}{summary}{}{}",
        output::story_table(story),
        files.unwrap_or_default(),
        report.findings_text(),
        report.verdict_line(),
        replay.unwrap_or_default()
    ));
}
