//! The graph: its queries, and the ways in for updates.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::atomic::AtomicCell;

use super::driver::{Driver, Request};
use super::edge_reader::{EdgeHome, EdgeReader, OwnStore, StoreAccess};
use super::image::Image;
use super::kind::{AlgorithmKind, LATEST_REVISION};
use crate::algorithm::{Locker, Shared, Single, Start, Tuning};
use crate::error::GraphError;
use crate::membership::{
    ByIndex, Change, CommunityId, MembershipTable, Merge, Published, Split, Stats, Tree, TreeRow,
    VertexOrder,
};
use crate::shards::Remote;
use crate::store::{Adjacency, NONE, Update, VertexId};
use crate::sync::{Poison, Pool, StripedLock, WriteGuard, delay_ahead};

type Result<T, E = GraphError> = std::result::Result<T, E>;

/// The net effect of a batch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct NetEffect {
    pub batch: u64,
    /// In vertex order.
    pub changes: Vec<Change>,
    /// In order of id.
    pub merges: Vec<Merge>,
    /// In order of id.
    pub splits: Vec<Split>,
    /// Under a size limit, the rows of the tree that changed, in order of id. All else here is of
    /// the smallest communities.
    pub tree: Vec<TreeRow>,
}

/// How updates were settled, since the graph was made. These depend on timing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Edge updates that needed no more than their two vertices.
    pub fast: u64,
    /// Edge updates that needed a tree repair, a search or a second look at a user.
    pub repaired: u64,
    /// Static passes over the whole graph.
    pub recomputes: u64,
    /// Times that a thread found a lock taken.
    pub lock_waits: u64,
    /// Nanoseconds of batches spent with the work shared among workers.
    pub parallel_nanos: u64,
}

/// A directed graph whose communities are always up to date.
///
/// Every method may be called from any thread. Updates and queries are linearizable.
pub struct Graph {
    /// These two change only with the driver.
    pub(super) kind: AtomicCell<AlgorithmKind>,
    pub(super) is_weighted: AtomicBool,
    /// Of the heuristic that is to settle the next batches, whichever driver takes them.
    pub(super) revision: AtomicU32,
    pub(super) shared: Shared,
    driver: Box<StripedLock<Box<dyn Driver>>>,
    /// The shards, if the store holds only a skeleton.
    pub(super) remote: OnceLock<Arc<Remote>>,
}

impl Graph {
    /// `workers` threads share each batch.
    pub fn new(kind: AlgorithmKind, workers: usize) -> Self {
        Self::with_tuning(kind, workers, Tuning::default())
    }

    /// A graph whose edges have weights. Calls that give none mean 1.
    pub fn weighted(kind: AlgorithmKind, workers: usize) -> Self {
        Self::build((kind, true), workers, Tuning::default())
    }

    pub fn with_tuning(kind: AlgorithmKind, workers: usize, tuning: Tuning) -> Self {
        Self::build((kind, false), workers, tuning)
    }

    pub(crate) fn build(
        (kind, is_weighted): (AlgorithmKind, bool),
        workers: usize,
        tuning: Tuning,
    ) -> Self {
        let (table, poison) = (MembershipTable::default(), Poison::default());
        table.reserve(NONE);
        table.lock().stats.modularity = kind.revision().map(|_| 0.0);
        table.publish(&mut table.lock(), &[]);
        let shared = Shared { table, pool: Pool::new(workers), tuning, poison };
        Self {
            kind: kind.into(),
            is_weighted: is_weighted.into(),
            revision: LATEST_REVISION.into(),
            shared,
            driver: Box::new(StripedLock::new(kind.driver(is_weighted))),
            remote: OnceLock::new(),
        }
    }

