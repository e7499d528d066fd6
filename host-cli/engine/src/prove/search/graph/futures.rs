//! What each actor has been seen to do after each state. This takes the place of the static analysis
//! from which a model checker would know.

use std::collections::{BTreeSet, HashMap};

use protocol::guide::Actor;

use super::components::Components;
use super::{Edge, Graph, NodeId};
use crate::prove::search::step::{Class, Effect, Step, StepId, Steps};

/// A set of small numbers, without trailing zeros.
type Bits = Vec<u64>;

/// A step as the reduction sees it, with the actors that it enables.
type Deed = (StepId, Vec<Actor>);

#[derive(Default)]
pub struct Futures {
    /// The plain accesses that count although they are no scheduling points, by pc.
    kept: BTreeSet<u32>,
    /// Steps without their other plain accesses. Those are in no race, so synchronization orders them.
    outlines: Steps,
    outline_of: Vec<StepId>,
    deeds: Vec<Deed>,
    deed_ids: HashMap<Deed, u32>,
    /// For each node, the deed of each branch whose edge is known.
    deeds_at: Vec<Vec<Option<u32>>>,
    /// The distinct sets of deeds, and each node's.
    sets: Vec<Bits>,
    set_of: Vec<u32>,
    rivals: HashMap<(u32, StepId), Vec<Actor>>,
    enablers: HashMap<(u32, Actor), Vec<Actor>>,
}

impl Futures {
    /// Makes the plain accesses of these instructions count from now on.
    pub fn keep(&mut self, pcs: impl IntoIterator<Item = u32>) {
        let mut kept = std::mem::take(&mut self.kept);
        kept.extend(pcs);
        *self = Futures { kept, ..Futures::default() };
    }

    pub fn bytes(&self) -> usize {
        self.sets.len() * (self.deeds.len() / 4 + 100) + 100 * self.rivals.len()
    }

    /// Catches up with the graph.
    pub fn update(&mut self, graph: &Graph, steps: &Steps) {
        for step in steps.iter().skip(self.outline_of.len()) {
            let counts = |class| match class {
                Class::Plain { pc, point } => point || self.kept.contains(&pc),
                Class::Sync | Class::Aside => true,
            };
            let ops = step.ops.iter().copied().filter(|op| counts(op.class)).collect();
            self.outline_of.push(self.outlines.intern(Step {
                ops,
                blocks: false,
                effect: Effect::None,
                ..*step
            }));
        }
        self.deeds_at.resize(graph.nodes.len(), Vec::new());
        for (id, node) in graph.nodes.iter().enumerate() {
            self.deeds_at[id].resize(node.branches.len(), None);
            for (index, branch) in node.branches.iter().enumerate() {
                if let (Some(edge), None) = (branch.edge, self.deeds_at[id][index]) {
                    self.deeds_at[id][index] = Some(self.deed(graph, id as NodeId, edge));
                }
            }
        }

        let targets = |id| graph.node(id).edges().filter_map(|(_, edge)| edge.target);
        let components = Components::new(graph.nodes.len(), targets);
        let mut ids: HashMap<Bits, u32> = HashMap::new();
        (self.sets, self.rivals, self.enablers) = Default::default();
        self.set_of = vec![0; graph.nodes.len()];
        for (place, members) in components.iter().enumerate() {
            let mut set = Bits::new();
            for &id in members {
                self.deeds_at[id as usize]
                    .iter()
                    .flatten()
                    .for_each(|&deed| insert(&mut set, deed));
                for target in targets(id).filter(|&target| components.of(target) != place) {
                    unite(&mut set, &self.sets[self.set_of[target as usize] as usize]);
                }
            }
            let set = *ids.entry(set).or_insert_with_key(|set| {
                self.sets.push(set.clone());
                self.sets.len() as u32 - 1
            });
            members.iter().for_each(|&id| self.set_of[id as usize] = set);
        }
    }

    fn deed(&mut self, graph: &Graph, id: NodeId, edge: Edge) -> u32 {
        let after = edge.target.into_iter().flat_map(|target| graph.node(target).options());
        let enabled = after.filter(|&actor| !graph.node(id).offers(actor)).collect();
        let deed = (self.outline_of[edge.step.0 as usize], enabled);
        *self.deed_ids.entry(deed).or_insert_with_key(|deed| {
            self.deeds.push(deed.clone());
            self.deeds.len() as u32 - 1
        })
    }

    /// The actors that, some time after the node, take a step that conflicts with this one.
    pub fn rivals(&mut self, id: NodeId, step: StepId) -> &[Actor] {
        let (set, outline) = (self.set_of[id as usize], self.outline_of[step.0 as usize]);
        let Futures { rivals, sets, deeds, outlines, .. } = self;
        rivals.entry((set, outline)).or_insert_with(|| {
            doers(&sets[set as usize], deeds, outlines, |deed| outlines.conflict(deed.0, outline))
        })
    }

    /// The actors that, some time after the node, enable this one.
    pub fn enablers(&mut self, id: NodeId, actor: Actor) -> &[Actor] {
        let set = self.set_of[id as usize];
        let Futures { enablers, sets, deeds, outlines, .. } = self;
        enablers.entry((set, actor)).or_insert_with(|| {
            doers(&sets[set as usize], deeds, outlines, |deed| deed.1.contains(&actor))
        })
    }
}

/// The actors of the deeds in the set that pass a test.
fn doers(set: &Bits, deeds: &[Deed], outlines: &Steps, test: impl Fn(&Deed) -> bool) -> Vec<Actor> {
    let mut actors = Vec::new();
    for (place, mut word) in set.iter().copied().enumerate() {
        while word != 0 {
            let deed = &deeds[64 * place + word.trailing_zeros() as usize];
            word &= word - 1;
            let actor = outlines[deed.0].actor;
            if !actors.contains(&actor) && test(deed) {
                actors.push(actor);
            }
        }
    }
    actors
}

fn insert(set: &mut Bits, number: u32) {
    let place = number as usize / 64;
    set.resize(set.len().max(place + 1), 0);
    set[place] |= 1 << (number % 64);
}

fn unite(set: &mut Bits, other: &Bits) {
    set.resize(set.len().max(other.len()), 0);
    set.iter_mut().zip(other).for_each(|(mine, theirs)| *mine |= theirs);
}
