//! What a batch comes to: for each edge that it touches, the weight before and after.
//!
//! An event costs a lookup in a table of the batch's own edges. Each of those is looked up once, in
//! the store or else among the edges that do not count, unless the batch overwrites what it weighed.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::hash_table::Entry;
use hashbrown::{HashMap, HashSet, HashTable};
use livescc_graph::{Update, VertexId};

use super::pending::PendingBatch;
use super::rule::Weighing;
use super::shares::Shares;
use super::stamp::Stamp;
use super::steps::{Edge, ShareId, Steps, users_of};
use super::sum::rounded;

/// The weight of an edge that is not there.
pub(super) const ABSENT: f64 = -1.0;
/// The weight before the batch of an edge that was not looked up. It is taken to be in the store.
const UNREAD: f64 = -2.0;
/// The edges that a worker looks up at a time.
const TASK: usize = if cfg!(test) { 4 } else { 1024 };
/// No edge weighs more, so that any total of edges is finite.
const HEAVIEST: f64 = 1e290;

#[derive(Clone, Copy)]
pub(super) struct Change {
    pub before: f64,
    pub after: f64,
    /// It counted before the batch.
    pub is_stored: bool,
    /// The batch has a follow of it, so its users exist.
    pub is_followed: bool,
}

#[derive(Default)]
pub(super) struct Net {
    places: HashTable<u32>,
    hasher: RandomState,
    edges: Vec<(VertexId, VertexId)>,
    /// The places of the edges that are yet to be looked up.
    wanted: Vec<u32>,
    /// One for each edge, once they have been looked up.
    changes: Vec<Change>,
    /// Users whom the batch adds by name.
    pub added: Vec<VertexId>,
    /// Users who are gone after it, whatever else it says of them.
    pub removed: HashSet<VertexId>,
}

impl Net {
    /// `shares` is for the rows of a change feed. Under a window, the steps bring whole weights.
    /// If a later step `compares` an edge before and after, every edge is looked up.
    pub fn of(
        steps: &Steps,
        (weighing, compares): (Weighing, bool),
        mut shares: Option<&mut Shares>,
        batch: &PendingBatch,
    ) -> Self {
        let count = steps.updates.len();
        let (places, edges) = (HashTable::with_capacity(count), Vec::with_capacity(count));
        let mut net = Self { places, edges, ..Self::default() };
        let mut last_removals = HashMap::new();
        let reads_all = compares || shares.is_some() || batch.aside.len() > 0;
        let reads_followed = reads_all || weighing != Weighing::Last;
        let places = steps.updates.iter().enumerate().map(|(index, &update)| match update {
            Update::AddEdge(a, b) => net.enter([a, b], reads_followed) as u32,
            Update::RemoveEdge(a, b) => net.enter([a, b], reads_all) as u32,
            Update::RemoveVertex(user) => {
                last_removals.insert(user, index);
                0
            }
            _ => 0,
        });
        let places: Vec<u32> = places.collect();

        // A removal voids all that came before it, so it can take effect first.
        net.removed.extend(last_removals.keys());
        let ended = last_removals.keys().flat_map(|&user| batch.edges_of(user));
        let ended: Vec<_> = ended.map(|edge| (edge, net.place(edge))).collect();
        net.look_up(batch);
        for (edge, place) in ended {
            net.changes[place].after = ABSENT;
            shares.iter_mut().for_each(|shares| shares.remove(edge));
        }

        for (index, update, share) in steps.iter() {
            let mut is_void = false;
            if !last_removals.is_empty() && !matches!(update, Update::RemoveEdge(..)) {
                for user in users_of(update) {
                    match last_removals.get(&user) {
                        Some(&removal) if removal >= index => is_void = true,
                        _ => _ = net.removed.remove(&user),
                    }
                }
            }
            let (edge, weight) = match update {
                Update::AddEdge(a, b) => ([a, b], Some(steps.weight(index))),
                Update::RemoveEdge(a, b) => ([a, b], None),
                Update::AddVertex(user) if !is_void => {
                    net.added.push(user);
                    continue;
                }
                _ => continue,
            };
            let change = &mut net.changes[places[index] as usize];
            change.is_followed |= weight.is_some();
            change.after = match (&mut shares, weight) {
                _ if is_void => change.after,
                (Some(shares), _) if share.is_some() || shares.has(edge) => {
                    by_shares(shares, (edge, change.after), (weight, share), weighing)
                }
                (_, None) => ABSENT,
                (_, Some(weight)) if weighing == Weighing::Last || change.after <= 0.0 => weight,
                (_, Some(weight)) => rounded(change.after + weight),
            }
            .min(HEAVIEST);
        }
        net
    }

