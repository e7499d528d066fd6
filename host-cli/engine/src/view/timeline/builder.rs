//! Follows a replay, and draws out a bar for as long as the model says the same.

use std::collections::BTreeMap;

use protocol::event::{AccessKind, Edge, Event, EventKind, Wait, WakeCause};
use protocol::lock::LockKind;
use protocol::watch::Record;
use protocol::{CpuId, LockId, Nanos, Pid, limits};

use super::{Handoff, History, Kind, LockHistory, ProcessLane, Row, Span, Text, Timeline};
use crate::check::model::{Change, Lock, Mode, Model, Notable, Observer, Process, State};
use crate::text::printable_line;
use crate::trace::{Source, Trace};
use crate::view::words;

/// The most rows of holds, and of regions, in one lane.
const ROWS: usize = 16;
/// How many accesses one caption lists.
const PHRASES: usize = 3;

pub(super) fn build(trace: &Trace, events: &[Event]) -> Timeline {
    let cpus = usize::from(trace.meta.cpus).min(limits::CPUS);
    let mut builder = Builder {
        trace,
        notable: Notable::new(trace),
        stores: BTreeMap::new(),
        end: events.len(),
        timeline: Timeline { cpus: vec![Row::new(); cpus], ..Timeline::default() },
        lanes: BTreeMap::new(),
        locks: BTreeMap::new(),
        touched: Vec::new(),
        running: [Pid::KERNEL; limits::CPUS],
        time: Nanos(0),
        regions: Vec::new(),
        open_regions: BTreeMap::new(),
        unfinished_character: Vec::new(),
    };
    let mut model = Model::new(trace);
    events.iter().for_each(|event| model.apply_observed(event, &mut builder));
    builder.finish(&model)
}

struct Builder<'a> {
    trace: &'a Trace,
    notable: Notable<'a>,
    /// The time that each store spent in a buffer, by its beginning.
    stores: BTreeMap<usize, (Pid, Span)>,
    /// The end of every span that is still open.
    end: usize,
    timeline: Timeline,
    lanes: BTreeMap<Pid, ProcessLane>,
    locks: BTreeMap<LockId, TrackedLock>,
    /// The locks that the present event changes.
    touched: Vec<LockId>,
    running: [Pid; limits::CPUS],
    time: Nanos,
    regions: Vec<(Pid, Span)>,
    /// The places in `regions` of those that have not been left, by who entered which.
    open_regions: BTreeMap<(Pid, &'a str, i32), Vec<usize>>,
    /// The first bytes of a character that the next output should complete.
    unfinished_character: Vec<u8>,
}

struct TrackedLock {
    history: LockHistory,
    holds: Vec<(Pid, Span)>,
    /// The place in `holds` of each present hold, by its holder and the moment of its grant.
    open: BTreeMap<(Pid, usize), usize>,
}

