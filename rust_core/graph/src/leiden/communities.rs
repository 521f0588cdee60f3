//! The live partition: each vertex's group, and each group's counts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU32};

use super::gain::modularity;
use super::weights::{Mass, Weighing};
use crate::forest::{InTree, Node};
use crate::membership::{Group, Moves, Partition};
use crate::store::{self, NONE, VertexId, VertexState};
use crate::sync::{Zeroable, prefetch};

pub(super) type Edges<'s> = store::Edges<'s, State>;

/// What `leiden` keeps in each vertex's cache line. Its group is in a dense array instead, since
/// a scan reads that of every neighbour.
pub(crate) struct State {
    node: Node,
    /// Stands in for the user in every tie: the lowest number that was free when it arrived.
    pub(super) serial: AtomicU32,
    /// How many more changes may go against its community before it is looked at again.
    pub(super) margin: AtomicI32,
}

// SAFETY: all its fields are integers.
unsafe impl Zeroable for State {}

impl VertexState for State {
    #[inline(always)]
    fn is_present(&self) -> bool {
        self.serial.load(Relaxed) != 0
    }
}

impl InTree for State {
    #[inline(always)]
    fn node(&self) -> &Node {
        &self.node
    }
}

impl State {
    /// Says whether that used the margin up.
    #[inline(always)]
    pub(super) fn wear(&self, amount: i32) -> bool {
        let before = self.margin.load(Relaxed);
        self.margin.store((before - amount).max(-1), Relaxed);
        (before >= 0) & (before < amount)
    }

    /// Its place in a shuffled order, which each seed makes anew. No two vertices share one.
    #[inline(always)]
    pub(super) fn turn(&self, seed: u64) -> u32 {
        shuffle(self.serial.load(Relaxed), seed)
    }
}

