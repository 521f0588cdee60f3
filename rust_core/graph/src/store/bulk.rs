//! Fills an empty store, and copies a store out, without going edge by edge.

use super::edit::Edited;
use super::neighbours::{Neighbours, Scratch};
use super::update::{NONE, Side, Update, VertexId};
use super::vertex::{Edges, Store, VertexState};
use crate::sync::{Pool, prefetch};

/// The fewest vertices for which a second thread pays.
const LEAST_SHARED: VertexId = if cfg!(test) { 8 } else { 2048 };
/// How many updates a worker looks over at a time.
const TASK: usize = if cfg!(test) { 16 } else { 1 << 14 };
const RUN: usize = if cfg!(test) { 4 } else { 256 };

/// A graph's edges in plain arrays.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Adjacency {
    /// How many edges leave each vertex, from vertex 1 on.
    pub degrees: Vec<u32>,
    /// The heads of the edges, grouped by tail.
    pub heads: Vec<VertexId>,
    /// One for each head in a weighted graph, and else none.
    pub weights: Vec<f64>,
}

impl Adjacency {
    pub fn edges(&self) -> impl Iterator<Item = (VertexId, VertexId)> + Clone + Sync + '_ {
        let mut rest = self.heads.as_slice();
        self.degrees.iter().zip(1..).flat_map(move |(&degree, tail)| {
            let heads = rest.split_off(..degree as usize).unwrap_or_default();
            heads.iter().map(move |&head| (tail, head))
        })
    }
}

impl<S: VertexState> Store<S> {
    /// Stores updates in a store that is empty. Does nothing and gives `None` unless all only add.
    pub(crate) fn fill(
        &mut self,
        (updates, weights): (&[Update], &[f64]),
        pool: &Pool,
    ) -> Option<Edited> {
        let surveys = pool.map(updates.chunks(TASK), updates.len() > TASK, |updates| {
            let (mut highest, mut alone) = (NONE, Vec::new());
            for &update in updates {
                match update {
                    Update::RemoveVertex(_) | Update::RemoveEdge(..) => return None,
                    Update::AddVertex(vertex) => alone.push(vertex),
                    _ => {}
                }
                highest = highest.max(update.highest_vertex());
            }
            Some((highest, alone))
        });
        let (highest, alone): (Vec<_>, Vec<_>) = surveys.into_iter().collect::<Option<_>>()?;
        self.reserve(highest.into_iter().max().unwrap_or(NONE));
        let edges =
            updates.iter().map(|update| update.vertices()).filter(|&(_, head)| head != NONE);
        let weights = weights.iter().zip(updates).filter(|(_, update)| update.vertices().1 != NONE);
        let added = self.fill_sets(pool, edges, weights.map(|(&weight, _)| weight)) as u64;
        let edges = self.edges();
        let has_edges =
            |&it: &_| Side::BOTH.iter().any(|&side| edges.neighbours(it, side).len() > 0);
        let named = (1..edges.end()).filter(has_edges).chain(alone.into_iter().flatten());
        let arrivals = named.map(|vertex| (vertex, Side::Out)).collect();
        let added_edges = added as i64;
        Some(Edited { arrivals, added_edges, changed_edges: added, ..Edited::default() })
    }

