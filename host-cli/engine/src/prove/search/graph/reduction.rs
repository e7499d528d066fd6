//! Covers every schedule by matching states, and takes only a stubborn set of actors from each
//! (Valmari, "Stubborn sets for reduced state space generation", 1989).
//!
//! A set is stubborn if it holds, with an actor that can move, every actor that may later conflict
//! with that move or is disabled by it, and with one that cannot move, every actor that may enable
//! it. Whatever the others do can then wait until one of the set has moved. What actors may do later
//! is learnt from the graph itself, so the sets are chosen anew until they ask for no new edge.
//!
//! That is sound although the graph is reduced, by induction on the length of a schedule. All but
//! its last step are in the graph, reordered and among others. So is the last, unless a step that it
//! conflicts with comes between. But then its actor is in the set from which that step was taken, and
//! the schedule has a step in that set which can go first. The argument needs every actor to get its
//! turn in the end, so a loop that would leave one out for ever has a state where all are taken.

use std::collections::{HashSet, VecDeque};

use protocol::guide::Actor;

use super::components::Components;
use super::futures::Futures;
use super::loops::{self, Endless};
use super::races::Races;
use super::{Edge, Gap, Graph, NodeId, ROOT};
use crate::prove::search::oracle::{Move, Request};
use crate::prove::search::step::{Steps, lane};

pub struct Reduction {
    futures: Futures,
    races: Races,
    /// The stubborn set of each node that the sets lead to. That of any other is empty.
    sets: Vec<Vec<Actor>>,
    /// The nodes from which every option is taken.
    full: HashSet<NodeId>,
    gaps: VecDeque<Gap>,
    /// Runs that may show a data race.
    witnesses: Vec<Request>,
    is_done: bool,
}

impl Reduction {
    /// With `races_fail`, even a race between two scheduling points has to be shown in a run.
    pub fn new(races_fail: bool) -> Reduction {
        let (futures, sets, full, gaps, witnesses) = Default::default();
        let races = Races::new(races_fail);
        Reduction { futures, races, sets, full, gaps, witnesses, is_done: false }
    }

    pub fn is_done(&self) -> bool {
        self.is_done
    }

    pub fn bytes(&self) -> usize {
        self.futures.bytes()
    }

    /// The next runs. There are none once it is done, or if it would need more than `room` bytes.
    pub fn requests(
        &mut self,
        most: usize,
        room: usize,
        graph: &mut Graph,
        steps: &Steps,
    ) -> Vec<Request> {
        let mut requests = Vec::new();
        loop {
            requests.extend(self.witnesses.drain(..self.witnesses.len().min(most)));
            while requests.len() < most
                && let Some(gap) = self.gaps.pop_front()
            {
                if graph.edge(gap, steps).is_none() {
                    requests.push(graph.request(gap));
                }
            }
            if !requests.is_empty() || self.is_done || !self.plan(room, graph, steps) {
                return requests;
            }
        }
    }

    /// Chooses the sets, and finds what they still need. Returns whether there was room for that.
    fn plan(&mut self, room: usize, graph: &mut Graph, steps: &Steps) -> bool {
        self.futures.update(graph, steps);
        self.sets = vec![Vec::new(); graph.nodes.len()];
        let (mut queue, mut is_settled) = (VecDeque::from([ROOT]), true);
        while let Some(id) = queue.pop_front() {
            if !self.sets[id as usize].is_empty() {
                continue;
            }
            let set = self.stubborn_set(graph, id);
            for index in 0..graph.node(id).branches.len() as u32 {
                let branch = graph.branch((id, index));
                if set.contains(&branch.way.actor) {
                    is_settled &= branch.edge.is_some();
                    match graph.edge((id, index), steps) {
                        Some(edge) => queue.extend(edge.target),
                        None => self.gaps.push_back((id, index)),
                    }
                }
            }
            self.sets[id as usize] = set;
        }
        if self.include_the_ignored(graph) || !is_settled {
            return true;
        }
        let Some(suspects) = self.races.find(graph, steps, room) else { return false };
        self.is_done = suspects.is_empty();
        // A run either shows the race, or the checker takes no notice of it. Then it has to count here.
        self.futures.keep(suspects.iter().flat_map(|suspect| suspect.pcs));
        self.witnesses = suspects.into_iter().map(|suspect| suspect.request).collect();
        true
    }

