//! Each vertex in one cache line: its lock, its neighbours, and 24 bytes for the algorithm.

use std::cell::UnsafeCell;
use std::ops::{Deref, Index};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::neighbours::Neighbours;
use super::update::{NONE, Side, VertexId};
use crate::sync::{Lock, Slab, Zeroable};

/// What an algorithm keeps beside a vertex's edges. Zeros stand for an absent vertex.
pub(crate) trait VertexState: Zeroable + 'static {
    fn is_present(&self) -> bool;
}

#[repr(C, align(64))]
pub(crate) struct Vertex<S> {
    pub(crate) lock: Lock,
    /// Scratch: an index into the list of whichever search is running. Never cleared, so it
    /// counts only if that list's entry points back here.
    mark: AtomicU32,
    state: S,
    neighbours: [UnsafeCell<Neighbours>; 2],
}

// SAFETY: the cells are reached only through the two unsafe methods below.
unsafe impl<S: Sync> Sync for Vertex<S> {}
// SAFETY: zeros are an unlocked, absent vertex with two empty inline sets.
unsafe impl<S: Zeroable> Zeroable for Vertex<S> {}

impl<S> Deref for Vertex<S> {
    type Target = S;

    #[inline(always)]
    fn deref(&self) -> &S {
        &self.state
    }
}

impl<S> Vertex<S> {
    /// # Safety
    /// Nothing changes the set while the result is in use, as when the caller holds the lock.
    #[inline(always)]
    pub(crate) unsafe fn neighbours(&self, side: Side) -> &Neighbours {
        // SAFETY: the caller's promise.
        unsafe { &*self.neighbours[side as usize].get() }
    }

    /// # Safety
    /// Nothing else reads or changes the set while the result is in use.
    #[inline(always)]
    #[expect(clippy::mut_from_ref, reason = "the vertex's lock stands in for the borrow")]
    pub(super) unsafe fn neighbours_mut(&self, side: Side) -> &mut Neighbours {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.neighbours[side as usize].get() }
    }

    #[inline(always)]
    pub(crate) fn mark(&self) -> usize {
        self.mark.load(Relaxed) as usize
    }

    #[inline(always)]
    pub(crate) fn set_mark(&self, mark: usize) {
        self.mark.store(mark as u32, Relaxed);
    }
}

/// All vertices. A shared borrow reaches their sets only through their locks.
pub(crate) struct Store<S: VertexState> {
    vertices: Slab<Vertex<S>>,
    pub(crate) is_weighted: bool,
    /// Whether an edge's head has its weight too, and not only its tail.
    weighs_heads: bool,
}

impl<S: VertexState> Index<VertexId> for Store<S> {
    type Output = Vertex<S>;

    #[inline(always)]
    fn index(&self, vertex: VertexId) -> &Vertex<S> {
        &self.vertices[vertex]
    }
}

impl<S: VertexState> Store<S> {
    pub(crate) fn new(is_weighted: bool, weighs_heads: bool) -> Self {
        const { assert!(size_of::<Vertex<S>>() == 64) };
        let store = Self { vertices: Slab::default(), is_weighted, weighs_heads };
        store.reserve(NONE);
        store
    }

    /// Whether the sets of that side hold weights.
    #[inline(always)]
    pub(super) fn weighs(&self, side: Side) -> bool {
        self.is_weighted & (self.weighs_heads | (side == Side::Out))
    }

    /// One more than the largest vertex that may be present.
    #[inline(always)]
    pub(crate) fn end(&self) -> VertexId {
        self.vertices.end()
    }

    #[inline(always)]
    pub(crate) fn reserve(&self, vertex: VertexId) {
        self.vertices.reserve(vertex);
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, vertex: VertexId) {
        self.vertices.prefetch(vertex);
    }

    pub(crate) fn edges(&mut self) -> Edges<'_, S> {
        Edges(self)
    }

    /// Says whether that changed anything. For a store with no weights.
    ///
    /// # Safety
    /// The caller has locked both vertices, and is not reading their neighbours.
    #[inline(always)]
    pub(crate) unsafe fn set_edge(&self, tail: VertexId, head: VertexId, present: bool) -> bool {
        // SAFETY: the caller's promise. The two sets differ even if the vertices do not.
        let (heads, tails) =
            unsafe { (self[tail].neighbours_mut(Side::Out), self[head].neighbours_mut(Side::In)) };
        tails.prefetch_for(tail);
        heads.set(head, present) && tails.set(tail, present)
    }
}

