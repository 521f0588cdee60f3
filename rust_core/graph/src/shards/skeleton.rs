//! Takes a batch through the skeleton and the shards, in steps of bounded size. In each step:
//!
//! 1. Every edit goes to the shards. The skeleton takes the removals, the edges between groups,
//!    and the edges inside a group that have an end with too few.
//! 2. Where a group fell apart, the vertices outside its largest piece are **strays**. Their edges
//!    are recalled, and those between groups are added. Whatever is still hidden lies within that
//!    largest piece, and adding only merges, so the invariant holds again.
//! 3. Edges that a merge has put inside a group are dropped, since the shards have them.
//!
//! The edits and the recall share one round trip, unless the strays have more edges than fit in a
//! piece. A step that removes vertices needs one more, to learn their edges. Ids are settled by the
//! caller, once, from the moves of all steps. So they are those of a graph with no shards.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::{HashMap, HashSet};

use super::message::NeighbourCursor;
use super::remote::{Edits, PIECE, Remote};
use crate::algorithm::Algorithm;
use crate::error::GraphError;
use crate::membership::{Group, Moves, Partition};
use crate::store::{NONE, Side, Store, Update, VertexId, VertexState};

type Result<T> = std::result::Result<T, GraphError>;

/// The most updates in a step.
const STEP: usize = if cfg!(test) { 24 } else { 1 << 16 };
/// The edges that each vertex keeps on each side, if it has them. That many take no extra memory.
const FEWEST: usize = if cfg!(test) { 1 } else { 3 };
/// How many of a stray's edges come at first. They most often lead it back, and spare the rest.
const FIRST_PAGE: usize = if cfg!(test) { 2 } else { 1024 };
const AHEAD: usize = 16;

/// Stores updates and has the algorithm follow them, given how many edges the store holds.
/// Returns who moved, and the edges added less those removed.
pub(crate) type Regroup<'f, A> =
    &'f mut dyn FnMut(&mut Store<<A as Algorithm>::State>, &mut A, &[Update], u64) -> (Moves, i64);

/// For each vertex that a step removes, the place of its last removal.
type Removals = HashMap<VertexId, usize>;

pub(crate) struct Skeleton<'s, A: Algorithm> {
    pub(crate) store: &'s mut Store<A::State>,
    pub(crate) algorithm: &'s mut A,
    pub(crate) remote: &'s Remote,
}

