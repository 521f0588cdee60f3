//! The graph, its queries, and the ways in for updates.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use crate::crew::Crew;
use crate::gate::Gate;
use crate::ledger::{Ledger, Published, Stats};
use crate::report::{CommunityId, Counters};
use crate::slab::Slab;
use crate::sync::back_off;
use crate::transaction::{Locker, VISIT_COST};
use crate::vertex::{MAX_VERTEX, NONE, Side, Vertex, VertexId};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GraphError {
    #[error("an update failed with an internal error, so this graph refuses further use")]
    Poisoned,
    #[error("the graph is full: it holds at most {MAX_VERTEX} users")]
    Full,
    #[error("the saved graph is damaged: {0}")]
    Damaged(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// Adds either vertex that is absent.
    AddEdge(VertexId, VertexId),
    /// Does nothing if either vertex is absent. For single updates only.
    Connect(VertexId, VertexId),
    RemoveEdge(VertexId, VertexId),
    AddVertex(VertexId),
    /// Removes its edges too.
    RemoveVertex(VertexId),
    Nothing,
}

impl Update {
    /// Its tail and head, with `NONE` for those that it lacks.
    #[inline(always)]
    pub(crate) fn vertices(self) -> (VertexId, VertexId) {
        match self {
            Self::AddEdge(tail, head)
            | Self::Connect(tail, head)
            | Self::RemoveEdge(tail, head) => (tail, head),
            Self::AddVertex(vertex) | Self::RemoveVertex(vertex) => (vertex, NONE),
            Self::Nothing => (NONE, NONE),
        }
    }

    /// The larger of its vertices, which are numbered from 1.
    #[inline(always)]
    pub(crate) fn highest_vertex(self) -> VertexId {
        let (first, second) = self.vertices();
        let is_edge = matches!(self, Self::AddEdge(..) | Self::Connect(..) | Self::RemoveEdge(..));
        assert!(((first != NONE) | (self == Self::Nothing)) & ((second != NONE) | !is_edge));
        first.max(second)
    }
}

/// Thresholds that change speed and never an answer. Tests shrink them to reach rare paths.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// The work that an update may do before it recomputes, as a share of the graph's size.
    pub budget_percent: u64,
    /// The budget of even the smallest graph.
    pub least_budget: u64,
    /// The fewest updates or vertices that are worth sharing among workers.
    pub least_shared: usize,
    /// The space left between labels where there is room.
    pub label_step: i64,
    /// Labels stay within this of zero. It is at least the number of vertices.
    pub label_limit: i64,
    pub rank_limit: u32,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            budget_percent: 100,
            least_budget: 2048,
            least_shared: 2048,
            label_step: 1 << 32,
            label_limit: 3 << 60,
            rank_limit: u32::MAX - 1,
        }
    }
}

/// A directed graph whose strongly connected components are always up to date.
///
/// Every method may be called from any thread. Updates and queries are linearizable.
pub struct Graph {
    pub(crate) vertices: Slab<Vertex>,
    pub(crate) ledger: Ledger,
    pub(crate) gate: Gate,
    pub(crate) right_of_way: CachePadded<Mutex<()>>,
    pub(crate) crew: Crew,
    pub(crate) tuning: Tuning,
    seeds: CachePadded<AtomicU64>,
    poisoned: AtomicBool,
}

impl Graph {
    /// `workers` threads share each batch.
    pub fn new(workers: usize) -> Self {
        Self::with_tuning(workers, Tuning::default())
    }

    pub fn with_tuning(workers: usize, tuning: Tuning) -> Self {
        let graph = Self {
            vertices: Slab::default(),
            ledger: Ledger::new(),
            gate: Gate::new(),
            right_of_way: CachePadded::default(),
            crew: Crew::new(workers),
            tuning,
            seeds: CachePadded::default(),
            poisoned: AtomicBool::new(false),
        };
        graph.reserve(NONE);
        graph
    }

    pub fn crew(&self) -> &Crew {
        &self.crew
    }

