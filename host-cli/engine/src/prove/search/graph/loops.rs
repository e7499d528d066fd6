//! Tells a program that is meant to go on for ever from one that is stuck.
//!
//! Only a closed set of states counts, from which no schedule leads out. A loop that some other
//! task's step would end is merely a wait, however long an unfair schedule could keep it up.

use std::collections::{BTreeMap, BTreeSet};

use protocol::Pid;

use super::components::Components;
use super::{Graph, NodeId};
use crate::prove::search::oracle::Move;
use crate::prove::search::step::{Class, Effect, Mode, Op, Steps, Thing};

/// What a closed set of states means.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Endless {
    /// The program never ends, and the same tasks can always get more done.
    Working,
    /// So it is for some tasks, while these wait for ever. They may be stuck, or only not needed.
    Leaves(Vec<Pid>),
    Trapped(Trap),
}

/// Why a closed set of states is a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Trap {
    /// Tasks only wait and poll in it.
    Idle,
    /// The program ends in other schedules, or has to.
    Unending,
    /// These tasks get nothing done in it, although other schedules keep them working for ever.
    Excludes(Vec<Pid>),
}

/// The worst of the closed sets, and the shortest way into it.
pub fn judge(
    graph: &Graph,
    steps: &Steps,
    closed: &[Vec<NodeId>],
    must_end: bool,
) -> Option<(Endless, Vec<Move>)> {
    let targets = |id| graph.node(id).edges().filter_map(|(_, edge)| edge.target);
    let components = Components::new(graph.nodes.len(), targets);
    let is_in_loop = |id, target| components.of(id) == components.of(target);
    // The tasks that some schedule keeps working for ever.
    let tireless = workers(graph, steps, 0..graph.nodes.len() as NodeId, is_in_loop);
    let can_end =
        graph.nodes.iter().any(|node| node.edges().any(|(_, edge)| edge.target.is_none()));
    let meaning = |members: &[NodeId], entry| {
        let own = workers(graph, steps, members.iter().copied(), |_, _| true);
        let is_alive = |pid: &Pid| {
            let mut way_in = graph.branches_to(entry).filter_map(|branch| branch.edge);
            let end = Op::at(Thing::Ends, pid.0, Mode::Release, Class::Sync);
            !way_in.any(|edge| steps[edge.step].ops.contains(&end))
        };
        let excluded: Vec<_> = tireless.difference(&own).copied().filter(is_alive).collect();
        if own.is_empty() {
            Endless::Trapped(Trap::Idle)
        } else if can_end || must_end {
            Endless::Trapped(Trap::Unending)
        } else if excluded.is_empty() {
            let mut waiting = waiters(graph, steps, members, entry);
            waiting.retain(is_alive);
            if waiting.is_empty() { Endless::Working } else { Endless::Leaves(waiting) }
        } else {
            Endless::Trapped(Trap::Excludes(excluded))
        }
    };
    let entries = closed.iter().filter_map(|members| {
        let entry = *members.iter().min_by_key(|&&id| graph.node(id).depth)?;
        Some((meaning(members, entry), entry))
    });
    let mildness = |endless: &Endless| match endless {
        Endless::Trapped(_) => 0,
        Endless::Leaves(_) => 1,
        Endless::Working => 2,
    };
    let (endless, entry) =
        entries.min_by_key(|(endless, id)| (mildness(endless), graph.node(*id).depth))?;
    Some((endless, graph.path_to(entry)))
}

/// The tasks that are blocked on the way to `entry`, and take no step in its closed set.
fn waiters(graph: &Graph, steps: &Steps, members: &[NodeId], entry: NodeId) -> Vec<Pid> {
    let mut is_blocked = BTreeMap::new();
    for edge in graph.branches_to(entry).filter_map(|branch| branch.edge) {
        let step = &steps[edge.step];
        is_blocked.entry(step.actor.task()).or_insert(step.blocks);
    }
    for actor in members.iter().flat_map(|&id| graph.node(id).options()) {
        is_blocked.remove(&actor.task());
    }
    is_blocked.into_iter().filter_map(|(pid, is_blocked)| is_blocked.then_some(pid)).collect()
}

/// The tasks that get something done on the edges from these nodes that `count`, given both their
/// ends. One that takes a lock only to look is polling.
fn workers(
    graph: &Graph,
    steps: &Steps,
    nodes: impl Iterator<Item = NodeId>,
    count: impl Fn(NodeId, NodeId) -> bool,
) -> BTreeSet<Pid> {
    let mut most = BTreeMap::new();
    for id in nodes {
        let edges = graph.node(id).edges();
        for (way, edge) in edges.filter(|(_, edge)| edge.target.is_some_and(|it| count(id, it))) {
            let effect = match steps[edge.step].effect {
                Effect::Changes if edge.target == Some(id) => Effect::Looks,
                effect => effect,
            };
            let most: &mut Effect = most.entry(way.actor.task()).or_default();
            *most = effect.max(*most);
        }
    }
    most.retain(|_, most| !matches!(most, Effect::None | Effect::Looks));
    most.into_keys().collect()
}
