//! The terminal, for as long as `top` has it to itself.

use std::io::{self, Write};

use crossterm::cursor::{Hide, MoveTo, Show};
use crossterm::style::{ContentStyle, PrintStyledContent};
use crossterm::terminal::{self, DisableLineWrap, EnableLineWrap};
use crossterm::terminal::{EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{execute, queue};

/// One line of the window. Its text is safe to print.
pub(super) type Line = (String, ContentStyle);

/// Leaves the terminal as it was found when dropped.
pub(super) struct Terminal(());

impl Terminal {
    pub(super) fn open() -> io::Result<Terminal> {
        terminal::enable_raw_mode()?;
        let terminal = Terminal(());
        execute!(io::stdout(), EnterAlternateScreen, Hide, DisableLineWrap)?;
        Ok(terminal)
    }

    /// Covers the window with the lines that `lines` gives for its width and height.
    pub(super) fn draw(&self, lines: impl FnOnce(usize, usize) -> Vec<Line>) -> io::Result<()> {
        let (width, height) = terminal::size()?;
        // One write, so that no half-drawn window shows.
        let mut frame = Vec::new();
        for (row, (text, style)) in (0..height).zip(lines(width.into(), height.into())) {
            let text = style.apply(fit(&text, width.into()));
            queue!(frame, MoveTo(0, row), PrintStyledContent(text))?;
        }
        io::stdout().write_all(&frame).and_then(|()| io::stdout().flush())
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        // These fail only if the terminal has gone.
        let _ = execute!(io::stdout(), EnableLineWrap, Show, LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

/// Cuts or pads text to exactly this many columns.
pub(super) fn fit(text: &str, width: usize) -> String {
    let cut = console::truncate_str(text, width, "");
    console::pad_str(&cut, width, console::Alignment::Left, None).into_owned()
}