impl Observer for Builder<'_> {
    fn before(&mut self, event: &Event, model: &Model) {
        let accesses = self.notable.among(event, model);
        match accesses.last() {
            Some(last) => self.log(event, &accesses, last.site, model),
            None => {
                self.caption(event, &words::caption(event, model), self.source(event, model), model)
            }
        }
        if let EventKind::Flushed { .. } | EventKind::Gone = event.kind {
            let own = model.buffered().iter().filter(|store| store.pid == event.pid);
            for store in own.take(if event.kind == EventKind::Gone { usize::MAX } else { 1 }) {
                self.stores.entry(store.since).and_modify(|(_, span)| span.end = model.now().index);
            }
        }
        if let EventKind::Wake { target, cause: WakeCause::Served } = event.kind
            && model.process(target).is_some_and(|it| matches!(it.waits_for(), Some(Wait::Lock(_))))
            && model.process(event.pid).is_some()
        {
            self.timeline.handoffs.push(Handoff(model.now().index, event.pid, target));
        }
    }

    fn change(&mut self, change: &Change, _: &Lock, _: &Model) {
        self.touched.push(change.lock);
    }

    fn after(&mut self, event: &Event, model: &Model) {
        let now = model.now().index;
        let mut other = None;
        match event.kind {
            EventKind::Switch => {
                other = Some(std::mem::replace(&mut self.running[event.cpu.index()], event.pid));
                self.follow_cpu(event.cpu, model);
            }
            EventKind::Spawn { child: target, .. } | EventKind::Wake { target, .. } => {
                other = Some(target);
            }
            EventKind::Priority { target, .. } => {
                other = Some(target);
                self.touched.extend(model.process(target).and_then(Process::awaited_lock));
            }
            EventKind::Created { lock, .. } | EventKind::Placed { lock, .. } => {
                self.touched.push(lock)
            }
            EventKind::Buffered { .. } => self.buffer(model),
            EventKind::Output(ref bytes) => self.print(bytes, now),
            EventKind::Region { .. } | EventKind::Gone => self.mark_regions(now),
            EventKind::Access { kind, pc, .. } => self.access(event.pid, kind, pc, now),
            _ => {}
        }
        let keeps_state = matches!(event.kind, EventKind::Call { .. } | EventKind::Return { .. });
        let pids = other.into_iter().chain((!keeps_state).then_some(event.pid));
        for process in pids.filter_map(|pid| model.process(pid)) {
            self.follow_process(process, model);
        }
        self.touched.dedup();
        while let Some(id) = self.touched.pop() {
            model.lock(id).into_iter().for_each(|lock| self.follow_lock(lock, now));
        }
    }

    fn impossible(&mut self, event: &Event, reason: &'static str, model: &Model) {
        self.caption(event, &format!("has an impossible event: {reason}"), None, model);
    }
}

