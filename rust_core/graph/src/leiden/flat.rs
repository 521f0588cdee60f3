//! A copy of the whole graph as a level, and the way back from it. O(vertices + edges).

use super::communities::{Edges, shuffle};
use super::solver::{Clusters, EdgeLink, Level};
use super::weights::Weighing;
use crate::forest::{Trees, WELL_CONNECTED};
use crate::store::{NONE, Side, VertexId, VertexState};
use crate::sync::Pool;

/// How many vertices a worker takes at a time.
const TASK: usize = if cfg!(test) { 8 } else { 2048 };

pub(super) struct FlatGraph<L> {
    /// By node.
    pub(super) vertices: Vec<VertexId>,
    pub(super) level: Level<L>,
}

/// The connected parts of communities.
pub(super) struct Pieces {
    /// Each node's.
    pub(super) of: Vec<u32>,
    /// Of each one's tree.
    pub(super) roots: Vec<VertexId>,
}

impl<L: EdgeLink> FlatGraph<L> {
    /// Nodes come in the order of `rank`, given their degree, and then in the seed's.
    pub(super) fn copy(
        (edges, weighing): (Edges, Weighing),
        seed: u64,
        rank: fn(u32) -> u8,
        pool: &Pool,
    ) -> Self {
        let firsts = (1..edges.end()).step_by(TASK);
        let mut turns = pool
            .map(firsts, edges.end() as usize > TASK, |first| {
                let all = first..edges.end().min(first + TASK as VertexId);
                let turn = |vertex: VertexId| {
                    let coming = (vertex + 16).min(edges.end() - 1);
                    edges.neighbours(coming, Side::Out).prefetch_for(coming);
                    (edges[vertex].turn(seed), vertex, edges.degree(vertex) as u32)
                };
                all.filter(|&vertex| edges[vertex].is_present()).map(turn).collect::<Vec<_>>()
            })
            .concat();
        radsort::sort_by_key(&mut turns, |&(turn, _, degree)| (rank(degree), turn));
        let mut nodes = vec![0; edges.end() as usize];
        turns.iter().zip(0..).for_each(|(&(_, vertex, _), node)| nodes[vertex as usize] = node);
        let mut starts = Vec::with_capacity(turns.len() + 1);
        starts.push(0);
        turns.iter().for_each(|turn| starts.push(starts[starts.len() - 1] + turn.2 as usize));
        let vertices: Vec<_> = turns.iter().map(|&(_, vertex, _)| vertex).collect();
        drop(turns);
        let mut links = vec![L::default(); starts[vertices.len()]];

        let mut level = Level { fixed: 0, volumes: Vec::new(), starts, links: Vec::new() };
        let mut rest = &mut links[..];
        let tasks = level.stretches().map(|nodes| {
            let length = level.starts[nodes.end] - level.starts[nodes.start];
            (&vertices[nodes], rest.split_off_mut(..length).expect("the degrees add up"))
        });
        pool.map(tasks, true, |(vertices, links)| {
            let mut next = 0;
            for (index, &vertex) in vertices.iter().enumerate() {
                edges.look_far_ahead(&vertices[index..]);
                for side in Side::BOTH {
                    // The gaps of a hash table are overwritten, which is cheaper than a branch.
                    let set = edges.neighbours(vertex, side);
                    for (slot, &other) in set.slots().iter().enumerate() {
                        let weight =
                            || weighing.0.map_or(1, |it| it.of(set.coarse_weights()[slot]));
                        links
                            .get_mut(next)
                            .into_iter()
                            .for_each(|link| *link = L::new(other, weight));
                        next += usize::from((other != NONE) & (other != vertex));
                    }
                }
            }
            links.iter_mut().for_each(|link| *link = link.to(nodes[link.node()]));
        });
        level.links = links;
        level.volumes = (0..vertices.len()).map(|node| L::volume(level.row(node))).collect();
        Self { vertices, level }
    }

    /// Finds the connected parts of each community, and gives their vertices new spanning trees,
    /// with ranks up to the number of nodes. Pieces are numbered by community, and then by their
    /// first nodes.
    pub(super) fn span(&self, trees: impl Trees, communities: &Clusters, pool: &Pool) -> Pieces {
        let Self { vertices, level } = self;
        let (members, firsts) = communities.members();
        let tasks = (level.links.len() / (8 * TASK)).clamp(1, 4 * pool.threads());
        let bound =
            |task| firsts.partition_point(|&at| (at as usize) < members.len() * task / tasks);
        // Roots are left to chance, so that no stream of removals keeps hitting them.
        let salt = fastrand::u64(..);
        let fitness =
            |&node: &u32| (level.row(node as usize).len().min(WELL_CONNECTED), shuffle(node, salt));
        let found = pool.map(0..tasks, tasks > 1, |task| {
            let (mut reached, mut parents, mut pieces) = (Vec::new(), Vec::new(), Vec::new());
            // A bit for each node, and not shared, or workers would take turns at its cache lines.
            let mut is_reached = vec![0u64; level.len().div_ceil(64)];
            let mut reach = |node: u32, is_inside: bool| {
                let (word, bit) = (&mut is_reached[node as usize / 64], 1 << (node % 64));
                (is_inside & (*word & bit == 0)).then(|| *word |= bit).is_some()
            };
            for community in bound(task)..bound(task + 1) {
                let members = &members[firsts[community] as usize..firsts[community + 1] as usize];
                let (first_piece, end) = (pieces.len(), reached.len() + members.len());
                let fittest = members.iter().copied().max_by_key(fitness);
                for root in fittest.into_iter().chain(members.iter().rev().copied()) {
                    if reached.len() == end {
                        break;
                    }
                    if !reach(root, true) {
                        continue;
                    }
                    let (start, mut next) = (reached.len(), reached.len());
                    reached.push(root);
                    parents.push(NONE);
                    while next < reached.len() && reached.len() < end {
                        level.look_ahead(&reached[next..], &communities.of);
                        let parent = reached[next] as usize;
                        for other in level.row(parent).iter().map(|link| link.node() as u32) {
                            if reach(other, communities.of[other as usize] == community as u32) {
                                reached.push(other);
                                parents.push(vertices[parent]);
                            }
                        }
                        next += 1;
                    }
                    pieces.push(start..reached.len());
                }
                let first_node = |piece: &std::ops::Range<_>| reached[piece.clone()].iter().min();
                pieces[first_piece..].sort_by_cached_key(first_node);
            }
            let first_rank = u64::from(firsts[bound(task)]) + 1;
            let in_turn: Vec<_> = reached.iter().map(|&node| vertices[node as usize]).collect();
            for (index, (&vertex, parent)) in in_turn.iter().zip(parents).enumerate() {
                in_turn.get(index + 16).inspect(|&&coming| trees.prefetch(coming));
                trees.node(vertex).set(parent, first_rank + index as u64);
            }
            (reached, pieces)
        });
        let (mut of, mut roots) = (vec![0; vertices.len()], Vec::new());
        for (reached, pieces) in found {
            for piece in pieces.into_iter().map(|piece| &reached[piece]) {
                piece.iter().for_each(|&node| of[node as usize] = roots.len() as u32);
                roots.push(vertices[piece[0] as usize]);
            }
        }
        Pieces { of, roots }
    }
}
