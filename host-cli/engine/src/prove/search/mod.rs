//! Covers every schedule of whatever an [`Oracle`] runs.
//!
//! Two searches take turns, and the first to finish has the proof. The [`Tree`] is quick where tasks
//! are mostly independent. The [`Reduction`] matches states, so it is quick where many schedules lead
//! to the same, and it ends on a program that loops. Each is sound alone, and they share no
//! conclusions. Runs are asked for in waves of a fixed size, so nothing depends on how many VMs there
//! are.

mod graph;
mod oracle;
mod step;
#[cfg(test)]
mod tests;
mod tree;

pub use self::graph::{Endless, Trap};
use self::graph::{Graph, Preemptions, Reduction};
pub use self::oracle::{Move, Oracle, Request, Run, Snag, State, Stop, Taken};
use self::step::Steps;
pub use self::step::{Class, Effect, Mode, Op, Step, Thing};
use self::tree::Tree;

/// The most runs in a wave for the graph, and one in how many of those goes by preemptions.
const WAVE: usize = 48;
const BY_PREEMPTIONS: usize = 12;
/// The runs that the tree gets for every 8 of the graph's, at first and later. It has a start, since
/// its runs are cheaper, and since it is often done in few or never.
const TREE_SHARES: [usize; 2] = [14, 2];
/// The longest run that the tree follows, beside the reduction and alone. To find a run's races takes
/// time in the square of its length.
const TREE_DEPTHS: [usize; 2] = [600, 5000];
/// The moves that fit in one request to the kernel.
const LONGEST_PATH: usize = 15_000;
/// The runs for which the tree has its start.
const START: usize = 2400;

/// What a search has to know beforehand.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    /// The bytes that it may keep.
    pub memory: usize,
    /// Whether two runs in the same state are sure to get the same verdicts from there on.
    pub states_suffice: bool,
    /// Whether a data race is a failure.
    pub races_fail: bool,
    /// Whether it is a failure never to end.
    pub must_end: bool,
}

/// How a search ended, unless its oracle halted it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// Every schedule has been covered, and can be brought to an end.
    Ends,
    /// Every schedule has been covered. This path leads to states from which none ends.
    Endless(Endless, Vec<Move>),
    Snagged(Snag),
}

pub struct Search {
    terms: Terms,
    steps: Steps,
    graph: Graph,
    /// Each is given up once it cannot finish.
    tree: Option<Tree>,
    reduction: Option<Reduction>,
    preemptions: Option<Preemptions>,
    runs: usize,
}

impl Search {
    pub fn new(terms: Terms) -> Search {
        Search {
            terms,
            steps: Steps::default(),
            graph: Graph::default(),
            tree: Some(Tree::new()),
            reduction: terms.states_suffice.then(|| Reduction::new(terms.races_fail)),
            preemptions: terms.states_suffice.then(Preemptions::default),
            runs: 0,
        }
    }

    /// The distinct states that it has seen.
    pub fn states(&self) -> usize {
        self.graph.states()
    }

    /// The most preemptions with which every schedule has been covered.
    pub fn preemptions(&self) -> Option<u32> {
        self.preemptions.as_ref()?.covered()
    }

    /// Makes the next wave of runs. Returns the conclusion once there is one. The oracle keeps
    /// `kept` bytes of the search's memory.
    pub fn advance<O: Oracle>(
        &mut self,
        oracle: &mut O,
        kept: usize,
    ) -> Result<Option<Conclusion>, O::Halt> {
        let Some(room) = self.terms.memory.checked_sub(self.bytes() + kept) else {
            return Ok(Some(Conclusion::Snagged(Snag::OutOfMemory)));
        };
        let Search { steps, graph, .. } = self;
        match (&self.tree, &self.reduction) {
            (None, None) => return Ok(Some(Conclusion::Snagged(Snag::TooLong))),
            (Some(tree), _) if tree.is_done() => return Ok(Some(Conclusion::Ends)),
            _ => {}
        }

        let (mut requests, mut for_tree) = (Vec::new(), WAVE);
        if self.runs == 0 && self.reduction.is_some() {
            // Alone, since it may show at once that the tree would never end.
            (requests, for_tree) = (vec![Graph::first_request()], 0);
        } else if let Some(reduction) = self.reduction.as_mut().filter(|_| graph.states() > 0) {
            // While the tree has its start, the graph keeps in step with it.
            let leads =
                self.tree.as_ref().filter(|_| self.runs < START).map_or(2 * WAVE, Tree::leads);
            requests = reduction.requests(
                (8 * leads).div_ceil(TREE_SHARES[0]).min(WAVE),
                room,
                graph,
                steps,
            );
            if reduction.is_done() {
                let endless = reduction.endless(graph, steps, self.terms.must_end);
                return Ok(Some(
                    endless.map_or(Conclusion::Ends, |(it, path)| Conclusion::Endless(it, path)),
                ));
            } else if requests.is_empty() {
                return Ok(Some(Conclusion::Snagged(Snag::OutOfMemory)));
            }
            if let Some(preemptions) = &mut self.preemptions {
                requests.extend(preemptions.requests(
                    requests.len().div_ceil(BY_PREEMPTIONS),
                    graph,
                    steps,
                ));
            }
            for_tree = (requests.len() * TREE_SHARES[usize::from(self.runs >= START)]).div_ceil(8);
        }
        let depth = TREE_DEPTHS[usize::from(self.reduction.is_none())];
        let for_graph = requests.len();
        requests
            .extend(self.tree.iter_mut().flat_map(|tree| tree.requests(for_tree, depth, steps)));

        if requests.iter().any(|request| request.path.len() > LONGEST_PATH) {
            return Ok(Some(Conclusion::Snagged(Snag::TooLong)));
        }
        let runs = oracle.run(&requests)?;
        self.runs += runs.len();
        Ok(self.absorb(&requests[..for_graph], runs).err().map(Conclusion::Snagged))
    }

    fn absorb(&mut self, for_graph: &[Request], mut runs: Vec<Run>) -> Result<(), Snag> {
        let Search { steps, graph, .. } = self;
        let spun = runs.iter().any(|run| run.spun);
        if runs.iter().any(|run| run.beyond_states) {
            (self.reduction, self.preemptions) = (None, None);
        }
        let for_tree = runs.split_off(for_graph.len());
        for (request, run) in for_graph.iter().zip(runs) {
            if request.states && self.reduction.is_some() {
                graph.absorb(request, run, steps)?;
            }
        }
        let is_cut = |run: &Run| run.stops.last().is_some_and(|stop| stop.taken.is_none());
        if for_tree.iter().any(is_cut) || self.reduction.is_some() && (spun || graph.has_cycle) {
            self.tree = None;
        }
        self.tree.as_mut().map_or(Ok(()), |tree| tree.absorb(for_tree, steps))
    }

    fn bytes(&self) -> usize {
        let searches = [
            self.tree.as_ref().map(Tree::bytes),
            self.reduction.as_ref().map(Reduction::bytes),
            self.preemptions.as_ref().map(Preemptions::bytes),
        ];
        self.steps.bytes() + self.graph.bytes() + searches.into_iter().flatten().sum::<usize>()
    }
}
