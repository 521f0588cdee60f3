//! A spanning tree in each group, with directions ignored, which notices when one falls apart.
//!
//! Every vertex but a root has a parent: a neighbour in its group with a lower rank. Losing any
//! other edge costs nothing. A vertex that lost its parent takes any neighbour of lower rank.
//! Failing that it is orphaned, and its children are asked the same. Then the orphans are attached
//! again from outside, and those that remain are the pieces. O(edges of the vertices orphaned).
//!
//! The trees depend on the order of neighbours in memory. The pieces do not.

use std::cmp::Reverse;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::ensure;
use crate::membership::Partition;
use crate::store::{Edges, NONE, VertexId, VertexState};

const ORPHAN: u64 = u64::MAX;
/// A root is drawn at random from the vertices with this many edges, or else has the most. So no
/// stream of removals, such as the most followed users in turn, keeps hitting it.
pub(crate) const WELL_CONNECTED: usize = 128;

/// A vertex's place in its tree. Zeros are a root's.
#[derive(Default)]
pub(crate) struct Node {
    /// When it was attached, upper half first. That is too wide to run out, and halves leave no
    /// padding. It changes only while no other thread reads it.
    rank: [AtomicU32; 2],
    parent: AtomicU32,
}

impl Node {
    #[inline(always)]
    pub(crate) fn parent(&self) -> VertexId {
        self.parent.load(Relaxed)
    }

    #[inline(always)]
    fn rank(&self) -> u64 {
        u64::from(self.rank[0].load(Relaxed)) << 32 | u64::from(self.rank[1].load(Relaxed))
    }

    #[inline(always)]
    fn is_orphan(&self) -> bool {
        self.rank() == ORPHAN
    }

    #[inline(always)]
    pub(crate) fn set(&self, parent: VertexId, rank: u64) {
        self.parent.store(parent, Relaxed);
        self.rank[0].store((rank >> 32) as u32, Relaxed);
        self.rank[1].store(rank as u32, Relaxed);
    }

    pub(crate) fn make_root(&self) {
        self.set(NONE, 0);
    }
}

/// A vertex's state that has a place in a tree.
pub(crate) trait InTree: VertexState {
    fn node(&self) -> &Node;
}

/// The edges, and a node for each vertex.
pub(crate) trait Trees: Copy + Sync {
    type State: VertexState;

    fn edges(&self) -> Edges<'_, Self::State>;

    fn node(&self, vertex: VertexId) -> &Node;

    #[inline(always)]
    fn prefetch(&self, vertex: VertexId) {
        self.edges().store().prefetch(vertex);
    }
}

impl<S: InTree> Trees for Edges<'_, S> {
    type State = S;

    #[inline(always)]
    fn edges(&self) -> Edges<'_, S> {
        *self
    }

    #[inline(always)]
    fn node(&self, vertex: VertexId) -> &Node {
        self.store()[vertex].node()
    }
}

#[derive(Default)]
pub(crate) struct Forest {
    last_rank: u64,
    /// Vertices whose parent may be gone.
    pub(crate) damaged: Vec<VertexId>,
    orphans: Vec<VertexId>,
    queue: Vec<VertexId>,
}

/// Keeps the vertex's parent, or takes another, if any will do. Writes to this vertex alone.
#[inline]
pub(crate) fn find_parent(trees: impl Trees, groups: &impl Partition, vertex: VertexId) -> bool {
    let node = trees.node(vertex);
    let (group, rank, parent) = (groups.group(vertex), node.rank(), node.parent());
    let will_do =
        |&other: &VertexId| groups.group(other) == group && trees.node(other).rank() < rank;
    if parent == NONE || (trees.edges().are_adjacent(vertex, parent) && will_do(&parent)) {
        return true;
    }
    trees.edges().adjacent(vertex).find(will_do).map(|parent| node.set(parent, rank)).is_some()
}

impl Forest {
    /// Takes a vertex out of its tree, as when it changes group.
    pub(crate) fn orphan(&mut self, trees: impl Trees, vertex: VertexId) {
        if !trees.node(vertex).is_orphan() {
            trees.node(vertex).set(NONE, ORPHAN);
            self.orphans.push(vertex);
            self.leave(trees, vertex);
        }
    }

    /// Has a vertex's children look for another parent.
    #[inline]
    pub(crate) fn leave(&mut self, trees: impl Trees, vertex: VertexId) {
        let is_child = |&other: &VertexId| trees.node(other).parent() == vertex;
        self.damaged.extend(trees.edges().adjacent(vertex).filter(is_child));
    }

    /// Allows for trees that were built elsewhere, with no rank above this.
    pub(crate) fn allow_ranks(&mut self, highest: u64) {
        self.last_rank = self.last_rank.max(highest);
    }

