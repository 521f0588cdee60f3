//! A graph in flat arrays, a partition of it, and its aggregation into supernodes.

use std::ops::Range;

use super::link::{EdgeLink, Link};
use crate::leiden::gain::{ALONE, Tallies, Weight};
use crate::sync::{Pool, prefetch};

/// The links that a worker takes at a time, at the least.
const TASK: usize = if cfg!(test) { 1 << 6 } else { 1 << 14 };
const MOST_TASKS: usize = 64;

/// An undirected graph with no loops. Nodes are visited in the order of their numbers.
pub(crate) struct Level<L> {
    /// So many first nodes each stand for a whole community outside. They never move or link out.
    pub(crate) fixed: usize,
    pub(crate) volumes: Vec<f64>,
    /// Where each node's links start, and then where the last end.
    pub(crate) starts: Vec<usize>,
    pub(crate) links: Vec<L>,
}

impl<L: EdgeLink> Level<L> {
    /// With only the fixed nodes yet, which have these volumes, and with room for `links`.
    pub(crate) fn with_fixed(volumes: Vec<f64>, links: usize) -> Self {
        let fixed = volumes.len();
        Self { fixed, volumes, starts: vec![0; fixed + 1], links: Vec::with_capacity(links) }
    }

    /// Adds a node.
    #[inline(always)]
    pub(crate) fn push(&mut self, row: impl Iterator<Item = L>) {
        let start = self.links.len();
        self.links.extend(row);
        self.volumes.push(L::volume(&self.links[start..]));
        self.starts.push(self.links.len());
    }
}

impl<L: Link> Level<L> {
    /// Of the nodes that are not fixed.
    pub(crate) fn volume(&self) -> f64 {
        self.volumes[self.fixed..].iter().sum()
    }

    pub(crate) fn len(&self) -> usize {
        self.volumes.len()
    }

    #[inline(always)]
    pub(crate) fn row(&self, node: usize) -> &[L] {
        &self.links[self.starts[node]..self.starts[node + 1]]
    }

    /// Whether an array with an entry for each node is too large for a core's own cache.
    #[inline(always)]
    pub(super) fn outgrows_cache(&self) -> bool {
        self.len() > if cfg!(test) { 1 << 7 } else { 1 << 17 }
    }

    /// `coming` is the rest of a list of nodes, for each of whose neighbours `array` will be read.
    #[inline(always)]
    pub(crate) fn look_ahead<T>(&self, coming: &[u32], array: &[T]) {
        if let Some(&node) = coming.get(24) {
            prefetch(&self.starts[node as usize]);
        }
        if let Some(&node) = coming.get(12) {
            let row = self.links.as_ptr().wrapping_add(self.starts[node as usize]);
            [0, 64, 128].into_iter().for_each(|bytes| prefetch(row.wrapping_byte_add(bytes)));
        }
        if let Some(&node) = coming.get(2).filter(|_| self.outgrows_cache()) {
            for link in self.row(node as usize).iter().take(64) {
                prefetch(array.as_ptr().wrapping_add(link.node()));
            }
        }
    }

    /// The weight of the links within communities, each counted at both ends.
    pub(crate) fn weight_inside(&self, of: &[u32], pool: &Pool) -> u64 {
        let at = |node: usize| {
            let inside = |link: &L| link.weight().only_if(of[link.node()] == of[node]);
            self.row(node).iter().map(inside).fold(L::Weight::default(), |a, b| a + b).into() as u64
        };
        pool.map(self.stretches(), true, |nodes| nodes.map(at).sum::<u64>()).into_iter().sum()
    }

    /// All nodes, in ranges with about as many links each.
    pub(crate) fn stretches(&self) -> impl Iterator<Item = Range<usize>> {
        stretches(&self.starts)
    }

    /// The level above, with a supernode for each cluster. O(links).
    pub(crate) fn aggregate(
        &self,
        clusters: &Clusters,
        tallies: &Tallies,
        pool: &Pool,
    ) -> Level<(u32, L::Weight)> {
        let (of, count) = (&clusters.of[..], clusters.count);
        let (members, firsts) = clusters.members();
        let (mut volumes, mut links_before) = (vec![0.0; count], vec![0; count + 1]);
        for (node, &cluster) in of.iter().enumerate() {
            volumes[cluster as usize] += self.volumes[node];
            links_before[cluster as usize + 1] += self.row(node).len();
        }
        (0..count).for_each(|cluster| links_before[cluster + 1] += links_before[cluster]);
        let parts = pool.map(stretches(&links_before), true, |clusters| {
            let (mut lengths, mut links) = (Vec::new(), Vec::new());
            tallies.with(count, |tally| {
                for cluster in clusters {
                    for place in firsts[cluster] as usize..firsts[cluster + 1] as usize {
                        self.look_ahead(&members[place..], of);
                        let row = self.row(members[place] as usize);
                        let ends = tally.ends(row.len()).iter_mut();
                        ends.zip(row).for_each(|(end, link)| *end = of[link.node()]);
                        tally.add(row.iter().map(|link| link.weight()));
                    }
                    let before = links.len();
                    links.extend(tally.drain().filter(|&(other, _)| other as usize != cluster));
                    lengths.push(links.len() - before);
                }
            });
            (lengths, links)
        });
        let mut starts = Vec::with_capacity(count + 1);
        starts.push(0);
        for length in parts.iter().flat_map(|(lengths, _)| lengths) {
            starts.push(starts[starts.len() - 1] + length);
        }
        let mut links = Vec::with_capacity(starts[count]);
        parts.into_iter().for_each(|(_, part)| links.extend(part));
        Level { fixed: self.fixed, volumes, starts, links }
    }
}

