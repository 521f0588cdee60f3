//! Refines the communities that are due, each by one Leiden iteration over its members.

use std::cmp::Reverse;

use super::communities::{Communities, Edges, State};
use super::gain::LEAST_GAIN;
use super::live::Live;
use super::solver::{Effort, Solver, Weighted};
use super::subgraph::{Departures, Subgraph, Target};
use super::weights::Mass;
use crate::algorithm::Batch;
use crate::membership::Group;

type StartsAlone = fn(&Communities, Group, u64) -> bool;

impl Live {
    /// Refines groups that are connected, and returns what that gained. The members of one that
    /// `starts_alone`, given the seed, start as singletons.
    pub(super) fn refine(
        &mut self,
        batch: &Batch<State>,
        mut groups: Vec<Group>,
        effort: Effort,
        starts_alone: StartsAlone,
    ) -> f64 {
        self.seed += 1;
        self.places.resize_with(batch.edges.end() as usize, Default::default);
        let communities = &self.communities;
        let volume = |group: Group| communities.all[group as usize].volume;
        // The largest first, so that the workers end together.
        groups.sort_by_key(|&group| Reverse(communities.ends(group)));
        let worth_sharing = groups.iter().map(|&group| communities.ends(group)).sum::<u64>()
            >= batch.tuning.least_shared as u64;
        let (expected, tallies, pool) = (communities.expected(), &self.tallies, batch.pool);
        let solver = &Solver { expected, effort, tallies, pool };
        let plans = pool.map(&groups, worth_sharing && groups.len() > 1, |&group| {
            let alone = starts_alone(communities, group, self.seed);
            let (edges, places, seed) = (batch.edges, &self.places[..], self.seed);
            let plan = match communities.weighing.0 {
                None => Subgraph::<u32>::gather(edges, communities, group, places, solver, seed)
                    .plan(solver, alone),
                Some(_) => {
                    Subgraph::<Weighted>::gather(edges, communities, group, places, solver, seed)
                        .plan(solver, alone)
                }
            };
            (volume(group), plan)
        });
        let mut total = 0.0;
        for (group, (volume, plan)) in groups.into_iter().zip(plans) {
            total += self.carry_out(batch.edges, group, volume, &plan);
        }
        total
    }

    /// Makes all of a plan's moves, and takes them back unless they gain enough.
    fn carry_out(&mut self, edges: Edges, from: Group, volume: u64, plan: &Departures) -> f64 {
        let (inside, mut gain, mut moved) =
            (self.communities.inside, 0.0, Vec::with_capacity(plan.len()));
        let (expected, first_move) = (self.communities.expected(), self.communities.moves.len());
        for run in plan.chunk_by(|a, b| a.1 == b.1) {
            let to = if let Target::Existing(group) = run[0].1 { group } else { self.open() };
            let communities = &mut self.communities;
            let vertices: Vec<_> = run.iter().map(|&(vertex, _)| vertex).collect();
            for (index, &vertex) in vertices.iter().enumerate() {
                edges.look_ahead(&vertices[index..], |other| communities.prefetch(other));
                let (mut mass, mut links) = (Mass::default(), 0);
                communities.weighing.links(edges, vertex, |other, weight| {
                    let group = communities.groups[other as usize];
                    mass = Mass { ends: mass.ends + 1, volume: mass.volume + weight };
                    links += weight as i64 * (i64::from(group == to) - i64::from(group == from));
                });
                let own = mass.volume as f64;
                let [before, after] =
                    [from, to].map(|group| communities.all[group as usize].volume as f64);
                gain += links as f64 - expected * own * (after - before + own);
                communities.inside = communities.inside.wrapping_add_signed(links);
                communities.assign(vertex, mass, to);
                moved.push((vertex, mass));
            }
        }
        if gain > LEAST_GAIN {
            self.queue.clear(from, gain, volume, &self.communities);
            moved.into_iter().for_each(|(vertex, mass)| self.after_move(edges, vertex, mass, from));
            return gain;
        }
        moved.into_iter().for_each(|(vertex, mass)| self.communities.assign(vertex, mass, from));
        self.communities.moves.truncate(first_move);
        self.communities.inside = inside;
        self.queue.clear(from, 0.0, volume, &self.communities);
        0.0
    }
}
