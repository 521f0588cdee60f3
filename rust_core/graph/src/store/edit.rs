//! Stores a batch's edges, in parallel. O(1) for each.
//!
//! The batch is partitioned once into shares of the vertices, several for each worker. Whichever
//! worker takes a share makes the changes to its sets in the batch's order, so it needs no locks.
//! An algorithm reads the sets only afterwards, so it never finds an edge that came and went.

use foldhash::HashMap;

use super::neighbours::Coarse;
use super::update::{NONE, Side, Update, VertexId};
use super::vertex::{Edges, Store, VertexState};
use crate::sync::Pool;

/// How many edits ahead a vertex is loaded, and then its set.
const VERTEX_AHEAD: usize = 24;
const SET_AHEAD: usize = 12;
/// Changes are handed on in runs this long, while their vertices are still in the nearest cache.
const RUN: usize = 128;
/// How many updates a worker partitions at a time, and how many are partitioned before any is stored.
/// The steps before take as many at a time, so each worker finds its own results in its cache.
const TASK: usize = if cfg!(test) { 16 } else { 1024 };
const ROUND: usize = 64 * TASK;

/// An edge that was added, removed or given another weight, as one of its two ends sees it.
#[derive(Clone, Copy)]
pub(crate) struct EdgeChange {
    pub(crate) vertex: VertexId,
    pub(crate) other: VertexId,
    /// The set of `vertex` that gained or lost `other`.
    pub(crate) side: Side,
    pub(crate) adds: bool,
}

/// What storing a batch did.
#[derive(Default)]
pub(crate) struct Edited {
    /// Absent vertices that are to be added, with the side of an edge of theirs. May repeat.
    pub(crate) arrivals: Vec<(VertexId, Side)>,
    /// Vertices that are to be removed. They have no edges any more, and may be absent.
    pub(crate) departures: Vec<VertexId>,
    /// Edges added, less those removed.
    pub(crate) added_edges: i64,
    /// Edges added, those removed, and those given another weight.
    pub(crate) changed_edges: u64,
    /// Those too that changed nothing.
    pub(crate) edge_updates: i64,
}

impl Edited {
    fn absorb(&mut self, mut other: Self) {
        self.arrivals.append(&mut other.arrivals);
        self.added_edges += other.added_edges;
        self.changed_edges += other.changed_edges;
        self.edge_updates += other.edge_updates;
    }
}

impl<S: VertexState> Store<S> {
    /// Applies the updates to the sets of their vertices. The changes in each of `shares` shares
    /// of the vertices are passed to `note`, with that share's notes. In a weighted store, each
    /// update comes with a weight, and each change with those before and after it.
    pub(crate) fn edit<N: Default + Send>(
        &mut self,
        (updates, weights): (&[Update], &[f64]),
        (pool, shares, worth_sharing): (&Pool, usize, bool),
        note: impl Fn(&Self, &[EdgeChange], &[[Coarse; 2]], &mut N) + Sync,
    ) -> (Edited, Vec<N>) {
        let mut all = Edited::default();
        let mut notes: Vec<N> = (0..shares).map(|_| N::default()).collect();
        let removes = |task: &[Update]| task.iter().any(|it| matches!(it, Update::RemoveVertex(_)));
        let removes = pool.map(updates.chunks(TASK), worth_sharing, removes).contains(&true);
        let rewritten = removes.then(|| without_removals(self.edges(), updates, weights, &mut all));
        let (updates, weights) = rewritten.as_ref().map_or((updates, weights), |(a, b)| (a, b));
        for (round, updates) in updates.chunks(ROUND).enumerate() {
            let parts =
                pool.map(updates.chunks(TASK).enumerate(), worth_sharing, |(task, updates)| {
                    let weights = weights.get(round * ROUND + task * TASK..).unwrap_or_default();
                    Stretch::new(updates, weights, shares)
                });
            self.reserve(parts.iter().map(|part| part.highest).max().unwrap_or(NONE));
            let edit = |(share, notes): (usize, &mut N)| {
                let edits = Vec::from_iter(parts.iter().map(|it| it.of(&it.edits, share))).concat();
                let weights = Vec::from_iter(parts.iter().map(|it| it.of(&it.weights, share)));
                // Neighbouring notes share a cache line, so they are not written in place.
                let mut own = std::mem::take(notes);
                let note =
                    |changes: &[EdgeChange], weights: &[_]| note(self, changes, weights, &mut own);
                // SAFETY: the store is borrowed whole, and the pool runs each share once.
                let edited = unsafe {
                    match self.is_weighted {
                        true => self.edit_share::<true>(&edits, &weights.concat(), note),
                        false => self.edit_share::<false>(&edits, &[], note),
                    }
                };
                *notes = own;
                edited
            };
            let edited = pool.map(notes.iter_mut().enumerate(), worth_sharing, edit);
            edited.into_iter().for_each(|edited| all.absorb(edited));
        }
        (all, notes)
    }

