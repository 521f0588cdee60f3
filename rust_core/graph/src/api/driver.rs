//! Takes updates through the store, an algorithm and the membership table, in that order.
//!
//! It is compiled once for each algorithm, and a graph holds it as a [`Driver`]. So there is one
//! virtual call for a batch or a single call, and none for an edge.

use std::collections::BTreeMap;

use super::levels;
use crate::algorithm::{Algorithm, Batch, Locker, Naming, Shared, Single, Start, Whole};
use crate::error::{GraphError, ensure};
use crate::membership::{
    Change, CommunityId, Earlier, Flow, Group, IdAssigner, Moves, Partition, Stats, TreeRow,
    VertexOrder, inherit,
};
use crate::shards::{Regroup, Remote, Skeleton};
use crate::store::{Adjacency, Edited, NONE, Neighbours, Side, Store, Update, VertexId};
use crate::sync::{Counts, Lock};

/// A batch that moved more vertices than this frees its buffers afterwards.
const MANY_MOVES: usize = 1 << 15;

/// How a batch is to be applied.
#[derive(Clone, Copy)]
pub(crate) struct Request<'r> {
    pub(crate) shared: &'r Shared,
    pub(crate) remote: Option<&'r Remote>,
    pub(crate) counts: &'r Counts,
    /// Before the batch.
    pub(crate) stats: Stats,
    pub(crate) order: &'r dyn VertexOrder,
    /// One for each update in a weighted graph, and else none.
    pub(crate) weights: &'r [f64],
    pub(crate) afresh: bool,
    pub(crate) start: Start<'r>,
    pub(crate) is_numbered: bool,
    /// Whether merges and splits are wanted.
    pub(crate) finds_events: bool,
}

impl Request<'_> {
    fn stats_after(self, stats: Stats, added_edges: i64, modularity: Option<f64>) -> Stats {
        let batch = stats.batch + u64::from(self.is_numbered);
        Stats { batch, edges: stats.edges.wrapping_add_signed(added_edges), modularity, ..stats }
    }
}

pub(crate) type Settled = (Vec<Change>, Vec<Flow>, Vec<TreeRow>);

pub(crate) trait Driver: Send + Sync {
    fn single(
        &self,
        locker: Locker,
        update: Update,
        order: &dyn VertexOrder,
    ) -> Result<Single, GraphError>;

    /// Returns the changes in vertex order, their flows, and the rows of the tree that changed.
    fn batch(&mut self, request: Request, updates: &[Update]) -> Settled;

    /// Fills an empty store, and gives out ids that go on from the earlier ones. It publishes nothing.
    fn begin(&mut self, request: Request, updates: &[Update], earlier: &Earlier) -> Whole;

    /// Copies the edges to empty shards, and keeps a skeleton of them.
    fn hand_over(&mut self, remote: &Remote) -> Result<(), GraphError>;

    /// `None` for a vertex that was never used.
    fn lock(&self, vertex: VertexId) -> Option<&Lock>;

    /// # Safety
    /// The vertex has a lock, and nothing changes the set while the result is in use.
    unsafe fn neighbours(&self, vertex: VertexId, side: Side) -> &Neighbours;

    fn adjacency(&mut self, first: VertexId, limit: usize) -> Adjacency;

    fn save(&mut self, shared: &Shared) -> Vec<u64>;

    fn use_revision(&mut self, revision: u32);

    /// Fills an empty graph. Refuses ids that are not exactly the algorithm's groups.
    fn restore(
        &mut self,
        request: Request,
        edges: &Adjacency,
        ids: &[CommunityId],
        saved: &[u64],
    ) -> Result<(), &'static str>;

    /// Describes the first broken invariant. O(vertices + edges).
    fn check(&mut self, shared: &Shared, stats: Stats) -> Result<(), String>;
}

pub(crate) struct With<A: Algorithm> {
    store: Store<A::State>,
    algorithm: A,
    assignment: IdAssigner,
}

impl<A: Algorithm> With<A> {
    pub(crate) fn new(algorithm: A, is_weighted: bool) -> Self {
        Self {
            store: Store::new(is_weighted, A::READS_WEIGHTS),
            algorithm,
            assignment: IdAssigner::default(),
        }
    }

    #[inline(always)]
    fn reserve(&self, shared: &Shared, vertex: VertexId) {
        shared.table.reserve(vertex);
        self.store.reserve(vertex);
    }

