//! Looks for data races on every path through the graph.
//!
//! A plain access is a scheduling point only once it has been seen to race, so a proof must not miss
//! a race. The checker sees each run, but most paths through the graph are never run from end to end.
//!
//! From each access, the search follows who has heard of it: first its own task, then each lock that
//! such a task releases, and each task that takes such a lock. A conflicting access by a task that
//! has not heard is a suspect. Accesses of which the same ones have heard are followed together.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use protocol::Pid;

use super::{Graph, NodeId};
use crate::prove::search::oracle::{Move, Request};
use crate::prove::search::step::{Class, Mode, Op, Step, Steps, Thing};

/// A set of tasks and locks. One that has no bit never hears, which can only add suspects.
type Hearers = u128;
/// A set of the accesses that one pass follows.
type Sources = u128;

/// About the memory that a pass takes for each place that it has been.
const PLACE_BYTES: usize = 200;

pub struct Races {
    /// Whether a race between two scheduling points is of interest too.
    races_fail: bool,
    /// The pairs of instructions that have been suspects.
    settled: BTreeSet<[u32; 2]>,
}

pub struct Suspect {
    pub pcs: [u32; 2],
    /// A run in which they race.
    pub request: Request,
}

type Access = (Op, Pid);

/// What a step means to a pass.
enum Act {
    Hear(Hearers),
    Tell(Hearers),
    /// It makes these accesses, and some that conflict with those.
    Access {
        makes: Sources,
        meets: Sources,
    },
}

/// A node, and who has heard on the way there.
type Place = (NodeId, Hearers);

/// A search from some accesses.
struct Pass<'a> {
    graph: &'a Graph,
    /// For each step, its task's bit and its acts.
    scripts: Vec<(Hearers, Vec<Act>)>,
    /// For each task's bit, the sources that it has conflicting accesses for.
    threats: BTreeMap<Hearers, Sources>,
    /// With the step that first led there, and the place before unless that step made the access.
    places: HashMap<Place, (Sources, NodeId, Move, Option<Hearers>)>,
    queue: VecDeque<Place>,
}

/// Where a task met sources that it had not heard of.
struct Meeting {
    sources: Sources,
    place: Place,
    way: Move,
    step: usize,
}

impl Races {
    pub fn new(races_fail: bool) -> Races {
        Races { races_fail, settled: BTreeSet::new() }
    }

    /// Some of the new suspects, if there are any. Returns nothing if `room` bytes are too few.
    pub fn find(&mut self, graph: &Graph, steps: &Steps, room: usize) -> Option<Vec<Suspect>> {
        let rivals = self.rivals(steps);
        let all: Vec<_> = rivals.keys().copied().collect();
        let mut suspects = Vec::new();
        for sources in all.chunks(Sources::BITS as usize) {
            let met = Pass::new(graph, steps, sources, &rivals).run(room)?;
            let met = met.iter().fold(0, |all, meeting| all | meeting.sources);
            let mut pcs = BTreeSet::new();
            for (bit, source) in sources.iter().enumerate() {
                if met >> bit & 1 == 0 || !pcs.insert(pc(&source.0)) {
                    continue;
                }
                // Alone, so that each way back through the places is this access's own.
                let mut pass = Pass::new(graph, steps, &[*source], &rivals);
                for Meeting { place, way, step, .. } in pass.run(room)? {
                    let step = steps.iter().nth(step)?;
                    for (op, _) in accesses(step).filter(|it| rivals[source].contains(it)) {
                        let pcs = pair(&source.0, &op);
                        if self.settled.insert(pcs) {
                            suspects.push(Suspect { pcs, request: pass.witness(place, way) });
                        }
                    }
                }
            }
        }
        Some(suspects)
    }

    /// For each access that has any, those of other tasks that it could be in a new race with.
    fn rivals(&self, steps: &Steps) -> BTreeMap<Access, BTreeSet<Access>> {
        let all: BTreeSet<_> = steps.iter().flat_map(accesses).collect();
        let all: Vec<_> = all.into_iter().collect();
        let is_point = |op: &Op| matches!(op.class, Class::Plain { point: true, .. });
        let mut rivals: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for (index, one) in all.iter().enumerate() {
            for other in all[index..].iter().take_while(|other| other.0.overlaps(&one.0)) {
                if one.1 != other.1
                    && one.0.conflicts(&other.0)
                    && (self.races_fail || !is_point(&one.0) || !is_point(&other.0))
                    && !self.settled.contains(&pair(&one.0, &other.0))
                {
                    rivals.entry(*one).or_default().insert(*other);
                    rivals.entry(*other).or_default().insert(*one);
                }
            }
        }
        rivals
    }
}

fn pc(op: &Op) -> Option<u32> {
    match op.class {
        Class::Plain { pc, .. } => Some(pc),
        Class::Sync | Class::Aside => None,
    }
}

fn pair(one: &Op, other: &Op) -> [u32; 2] {
    let [one, other] = [one, other].map(|op| pc(op).unwrap_or(0));
    [one.min(other), one.max(other)]
}

fn accesses(step: &Step) -> impl Iterator<Item = Access> {
    step.ops.iter().filter(|op| pc(op).is_some()).map(|op| (*op, step.actor.task()))
}

