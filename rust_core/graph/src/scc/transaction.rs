//! An update's access to the vertices.
//!
//! The structural algorithms are written once, against a `Transaction`. In a single update it
//! is `LOCKING`: each vertex is locked before it is read, and all can be rolled back. That is
//! strict two-phase locking, so such updates are serialisable. A batch has the graph to
//! itself, and the locking compiles away.

use foldhash::HashMap;

use super::borders::{self, Border, Borders};
use super::state::{Label, State, Store, Undo, Vertex};
use crate::algorithm::{Batch, Locker, Tuning};
use crate::membership::Moves;
use crate::store::{NONE, Neighbours, Side, VertexId};

/// What visiting a vertex costs, in units of one edge scanned.
pub(super) const VISIT_COST: u64 = 4;
/// How many neighbours are loaded ahead of a scan.
const SCAN_AHEAD: usize = 12;
/// As many vertices as a single call can lock within the default budget.
const USUAL_CLAIMS: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Abort {
    /// Another update holds a vertex that this one needs.
    Conflict,
    /// The budget is spent, or labels or ranks have run out. A single call then runs as a batch,
    /// and a batch makes a static pass.
    Recompute,
}

pub(super) type Attempt<T = ()> = Result<T, Abort>;

#[derive(Default)]
pub(super) struct Log {
    claimed: Vec<(VertexId, Undo)>,
    pub(super) moves: Moves,
    /// The members of the component last walked.
    pub(super) members: Vec<VertexId>,
    /// Lent by a batch. A single call runs under locks only while there are none.
    pub(super) borders: Borders,
}

pub(super) struct Transaction<'g, const LOCKING: bool> {
    pub(super) store: &'g Store,
    pub(super) tuning: &'g Tuning,
    pub(super) log: &'g mut Log,
    locker: Option<Locker<'g>>,
    pub(super) work: u64,

    budget: u64,
}

/// About the work of a recompute.
pub(super) fn budget(store: &Store, edges: u64, tuning: &Tuning) -> u64 {
    let size = edges + VISIT_COST * u64::from(store.end());
    (size.saturating_mul(tuning.budget_percent) / 100).max(tuning.least_budget)
}

impl<'g> Transaction<'g, false> {
    pub(super) fn exclusive(batch: &Batch<'g, State>, log: &'g mut Log, budget: u64) -> Self {
        let (store, tuning) = (batch.edges.store(), batch.tuning);
        Self { store, tuning, log, locker: None, work: 0, budget }
    }
}

impl<'g> Transaction<'g, true> {
    pub(super) fn locking(store: &'g Store, log: &'g mut Log, locker: Locker<'g>) -> Self {
        log.moves.clear();
        // In one step: each size on the way would cost this thread half a megabyte of fresh pages.
        log.claimed.reserve(USUAL_CLAIMS);
        let tuning = &locker.shared.tuning;
        Self { store, tuning, log, locker: Some(locker), work: 0, budget: tuning.least_budget }
    }

    pub(super) fn roll_back(&mut self) {
        for &(vertex, image) in &self.log.claimed {
            self.store[vertex].restore(image);
        }
    }

    pub(super) fn release(&mut self) {
        for (vertex, _) in self.log.claimed.drain(..) {
            self.store[vertex].lock.release();
        }
    }
}

