//! `host-cli top`

mod sample;
mod screen;
mod terminal;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use crossterm::event::{self, Event, KeyCode, KeyEvent, KeyModifiers};
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;

use self::sample::{Sample, Sampler};
use self::screen::Screen;
use self::terminal::Terminal;
use super::options::ConnectArgs;
use super::output;
use crate::error::{Context, Error, Result};

/// Watch a long-lived VM: its CPUs, its processes and the queues of its locks
///
/// q, Esc or Ctrl-C quits. Space freezes the view, the arrow keys scroll, and Tab chooses between
/// the processes and the locks.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  host-cli up; host-cli run philosophers --clock real >/dev/null &\n  host-cli top"
)]
pub(super) struct Args {
    /// The time between two readings, over which rates are measured
    #[arg(long, value_name = "SECONDS", default_value = "0.5", value_parser = parse_interval)]
    interval: Duration,
    /// Print one reading as a JSON document, after one interval
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connect: ConnectArgs,
}

/// What the screen waits for. Each source has a thread, so that a silent VM cannot hold up a key.
enum News {
    Sample(Sample),
    Terminal(Event),
    Signal(i32),
    Failure(Error),
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    if !(args.json || io::stdout().is_terminal()) {
        return Err(Error::Input(
            "top needs a terminal; in a script or a pipe, use `top --json` for one reading".into(),
        ));
    }
    let mut sampler = Sampler::new(args.connect.client()?);
    let first = sampler.read()?;
    if args.json {
        thread::sleep(args.interval);
        output::json(&sampler.read()?.json())?;
        return Ok(ExitCode::SUCCESS);
    }

    let mut signals =
        Signals::new([SIGINT, SIGQUIT, SIGTERM]).or_environment("cannot catch signals")?;
    let terminal = Terminal::open().or_environment("cannot use the terminal")?;
    let (sender, news) = mpsc::channel();
    relay(&sender, move || Ok(News::Signal(signals.forever().next().unwrap_or(SIGTERM))));
    relay(&sender, || event::read().map(News::Terminal).or_environment("cannot read keys"));
    relay(&sender, move || {
        thread::sleep(args.interval);
        sampler.read().map(News::Sample)
    });
    show(&terminal, Screen::new(first, args.interval), &news)
}

/// Passes on all that `next` gives, up to its first error.
fn relay(sender: &Sender<News>, mut next: impl FnMut() -> Result<News> + Send + 'static) {
    let sender = sender.clone();
    thread::spawn(move || {
        loop {
            let news = next().unwrap_or_else(News::Failure);
            let is_last = matches!(news, News::Failure(_));
            if sender.send(news).is_err() || is_last {
                return;
            }
        }
    });
}

fn show(terminal: &Terminal, mut screen: Screen, news: &Receiver<News>) -> Result<ExitCode> {
    loop {
        terminal.draw(|width, height| screen.draw(width, height)).or_environment("cannot draw")?;
        match news.recv_timeout(Duration::from_secs(1)) {
            Ok(News::Sample(sample)) => screen.update(sample),
            Ok(News::Terminal(Event::Key(key))) if quits(key) => return Ok(ExitCode::SUCCESS),
            Ok(News::Terminal(Event::Key(key))) => screen.press(key.code),
            Ok(News::Signal(signal)) => return Ok(ExitCode::from(128 + signal as u8)),
            Ok(News::Failure(failure)) => return Err(failure),
            // Drawing again is all that a new size or a silence needs.
            Ok(News::Terminal(_)) | Err(_) => {}
        }
    }
}

fn quits(key: KeyEvent) -> bool {
    match key.code {
        KeyCode::Char('c' | 'd') => key.modifiers.contains(KeyModifiers::CONTROL),
        code => matches!(code, KeyCode::Char('q' | 'Q') | KeyCode::Esc),
    }
}

fn parse_interval(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.05..=60.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected a number of seconds from 0.05 to 60")
}
