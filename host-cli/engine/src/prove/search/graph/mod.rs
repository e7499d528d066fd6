//! The states that runs have reached, and the steps between them.
//!
//! The graph only records facts. What to run next is up to [`Reduction`], which wants a proof, and to
//! [`Preemptions`], which wants something true to say if there is none.

mod components;
mod futures;
mod loops;
mod preemptions;
mod races;
mod reduction;

use std::collections::{HashMap, VecDeque};
use std::iter;

use protocol::guide::Actor;

pub use self::loops::{Endless, Trap};
pub use self::preemptions::Preemptions;
pub use self::reduction::Reduction;
use super::oracle::{Move, Request, Run, Snag, State};
use super::step::{StepId, Steps};

/// How far a run goes past the step that it is made for. A state costs a tenth as much as a run, and
/// most runs are soon back among known ones.
const HORIZON: usize = 12;
/// The same at most, for a run from where another was ended.
const LONG_HORIZON: usize = 512;

type NodeId = u32;
const ROOT: NodeId = 0;

#[derive(Default)]
pub struct Graph {
    nodes: Vec<Node>,
    ids: HashMap<State, NodeId>,
    /// For each step, the one that its actor last took next.
    sequels: HashMap<StepId, StepId>,
    branches: usize,
    /// Whether some run came back to a state that it had been in.
    pub has_cycle: bool,
}

struct Node {
    /// At least one for each option. Those of an actor that has several whoms come last.
    branches: Vec<Branch>,
    /// The branches that lead here, by node and index. The first is on the shortest known path.
    sources: Vec<(NodeId, u32)>,
    depth: u32,
}

#[derive(Clone, Copy)]
struct Branch {
    way: Move,
    edge: Option<Edge>,
    /// The step that its actor took before, on the path that first led here.
    previous: Option<StepId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Edge {
    step: StepId,
    /// There is none if the program ends.
    target: Option<NodeId>,
}

/// A branch whose edge is wanted.
type Gap = (NodeId, u32);

impl Graph {
    pub fn states(&self) -> usize {
        self.nodes.len()
    }

    /// About how much memory it takes, with what the searches keep for each node and branch.
    pub fn bytes(&self) -> usize {
        400 * self.nodes.len() + 100 * self.branches
    }

    /// The run that every search begins with.
    pub fn first_request() -> Request {
        Request { horizon: 256, states: true, ..Request::default() }
    }

    /// A run that fills the gap.
    fn request(&self, (id, index): Gap) -> Request {
        let node = self.node(id);
        let (mut path, way) = (self.path_to(id), node.branches[index as usize].way);
        let known = path.len();
        path.push(way);
        let is_tip = node.branches.iter().all(|branch| branch.edge.is_none());
        let horizon = if is_tip { known.clamp(HORIZON, LONG_HORIZON) } else { HORIZON };
        // The run keeps to this actor and those that it enables, as a reduced path tends to.
        let shunned = node.options().filter(|&actor| actor != way.actor).collect();
        Request { path, known, horizon, states: true, shunned }
    }

    fn path_to(&self, id: NodeId) -> Vec<Move> {
        let mut path: Vec<_> = self.branches_to(id).map(|branch| branch.way).collect();
        path.reverse();
        path
    }

    /// The branches of the shortest known path to a node, from the last to the first.
    fn branches_to(&self, id: NodeId) -> impl Iterator<Item = &Branch> {
        let source = |id| (id != ROOT).then(|| self.node(id).sources[0]);
        iter::successors(source(id), move |gap| source(gap.0)).map(|gap| self.branch(gap))
    }

    /// Records a run. Its first stop must be where its path is known to lead.
    pub fn absorb(&mut self, request: &Request, run: Run, steps: &mut Steps) -> Result<(), Snag> {
        let start = request.path[..request.known].iter().try_fold(ROOT, |id, &way| {
            self.node(id).branches.iter().find(|it| it.way == way)?.edge?.target
        });
        let mut visited = Vec::new();
        let mut arrival: Option<(Gap, StepId)> = None;
        for stop in run.stops {
            let id = self.intern(stop.state.ok_or(Snag::Diverged)?, &stop.options, arrival)?;
            match arrival.take() {
                Some((gap, step)) => self.link(gap, Edge { step, target: Some(id) })?,
                None if start == Some(id) => {}
                None => return Err(Snag::Diverged),
            }
            self.has_cycle |= visited.contains(&id);
            visited.push(id);
            let Some(taken) = stop.taken else {
                return if visited.len() == 1 { Err(Snag::TooLong) } else { Ok(()) };
            };
            let index = self.split(id, taken.chosen, &taken.whoms).ok_or(Snag::Diverged)?;
            arrival = Some(((id, index), steps.intern(taken.step)));
        }
        match arrival {
            Some((gap, step)) => self.link(gap, Edge { step, target: None }),
            None if visited.is_empty() && !self.nodes.is_empty() => Err(Snag::Diverged),
            None => Ok(()),
        }
    }