/// A one-to-one map of the numbers for each seed.
#[inline(always)]
pub(super) fn shuffle(number: u32, seed: u64) -> u32 {
    let mixed = (number ^ (seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as u32)
        .wrapping_mul(0x85EB_CA6B);
    let mixed = (mixed ^ mixed >> 15).wrapping_mul(0xC2B2_AE35);
    mixed ^ mixed >> 16
}

/// Hands out the lowest number from 1 that is not in use, so its state follows from those in use.
#[derive(Default)]
pub(super) struct Numbers {
    last: u32,
    free: BinaryHeap<Reverse<u32>>,
}

impl Numbers {
    /// `is_used` starts with an entry for zero, which is ignored.
    pub(super) fn around(is_used: &[bool]) -> Self {
        let last = is_used.len().saturating_sub(1) as u32;
        Self {
            last,
            free: (1..=last).filter(|&number| !is_used[number as usize]).map(Reverse).collect(),
        }
    }

    pub(super) fn take(&mut self) -> u32 {
        self.last += u32::from(self.free.is_empty());
        self.free.pop().map_or(self.last, |Reverse(number)| number)
    }

    pub(super) fn in_use(&self) -> u32 {
        self.last - self.free.len() as u32
    }

    pub(super) fn give_back(&mut self, number: u32) {
        self.free.push(Reverse(number));
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Community {
    /// The weight of the ends of edges at its members.
    pub(super) volume: u64,
    pub(super) size: u32,
    /// Of its tree.
    pub(super) root: VertexId,
}

pub(super) struct Communities {
    pub(super) resolution: f64,
    pub(super) weighing: Weighing,
    /// By vertex.
    pub(super) groups: Vec<Group>,
    /// By group. Entry `NONE` is unused.
    pub(super) all: Vec<Community>,
    /// By group, in a weighted graph: the number of ends of edges, which is else the volume.
    ends: Vec<u64>,
    /// Of all groups.
    pub(super) all_ends: u64,
    pub(super) numbers: Numbers,
    /// Groups whose numbers are to be given back, unless they have gained members since.
    emptied: Vec<Group>,
    /// Groups that may have a single member who has neighbours. They may repeat.
    pub(super) lonely: Vec<Group>,
    /// The weight inside communities. No count here includes an edge from a vertex to itself.
    pub(super) inside: u64,
    /// The sum of the volumes, and of their squares.
    pub(super) volume: u64,
    squares: u128,
    pub(super) moves: Moves,
}

impl Partition for &Communities {
    #[inline(always)]
    fn group(&self, vertex: VertexId) -> Group {
        self.groups.get(vertex as usize).copied().unwrap_or(NONE)
    }

    #[inline(always)]
    fn size(&self, group: Group) -> u32 {
        self.all.get(group as usize).map_or(0, |community| community.size)
    }

    fn member(&self, group: Group) -> VertexId {
        self.all[group as usize].root
    }
}

impl Communities {
    pub(super) fn new(resolution: f64, weighing: Weighing) -> Self {
        Self {
            resolution,
            weighing,
            ends: vec![0; weighing.0.iter().len()],
            all_ends: 0,
            groups: Vec::new(),
            all: vec![Community::default()],
            numbers: Numbers::default(),
            emptied: Vec::new(),
            lonely: Vec::new(),
            inside: 0,
            volume: 0,
            squares: 0,
            moves: Moves::new(),
        }
    }

    pub(super) fn modularity(&self) -> f64 {
        modularity(self.inside, self.volume, self.squares, self.resolution)
    }

    /// See `gain`.
    pub(super) fn expected(&self) -> f64 {
        self.resolution / self.volume.max(1) as f64
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, vertex: VertexId) {
        prefetch(self.groups.as_ptr().wrapping_add(vertex as usize));
    }

    /// What it costs to read a group's edges.
    #[inline(always)]
    pub(super) fn ends(&self, group: Group) -> u64 {
        self.ends.get(group as usize).copied().unwrap_or(self.all[group as usize].volume)
    }

    /// A group with no members yet.
    pub(super) fn open(&mut self) -> Group {
        let group = self.numbers.take();
        self.all.resize(self.all.len().max(group as usize + 1), Community::default());
        self.ends.resize(self.weighing.0.map_or(0, |_| self.all.len()), 0);
        self.emptied.push(group);
        group
    }

    /// Frees the numbers of groups that have no members.
    pub(super) fn close_emptied(&mut self) {
        self.emptied.retain(|&group| self.all[group as usize].size == 0);
        self.emptied.sort_unstable();
        self.emptied.dedup();
        self.emptied.drain(..).for_each(|group| self.numbers.give_back(group));
    }

    /// Wraps around, so that a batch's changes can come in any order.
    #[inline(always)]
    pub(super) fn add(&mut self, group: Group, ends: i64, amount: i64) {
        self.all_ends = self.all_ends.wrapping_add_signed(ends);
        if let Some(own) = self.ends.get_mut(group as usize) {
            *own = own.wrapping_add_signed(ends);
        }
        let volume = &mut self.all[group as usize].volume;
        let growth = i128::from(amount) * i128::from(2 * volume.cast_signed() + amount);
        self.squares = self.squares.wrapping_add_signed(growth);
        *volume = volume.wrapping_add_signed(amount);
        self.volume = self.volume.wrapping_add_signed(amount);
    }

    /// Moves a vertex. The caller keeps `inside` and the trees.
    #[inline]
    pub(super) fn assign(&mut self, vertex: VertexId, mass: Mass, to: Group) {
        let (ends, volume) = (mass.ends as i64, mass.volume as i64);
        let from = std::mem::replace(&mut self.groups[vertex as usize], to);
        self.moves.push((vertex, from));
        if from != NONE {
            self.add(from, -ends, -volume);
            self.all[from as usize].size -= 1;
            match self.all[from as usize].size {
                0 => self.emptied.push(from),
                1 => self.lonely.push(from),
                _ => {}
            }
        }
        if to != NONE {
            self.add(to, ends, volume);
            self.all[to as usize].size += 1;
            self.lonely.extend((self.all[to as usize].size == 1).then_some(to));
        }
    }

    #[inline(always)]
    pub(super) fn is_alone(&self, vertex: VertexId) -> bool {
        self.all[self.groups[vertex as usize] as usize].size == 1
    }

    /// The users who were left alone and have neighbours, some perhaps twice. Roots must be right.
    pub(super) fn take_lonely(&mut self) -> Vec<VertexId> {
        let communities = self.lonely.drain(..).map(|group| &self.all[group as usize]);
        communities.filter(|it| it.size == 1 && it.volume > 0).map(|it| it.root).collect()
    }

    /// Takes up other groups, all of whose numbers are in use, with the weight `inside` them.
    pub(super) fn replace(
        &mut self,
        groups: Vec<Group>,
        (all, ends): (Vec<Community>, Vec<u64>),
        inside: u64,
    ) {
        let changed = (0..).zip(self.groups.iter().zip(&groups)).filter(|(_, (a, b))| a != b);
        self.moves.extend(changed.map(|(vertex, (&before, _))| (vertex, before)));
        *self = Self {
            groups,
            numbers: Numbers::around(&vec![true; all.len()]),
            lonely: (1..all.len() as Group).collect(),
            inside,
            all_ends: ends.iter().sum(),
            ends: self.weighing.0.map_or(Vec::new(), |_| ends),
            volume: all.iter().map(|it| it.volume).sum(),
            squares: all.iter().map(|it| u128::from(it.volume).pow(2)).sum(),
            moves: std::mem::take(&mut self.moves),
            all,
            ..Self::new(self.resolution, self.weighing)
        };
    }

    /// Counts all else from `groups`, which holds numbers below `end`.
    pub(super) fn recount(&mut self, edges: Edges, end: usize) {
        let (groups, moves) = (std::mem::take(&mut self.groups), std::mem::take(&mut self.moves));
        *self = Self {
            groups,
            moves,
            all: vec![Community::default(); end],
            ends: vec![0; self.weighing.0.map_or(0, |_| end)],
            ..Self::new(self.resolution, self.weighing)
        };
        for vertex in 1..self.groups.len() as VertexId {
            let group = self.groups[vertex as usize];
            if group != NONE {
                let mut mass = Mass::default();
                self.weighing.links(edges, vertex, |other, weight| {
                    let is_inside = (self.groups[other as usize] == group) & (other < vertex);
                    self.inside += weight * u64::from(is_inside);
                    mass = Mass { ends: mass.ends + 1, volume: mass.volume + weight };
                });
                self.add(group, mass.ends as i64, mass.volume as i64);
                self.all[group as usize].size += 1;
            }
        }
        self.numbers = Numbers::around(
            &self.all.iter().map(|community| community.size > 0).collect::<Vec<_>>(),
        );
    }
}
