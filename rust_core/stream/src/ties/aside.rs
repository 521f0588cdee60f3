//! The edges that do not count, with their weights. Those that do count are in the store alone.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use livescc_graph::{Side, VertexId};

use super::slots::{SlotIndex, Slots, slice_of};
use super::steps::Edge;
use crate::snapshot::{Sliced, UndoLog};
use crate::users::Editor;

#[derive(Default)]
pub(super) struct Aside {
    slots: Slots<f64>,
    by_edge: HashTable<SlotIndex>,
    hasher: RandomState,
    log: UndoLog<SlotIndex, (Edge, f64)>,
}

#[inline]
fn hash(hasher: &RandomState, [follower, followee]: Edge) -> u64 {
    hasher.hash_one((follower, followee))
}

impl Aside {
    pub fn len(&self) -> usize {
        self.by_edge.len()
    }

    #[inline]
    fn find(&self, edge: Edge) -> Option<SlotIndex> {
        let is_wanted = |&link: &SlotIndex| self.slots.get(link).edge == edge;
        self.by_edge.find(hash(&self.hasher, edge), is_wanted).copied()
    }

    #[inline]
    fn entry(&self, link: SlotIndex) -> (Edge, f64) {
        (self.slots.get(link).edge, self.slots.get(link).value)
    }

    #[inline]
    pub fn get(&self, edge: Edge) -> Option<f64> {
        self.find(edge).map(|link| self.slots.get(link).value)
    }

    pub fn set(&mut self, edge: Edge, weight: f64, users: &mut Editor) {
        if let Some(link) = self.find(edge) {
            self.log.record(slice_of(link), link, Some(self.entry(link)));
            *self.slots.value_mut(link) = weight;
            return;
        }
        let link = self.slots.insert(edge, weight, users);
        self.log.record(slice_of(link), link, None);
        let hash = |&link: &SlotIndex| hash(&self.hasher, self.slots.get(link).edge);
        self.by_edge.insert_unique(hash(&link), link, hash);
    }

    pub fn remove(&mut self, edge: Edge, users: &mut Editor) {
        let is_wanted = |&link: &SlotIndex| self.slots.get(link).edge == edge;
        if let Ok(found) = self.by_edge.find_entry(hash(&self.hasher, edge), is_wanted) {
            let (link, _) = found.remove();
            self.log.record(slice_of(link), link, Some(self.entry(link)));
            self.slots.remove(link, users);
        }
    }

    pub fn of_user(&self, user: VertexId, side: Side) -> impl Iterator<Item = (Edge, f64)> {
        self.slots.of_user(user, side).map(|link| self.entry(link))
    }

    /// Gives memory back once most edges are gone.
    pub fn shrink(&mut self, users: &mut Editor) {
        if self.slots.is_sparse() {
            let mut old = std::mem::take(self);
            self.log = std::mem::take(&mut old.log);
            let entries = || old.slots.all().map(|link| (link, old.entry(link)));
            entries().for_each(|(link, entry)| self.log.record(slice_of(link), link, Some(entry)));
            entries().for_each(|(_, (edge, weight))| self.set(edge, weight, users));
            old.slots.discard(users);
        }
    }
}

impl Sliced for Aside {
    type Key = SlotIndex;
    type Value = (Edge, f64);

    fn slice_count(&self) -> usize {
        self.slots.slice_count()
    }

    fn slice(&self, slice: usize) -> Vec<(SlotIndex, (Edge, f64))> {
        self.slots.in_slice(slice).map(|link| (link, self.entry(link))).collect()
    }

    fn undo_log(&mut self) -> &mut UndoLog<SlotIndex, (Edge, f64)> {
        &mut self.log
    }
}