    fn intern(
        &mut self,
        state: State,
        options: &[Actor],
        arrival: Option<(Gap, StepId)>,
    ) -> Result<NodeId, Snag> {
        if let Some(&id) = self.ids.get(&state) {
            let node = self.node(id);
            let agrees = node.options().all(|it| options.contains(&it))
                && options.iter().all(|&it| node.offers(it));
            return if agrees { Ok(id) } else { Err(Snag::Diverged) };
        }
        let previous = |actor| {
            let ((source, index), step) = arrival?;
            let before = self.node(source).branches.iter().find(|it| it.way.actor == actor);
            let moved = self.branch((source, index)).way.actor == actor;
            before.filter(|_| !moved).map_or(Some(step), |before| before.previous)
        };
        let branch =
            |&actor: &Actor| Branch { way: actor.into(), edge: None, previous: previous(actor) };
        let branches: Vec<_> = options.iter().map(branch).collect();
        let id = self.nodes.len() as NodeId;
        let depth = if id == ROOT { 0 } else { u32::MAX };
        self.branches += branches.len();
        self.nodes.push(Node { branches, sources: Vec::new(), depth });
        self.ids.insert(state, id);
        Ok(id)
    }

    /// The index of a move's branch. If it is the first to show whoms, each of them gets a branch.
    fn split(&mut self, id: NodeId, way: Move, whoms: &[protocol::Pid]) -> Option<u32> {
        let branches = &mut self.nodes[id as usize].branches;
        if let Some(open) = branches.iter_mut().find(|it| it.way == way.actor.into()) {
            open.way = way;
            let twin = *open;
            let others = whoms.iter().map(|&whom| Move { whom: Some(whom), ..way });
            branches.extend(others.filter(|&it| it != way).map(|way| Branch { way, ..twin }));
            self.branches += whoms.len();
        }
        branches.iter().position(|it| it.way == way).map(|index| index as u32)
    }

    fn link(&mut self, (id, index): Gap, edge: Edge) -> Result<(), Snag> {
        let branch = &mut self.nodes[id as usize].branches[index as usize];
        if let Some(known) = branch.edge {
            return if known.target == edge.target { Ok(()) } else { Err(Snag::Diverged) };
        }
        branch.edge = Some(edge);
        if let Some(previous) = branch.previous {
            self.sequels.insert(previous, edge.step);
        }
        if let Some(target) = edge.target {
            self.nodes[target as usize].sources.push((id, index));
            self.shorten((id, index), target);
        }
        Ok(())
    }

    /// Passes on the news if an edge makes the paths beyond it shorter.
    fn shorten(&mut self, gap: Gap, target: NodeId) {
        let mut edges = VecDeque::from([(gap, target)]);
        while let Some((source, id)) = edges.pop_front() {
            let depth = self.node(source.0).depth + 1;
            let node = &mut self.nodes[id as usize];
            if depth < node.depth {
                node.depth = depth;
                let place = node.sources.iter().position(|&it| it == source).unwrap_or(0);
                node.sources.swap(0, place);
                let onward = iter::zip(0.., &node.branches);
                edges
                    .extend(onward.filter_map(|(index, it)| Some(((id, index), it.edge?.target?))));
            }
        }
    }

    /// The edge of a branch, if it is known or follows from three that are: where two steps commute,
    /// the one order ends where the other did.
    fn edge(&mut self, gap: Gap, steps: &Steps) -> Option<Edge> {
        let Branch { way, edge: None, .. } = *self.branch(gap) else {
            return self.branch(gap).edge;
        };
        let along = |id, way| self.node(id).branches.iter().find(|it| it.way == way)?.edge;
        let edge = self.node(gap.0).sources.iter().find_map(|&source| {
            let other = self.branch(source);
            let early = along(source.0, way)?;
            let late = along(early.target?, other.way)?;
            let is_diamond = late.target.is_some()
                && other.edge?.step == late.step
                && steps.commute(early.step, late.step);
            is_diamond.then_some(Edge { step: early.step, target: late.target })
        })?;
        self.link(gap, edge).ok().map(|()| edge)
    }

    /// The step of a branch, or else a guess at it.
    fn likely_step(&self, branch: &Branch) -> Option<StepId> {
        branch.edge.map(|edge| edge.step).or_else(|| self.sequels.get(&branch.previous?).copied())
    }

    fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    fn branch(&self, (id, index): Gap) -> &Branch {
        &self.node(id).branches[index as usize]
    }
}

impl Node {
    /// Its options, of which those with whoms come more than once.
    fn options(&self) -> impl Iterator<Item = Actor> {
        self.branches.iter().map(|branch| branch.way.actor)
    }

    fn offers(&self, actor: Actor) -> bool {
        self.options().any(|it| it == actor)
    }

    fn edges(&self) -> impl Iterator<Item = (Move, Edge)> {
        self.branches.iter().filter_map(|branch| Some((branch.way, branch.edge?)))
    }
}
