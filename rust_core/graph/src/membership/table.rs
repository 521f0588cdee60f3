//! The published community ids: all that a query reads.
//!
//! Updates restructure the vertices out of sight, and write the result here at one instant.
//! That is why an algorithm's groups and these ids are both kept, and why each id is kept twice:
//! a query reads one copy while the writer changes the other.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use parking_lot::{Mutex, MutexGuard};

use super::events::{Change, CommunityId, Flow};
use super::members::MemberLists;
use super::tree::{Tree, TreeRow};
use crate::store::VertexId;
use crate::sync::hooks::{self, step};
use crate::sync::{SeqLock, Slab, copy_of};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stats {
    /// The number of the last batch. Single updates are not numbered.
    pub batch: u64,
    pub users: u64,
    pub edges: u64,
    pub communities: u64,
    pub largest: u64,
    /// The highest community id given out so far.
    pub last_id: CommunityId,
    /// Under an algorithm that keeps it up to date.
    pub modularity: Option<f64>,
}

/// What only the holder of the table's lock reads.
#[derive(Default)]
pub(crate) struct MembershipWriter {
    /// `edges` leaves out the stripes' counts.
    pub(crate) stats: Stats,
    /// How many communities have each size above one.
    sizes: BTreeMap<u32, u64>,
    /// Kept only once members have been asked for, so that other graphs pay nothing.
    members: Option<MemberLists>,
    /// Empty unless communities have a size limit. All else here is of the smallest ones.
    pub(crate) tree: Tree,
}

impl MembershipWriter {
    /// Counts a community of one size in the place of another. Zero stands for none.
    #[inline]
    pub(crate) fn replace_community(&mut self, size: u32, new_size: u32) {
        let Stats { communities, users, .. } = &mut self.stats;
        *communities = *communities + u64::from(new_size > 0) - u64::from(size > 0);
        *users = *users + u64::from(new_size) - u64::from(size);
        if new_size > 1 {
            *self.sizes.entry(new_size).or_default() += 1;
        }
        if size > 1 {
            let count = self.sizes.get_mut(&size).expect("a community of this size is counted");
            *count -= 1;
            if *count == 0 {
                self.sizes.remove(&size);
            }
        }
    }

    /// Forgets the communities that were counted, and counts some of these sizes.
    pub(crate) fn count_again(&mut self, sizes: impl Iterator<Item = u32>) {
        (self.stats.users, self.stats.communities, self.sizes) = (0, 0, BTreeMap::new());
        sizes.for_each(|size| self.replace_community(0, size));
    }

    /// Takes the rows that a batch changed, and counts the smallest communities again.
    pub(crate) fn change_tree(&mut self, rows: &[TreeRow]) {
        let old_parent = |row: &TreeRow| self.tree.get(row.id).map_or(0, |old| old.parent);
        let mut ids: Vec<_> =
            rows.iter().flat_map(|it| [it.id, it.parent, old_parent(it)]).collect();
        ids.sort_unstable();
        ids.dedup();
        let before: Vec<_> = ids.iter().map(|&id| self.tree.own_size(id)).collect();
        self.tree.apply(rows);
        for (id, size) in ids.into_iter().zip(before) {
            self.replace_community(size, self.tree.own_size(id));
        }
    }

    /// Those of changes that the tree is yet to follow.
    pub(crate) fn flows_in_tree(&self, changes: &[Change]) -> Vec<Flow> {
        Flow::of_changes(changes.iter().map(|it| (it.old, it.new)), |id| self.tree.own_size(id))
    }

    pub(crate) fn size_counts(&self) -> Vec<(u32, u64)> {
        let alone = self.stats.communities - self.sizes.values().sum::<u64>();
        let larger = self.sizes.iter().map(|(&size, &count)| (size, count));
        (alone > 0).then_some((1, alone)).into_iter().chain(larger).collect()
    }
}

#[derive(Default)]
pub(crate) struct MembershipTable {
    ids: Slab<[AtomicU64; 2]>,
    seqlock: CachePadded<SeqLock>,
    totals: CachePadded<[[AtomicU64; 7]; 2]>,
    writer: CachePadded<Mutex<MembershipWriter>>,
}

