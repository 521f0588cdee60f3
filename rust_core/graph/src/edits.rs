//! The parallel half of a batch: stores its edges, and notes the few that need more.
//!
//! Each worker owns a share of the vertices, and makes the changes to their sets in the batch's
//! order, so it needs no locks. Components are looked at only afterwards. An edge that comes and
//! goes within the batch is therefore never seen: that is the reduction to net effects.

use foldhash::HashMap;

use crate::graph::{Graph, Update};
use crate::repair::swap_parent;
use crate::transaction::{Log, Transaction};
use crate::vertex::{NONE, Side, VertexId};

/// How many edits ahead a vertex is loaded, and then its set.
const VERTEX_AHEAD: usize = 24;
const SET_AHEAD: usize = 12;

/// What an update does to one of its vertices.
#[derive(Clone, Copy)]
struct Edit {
    vertex: VertexId,
    /// `NONE` to add the vertex alone.
    other: VertexId,
    side: Side,
    adds: bool,
}

/// What one worker leaves for the rest of the batch.
#[derive(Default)]
pub(crate) struct Notes {
    /// Absent vertices that are to be added, with the side of an edge of theirs. May repeat.
    pub(crate) arrivals: Vec<(VertexId, Side)>,
    /// For each side, the vertices that lost their parent and have no other at hand.
    pub(crate) damaged: [Vec<VertexId>; 2],
    /// New edges that may go against the order.
    pub(crate) unordered: Vec<(VertexId, VertexId)>,
    pub(crate) added_edges: i64,
    pub(crate) edge_updates: i64,
}

/// Applies the updates to the vertices of one share out of `shares`.
///
/// # Safety
/// The caller holds the whole gate, and until this returns nothing runs on the graph but calls
/// for the other shares.
pub(crate) unsafe fn edit_share(
    graph: &Graph,
    updates: &[Update],
    share: usize,
    shares: usize,
) -> Notes {
    // SAFETY: only this share's vertices are passed, and no other call touches their sets.
    let set = |vertex, side| unsafe { graph.vertices[vertex].neighbours_mut(side) };
    let mut notes = Notes::default();
    let (mut edits, mut outside) = (Vec::new(), Vec::new());
    let giant = likely_giant(graph, updates);
    for updates in updates.chunks(2048) {
        select_edits(updates, share, shares, &mut edits);
        for (index, edit) in edits.iter().enumerate() {
            if let Some(coming) = edits.get(index + VERTEX_AHEAD) {
                graph.vertices.prefetch(coming.vertex);
            }
            if let Some(coming) = edits.get(index + SET_AHEAD) {
                set(coming.vertex, coming.side).prefetch_for(coming.other);
            }
            let Edit { vertex, other, side, adds } = *edit;
            let record = &graph.vertices[vertex];
            let is_tail = (side == Side::Out) & (other != NONE);
            notes.edge_updates += i64::from(is_tail);
            if adds {
                if record.root() == NONE {
                    notes.arrivals.push((vertex, side));
                }
                if other != NONE && set(vertex, side).insert(other) {
                    notes.added_edges += i64::from(is_tail);
                    if record.root() != giant {
                        graph.vertices.prefetch(other);
                        outside.push(*edit);
                    }
                }
            } else if set(vertex, side).remove(other) {
                notes.added_edges -= i64::from(is_tail);
                if record.parent(side) == other {
                    notes.damaged[side as usize].push(vertex);
                }
            }
        }
    }
    // An edge within the giant needs no look at its other end. Any other is checked once: by
    // its tail's owner, unless the tail is in the giant.
    for Edit { vertex, other, side, .. } in outside {
        let (tail, head) = if side == Side::Out { (vertex, other) } else { (other, vertex) };
        let (from, to) = (&graph.vertices[tail], &graph.vertices[head]);
        let is_mine = side == Side::Out || from.root() == giant;
        if is_mine && !graph.agrees_with_order(from, to) && set(vertex, side).contains(other) {
            notes.unordered.push((tail, head));
        }
    }
    let mut log = Log::default();
    // SAFETY: the transaction reads the sets of this share's vertices alone, which are final.
    let mut txn = unsafe { Transaction::exclusive(graph, &mut log, u64::MAX) };
    for side in Side::BOTH {
        swap_parents(&mut txn, side, &mut notes.damaged[side as usize]);
    }
    notes
}