impl<'a> Pass<'a> {
    fn new(
        graph: &'a Graph,
        steps: &Steps,
        sources: &[Access],
        rivals: &BTreeMap<Access, BTreeSet<Access>>,
    ) -> Pass<'a> {
        let mut cells = HashMap::new();
        let mut bit = |thing, cell| {
            let next = cells.len() as u32;
            Hearers::checked_shl(1, *cells.entry((thing, cell)).or_insert(next)).unwrap_or(0)
        };
        let tasks: Vec<_> =
            steps.iter().map(|it| bit(Thing::Knowledge, it.actor.task().0)).collect();
        let mut roles: HashMap<Access, (Sources, Sources)> = HashMap::new();
        let mut threats = BTreeMap::new();
        for (place, source) in sources.iter().enumerate() {
            roles.entry(*source).or_default().0 |= 1 << place;
            for rival in &rivals[source] {
                roles.entry(*rival).or_default().1 |= 1 << place;
                *threats.entry(bit(Thing::Knowledge, rival.1.0)).or_default() |= 1 << place;
            }
        }
        let mut script = |step: &Step| {
            let mut acts = Vec::new();
            for op in &step.ops {
                if op.class == Class::Sync {
                    let cell = bit(op.thing, op.start);
                    acts.extend((op.mode != Mode::Release).then_some(Act::Hear(cell)));
                    acts.extend(
                        matches!(op.mode, Mode::Write | Mode::Release).then_some(Act::Tell(cell)),
                    );
                } else if let Some(&(made, met)) = roles.get(&(*op, step.actor.task())) {
                    match acts.last_mut() {
                        Some(Act::Access { makes, meets }) => {
                            (*makes, *meets) = (*makes | made, *meets | met)
                        }
                        _ => acts.push(Act::Access { makes: made, meets: met }),
                    }
                }
            }
            acts
        };
        let scripts = tasks.into_iter().zip(steps.iter().map(&mut script)).collect();
        Pass { graph, scripts, threats, places: HashMap::new(), queue: VecDeque::new() }
    }

    /// The first meeting in each step with each source.
    fn run(&mut self, room: usize) -> Option<Vec<Meeting>> {
        let graph = self.graph;
        for (id, node) in (0..).zip(&graph.nodes) {
            for (way, edge) in node.edges() {
                let step = edge.step.0 as usize;
                for index in 0..self.scripts[step].1.len() {
                    let (task, acts) = &self.scripts[step];
                    if let (Act::Access { makes, .. }, Some(target)) = (&acts[index], edge.target) {
                        let (heard, _) = play(*task, &acts[index + 1..], *task, true);
                        self.reach((target, heard), (*makes, id, way, None));
                    }
                }
            }
        }
        let (mut meetings, mut met) = (Vec::new(), vec![0; self.scripts.len()]);
        while let Some(place @ (id, heard)) = self.queue.pop_front() {
            let sources = self.places[&place].0;
            for (way, edge) in graph.node(id).edges() {
                let step = edge.step.0 as usize;
                let (task, acts) = &self.scripts[step];
                let (after, meets) = play(*task, acts, heard, heard & task != 0);
                if meets & sources & !met[step] != 0 {
                    met[step] |= meets & sources;
                    meetings.push(Meeting { sources: meets & sources, place, way, step });
                }
                if let Some(target) = edge.target {
                    self.reach((target, after), (sources, id, way, Some(heard)));
                }
            }
            if self.places.len() * PLACE_BYTES > room {
                return None;
            }
        }
        Some(meetings)
    }

    fn reach(&mut self, place: Place, mut arrival: (Sources, NodeId, Move, Option<Hearers>)) {
        let unaware = self.threats.iter().filter(|(task, _)| *task & place.1 == 0);
        arrival.0 &= unaware.fold(0, |all, (_, sources)| all | sources);
        match self.places.entry(place) {
            Entry::Occupied(mut known) if arrival.0 & !known.get().0 != 0 => {
                known.get_mut().0 |= arrival.0
            }
            Entry::Vacant(new) if arrival.0 != 0 => _ = new.insert(arrival),
            _ => return,
        }
        self.queue.push_back(place);
    }

    fn witness(&self, mut place: Place, last: Move) -> Request {
        let mut tail = vec![last];
        loop {
            let (_, id, way, heard) = self.places[&place];
            tail.push(way);
            let Some(heard) = heard else {
                let mut path = self.graph.path_to(id);
                let known = path.len();
                path.extend(tail.iter().rev());
                // Without states, since the path may well pass one twice.
                return Request { path, known, horizon: tail.len(), ..Request::default() };
            };
            place = (id, heard);
        }
    }
}

/// Who has heard after a task's acts, and which sources it met before it had.
fn play(task: Hearers, acts: &[Act], mut heard: Hearers, mut knows: bool) -> (Hearers, Sources) {
    let mut met = 0;
    for act in acts {
        match *act {
            Act::Hear(cell) => knows |= heard & cell != 0,
            Act::Tell(cell) if knows => heard |= cell,
            Act::Access { meets, .. } if !knows => met |= meets,
            _ => {}
        }
    }
    (if knows { heard | task } else { heard }, met)
}
