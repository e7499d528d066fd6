//! Covers every schedule with no preemption, then every one with one, and so on, with no reduction.
//!
//! It finds most bugs early, and gives a search that is cut short something true to say.

use std::collections::HashSet;

use protocol::guide::Actor;

use super::{Graph, NodeId, ROOT};
use crate::prove::search::oracle::Request;
use crate::prove::search::step::{Steps, lane};

/// A node, and the task that ran last if it could go on from there.
type Position = (NodeId, Option<Actor>);

/// An option at a position.
type Turn = (Position, Actor);

#[derive(Default)]
pub struct Preemptions {
    /// How many the schedules now being tried have.
    level: u32,
    seen: HashSet<Position>,
    /// The turns that are within this level, and those that take one more.
    now: Vec<Turn>,
    later: Vec<Turn>,
    /// Those that wait for a run.
    asked: Vec<Turn>,
}

impl Preemptions {
    /// The most preemptions with which every schedule has been tried.
    pub fn covered(&self) -> Option<u32> {
        self.level.checked_sub(1)
    }

    pub fn bytes(&self) -> usize {
        32 * (self.seen.len() + self.now.len() + self.later.len())
    }

    pub fn requests(&mut self, most: usize, graph: &mut Graph, steps: &Steps) -> Vec<Request> {
        self.reach(graph, (ROOT, None));
        self.now.append(&mut self.asked);
        let mut requests = Vec::new();
        while requests.len() < most {
            let Some(turn @ ((id, running), actor)) = self.now.pop() else {
                if !self.asked.is_empty() || self.later.is_empty() {
                    break;
                }
                self.level += 1;
                self.now = std::mem::take(&mut self.later);
                continue;
            };
            let running = if let Actor::Flush(_) = actor { running } else { Some(lane(actor)) };
            for index in 0..graph.node(id).branches.len() as u32 {
                if graph.branch((id, index)).way.actor != actor {
                    continue;
                }
                let Some(edge) = graph.edge((id, index), steps) else {
                    requests.push(Request { shunned: Vec::new(), ..graph.request((id, index)) });
                    self.asked.push(turn);
                    break;
                };
                if let Some(target) = edge.target {
                    self.reach(
                        graph,
                        (target, running.filter(|&it| graph.node(target).offers(it))),
                    );
                }
            }
        }
        requests
    }

    fn reach(&mut self, graph: &Graph, position @ (id, running): Position) {
        if self.seen.insert(position) {
            for actor in graph.node(id).options() {
                let is_free = running.is_none_or(|running| running == actor);
                if is_free { &mut self.now } else { &mut self.later }.push((position, actor));
            }
        }
    }
}