    /// Sorts the edges by each end with a counting sort. Returns how many are distinct.
    pub(crate) fn fill_sets(
        &mut self,
        pool: &Pool,
        edges: impl Iterator<Item = (VertexId, VertexId)> + Clone + Sync,
        weights: impl Iterator<Item = f64> + Clone + Sync,
    ) -> usize {
        let (store, end) = (&*self, self.end());
        let fill_side = |side| {
            let turn = |(tail, head)| if side == Side::Out { (tail, head) } else { (head, tail) };
            let mut places = vec![0usize; end as usize];
            let at = places.as_ptr();
            let load = |&(vertex, _): &(VertexId, _)| prefetch(at.wrapping_add(vertex as usize));
            in_runs(edges.clone().map(turn), load, |run| {
                run.iter().for_each(|&(vertex, _)| places[vertex as usize] += 1)
            });
            let mut total = 0;
            for place in &mut places {
                (*place, total) = (total, total + *place);
            }
            let (mut sorted, mut targets) = (vec![NONE; total], [0; RUN]);
            let mut sorted_weights = vec![0.0; if store.weighs(side) { total } else { 0 }];
            let mut weights = weights.clone().take(sorted_weights.len());
            in_runs(edges.clone().map(turn), load, |run| {
                for (&(vertex, _), target) in run.iter().zip(&mut targets) {
                    *target = places[vertex as usize];
                    places[vertex as usize] += 1;
                    prefetch(sorted.as_ptr().wrapping_add(*target));
                }
                run.iter().zip(&targets).for_each(|(&(_, other), &target)| sorted[target] = other);
                let weighed = targets[..run.len()].iter().zip(&mut weights);
                weighed.for_each(|(&target, weight)| sorted_weights[target] = weight);
            });
            let (mut distinct, mut scratch) = (0, Scratch::default());
            // The two sides would take turns at each vertex's cache line, so one goes backwards.
            for index in 1..end {
                let vertex = if side == Side::Out { index } else { end - index };
                let own = places[vertex as usize - 1]..places[vertex as usize];
                // SAFETY: the store is borrowed whole, and each side's sets are filled by one thread.
                let set = unsafe { store[vertex].neighbours_mut(side) };
                *set = match store.weighs(side) {
                    true => {
                        Neighbours::from_weighted(&sorted[own.clone()], &sorted_weights[own], side)
                    }
                    false => Neighbours::from_slice(&sorted[own], &mut scratch),
                };
                distinct += set.len();
            }
            distinct
        };
        pool.map(Side::BOTH, end >= LEAST_SHARED, fill_side)[0]
    }
}

/// Hands the edges on a run at a time, each once `load` has seen it, so that cache misses overlap.
#[inline(always)]
fn in_runs(
    edges: impl Iterator<Item = (VertexId, VertexId)>,
    load: impl Fn(&(VertexId, VertexId)),
    mut take: impl FnMut(&[(VertexId, VertexId)]),
) {
    let (mut run, mut length) = ([(NONE, NONE); RUN], 0);
    for edge in edges {
        load(&edge);
        run[length] = edge;
        length += 1;
        if length == RUN {
            take(&run);
            length = 0;
        }
    }
    take(&run[..length]);
}

impl<S: VertexState> Edges<'_, S> {
    /// The vertices from `first` on, until they and their edges number `limit` or more.
    pub(crate) fn adjacency(self, first: VertexId, limit: usize) -> Adjacency {
        let set = |vertex| self.neighbours(vertex, Side::Out);
        let (mut degrees, mut total, mut end) = (Vec::new(), 0, first);
        while end < self.end() && degrees.len() + total < limit {
            degrees.push(set(end).len() as u32);
            total += set(end).len();
            end += 1;
        }
        let (mut heads, mut length) = (vec![NONE; total + 1], 0);
        for vertex in first..end {
            prefetch(set((vertex + 16).min(self.end() - 1)).slots().as_ptr());
            // The gaps of a hash table are overwritten, which is cheaper than a branch.
            for &slot in set(vertex).slots() {
                heads[length] = slot;
                length += usize::from(slot != NONE);
            }
        }
        heads.truncate(total);
        let mut weights = Vec::with_capacity(if self.is_weighted { total } else { 0 });
        for set in (first..end).map(set).take_while(|_| self.is_weighted) {
            let taken = set.slots().iter().enumerate().filter(|&(_, &head)| head != NONE);
            weights.extend(taken.map(|(slot, _)| set.weight_at(slot)));
        }
        Adjacency { degrees, heads, weights }
    }
}
