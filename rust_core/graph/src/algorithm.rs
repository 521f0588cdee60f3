//! The one trait that an algorithm implements, and what it is given to work with.

use crate::error::GraphError;
use crate::membership::{
    ByIndex, Change, CommunityId, Earlier, Group, MembershipTable, Moves, Partition, Stats, Tree,
    TreeRow, VertexOrder,
};
use crate::store::{Coarse, EdgeChange, Edges, Edited, Store, Update, VertexId, VertexState};
use crate::sync::hooks::back_off;
use crate::sync::{Counts, Holder, Lock, Poison, Pool, delay_ahead};

/// Groups the vertices, and keeps the groups up to date. Only its `Levels` see a community id.
///
/// The groups must depend only on the edges, the order of users and what `save` keeps: never on
/// vertex numbers, on the order within a set of neighbours, or on the number of workers.
pub(crate) trait Algorithm: Send + Sync + 'static {
    type State: VertexState;
    /// What one worker gathers while a batch is stored.
    type Notes: Default + Send;
    /// If not, a weighted graph keeps each weight only at the edge's tail.
    const READS_WEIGHTS: bool = false;

    /// Is told of each edge that was added or removed, once at each end, on the worker that owns
    /// that end. One that comes and goes within the batch is told both times.
    fn note(&self, store: &Store<Self::State>, changes: &[EdgeChange], notes: &mut Self::Notes);

    /// In place of `note` in a weighted graph, with each edge's weight before and after.
    fn note_weighted(
        &self,
        store: &Store<Self::State>,
        changes: &[EdgeChange],
        weights: &[[Coarse; 2]],
        notes: &mut Self::Notes,
    ) {
        let came_or_went = changes.iter().zip(weights).filter(|(_, both)| both.contains(&0));
        self.note(store, &Vec::from_iter(came_or_went.map(|(&change, _)| change)), notes);
    }

    /// Brings the groups up to date with the store, which now holds the batch's net changes.
    /// Adds the arrivals, removes the departures, and says who moved.
    fn update(
        &mut self,
        batch: &Batch<Self::State>,
        notes: Vec<Self::Notes>,
        order: &dyn VertexOrder,
    ) -> Moves;

    fn partition<'s>(&'s self, store: &'s Store<Self::State>) -> impl Partition;

    /// Describes the first of its own invariants that is broken.
    fn check(&self, edges: Edges<Self::State>) -> Result<(), String>;

    /// Whatever the edges do not determine.
    fn save(&self, _edges: Edges<Self::State>) -> Vec<u64> {
        Vec::new()
    }

    /// Takes up a saved graph, all of whose vertices are arrivals.
    fn restore(&mut self, batch: &Batch<Self::State>, _saved: &[u64]) -> Result<(), &'static str> {
        self.update(batch, Vec::new(), &ByIndex);
        Ok(())
    }

    /// For an algorithm whose groups are divided further. It then gives out the ids.
    fn levels(&mut self) -> Option<&mut dyn Levels<Self::State>> {
        None
    }

    /// For a heuristic: which of its revisions settles the next batches.
    fn use_revision(&mut self, _revision: u32) {}

    /// If it is known without reading the edges.
    fn modularity(&self) -> Option<f64> {
        None
    }

    /// Whether a single call may add or remove this edge under the locks of its two ends alone,
    /// without the algorithm being told.
    fn ignores(
        &self,
        _store: &Store<Self::State>,
        _edge: (VertexId, VertexId),
        _adds: bool,
    ) -> bool {
        false
    }

    /// Applies and publishes any other single call under vertex locks, if the algorithm can.
    fn update_single(
        &self,
        _store: &Store<Self::State>,
        _locker: Locker,
        _update: Update,
        _order: &dyn VertexOrder,
    ) -> Result<Single, GraphError> {
        Ok(Single::AsBatch)
    }
}

/// An algorithm's groups as the top of a tree of communities.
pub(crate) trait Levels<S: VertexState> {
    /// Follows an update and its moves, at every level.
    fn divide(&mut self, batch: &Batch<S>, moves: &Moves, naming: Naming) -> Divided;

    /// In place of the first `divide`, to go on from earlier communities. Returns the `ids` and the
    /// `rows` of a `Whole`.
    fn begin(
        &mut self,
        batch: &Batch<S>,
        earlier: &Earlier,
        naming: Naming,
    ) -> (Vec<CommunityId>, Vec<(TreeRow, bool)>);

