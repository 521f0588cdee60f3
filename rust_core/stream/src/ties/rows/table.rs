//! Which follow each row holds, by the row's key.

use std::hash::BuildHasher;
use std::iter;

use foldhash::fast::RandomState;
use hashbrown::hash_map::Entry;
use hashbrown::{HashMap, HashTable};
use livescc_graph::{Side, VertexId};

use crate::snapshot::{Sliced, UndoLog};
use crate::ties::slots::{SlotIndex, Slots, slice_of};
use crate::ties::stamp::Stamp;
use crate::ties::steps::{Edge, ShareId};
use crate::users::Editor;
use livescc_formats::RecordKey;

/// An edge that hashes as two numbers, which is faster than as an array.
#[derive(PartialEq, Eq, Hash)]
struct Pair(VertexId, VertexId);

#[derive(Clone, Copy)]
pub(super) struct StoredRow {
    pub key: RecordKey,
    pub edge: Edge,
    /// Where the database logged its last change, or 0.
    pub position: u64,
    /// The default, unless the run has weights or forgets idle users.
    pub share: ShareId,
}

#[derive(Default)]
pub(super) struct RowTable {
    /// Each row's key and position: as bytes, which need no padding.
    slots: Slots<(RecordKey, [u8; 8])>,
    /// By slot. Empty if rows have none.
    shares: Vec<ShareId>,
    /// The shares of the rows that have been removed.
    gone: Vec<(Edge, ShareId)>,
    by_key: HashTable<SlotIndex>,
    hasher: RandomState,
    /// How many rows hold each edge.
    counts: HashMap<Pair, u32>,
    log: UndoLog<SlotIndex, StoredRow>,
}

impl RowTable {
    pub fn len(&self) -> usize {
        self.by_key.len()
    }

    #[inline]
    fn at(&self, link: SlotIndex) -> StoredRow {
        let slot = self.slots.get(link);
        let share = self.shares.get(link as usize).copied().unwrap_or_default();
        let (key, position) = (slot.value.0, u64::from_ne_bytes(slot.value.1));
        StoredRow { key, edge: slot.edge, position, share }
    }

    fn find(&self, key: RecordKey) -> Option<SlotIndex> {
        let is_wanted = |&link: &SlotIndex| self.slots.get(link).value.0 == key;
        self.by_key.find(self.hasher.hash_one(key), is_wanted).copied()
    }

    pub fn row(&self, key: RecordKey) -> Option<StoredRow> {
        self.find(key).map(|link| self.at(link))
    }

    pub fn get(&self, key: RecordKey) -> Option<Edge> {
        self.row(key).map(|row| row.edge)
    }

    pub fn holds(&self, edge: Edge) -> bool {
        self.counts.contains_key(&Pair(edge[0], edge[1]))
    }

    /// Returns the edge that the row held before.
    pub fn insert(&mut self, row: StoredRow, users: &mut Editor) -> Option<Edge> {
        let StoredRow { key, edge, position, share } = row;
        let before = self.remove(key, users);
        let link = self.slots.insert(edge, (key, position.to_ne_bytes()), users);
        self.log.record(slice_of(link), link, None);
        if share.serial > 0 || !self.shares.is_empty() {
            self.shares.resize(self.shares.len().max(link as usize + 1), ShareId::default());
            self.shares[link as usize] = share;
        }
        let hash = |&link: &SlotIndex| self.hasher.hash_one(self.slots.get(link).value.0);
        self.by_key.insert_unique(hash(&link), link, hash);
        *self.counts.entry(Pair(edge[0], edge[1])).or_default() += 1;
        before
    }

    pub fn remove(&mut self, key: RecordKey, users: &mut Editor) -> Option<Edge> {
        let is_wanted = |&link: &SlotIndex| self.slots.get(link).value.0 == key;
        let (link, _) = self.by_key.find_entry(self.hasher.hash_one(key), is_wanted).ok()?.remove();
        let row = self.at(link);
        self.log.record(slice_of(link), link, Some(row));
        self.note_gone(row);
        self.slots.remove(link, users);
        if let Entry::Occupied(mut count) = self.counts.entry(Pair(row.edge[0], row.edge[1])) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        Some(row.edge)
    }

    fn note_gone(&mut self, row: StoredRow) {
        self.gone.extend((row.share.serial > 0).then_some((row.edge, row.share)));
    }

    /// The shares of the rows that were removed since the last call.
    pub fn take_gone(&mut self) -> Vec<(Edge, ShareId)> {
        std::mem::take(&mut self.gone)
    }

    /// For a row that was inserted in this batch, and may have no stamp yet.
    pub fn date(&mut self, key: RecordKey, stamp: Stamp) {
        let share = self.find(key).and_then(|link| self.shares.get_mut(link as usize));
        if let Some(share) = share.filter(|share| share.stamp == ShareId::UNDATED) {
            share.stamp = stamp;
        }
    }

    /// Removes the rows in which the user is the follower (`Out`) or the followee.
    pub fn remove_side(&mut self, user: VertexId, side: Side, users: &mut Editor) -> Vec<Edge> {
        let remove_first = || {
            let first = self.slots.of_user(user, side).next()?;
            self.remove(self.at(first).key, users)
        };
        iter::from_fn(remove_first).collect()
    }

    /// The rows that hold an edge. This takes time in proportion to the follower's rows.
    pub fn holders(&self, edge: Edge) -> Vec<StoredRow> {
        let Some(&count) = self.counts.get(&Pair(edge[0], edge[1])) else { return Vec::new() };
        let rows = self.slots.of_user(edge[0], Side::Out).map(|link| self.at(link));
        rows.filter(|row| row.edge == edge).take(count as usize).collect()
    }

    /// Also gives back the memory of the rows that go.
    pub fn retain(&mut self, stays: impl Fn(&StoredRow) -> bool, users: &mut Editor) {
        let mut old = std::mem::take(self);
        (self.log, self.gone) = (std::mem::take(&mut old.log), old.take_gone());
        let rows = || old.slots.all().map(|link| (link, old.at(link)));
        rows().for_each(|(link, row)| self.log.record(slice_of(link), link, Some(row)));
        for (_, row) in rows() {
            match stays(&row) {
                true => _ = self.insert(row, users),
                false => self.note_gone(row),
            }
        }
        old.slots.discard(users);
    }

    /// Gives memory back once most rows are gone, at a constant cost for each.
    pub fn shrink(&mut self, users: &mut Editor) {
        if self.slots.is_sparse() {
            self.retain(|_| true, users);
        }
    }
}

impl Sliced for RowTable {
    type Key = SlotIndex;
    type Value = StoredRow;

    fn slice_count(&self) -> usize {
        self.slots.slice_count()
    }

    fn slice(&self, slice: usize) -> Vec<(SlotIndex, StoredRow)> {
        self.slots.in_slice(slice).map(|link| (link, self.at(link))).collect()
    }

    fn undo_log(&mut self) -> &mut UndoLog<SlotIndex, StoredRow> {
        &mut self.log
    }
}
