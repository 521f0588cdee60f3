//! Batches that start the algorithm anew from earlier communities: the graph's own, when it is to have
//! another algorithm, or those of a table. O(vertices + edges).

use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashSet;

use super::driver::Request;
use super::graph::{Exclusive, NetEffect};
use super::kind::AlgorithmKind;
use crate::algorithm::{Start, Whole};
use crate::error::GraphError;
use crate::membership::{
    Change, CommunityId, Earlier, Flow, Stats, Tree, TreeRow, VertexOrder, as_id, groups_of, sizes,
    sort_vertices,
};
use crate::store::{Update, VertexId};

type Result<T> = std::result::Result<T, GraphError>;

/// Updates that build a whole graph from nothing, with a weight for each if it has weights.
type Contents<'c> = (&'c [Update], &'c [f64]);

impl Exclusive<'_> {
    /// The next batch, which puts another algorithm and other edges in the place of all that the
    /// graph has. Ids follow the usual rule, within each level. A graph with no levels is at the top.
    pub fn replace(
        &mut self,
        (kind, is_weighted): (AlgorithmKind, bool),
        contents: Contents,
        order: &dyn VertexOrder,
    ) -> Result<NetEffect> {
        if self.graph.has_shards() {
            return Err(GraphError::FixedOnShards);
        }
        let ids: Vec<_> = (0..self.end()).map(|it| self.community(it).unwrap_or(0)).collect();
        // Under the same limit, a community that has shrunk below it may keep its children.
        let whole = match kind.max_size() {
            limit @ Some(_) if limit == self.graph.kind().max_size() => 0,
            limit => limit.unwrap_or(u32::MAX),
        };
        let earlier = Earlier::published(&ids, &self.graph.shared.table.lock().tree, whole);
        Ok(self.restart((kind, is_weighted), contents, (earlier, ids, 0), (order, true)))
    }

    /// Fills an empty graph, as if these vertices had been in these communities and
    /// ids up to `last_id` had been used. A label from 2^53 up only says who belongs together.
    pub fn apply_after(
        &mut self,
        (previous, last_id): (&[(VertexId, CommunityId)], CommunityId),
        contents: Contents,
        order: &dyn VertexOrder,
        is_numbered: bool,
    ) -> Result<NetEffect> {
        assert_eq!(self.request(order).stats.users, 0, "the graph is empty");
        let mut labels = vec![0; previous.iter().map(|it| it.0 as usize + 1).max().unwrap_or(1)];
        previous.iter().for_each(|&(vertex, label)| labels[vertex as usize] = label);
        let ids: Vec<_> = labels.iter().map(|&label| as_id(label)).collect();
        let last_id = ids.iter().copied().fold(last_id, u64::max);
        let (graph, earlier) =
            (self.graph, Earlier::of_table(labels, self.graph.kind().max_size()));
        let settings = (graph.kind(), graph.is_weighted());
        let effect =
            self.restart(settings, contents, (earlier, ids, last_id), (order, is_numbered));
        graph.remote.get().map_or(Ok(()), |remote| self.driver.hand_over(remote))?;
        Ok(effect)
    }

    /// The changes are told against the ids `before`.
    fn restart(
        &mut self,
        (kind, is_weighted): (AlgorithmKind, bool),
        (updates, weights): Contents,
        (mut earlier, mut before, last_id): (Earlier, Vec<CommunityId>, CommunityId),
        (order, is_numbered): (&dyn VertexOrder, bool),
    ) -> NetEffect {
        let (graph, request) = (self.graph, self.request(order));
        let highest = updates.iter().map(|update| update.highest_vertex() as usize + 1);
        let end = highest.fold(before.len(), usize::max);
        earlier.labels.resize(end, 0);
        before.resize(end, 0);
        // The old store is freed before the new one is filled.
        *self.driver = kind.driver(is_weighted);
        self.driver.use_revision(graph.revision.load(Relaxed));
        graph.kind.store(kind);
        graph.is_weighted.store(is_weighted, Relaxed);

        let groups = &groups_of(&earlier.tops());
        let start = Start { groups, max_size: kind.max_size().filter(|_| earlier.tree.is_none()) };
        let stats = Stats { last_id: last_id.max(request.stats.last_id), ..Stats::default() };
        let fresh = Request { stats, weights, start, afresh: true, ..request };
        let Whole { ids, rows, stats } = self.driver.begin(fresh, updates, &earlier);

        let (table, batch) = (&graph.shared.table, request.stats.batch + u64::from(is_numbered));
        let changes_from = |old: &dyn Fn(VertexId) -> CommunityId, vertices: Vec<VertexId>| {
            let change = |vertex| Change { vertex, old: old(vertex), new: ids[vertex as usize] };
            Vec::from_iter(vertices.into_iter().map(change).filter(|it| it.old != it.new))
        };
        let moved = (1..end as VertexId).filter(|&it| before[it as usize] != ids[it as usize]);
        let changes = changes_from(&|it| before[it as usize], sort_vertices(order, moved));
        let news = changes_from(&|it| table.id_of(it), (1..end as VertexId).collect());
        let mut writer = table.lock();
        let tree = changed_rows(&writer.tree, rows, batch);
        writer.tree.apply(&tree);
        writer.count_again(sizes(&ids).into_values());
        // The edges of single updates stay in their stripes' counts.
        let edges = writer.stats.edges.wrapping_sub(request.stats.edges).wrapping_add(stats.edges);
        let Stats { last_id, modularity, .. } = stats;
        writer.stats = Stats { batch, edges, last_id, modularity, ..writer.stats };
        table.publish(&mut writer, &news);
        drop(writer);

        let (sizes, pairs) = (sizes(&before), changes.iter().map(|it| (it.old, it.new)));
        let flows = Flow::of_changes(pairs, |id| sizes.get(&id).copied().unwrap_or(0));
        let (merges, splits) = kind.event_rule().merges_and_splits(&flows);
        NetEffect { batch, changes, merges, splits, tree }
    }
}

/// Given all rows of the new tree, each with whether its members have changed.
fn changed_rows(old: &Tree, rows: Vec<(TreeRow, bool)>, batch: u64) -> Vec<TreeRow> {
    let standing: HashSet<_> = rows.iter().map(|(row, _)| row.id).collect();
    let ended = old.rows().filter(|row| !standing.contains(&row.id));
    let ended = ended.map(|row| (TreeRow { parent: 0, size: 0, ..row }, true));
    let mut rows = old.news(rows.into_iter().chain(ended), batch);
    rows.sort_unstable_by_key(|row| row.id);
    rows
}
