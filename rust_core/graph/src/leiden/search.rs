//! The searches that a whole run is made of, for the graph or for one community's inside edges.

use super::gain::Weight;
use super::solver::{Clustering, Clusters, Effort, Level, Link, Solver};

const MANY_LINKS: usize = if cfg!(test) { 1 << 10 } else { 1 << 16 };

const CAREFUL: Effort = Effort {
    tolerance_up: 1e-3,
    tolerance_down: 1e-4,
    many_links: MANY_LINKS,
    refines_below: usize::MAX,
    worth_leaving: 0.0,
};

/// The tolerance among users themselves in a large graph, where passes are dear. The levels above
/// and the way back mend what it leaves undone.
const HASTY: f64 = 5e-2;

/// A graph with few edges has few communities, so one poor border costs it much. It is also cheap,
/// so it is searched with more care.
pub(super) fn is_small(edges: u64) -> bool {
    edges < if cfg!(test) { 1 << 8 } else { 1 << 16 }
}

pub(super) fn effort(is_small: bool, links: usize) -> Effort {
    match is_small {
        true => CAREFUL,
        false => {
            Effort { tolerance_up: 2e-3, tolerance_down: 2e-3, refines_below: links / 8, ..CAREFUL }
        }
    }
}

/// The order of visits, by degree. In a large graph users with few edges choose first, which takes
/// fewer passes.
pub(super) fn rank(is_small: bool) -> fn(u32) -> u8 {
    if is_small { |_| 0 } else { |degree| (32 - degree.leading_zeros()) as u8 }
}

pub(super) fn beats(score: f64, other: f64, by_share: f64) -> bool {
    score - other > by_share * other.abs()
}

pub(super) struct Search<'s, L> {
    solver: &'s Solver<'s>,
    level: &'s Level<L>,
    /// What local moving found from scratch.
    clusters: Clusters,
    /// Of Leiden's method, after each search.
    further_iterations: usize,
}

impl<'s, L: Link> Search<'s, L> {
    pub(super) fn new(
        solver: &'s Solver<'s>,
        level: &'s Level<L>,
        is_small: bool,
        further_iterations: usize,
    ) -> Self {
        // In a first pass from singletons nearly every node would join its least connected
        // neighbour, of those with the heaviest link.
        let first = |node: usize| {
            let ranks =
                level.row(node).iter().map(|link| link.weight().with(!(link.node() as u32)));
            ranks.max().map_or(node as u32, |best| !L::Weight::apart(best).1)
        };
        let of = solver.pool.map(level.stretches(), true, |it| it.map(first).collect::<Vec<_>>());
        let mut found = Clustering::new(level, of.concat());
        let tolerance = if is_small { solver.effort.tolerance_up } else { HASTY };
        solver.move_nodes(level, &mut found, (tolerance, 2));
        Self { solver, level, clusters: Clusters::number(0, found.of), further_iterations }
    }

    pub(super) fn afresh(&self) -> Clustering {
        self.improve(&self.clusters, (0..self.clusters.count as u32).collect())
    }

    /// Its supernodes are the fresh clusters, split by the standing communities: parts that may
    /// well belong elsewhere.
    pub(super) fn starting_from(&self, standing: &[u32]) -> Clustering {
        let parts = self.clusters.split_by(standing);
        self.improve(&parts, Clusters::number(0, parts.lift(standing)).of)
    }

    /// Moves single nodes from the communities that they are in, and nothing else.
    pub(super) fn moving_nodes(&self, communities: Vec<u32>) -> Clustering {
        let mut found = self.clustering(communities);
        self.solver.move_nodes(self.level, &mut found, (self.solver.effort.tolerance_down, 0));
        found
    }

    /// Each node's community, where communities are made of whole clusters.
    pub(super) fn joining(&self, clusters: &Clusters) -> Vec<u32> {
        let Self { solver, level, .. } = *self;
        let above = level.aggregate(clusters, solver.tallies, solver.pool);
        let mut found = Clustering::singletons(&above);
        for _ in 0..2 {
            solver.improve(&above, &mut found);
        }
        Clusters::number(0, clusters.lower(&found.of)).of
    }

    pub(super) fn clustering(&self, communities: Vec<u32>) -> Clustering {
        Clustering::new(self.level, communities)
    }

    pub(super) fn score(&self, communities: &Clustering) -> f64 {
        self.solver.score(self.level, communities)
    }

    /// Improves the communities that the clusters `start` in, and then moves single nodes.
    fn improve(&self, clusters: &Clusters, start: Vec<u32>) -> Clustering {
        let Self { solver, level, .. } = *self;
        let above = level.aggregate(clusters, solver.tallies, solver.pool);
        let mut found = Clustering::new(&above, start);
        solver.improve(&above, &mut found);
        drop(above);
        found.of = clusters.lower(&found.of);
        solver.move_nodes(level, &mut found, (solver.effort.tolerance_down, 0));
        for _ in 0..self.further_iterations {
            if solver.improve(level, &mut found) == 0.0 {
                break;
            }
        }
        found
    }
}
