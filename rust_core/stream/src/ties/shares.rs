//! Each follow's share of its edge's weight, where shares leave one at a time: under a window, and
//! for the rows of a change feed. Elsewhere an edge has nothing but its weight.
//!
//! Under a window this is the edge's one record. Its latest unfollow is kept as a share with an odd
//! stamp and no weight, so that an earlier follow that comes late is void. A change costs a lookup
//! in a hash table, and the logarithm of the edge's shares.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use livescc_graph::VertexId;

use super::rule::Weighing;
use super::stamp::{Stamp, is_follow};
use super::steps::{Edge, ShareId};
use super::sum::ExactSum;
use crate::snapshot::{Sliced, UndoLog};

/// Segments grow, and are saved, one at a time.
const SEGMENTS: usize = if cfg!(test) { 2 } else { 256 };

type Share = (ShareId, f64);

enum Record {
    One(Share),
    /// At least two.
    Many(Box<(BTreeMap<ShareId, f64>, ExactSum)>),
}

impl Record {
    fn first(&self) -> ShareId {
        self.iter().next().expect("a record has a share").0
    }

    fn iter(&self) -> impl DoubleEndedIterator<Item = Share> {
        let (one, many) = match self {
            Self::One(share) => (Some(*share), None),
            Self::Many(many) => (None, Some(many.0.iter().map(|(&id, &weight)| (id, weight)))),
        };
        one.into_iter().chain(many.into_iter().flatten())
    }

    fn insert(&mut self, (id, weight): Share) {
        if let Self::One(only) = *self {
            *self = Self::Many(Box::default());
            self.insert(only);
        }
        if let Self::Many(many) = self {
            many.1.add(weight);
            many.0.insert(id, weight).into_iter().for_each(|replaced| many.1.take(replaced));
        }
    }

    /// Of the follows from this stamp on, if there are any.
    fn weight(&self, from: Stamp, weighing: Weighing) -> Option<f64> {
        let is_live = |(id, _): &Share| id.stamp >= from && is_follow(id.stamp);
        let mut live = self.iter().rev().take_while(is_live);
        let (_, last) = live.next()?;
        Some(match self {
            _ if weighing == Weighing::Last || live.next().is_none() => last,
            Self::Many(many) if self.first().stamp >= from => many.1.rounded(),
            // Only while the window's clock may yet go back.
            _ => {
                let mut sum = ExactSum::default();
                self.iter().filter(is_live).for_each(|(_, weight)| sum.add(weight));
                sum.rounded()
            }
        })
    }
}

#[derive(Default)]
pub(super) struct Shares {
    /// Empty until a share is added.
    segments: Vec<HashMap<(VertexId, VertexId), Record>>,
    hasher: RandomState,
    pub last_serial: u64,
    log: UndoLog<(Edge, ShareId), f64>,
}

impl Shares {
    pub fn is_unused(&self) -> bool {
        self.segments.is_empty()
    }

    /// Frees the tables if no edge has a share.
    pub fn shrink(&mut self) {
        if self.segments.iter().all(HashMap::is_empty) {
            self.segments = Vec::new();
        }
    }

    pub fn next_id(&mut self, stamp: Stamp) -> ShareId {
        self.last_serial += 1;
        ShareId { stamp, serial: self.last_serial }
    }

    #[inline]
    fn segment(&self, [follower, followee]: Edge) -> usize {
        (self.hasher.hash_one((follower, followee)) >> 40) as usize % SEGMENTS
    }

    #[inline]
    fn get(&self, edge: Edge) -> Option<&Record> {
        self.segments.get(self.segment(edge))?.get(&(edge[0], edge[1]))
    }

    pub fn has(&self, edge: Edge) -> bool {
        self.get(edge).is_some()
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        self.segments.iter().flat_map(HashMap::keys).map(|&edge| edge.into())
    }

    /// Of the edge's follows from this stamp on, if there are any.
    pub fn weight(&self, edge: Edge, from: Stamp, weighing: Weighing) -> Option<f64> {
        self.get(edge)?.weight(from, weighing)
    }

    /// Adds a follow or an unfollow, unless an unfollow is as late.
    pub fn add(&mut self, edge: Edge, id: ShareId, weight: f64) {
        if !is_follow(id.stamp) {
            self.drop_below(edge, id.stamp);
        }
        self.segments.resize_with(SEGMENTS, HashMap::new);
        let segment = self.segment(edge);
        match self.segments[segment].entry((edge[0], edge[1])) {
            Entry::Vacant(place) => _ = place.insert(Record::One((id, weight))),
            Entry::Occupied(mut record) => match record.get().first().stamp {
                first if !is_follow(first) && first >= id.stamp => return,
                _ => record.get_mut().insert((id, weight)),
            },
        }
        self.log.record(segment, (edge, id), None);
    }

    /// Says whether the edge had the share.
    pub fn take(&mut self, edge: Edge, id: ShareId) -> bool {
        let (segment, key) = (self.segment(edge), (edge[0], edge[1]));
        let Some(records) = self.segments.get_mut(segment) else { return false };
        let Some(record) = records.get_mut(&key) else { return false };
        let weight = match record {
            Record::One((only, _)) if *only != id => return false,
            &mut Record::One((_, weight)) => {
                records.remove(&key);
                if records.capacity() > 8 * records.len() + 16 {
                    records.shrink_to(2 * records.len());
                }
                weight
            }
            Record::Many(many) => {
                let Some(weight) = many.0.remove(&id) else { return false };
                many.1.take(weight);
                if many.0.len() == 1 {
                    *record = Record::One(many.0.pop_first().expect("one is left"));
                }
                weight
            }
        };
        self.log.record(segment, (edge, id), Some(weight));
        true
    }

    pub fn drop_below(&mut self, edge: Edge, limit: Stamp) {
        while let Some(id) = self.get(edge).map(Record::first).filter(|id| id.stamp < limit) {
            self.take(edge, id);
        }
    }

    pub fn remove(&mut self, edge: Edge) {
        self.drop_below(edge, Stamp::MAX);
    }
}

impl Sliced for Shares {
    type Key = (Edge, ShareId);
    type Value = f64;

    fn slice_count(&self) -> usize {
        self.segments.len()
    }

    fn slice(&self, segment: usize) -> Vec<((Edge, ShareId), f64)> {
        let mut shares = Vec::with_capacity(self.segments[segment].len());
        for (&edge, record) in &self.segments[segment] {
            shares.extend(record.iter().map(|(id, weight)| ((edge.into(), id), weight)));
        }
        shares
    }

    fn undo_log(&mut self) -> &mut UndoLog<(Edge, ShareId), f64> {
        &mut self.log
    }
}
