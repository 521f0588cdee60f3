//! The multilevel search for modularity, on a copy of the graph or of one community.
//!
//! Local moving puts each node in its best community. Refinement cuts each community into connected
//! clusters, so that a part of it can leave (Traag, Waltman and van Eck, 2019); without it, the
//! clusters are the communities, as in Louvain's method. Aggregation makes a supernode of each
//! cluster, and the search starts again on those. On the way back, each level moves its nodes once
//! more. A level costs a few scans of its links.

mod level;
mod link;
mod local_moving;
mod mirrors;

pub(super) use self::level::{Clustering, Clusters, Level};
pub(super) use self::link::{EdgeLink, Link, Weighted};
use super::gain::{ALONE, Tallies};
use crate::sync::Pool;

/// How hard the search tries. All of it bears on the result.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// Local moving ends once a pass gains less than this share of the level's volume: before the
    /// level is aggregated, and on the way back.
    pub(super) tolerance_up: f64,
    pub(super) tolerance_down: f64,
    /// A level with this many links moves its nodes a block at a time, which workers can share.
    pub(super) many_links: usize,
    /// Only a level with fewer links than this is refined.
    pub(super) refines_below: usize,
    /// Members leave a live community only if that gains this share of their volume.
    pub(super) worth_leaving: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Solver<'s> {
    /// See `gain`.
    pub(super) expected: f64,
    pub(super) effort: Effort,
    pub(super) tallies: &'s Tallies,
    pub(super) pool: &'s Pool,
}

impl Solver<'_> {
    /// One iteration. Returns about how much it gained.
    pub(super) fn improve<L: Link>(&self, level: &Level<L>, communities: &mut Clustering) -> f64 {
        let gain = self.move_nodes(level, communities, (self.effort.tolerance_up, 0));
        let refines = level.links.len() < self.effort.refines_below;
        let refined = refines.then(|| self.refine(level, communities));
        // Clusters that barely shrink the level would make too many levels.
        let free = level.len() - level.fixed;
        let clusters = refined
            .filter(|clusters| (clusters.count - level.fixed) * 20 < free * 19)
            .unwrap_or_else(|| Clusters::number(level.fixed, communities.of.clone()));
        gain + self.improve_above(level, communities, &clusters)
    }

    /// Moves whole clusters, each of which lies in one community.
    pub(super) fn improve_above<L: Link>(
        &self,
        level: &Level<L>,
        communities: &mut Clustering,
        clusters: &Clusters,
    ) -> f64 {
        if clusters.count == level.len() {
            return 0.0;
        }
        let volumes = std::mem::take(&mut communities.volumes);
        let mut above = Clustering { of: clusters.lift(&communities.of), volumes };
        let gain = self.improve(&level.aggregate(clusters, self.tallies, self.pool), &mut above);
        communities.volumes = above.volumes;
        if gain == 0.0 {
            return 0.0;
        }
        communities.of = clusters.lower(&above.of);
        gain + self.move_nodes(level, communities, (self.effort.tolerance_down, 0))
    }

    /// Modularity times the volume, less the links within nodes. For a level with no fixed nodes.
    pub(super) fn score<L: Link>(&self, level: &Level<L>, communities: &Clustering) -> f64 {
        let squares = communities.volumes.iter().map(|volume| volume * volume).sum::<f64>();
        level.weight_inside(&communities.of, self.pool) as f64 - self.expected * squares
    }

    /// Each node that is still alone joins the best cluster in its community.
    fn refine<L: Link>(&self, level: &Level<L>, communities: &Clustering) -> Clusters {
        let mut clusters = Clustering::singletons(level);
        self.tallies.with(level.len(), |tally| {
            for node in level.fixed..level.len() {
                let (volume, community) = (level.volumes[node], communities.of[node]);
                if clusters.volumes[node] != volume {
                    continue;
                }
                let row = level.row(node);
                for (end, link) in tally.ends(row.len()).iter_mut().zip(row) {
                    let other = link.node();
                    let is_inside = (communities.of[other] == community) & (other >= level.fixed);
                    // Links that leave the community go to the node itself, which is no choice.
                    let cluster = clusters.of[other];
                    *end = std::hint::select_unpredictable(is_inside, cluster, node as u32);
                }
                let weights = row.iter().map(|link| link.weight());
                let volume_of = |cluster| clusters.volumes[cluster as usize];
                let choice = tally.choose(weights, (node as u32, volume), self.expected, volume_of);
                if choice.target != ALONE {
                    clusters.of[node] = choice.target;
                    clusters.volumes[choice.target as usize] += volume;
                }
            }
        });
        Clusters::number(level.fixed, clusters.of)
    }
}