    /// Runs a short query, with no lock. `query` runs again if an update is published
    /// meanwhile, and must tolerate nonsense on a run whose result is thrown away.
    #[inline]
    pub fn read<T>(&self, query: impl Fn(Published<'_>) -> T) -> Result<T, GraphError> {
        loop {
            self.check_health()?;
            if let Some(answer) = self.ledger.try_read(&query) {
                return Ok(answer);
            }
        }
    }

    /// Like `read`, for a query so long that updates could overtake it for ever. After one
    /// failed run it holds back their publication. It still never waits for one.
    pub fn read_at_length<T>(&self, query: impl Fn(Published<'_>) -> T) -> Result<T, GraphError> {
        let mut _pause = None;
        loop {
            self.check_health()?;
            if let Some(answer) = self.ledger.try_read(&query) {
                return Ok(answer);
            }
            _pause = self.ledger.try_pause();
        }
    }

    #[inline]
    pub fn community(&self, vertex: VertexId) -> Result<Option<CommunityId>, GraphError> {
        self.read(|published| published.community(vertex))
    }

    #[inline]
    pub fn same_community(&self, first: VertexId, second: VertexId) -> Result<bool, GraphError> {
        self.read(|published| published.same_community(first, second))
    }

    pub fn community_count(&self) -> Result<u64, GraphError> {
        self.read(|published| published.stats().communities)
    }

    /// While single updates are under way, `edges` may or may not count them.
    pub fn stats(&self) -> Result<Stats, GraphError> {
        let mut stats = self.read(|published| published.stats())?;
        let edges = stats.edges.wrapping_add(self.gate.sum(|tallies| &tallies.edges));
        stats.edges = edges.cast_signed().max(0).cast_unsigned();
        Ok(stats)
    }

    /// Each size that a community has, smallest first, and how many have it.
    pub fn size_counts(&self) -> Result<Vec<(u32, u64)>, GraphError> {
        let books = self.ledger.books();
        self.check_health()?;
        Ok(books.size_counts())
    }

    pub fn counters(&self) -> Counters {
        Counters {
            fast: self.gate.sum(|tallies| &tallies.fast),
            repaired: self.gate.sum(|tallies| &tallies.repaired),
            recomputes: self.gate.sum(|tallies| &tallies.recomputes),
            lock_waits: self.gate.sum(|tallies| &tallies.lock_waits),
            parallel_nanos: self.crew.shared_nanos(),
        }
    }

    /// Reads edges between two batches. Batches wait meanwhile, so keep it short.
    pub fn read_edges<T>(&self, read: impl FnOnce(&mut EdgeReader) -> T) -> Result<T, GraphError> {
        let seat = self.gate.enter();
        let locker = Locker { holder: seat.holder, tallies: seat.tallies, has_right_of_way: true };
        let result = self.guarded(|| Ok(read(&mut EdgeReader { graph: self, locker })))?;
        self.check_health().map(|()| result)
    }

    #[inline(always)]
    pub(crate) fn check_health(&self) -> Result<(), GraphError> {
        if self.poisoned.load(Acquire) { Err(GraphError::Poisoned) } else { Ok(()) }
    }

    /// Turns a panic into an error, now and for every later call: the invariants may be broken.
    /// The caller holds a seat, so that the next batch sees the poison before it sees the damage.
    #[inline(always)]
    pub(crate) fn guarded<T>(
        &self,
        work: impl FnOnce() -> Result<T, GraphError>,
    ) -> Result<T, GraphError> {
        self.check_health()?;
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
            self.poisoned.store(true, Release);
            Err(GraphError::Poisoned)
        })
    }

    #[inline(always)]
    pub(crate) fn reserve(&self, vertex: VertexId) {
        self.ledger.reserve(vertex);
        self.vertices.reserve(vertex);
    }

    /// Tries again for a lock that was taken: briefly, or with the right of way until it is
    /// free. A holder that panicked never lets go, so poison ends the wait.
    #[cold]
    pub(crate) fn contend(&self, vertex: &Vertex, locker: Locker) -> bool {
        locker.tallies.lock_waits.add(1);
        let attempts = if locker.has_right_of_way { u32::MAX } else { 6 };
        let mut healthy_attempts = (0..attempts).take_while(|_| self.check_health().is_ok());
        healthy_attempts.any(|attempt| {
            back_off(attempt);
            vertex.lock.is_held_by(0) && vertex.lock.try_take(locker.holder)
        })
    }

    /// About the work of a recompute, once `added_edges` are in.
    pub(crate) fn budget(&self, added_edges: i64) -> u64 {
        let edges = self.stats().map_or(0, |stats| stats.edges).saturating_add_signed(added_edges);
        let size = edges + VISIT_COST * u64::from(self.vertices.end());
        (size.saturating_mul(self.tuning.budget_percent) / 100).max(self.tuning.least_budget)
    }

    pub(crate) fn next_seed(&self) -> u64 {
        self.seeds.fetch_add(1, Relaxed)
    }
}

/// Sees the edges as one batch left them. Single updates may go on between its calls.
pub struct EdgeReader<'g> {
    graph: &'g Graph,
    locker: Locker<'g>,
}

impl EdgeReader<'_> {
    /// Appends at most `limit` neighbours of `vertex`, and returns how many it has.
    pub fn neighbours(
        &mut self,
        vertex: VertexId,
        side: Side,
        limit: usize,
        into: &mut Vec<VertexId>,
    ) -> usize {
        self.with_set(vertex, side, |set| {
            into.extend(set.iter().take(limit));
            set.len()
        })
    }

    pub fn has_edge(&mut self, tail: VertexId, head: VertexId) -> bool {
        self.with_set(tail, Side::Out, |set| set.contains(head))
    }

    /// Holds one lock at a time, so it may wait without the right of way.
    fn with_set<T: Default>(
        &mut self,
        vertex: VertexId,
        side: Side,
        read: impl FnOnce(&crate::neighbours::Neighbours) -> T,
    ) -> T {
        if vertex >= self.graph.vertices.end() {
            return T::default();
        }
        let record = &self.graph.vertices[vertex];
        if !record.lock.try_take(self.locker.holder) && !self.graph.contend(record, self.locker) {
            return T::default();
        }
        // SAFETY: the vertex is locked until the set has been read.
        let result = read(unsafe { record.neighbours(side) });
        record.lock.release();
        result
    }
}
