//! All that the engine keeps for a vertex, in one cache line.
//!
//! A component has no record of its own: its root holds its size and label.

use std::cell::UnsafeCell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::lock::Lock;
use crate::neighbours::Neighbours;
use crate::slab::Zeroable;

/// From 1 to [`MAX_VERTEX`]. Memory grows with the largest in use.
pub type VertexId = u32;
pub const MAX_VERTEX: VertexId = 500_000_000;
/// No vertex.
pub const NONE: VertexId = 0;

/// A component's place in the topological order. Components may share a label.
pub(crate) type Label = i64;
/// The rank of a vertex that has no path to or from its root.
pub(crate) const ORPHAN: u32 = u32::MAX;

/// One of a vertex's two sets of neighbours, and the tree whose parent lies in that set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// The heads of its edges. This tree leads to the root.
    Out,
    /// The tails of its edges. This tree comes from the root.
    In,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Out, Self::In];

    #[inline(always)]
    pub fn opposite(self) -> Self {
        match self {
            Self::Out => Self::In,
            Self::In => Self::Out,
        }
    }

    /// A label, signed so that it rises along this side's edges. Its own inverse.
    #[inline(always)]
    pub(crate) fn height(self, label: Label) -> Label {
        match self {
            Self::Out => label,
            Self::In => -label,
        }
    }
}

/// The fields are atomic only so that they can be shared: locks order all access.
#[repr(C, align(64))]
pub(crate) struct Vertex {
    pub(crate) lock: Lock,
    /// Scratch: an index into the list of whichever algorithm is running. Never cleared, so it
    /// counts only if that list's entry points back here.
    mark: AtomicU32,
    /// `NONE` while the vertex is absent.
    root: AtomicU32,
    size: AtomicU32,
    /// A root has no parents, and keeps the two halves of its label here.
    parents: [AtomicU32; 2],
    ranks: [AtomicU32; 2],
    neighbours: [UnsafeCell<Neighbours>; 2],
}

const _: () = assert!(size_of::<Vertex>() == 64);

// SAFETY: the cells are reached only through the two unsafe methods below.
unsafe impl Sync for Vertex {}
// SAFETY: zeros are an unlocked, absent vertex with two empty inline sets.
unsafe impl Zeroable for Vertex {}

/// The fields that a rollback restores.
pub(crate) type Image = [u32; 6];

impl Vertex {
    /// # Safety
    /// The caller holds this vertex's lock or the whole gate, and nothing changes the set
    /// while the result is in use.
    #[inline(always)]
    pub(crate) unsafe fn neighbours(&self, side: Side) -> &Neighbours {
        // SAFETY: the caller's promise.
        unsafe { &*self.neighbours[side as usize].get() }
    }

    /// # Safety
    /// As for `neighbours`, and nothing else reads the set while the result is in use.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the vertex's lock stands in for the borrow")]
    pub(crate) unsafe fn neighbours_mut(&self, side: Side) -> &mut Neighbours {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.neighbours[side as usize].get() }
    }

    #[inline(always)]
    pub(crate) fn root(&self) -> VertexId {
        self.root.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn set_root(&self, root: VertexId) {
        self.root.store(root, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn mark(&self) -> usize {
        self.mark.load(Relaxed) as usize
    }

    #[inline(always)]
    pub(crate) fn set_mark(&self, mark: usize) {
        self.mark.store(mark as u32, Relaxed);
    }

    /// For a root.
    #[inline(always)]
    pub(crate) fn size(&self) -> u32 {
        self.size.load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn set_size(&self, size: u32) {
        self.size.store(size, Relaxed);
    }

    /// For a root.
    #[inline(always)]
    pub(crate) fn label(&self) -> Label {
        Label::from(self.parents[1].load(Relaxed)) << 32
            | Label::from(self.parents[0].load(Relaxed))
    }

    #[inline(always)]
    pub(crate) fn set_label(&self, label: Label) {
        self.parents[0].store(label as u32, Relaxed);
        self.parents[1].store((label >> 32) as u32, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn rank(&self, side: Side) -> u32 {
        self.ranks[side as usize].load(Relaxed)
    }

    /// `NONE` for a root, whose rank alone is zero, and for an orphan.
    #[inline(always)]
    pub(crate) fn parent(&self, side: Side) -> VertexId {
        if self.rank(side) == 0 { NONE } else { self.parents[side as usize].load(Relaxed) }
    }

    #[inline(always)]
    pub(crate) fn attach(&self, side: Side, parent: VertexId, rank: u32) {
        self.parents[side as usize].store(parent, Relaxed);
        self.ranks[side as usize].store(rank, Relaxed);
    }

    #[inline(always)]
    pub(crate) fn orphan(&self, side: Side) {
        self.attach(side, NONE, ORPHAN);
    }

    /// Makes it an orphan in both trees.
    #[inline(always)]
    pub(crate) fn uproot(&self) {
        self.orphan(Side::Out);
        self.orphan(Side::In);
    }

    #[inline(always)]
    pub(crate) fn is_orphan(&self, side: Side) -> bool {
        self.rank(side) == ORPHAN
    }

    /// Gives the vertex a root's fields. Its own `root` is set apart, so that the move is logged.
    #[inline(always)]
    pub(crate) fn crown(&self, size: u32, label: Label) {
        self.ranks.iter().for_each(|rank| rank.store(0, Relaxed));
        self.set_size(size);
        self.set_label(label);
    }

    #[inline(always)]
    fn restorable(&self) -> [&AtomicU32; 6] {
        let ([out_parent, in_parent], [out_rank, in_rank]) = (&self.parents, &self.ranks);
        [&self.root, &self.size, out_parent, in_parent, out_rank, in_rank]
    }

    #[inline(always)]
    pub(crate) fn image(&self) -> Image {
        self.restorable().map(|field| field.load(Relaxed))
    }

    pub(crate) fn restore(&self, image: Image) {
        self.restorable().iter().zip(image).for_each(|(field, value)| field.store(value, Relaxed));
    }
}
