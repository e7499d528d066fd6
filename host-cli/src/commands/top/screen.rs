//! Lays a reading out in a window of any size.

use std::cmp::Reverse;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use console::measure_text_width;
use crossterm::event::KeyCode;
use crossterm::style::{ContentStyle as Style, Stylize};
use protocol::snapshot::{LockSnapshot, ProcessState};

use self::Width::{Fixed, Rest};
use super::sample::Sample;
use super::terminal::{Line, fit};
use crate::commands::{locks, output, ps};
use crate::text::printable_line;

/// How late a reading must be for the title to say so.
const OVERDUE: Duration = Duration::from_secs(2);
/// The fewest lines in which a table is of use.
const TABLE_LINES: usize = 4;
/// The fewest columns in which every table has all its own.
const WIDE: usize = 60;

pub(super) struct Screen {
    sample: Sample,
    interval: Duration,
    last_heard: Instant,
    frozen: bool,
    /// The table that the keys scroll, and that a low window shows: 0 for processes, 1 for locks.
    chosen: usize,
    /// The rows of each table that are scrolled away.
    skipped: [usize; 2],
}

/// A table before it is fitted to its place.
struct Listing {
    /// The title, the width, and whether a narrow window keeps it.
    columns: Vec<(&'static str, Width, bool)>,
    rows: Vec<(Vec<String>, Style)>,
}

#[derive(Clone, Copy)]
enum Width {
    Fixed(usize),
    /// What the columns before it leave.
    Rest,
}

impl Screen {
    pub(super) fn new(sample: Sample, interval: Duration) -> Screen {
        let last_heard = Instant::now();
        Screen { sample, interval, last_heard, frozen: false, chosen: 0, skipped: [0; 2] }
    }

    pub(super) fn update(&mut self, sample: Sample) {
        self.last_heard = Instant::now();
        if !self.frozen {
            self.sample = sample;
        }
    }

    pub(super) fn press(&mut self, key: KeyCode) {
        let skipped = &mut self.skipped[self.chosen];
        match key {
            KeyCode::Char(' ') => self.frozen = !self.frozen,
            KeyCode::Tab | KeyCode::BackTab => self.chosen = 1 - self.chosen,
            KeyCode::Up | KeyCode::Char('k') => *skipped = skipped.saturating_sub(1),
            KeyCode::Down | KeyCode::Char('j') => *skipped += 1,
            KeyCode::PageUp => *skipped = skipped.saturating_sub(10),
            KeyCode::PageDown => *skipped += 10,
            KeyCode::Home => *skipped = 0,
            // Drawing brings it back to the last page.
            KeyCode::End => *skipped = u16::MAX.into(),
            _ => {}
        }
    }

    /// The lines of a window of this size.
    pub(super) fn draw(&mut self, width: usize, height: usize) -> Vec<Line> {
        let (cpus, listings) = (self.cpus(width), [self.processes(), self.locks()]);
        let mut lines = vec![(self.title(), Style::new().bold())];
        // A low window gives up the line for each CPU first, and then one of the tables.
        if height >= 2 + cpus.lines() + 2 * TABLE_LINES {
            lines.extend(cpus.draw(width, cpus.lines(), &mut 0, false));
        } else {
            lines.push((self.cpus_in_a_line(), Style::new()));
        }
        let has_help = height > 2 + TABLE_LINES;
        let tables = height.saturating_sub(lines.len() + usize::from(has_help));
        let lower = match (tables >= 2 * TABLE_LINES, self.chosen) {
            // Each table may have half, and whatever the other leaves.
            (true, _) => {
                let left_over = tables.saturating_sub(listings[0].lines());
                left_over.max(listings[1].lines().min(tables / 2))
            }
            (false, 0) => 0,
            (false, _) => tables,
        };
        for (which, (listing, height)) in listings.iter().zip([tables - lower, lower]).enumerate() {
            lines.extend(listing.draw(
                width,
                height,
                &mut self.skipped[which],
                which == self.chosen,
            ));
        }
        let other = ["locks", "processes"][self.chosen];
        let keys = format!("q quit  Tab {other}  Space freeze  Up/Down scroll");
        lines.push((keys, Style::new().dim()));
        lines.truncate(height);
        lines
    }