impl<'g, const LOCKING: bool> Transaction<'g, LOCKING> {
    /// Makes `vertex` this update's to read and write. That also keeps its component's root
    /// and label as they are, since changing either takes every member's lock.
    #[inline(always)]
    pub(super) fn claim(&mut self, vertex: VertexId) -> Attempt<&'g Vertex> {
        let record = &self.store[vertex];
        if LOCKING
            && let Some(locker) = self.locker
            && !record.lock.is_held_by(locker.holder)
        {
            if !locker.lock(&record.lock) {
                return Err(Abort::Conflict);
            }
            self.log.claimed.push((vertex, record.image()));
        }
        Ok(record)
    }

    /// For a vertex that is claimed already.
    #[inline(always)]
    pub(super) fn vertex(&self, vertex: VertexId) -> &'g Vertex {
        let record = &self.store[vertex];
        debug_assert!(self.locker.is_none_or(|locker| record.lock.is_held_by(locker.holder)));
        record
    }

    /// The label of a component, any member of which is claimed.
    #[inline(always)]
    pub(super) fn label(&self, root: VertexId) -> Label {
        self.store[root].label()
    }

    /// For a vertex that is claimed already.
    #[inline(always)]
    pub(super) fn neighbours(&self, vertex: VertexId, side: Side) -> &'g Neighbours {
        // SAFETY: the vertex is claimed, and an update changes sets of neighbours only before
        // or after the algorithms that read them.
        unsafe { self.vertex(vertex).neighbours(side) }
    }

    #[inline(always)]
    pub(super) fn charge(&mut self, work: u64) -> Attempt {
        self.work += work;
        if self.work > self.budget { Err(Abort::Recompute) } else { Ok(()) }
    }

    /// Lifts the budget, for work that has no cheaper way.
    pub(super) fn ignore_budget(&mut self) {
        self.budget = u64::MAX;
    }

    /// Claims and visits each neighbour of a claimed vertex.
    #[inline(always)]
    pub(super) fn scan(
        &mut self,
        vertex: VertexId,
        side: Side,
        visit: impl FnMut(&mut Self, VertexId, &'g Vertex) -> Attempt,
    ) -> Attempt {
        let neighbours = self.neighbours(vertex, side);
        self.scan_slots(neighbours.slots(), neighbours.len(), visit)
    }

    /// `edges` leaves out the gaps among the slots, where that is known.
    #[inline(always)]
    pub(super) fn scan_slots(
        &mut self,
        slots: &[VertexId],
        edges: usize,
        mut visit: impl FnMut(&mut Self, VertexId, &'g Vertex) -> Attempt,
    ) -> Attempt {
        self.charge(VISIT_COST + edges as u64)?;
        for (index, &neighbour) in slots.iter().enumerate() {
            if let Some(&coming) = slots.get(index + SCAN_AHEAD) {
                self.store.prefetch(coming);
            }
            if neighbour != NONE {
                let record = self.claim(neighbour)?;
                visit(self, neighbour, record)?;
            }
        }
        Ok(())
    }

    /// Calls `cross` with the root of each component that this one has an edge to on `side`, at
    /// least once. O(its edges on that side), or of its border if that is kept.
    #[inline(always)]
    pub(super) fn cross_border(
        &mut self,
        root: VertexId,
        side: Side,
        mut cross: impl FnMut(&mut Self, VertexId) -> Attempt,
    ) -> Attempt {
        if self.claim(root)?.size() == 1 {
            self.scan(root, side, |this, neighbour, record| {
                if neighbour == root { Ok(()) } else { cross(this, record.root()) }
            })
        } else if !LOCKING && self.log.borders.are_on {
            self.cross_kept_border(root, side, &mut cross)
        } else {
            self.walk(root, side, |this, _, (_, next)| cross(this, next))
        }
    }

    fn cross_kept_border(
        &mut self,
        root: VertexId,
        side: Side,
        cross: &mut dyn FnMut(&mut Self, VertexId) -> Attempt,
    ) -> Attempt {
        self.update_borders();
        let Some(mut border) = self.log.borders.take(root, side) else {
            let (mut outside, before) = (HashMap::default(), self.work);
            self.walk(root, side, |this, member, (other, next)| {
                if outside.len() <= borders::LONGEST {
                    outside.insert(other, member);
                }
                cross(this, next)
            })?;
            if self.work - before > self.tuning.least_budget {
                self.log.borders.keep(Border::new((root, side), outside, self.work - before));
            }
            return Ok(());
        };
        let store = self.store;
        border.outside.retain(|&other, member| {
            let (set, mut reads) = (self.neighbours(other, side.opposite()), 0);
            let known = set.contains(*member).then_some(*member);
            let mut candidates = known.into_iter().chain(set.iter()).inspect(|_| reads += 1);
            let inside = |&vertex: &VertexId| store[vertex].root() == root;
            let found = (!inside(&other)).then(|| candidates.find(inside)).flatten();
            self.work += VISIT_COST + reads;
            found.map(|found| *member = found).is_some()
        });
        border.outside.keys().try_for_each(|&other| cross(self, store[other].root()))?;
        self.log.borders.keep(border);
        Ok(())
    }

    pub(super) fn update_borders(&mut self) {
        let mut borders = std::mem::take(&mut self.log.borders);
        borders
            .note_moves(self.store, &self.log.moves, |vertex, side| self.neighbours(vertex, side));
        self.log.borders = borders;
    }

    /// Claims a component's members, and lists them in `log.members`. For each edge that leaves it
    /// on `side`, calls `cross` with the member, and with the far end and its root.
    #[inline(always)]
    fn walk(
        &mut self,
        root: VertexId,
        side: Side,
        mut cross: impl FnMut(&mut Self, VertexId, (VertexId, VertexId)) -> Attempt,
    ) -> Attempt {
        self.claim(root)?;
        self.log.members.clear();
        self.log.members.push(root);
        let mut next = 0;
        while let Some(&member) = self.log.members.get(next) {
            self.look_ahead(&self.log.members[next..], side);
            next += 1;
            self.scan(member, side, |this, neighbour, record| {
                if record.root() != root {
                    return cross(this, member, (neighbour, record.root()));
                }
                // The root's mark belongs to whichever search is under way.
                if neighbour != root && this.log.members.get(record.mark()) != Some(&neighbour) {
                    record.set_mark(this.log.members.len());
                    this.log.members.push(neighbour);
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Claims a component's members, and lists them in `log.members`.
    pub(super) fn list_members(&mut self, root: VertexId) -> Attempt {
        if self.claim(root)?.size() == 1 {
            self.log.members.clear();
            self.log.members.push(root);
            return Ok(());
        }
        let narrower = |&side: &Side| self.neighbours(root, side).len();
        let side = Side::BOTH.into_iter().min_by_key(narrower).unwrap_or(Side::Out);
        self.walk(root, side, |_, _, _| Ok(()))
    }

    /// `coming` is the rest of a work list of claimed vertices, each to be scanned on `side`.
    #[inline(always)]
    pub(super) fn look_ahead(&self, coming: &[VertexId], side: Side) {
        if let Some(&vertex) = coming.get(12) {
            self.store.prefetch(vertex);
        }
        if let Some(&vertex) = coming.get(8) {
            self.neighbours(vertex, side).prefetch_start();
        }
        if let Some(&vertex) = coming.get(4) {
            self.prefetch_neighbours(vertex, side);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_neighbours(&self, vertex: VertexId, side: Side) {
        let first = self.neighbours(vertex, side).slots().iter().take(SCAN_AHEAD);
        first.for_each(|&neighbour| self.store.prefetch(neighbour));
    }

    /// Moves a claimed vertex to another component. `NONE` removes it.
    #[inline(always)]
    pub(super) fn move_to(&mut self, vertex: VertexId, root: VertexId) {
        let record = self.vertex(vertex);
        self.log.moves.push((vertex, record.root()));
        record.set_root(root);
    }

    /// Adds `vertex` if it is absent, and says whether it was. It starts at the end of the
    /// order that suits a first edge on `side`.
    pub(super) fn add_vertex(&mut self, vertex: VertexId, side: Side) -> Attempt<bool> {
        let record = self.claim(vertex)?;
        let was_absent = record.root() == NONE;
        if was_absent {
            record.make_root(1, side.height(-self.tuning.label_limit / 3));
            self.move_to(vertex, vertex);
        }
        Ok(was_absent)
    }
}