    /// Rebuilds a saved graph. Refuses ids that the algorithm could not have given to its edges.
    pub fn restore(image: &Image, workers: usize) -> Result<Self> {
        image.validate().map_err(GraphError::Damaged)?;
        let graph = Self::build((image.kind, image.is_weighted), workers, Tuning::default());
        graph.exclusive(|exclusive| {
            let stats = Stats { batch: image.batch, last_id: image.last_id, ..Stats::default() };
            let request = Request { stats, ..exclusive.request(&ByIndex) };
            let restored =
                exclusive.driver.restore(request, &image.edges, &image.ids, &image.algorithm);
            restored.map_err(GraphError::Damaged)
        })?;
        Ok(graph)
    }

    pub fn kind(&self) -> AlgorithmKind {
        self.kind.load()
    }

    #[inline]
    pub fn is_weighted(&self) -> bool {
        self.is_weighted.load(Relaxed)
    }

    pub fn pool(&self) -> &Pool {
        &self.shared.pool
    }

    /// Runs a short query, with no lock. `query` runs again if an update is published
    /// meanwhile, and must tolerate nonsense on a run whose result is thrown away.
    #[inline]
    pub fn read<T>(&self, query: impl Fn(Published<'_>) -> T) -> Result<T> {
        loop {
            self.shared.poison.check()?;
            if let Some(answer) = self.shared.table.try_read(&query) {
                return Ok(answer);
            }
        }
    }

    /// Like `read`, for a query so long that updates could overtake it for ever. After one
    /// failed run it holds back their publication. It still never waits for one.
    pub fn read_at_length<T>(&self, query: impl Fn(Published<'_>) -> T) -> Result<T> {
        let mut _pause = None;
        loop {
            self.shared.poison.check()?;
            if let Some(answer) = self.shared.table.try_read(&query) {
                return Ok(answer);
            }
            _pause = self.shared.table.try_pause();
        }
    }

    #[inline]
    pub fn community(&self, vertex: VertexId) -> Result<Option<CommunityId>> {
        self.read(|published| published.community(vertex))
    }

    #[inline]
    pub fn same_community(&self, first: VertexId, second: VertexId) -> Result<bool> {
        self.read(|published| published.same_community(first, second))
    }

    pub fn community_count(&self) -> Result<u64> {
        self.read(|published| published.stats().communities)
    }

    /// Reads the tree of communities and the ids, while no update is published. The tree is empty
    /// unless communities have a size limit. `query` must not call the graph.
    pub fn read_tree<T>(&self, query: impl Fn(&Tree, Published<'_>) -> T) -> Result<T> {
        let writer = self.shared.table.lock();
        self.read(|published| query(&writer.tree, published))
    }

    /// Calls `visit` on each member of a community of any level, in no set order,
    /// while no update is published. That costs the community's size, once
    /// a first call has listed the members of all.
    pub fn for_members(&self, id: CommunityId, visit: impl FnMut(VertexId)) -> Result<()> {
        self.shared.table.for_members(id, visit);
        self.shared.poison.check()
    }

    /// While single updates are under way, `edges` may or may not count them.
    pub fn stats(&self) -> Result<Stats> {
        let mut stats = self.read(|published| published.stats())?;
        let edges = stats.edges.wrapping_add(self.driver.sum(|counts| &counts.edges));
        stats.edges = edges.cast_signed().max(0).cast_unsigned();
        Ok(stats)
    }

    /// Each size that a community has, smallest first, and how many have it.
    pub fn size_counts(&self) -> Result<Vec<(u32, u64)>> {
        let writer = self.shared.table.lock();
        self.shared.poison.check()?;
        Ok(writer.size_counts())
    }

    pub fn counters(&self) -> Counters {
        Counters {
            fast: self.driver.sum(|counts| &counts.fast),
            repaired: self.driver.sum(|counts| &counts.repaired),
            recomputes: self.driver.sum(|counts| &counts.recomputes),
            lock_waits: self.driver.sum(|counts| &counts.lock_waits),
            parallel_nanos: self.shared.pool.shared_nanos(),
        }
    }

    /// Reads edges between two batches. Batches wait meanwhile, so keep it short.
    pub fn read_edges<T>(&self, read: impl FnOnce(&mut EdgeReader) -> T) -> Result<T> {
        let reader = |driver: &dyn Driver, locker: Locker| {
            Ok(read(&mut EdgeReader {
                home: self.home(),
                store: StoreAccess::shared(driver, locker),
                is_weighted: self.is_weighted(),
            }))
        };
        let result = self.in_stripe(reader)?;
        self.shared.poison.check().and(self.home().check()).map(|()| result)
    }

    /// Applies one update, with ties broken by index. Says whether the graph changed.
    #[inline]
    pub fn update(&self, update: Update) -> Result<bool> {
        self.update_with(&ByIndex, || Ok(update))
    }

    /// Applies the update that `resolve` gives. No batch runs between that call and the
    /// update, so it can look up vertices that only batches give up. It may be called twice.
    #[inline]
    pub fn update_with(
        &self,
        order: &dyn VertexOrder,
        resolve: impl Fn() -> Result<Update>,
    ) -> Result<bool> {
        let single = self.in_stripe(|driver, locker| {
            match self.remote.get().is_some() || self.is_weighted() {
                false => driver.single(locker, resolve()?, order),
                true => Ok(Single::AsBatch),
            }
        })?;
        match single {
            Single::Done { changed } => Ok(changed),
            Single::AsBatch => self.exclusive(|graph| Ok(graph.apply_one(resolve()?, order))),
        }
    }

    /// Applies a batch, with ties broken by index.
    pub fn apply(&self, updates: &[Update]) -> Result<NetEffect> {
        self.exclusive(|graph| Ok(graph.apply(updates, &[], &ByIndex, true)))
    }

    /// Waits for the updates under way, and holds back others until `work` returns.
    pub fn exclusive<T>(&self, work: impl FnOnce(&mut Exclusive) -> Result<T>) -> Result<T> {
        delay_ahead();
        let mut exclusive = Exclusive { graph: self, driver: self.driver.write() };
        self.home().check()?;
        let result = self.shared.poison.guard(|| work(&mut exclusive))?;
        self.home().check().map(|()| result)
    }

    /// Describes the first broken invariant, if there is one. For tests and debugging.
    pub fn check_invariants(&self) -> Result<(), String> {
        let verdict = self.exclusive(|graph| {
            let mut stats = self.stats()?;
            stats.edges = self.shards_counters().map_or(stats.edges, |it| it.skeleton_edges);
            Ok(graph.driver.check(&self.shared, stats))
        });
        verdict.unwrap_or_else(|error| Err(error.to_string()))
    }

    #[inline(always)]
    fn home(&self) -> &dyn EdgeHome {
        self.remote.get().map_or(&OwnStore, |remote| remote.as_ref())
    }

    #[inline(always)]
    fn in_stripe<T>(&self, work: impl FnOnce(&dyn Driver, Locker) -> Result<T>) -> Result<T> {
        let driver = self.driver.read();

        let (shared, holder, counts) = (&self.shared, driver.holder, driver.counts);
        let locker = Locker { shared, holder, counts, waits: false };
        shared.poison.guard(|| work(&**driver, locker))
    }
}

/// The graph with no other update under way. Queries go on.
pub struct Exclusive<'g> {
    pub(super) graph: &'g Graph,
    pub(super) driver: WriteGuard<'g, Box<dyn Driver>>,
}

impl<'g> Exclusive<'g> {
    /// Applies the next numbered batch. It ends in the graph that the updates give in turn.
    /// Merges and splits are left out unless it `finds_events`.
    ///
    /// A weighted graph takes one of `weights` for each update. `AddEdge` sets the edge's weight,
    /// which must be finite and above zero. Other updates ignore theirs.
    pub fn apply(
        &mut self,
        updates: &[Update],
        weights: &[f64],
        order: &dyn VertexOrder,
        finds_events: bool,
    ) -> NetEffect {
        let request = Request { is_numbered: true, finds_events, ..self.request(order) };
        self.settle(request, updates, weights)
    }

    /// Like `apply`, for the updates of a single call, which are not numbered.
    pub fn amend(
        &mut self,
        updates: &[Update],
        weights: &[f64],
        order: &dyn VertexOrder,
    ) -> NetEffect {
        self.settle(self.request(order), updates, weights)
    }

    /// Applies a batch with one static pass, and does not number it.
    pub fn load(&mut self, updates: &[Update], weights: &[f64], order: &dyn VertexOrder) {
        self.settle(Request { afresh: true, ..self.request(order) }, updates, weights);
    }

    fn settle(&mut self, request: Request, updates: &[Update], weights: &[f64]) -> NetEffect {
        let wanted = if self.graph.is_weighted() { updates.len() } else { 0 };
        let ones = vec![1.0; if weights.is_empty() { wanted } else { 0 }];
        let weights = if weights.is_empty() { &ones } else { weights };
        assert_eq!(weights.len(), wanted, "each update of a weighted graph has a weight");
        let (changes, flows, tree) = self.driver.batch(Request { weights, ..request }, updates);
        let (merges, splits) = self.graph.kind().event_rule().merges_and_splits(&flows);
        let batch = request.stats.batch + u64::from(request.is_numbered);
        NetEffect { batch, changes, merges, splits, tree }
    }

    fn apply_one(&mut self, mut update: Update, order: &dyn VertexOrder) -> bool {
        if let Update::Connect(tail, head) = update {
            let both_present = self.community(tail).and(self.community(head)).is_some();
            update = if both_present { Update::AddEdge(tail, head) } else { Update::Nothing };
        }
        let request = self.request(order);
        self.settle(request, &[update], &[]);
        let after = self.request(order).stats;
        (after.users, after.edges) != (request.stats.users, request.stats.edges)
    }

    pub(super) fn request<'r>(&self, order: &'r dyn VertexOrder) -> Request<'r>
    where
        'g: 'r,
    {
        let (shared, stats) = (&self.graph.shared, self.graph.stats().unwrap_or_default());
        Request {
            shared,
            remote: self.graph.remote.get().map(Arc::as_ref),
            counts: self.driver.counts(),
            stats,
            order,
            weights: &[],
            afresh: false,
            start: Start::default(),
            is_numbered: false,
            finds_events: false,
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.graph.is_weighted()
    }

    /// One more than the largest vertex that may be present.
    pub fn end(&self) -> VertexId {
        self.graph.shared.table.end()
    }

    #[inline]
    pub fn community(&self, vertex: VertexId) -> Option<CommunityId> {
        (vertex < self.end()).then(|| self.graph.shared.table.id_of(vertex)).filter(|&id| id != 0)
    }

    #[inline]
    pub fn edges(&self) -> EdgeReader<'_> {
        // SAFETY: the whole lock is held, and no update can run while `self` is borrowed.
        let store = unsafe { StoreAccess::exclusive(&**self.driver) };
        EdgeReader { home: self.graph.home(), store, is_weighted: self.graph.is_weighted() }
    }

    pub fn adjacency(&mut self) -> Adjacency {
        let end = self.end();
        self.graph.home().adjacency(&mut **self.driver, end)
    }

    /// What the graph's own store holds of the vertices from `first` on, until they and their
    /// edges number `limit` or more. With shards, that is the skeleton.
    pub fn stored_adjacency(&mut self, first: VertexId, limit: usize) -> Adjacency {
        self.driver.adjacency(first, limit)
    }

    /// A copy of the whole graph.
    pub fn image(&mut self) -> Image {
        Image { edges: self.adjacency(), ..self.image_without_edges() }
    }

    /// O(vertices).
    pub fn image_without_edges(&mut self) -> Image {
        let Stats { batch, last_id, .. } = self.request(&ByIndex).stats;
        let ids = (1..self.end()).map(|vertex| self.community(vertex).unwrap_or(0)).collect();
        let (edges, algorithm) = (Adjacency::default(), self.driver.save(&self.graph.shared));
        let (kind, is_weighted) = (self.graph.kind(), self.graph.is_weighted());
        Image { kind, is_weighted, batch, last_id, ids, edges, algorithm }
    }
}
