//! Many updates as one: they take effect at a single instant, and report their net changes.

use crate::edits::{Notes, edit_share, without_removals};
use crate::gate::Closed;
use crate::graph::{Graph, GraphError, Update};
use crate::recompute::recompute;
use crate::repair::Repair;
use crate::report::{CommunityId, Report};
use crate::settle::{ByIndex, VertexOrder};
use crate::transaction::{Abort, Attempt, Log, Tools, Transaction, Workspace};
use crate::vertex::{NONE, Side, VertexId};

/// A batch that did more work than this, or moved more vertices, frees its buffers afterwards.
const LARGE_WORK: u64 = 1 << 20;
const MANY_MOVES: usize = 1 << 15;
/// The least that a search or a repair costs, in edges scanned.
const LEAST_STRUCTURAL_WORK: u64 = 16;

/// The graph with no other update under way. Queries go on.
pub struct Exclusive<'g> {
    pub(crate) graph: &'g Graph,
    closed: Closed<'g>,
}

/// A batch whose edges are stored, and whose components are yet to follow.
#[derive(Default)]
pub(crate) struct Edited {
    pub(crate) notes: Vec<Notes>,
    pub(crate) departures: Vec<VertexId>,
    pub(crate) must_recompute: bool,
    pub(crate) is_numbered: bool,
}

impl Graph {
    /// Applies a batch, with ties broken by index.
    pub fn apply(&self, updates: &[Update]) -> Result<Report, GraphError> {
        self.exclusive(|graph| Ok(graph.apply(updates, &ByIndex)))
    }

    /// Waits for the updates under way, and holds back others until `work` returns.
    pub fn exclusive<T>(
        &self,
        work: impl FnOnce(&mut Exclusive) -> Result<T, GraphError>,
    ) -> Result<T, GraphError> {
        let mut exclusive = Exclusive { graph: self, closed: self.gate.close() };
        self.guarded(|| work(&mut exclusive))
    }
}

impl Exclusive<'_> {
    /// Applies the next numbered batch. It ends in the graph that the updates give in turn.
    pub fn apply(&mut self, updates: &[Update], order: &impl VertexOrder) -> Report {
        let is_large = updates.len() >= self.graph.tuning.least_shared;
        let _muster = is_large.then(|| self.graph.crew.muster());
        let edited = Edited { is_numbered: true, ..self.edit(updates) };
        self.restructure(edited, order)
    }

    /// Applies a batch with one static pass, and does not number it.
    pub fn load(&mut self, updates: &[Update], order: &impl VertexOrder) -> Report {
        let edited = Edited { must_recompute: true, ..self.edit(updates) };
        self.restructure(edited, order)
    }

    pub(crate) fn apply_by_recompute(
        &mut self,
        mut update: Update,
        order: &impl VertexOrder,
    ) -> bool {
        self.graph.reserve(update.highest_vertex());
        if let Update::Connect(tail, head) = update {
            let both_present = self.community(tail).and(self.community(head)).is_some();
            update = if both_present { Update::AddEdge(tail, head) } else { Update::Nothing };
        }
        let before = self.graph.stats();
        self.load(&[update], order);
        self.graph.stats() != before
    }

    /// One more than the largest vertex that may be present.
    pub fn end(&self) -> VertexId {
        self.graph.vertices.end()
    }

    #[inline]
    pub fn community(&self, vertex: VertexId) -> Option<CommunityId> {
        (vertex < self.end()).then(|| self.graph.ledger.id_of(vertex)).filter(|&id| id != 0)
    }

    fn edit(&mut self, updates: &[Update]) -> Edited {
        let graph = self.graph;
        let (mut highest, mut removes_vertices, mut removes_edges) = (NONE, false, false);
        for update in updates {
            assert!(!matches!(update, Update::Connect(..)), "`Connect` is for single updates");
            highest = highest.max(update.highest_vertex());
            removes_vertices |= matches!(update, Update::RemoveVertex(_));
            removes_edges |= matches!(update, Update::RemoveEdge(..));
        }
        graph.reserve(highest);
        let is_empty = || graph.stats().is_ok_and(|stats| stats.users == 0);
        let only_adds = !removes_vertices && !removes_edges;
        if only_adds && updates.len() >= graph.tuning.least_shared && is_empty() {
            return self.fill(updates);
        }
        // SAFETY: the gate is held, and this thread is the only one at work.
        let rewritten = removes_vertices.then(|| unsafe { without_removals(graph, updates) });
        let (rewritten, departures) = rewritten.unzip();
        let updates = rewritten.as_deref().unwrap_or(updates);
        let worth_sharing = updates.len() >= graph.tuning.least_shared;
        let shares = if worth_sharing { graph.crew.workers() } else { 1 };
        let notes = graph.crew.map(0..shares, worth_sharing, |share| {
            // SAFETY: the gate is held, and the crew runs each share once and nothing else.
            unsafe { edit_share(graph, updates, share, shares) }
        });
        Edited { notes, departures: departures.unwrap_or_default(), ..Edited::default() }
    }

    fn restructure(&mut self, edited: Edited, order: &impl VertexOrder) -> Report {
        let graph = self.graph;
        let sum = |count: fn(&Notes) -> i64| edited.notes.iter().map(count).sum::<i64>();
        let added_edges = sum(|notes| notes.added_edges);
        let edge_updates = sum(|notes| notes.edge_updates);
        let structural = sum(|notes| {
            (notes.unordered.len() + notes.damaged[0].len() + notes.damaged[1].len()) as i64
        });
        let tallies = self.closed.seat().tallies;
        tallies.repaired.add(structural.min(edge_updates));
        tallies.fast.add(edge_updates - structural.min(edge_updates));

        let budget = graph.budget(added_edges);
        let workspace = self.closed.seat().workspace();
        let Workspace { log, tools, .. } = workspace;
        log.moves.clear();
        // SAFETY: the gate is held, and the edits are done.
        let mut txn = unsafe { Transaction::exclusive(graph, log, budget) };
        for &(vertex, side) in edited.notes.iter().flat_map(|notes| &notes.arrivals) {
            txn.add_vertex(vertex, side).expect("a batch meets no conflict");
        }
        let is_hopeless =
            edited.must_recompute || structural as u64 * LEAST_STRUCTURAL_WORK > budget;
        if is_hopeless || follow_edits(&mut txn, tools, &edited.notes, budget).is_err() {
            tallies.recomputes.add(1);
            recompute(&mut txn);
        }
        for &vertex in &edited.departures {
            txn.move_to(vertex, NONE);
        }

        let settlement = &mut tools.settlement;
        settlement.prepare(&mut txn, order).expect("a batch meets no conflict");
        settlement.sort_changes(order);
        let mut books = graph.ledger.books();
        books.stats.batch += u64::from(edited.is_numbered);
        books.stats.edges = books.stats.edges.wrapping_add_signed(added_edges);
        let changes = settlement.enter_in(&mut books);
        graph.ledger.publish(&mut books, changes);
        let batch = books.stats.batch;
        drop(books);
        let report = settlement.report(batch);
        if txn.work > LARGE_WORK || txn.log.moves.len() > MANY_MOVES {
            *workspace = Workspace::default();
        }
        report
    }
}

