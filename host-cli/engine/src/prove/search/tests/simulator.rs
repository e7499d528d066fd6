//! An oracle for the [`Machine`], and a plain enumeration to compare the searches with.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use protocol::guide::Actor;

use super::super::*;
use super::machine::{Machine, Program};

/// All that a program can do.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Behaviour {
    pub outcomes: BTreeSet<Machine>,
    /// Each instruction, with each value that the register can have there.
    pub seen: HashSet<(u32, u8)>,
}

pub struct Simulator<'a> {
    program: &'a Program,
    pub points: BTreeSet<u32>,
    pub behaviour: Behaviour,
    pub runs: usize,
    /// The steps taken, and the states hashed.
    pub cost: [usize; 2],
}

/// A run showed a race between accesses that are not both points yet.
pub struct NewRace;

impl<'a> Simulator<'a> {
    pub fn new(program: &'a Program) -> Self {
        Simulator {
            program,
            points: BTreeSet::new(),
            behaviour: Behaviour::default(),
            runs: 0,
            cost: [0; 2],
        }
    }

    fn answer(&mut self, request: &Request) -> Result<Run, NewRace> {
        self.runs += 1;
        let (mut machine, mut run) = (Machine::new(self.program), Run::default());
        let (mut steps, mut states, mut last) = (Vec::<Step>::new(), HashSet::new(), None);
        for index in 0.. {
            let options = machine.options();
            let default =
                options.iter().min_by_key(|&&it| (request.shunned.contains(&it), Some(it) != last));
            let Some(&default) = default else {
                self.behaviour.outcomes.insert(machine.outcome());
                break;
            };
            let way = request.path.get(index).copied().unwrap_or(default.into());
            assert!(options.contains(&way.actor), "{way:?} is no option at {index} in {request:?}");
            let state = (request.states && index >= request.known).then(|| machine.state());
            let goes_on =
                index < request.known + request.horizon && state.is_none_or(|it| states.insert(it));
            self.cost = [self.cost[0] + 1, self.cost[1] + usize::from(state.is_some())];
            let seen = &mut self.behaviour.seen;
            let taken = goes_on.then(|| machine.step(self.program, way, Some(&self.points), seen));
            steps.extend(taken.iter().map(|taken| taken.step.clone()));
            run.stops.extend((index >= request.known).then_some(Stop { state, options, taken }));
            last = Some(Actor::Task(way.actor.task()));
            if !goes_on {
                break;
            }
        }
        let known = self.points.len();
        self.points.extend(races(&steps));
        if self.points.len() > known { Err(NewRace) } else { Ok(run) }
    }
}

impl Oracle for Simulator<'_> {
    type Halt = NewRace;

    fn run(&mut self, requests: &[Request]) -> Result<Vec<Run>, NewRace> {
        requests.iter().map(|request| self.answer(request)).collect()
    }
}

/// The pcs of the accesses that race in a run.
fn races(steps: &[Step]) -> Vec<u32> {
    // For each task and lock, the accesses that it has heard of.
    let mut heard: BTreeMap<(Thing, u32), BTreeSet<usize>> = BTreeMap::new();
    let (mut accesses, mut racing) = (Vec::<(Op, u32)>::new(), Vec::new());
    for step in steps {
        let me = (Thing::Knowledge, step.actor.task().0);
        for op in &step.ops {
            let mut pass = |from, to| {
                let news = heard.get(&from).cloned().unwrap_or_default();
                heard.entry(to).or_default().extend(news);
            };
            match (op.class, op.mode) {
                (Class::Aside, _) => {}
                (Class::Sync, Mode::Read | Mode::Request) => pass((op.thing, op.start), me),
                (Class::Sync, Mode::Release) => pass(me, (op.thing, op.start)),
                (Class::Sync, Mode::Write) => {
                    pass((op.thing, op.start), me);
                    pass(me, (op.thing, op.start));
                }
                (Class::Plain { pc, .. }, _) => {
                    let known = heard.entry(me).or_default();
                    for (index, (earlier, its_pc)) in accesses.iter().enumerate() {
                        if earlier.conflicts(op) && !known.contains(&index) {
                            racing.extend([pc, *its_pc]);
                        }
                    }
                    known.insert(accesses.len());
                    accesses.push((*op, pc));
                }
            }
        }
    }
    racing
}

/// What comes of trying every move in every state.
pub struct Truth {
    pub behaviour: Behaviour,
    /// Whether there is a state from which no schedule ends, and one from which none works either.
    pub is_endless: bool,
    pub is_idle: bool,
}

/// With a `bound`, only the schedules with that many preemptions at these points are tried. Returns
/// nothing if there are over `most` states.
pub fn enumerate(
    program: &Program,
    bound: Option<(u32, &BTreeSet<u32>)>,
    most: usize,
) -> Option<Truth> {
    let mut behaviour = Behaviour::default();
    let start = (Machine::new(program), None::<Actor>, 0);
    let (mut ids, mut queue) = (HashMap::from([(start.clone(), 0)]), VecDeque::from([(start, 0)]));
    let (mut sources, mut ends, mut works) = (vec![Vec::new()], Vec::new(), Vec::new());
    while let Some(((machine, running, used), id)) = queue.pop_front() {
        let options = machine.options();
        if options.is_empty() {
            behaviour.outcomes.insert(machine.outcome());
            ends.push(id);
        }
        let running = running.filter(|it| options.contains(it));
        let mut ways: Vec<Move> = options.into_iter().map(Move::from).collect();
        while let Some(way) = ways.pop() {
            let used = used + u32::from(running.is_some_and(|it| it != way.actor));
            if bound.is_some_and(|(most, _)| used > most) {
                continue;
            }
            let mut next = machine.clone();
            let taken = next.step(program, way, bound.map(|it| it.1), &mut behaviour.seen);
            if way.whom.is_none() {
                ways.extend(taken.whoms.iter().map(|&whom| Move { whom: Some(whom), ..way }));
            }
            works.extend((taken.step.effect == Effect::Shows).then_some(id));
            let running = Some(Actor::Task(way.actor.task()));
            let target = *ids.entry((next, bound.and(running), used)).or_insert_with_key(|key| {
                queue.push_back((key.clone(), sources.len()));
                sources.push(Vec::new());
                sources.len() - 1
            });
            sources[target].push(id);
        }
        if ids.len() > most {
            return None;
        }
    }
    let some_state_misses = |mut goals: Vec<usize>| {
        let mut reaches = vec![false; sources.len()];
        while let Some(id) = goals.pop() {
            if !std::mem::replace(&mut reaches[id], true) {
                goals.extend(&sources[id]);
            }
        }
        reaches.contains(&false)
    };
    let is_idle = some_state_misses([&ends[..], &works].concat());
    Some(Truth { behaviour, is_endless: some_state_misses(ends), is_idle })
}
