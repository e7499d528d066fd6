//! Tries one schedule of each class, without looking at states: dynamic partial-order reduction with
//! source sets and sleep sets (Abdulla, Aronis, Jonsson and Sagonas, POPL 2014).
//!
//! Two steps of a run race if they conflict and nothing else orders them. For each race, the node
//! before the first step gets a branch that begins a run with the other order. An actor sleeps in
//! the later branches of a node until a step conflicts with its own, so no class is tried twice.
//!
//! It is at its best where tasks are mostly independent, and never ends on a program that loops.

use std::cell::RefCell;
use std::iter;
use std::rc::Rc;

use protocol::guide::Actor;

use super::oracle::{Move, Request, Run, Snag, Stop};
use super::step::{self, Mode, StepId, Steps};

/// The branches that are still to be tried. Each keeps the path to its node alive, and no more.
#[derive(Default)]
pub struct Tree {
    waiting: Vec<Lead>,
    /// Those that have been asked for.
    asked: Vec<Lead>,
    /// Gives each lane its place in a clock.
    actors: Vec<Actor>,
    /// At least the nodes that are alive.
    nodes: Rc<()>,
}

/// A branch, and the moves that should follow it. Only the very first has no node.
struct Lead {
    node: Option<Rc<Node>>,
    moves: Vec<Move>,
}

struct Node {
    /// The node before it, and what happened there.
    arrival: Option<(Rc<Node>, Rc<Event>)>,
    options: Vec<Actor>,
    asleep: Vec<StepId>,
    /// The actors that have a branch here, whether or not it has been tried.
    branches: RefCell<Vec<Actor>>,
    /// The steps of those that have been.
    tried: RefCell<Vec<StepId>>,
    _counted: Rc<()>,
}

struct Event {
    chosen: Move,
    step: StepId,
    /// Its lane's place in a clock.
    lane: usize,
    /// For each lane, how long a prefix of the run holds all of its events that happen before this.
    clock: Vec<u32>,
    /// The actors that it made options.
    enabled: Vec<Actor>,
}

/// A run so far: each event, with the node before it.
type Course = [(Rc<Node>, Rc<Event>)];

impl Tree {
    pub fn new() -> Tree {
        Tree { waiting: vec![Lead { node: None, moves: Vec::new() }], ..Tree::default() }
    }

    pub fn is_done(&self) -> bool {
        self.waiting.is_empty()
    }

    /// The runs that it could ask for at once.
    pub fn leads(&self) -> usize {
        self.waiting.len()
    }

    pub fn bytes(&self) -> usize {
        Rc::strong_count(&self.nodes) * (400 + 32 * self.actors.len())
    }

    /// The next runs. None is longer than `depth`. The deepest branches go first, which keeps few
    /// nodes alive.
    pub fn requests(&mut self, most: usize, depth: usize, steps: &Steps) -> Vec<Request> {
        self.asked = self.waiting.split_off(self.waiting.len().saturating_sub(most));
        let request = |lead: &Lead| {
            let course = lead.node.as_ref().map(course_to).unwrap_or_default();
            let known = course.iter().map(|(_, event)| event.chosen);
            let sleepers = lead.node.iter().flat_map(|node| node.sleepers());
            Request {
                path: known.chain(lead.moves.iter().copied()).collect(),
                known: course.len(),
                horizon: depth.saturating_sub(course.len()),
                states: false,
                shunned: sleepers.map(|step| steps[step].actor).collect(),
            }
        };
        self.asked.iter().map(request).collect()
    }

    /// Takes in what came of the latest requests.
    pub fn absorb(&mut self, runs: Vec<Run>, steps: &mut Steps) -> Result<(), Snag> {
        let asked = std::mem::take(&mut self.asked);
        iter::zip(asked, runs).try_for_each(|(lead, run)| self.follow(lead, run.stops, steps))
    }

