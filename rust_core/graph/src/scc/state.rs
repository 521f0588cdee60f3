//! What `scc` keeps in each vertex's cache line.
//!
//! A component has no record of its own: its root holds its size and label.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicU32};

use crate::membership::{Group, Partition};
use crate::store::{self, NONE, Side, VertexId, VertexState};
use crate::sync::Zeroable;

pub(super) type Store = store::Store<State>;
pub(super) type Vertex = store::Vertex<State>;

/// A component's place in the topological order. Components may share a label.
pub(super) type Label = i64;
/// The rank of a vertex that has no path to or from its root.
pub(super) const ORPHAN: u32 = u32::MAX;

impl Side {
    /// A label, signed so that it rises along this side's edges. Its own inverse.
    #[inline(always)]
    pub(super) fn height(self, label: Label) -> Label {
        match self {
            Self::Out => label,
            Self::In => -label,
        }
    }
}

/// There is a tree for each [`Side`], whose parents lie in that set of neighbours: the `Out` tree
/// leads to the root, and the `In` tree comes from it.
///
/// The fields are atomic only so that they can be shared: locks order all access.
pub(crate) struct State {
    /// `NONE` while the vertex is absent.
    root: AtomicU32,
    /// A root's size, in two halves. Any other vertex says here in which trees it has no children.
    size: [AtomicU16; 2],
    /// A root has no parents, and keeps the two halves of its label here.
    parents: [AtomicU32; 2],
    ranks: [AtomicU32; 2],
}

// SAFETY: all its fields are integers.
unsafe impl Zeroable for State {}

impl VertexState for State {
    #[inline(always)]
    fn is_present(&self) -> bool {
        self.root() != NONE
    }
}

/// The components, each named by its root.
pub(super) struct Roots<'s>(pub(super) &'s Store);

impl Partition for Roots<'_> {
    #[inline(always)]
    fn group(&self, vertex: VertexId) -> Group {
        self.0[vertex].root()
    }

    #[inline(always)]
    fn size(&self, root: Group) -> u32 {
        if self.0[root].root() == root { self.0[root].size() } else { 0 }
    }
}

/// Whether both vertices are present, and an edge between them needs no search.
#[inline(always)]
pub(super) fn agrees_with_order(store: &Store, from: &State, to: &State) -> bool {
    let (tail, head) = (from.root(), to.root());
    tail != NONE && head != NONE && (tail == head || store[tail].label() < store[head].label())
}

/// The fields that a rollback restores.
pub(super) type Undo = ([u32; 5], u32);

impl State {
    #[inline(always)]
    pub(super) fn root(&self) -> VertexId {
        self.root.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn set_root(&self, root: VertexId) {
        self.root.store(root, Relaxed);
    }

    /// For a root.
    #[inline(always)]
    pub(super) fn size(&self) -> u32 {
        u32::from(self.size[1].load(Relaxed)) << 16 | u32::from(self.size[0].load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn set_size(&self, size: u32) {
        self.size[0].store(size as u16, Relaxed);
        self.size[1].store((size >> 16) as u16, Relaxed);
    }

    /// For a root.
    #[inline(always)]
    pub(super) fn label(&self) -> Label {
        Label::from(self.parents[1].load(Relaxed)) << 32
            | Label::from(self.parents[0].load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn set_label(&self, label: Label) {
        self.parents[0].store(label as u32, Relaxed);
        self.parents[1].store((label >> 32) as u32, Relaxed);
    }

    #[inline(always)]
    pub(super) fn rank(&self, side: Side) -> u32 {
        self.ranks[side as usize].load(Relaxed)
    }

    /// `NONE` for a root, whose rank alone is zero, and for an orphan.
    #[inline(always)]
    pub(super) fn parent(&self, side: Side) -> VertexId {
        if self.rank(side) == 0 { NONE } else { self.parents[side as usize].load(Relaxed) }
    }

    #[inline(always)]
    pub(super) fn attach(&self, side: Side, parent: VertexId, rank: u32) {
        self.parents[side as usize].store(parent, Relaxed);
        self.ranks[side as usize].store(rank, Relaxed);
    }

    /// Whether it is known to have no children. That saves looking for them among its neighbours.
    #[inline(always)]
    pub(super) fn is_leaf(&self, side: Side) -> bool {
        (self.rank(side) != 0) & (self.size[side as usize].load(Relaxed) != 0)
    }

    /// Not for a root.
    #[inline(always)]
    pub(super) fn set_leaf(&self, side: Side, is_leaf: bool) {
        self.size[side as usize].store(is_leaf.into(), Relaxed);
    }

    #[inline(always)]
    pub(super) fn gain_child(&self, side: Side) {
        if self.is_leaf(side) {
            self.set_leaf(side, false);
        }
    }

    /// Its children must find other parents before any orphan is attached.
    #[inline(always)]
    pub(super) fn orphan(&self, side: Side) {
        self.attach(side, NONE, ORPHAN);
        self.set_leaf(side, true);
    }

    /// Makes it an orphan in both trees.
    #[inline(always)]
    pub(super) fn detach(&self) {
        self.orphan(Side::Out);
        self.orphan(Side::In);
    }

    #[inline(always)]
    pub(super) fn is_orphan(&self, side: Side) -> bool {
        self.rank(side) == ORPHAN
    }

    /// Gives the vertex a root's fields. Its own `root` is set apart, so that the move is logged.
    #[inline(always)]
    pub(super) fn make_root(&self, size: u32, label: Label) {
        self.ranks.iter().for_each(|rank| rank.store(0, Relaxed));
        self.set_size(size);
        self.set_label(label);
    }

    #[inline(always)]
    fn restorable(&self) -> [&AtomicU32; 5] {
        let ([out_parent, in_parent], [out_rank, in_rank]) = (&self.parents, &self.ranks);
        [&self.root, out_parent, in_parent, out_rank, in_rank]
    }

    #[inline(always)]
    pub(super) fn image(&self) -> Undo {
        (self.restorable().map(|field| field.load(Relaxed)), self.size())
    }

    pub(super) fn restore(&self, (image, size): Undo) {
        self.set_size(size);
        self.restorable().iter().zip(image).for_each(|(field, value)| field.store(value, Relaxed));
    }
}
