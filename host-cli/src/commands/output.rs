//! How commands print. Unlike `println!`, nothing here panics when the reader has gone.

use std::fmt::Display;
use std::io;
use std::os::fd::AsFd;

use indicatif::{ProgressBar, ProgressStyle};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, retry_on_intr};
use serde::Serialize;

use crate::error::{Context, Error, Result};
use crate::explore::story::Row;
use crate::text::printable;
pub(super) use crate::text::table;

/// Writes bytes to standard output as they are.
pub(super) fn bytes(bytes: &[u8]) -> Result<()> {
    match write_all(io::stdout().lock(), bytes) {
        Err(Errno::PIPE) => Err(Error::OutputClosed),
        written => written.or_environment("cannot write to standard output"),
    }
}

/// Waits for a slow reader even if the descriptor is non-blocking, as some parents leave it.
fn write_all(stream: impl AsFd, mut bytes: &[u8]) -> Result<(), Errno> {
    while !bytes.is_empty() {
        match retry_on_intr(|| rustix::io::write(&stream, bytes)) {
            Ok(written) => bytes = &bytes[written..],
            Err(Errno::AGAIN) => {
                retry_on_intr(|| poll(&mut [PollFd::new(&stream, PollFlags::OUT)], None))?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// Writes text to standard output, safe for a terminal and with one line feed at its end.
pub(super) fn text(text: impl Display) -> Result<()> {
    bytes(as_lines(text).as_bytes())
}

/// Writes the one JSON document of a command to standard output.
pub(super) fn json(document: &impl Serialize) -> Result<()> {
    let mut json = serde_json::to_vec_pretty(document).or_environment("cannot make JSON")?;
    json.push(b'\n');
    bytes(&json)
}

/// Tells the user something on standard error, like [`text`].
pub(super) fn note(text: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = write_all(io::stderr().lock(), as_lines(text).as_bytes());
}

fn as_lines(text: impl Display) -> String {
    format!("{}\n", printable(text.to_string().trim_end_matches('\n')))
}

/// A cell of a [`table`] that lists some things, or shows a dash if there are none.
pub(super) fn cell(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "-".to_owned() } else { items.join(" ") }
}

/// A story as a table, followed by an empty line. No story gives no text.
pub(super) fn story_table(story: &[Row]) -> String {
    let row = |row: &Row| {
        let place = row.location.as_deref().unwrap_or_default();
        [
            row.who(),
            place.rsplit('/').next().unwrap_or_default().to_owned(),
            format!("{}{}", row.action, if row.preempted { "; PREEMPTED" } else { "" }),
            format!("{:.60}", row.code),
        ]
    };
    let code = if story.iter().any(|row| !row.code.is_empty()) { "CODE" } else { "" };
    match story {
        [] => String::new(),
        _ => table(["PID", "LINE", "WHAT IT DOES", code], story.iter().map(row)) + "\n",
    }
}

/// A bar that shows only on a terminal, and leaves nothing behind when it is dropped.
pub(super) fn progress_bar(template: &str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is well formed");
    ProgressBar::new(length).with_style(style)
}