    fn follow(&mut self, lead: Lead, stops: Vec<Stop>, steps: &mut Steps) -> Result<(), Snag> {
        let mut stops = stops.into_iter().peekable();
        let first = stops.peek().map(|stop| stop.options.clone()).unwrap_or_default();
        let mut node = lead.node.unwrap_or_else(|| self.node(None, first.clone(), Vec::new()));
        let mut course = course_to(&node);
        if node.options != first {
            return Err(Snag::Diverged);
        }
        // A lead that names whom to single out is a twin of a branch that has been tried.
        let mut is_twin = lead.moves.first().is_some_and(|first| {
            node.tried.borrow().iter().any(|&step| steps[step].actor == first.actor)
        });
        while let Some(Stop { taken, .. }) = stops.next() {
            let taken = taken.ok_or(Snag::TooLong)?;
            let actor = taken.chosen.actor;
            if node.is_asleep(actor, steps) {
                let awake = node.options.iter().find(|&&it| !node.is_asleep(it, steps));
                awake.into_iter().for_each(|&awake| self.branch(&node, vec![awake.into()], steps));
                break;
            }
            if !std::mem::take(&mut is_twin) {
                node.branches.borrow_mut().push(actor);
                let others = taken.whoms.iter().filter(|&&whom| Some(whom) != taken.chosen.whom);
                let twins = others.map(|&whom| vec![Move { actor, whom: Some(whom) }]);
                self.waiting.extend(twins.map(|moves| Lead { node: Some(node.clone()), moves }));
            }

            let step = steps.intern(taken.step);
            let options = stops.peek().map(|stop| stop.options.clone()).unwrap_or_default();
            // No race will show what an actor would have done had this step not disabled it.
            if node.options.iter().any(|it| *it != actor && !options.contains(it)) {
                node.options.iter().for_each(|&it| self.branch(&node, vec![it.into()], steps));
            }
            // Nor does an alarm race with its own task, since they share a lane.
            for &other in node.options.iter().filter(|&&it| step::lane(it) == step::lane(actor)) {
                self.branch(&node, vec![other.into()], steps);
            }
            let enabled = options.iter().filter(|it| !node.options.contains(it)).copied().collect();
            let mut asleep = node.sleepers();
            asleep.retain(|&it| options.contains(&steps[it].actor) && !steps.conflict(it, step));
            node.tried.borrow_mut().push(step);

            let lane = self.lane(step::lane(actor));
            let mut event = Event { chosen: taken.chosen, step, lane, clock: Vec::new(), enabled };
            self.reverse_races(&course, &mut event, steps);
            course.push((node, Rc::new(event)));
            node = self.node(course.last().cloned(), options, asleep);
        }
        Ok(())
    }

    /// Sets the clock of the event that follows `course`, and adds a branch for each of its races.
    fn reverse_races(&mut self, course: &Course, event: &mut Event, steps: &Steps) {
        let (actor, step) = (event.chosen.actor, &steps[event.step]);
        let mut clock = vec![0; self.actors.len()];
        let events = || course.iter().map(|(_, event)| event).enumerate().rev();
        for (_, earlier) in events() {
            if earlier.lane == event.lane || earlier.enabled.contains(&actor) {
                earlier.join_into(&mut clock);
            }
            if earlier.lane == event.lane {
                break;
            }
        }
        let mut race = |clock: &mut [u32], conflicts: &dyn Fn(StepId) -> bool| {
            for (index, earlier) in events() {
                if clock[earlier.lane] as usize <= index && conflicts(earlier.step) {
                    self.reverse(course, index, actor, clock, steps);
                    earlier.join_into(clock);
                }
            }
        };
        // Requests for a mutex race with each other. What follows one comes after the last release.
        if let Some(request) = step.ops.first().filter(|op| op.mode == Mode::Request) {
            race(&mut clock, &|it| steps[it].ops.iter().any(|op| op.conflicts(request)));
            let releases = |it: &Event| {
                steps[it.step].ops.iter().any(|op| op.mode == Mode::Release && op.overlaps(request))
            };
            if let Some((_, release)) = events().find(|(_, it)| releases(it)) {
                release.join_into(&mut clock);
            }
        }
        race(&mut clock, &|it| steps.conflict(it, event.step));
        clock[event.lane] = course.len() as u32 + 1;
        event.clock = clock;
    }