/// A store whose edges stand still, so that any thread may read them with no lock.
pub(crate) struct Edges<'s, S: VertexState>(&'s Store<S>);

impl<S: VertexState> Copy for Edges<'_, S> {}

impl<S: VertexState> Clone for Edges<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: VertexState> Deref for Edges<'_, S> {
    type Target = Store<S>;

    #[inline(always)]
    fn deref(&self) -> &Store<S> {
        self.0
    }
}

impl<'s, S: VertexState> Edges<'s, S> {
    #[inline(always)]
    pub(crate) fn store(self) -> &'s Store<S> {
        self.0
    }

    #[inline(always)]
    pub(crate) fn neighbours(self, vertex: VertexId, side: Side) -> &'s Neighbours {
        // SAFETY: this was made from a whole borrow of the store, and changes no set.
        unsafe { self.0[vertex].neighbours(side) }
    }

    /// The other end of each of its edges, in either direction. Its edge to itself is left out.
    #[inline(always)]
    pub(crate) fn adjacent(self, vertex: VertexId) -> impl Iterator<Item = VertexId> + 's {
        let [heads, tails] = Side::BOTH.map(|side| self.neighbours(vertex, side).slots());
        heads.iter().chain(tails).copied().filter(move |&other| (other != NONE) & (other != vertex))
    }

    #[inline(always)]
    pub(crate) fn are_adjacent(self, vertex: VertexId, other: VertexId) -> bool {
        Side::BOTH.iter().any(|&side| self.neighbours(vertex, side).contains(other))
    }

    /// The length of `adjacent`.
    #[inline(always)]
    pub(crate) fn degree(self, vertex: VertexId) -> usize {
        let [heads, tails] = Side::BOTH.map(|side| self.neighbours(vertex, side));
        heads.len() + tails.len() - 2 * usize::from(heads.contains(vertex))
    }

    /// `coming` is the rest of a work list, each of whose vertices will have `adjacent` read.
    /// `load` prefetches what will be read of each neighbour.
    #[inline(always)]
    pub(crate) fn look_ahead(self, coming: &[VertexId], load: impl Fn(VertexId)) {
        if let Some(&vertex) = coming.get(12) {
            self.prefetch(vertex);
        }
        if let Some(&vertex) = coming.get(6) {
            Side::BOTH.iter().for_each(|&side| self.neighbours(vertex, side).prefetch_start());
        }
        if let Some(&vertex) = coming.get(2) {
            for side in Side::BOTH {
                self.neighbours(vertex, side)
                    .slots()
                    .iter()
                    .take(16)
                    .for_each(|&other| load(other));
            }
        }
    }

    /// Like `look_ahead`, where so little is done for each vertex that loads must start earlier.
    #[inline(always)]
    pub(crate) fn look_far_ahead(self, coming: &[VertexId]) {
        if let Some(&vertex) = coming.get(24) {
            self.prefetch(vertex);
        }
        if let Some(&vertex) = coming.get(12) {
            Side::BOTH.iter().for_each(|&side| self.neighbours(vertex, side).prefetch_start());
        }
    }

    /// Lists a connected set of `size` vertices, which holds `start` and all that are `inside`.
    pub(crate) fn flood(
        self,
        (start, size): (VertexId, u32),
        inside: impl Fn(VertexId) -> bool,
        found: &mut Vec<VertexId>,
    ) {
        found.clear();
        found.push(start);
        self[start].set_mark(0);
        let mut next = 0;
        while found.len() < size as usize {
            self.look_ahead(&found[next..], |other| self.prefetch(other));
            for other in self.adjacent(found[next]).filter(|&other| inside(other)) {
                if found.get(self[other].mark()) != Some(&other) {
                    self[other].set_mark(found.len());
                    found.push(other);
                }
            }
            next += 1;
        }
    }
}