impl<A: Algorithm> Skeleton<'_, A> {
    /// Copies a store that holds every edge to the shards, and drops those that it does not need.
    pub(crate) fn hand_over(&mut self) -> Result<()> {
        let (edges, mut edits, mut count) = (self.store.edges(), self.remote.no_edits(), 0);
        for tail in 1..edges.end() {
            for head in edges.neighbours(tail, Side::Out).iter() {
                edits.push(tail, head, true);
                count += 1;
                if count % STEP == 0 {
                    self.remote.flush(&mut edits)?;
                }
            }
        }
        self.remote.flush(&mut edits)?;
        self.count_edges(count as i64);
        self.thin(1..self.store.end());
        Ok(())
    }

    /// Returns the moves of all steps.
    pub(crate) fn apply(&mut self, updates: &[Update], regroup: Regroup<A>) -> Result<Moves> {
        let mut moves = Moves::new();
        for updates in updates.chunks(STEP) {
            self.store.reserve(updates.iter().map(|it| it.highest_vertex()).max().unwrap_or(NONE));
            let removal = |(place, update): (_, &Update)| match *update {
                Update::RemoveVertex(vertex) => Some((vertex, place)),
                _ => None,
            };
            let removals: Removals = updates.iter().enumerate().filter_map(removal).collect();
            let edits = self.edits(updates, &removals)?;
            let moved = self.absorb(updates, &removals, regroup);
            let strays = self.strays(&moved);
            self.append(&mut moves, moved);
            self.recall(edits, &strays, &mut moves, regroup)?;
        }
        Ok(moves)
    }

    /// What the shards must do. They know only edges, so a vertex goes by losing those that it had,
    /// and by never gaining those that come before its removal.
    fn edits(&self, updates: &[Update], removals: &Removals) -> Result<Edits> {
        let mut edits = self.remote.no_edits();
        let (mut queue, mut ended) = (both_sides(removals.keys().copied()), Vec::new());
        while !queue.is_empty() {
            let limits = (PIECE, usize::MAX);
            self.remote.round(&mut edits, &mut queue, limits, |page| ended.extend(page.edges()))?;
            ended.drain(..).for_each(|(tail, head)| edits.push(tail, head, false));
            // What was read will be gone, so each set is read from its start again.
            queue.iter_mut().for_each(|cursor| cursor.offset = 0);
        }
        for (place, &update) in updates.iter().enumerate() {
            if let Update::AddEdge(tail, head) | Update::RemoveEdge(tail, head) = update {
                let lasts = |end| removals.get(&end).is_none_or(|&removal| removal < place);
                if removals.is_empty() || (lasts(tail) && lasts(head)) {
                    edits.push(tail, head, matches!(update, Update::AddEdge(..)));
                }
            }
        }
        Ok(edits)
    }

    /// Applies the skeleton's part of the updates. Returns each vertex that moved, once.
    fn absorb(&mut self, updates: &[Update], removals: &Removals, regroup: Regroup<A>) -> Moves {
        let rest = self.sift(updates, removals);
        if rest.is_empty() {
            return Moves::new();
        }
        let edges = self.remote.skeleton_edges.load(Relaxed);
        let (mut moves, added) = regroup(self.store, self.algorithm, &rest, edges);
        self.count_edges(added);
        self.keep_first_moves(&mut moves);
        // An edge comes to lie inside a group only if one of its ends has moved.
        self.thin(moves.iter().map(|&(vertex, _)| vertex));
        moves
    }

    /// Settles the updates inside a group that the algorithm need not see, and returns the others.
    ///
    /// Those then come later than they should. That can only take an edge inside a group out of the
    /// skeleton although it stands, which hides it.
    fn sift(&mut self, updates: &[Update], removals: &Removals) -> Vec<Update> {
        let (store, algorithm) = (&*self.store, &*self.algorithm);
        let partition = algorithm.partition(store);
        let (mut rest, mut added) = (Vec::new(), 0);
        for (index, &update) in updates.iter().enumerate() {
            if let Some((tail, head)) = updates.get(index + AHEAD).map(|it| it.vertices()) {
                store.prefetch(tail);
                store.prefetch(head);
            }
            let ((tail, head), adds) = (update.vertices(), matches!(update, Update::AddEdge(..)));
            let stays = |end| !removals.contains_key(&end);
            let is_inside = partition.group(head) != NONE
                && partition.group(head) == partition.group(tail)
                && (removals.is_empty() || (stays(tail) && stays(head)));
            if !is_inside || !(adds || algorithm.ignores(store, (tail, head), false)) {
                rest.extend((update != Update::Nothing).then_some(update));
                continue;
            }
            // SAFETY: the store is borrowed whole, and no set is in use from one call to the next.
            unsafe {
                let is_wanted = (tail != head) & (fewer_edges(store, tail, head) < FEWEST);
                if (is_wanted | !adds) && store.set_edge(tail, head, adds) {
                    added += if adds { 1 } else { -1 };
                }
            }
        }
        self.count_edges(added);
        rest
    }

    /// Drops the edges of these vertices that lie inside a group and in no tree, down to `FEWEST`.
    fn thin(&mut self, vertices: impl Iterator<Item = VertexId>) {
        let (store, algorithm) = (&*self.store, &*self.algorithm);
        let partition = algorithm.partition(store);
        let (mut others, mut dropped) = (Vec::new(), 0);
        for (vertex, side) in vertices.flat_map(|vertex| Side::BOTH.map(|side| (vertex, side))) {
            // SAFETY: the store is borrowed whole, and the set is copied before any is changed.
            let set = unsafe { store[vertex].neighbours(side) };
            if set.len() > FEWEST {
                others.extend(set.iter().inspect(|&other| store.prefetch(other)));
            }
            for other in others.drain(..) {
                let (tail, head) =
                    if side == Side::Out { (vertex, other) } else { (other, vertex) };
                // SAFETY: the store is borrowed whole, and no set is in use between the calls.
                dropped += i64::from(unsafe {
                    partition.group(other) == partition.group(vertex)
                        && fewer_edges(store, tail, head) > FEWEST
                        && algorithm.ignores(store, (tail, head), false)
                        && store.set_edge(tail, head, false)
                });
            }
        }
        self.count_edges(-dropped);
    }

    /// Each vertex outside the largest piece of the group that it was in, with a vertex of that
    /// piece's group. O(m log m) for m moves: those who stayed are listed only if they are fewer.
    fn strays(&mut self, moves: &Moves) -> HashMap<VertexId, VertexId> {
        let edges = self.store.edges();
        let partition = self.algorithm.partition(edges.store());
        let (mut left, mut arrivals) = (Vec::new(), HashMap::<Group, u32>::default());
        for &(vertex, from) in moves {
            let to = partition.group(vertex);
            if to != from && to != NONE {
                *arrivals.entry(to).or_default() += 1;
                left.push((from, to, vertex));
            }
        }
        left.sort_unstable();
        let (mut strays, mut moved, mut members) = (HashMap::default(), None, Vec::new());
        for old in left.chunk_by(|a, b| a.0 == b.0).filter(|old| old[0].0 != NONE) {
            let from = old[0].0;
            let stayed = partition.size(from) - arrivals.get(&from).copied().unwrap_or(0);
            let pieces = old.chunk_by(|a, b| a.1 == b.1).map(|it| (it.len() as u32, it[0].1));
            let (_, largest) = pieces.chain([(stayed, from)]).max().expect("it has a piece");
            let anchor = partition.member(largest);
            strays.extend(old.iter().filter(|it| it.1 != largest).map(|it| (it.2, anchor)));
            if stayed > 0 && largest != from {
                let moved: &HashSet<_> =
                    moved.get_or_insert_with(|| left.iter().map(|it| it.2).collect());
                let inside = |vertex| partition.group(vertex) == from;
                edges.flood((partition.member(from), partition.size(from)), inside, &mut members);
                let stayers = members.iter().filter(|member| !moved.contains(member));
                strays.extend(stayers.map(|&stayer| (stayer, anchor)));
            }
        }
        strays
    }

    /// Sends the edits, and takes in the strays' edges a piece at a time.
    fn recall(
        &mut self,
        mut edits: Edits,
        strays: &HashMap<VertexId, VertexId>,
        moves: &mut Moves,
        regroup: Regroup<A>,
    ) -> Result<()> {
        let (mut queue, mut recalled) = (both_sides(strays.keys().copied()), Vec::new());
        loop {
            self.remote.round(&mut edits, &mut queue, (PIECE, FIRST_PAGE), |page| {
                recalled.extend(page.edges().map(|(tail, head)| Update::AddEdge(tail, head)));
            })?;
            self.remote.recalled_edges.fetch_add(recalled.len() as u64, Relaxed);
            let moved = self.absorb(&recalled, &Removals::default(), regroup);
            recalled.clear();
            // A stray that is back is as good as a member of the largest piece.
            if !moved.is_empty() {
                let partition = self.algorithm.partition(self.store);
                let group = |vertex| partition.group(vertex);
                queue.retain(|cursor| group(cursor.vertex) != group(strays[&cursor.vertex]));
            }
            self.append(moves, moved);
            if queue.is_empty() {
                return Ok(());
            }
        }
    }

    /// Keeps the list within twice the number of vertices, however many steps there are.
    fn append(&self, moves: &mut Moves, mut later: Moves) {
        moves.append(&mut later);
        if moves.len() > 2 * self.store.end() as usize {
            self.keep_first_moves(moves);
        }
    }

    /// Only a vertex's first move says where it came from.
    fn keep_first_moves(&self, moves: &mut Moves) {
        let mut kept = 0;
        for index in 0..moves.len() {
            let (vertex, _) = moves[index];
            if moves[..kept].get(self.store[vertex].mark()).is_none_or(|it| it.0 != vertex) {
                self.store[vertex].set_mark(kept);
                moves[kept] = moves[index];
                kept += 1;
            }
        }
        moves.truncate(kept);
    }

    fn count_edges(&self, added: i64) {
        self.remote.skeleton_edges.fetch_add(added.cast_unsigned(), Relaxed);
    }
}

fn both_sides(vertices: impl Iterator<Item = VertexId>) -> VecDeque<NeighbourCursor> {
    vertices
        .flat_map(|vertex| Side::BOTH.map(|side| NeighbourCursor::start(vertex, side)))
        .collect()
}

/// The size of the smaller of the two sets that an edge belongs in.
///
/// # Safety
/// Nothing is changing those sets.
#[inline(always)]
unsafe fn fewer_edges<S: VertexState>(store: &Store<S>, tail: VertexId, head: VertexId) -> usize {
    // SAFETY: the caller's promise.
    unsafe { store[tail].neighbours(Side::Out).len().min(store[head].neighbours(Side::In).len()) }
}
