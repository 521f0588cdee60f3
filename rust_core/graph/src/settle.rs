//! Works out community ids once an update has restructured the components. O(m log m) for
//! the m vertices that changed component or id.
//!
//! An old community's heir is the new one with most of its members; on a tie, with the first of
//! them in vertex order. A new community takes the id of the old one that gave it most members
//! among those whose heir it is; on a tie, the lowest id. The rest get fresh ids, in the order
//! of their first members. So ids depend on the two partitions and on nothing else.

use std::cmp::{Ordering, Reverse};
use std::ops::Range;

use crate::ledger::Books;
use crate::report::{Change, CommunityId, Merge, Part, Report, Split};
use crate::transaction::{Attempt, Transaction};
use crate::vertex::{NONE, VertexId};

/// The order that breaks ties, and sorts a batch's changes.
pub trait VertexOrder {
    /// Vertices are ordered by key first.
    fn key(&self, vertex: VertexId) -> u64;

    /// Orders two vertices whose keys are equal.
    fn break_tie(&self, first: VertexId, second: VertexId) -> Ordering {
        first.cmp(&second)
    }

    /// Says that `key` will soon be asked for.
    fn prefetch(&self, _vertex: VertexId) {}
}

/// Orders vertices by their numbers.
pub struct ByIndex;

impl VertexOrder for ByIndex {
    fn key(&self, vertex: VertexId) -> u64 {
        vertex.into()
    }
}

/// A vertex with its key, and an index for the sorter's own use.
type Keyed = (u64, VertexId, u32);

#[inline(always)]
fn compare(order: &impl VertexOrder, first: &Keyed, second: &Keyed) -> Ordering {
    first.0.cmp(&second.0).then_with(|| order.break_tie(first.1, second.1))
}

/// The vertices that went from one component to another. `NONE` stands for absence.
struct Flow {
    from: VertexId,
    to: VertexId,
    count: u32,
    /// Where they are in `Settlement::moves`. Those that kept their root are listed on demand.
    listed: Range<u32>,
    old_id: CommunityId,
    old_size: u32,
    is_to_heir: bool,
    /// An index into `Settlement::targets`.
    target: u32,
}

/// A component that gained or lost members, or else the vertices removed.
struct Target {
    flows: Range<u32>,
    size: u32,
    id: CommunityId,
}

#[derive(Default)]
pub(crate) struct Settlement {
    /// The new root and the old one as a single key, and the vertex.
    moves: Vec<(u64, VertexId)>,
    /// Grouped by target.
    flows: Vec<Flow>,
    targets: Vec<Target>,
    /// Each old root, and the index of one of its flows.
    sources: Vec<(VertexId, u32)>,
    /// The first member of each target that needs a fresh id.
    fresh: Vec<Keyed>,
    /// Each vertex whose id changes, and its flow.
    relabelled: Vec<Keyed>,
    changes: Vec<Change>,
}

