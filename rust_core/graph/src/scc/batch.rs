//! Brings the components up to date with a batch, or recomputes them once that is cheaper.

use super::borders::Borders;
use super::lift::Lift;
use super::recompute::recompute;
use super::repair::{Repair, swap_parent};
use super::search::Search;
use super::split::Pieces;
use super::state::{State, Store, agrees_with_order};
use super::transaction::{Abort, Attempt, Log, Transaction, budget};
use crate::algorithm::Batch;
use crate::membership::Moves;
use crate::store::{EdgeChange, NONE, Side, VertexId};

/// A batch that did more work than this frees its buffers afterwards.
const LARGE_WORK: u64 = 1 << 20;
/// The least that a search or a repair costs, in edges scanned.
const LEAST_STRUCTURAL_WORK: u64 = 16;
/// A batch with no more updates than this keeps borders.
const SMALL_BATCH: i64 = 64;

#[derive(Default)]
pub(super) struct Tools {
    pub(super) repairs: [Repair; 2],
    pub(super) pieces: Pieces,
    pub(super) search: Search,
    pub(super) lift: Lift,
}

/// The few changes at one worker's vertices that may need more than storing.
#[derive(Default)]
pub(crate) struct Notes {
    /// New edges at vertices outside the giant component.
    outside: Vec<EdgeChange>,
    /// Those of them that stand, and may go against the order.
    unordered: Vec<(VertexId, VertexId)>,
    /// For each side, the vertices that lost their parent.
    damaged: [Vec<VertexId>; 2],
}

#[derive(Default)]
pub(super) struct Batches {
    tools: Tools,
    /// The root of a large component, if one is known. A poor guess only costs time.
    giant: Option<VertexId>,
    pub(super) borders: Borders,
    /// How many batches in a row have run out of budget, on a graph of steady size.
    overruns: u32,
}

impl Batches {
    /// The component whose own new edges need no note. Borders need to hear of all.
    #[inline(always)]
    fn unnoted(&self) -> VertexId {
        self.giant.filter(|_| self.borders.is_empty()).unwrap_or(VertexId::MAX)
    }
    #[inline]
    pub(super) fn note(&self, store: &Store, changes: &[EdgeChange], notes: &mut Notes) {
        let giant = self.unnoted();
        for &change @ EdgeChange { vertex, other, side, adds } in changes {
            let record = &store[vertex];
            // No short circuits, since a branch on `adds` would be a coin toss.
            if adds & (record.root() != giant) {
                store.prefetch(other);
                notes.outside.push(change);
            }
            if !adds & (record.parent(side) == other) {
                notes.damaged[side as usize].push(vertex);
            }
        }
    }

    pub(super) fn update(&mut self, batch: &Batch<State>, mut notes: Vec<Notes>) -> Moves {
        let worth_sharing = notes.len() > 1;
        batch.pool.map(&mut notes, worth_sharing, |notes| self.sift(batch, notes));
        let count =
            |notes: &Notes| notes.unordered.len() + notes.damaged[0].len() + notes.damaged[1].len();
        let structural = notes.iter().map(count).sum();
        batch.count_repairs(structural);

        let is_small = batch.edited.edge_updates <= SMALL_BATCH && !batch.afresh;
        self.borders.start_batch(is_small);
        if !self.borders.is_empty() {
            for &EdgeChange { vertex, other, side, .. } in
                notes.iter().flat_map(|notes| &notes.outside)
            {
                self.borders.note_edge((batch.edges[vertex].root(), side), vertex, other);
            }
        }
        let budget = match budget(&batch.edges, batch.edge_count, batch.tuning) {
            // Finding a border may take a whole budget.
            whole if is_small => whole.saturating_mul(2),
            // A stream that keeps running out wastes little, but for a full try now and then.
            whole if self.overruns >= 3 && !self.overruns.is_multiple_of(16) => whole / 16,
            whole => whole,
        };
        let mut log = Log::default();
        log.borders = std::mem::take(&mut self.borders);
        let mut txn = Transaction::exclusive(batch, &mut log, budget);
        for &(vertex, side) in &batch.edited.arrivals {
            txn.add_vertex(vertex, side).expect("a batch meets no conflict");
        }
        let is_hopeless = batch.afresh || structural as u64 * LEAST_STRUCTURAL_WORK > budget;
        if is_hopeless || follow_edits(&mut txn, &mut self.tools, batch, &notes, budget).is_err() {
            batch.counts.recomputes.add(1);
            txn.log.borders.start_batch(false);
            self.giant = recompute(&mut txn, batch);
            // A graph that grows this fast soon has the budget for such batches.
            let grows = batch.edited.added_edges > (batch.edge_count / 8).cast_signed();
            self.overruns = if batch.afresh || grows { 0 } else { self.overruns.wrapping_add(1) };
        } else {
            self.overruns = 0;
        }
        for &vertex in &batch.edited.departures {
            txn.move_to(vertex, NONE);
        }
        txn.update_borders();
        if txn.work > LARGE_WORK {
            self.tools = Tools::default();
        }
        let sample =
            notes.iter().flat_map(|notes| &notes.outside).take(8).map(|change| change.vertex);
        let roots = sample.chain(self.giant).map(|vertex| batch.edges[vertex].root());
        self.giant =
            roots.filter(|&root| root != NONE).max_by_key(|&root| batch.edges[root].size());
        self.borders = log.borders;
        log.moves
    }