    /// Sees to it that some run has the next step of `actor` before the event at `index`.
    fn reverse(
        &mut self,
        course: &Course,
        index: usize,
        actor: Actor,
        clock: &[u32],
        steps: &Steps,
    ) {
        let (node, first) = &course[index];
        let later = course.iter().map(|(_, event)| event).enumerate().skip(index + 1);
        let free: Vec<_> = later.filter(|(_, it)| !it.follows(first.lane, index)).collect();
        let is_covered = |it| node.branches.borrow().contains(&it) || node.is_asleep(it, steps);
        // An event could come first if nothing after `index` happens before it.
        let leads = |clock: &[u32], own| {
            clock.iter().enumerate().all(|(lane, &at)| lane == own || at as usize <= index)
        };
        let mut lanes = Vec::new();
        for (_, event) in &free {
            if !lanes.contains(&event.lane) {
                lanes.push(event.lane);
                if leads(&event.clock, event.lane) && is_covered(event.chosen.actor) {
                    return;
                }
            }
        }
        // So could the actor's step. But it may do something else once it comes before its rival,
        // so it is judged by what it was seen to do at that very node.
        let seen = node.sleepers().into_iter().find(|&it| steps[it].actor == actor);
        if seen.is_some_and(|seen| free.iter().all(|(_, it)| !steps.conflict(it.step, seen)))
            && leads(clock, usize::MAX)
        {
            return;
        }
        let moves = free.iter().map(|(_, it)| it.chosen).chain([actor.into()]).collect();
        self.branch(node, moves, steps);
    }

    /// Adds a branch for the first of `moves`, unless the node has no need of one.
    fn branch(&mut self, node: &Rc<Node>, moves: Vec<Move>, steps: &Steps) {
        let actor = moves[0].actor;
        let mut branches = node.branches.borrow_mut();
        if node.options.contains(&actor)
            && !branches.contains(&actor)
            && !node.is_asleep(actor, steps)
        {
            branches.push(actor);
            self.waiting.push(Lead { node: Some(node.clone()), moves });
        }
    }

    fn node(
        &self,
        arrival: Option<(Rc<Node>, Rc<Event>)>,
        options: Vec<Actor>,
        asleep: Vec<StepId>,
    ) -> Rc<Node> {
        let (branches, tried) = Default::default();
        Rc::new(Node { arrival, options, asleep, branches, tried, _counted: self.nodes.clone() })
    }

    fn lane(&mut self, actor: Actor) -> usize {
        self.actors.iter().position(|&it| it == actor).unwrap_or_else(|| {
            self.actors.push(actor);
            self.actors.len() - 1
        })
    }
}

fn course_to(node: &Rc<Node>) -> Vec<(Rc<Node>, Rc<Event>)> {
    let arrivals = iter::successors(node.arrival.clone(), |(before, _)| before.arrival.clone());
    let mut course: Vec<_> = arrivals.collect();
    course.reverse();
    course
}

impl Node {
    fn is_asleep(&self, actor: Actor, steps: &Steps) -> bool {
        self.asleep.iter().any(|&step| steps[step].actor == actor)
    }

    /// The steps that the next branch need not begin with.
    fn sleepers(&self) -> Vec<StepId> {
        [&self.asleep[..], &self.tried.borrow()].concat()
    }
}

impl Drop for Node {
    /// Frees a long path without recursion.
    fn drop(&mut self) {
        let mut arrival = self.arrival.take();
        while let Some(mut node) = arrival.and_then(|(node, _)| Rc::into_inner(node)) {
            arrival = node.arrival.take();
        }
    }
}

impl Event {
    /// Whether the event at `index`, which is in `lane`, happens before this one.
    fn follows(&self, lane: usize, index: usize) -> bool {
        self.clock.get(lane).is_some_and(|&at| at as usize > index)
    }

    fn join_into(&self, clock: &mut [u32]) {
        iter::zip(clock, &self.clock).for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
    }
}
