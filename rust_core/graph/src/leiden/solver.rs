//! The multilevel search for modularity, on a copy of the graph or of one community.
//!
//! Move each node to its best community; make clusters; treat each cluster as one node, and do it
//! again; then move once more on the way back. Louvain's clusters are the communities. Leiden's are
//! connected parts of them, so that a part can leave (Traag, Waltman and van Eck, 2019).
//! Each level costs a few scans of its links.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::gain::{ALONE, Choice, LEAST_GAIN, Tallies, Tally};
use crate::sync::Pool;

/// A level with this many links moves its nodes a block at a time: all of a block choose from the
/// same state, on any workers, and then move in order.
const MANY_LINKS: usize = if cfg!(test) { 1 << 10 } else { 1 << 19 };
const BLOCKS: usize = 64;
const TASKS: usize = 16;
const MOST_PASSES: usize = 24;
/// Passes end once one gains less than this share of the level's volume.
const TOLERANCE: f64 = 1e-4;

/// The other end of a link, and how many edges it stands for.
pub(super) trait Link: Copy + Send + Sync {
    fn parts(self) -> (u32, u32);
}

impl Link for u32 {
    #[inline(always)]
    fn parts(self) -> (u32, u32) {
        (self, 1)
    }
}

impl Link for (u32, u32) {
    #[inline(always)]
    fn parts(self) -> (u32, u32) {
        self
    }
}

/// An undirected graph with no loops. Nodes are visited in the order of their numbers.
pub(super) struct Level<L> {
    /// So many first nodes each stand for a whole community outside. They never move or link out.
    pub(super) fixed: usize,
    pub(super) volumes: Vec<f64>,
    /// Where each node's links start, and then where the last end.
    pub(super) starts: Vec<usize>,
    pub(super) links: Vec<L>,
}

impl<L: Link> Level<L> {
    fn len(&self) -> usize {
        self.volumes.len()
    }

    #[inline(always)]
    fn links(&self, node: usize) -> impl Iterator<Item = (u32, u32)> {
        self.links[self.starts[node]..self.starts[node + 1]].iter().map(|link| link.parts())
    }
}

pub(super) struct Solver<'s> {
    pub(super) chance: f64,
    /// Leiden's clusters, or else Louvain's.
    pub(super) refines: bool,
    pub(super) tallies: &'s Tallies,
    pub(super) pool: &'s Pool,
    pub(super) may_share: bool,
}

/// Each node's community, and each community's volume. A fixed node's community has its number.
pub(super) struct Clustering {
    pub(super) of: Vec<u32>,
    pub(super) volumes: Vec<f64>,
}

impl Clustering {
    pub(super) fn new<L>(level: &Level<L>, of: Vec<u32>) -> Self {
        let mut volumes = vec![0.0; of.iter().max().map_or(0, |&most| most as usize + 1)];
        of.iter().zip(&level.volumes).for_each(|(&of, volume)| volumes[of as usize] += volume);
        Self { of, volumes }
    }
    #[inline(always)]
    fn shift(&mut self, node: usize, volume: f64, mut target: u32) {
        if target == ALONE {
            target = self.volumes.len() as u32;
            self.volumes.push(0.0);
        }
        self.volumes[self.of[node] as usize] -= volume;
        self.volumes[target as usize] += volume;
        self.of[node] = target;
    }
}