    /// The edge's place, where it is added if need be. It has a change after the next `look_up`.
    #[inline]
    pub fn place(&mut self, edge: Edge) -> usize {
        self.enter(edge, true)
    }

    #[inline]
    fn enter(&mut self, [follower, followee]: Edge, is_wanted: bool) -> usize {
        let Self { places, hasher, edges, wanted, .. } = self;
        let (edge, hash) = ((follower, followee), |edge| hasher.hash_one(edge));
        let at = |&place: &u32| edges[place as usize];
        match places.entry(hash(edge), |place| at(place) == edge, |place| hash(at(place))) {
            Entry::Occupied(found) => *found.get() as usize,
            Entry::Vacant(free) => {
                free.insert(edges.len() as u32);
                wanted.extend(is_wanted.then_some(edges.len() as u32));
                edges.push(edge);
                edges.len() - 1
            }
        }
    }

    pub fn look_up(&mut self, batch: &PendingBatch) {
        let unread = Change { before: UNREAD, after: ABSENT, is_stored: true, is_followed: false };
        self.changes.resize(self.edges.len(), unread);
        let (wanted, edges) = (std::mem::take(&mut self.wanted), &self.edges);
        let (graph, aside) = (batch.graph, &*batch.aside);
        let found = batch.pool.map(wanted.chunks(TASK), wanted.len() > TASK, |places| {
            let edges = Vec::from_iter(places.iter().map(|&place| edges[place as usize]));
            let mut stored = Vec::with_capacity(edges.len());
            graph.edges().weights(&edges, &mut stored);
            let weight = |(edge, stored): (_, f64)| match stored > 0.0 {
                true => (stored, true),
                false => (aside.get(Edge::from(edge)).unwrap_or(ABSENT), false),
            };
            Vec::from_iter(edges.into_iter().zip(stored).map(weight))
        });
        for (place, (before, is_stored)) in wanted.into_iter().zip(found.into_iter().flatten()) {
            self.changes[place as usize] = Change { before, after: before, is_stored, ..unread };
        }
    }

    pub fn len(&self) -> usize {
        self.changes.len()
    }

    #[inline]
    pub fn get(&self, place: usize) -> (Edge, Change) {
        (self.edges[place].into(), self.changes[place])
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = (Edge, Change)> {
        self.edges.iter().zip(&self.changes).map(|(&edge, &change)| (edge.into(), change))
    }
}

/// The weight after a follow or an unfollow, of an edge that a row holds or is to hold.
fn by_shares(
    shares: &mut Shares,
    (edge, before): (Edge, f64),
    (weight, share): (Option<f64>, Option<ShareId>),
    weighing: Weighing,
) -> f64 {
    match (weight, share) {
        (Some(weight), _) => {
            if before != ABSENT && !shares.has(edge) {
                // Follows that came from no row become one share, before all others.
                shares.add(edge, ShareId::default(), before);
            }
            let id = share.unwrap_or_else(|| shares.next_id(0));
            shares.add(edge, id, weight);
        }
        (None, Some(id)) if !shares.take(edge, id) => return before,
        (None, Some(_)) => {}
        (None, None) => shares.remove(edge),
    }
    shares.weight(edge, Stamp::MIN, weighing).unwrap_or(ABSENT)
}