    fn title(&self) -> String {
        let status = &self.sample.status;
        let (name, tick) = (printable_line(&status.workload), status.ticks);
        let state = match (status.runs, status.running) {
            (0, _) => "idle: nothing has run yet".to_owned(),
            (_, true) => format!("running {name}, at tick {tick}"),
            (_, false) => format!("idle: {name} ended at tick {tick}"),
        };
        match self.last_heard.elapsed() {
            silence if silence > self.interval + OVERDUE => {
                format!("[no answer for {} s] {state}", silence.as_secs())
            }
            _ if self.frozen => format!("[frozen] {state}"),
            _ => state,
        }
    }

    fn cpus(&self, width: usize) -> Listing {
        let cpus = &self.sample.cpus;
        let most = cpus.iter().map(|cpu| cpu.syscalls_per_second).max().unwrap_or(0).max(1);
        let room = width.saturating_sub(42).min(40) as f64;
        let rows = cpus.iter().enumerate().map(|(id, cpu)| {
            let runs = cpu.running.map_or("idle".to_owned(), |pid| format!("process {pid}"));
            let rate = cpu.syscalls_per_second;
            let bar = "■".repeat((room * rate as f64 / most as f64).ceil() as usize);
            let cells = vec![id.to_string(), runs, cpu.syscalls.to_string(), rate.to_string(), bar];
            (cells, if cpu.running.is_some() { Style::new().dark_green() } else { Style::new() })
        });
        let columns = vec![
            ("CPU", Fixed(4), true),
            ("RUNS", Fixed(13), true),
            ("SYSCALLS", Fixed(11), false),
            ("SYSCALLS/S", Fixed(10), true),
            ("", Rest, false),
        ];
        Listing { columns, rows: rows.collect() }
    }

    /// As `CPU 0:p3 120/s  1:idle 0/s`.
    fn cpus_in_a_line(&self) -> String {
        let cpus = self.sample.cpus.iter().enumerate().map(|(id, cpu)| {
            let runs = cpu.running.map_or("idle".to_owned(), |pid| format!("p{pid}"));
            format!("{id}:{runs} {}/s", cpu.syscalls_per_second)
        });
        format!("CPU {}", Vec::from_iter(cpus).join("  "))
    }

    fn processes(&self) -> Listing {
        let Sample { processes, locks, labels, .. } = &self.sample;
        let rows = processes.iter().map(|process| {
            let cells = ps::row(&ps::describe(process, locks, labels));
            let style = match process.state {
                ProcessState::Running(_) => Style::new().dark_green(),
                _ => Style::new(),
            };
            (cells.into(), style)
        });
        let rows: Vec<_> = rows.collect();
        let columns = vec![
            ("PID", widest(&rows, 0, 4..=20), true),
            ("PARENT", Fixed(6), false),
            ("STATE", Fixed(8), true),
            ("CPU", Fixed(3), false),
            ("PRIORITY", Fixed(11), false),
            ("WAITS FOR", Rest, true),
        ];
        Listing { columns, rows }
    }

    fn locks(&self) -> Listing {
        let mut locks: Vec<&LockSnapshot> = self.sample.locks.iter().collect();
        // Rows that keep their places are easier to follow, until there are too many to see.
        if locks.len() > 8 {
            locks.sort_by_key(|lock| Reverse((!lock.waiters.is_empty(), !lock.holders.is_empty())));
        }
        let rows = locks.iter().map(|lock| {
            let free = lock.permits.map(|free| format!(" ({free} free)")).unwrap_or_default();
            let cells = vec![
                locks::title(lock, &self.sample.labels),
                format!("{}{free}", lock.kind.name()),
                output::cell(&lock.holders),
                output::cell(lock.waiters.iter().map(|waiter| waiter.pid)),
            ];
            (cells, if lock.waiters.is_empty() { Style::new() } else { Style::new().bold() })
        });
        let rows: Vec<_> = rows.collect();
        let columns = vec![
            (
                "LOCK",
                widest(&rows, 0, 4..=if self.sample.labels.locks.is_empty() { 20 } else { 32 }),
                true,
            ),
            ("KIND", widest(&rows, 1, 4..=20), false),
            ("HOLDERS", widest(&rows, 2, 7..=16), true),
            ("QUEUE, NEXT FIRST", Rest, true),
        ];
        Listing { columns, rows }
    }
}

/// The width of a column's widest cell, within these bounds.
fn widest(rows: &[(Vec<String>, Style)], column: usize, bounds: RangeInclusive<usize>) -> Width {
    let widths = rows.iter().map(|(cells, _)| measure_text_width(&printable_line(&cells[column])));
    Fixed(widths.max().unwrap_or(0).clamp(*bounds.start(), *bounds.end()))
}

impl Listing {
    /// With its header and a blank line below.
    fn lines(&self) -> usize {
        self.rows.len() + 2
    }