impl<'a> Builder<'a> {
    fn source(&self, event: &Event, model: &Model) -> Option<&'a Source> {
        let trace = self.trace;
        match event.kind {
            EventKind::Call { site, .. }
            | EventKind::Called { site, .. }
            | EventKind::Lock { site, .. }
            | EventKind::Point { site }
            | EventKind::Spins { site, .. }
            | EventKind::Buffered { site, .. }
            | EventKind::Flushed { site, .. } => trace.source_of_call(site),
            EventKind::Complaint { ref sites, .. } => {
                sites.iter().find_map(|&it| trace.source_of_call(it))
            }
            EventKind::Block(_) => trace.source_of_call(model.process(event.pid)?.last_site),
            EventKind::Access { pc, caller, .. } => {
                trace.source_at(pc).or(trace.source_of_call(caller))
            }
            EventKind::Fault { pc, .. } => pc.try_into().ok().and_then(|pc| trace.source_at(pc)),
            _ => model.call_of(event.pid).and_then(|call| trace.source_of_call(call.site)),
        }
    }

    fn caption(&mut self, event: &Event, caption: &str, source: Option<&Source>, model: &Model) {
        let Timeline { events, texts, .. } = &mut self.timeline;
        let line = source.map(|Source { file, line, text }| {
            let name = file.rsplit('/').next().unwrap_or_default();
            format!("{name}:{line}  {:.200}", text.trim().replace('\t', " "))
        });
        events.delays.push(model.now().time.0 - self.time.0);
        events.pids.push(event.pid);
        events.captions.push(texts.label(caption));
        events.lines.push(line.map_or_else(Text::default, |line| texts.label(&line)));
        self.time = model.now().time;
    }

    /// A CPU runs nobody once its process sleeps, though its `Switch` may follow a skip of the clock.
    fn follow_cpu(&mut self, cpu: CpuId, model: &Model) {
        let Timeline { cpus, texts, .. } = &mut self.timeline;
        cpus.resize(cpus.len().max(cpu.index() + 1), Row::new());
        let process = model.process(self.running[cpu.index()]);
        let running = process.filter(|process| process.state == State::Running(cpu));
        let bar = running
            .map(|it| (Kind::Running, texts.label(&format!("{} {}", model.noun(it.pid), it.pid))));
        continue_with(&mut cpus[cpu.index()], bar, model.now().index, self.end);
    }

    fn follow_process(&mut self, process: &Process, model: &Model) {
        let &Process { pid, base, effective, .. } = process;
        let now = model.now().index;
        let lane = self.lanes.entry(pid).or_insert(ProcessLane { pid, ..ProcessLane::default() });
        if lane.priorities.last().is_none_or(|last| (last.1, last.2) != (base, effective)) {
            lane.priorities.push((now, base, effective));
        }
        // Where a bar is short, the page drops what follows the first comma.
        let boost = match effective.outranks(base) {
            true => format!(" at priority {effective}, inherited,"),
            false => String::new(),
        };
        let bar = match process.state {
            State::Running(_) | State::Runnable if let Some(lock) = process.awaited_lock() => {
                Some((Kind::Waiting, format!("waits for {}", model.describe(Wait::Lock(lock)))))
            }
            State::Running(cpu) => Some((Kind::Running, format!("runs{boost} on CPU {cpu}"))),
            State::Runnable if boost.is_empty() => {
                Some((Kind::Ready, "ready, but has no CPU".into()))
            }
            State::Runnable => Some((Kind::Ready, format!("ready{boost} but has no CPU"))),
            State::Blocked(Wait::Timer(tick)) => {
                Some((Kind::Asleep, format!("sleeps until tick {tick}")))
            }
            State::Blocked(wait) => {
                let kind = if let Wait::Lock(_) = wait { Kind::Waiting } else { Kind::Asleep };
                Some((kind, format!("waits for {}", model.describe(wait))))
            }
            State::Gone => None,
        };
        let bar = bar.map(|(kind, label)| (kind, self.timeline.texts.label(&label)));
        continue_with(&mut lane.states, bar, now, self.end);
        for (cpu, _) in (0..).zip(self.running).filter(|&(_, running)| running == pid) {
            self.follow_cpu(CpuId(cpu), model);
        }
    }

    fn follow_lock(&mut self, lock: &Lock, now: usize) {
        let TrackedLock { history, holds, open } =
            self.locks.entry(lock.id).or_insert_with(|| TrackedLock::new(lock, now));
        history.holders.set(now, lock.holders().map(|hold| hold.pid.0));
        history.queue.set(now, lock.serving_order().iter().map(|waiter| waiter.pid.0));
        if let LockKind::Semaphore { permits } = lock.kind {
            history.permits.set(now, [u32::try_from(lock.permits).unwrap_or(0)]);
            // Readers pass a semaphore of one permit among themselves, and it is a lock all the same.
            history.held = permits == 1 || (permits > 1 && lock.last_signal.is_none());
        }
        if now <= history.created + 1 || now == lock.restarted {
            history.title = printable_line(&lock.to_string()).into_owned();
        }

        let mut ended = std::mem::take(open);
        for hold in lock.holders() {
            let key = (hold.pid, hold.since.index);
            let place = ended.remove(&key).unwrap_or_else(|| {
                let how = if hold.mode == Mode::Shared { " for reading" } else { "" };
                let label = self.timeline.texts.label(&format!("holds {lock}{how}"));
                let span = Span { start: now, end: self.end, kind: Kind::Holding, label };
                holds.push((hold.pid, span));
                holds.len() - 1
            });
            open.insert(key, place);
        }
        ended.into_values().for_each(|place| holds[place].1.end = now);
    }

    /// Follows a region mark, or ends the stays of a process that is gone.
    fn mark_regions(&mut self, now: usize) {
        let Event { pid, ref kind, .. } = self.trace.events[now];
        let left = match *kind {
            EventKind::Region { ref name, index, edge: Edge::Enter } => {
                let label = self.timeline.texts.label(&format!("in \"{name}\" {index}"));
                self.open_regions.entry((pid, name, index)).or_default().push(self.regions.len());
                let span = Span { start: now, end: self.end, kind: Kind::Region, label };
                return self.regions.push((pid, span));
            }
            EventKind::Region { ref name, index, edge: Edge::Leave } => {
                Vec::from_iter(self.open_regions.get_mut(&(pid, name, index)).and_then(Vec::pop))
            }
            _ => {
                let own = self.open_regions.extract_if((pid, "", i32::MIN).., |it, _| it.0 == pid);
                own.flat_map(|(_, places)| places).collect()
            }
        };
        left.into_iter().for_each(|place| self.regions[place].1.end = now);
    }

    fn access(&mut self, pid: Pid, kind: AccessKind, pc: u32, now: usize) {
        let access = self.trace.sites.get(&pc).and_then(|site| site.access);
        let label = self.timeline.texts.label(match kind {
            AccessKind::Atomic => "atomic",
            _ if access.is_some_and(|it| it.reads && it.writes) => "update",
            AccessKind::Read => "read",
            AccessKind::Write => "write",
        });
        if let Some(lane) = self.lanes.get_mut(&pid) {
            lane.accesses.push(Span { start: now, end: now + 1, kind: Kind::Access, label });
        }
    }

    /// Shows the notable accesses in a watched program's log.
    fn log(&mut self, event: &Event, accesses: &[Record], site: u32, model: &Model) {
        let mut phrases =
            Vec::from_iter(accesses.iter().map(|it| model.tell_access(event.pid, it)));
        phrases.dedup();
        let more = if phrases.len() > PHRASES { " and more" } else { "" };
        let caption = phrases[..phrases.len().min(PHRASES)].join(", ") + more;
        self.caption(event, &caption, self.trace.source_of_call(site), model);
        let (now, label) = (model.now().index, self.timeline.texts.label(&caption));
        if let Some(lane) = self.lanes.get_mut(&event.pid) {
            lane.accesses.push(Span { start: now, end: now + 1, kind: Kind::Access, label });
        }
    }

    /// Starts a bar for the store that has just gone into a buffer.
    fn buffer(&mut self, model: &Model) {
        let Some(store) = model.buffered().last() else { return };
        let label = format!("buffers its store to {}", model.name_of(&store.record));
        let (start, label) = (store.since, self.timeline.texts.label(&label));
        let span = Span { start, end: self.end, kind: Kind::Access, label };
        self.stores.insert(start, (store.pid, span));
    }

    fn print(&mut self, bytes: &[u8], now: usize) {
        let mut bytes = [&self.unfinished_character, bytes].concat();
        let tail = bytes.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_cut = str::from_utf8(tail).is_err_and(|error| error.error_len().is_none());
        let whole = bytes.len() - if is_cut { tail.len() } else { 0 };
        self.unfinished_character = bytes.split_off(whole);
        for piece in String::from_utf8_lossy(&bytes).split_inclusive('\n') {
            self.timeline.output.push((now, self.timeline.texts.output(piece)));
        }
    }

    fn finish(mut self, model: &Model) -> Timeline {
        for lane in self.lanes.values_mut() {
            lane.title = printable_line(&words::title(lane.pid, model)).into_owned();
        }
        for (pid, span) in self.stores.into_values() {
            self.lanes.entry(pid).and_modify(|lane| stack(&mut lane.stores, span));
        }
        let mut holds = Vec::new();
        for lock in self.locks.into_values() {
            if lock.history.held {
                holds.extend(lock.holds);
            }
            self.timeline.locks.push(lock.history);
        }
        holds.sort_by_key(|(_, span)| span.start);
        for (pid, span) in holds.into_iter().chain(self.regions) {
            if let Some(ProcessLane { holds, regions, .. }) = self.lanes.get_mut(&pid) {
                stack(if span.kind == Kind::Holding { holds } else { regions }, span);
            }
        }
        Timeline { processes: self.lanes.into_values().collect(), ..self.timeline }
    }
}

impl TrackedLock {
    fn new(lock: &Lock, created: usize) -> TrackedLock {
        let history = LockHistory {
            id: lock.id,
            title: String::new(),
            rule: words::rule(lock.kind),
            kind: lock.kind,
            created,
            held: lock.is_owned(),
            holders: History::default(),
            queue: History::default(),
            permits: History::default(),
        };
        TrackedLock { history, holds: Vec::new(), open: BTreeMap::new() }
    }
}

/// Makes `row` show `bar` from `now` to `end`, or nothing.
fn continue_with(row: &mut Row, bar: Option<(Kind, Text)>, now: usize, end: usize) {
    if let Some(open) = row.last_mut().filter(|last| last.end == end) {
        if bar == Some((open.kind, open.label)) {
            return;
        }
        open.end = now;
    }
    row.extend(bar.map(|(kind, label)| Span { start: now, end, kind, label }));
}

/// Puts `span` in the first row that is free by then.
fn stack(rows: &mut Vec<Row>, span: Span) {
    match rows.iter().position(|row| row.last().is_none_or(|last| last.end <= span.start)) {
        Some(free) => rows[free].push(span),
        None if rows.len() < ROWS => rows.push(vec![span]),
        None => {}
    }
}