    /// `None` if the update needs more than its two vertices, or one of them is busy.
    #[inline(always)]
    fn try_fast(&self, locker: Locker, update: Update) -> Option<bool> {
        let is_present =
            |vertex| locker.shared.table.try_read(|ids| ids.community(vertex).is_some());
        let (tail, head) = match update {
            Update::Nothing => return Some(false),
            Update::AddVertex(vertex) => return is_present(vertex)?.then_some(false),
            Update::RemoveVertex(vertex) => return (!is_present(vertex)?).then_some(false),
            _ => update.vertices(),
        };
        let (from, to) = (&self.store[tail], &self.store[head]);
        self.store.prefetch(head);
        let needs_second = tail != head;
        if !from.lock.try_take(locker.holder) {
            return None;
        }
        if needs_second && !to.lock.try_take(locker.holder) {
            from.lock.release();
            return None;
        }
        let adds = !matches!(update, Update::RemoveEdge(..));
        let is_simple = self.algorithm.ignores(&self.store, (tail, head), adds);
        // SAFETY: both vertices are locked.
        let changed = is_simple.then(|| unsafe { self.store.set_edge(tail, head, adds) });
        from.lock.release();
        if needs_second {
            to.lock.release();
        }
        locker.counts.fast.add(is_simple.into());
        if changed == Some(true) {
            locker.counts.edges.add(if adds { 1 } else { -1 });
        }
        changed
    }
}

fn batch_of<'b, A: Algorithm>(
    store: &'b mut Store<A::State>,
    edited: &'b Edited,
    request: Request<'b>,
) -> Batch<'b, A::State> {
    let Request { shared: Shared { pool, tuning, .. }, counts, stats, afresh, start, .. } = request;
    let edge_count = stats.edges.saturating_add_signed(edited.added_edges);
    Batch { edges: store.edges(), edited, afresh, start, edge_count, pool, tuning, counts }
}

/// Stores the updates, and has the algorithm follow them. Returns who moved, and what was stored.
fn regroup<A: Algorithm>(
    store: &mut Store<A::State>,
    algorithm: &mut A,
    mut request: Request,
    updates: &[Update],
) -> (Moves, Edited) {
    let Request { shared: Shared { table, pool, tuning, .. }, order, weights, .. } = request;
    let is_large = updates.len() >= tuning.least_shared;
    let may_fill = is_large && request.stats.users == 0;
    let (edited, notes) = if let Some(edited) =
        may_fill.then(|| store.fill((updates, weights), pool)).flatten()
    {
        request.afresh = true;
        (edited, Vec::new())
    } else {
        // Several shares for each thread, so that they end together.
        let most = if pool.threads() > 1 { 4 * pool.threads() } else { 1 };
        let shares = (4 * updates.len() / tuning.least_shared).min(most);
        let sharing = (pool, if is_large { shares } else { 1 }, is_large);
        store.edit((updates, weights), sharing, |store, changes, weights, notes| match weights {
            [] => algorithm.note(store, changes, notes),
            _ => algorithm.note_weighted(store, changes, weights, notes),
        })
    };
    table.reserve(store.end() - 1);
    let batch = batch_of::<A>(store, &edited, request);
    (algorithm.update(&batch, notes, order), edited)
}

/// Refuses ids that are not exactly the groups.
fn sizes_of_groups(
    partition: &impl Partition,
    present: &[Change],
    ids: &[CommunityId],
) -> Result<Vec<u32>, &'static str> {
    let mut groups = Vec::new();
    for &Change { vertex, new, .. } in present {
        let group = partition.group(vertex);
        if ids[partition.member(group) as usize - 1] != new {
            return Err("one community has two ids");
        }
        groups.extend((partition.member(group) == vertex).then(|| (new, partition.size(group))));
    }
    groups.sort_unstable();
    if groups.windows(2).any(|pair| pair[0].0 == pair[1].0) {
        return Err("two communities have one id");
    }
    Ok(groups.into_iter().map(|(_, size)| size).collect())
}

impl<A: Algorithm> Driver for With<A> {
    fn single(
        &self,
        locker: Locker,
        update: Update,
        order: &dyn VertexOrder,
    ) -> Result<Single, GraphError> {
        self.reserve(locker.shared, update.highest_vertex());
        match self.try_fast(locker, update) {
            Some(changed) => Ok(Single::Done { changed }),
            None => self.algorithm.update_single(&self.store, locker, update, order),
        }
    }