/// The communities as one update left them.
#[derive(Clone, Copy)]
pub struct Published<'g> {
    table: &'g MembershipTable,
    version: u64,
}

impl Published<'_> {
    /// One more than the largest vertex that may be present.
    pub fn end(self) -> VertexId {
        self.table.end()
    }

    #[inline]
    pub fn community(self, vertex: VertexId) -> Option<CommunityId> {
        step();
        let id = (vertex < self.end()).then(|| &self.table.ids[vertex][copy_of(self.version)])?;
        Some(id.load(Relaxed)).filter(|&id| id != 0)
    }

    #[inline]
    pub fn same_community(self, first: VertexId, second: VertexId) -> bool {
        let (first, second) = (self.community(first), self.community(second));
        first.is_some() && first == second
    }

    pub(crate) fn stats(self) -> Stats {
        let totals = &self.table.totals[copy_of(self.version)];
        let [batch, users, edges, communities, largest, last_id, inverted] =
            totals.each_ref().map(|total| total.load(Relaxed));
        let modularity = (inverted != 0).then(|| f64::from_bits(!inverted));
        Stats { batch, users, edges, communities, largest, last_id, modularity }
    }
}

impl MembershipTable {
    /// One more than the largest vertex that may be present.
    #[inline]
    pub(crate) fn end(&self) -> VertexId {
        self.ids.end()
    }

    #[inline]
    pub(crate) fn reserve(&self, vertex: VertexId) {
        self.ids.reserve(vertex);
    }

    #[inline]
    pub(crate) fn try_read<T>(&self, read: impl FnOnce(Published<'_>) -> T) -> Option<T> {
        self.seqlock.try_read(|version| read(Published { table: self, version }))
    }

    /// Keeps writers from publishing, unless one is at it now.
    pub(crate) fn try_pause(&self) -> Option<MutexGuard<'_, MembershipWriter>> {
        self.writer.try_lock()
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, MembershipWriter> {
        hooks::lock(&self.writer)
    }

    /// For a writer that has claimed `vertex`: its two copies agree. Zero if it is absent.
    #[inline(always)]
    pub(crate) fn id_of(&self, vertex: VertexId) -> CommunityId {
        self.ids[vertex][0].load(Relaxed)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, vertex: VertexId) {
        self.ids.prefetch(vertex);
    }

    /// Shows the changes, and the totals in `writer`, to every query at one instant.
    pub(crate) fn publish(&self, writer: &mut MembershipWriter, changes: &[Change]) {
        let largest = writer.sizes.last_key_value().map(|(&size, _)| u64::from(size));
        writer.stats.largest = largest.unwrap_or(writer.stats.communities.min(1));
        let Stats { batch, users, edges, communities, largest, last_id, modularity } = writer.stats;
        // Inverted, so that zero is no number.
        let inverted = modularity.map_or(0, |modularity| !modularity.to_bits());
        self.seqlock.write(|copy| {
            for change in changes {
                step();
                self.ids[change.vertex][copy].store(change.new, Relaxed);
            }
            let totals = self.totals[copy].iter().zip([
                batch,
                users,
                edges,
                communities,
                largest,
                last_id,
                inverted,
            ]);
            totals.for_each(|(total, value)| total.store(value, Relaxed));
        });
        if let Some(members) = &mut writer.members {
            changes.iter().for_each(|&change| members.apply(change));
        }
    }

    /// Calls `visit` on each member, while no update is published. The first call reads every id.
    pub(crate) fn for_members(&self, id: CommunityId, visit: impl FnMut(VertexId)) {
        let list_all = || {
            let mut members = MemberLists::default();
            let present = (1..self.ids.end()).map(|vertex| (vertex, self.id_of(vertex)));
            present.for_each(|(vertex, new)| members.apply(Change { vertex, old: 0, new }));
            members
        };
        let MembershipWriter { members, tree, .. } = &mut *self.lock();
        let members = members.get_or_insert_with(list_all);
        tree.leaves(id).into_iter().flat_map(|leaf| members.of(leaf)).for_each(visit);
    }
}