    /// Drops all trees, and calls `piece` with each connected part of each group.
    pub(crate) fn rebuild(
        &mut self,
        trees: impl Trees,
        groups: &impl Partition,
        piece: impl FnMut(&[VertexId]),
    ) {
        *self = Self::default();
        let all: Vec<_> =
            (1..trees.edges().end()).filter(|&vertex| groups.group(vertex) != NONE).collect();
        all.iter().for_each(|&vertex| trees.node(vertex).set(NONE, ORPHAN));
        self.span_pieces(trees, groups, all, piece);
    }

    /// Mends the trees. Calls `piece` with each connected part of a group that has no path to the
    /// group's root. Its first vertex is the root of a new tree.
    pub(crate) fn repair(
        &mut self,
        trees: impl Trees,
        groups: &impl Partition,
        piece: impl FnMut(&[VertexId]),
    ) {
        let prefetch = |other| trees.prefetch(other);
        let mut next = 0;
        while let Some(&vertex) = self.damaged.get(next) {
            trees.edges().look_ahead(&self.damaged[next..], prefetch);
            next += 1;
            if !find_parent(trees, groups, vertex) {
                self.orphan(trees, vertex);
            }
        }
        self.damaged.clear();
        let mut orphans = std::mem::take(&mut self.orphans);
        let is_orphan = |vertex: VertexId| trees.node(vertex).is_orphan();
        // Most attach at once. Only what is left needs the dearer search from the tree outwards.
        for spreads in [false, true] {
            let before = orphans.len();
            for (index, &orphan) in orphans.iter().enumerate() {
                trees.edges().look_ahead(&orphans[index..], prefetch);
                let group = groups.group(orphan);
                let inside = |other| groups.group(other) == group;
                let is_attached = |&other: &VertexId| inside(other) && !is_orphan(other);
                if is_orphan(orphan)
                    && let Some(parent) = trees.edges().adjacent(orphan).find(is_attached)
                {
                    match spreads {
                        true => {
                            _ = self.span(trees, (orphan, parent), |other| {
                                inside(other) && is_orphan(other)
                            })
                        }
                        false => self.attach(trees, orphan, parent),
                    }
                }
            }
            orphans.retain(|&orphan| is_orphan(orphan));
            if orphans.len() == before {
                break;
            }
        }
        self.span_pieces(trees, groups, orphans, piece);
    }

    fn span_pieces(
        &mut self,
        trees: impl Trees,
        groups: &impl Partition,
        mut orphans: Vec<VertexId>,
        mut piece: impl FnMut(&[VertexId]),
    ) {
        let mut rng = fastrand::Rng::new();
        orphans.sort_by_cached_key(|&orphan| {
            let degree = trees.edges().degree(orphan).min(WELL_CONNECTED) as u32;
            Reverse(degree + if degree < WELL_CONNECTED as u32 { 0 } else { rng.u32(..1 << 30) })
        });
        let is_orphan = |vertex: VertexId| trees.node(vertex).is_orphan();
        for root in orphans.into_iter().filter(|&orphan| is_orphan(orphan)) {
            let group = groups.group(root);
            piece(self.span(trees, (root, NONE), |other| {
                groups.group(other) == group && is_orphan(other)
            }));
        }
    }

    /// Hangs `start` under `parent`, and then, breadth first, each neighbour that `takes` accepts.
    /// It must accept none twice. Returns them all.
    pub(crate) fn span(
        &mut self,
        trees: impl Trees,
        (start, parent): (VertexId, VertexId),
        mut takes: impl FnMut(VertexId) -> bool,
    ) -> &[VertexId] {
        self.attach(trees, start, parent);
        self.queue.clear();
        self.queue.push(start);
        let mut next = 0;
        while let Some(&parent) = self.queue.get(next) {
            trees.edges().look_ahead(&self.queue[next..], |other| trees.prefetch(other));
            next += 1;
            trees.edges().adjacent(parent).filter(|&other| takes(other)).for_each(|other| {
                self.attach(trees, other, parent);
                self.queue.push(other);
            });
        }
        &self.queue
    }

    /// Ranks it above all others, so that any neighbour can be its next parent.
    #[inline(always)]
    fn attach(&mut self, trees: impl Trees, vertex: VertexId, parent: VertexId) {
        self.last_rank += 1;
        trees.node(vertex).set(parent, self.last_rank);
    }
}

/// Describes the first vertex that shows its group not to be one tree, rooted at its `member`.
pub(crate) fn check(trees: impl Trees, groups: &impl Partition) -> Result<(), String> {
    for vertex in (1..trees.edges().end()).filter(|&vertex| groups.group(vertex) != NONE) {
        let (node, group) = (trees.node(vertex), groups.group(vertex));
        let parent = node.parent();
        ensure!(!node.is_orphan(), "{vertex} is an orphan");
        ensure!((parent == NONE) == (groups.member(group) == vertex), "{vertex} is a false root");
        if parent != NONE {
            ensure!(
                trees.edges().are_adjacent(vertex, parent),
                "{vertex} has no edge to its parent"
            );
            ensure!(groups.group(parent) == group, "the parent of {vertex} is outside");
            ensure!(trees.node(parent).rank() < node.rank(), "{vertex} is above its parent");
        }
    }
    Ok(())
}