    fn batch(&mut self, request: Request, updates: &[Update]) -> Settled {
        let Request { shared: Shared { table, .. }, order, .. } = request;
        let Self { store, algorithm, assignment } = self;
        let (moves, added_edges) = if let Some(remote) = request.remote {
            let regroup: Regroup<A> = &mut |store, algorithm, updates, edges| {
                // An earlier step may have filled the store, so it never counts as empty.
                let stats = Stats { edges, users: 1, ..request.stats };
                let (moves, edited) =
                    regroup(store, algorithm, Request { stats, ..request }, updates);
                (moves, edited.added_edges)
            };
            // The graph reports a lost shard. Nothing is published, so queries see the last batch.
            let mut skeleton = Skeleton { store, algorithm, remote };
            let Ok(moves) = skeleton.apply(updates, regroup) else {
                return Default::default();
            };
            (moves, remote.edge_count().wrapping_sub(request.stats.edges).cast_signed())
        } else {
            let (moves, edited) = regroup(store, algorithm, request, updates);
            let modularity = algorithm.modularity();
            if let Some(levels) = algorithm.levels() {
                let batch = batch_of::<A>(store, &edited, request);
                let stats = request.stats_after(table.lock().stats, edited.added_edges, modularity);
                return levels::settle(
                    levels,
                    &batch,
                    &moves,
                    (request.shared, stats),
                    (order, request.finds_events),
                );
            }
            (moves, edited.added_edges)
        };

        let edges = store.edges();
        assignment.decide_along((&moves, edges), &algorithm.partition(edges.store()), table, order);
        let mut writer = table.lock();
        writer.stats = request.stats_after(writer.stats, added_edges, algorithm.modularity());
        assignment.publish(table, &mut writer);
        drop(writer);
        let flows = if request.finds_events { assignment.flows() } else { Vec::new() };
        let changes = (assignment.take_changes(), flows, Vec::new());
        if moves.len() > MANY_MOVES {
            *assignment = IdAssigner::default();
        }
        changes
    }

    fn begin(&mut self, request: Request, updates: &[Update], earlier: &Earlier) -> Whole {
        let Request { shared, order, stats: Stats { mut last_id, .. }, .. } = request;
        let end = earlier.labels.len() as VertexId;
        self.reserve(shared, end - 1);
        let Self { store, algorithm, .. } = self;
        let (_, edited) = regroup(store, algorithm, request, updates);
        let (ids, rows) = if let Some(levels) = algorithm.levels() {
            let naming = Naming { table: &shared.table, order, last_id: &mut last_id };
            levels.begin(&batch_of::<A>(store, &edited, request), earlier, naming)
        } else {
            let partition = algorithm.partition(store);
            let groups: Vec<_> = (0..end).map(|vertex| partition.group(vertex)).collect();
            (earlier.after(&inherit(&earlier.labels, &groups, order, &mut last_id)), Vec::new())
        };
        let (edges, modularity) = (edited.added_edges as u64, algorithm.modularity());
        Whole { ids, rows, stats: Stats { edges, last_id, modularity, ..Stats::default() } }
    }

    fn hand_over(&mut self, remote: &Remote) -> Result<(), GraphError> {
        Skeleton { store: &mut self.store, algorithm: &mut self.algorithm, remote }.hand_over()
    }

    fn lock(&self, vertex: VertexId) -> Option<&Lock> {
        (vertex < self.store.end()).then(|| &self.store[vertex].lock)
    }

    unsafe fn neighbours(&self, vertex: VertexId, side: Side) -> &Neighbours {
        // SAFETY: the caller's promise.
        unsafe { self.store[vertex].neighbours(side) }
    }

    fn adjacency(&mut self, first: VertexId, limit: usize) -> Adjacency {
        self.store.edges().adjacency(first, limit)
    }

    fn save(&mut self, shared: &Shared) -> Vec<u64> {
        let mut words = self.algorithm.save(self.store.edges());
        if self.algorithm.levels().is_some() {
            levels::save(&shared.table.lock().tree, &mut words);
        }
        words
    }