    /// The smallest, and of those the one that asks for the fewest new edges.
    fn stubborn_set(&mut self, graph: &Graph, id: NodeId) -> Vec<Actor> {
        let node = graph.node(id);
        let cost = |set: &[Actor]| {
            let missing = |it: &&super::Branch| it.edge.is_none() && set.contains(&it.way.actor);
            (set.len(), node.branches.iter().filter(missing).count())
        };
        let mut best: Vec<_> = node.options().collect();
        if best.len() == 1 || self.full.contains(&id) {
            return best;
        }
        // A step that changes nothing is no way on.
        for seed in node.branches.iter().filter(|it| it.edge.is_none_or(|it| it.target != Some(id)))
        {
            if let Some(set) = self.closure(graph, id, seed.way.actor)
                && cost(&set) < cost(&best)
            {
                best = set;
            }
        }
        best
    }

    /// The options in the least stubborn set that holds `seed`, if there is a guess at its step.
    fn closure(&mut self, graph: &Graph, id: NodeId, seed: Actor) -> Option<Vec<Actor>> {
        let node = graph.node(id);
        let (mut set, mut next) = (vec![seed], 0);
        while let Some(&actor) = set.get(next) {
            next += 1;
            let mut add = |actor: &Actor| {
                if !set.contains(actor) {
                    set.push(*actor);
                }
            };
            if !node.offers(actor) {
                // Whatever else could end a timed wait conflicts with its timer.
                match node.options().find(|&it| lane(it) == lane(actor)) {
                    Some(other) => add(&other),
                    None => self.futures.enablers(id, actor).iter().for_each(&mut add),
                }
            }
            for branch in node.branches.iter().filter(|branch| branch.way.actor == actor) {
                match graph.likely_step(branch) {
                    Some(step) => self.futures.rivals(id, step).iter().for_each(&mut add),
                    None if actor == seed => return None,
                    None => {}
                }
                if let Some(Edge { target, .. }) = branch.edge {
                    let stays =
                        |actor| target.is_some_and(|target| graph.node(target).offers(actor));
                    node.options().filter(|&it| !stays(it)).for_each(|it| add(&it));
                }
            }
        }
        set.retain(|&actor| node.offers(actor));
        Some(set)
    }

    /// Finds each loop with no way out in which an option is never taken. Returns whether there is one.
    fn include_the_ignored(&mut self, graph: &Graph) -> bool {
        let before = self.full.len();
        for members in self.closed_sets(graph) {
            let taken: HashSet<_> =
                members.iter().flat_map(|&id| &self.sets[id as usize]).collect();
            let ignores = |id: &NodeId| graph.node(*id).options().any(|it| !taken.contains(&it));
            self.full.extend(members.into_iter().filter(ignores).min());
        }
        self.full.len() > before
    }

    /// The components that the sets' edges never leave, not even to end.
    fn closed_sets(&self, graph: &Graph) -> Vec<Vec<NodeId>> {
        let chosen = |id: NodeId| {
            let set = &self.sets[id as usize];
            let branches = graph.node(id).branches.iter();
            branches.filter(|it| set.contains(&it.way.actor)).map(|it| it.edge?.target)
        };
        let components = Components::new(graph.nodes.len(), |id| chosen(id).flatten());
        let is_closed = |&(place, members): &(usize, &[NodeId])| {
            let mut targets = members.iter().flat_map(|&id| chosen(id));
            targets.all(|target| target.is_some_and(|target| components.of(target) == place))
        };
        components.iter().enumerate().filter(is_closed).map(|(_, it)| it.to_vec()).collect()
    }

    /// Once it is done: what the program does if it never ends, and the way into a loop that it
    /// should never get into.
    pub fn endless(
        &self,
        graph: &Graph,
        steps: &Steps,
        must_end: bool,
    ) -> Option<(Endless, Vec<Move>)> {
        loops::judge(graph, steps, &self.closed_sets(graph), must_end)
    }
}