/// Cuts a list into tasks of like size, given the links before each item and then those of all.
fn stretches(links_before: &[usize]) -> impl Iterator<Item = Range<usize>> {
    let (count, all) = (links_before.len() - 1, links_before[links_before.len() - 1]);
    let tasks = (all / TASK).clamp(1, MOST_TASKS);
    let bound = move |task: usize| match task == tasks {
        true => count,
        false => links_before.partition_point(|&links| links < all * task / tasks),
    };
    (0..tasks).map(move |task| bound(task)..bound(task + 1))
}

/// Each node's community, and each community's volume. A fixed node's community has its number.
#[derive(Clone)]
pub(crate) struct Clustering {
    pub(crate) of: Vec<u32>,
    pub(crate) volumes: Vec<f64>,
}

impl Clustering {
    pub(crate) fn new<L>(level: &Level<L>, of: Vec<u32>) -> Self {
        let mut volumes = vec![0.0; of.iter().max().map_or(0, |&most| most as usize + 1)];
        of.iter().zip(&level.volumes).for_each(|(&of, volume)| volumes[of as usize] += volume);
        Self { of, volumes }
    }

    pub(crate) fn singletons<L>(level: &Level<L>) -> Self {
        Self { of: (0..level.volumes.len() as u32).collect(), volumes: level.volumes.clone() }
    }

    #[inline(always)]
    pub(super) fn shift(&mut self, node: usize, volume: f64, mut target: u32) {
        if target == ALONE {
            target = self.volumes.len() as u32;
            self.volumes.push(0.0);
        }
        self.volumes[self.of[node] as usize] -= volume;
        self.volumes[target as usize] += volume;
        self.of[node] = target;
    }
}

/// The nodes that are to become one supernode each, numbered in the order of their first nodes.
pub(crate) struct Clusters {
    pub(crate) of: Vec<u32>,
    pub(crate) count: usize,
}

impl Clusters {
    /// From any names. Each of the `fixed` first nodes stays alone.
    pub(crate) fn number(fixed: usize, mut of: Vec<u32>) -> Self {
        let mut numbers = vec![u32::MAX; of.iter().max().map_or(0, |&most| most as usize + 1)];
        let mut count = fixed as u32;
        for cluster in &mut of[fixed..] {
            let number = &mut numbers[*cluster as usize];
            if *number == u32::MAX {
                (*number, count) = (count, count + 1);
            }
            *cluster = *number;
        }
        Self { of, count: count as usize }
    }

    /// From each node's group. One whose group is zero is alone.
    pub(crate) fn of_groups(groups: &[u32]) -> Self {
        let (mut numbers, mut count) = (foldhash::HashMap::default(), 0);
        let number = |&group: &u32| {
            let number = if group == 0 { count } else { *numbers.entry(group).or_insert(count) };
            count += u32::from(number == count);
            number
        };
        Self { of: groups.iter().map(number).collect(), count: count as usize }
    }

    /// Splits each cluster by the communities of another partition.
    pub(crate) fn split_by(&self, other: &[u32]) -> Self {
        // The first part of each cluster needs no hashing.
        let (mut firsts, mut count) = (vec![None; self.count], 0);
        let mut later = foldhash::HashMap::default();
        let number = |(&cluster, &community): (&u32, &u32)| {
            let (first, number) = *firsts[cluster as usize].get_or_insert((community, count));
            let number = match first == community {
                true => number,
                false => *later.entry((cluster, community)).or_insert(count),
            };
            count += u32::from(number == count);
            number
        };
        let of = self.of.iter().zip(other).map(number).collect();
        Self { of, count: count as usize }
    }

    /// The community of each cluster, given that of each node.
    pub(crate) fn lift(&self, communities: &[u32]) -> Vec<u32> {
        let mut above = vec![0; self.count];
        self.of.iter().zip(communities).for_each(|(&cluster, &of)| above[cluster as usize] = of);
        above
    }

    /// The community of each node, given that of each cluster.
    pub(crate) fn lower(&self, above: &[u32]) -> Vec<u32> {
        self.of.iter().map(|&cluster| above[cluster as usize]).collect()
    }

    /// The nodes by cluster; and where each cluster's start, and then where the last end.
    pub(crate) fn members(&self) -> (Vec<u32>, Vec<u32>) {
        let (mut members, mut firsts) = (vec![0; self.of.len()], vec![0; self.count + 1]);
        self.of.iter().for_each(|&cluster| firsts[cluster as usize] += 1);
        (1..=self.count).for_each(|cluster| firsts[cluster] += firsts[cluster - 1]);
        for (node, &cluster) in self.of.iter().enumerate().rev() {
            firsts[cluster as usize] -= 1;
            members[firsts[cluster as usize] as usize] = node as u32;
        }
        (members, firsts)
    }
}