    /// # Safety
    /// Until this returns, nothing else touches the sets of the edits' vertices.
    unsafe fn edit_share<const IS_WEIGHTED: bool>(
        &self,
        edits: &[EdgeChange],
        weights: &[f64],
        mut note: impl FnMut(&[EdgeChange], &[[Coarse; 2]]),
    ) -> Edited {
        // SAFETY: the caller's promise.
        let set = |vertex: VertexId, side| unsafe { self[vertex].neighbours_mut(side) };
        let mut edited = Edited::default();
        let (mut changes, mut reweighed) = (Vec::with_capacity(RUN.min(edits.len())), Vec::new());
        edits.iter().take(VERTEX_AHEAD).for_each(|coming| self.prefetch(coming.vertex));
        for (index, &edit) in edits.iter().enumerate() {
            if let Some(coming) = edits.get(index + VERTEX_AHEAD) {
                self.prefetch(coming.vertex);
            }
            if let Some(coming) = edits.get(index + SET_AHEAD) {
                set(coming.vertex, coming.side).prefetch_for(coming.other);
                if IS_WEIGHTED {
                    set(coming.vertex, coming.side).prefetch_weight_for(coming.other);
                }
            }
            // `other` is `NONE` here to add the vertex alone.
            let EdgeChange { vertex, other, side, adds } = edit;
            let is_tail = (side == Side::Out) & (other != NONE);
            edited.edge_updates += i64::from(is_tail);
            if adds & !self[vertex].is_present() {
                edited.arrivals.push((vertex, side));
            }
            let mut added = if adds { 1 } else { -1 };
            let mut reweighs = || {
                let both = match (self.weighs(side), set(vertex, side)) {
                    (true, set) => set.set_weight(other, adds.then(|| weights[index]), side),
                    (false, set) => [adds != set.set(other, adds), adds].map(Coarse::from),
                };
                added = i64::from(both[1] != 0) - i64::from(both[0] != 0);
                (both[0] != both[1]).then(|| reweighed.push(both)).is_some()
            };
            if other != NONE
                && if IS_WEIGHTED { reweighs() } else { set(vertex, side).set(other, adds) }
            {
                edited.changed_edges += u64::from(is_tail);
                edited.added_edges += i64::from(is_tail) * added;
                changes.push(edit);
                if changes.len() == RUN {
                    note(&changes, &reweighed);
                    changes.clear();
                    reweighed.clear();
                }
            }
        }
        note(&changes, &reweighed);
        edited
    }
}

/// A stretch of a batch, as edits sorted by share.
struct Stretch {
    edits: Vec<EdgeChange>,
    /// One for each edit, or none.
    weights: Vec<f64>,
    /// Where each share's edits end.
    ends: Vec<u32>,
    highest: VertexId,
}

impl Stretch {
    /// A counting sort, which keeps the order within a share.
    fn new(updates: &[Update], weights: &[f64], shares: usize) -> Self {
        let share = |vertex: VertexId| {
            let spread = u64::from(vertex.wrapping_mul(0x9E37_79B9));
            if vertex == NONE { shares } else { ((spread * shares as u64) >> 32) as usize }
        };
        let (mut ends, mut highest) = (vec![0; shares + 1], NONE);
        for &update in updates {
            assert!(!matches!(update, Update::Connect(..)), "`Connect` is for single updates");
            highest = highest.max(update.highest_vertex());
            let (tail, head) = update.vertices();
            ends[share(tail)] += 1;
            ends[share(head)] += 1;
        }
        ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let mut sorted_weights = Vec::new();
        if !weights.is_empty() {
            sorted_weights.resize(2 * updates.len(), 0.0);
            let mut ends = ends.clone();
            for (update, &weight) in updates.iter().zip(weights) {
                for vertex in <[_; 2]>::from(update.vertices()) {
                    sorted_weights[ends[share(vertex)] as usize] = weight;
                    ends[share(vertex)] += 1;
                }
            }
        }
        let blank = EdgeChange { vertex: NONE, other: NONE, side: Side::Out, adds: false };
        let mut edits = vec![blank; 2 * updates.len()];
        for &update in updates {
            let (tail, head) = update.vertices();
            let adds = !matches!(update, Update::RemoveEdge(..));
            for (vertex, other, side) in [(tail, head, Side::Out), (head, tail, Side::In)] {
                let end = &mut ends[share(vertex)];
                edits[*end as usize] = EdgeChange { vertex, other, side, adds };
                *end += 1;
            }
        }
        Self { edits, weights: sorted_weights, ends, highest }
    }

    /// A share's part of the edits, or of their weights.
    fn of<'a, T>(&self, all: &'a [T], share: usize) -> &'a [T] {
        let start = share.checked_sub(1).map_or(0, |before| self.ends[before]);
        all.get(start as usize..self.ends[share] as usize).unwrap_or_default()
    }
}

/// Rewrites a batch that removes vertices as one that only removes their edges, first of all.
/// Those that are absent at its end become the departures.
fn without_removals<S: VertexState>(
    edges: Edges<S>,
    updates: &[Update],
    weights: &[f64],
    edited: &mut Edited,
) -> (Vec<Update>, Vec<f64>) {
    // For each vertex: the place of its last removal, and whether anything adds it afterwards.
    let mut removals: HashMap<VertexId, (usize, bool)> = HashMap::default();
    let mut rewritten = Vec::with_capacity(updates.len());
    for (place, &update) in updates.iter().enumerate() {
        if let Update::RemoveVertex(vertex) = update
            && removals.insert(vertex, (place, false)).is_none()
        {
            edges.reserve(vertex);
            let [heads, tails] = Side::BOTH.map(|side| edges.neighbours(vertex, side));
            rewritten.extend(heads.iter().map(|head| Update::RemoveEdge(vertex, head)));
            rewritten.extend(tails.iter().map(|tail| Update::RemoveEdge(tail, vertex)));
        }
    }
    let mut kept_weights = vec![0.0; if weights.is_empty() { 0 } else { rewritten.len() }];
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
        kept_weights.extend(weights.get(place));
    }
    let departures = removals.into_iter().filter(|(_, (_, returns))| !returns);
    edited.departures = departures.map(|(vertex, _)| vertex).collect();
    (rewritten, kept_weights)
}
