//! Reads edges wherever they are: in the graph's own store, or on shards.

use super::driver::Driver;
use crate::algorithm::Locker;
use crate::error::GraphError;
use crate::store::{Adjacency, NONE, Neighbours, Side, VertexId};
use crate::sync::prefetch;

/// The place that has every edge of a graph. Readers ask it, and never which place it is.
pub(super) trait EdgeHome {
    fn expect(&self, _coming: &mut dyn Iterator<Item = VertexId>, _side: Side, _limit: usize) {}

    fn neighbours(
        &self,
        store: StoreAccess,
        set: (VertexId, Side),
        limit: usize,
        into: &mut Vec<VertexId>,
    ) -> usize;

    fn count(&self, store: StoreAccess, edges: &[(VertexId, VertexId)]) -> usize;

    /// Of all vertices below `end`.
    fn adjacency(&self, driver: &mut dyn Driver, end: VertexId) -> Adjacency;

    /// Fails if edges were lost. What was read or applied since must not be taken for an answer.
    fn check(&self) -> Result<(), GraphError> {
        Ok(())
    }
}

/// A way to the sets of the graph's own store.
#[derive(Clone, Copy)]
pub(super) struct StoreAccess<'g> {
    driver: &'g dyn Driver,
    locker: Option<Locker<'g>>,
}

impl<'g> StoreAccess<'g> {
    /// While single updates go on. It holds one vertex lock at a time, so it may wait for each.
    pub(super) fn shared(driver: &'g dyn Driver, locker: Locker<'g>) -> Self {
        Self { driver, locker: Some(Locker { waits: true, ..locker }) }
    }

    /// # Safety
    /// No update runs during `'g`.
    pub(super) unsafe fn exclusive(driver: &'g dyn Driver) -> Self {
        Self { driver, locker: None }
    }

    #[inline]
    fn with_set<T: Default>(
        self,
        (vertex, side): (VertexId, Side),
        read: impl FnOnce(&Neighbours) -> T,
    ) -> T {
        let take = |lock: &_| self.locker.is_none_or(|locker| locker.lock(lock));
        let Some(lock) = self.driver.lock(vertex).filter(|lock| take(lock)) else {
            return T::default();
        };
        // SAFETY: the vertex is locked until the set has been read, or no update runs.
        let result = read(unsafe { self.driver.neighbours(vertex, side) });
        if self.locker.is_some() {
            lock.release();
        }
        result
    }
}

/// The home of a graph with no shards.
pub(super) struct OwnStore;

impl EdgeHome for OwnStore {
    fn neighbours(
        &self,
        store: StoreAccess,
        set: (VertexId, Side),
        limit: usize,
        into: &mut Vec<VertexId>,
    ) -> usize {
        store.with_set(set, |set| {
            into.extend(set.iter().take(limit));
            set.len()
        })
    }

    fn count(&self, store: StoreAccess, edges: &[(VertexId, VertexId)]) -> usize {
        let has = |&&(tail, head): &&_| store.with_set((tail, Side::Out), |set| set.contains(head));
        edges.iter().filter(has).count()
    }

    fn adjacency(&self, driver: &mut dyn Driver, _end: VertexId) -> Adjacency {
        driver.adjacency(1, usize::MAX)
    }
}

/// Sees the edges as one batch left them. Single updates may go on between its calls, unless it
/// comes from an `Exclusive`.
pub struct EdgeReader<'g> {
    pub(super) home: &'g dyn EdgeHome,
    pub(super) store: StoreAccess<'g>,
    pub(super) is_weighted: bool,
}

impl EdgeReader<'_> {
    /// Says whose `neighbours` will be asked for next. On shards that saves round trips.
    #[inline]
    pub fn expect(&mut self, mut coming: impl Iterator<Item = VertexId>, side: Side, limit: usize) {
        self.home.expect(&mut coming, side, limit);
    }

    /// Appends at most `limit` neighbours of `vertex`, and returns how many it has.
    #[inline]
    pub fn neighbours(
        &mut self,
        vertex: VertexId,
        side: Side,
        limit: usize,
        into: &mut Vec<VertexId>,
    ) -> usize {
        self.home.neighbours(self.store, (vertex, side), limit, into)
    }

    pub fn has_edge(&mut self, tail: VertexId, head: VertexId) -> bool {
        self.count_edges(&[(tail, head)]) == 1
    }

    /// Appends the weight of each: zero if there is no such edge, and 1 in a graph with no weights.
    pub fn weights(&mut self, edges: &[(VertexId, VertexId)], into: &mut Vec<f64>) {
        if !self.is_weighted {
            return into
                .extend(edges.iter().map(|&(tail, head)| f64::from(self.has_edge(tail, head))));
        }
        for (index, &(tail, head)) in edges.iter().enumerate() {
            if let Some(lock) = edges.get(index + 24).and_then(|it| self.store.driver.lock(it.0)) {
                prefetch(lock);
            }
            if let Some(&(tail, head)) = edges.get(index + 12) {
                self.store.with_set((tail, Side::Out), |set| {
                    set.prefetch_for(head);
                    set.prefetch_weight_for(head);
                });
            }
            let weight = |set: &Neighbours| set.slot_of(head).map_or(0.0, |at| set.weight_at(at));
            into.push(if head == NONE {
                0.0
            } else {
                self.store.with_set((tail, Side::Out), weight)
            });
        }
    }

    /// How many of these the graph has.
    #[inline]
    pub fn count_edges(&mut self, edges: &[(VertexId, VertexId)]) -> usize {
        self.home.count(self.store, edges)
    }
}