impl Solver<'_> {
    /// Returns about how much it gained.
    pub(super) fn improve<L: Link>(&self, level: &Level<L>, communities: &mut Clustering) -> f64 {
        let gain = self.move_nodes(
            level,
            communities,
            (level.fixed..level.len()).map(|node| node as u32).collect(),
        );
        let free = level.len() - level.fixed;
        let refined =
            self.refines.then(|| number_clusters(level.fixed, self.refine(level, communities)));
        // Clusters that barely shrink the level would make too many levels.
        let shrinks = |(_, count): &(Vec<u32>, usize)| (count - level.fixed) * 20 < free * 19;
        let (clusters, count) = refined
            .filter(shrinks)
            .unwrap_or_else(|| number_clusters(level.fixed, communities.of.clone()));
        gain + self.improve_above(level, communities, (&clusters, count))
    }

    /// Moves whole clusters, each of which lies in one community.
    pub(super) fn improve_above<L: Link>(
        &self,
        level: &Level<L>,
        communities: &mut Clustering,
        (clusters, count): (&[u32], usize),
    ) -> f64 {
        if count == level.len() {
            return 0.0;
        }
        let mut above =
            Clustering { of: vec![0; count], volumes: std::mem::take(&mut communities.volumes) };
        clusters
            .iter()
            .zip(&communities.of)
            .for_each(|(&cluster, &of)| above.of[cluster as usize] = of);
        let gain_above = self.improve(&self.aggregate(level, clusters, count), &mut above);
        communities.volumes = above.volumes;
        if gain_above == 0.0 {
            return 0.0;
        }
        communities
            .of
            .iter_mut()
            .zip(clusters)
            .for_each(|(of, &cluster)| *of = above.of[cluster as usize]);
        gain_above
            + self.move_nodes(
                level,
                communities,
                (level.fixed..level.len()).map(|node| node as u32).collect(),
            )
    }

    /// Modularity times the volume, for a level with no fixed nodes.
    pub(super) fn score<L: Link>(&self, level: &Level<L>, communities: &Clustering) -> f64 {
        let of = &communities.of;
        let inside = |node| level.links(node).filter(move |link| of[link.0 as usize] == of[node]);
        let inside: u64 = (0..level.len()).flat_map(inside).map(|link| u64::from(link.1)).sum();
        inside as f64
            - self.chance * communities.volumes.iter().map(|volume| volume * volume).sum::<f64>()
    }

    /// After a first pass, only the neighbours of nodes that moved are looked at.
    fn move_nodes<L: Link>(
        &self,
        level: &Level<L>,
        communities: &mut Clustering,
        mut active: Vec<u32>,
    ) -> f64 {
        let is_woken: Vec<AtomicBool> = (0..level.len()).map(|_| false.into()).collect();
        let enough = TOLERANCE * level.volumes[level.fixed..].iter().sum::<f64>();
        let choose = |tally: &mut Tally, communities: &Clustering, node: usize| {
            let of = &communities.of[..];
            tally.add_all(level.links(node).map(|(other, weight)| (of[other as usize], weight)));
            let volume_of = |community| communities.volumes[community as usize];
            let choice = tally.choose(of[node], level.volumes[node], self.chance, volume_of);
            if choice.gain <= LEAST_GAIN {
                return None;
            }
            for (other, _) in level.links(node) {
                if of[other as usize] != choice.target && !is_woken[other as usize].load(Relaxed) {
                    is_woken[other as usize].store(true, Relaxed);
                }
            }
            Some(choice)
        };
        let mut total = 0.0;
        for _ in 0..MOST_PASSES {
            let mut gain = 0.0;
            if level.links.len() < MANY_LINKS {
                self.tallies.with(communities.volumes.len() + active.len(), |tally| {
                    for node in active.iter().map(|&node| node as usize) {
                        is_woken[node].store(false, Relaxed);
                        if let Some(choice) = choose(tally, communities, node) {
                            communities.shift(node, level.volumes[node], choice.target);
                            gain += choice.gain;
                        }
                    }
                });
            } else {
                for block in active.chunks(active.len().div_ceil(BLOCKS).max(1)) {
                    block.iter().for_each(|&node| is_woken[node as usize].store(false, Relaxed));
                    let tasks = block.chunks(block.len().div_ceil(TASKS));
                    let choices = self.pool.map(tasks, self.may_share, |nodes| {
                        self.tallies.with(communities.volumes.len(), |tally| {
                            let choice =
                                |&node| Some((node, choose(tally, communities, node as usize)?));
                            nodes.iter().filter_map(choice).collect::<Vec<(u32, Choice)>>()
                        })
                    });
                    for (node, choice) in choices.into_iter().flatten() {
                        gain += self.move_if_gaining(
                            communities,
                            node as usize,
                            level.volumes[node as usize],
                            choice,
                        );
                    }
                }
            }
            total += gain;
            if gain <= enough {
                break;
            }
            active.clear();
            active.extend(
                (level.fixed..level.len())
                    .filter(|&node| is_woken[node].load(Relaxed))
                    .map(|node| node as u32),
            );
        }
        total
    }

    /// Goes by the volumes as they are now, and by the links as they were.
    #[inline(always)]
    fn move_if_gaining(
        &self,
        communities: &mut Clustering,
        node: usize,
        volume: f64,
        choice: Choice,
    ) -> f64 {
        let rest = communities.volumes[communities.of[node] as usize] - volume;
        let target = communities.volumes.get(choice.target as usize).copied();
        let gain = choice.links as f64 - self.chance * volume * (target.unwrap_or(0.0) - rest);
        // Two nodes that chose each other would only swap.
        if gain <= LEAST_GAIN || target == Some(0.0) {
            return 0.0;
        }
        communities.shift(node, volume, choice.target);
        gain
    }

    /// Each node that is still alone joins the best cluster in its community. Names each cluster
    /// after a node.
    fn refine<L: Link>(&self, level: &Level<L>, communities: &Clustering) -> Vec<u32> {
        let mut clusters: Vec<u32> = (0..level.len() as u32).collect();
        let mut volumes = level.volumes.clone();
        self.tallies.with(level.len(), |tally| {
            for node in level.fixed..level.len() {
                let (volume, community) = (level.volumes[node], communities.of[node]);
                if volumes[node] != volume {
                    continue;
                }
                // Links that leave the community go to the node itself, which is no choice.
                let cluster_of = |other: u32| {
                    let is_inside = (communities.of[other as usize] == community)
                        & (other as usize >= level.fixed);
                    std::hint::select_unpredictable(
                        is_inside,
                        clusters[other as usize],
                        node as u32,
                    )
                };
                tally.add_all(level.links(node).map(|(other, weight)| (cluster_of(other), weight)));
                let target = tally
                    .choose(node as u32, volume, self.chance, |cluster| volumes[cluster as usize])
                    .target;
                if target != ALONE {
                    clusters[node] = target;
                    volumes[target as usize] += volume;
                }
            }
        });
        clusters
    }

    /// The level above, with a node for each of `count` clusters.
    fn aggregate<L: Link>(
        &self,
        level: &Level<L>,
        clusters: &[u32],
        count: usize,
    ) -> Level<(u32, u32)> {
        let (mut volumes, mut ends) = (vec![0.0; count], vec![0; count + 1]);
        for (&cluster, volume) in clusters.iter().zip(&level.volumes) {
            volumes[cluster as usize] += volume;
            ends[cluster as usize] += 1;
        }
        (1..=count).for_each(|cluster| ends[cluster] += ends[cluster - 1]);
        let (mut members, mut firsts) = (vec![0; level.len()], ends);
        for (node, &cluster) in clusters.iter().enumerate().rev() {
            firsts[cluster as usize] -= 1;
            members[firsts[cluster as usize]] = node as u32;
        }
        let tasks = if level.links.len() < MANY_LINKS || !self.may_share { 1 } else { 4 * TASKS };
        let bound =
            |task: usize| firsts.partition_point(|&first| first < level.len() * task / tasks);
        let mut parts = self.pool.map(0..tasks, tasks > 1, |task| {
            let (mut lengths, mut links) =
                (Vec::new(), Vec::with_capacity(level.links.len() / tasks));
            self.tallies.with(count, |tally| {
                for cluster in bound(task)..bound(task + 1) {
                    for place in firsts[cluster]..firsts[cluster + 1] {
                        let start_of = |ahead| {
                            members.get(place + ahead).map(|&node| &level.starts[node as usize])
                        };
                        start_of(8).inspect(|&start| crate::sync::prefetch(start));
                        start_of(4).inspect(|&&start| {
                            crate::sync::prefetch(level.links.as_ptr().wrapping_add(start))
                        });
                        tally.add_all(
                            level
                                .links(members[place] as usize)
                                .map(|(other, weight)| (clusters[other as usize], weight)),
                        );
                    }
                    let before = links.len();
                    links.extend(tally.drain().filter(|&(other, _)| other as usize != cluster));
                    lengths.push(links.len() - before);
                }
            });
            (lengths, links)
        });
        let mut starts = vec![0];
        parts
            .iter()
            .flat_map(|(lengths, _)| lengths)
            .for_each(|length| starts.push(starts[starts.len() - 1] + length));
        let mut links = std::mem::take(&mut parts[0].1);
        links.reserve_exact(starts[count] - links.len());
        parts.into_iter().for_each(|(_, part)| links.extend(part));
        Level { fixed: level.fixed, volumes, starts, links }
    }
}

/// Numbers the clusters in the order of their first nodes, and counts them. Fixed nodes stay alone.
fn number_clusters(fixed: usize, mut clusters: Vec<u32>) -> (Vec<u32>, usize) {
    let mut numbers = vec![u32::MAX; clusters.iter().max().map_or(0, |&most| most as usize + 1)];
    let mut count = fixed as u32;
    for cluster in &mut clusters[fixed..] {
        let number = &mut numbers[*cluster as usize];
        if *number == u32::MAX {
            (*number, count) = (count, count + 1);
        }
        *cluster = *number;
    }
    (clusters, count as usize)
}