/// The root of the largest component that the first few updates touch, or else no root at all.
fn likely_giant(graph: &Graph, updates: &[Update]) -> VertexId {
    let roots = updates.iter().take(8).map(|update| graph.vertices[update.vertices().0].root());
    let largest =
        roots.filter(|&root| root != NONE).max_by_key(|&root| graph.vertices[root].size());
    largest.unwrap_or(VertexId::MAX)
}

/// Writes every edit, and keeps those of this share, since a branch here would be a coin toss.
fn select_edits(updates: &[Update], share: usize, shares: usize, edits: &mut Vec<Edit>) {
    let owns = |vertex: VertexId| {
        let spread = u64::from(vertex.wrapping_mul(0x9E37_79B9));
        (vertex != NONE) & ((spread * shares as u64) >> 32 == share as u64)
    };
    edits.resize(
        2 * updates.len(),
        Edit { vertex: NONE, other: NONE, side: Side::Out, adds: false },
    );
    let mut kept = 0;
    for &update in updates {
        let (tail, head) = update.vertices();
        let adds = !matches!(update, Update::RemoveEdge(..));
        edits[kept] = Edit { vertex: tail, other: head, side: Side::Out, adds };
        kept += usize::from(owns(tail));
        edits[kept] = Edit { vertex: head, other: tail, side: Side::In, adds };
        kept += usize::from(owns(head));
    }
    edits.truncate(kept);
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

/// Rewrites a batch that removes vertices as one that only removes their edges, first of all.
/// Also returns the vertices that are absent at its end.
///
/// # Safety
/// The caller holds the whole gate, and no set of neighbours changes during the call.
pub(crate) unsafe fn without_removals(
    graph: &Graph,
    updates: &[Update],
) -> (Vec<Update>, Vec<VertexId>) {
    // For each vertex: the place of its last removal, and whether anything adds it afterwards.
    let mut removals: HashMap<VertexId, (usize, bool)> = HashMap::default();
    let mut rewritten = Vec::with_capacity(updates.len());
    for (place, &update) in updates.iter().enumerate() {
        if let Update::RemoveVertex(vertex) = update
            && removals.insert(vertex, (place, false)).is_none()
        {
            // SAFETY: the caller's promise.
            let [heads, tails] =
                Side::BOTH.map(|side| unsafe { graph.vertices[vertex].neighbours(side) });
            rewritten.extend(heads.iter().map(|head| Update::RemoveEdge(vertex, head)));
            rewritten.extend(tails.iter().map(|tail| Update::RemoveEdge(tail, vertex)));
        }
    }
    for (place, &update) in updates.iter().enumerate() {
        let mut lasts = |vertex| {
            removals.get_mut(&vertex).is_none_or(|(removal, returns)| {
                *returns |= place > *removal;
                place > *removal
            })
        };
        rewritten.push(match update {
            Update::AddEdge(tail, head) => match (lasts(tail), lasts(head)) {
                (true, true) => update,
                (true, false) => Update::AddVertex(tail),
                (false, true) => Update::AddVertex(head),
                (false, false) => continue,
            },
            Update::AddVertex(vertex) if !lasts(vertex) => continue,
            Update::RemoveVertex(_) => continue,
            _ => update,
        });
    }
    let departures = removals.into_iter().filter(|(_, (_, returns))| !returns);
    (rewritten, departures.map(|(vertex, _)| vertex).collect())
}