    /// Takes up a saved tree, once the algorithm is restored. `ids` has each vertex's smallest
    /// community, from vertex 1 on.
    fn restore(
        &mut self,
        edges: Edges<S>,
        tree: &Tree,
        ids: &[CommunityId],
    ) -> Result<(), &'static str>;

    /// Describes the first broken invariant, or the first difference from what is published.
    fn check(&self, edges: Edges<S>, table: &MembershipTable) -> Result<(), String>;
}

/// What is needed to give out ids.
pub(crate) struct Naming<'n> {
    pub(crate) table: &'n MembershipTable,
    pub(crate) order: &'n dyn VertexOrder,
    pub(crate) last_id: &'n mut CommunityId,
}

/// What an update did to a tree of communities.
#[derive(Default)]
pub(crate) struct Divided {
    /// Of the smallest communities, in vertex order.
    pub(crate) changes: Vec<Change>,
    /// The rows that may have changed, in order of id, each with whether its members did. `changed`
    /// is left at zero.
    pub(crate) rows: Vec<(TreeRow, bool)>,
}

/// All communities of a graph, none of which is published yet.
pub(crate) struct Whole {
    /// Each vertex's smallest, from vertex 0 on.
    pub(crate) ids: Vec<CommunityId>,
    /// Every row of the tree, with whether its members have changed.
    pub(crate) rows: Vec<(TreeRow, bool)>,
    /// Only the edges, the last id and the modularity are set.
    pub(crate) stats: Stats,
}

/// The communities that a heuristic is to stay near in its first batch.
#[derive(Clone, Copy, Default)]
pub(crate) struct Start<'s> {
    /// By vertex, with `NONE` for a newcomer. Empty if there is nothing to go on from.
    pub(crate) groups: &'s [Group],
    /// The size limit, if they are to become the smallest communities of a tree.
    pub(crate) max_size: Option<u32>,
}

/// What became of a single call.
pub(crate) enum Single {
    Done {
        changed: bool,
    },
    /// Nothing was done, and it must run as a batch of one.
    AsBatch,
}

/// A batch whose edges are stored, and whose groups are yet to follow.
pub(crate) struct Batch<'b, S: VertexState> {
    pub(crate) edges: Edges<'b, S>,
    pub(crate) edited: &'b Edited,
    /// The notes may be missing, so the groups must be found from the edges alone.
    pub(crate) afresh: bool,
    pub(crate) start: Start<'b>,
    /// With the batch's own.
    pub(crate) edge_count: u64,
    pub(crate) pool: &'b Pool,
    pub(crate) tuning: &'b Tuning,
    pub(crate) counts: &'b Counts,
}

impl<S: VertexState> Batch<'_, S> {
    /// Counts how many of the edge updates needed more than their two vertices.
    pub(crate) fn count_repairs(&self, repairs: usize) {
        let repairs = self.edited.edge_updates.min(repairs as i64);
        self.counts.repaired.add(repairs);
        self.counts.fast.add(self.edited.edge_updates - repairs);
    }
}

/// The parts of a graph that are the same under every algorithm, and need no stripe.
pub(crate) struct Shared {
    pub(crate) table: MembershipTable,
    pub(crate) pool: Pool,
    pub(crate) tuning: Tuning,
    pub(crate) poison: Poison,
}

/// How a single call or an edge reader takes vertex locks.
#[derive(Clone, Copy)]
pub(crate) struct Locker<'g> {
    pub(crate) shared: &'g Shared,
    pub(crate) holder: Holder,
    pub(crate) counts: &'g Counts,

    /// Whether it may wait for a lock until that is free.
    pub(crate) waits: bool,
}

impl Locker<'_> {
    /// Says whether it got the lock.
    #[inline(always)]
    pub(crate) fn lock(self, lock: &Lock) -> bool {
        lock.try_take(self.holder) || self.contend(lock)
    }

    /// A holder that panicked never lets go, so poison ends the wait.
    #[cold]
    fn contend(self, lock: &Lock) -> bool {
        delay_ahead();
        self.counts.lock_waits.add(1);
        let attempts = if self.waits { u32::MAX } else { 6 };
        (0..attempts).take_while(|_| self.shared.poison.check().is_ok()).any(|attempt| {
            back_off(attempt);
            lock.is_held_by(0) && lock.try_take(self.holder)
        })
    }
}

/// Thresholds that change speed and never an answer. Tests shrink them to reach rare paths.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// The work that an update may do before it recomputes, as a share of the graph's size.
    pub budget_percent: u64,
    /// The budget of even the smallest graph, and the most that a single call does under locks.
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