    /// Keeps only the notes that need a search or a repair. Writes to their own vertices alone.
    fn sift(&self, batch: &Batch<State>, notes: &mut Notes) {
        let edges = batch.edges;
        // An edge within the giant needs no look at its other end. Any other is checked once: by
        // its tail's owner, unless the tail is in the giant.
        for &EdgeChange { vertex, other, side, .. } in &notes.outside {
            let (tail, head) = if side == Side::Out { (vertex, other) } else { (other, vertex) };
            let (from, to) = (&edges[tail], &edges[head]);
            if (side == Side::Out || from.root() == self.unnoted())
                && !agrees_with_order(&edges, from, to)
                && edges.neighbours(vertex, side).contains(other)
            {
                notes.unordered.push((tail, head));
            }
        }
        let mut log = Log::default();
        let mut txn = Transaction::exclusive(batch, &mut log, u64::MAX);
        for side in Side::BOTH {
            swap_parents(&mut txn, side, &mut notes.damaged[side as usize]);
        }
    }
}

/// Drops from `damaged` the vertices whose parent came back, or that can take another.
fn swap_parents(txn: &mut Transaction<false>, side: Side, damaged: &mut Vec<VertexId>) {
    let (mut distinct, mut left) = (0, 0);
    for index in 0..damaged.len() {
        let (vertex, record) = (damaged[index], txn.vertex(damaged[index]));
        let is_repeat = damaged[..distinct].get(record.mark()) == Some(&vertex);
        if !is_repeat && !txn.neighbours(vertex, side).contains(record.parent(side)) {
            record.set_mark(distinct);
            damaged[distinct] = vertex;
            distinct += 1;
        }
    }
    for index in 0..distinct {
        txn.look_ahead(&damaged[index..distinct], side);
        let vertex = damaged[index];
        if swap_parent(txn, vertex, side) != Ok(true) {
            damaged[left] = vertex;
            left += 1;
        }
    }
    damaged.truncate(left);
}

/// Splits first, so that the searches meet only components that are strongly connected.
fn follow_edits(
    txn: &mut Transaction<false>,
    tools: &mut Tools,
    batch: &Batch<State>,
    notes: &[Notes],
    budget: u64,
) -> Attempt {
    let Tools { repairs, pieces, search, lift } = tools;
    for (side, repair) in repairs.iter_mut().enumerate() {
        repair.clear();
        notes.iter().for_each(|notes| repair.damaged.extend(&notes.damaged[side]));
    }
    let damage = repairs.iter().map(|repair| repair.damaged.len()).min().unwrap_or(0);
    let mend = |(repair, side): (&mut Repair, Side)| -> Result<u64, Abort> {
        let mut log = Log::default();
        // The two trees share no field that a repair writes.
        let mut txn = Transaction::exclusive(batch, &mut log, budget / 2);
        repair.mend(&mut txn, side).map(|()| txn.work)
    };
    let worth_sharing = damage * 128 >= batch.tuning.least_shared;
    for work in batch.pool.map(repairs.iter_mut().zip(Side::BOTH), worth_sharing, mend) {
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
    ends(6).for_each(|end| txn.store.prefetch(end));
    for side in Side::BOTH {
        ends(4).filter(alone).for_each(|end| txn.neighbours(end, side).prefetch_start());
        ends(2).filter(alone).for_each(|end| txn.prefetch_neighbours(end, side));
    }
}