    fn use_revision(&mut self, revision: u32) {
        self.algorithm.use_revision(revision);
    }

    fn restore(
        &mut self,
        request: Request,
        edges: &Adjacency,
        ids: &[CommunityId],
        mut saved: &[u64],
    ) -> Result<(), &'static str> {
        let Shared { table, pool, .. } = request.shared;
        self.reserve(request.shared, ids.len() as VertexId);
        let added_edges =
            self.store.fill_sets(pool, edges.edges(), edges.weights.iter().copied()) as i64;
        let present = ids.iter().zip(1..).filter(|&(&id, _)| id != 0);
        let changes: Vec<_> =
            present.map(|(&new, vertex)| Change { vertex, old: 0, new }).collect();
        let arrivals = changes.iter().map(|change| (change.vertex, Side::Out)).collect();
        let edited = Edited { arrivals, added_edges, ..Edited::default() };
        let request = Request { afresh: true, ..request };
        let rows = self
            .algorithm
            .levels()
            .map(|_| levels::take_rows(&mut saved, request.stats))
            .transpose()?;
        self.algorithm.restore(&batch_of::<A>(&mut self.store, &edited, request), saved)?;

        let mut writer = table.lock();
        if let Some((levels, rows)) = self.algorithm.levels().zip(rows) {
            writer.change_tree(&rows);
            levels.restore(self.store.edges(), &writer.tree, ids)?;
        } else {
            let sizes = sizes_of_groups(&self.algorithm.partition(&self.store), &changes, ids)?;
            sizes.into_iter().for_each(|size| writer.replace_community(0, size));
        }
        let Stats { batch, last_id, .. } = request.stats;
        let (edges, modularity) = (added_edges as u64, self.algorithm.modularity());
        writer.stats = Stats { batch, last_id, edges, modularity, ..writer.stats };
        table.publish(&mut writer, &changes);
        Ok(())
    }

    fn check(&mut self, Shared { table, .. }: &Shared, stats: Stats) -> Result<(), String> {
        let edges = self.store.edges();
        self.algorithm.check(edges)?;
        let has_levels =
            self.algorithm.levels().map(|it| it.check(edges, table)).transpose()?.is_some();
        let partition = self.algorithm.partition(edges.store());
        let mut smallest = BTreeMap::<CommunityId, u32>::new();
        let (mut members, mut edge_count) = (BTreeMap::<Group, u32>::new(), 0);
        for vertex in 1..edges.end() {
            let group = partition.group(vertex);
            let id = table.try_read(|ids| ids.community(vertex)).flatten().unwrap_or(0);
            ensure!(edges[vertex].lock.is_held_by(0), "{vertex} is still locked");
            ensure!((id == 0) == (group == NONE), "{vertex} has the id {id} and the group {group}");
            if group != NONE {
                let member = partition.member(group);
                ensure!(partition.group(member) == group, "{member} has left the group {group}");
                ensure!(
                    has_levels || id == table.id_of(member),
                    "{vertex} has the id {id}, and {member} another"
                );
                *members.entry(group).or_default() += 1;
                *smallest.entry(id).or_default() += 1;
            }
            for side in Side::BOTH {
                for other in edges.neighbours(vertex, side).iter() {
                    let is_mutual = edges.neighbours(other, side.opposite()).contains(vertex);
                    ensure!(is_mutual && group != NONE, "{other} and {vertex} have half an edge");
                }
            }
            edge_count += edges.neighbours(vertex, Side::Out).len() as u64;
        }
        let mut sizes = BTreeMap::<u32, u64>::new();
        for (&group, &size) in &members {
            ensure!(partition.size(group) == size, "the group {group} has the wrong size");
        }
        ensure!(has_levels || smallest.len() == members.len(), "two groups share an id");
        smallest.values().for_each(|&size| *sizes.entry(size).or_default() += 1);
        let users = members.values().map(|&size| u64::from(size)).sum();
        let largest = smallest.values().max().map_or(0, |&size| u64::from(size));
        let published = (stats.users, stats.edges, stats.communities, stats.largest);
        let counted = (users, edge_count, smallest.len() as u64, largest);
        ensure!(published == counted, "the totals are {published:?}, but should be {counted:?}");
        ensure!(table.lock().size_counts() == Vec::from_iter(sizes), "the sizes are miscounted");
        Ok(())
    }
}
