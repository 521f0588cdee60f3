//! A whole run: finds the communities of all the graph again. O(vertices + edges).
//!
//! No local step leads away from some partitions, such as one by old circles that new circles cut
//! across. So every whole run searches from scratch. If the standing communities are as good as
//! what it finds, they stay. If not, a second search starts from them, and wins unless the first is
//! clearly better, since it moves fewer users.

use std::sync::atomic::Ordering::Relaxed;

use super::communities::{Community, State};
use super::earlier;
use super::flat::FlatGraph;
use super::gain::Tallies;
use super::live::Live;
use super::search::{self, Search, beats, is_small};
use super::solver::{Clusters, EdgeLink, Level, Solver, Weighted};
use super::weights::Mass;
use crate::algorithm::Batch;
use crate::forest::Forest;
use crate::membership::Group;
use crate::store::NONE;
use crate::sync::prefetch;

/// The second search is made only if the first raises modularity by this share.
const WORTH_SEARCHING: f64 = 0.001;
/// Users are moved for a fresh partition's sake only if that raises modularity by this share.
const WORTH_MOVING: f64 = 0.004;
/// A small graph is searched several times over when it is loaded.
const FIRST_SEARCHES: usize = 4;
/// Of Leiden's method, after each search of a small graph.
const FURTHER_ITERATIONS: usize = 4;
/// The same for a large graph whose weights are skewed.
const SKEWED_ITERATIONS: usize = 2;

impl Live {
    /// Unless the local steps have made the groups `up_to_date`, newcomers have none yet. Afterwards
    /// every group is connected.
    pub(super) fn run_whole(&mut self, batch: &Batch<State>, up_to_date: bool) {
        batch.counts.recomputes.add(1);
        match self.communities.weighing.0 {
            None => self.run_whole_as::<u32>(batch, up_to_date),
            Some(_) => self.run_whole_as::<Weighted>(batch, up_to_date),
        }
    }

    fn run_whole_as<L: EdgeLink>(&mut self, batch: &Batch<State>, up_to_date: bool) {
        let (edges, pool, tallies) = (batch.edges, batch.pool, &Tallies::default());
        let is_small = is_small(batch.edge_count);
        let is_first = self.communities.numbers.in_use() == 0;
        for _ in 0..if is_small && is_first { FIRST_SEARCHES } else { 1 } {
            self.seed += 1;
            let weighed = (edges, self.communities.weighing);
            let flat = FlatGraph::<L>::copy(weighed, self.seed, search::rank(is_small), pool);
            let (level, volume) = (&flat.level, flat.level.volume().max(1.0));
            let expected = self.communities.resolution / volume;
            let mut effort = search::effort(is_small, level.links.len());
            let mut iterations = if is_small { FURTHER_ITERATIONS } else { 0 };
            if !is_small && weighed.1.0.is_some() && is_skewed(level) {
                (effort.refines_below, iterations) = (usize::MAX, SKEWED_ITERATIONS);
            }
            let solver = &Solver { expected, effort, tallies, pool };
            let search = Search::new(solver, level, is_small, iterations);
            if !batch.start.groups.is_empty() && self.communities.numbers.in_use() == 0 {
                let (found, is_kept) = earlier::go_on(&search, (batch.start, true), &flat.vertices);
                self.adopt(batch, &flat, &Clusters::number(0, found.of));
                if is_kept {
                    return;
                }
                continue;
            }
            let mut found = search.afresh();
            if self.communities.numbers.in_use() > 0 {
                let (fresh, before) = (solver.score(level, &found), self.communities.modularity());
                if up_to_date && !is_small && !beats(fresh / volume, before, WORTH_SEARCHING) {
                    return;
                }
                let kept = search.starting_from(&self.standing(&flat.vertices));
                if !beats(fresh, solver.score(level, &kept), WORTH_MOVING) {
                    found = kept;
                }
            }
            self.adopt(batch, &flat, &Clusters::number(0, found.of));
        }
    }

    /// Each one's group, with a new one for each newcomer.
    fn standing(&self, vertices: &[u32]) -> Vec<u32> {
        let mut last = self.communities.all.len() as u32 - 1;
        let group = |&vertex: &u32| {
            let group = self.communities.groups[vertex as usize];
            last += u32::from(group == NONE);
            if group == NONE { last } else { group }
        };
        vertices.iter().map(group).collect()
    }

    /// Makes a group of each connected part of each community, and forgets all that was pending.
    fn adopt<L: EdgeLink>(
        &mut self,
        batch: &Batch<State>,
        flat: &FlatGraph<L>,
        communities: &Clusters,
    ) {
        let (FlatGraph { vertices, level }, edges) = (flat, batch.edges);
        let (pieces, weighing) =
            (flat.span(edges, communities, batch.pool), self.communities.weighing);
        let new = |&root| Community { root, ..Community::default() };
        let mut all: Vec<_> = [NONE].iter().chain(&pieces.roots).map(new).collect();
        let (mut groups, mut ends) = (vec![NONE; edges.end() as usize], vec![0; all.len()]);
        for (node, (&vertex, &piece)) in vertices.iter().zip(&pieces.of).enumerate() {
            vertices.get(node + 16).inspect(|&&coming| prefetch(&edges[coming]));
            let group: Group = piece + 1;
            let mass =
                Mass { ends: level.row(node).len() as u64, volume: level.volumes[node] as u64 };
            groups[vertex as usize] = group;
            all[group as usize].size += 1;
            all[group as usize].volume += mass.volume;
            ends[group as usize] += mass.ends;
            edges[vertex].margin.store(weighing.margin(mass, 0.0), Relaxed);
        }
        let inside = level.weight_inside(&pieces.of, batch.pool) / 2;
        self.communities.replace(groups, (all, ends), inside);
        self.forest = Forest::default();
        self.forest.allow_ranks(vertices.len() as u64);
        self.pending.clear();
    }
}

/// Whether few edges hold most of the weight. These form chains and trees, whose borders only
/// refinement finds.
fn is_skewed<L: EdgeLink>(level: &Level<L>) -> bool {
    let mean = level.volume() / level.links.len() as f64;
    4 * level.links.iter().filter(|link| link.weight().into() >= mean).count() < level.links.len()
}