    /// Exactly `height` lines.
    fn draw(&self, width: usize, height: usize, skipped: &mut usize, chosen: bool) -> Vec<Line> {
        let Listing { columns, rows } = self;
        let Some(room) = height.checked_sub(1) else { return Vec::new() };
        *skipped = (*skipped).min(rows.len().saturating_sub(room));
        let join = |cells: &[String]| -> String {
            let kept = columns.iter().zip(cells).filter(|(column, _)| column.2 || width >= WIDE);
            kept.map(|(column, cell)| match column.1 {
                Fixed(width) => fit(&printable_line(cell), width) + " ",
                Rest => printable_line(cell).into_owned(),
            })
            .collect()
        };

        let mut header = join(&Vec::from_iter(columns.iter().map(|column| column.0.to_owned())));
        if rows.len() > room {
            let place = format!(" {}-{}/{}", *skipped + 1, *skipped + room, rows.len());
            header = fit(&header, width.saturating_sub(place.len())) + &place;
        }
        let style = Style::new().reverse();
        let mut lines = vec![(header, if chosen { style.bold() } else { style })];
        lines
            .extend(rows[*skipped..].iter().take(room).map(|(cells, style)| (join(cells), *style)));
        lines.resize(height, Line::default());
        lines
    }
}

#[cfg(test)]
mod tests {
    use protocol::event::Wait;
    use protocol::lock::LockKind;
    use protocol::snapshot::{ProcessSnapshot, Status, Waiter};
    use protocol::{LockId, Pid, Priority, Ticks};

    use super::super::sample::Cpu;
    use super::*;

    /// Processes 2 to 31 wait for a lock whose name would clear the screen.
    fn crowd() -> Screen {
        let status = Status {
            cpus: 1,
            runs: 1,
            running: true,
            workload: "a\x1b[2J".into(),
            ticks: Ticks(7),
            process_pages: 0,
            program_pages: 0,
            heap_bytes: 0,
        };
        let pids = (2..32).map(Pid);
        let waiters = pids.clone().map(|pid| Waiter { pid, priority: 0, waited_ticks: Ticks(0) });
        let lock = LockSnapshot {
            id: LockId(65),
            name: "锁\x1b[2J\n".into(),
            kind: LockKind::Sleep,
            holders: vec![Pid(1)],
            waiters: waiters.collect(),
            permits: None,
        };
        let (state, priority) = (ProcessState::Blocked(Wait::Lock(lock.id)), Priority::DEFAULT);
        let process =
            |pid| ProcessSnapshot { pid, parent: Pid(1), state, base_priority: priority, priority };
        let cpus = vec![Cpu { running: Some(Pid(1)), syscalls: 9, syscalls_per_second: u64::MAX }];
        let processes = pids.map(process).collect();
        Screen::new(
            Sample { status, cpus, processes, locks: vec![lock], labels: Default::default() },
            Duration::from_secs(3600),
        )
    }

    fn drawn(screen: &mut Screen, width: usize, height: usize) -> String {
        let lines = screen.draw(width, height);
        assert_eq!(lines.len(), height);
        lines.iter().map(|(text, _)| fit(text, width) + "\n").collect()
    }

    #[test]
    fn every_size_draws_and_names_stay_text() {
        for width in [1, 5, 30, 59, 60, 200] {
            for height in 0..20 {
                let screen = drawn(&mut crowd(), width, height);
                assert!(!screen.contains('\x1b'), "{screen}");
            }
        }
        assert!(drawn(&mut crowd(), 80, 24).contains(r"running a\x1b[2J, at tick 7"));
    }

    #[test]
    fn a_long_table_scrolls_to_its_end_and_leaves_room_for_the_other() {
        let mut screen = crowd();
        let before = drawn(&mut screen, 80, 24);
        assert!(before.contains("1-15/30") && before.contains("1       2 3 4 5"), "{before}");
        screen.press(KeyCode::End);
        assert!(drawn(&mut screen, 80, 24).contains("16-30/30"));
        screen.press(KeyCode::Up);
        assert!(drawn(&mut screen, 80, 24).contains("15-29/30"));
    }
}
