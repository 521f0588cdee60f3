//! Moves each node of a level to its best community, in passes. O(links) for a pass.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::mirrors::Mirrors;
use super::{Clustering, Level, Link, Solver};
use crate::leiden::gain::{Choice, LEAST_GAIN, Tally, Weight};
use crate::sync::prefetch;

const MOST_PASSES: usize = 24;
/// A block that workers share has this many tasks, and at least this many links.
const TASKS: usize = 8;
const LEAST_SHARED: usize = if cfg!(test) { 8 } else { 1 << 11 };

impl Solver<'_> {
    /// Ends once a pass gains less than `tolerance` times the level's volume, and returns about how
    /// much all gained. A pass looks only at the neighbours of nodes that moved, but for the first
    /// one and those that follow the `blind` first, which do not note who moved.
    pub(crate) fn move_nodes<L: Link>(
        &self,
        level: &Level<L>,
        communities: &mut Clustering,
        (tolerance, blind): (f64, usize),
    ) -> f64 {
        let is_woken: Vec<AtomicBool> = (0..level.len()).map(|_| false.into()).collect();
        let enough = tolerance * level.volume();
        let all = level.fixed as u32..level.len() as u32;
        let (mut active, mut total): (Vec<u32>, _) = (all.clone().collect(), 0.0);
        let mut mirrors = Mirrors::new();
        for pass in 0..MOST_PASSES {
            let pass = Pass { solver: self, level, is_woken: &is_woken, is_blind: pass < blind };
            let gain = match level.links.len() < self.effort.many_links {
                true => pass.in_turn(communities, &active),
                false => pass.in_blocks(communities, &mut mirrors, &active),
            };
            total += gain;
            if gain <= enough {
                break;
            }
            if !pass.is_blind {
                active.clear();
                active.extend(all.clone().filter(|&node| is_woken[node as usize].load(Relaxed)));
            }
        }
        total
    }
}

struct Pass<'p, L> {
    solver: &'p Solver<'p>,
    level: &'p Level<L>,
    is_woken: &'p [AtomicBool],
    is_blind: bool,
}

impl<L: Link> Pass<'_, L> {
    fn in_turn(&self, communities: &mut Clustering, active: &[u32]) -> f64 {
        self.solver.tallies.with(communities.volumes.len() + active.len(), |tally| {
            let mut gain = 0.0;
            for node in active.iter().map(|&node| node as usize) {
                self.is_woken[node].store(false, Relaxed);
                if let Some(choice) = self.choose(tally, communities, node) {
                    communities.shift(node, self.level.volumes[node], choice.target);
                    gain += choice.gain;
                }
            }
            gain
        })
    }

    /// All nodes of a block choose from the same state, on any workers, and then move in order.
    fn in_blocks(
        &self,
        communities: &mut Clustering,
        mirrors: &mut Mirrors,
        active: &[u32],
    ) -> f64 {
        let (Solver { pool, tallies, .. }, level) = (self.solver, self.level);
        let (blocks, mut gain) = ((level.links.len() >> 13).clamp(8, 64), 0.0);
        for block in active.chunks(active.len().div_ceil(blocks).max(1)) {
            block.iter().for_each(|&node| self.is_woken[node as usize].store(false, Relaxed));
            let mut links = 0;
            let worth_sharing = block.iter().any(|&node| {
                links += level.row(node as usize).len() + 4;
                links >= LEAST_SHARED
            });
            let tasks = block.chunks(block.len().div_ceil(if worth_sharing { TASKS } else { 1 }));
            let choose_all = |nodes: &[u32], communities: &Clustering, tally: &mut Tally<_>| {
                let mut choices = Vec::with_capacity(nodes.len());
                for (index, &node) in nodes.iter().enumerate() {
                    level.look_ahead(&nodes[index..], &communities.of);
                    if let Some(choice) = self.choose(tally, communities, node as usize) {
                        choices.push((node as usize, choice));
                    }
                }
                choices
            };
            let choices = pool.map(tasks, worth_sharing, |nodes| {
                tallies.with(communities.volumes.len(), |tally| {
                    mirrors.with(communities, |communities| choose_all(nodes, communities, tally))
                })
            });
            for choices in choices {
                for (index, &(node, choice)) in choices.iter().enumerate() {
                    if let Some(&(node, Choice { target, .. })) = choices.get(index + 16) {
                        for community in [target, communities.of[node]] {
                            prefetch(communities.volumes.as_ptr().wrapping_add(community as usize));
                        }
                    }
                    if let Some(gained) = self.gain_now(communities, node, choice) {
                        mirrors.shift(communities, node, level.volumes[node], choice.target);
                        gain += gained;
                    }
                }
            }
        }
        gain
    }

    /// The node's better community, if it has one. Wakes the neighbours that it would leave behind.
    #[inline(always)]
    fn choose(
        &self,
        tally: &mut Tally<L::Weight>,
        communities: &Clustering,
        node: usize,
    ) -> Option<Choice> {
        let (of, volumes) = (&communities.of[..], &communities.volumes[..]);
        let (row, own, volume) = (self.level.row(node), of[node], self.level.volumes[node]);
        let [mut inside, mut all] = [L::Weight::default(); 2];
        for (end, link) in tally.ends(row.len()).iter_mut().zip(row) {
            *end = of[link.node()];
            inside = inside + link.weight().only_if(*end == own);
            all = all + link.weight();
        }
        // Most nodes have more links inside than all other communities could offer together.
        let (expected, inside) = (self.solver.expected, inside.into());
        let stay = inside - expected * volume * (volumes[own as usize] - volume);
        if stay >= all.into() - inside {
            return None;
        }
        if self.is_blind && self.level.outgrows_cache() {
            let ends = tally.ends(row.len()).iter();
            ends.for_each(|&end| prefetch(volumes.as_ptr().wrapping_add(end as usize)));
        }
        let weights = row.iter().map(|link| link.weight());
        let choice = tally.choose(weights, (own, volume), expected, |it| volumes[it as usize]);
        if choice.gain <= LEAST_GAIN {
            return None;
        }
        if !self.is_blind {
            for (link, &end) in row.iter().zip(&*tally.ends(row.len())) {
                let is_woken = &self.is_woken[link.node()];
                if (end != choice.target) & !is_woken.load(Relaxed) {
                    is_woken.store(true, Relaxed);
                }
            }
        }
        Some(choice)
    }

    /// Goes by the volumes as they are now, and by the links as they were.
    #[inline(always)]
    fn gain_now(&self, communities: &Clustering, node: usize, choice: Choice) -> Option<f64> {
        let volume = self.level.volumes[node];
        let rest = communities.volumes[communities.of[node] as usize] - volume;
        let target = communities.volumes.get(choice.target as usize).copied();
        let cost = self.solver.expected * volume * (target.unwrap_or(0.0) - rest);
        let gain = choice.links - cost;
        // Two nodes that chose each other would only swap.
        (gain > LEAST_GAIN && target != Some(0.0)).then_some(gain)
    }
}
