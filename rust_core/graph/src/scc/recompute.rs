//! Finds every component, tree and label afresh. O(vertices + edges).
//!
//! One search each way from a well-connected pivot gives the giant component and both its
//! trees at once. Tarjan's algorithm runs only on what is left.

use std::hint::select_unpredictable as select;

use super::split::choose_root;
use super::state::{Label, State};
use super::tarjan::Tarjan;
use super::transaction::Transaction;
use crate::algorithm::Batch;
use crate::store::{Edges, NONE, Side, VertexId};

/// Marks the parent of a vertex that has no children. No vertex is this high.
const LEAF: VertexId = 1 << 31;

/// Works from whatever state an abandoned attempt left, and keeps `txn.log.moves` true.
/// Returns the pivot, if there is any vertex.
pub(super) fn recompute(txn: &mut Transaction<false>, batch: &Batch<State>) -> Option<VertexId> {
    let (edges, end) = (batch.edges, batch.edges.end());
    let is_present = |&vertex: &VertexId| edges[vertex].root() != NONE;
    let sample = std::iter::repeat_with(|| fastrand::u32(..end)).take(32);
    let first = (1..end).find(is_present)?;
    let pivot = choose_root(txn, &Vec::from_iter(sample.filter(is_present).chain([first])));
    let tree = |side| {
        let (mut search, mut places) = (Spanning::new(end, 0), vec![(NONE, 0); end as usize]);
        for (&(vertex, parent), rank) in search.span(edges, pivot, side).iter().zip(0..) {
            places[vertex as usize] = (parent, rank);
        }
        (search.seen, places)
    };
    let trees = batch.pool.map(Side::BOTH, end as usize >= txn.tuning.least_shared, tree);
    let reaches = |side: Side, vertex| has(&trees[side as usize].0, vertex);
    let is_inside = |vertex| reaches(Side::Out, vertex) & reaches(Side::In, vertex);

    let (mut rest, mut size) = (Tarjan::with_room_for(end as usize), 0);
    txn.log.moves.reserve(end as usize);
    for vertex in 0..end {
        edges.prefetch(vertex + 32);
        if vertex == NONE || !is_inside(vertex) {
            let heads = edges.neighbours(vertex, Side::Out).slots().iter();
            heads.filter(|&&head| !is_inside(head)).for_each(|&head| rest.add_arc(head as usize));
        } else {
            size += 1;
            join(txn, vertex, pivot);
            for (side, (_, places)) in Side::BOTH.into_iter().zip(&trees) {
                attach(&edges[vertex], side, places[vertex as usize]);
            }
        }
        rest.finish_node();
    }
    edges[pivot].make_root(size, 0);

    // Each component comes after those that it leads to, so labels fall. What the pivot reaches is
    // above it, and the rest below.
    let step = txn.tuning.label_step.min(txn.tuning.label_limit / Label::from(end));
    let (mut labels, mut search) = ([0, Label::from(end)], Spanning::new(end, u64::MAX));
    rest.components(
        (1..end).filter(|vertex| !is_inside(*vertex) && is_present(vertex)),
        |members| {
            let root = choose_root(txn, members);
            members.iter().for_each(|&member| join(txn, member, root));
            for side in Side::BOTH.into_iter().filter(|_| members.len() > 1) {
                members.iter().for_each(|&it| search.seen[it as usize / 64] &= !(1 << (it % 64)));
                for (&(vertex, parent), rank) in search.span(edges, root, side).iter().zip(0..) {
                    attach(&edges[vertex], side, (parent, rank));
                }
            }
            let label = &mut labels[usize::from(reaches(Side::In, root))];
            *label -= 1;
            edges[root].make_root(members.len() as u32, *label * step);
        },
    );
    Some(pivot)
}

#[inline(always)]
fn join(txn: &mut Transaction<false>, vertex: VertexId, root: VertexId) {
    if txn.vertex(vertex).root() != root {
        txn.move_to(vertex, root);
    }
}

#[inline(always)]
fn attach(record: &State, side: Side, (parent, rank): (VertexId, u32)) {
    record.attach(side, parent & !LEAF, rank);
    record.set_leaf(side, parent & LEAF != 0);
}

#[inline(always)]
fn has(bits: &[u64], vertex: VertexId) -> bool {
    bits[vertex as usize / 64] >> (vertex % 64) & 1 != 0
}

struct Spanning {
    /// A bitmap stays in cache where the vertices do not. `NONE` is marked, to skip hash gaps.
    seen: Vec<u64>,
    /// Each vertex and its parent.
    queue: Vec<(VertexId, VertexId)>,
}

impl Spanning {
    fn new(end: VertexId, seen: u64) -> Self {
        let mut seen = vec![seen; end.div_ceil(64) as usize];
        seen[0] |= 1;
        Self { seen, queue: vec![(NONE, NONE); end as usize] }
    }

    /// The breadth-first tree of the unseen vertices that have a path on `side` to `root`.
    fn span(&mut self, edges: Edges<State>, root: VertexId, side: Side) -> &[(VertexId, VertexId)] {
        let children = |vertex| edges.neighbours(vertex, side.opposite());
        let (seen, queue) = (&mut self.seen[..], &mut self.queue[..]);
        seen[root as usize / 64] |= 1 << (root % 64);
        queue[0] = (root, NONE);
        let (mut next, mut length) = (0, 1);
        while next < length {
            if next + 16 < length {
                edges.prefetch(queue[next + 16].0);
                children(queue[next + 8].0).prefetch_start();
            }
            let (vertex, queued) = (queue[next].0, length);
            // One that was seen is overwritten, which is cheaper than a branch.
            for &child in children(vertex).slots() {
                queue[length] = (child, vertex);
                length += usize::from(!has(seen, child));
                seen[child as usize / 64] |= 1 << (child % 64);
            }
            queue[next].1 |= select(length == queued, LEAF, 0);
            next += 1;
        }
        &queue[..length]
    }
}