/// Splits first, so that the searches meet only components that are strongly connected.
fn follow_edits(
    txn: &mut Transaction<false>,
    tools: &mut Tools,
    notes: &[Notes],
    budget: u64,
) -> Attempt {
    let Tools { repairs, pieces, search, lift, .. } = tools;
    let graph = txn.graph;
    for (side, repair) in repairs.iter_mut().enumerate() {
        repair.clear();
        notes.iter().for_each(|notes| repair.damaged.extend(&notes.damaged[side]));
    }
    let damage = repairs.iter().map(|repair| repair.damaged.len()).min().unwrap_or(0);
    let mend = |(repair, side): (&mut Repair, Side)| -> Result<u64, Abort> {
        let mut log = Log::default();
        // SAFETY: as for `txn`. The two trees share no field that a repair writes.
        let mut txn = unsafe { Transaction::exclusive(graph, &mut log, budget / 2) };
        repair.mend(&mut txn, side).map(|()| txn.work)
    };
    let worth_sharing = damage * 32 >= graph.tuning.least_shared;
    for work in graph.crew.map(repairs.iter_mut().zip(Side::BOTH), worth_sharing, mend) {
        txn.charge(work?)?;
    }
    pieces.split_off(txn, repairs, lift)?;

    for edges in notes.iter().map(|notes| &notes.unordered) {
        for (index, &edge) in edges.iter().enumerate() {
            look_ahead(txn, &edges[index..]);
            search.admit(txn, edge, lift, &mut repairs[0])?;
        }
    }
    Ok(())
}

/// Loads what the coming searches will read: the neighbours of each end that stands alone.
#[inline(always)]
fn look_ahead(txn: &Transaction<false>, coming: &[(VertexId, VertexId)]) {
    let ends = |distance| coming.get(distance).into_iter().flat_map(|&(tail, head)| [tail, head]);
    let alone = |&end: &VertexId| txn.vertex(end).root() == end;
    ends(6).for_each(|end| txn.graph.vertices.prefetch(end));
    for side in Side::BOTH {
        ends(4).filter(alone).for_each(|end| txn.neighbours(end, side).prefetch_start());
        ends(2).filter(alone).for_each(|end| txn.prefetch_neighbours(end, side));
    }
}