fn span(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl Settlement {
    /// Does all that needs vertices, and so might meet a conflict.
    pub(crate) fn prepare<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        order: &impl VertexOrder,
    ) -> Attempt {
        txn.ignore_budget();
        txn.log.moves.iter().take(4096).for_each(|&(vertex, _)| order.prefetch(vertex));
        self.collect_moves(txn);
        self.collect_flows(txn);
        self.choose_heirs(txn, order)?;
        self.choose_ids(txn, order)
    }

    fn collect_moves<const L: bool>(&mut self, txn: &mut Transaction<L>) {
        let key = |to: VertexId, from: VertexId| u64::from(to) << 32 | u64::from(from);
        let log = &txn.log.moves;
        // Only a vertex's first entry has its root from before the update.
        for (index, &(vertex, _)) in log.iter().enumerate().rev() {
            txn.vertex(vertex).set_mark(index);
        }
        self.moves.clear();
        let mut last_source = NONE;
        for (index, &(vertex, from)) in log.iter().enumerate() {
            let record = txn.vertex(vertex);
            if record.mark() != index || record.root() == from {
                continue;
            }
            self.moves.push((key(record.root(), from), vertex));
            // A placeholder for those who stayed behind.
            if from != NONE && from != last_source && txn.vertex(from).root() == from {
                self.moves.push((key(from, from), NONE));
                last_source = from;
            }
        }
        self.moves.sort_unstable_by_key(|&(key, _)| key);
    }

    fn collect_flows<const L: bool>(&mut self, txn: &Transaction<L>) {
        self.flows.clear();
        self.targets.clear();
        let mut start = 0;
        for arrivals in self.moves.chunk_by(|a, b| a.0 >> 32 == b.0 >> 32) {
            let to = (arrivals[0].0 >> 32) as VertexId;
            let (first_flow, target) = (self.flows.len() as u32, self.targets.len() as u32);
            let mut add = |from, count, listed| {
                let (old_id, old_size, is_to_heir) = (txn.graph.ledger.id_of(from), 0, false);
                self.flows.push(Flow {
                    from,
                    to,
                    count,
                    listed,
                    old_id,
                    old_size,
                    is_to_heir,
                    target,
                });
            };
            let mut arrived = 0;
            for run in arrivals.chunk_by(|a, b| a.0 == b.0) {
                let (from, count) = (run[0].0 as VertexId, run.len() as u32);
                if from != to {
                    add(from, count, start..start + count);
                    arrived += count;
                }
                start += count;
            }
            let size = if to == NONE { 0 } else { txn.vertex(to).size() };
            if size > arrived {
                add(to, size - arrived, 0..0);
            }
            self.targets.push(Target { flows: first_flow..self.flows.len() as u32, size, id: 0 });
        }
    }

    fn choose_heirs<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        order: &impl VertexOrder,
    ) -> Attempt {
        let mut sources = std::mem::take(&mut self.sources);
        sources.clear();
        let numbered = self.flows.iter().zip(0..);
        sources.extend(
            numbered.filter(|(flow, _)| flow.from != NONE).map(|(flow, at)| (flow.from, at)),
        );
        sources.sort_unstable_by_key(|&(from, _)| from);
        for group in sources.chunk_by(|a, b| a.0 == b.0) {
            let indices = || group.iter().map(|&(_, index)| index as usize);
            let stays = |flow: &Flow| if flow.to == NONE { 0 } else { flow.count };
            let old_size = indices().map(|index| self.flows[index].count).sum();
            let most = indices().map(|index| stays(&self.flows[index])).max().unwrap_or(0).max(1);
            let is_tied = indices().filter(|&index| stays(&self.flows[index]) == most).count() > 1;
            let mut heir: Option<Keyed> = None;
            for index in indices() {
                self.flows[index].old_size = old_size;
                if stays(&self.flows[index]) == most {
                    let first = if is_tied {
                        self.first_of(txn, order, index)?
                    } else {
                        (0, NONE, index as u32)
                    };
                    heir = heir.filter(|heir| compare(order, heir, &first).is_lt()).or(Some(first));
                }
            }
            if let Some((_, _, index)) = heir {
                self.flows[index as usize].is_to_heir = true;
            }
        }
        self.sources = sources;
        Ok(())
    }

    fn choose_ids<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        order: &impl VertexOrder,
    ) -> Attempt {
        self.fresh.clear();
        self.relabelled.clear();
        for target in 0..self.targets.len() {
            let flows = span(&self.targets[target].flows);
            let claims = self.flows[flows.clone()].iter().filter(|flow| flow.is_to_heir);
            let best = claims.max_by_key(|flow| (flow.count, Reverse(flow.old_id)));
            let inherited = best.map(|flow| flow.old_id);
            let first_relabelled = self.relabelled.len();
            for index in flows {
                if Some(self.flows[index].old_id) != inherited {
                    let listed = self.list(txn, index)?;
                    let keyed = |&(_, vertex): &(u64, _)| (order.key(vertex), vertex, index as u32);
                    self.relabelled.extend(self.moves[listed].iter().map(keyed));
                }
            }
            self.targets[target].id = inherited.unwrap_or(0);
            if inherited.is_none() && self.targets[target].size > 0 {
                let members = self.relabelled[first_relabelled..].iter();
                self.fresh.extend(members.min_by(|a, b| compare(order, a, b)));
            }
        }
        self.fresh.sort_unstable_by(|a, b| compare(order, a, b));
        Ok(())
    }

    /// Where a flow's vertices are in `moves`. Those that kept their root are looked for only
    /// if they tie with, or lose their id to, vertices that moved, which bounds their number.
    fn list<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        index: usize,
    ) -> Attempt<Range<usize>> {
        let flow = &mut self.flows[index];
        if flow.listed.is_empty() {
            let start = self.moves.len() as u32;
            if flow.count == 1 {
                self.moves.push((0, flow.to));
            } else {
                txn.list_members(flow.to)?;
                let stayed = |member: &&VertexId| txn.graph.ledger.id_of(**member) == flow.old_id;
                self.moves.extend(txn.log.members.iter().filter(stayed).map(|&member| (0, member)));
            }
            flow.listed = start..self.moves.len() as u32;
        }
        Ok(span(&flow.listed))
    }

    fn first_of<const L: bool>(
        &mut self,
        txn: &mut Transaction<L>,
        order: &impl VertexOrder,
        index: usize,
    ) -> Attempt<Keyed> {
        let listed = self.list(txn, index)?;
        let keyed =
            self.moves[listed].iter().map(|&(_, vertex)| (order.key(vertex), vertex, index as u32));
        Ok(keyed.min_by(|a, b| compare(order, a, b)).expect("a flow has a vertex"))
    }

    pub(crate) fn sort_changes(&mut self, order: &impl VertexOrder) {
        self.relabelled.sort_unstable_by(|a, b| compare(order, a, b));
    }

    /// Draws the fresh ids, enters the new sizes, and returns the changes to publish.
    pub(crate) fn enter_in(&mut self, books: &mut Books) -> &[Change] {
        for &(_, _, flow) in &self.fresh {
            books.stats.last_id += 1;
            self.targets[self.flows[flow as usize].target as usize].id = books.stats.last_id;
        }
        for group in self.sources.chunk_by(|a, b| a.0 == b.0) {
            books.close_community(self.flows[group[0].1 as usize].old_size);
        }
        for target in self.targets.iter().filter(|target| target.size > 0) {
            books.open_community(target.size);
        }
        self.changes.clear();
        self.changes.extend(self.relabelled.iter().map(|&(_, vertex, flow)| {
            let flow = &self.flows[flow as usize];
            Change { vertex, old: flow.old_id, new: self.targets[flow.target as usize].id }
        }));
        &self.changes
    }

    pub(crate) fn report(&mut self, batch: u64) -> Report {
        let sorted = |mut parts: Vec<Part>| {
            parts.sort_unstable_by_key(|part| part.id);
            (parts.len() > 1).then_some(parts)
        };
        let merge = |target: &Target| {
            let flows = self.flows[span(&target.flows)].iter().filter(|flow| flow.from != NONE);
            let parts =
                flows.map(|flow| Part { id: flow.old_id, size: flow.old_size, moved: flow.count });
            Some(Merge { id: target.id, size: target.size, from: sorted(parts.collect())? })
        };
        let split = |group: &[(VertexId, u32)]| {
            let flows = group.iter().map(|&(_, index)| &self.flows[index as usize]);
            let parts = flows.filter(|flow| flow.to != NONE).map(|flow| {
                let target = &self.targets[flow.target as usize];
                Part { id: target.id, size: target.size, moved: flow.count }
            });
            let source = &self.flows[group[0].1 as usize];
            Some(Split { id: source.old_id, size: source.old_size, into: sorted(parts.collect())? })
        };
        let joined = self.targets.iter().filter(|target| target.size > 0 && target.flows.len() > 1);
        let mut merges: Vec<_> = joined.filter_map(merge).collect();
        let parted = self.sources.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1);
        let mut splits: Vec<_> = parted.filter_map(split).collect();
        merges.sort_unstable_by_key(|merge| merge.id);
        splits.sort_unstable_by_key(|split| split.id);
        Report { batch, changes: std::mem::take(&mut self.changes), merges, splits }
    }
}
