//! What the frequent questions need: each user's community, its size, and those that hold it.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::{RwLock, RwLockWriteGuard};

use super::levels::Levels;
use super::members::Members;
use super::ranking::{BySize, Ranked};
use super::user_map::UserMap;
use crate::hierarchy::TreeRow;
use crate::ids::UserId;
use crate::network::AlgorithmKind;
use crate::outcome::{Change, Changes, CommunityId};
use crate::ties::Mistimed;
use crate::users::SharedId;

const SLICE: usize = if cfg!(test) { 16 } else { 4096 };

/// What a view cannot work out from changes, as of the end of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CommitStats {
    pub batch: u64,
    pub events: u64,
    pub rejected: u64,
    pub edges: u64,
    pub mistimed: Mistimed,
    /// Unknown until a graph is loaded, or a replica has read a batch.
    pub algorithm: Option<AlgorithmKind>,
    /// If the algorithm keeps it up to date.
    pub modularity: Option<f64>,
}

impl CommitStats {
    /// If there is a hierarchy.
    pub fn max_size(&self) -> Option<u32> {
        self.algorithm?.max_size()
    }
}

#[derive(Default)]
pub struct UserIndex {
    pub stats: CommitStats,
    pub user_count: usize,
    pub community_count: usize,
    pub largest: u32,
    /// In a hierarchy: its depth, and how many of the smallest communities are over the limit.
    pub levels: usize,
    pub oversized: u32,
    pub(super) communities: UserMap,
    /// The sizes above one. They are here too so that a lookup never waits for the other index.
    sizes: HashMap<CommunityId, u32>,
    /// Of each community below the top, for the same reason.
    parents: HashMap<CommunityId, CommunityId>,
    /// The batch that is partly in `communities`. Readers take its users' old communities from it.
    pub(super) unfinished: Option<Arc<Changes>>,
}

impl UserIndex {
    pub(super) fn new(
        communities: UserMap,
        members: &Members,
        levels: &Levels,
        stats: CommitStats,
    ) -> Self {
        let sizes = members.ranked().take_while(|&(_, size)| size > 1).collect();
        let mut index = Self { communities, sizes, ..Self::default() };
        levels.tree.rows().for_each(|row| index.set_parent(row));
        index.set_counts(members, levels, stats);
        index
    }

    #[inline]
    pub fn community(&self, user: UserId<'_>) -> Option<CommunityId> {
        if let Some(changes) = &self.unfinished
            && let Some(row) = row_of(changes, user)
        {
            return changes.get(row).old;
        }
        self.communities.get(user)
    }

    /// The size of a community that exists.
    pub fn size(&self, community: CommunityId) -> u32 {
        self.sizes.get(&community).copied().unwrap_or(1)
    }

    /// The communities that hold one that exists, from the top down to itself.
    pub fn path(&self, community: CommunityId) -> Vec<CommunityId> {
        let upwards = std::iter::successors(Some(community), |id| self.parents.get(id).copied());
        let mut path: Vec<_> = upwards.collect();
        path.reverse();
        path
    }

    /// Takes a batch's changes, and returns each one's user. Readers are let in between slices, and
    /// get the batch before until `finish`.
    pub(super) fn begin(
        lock: &RwLock<Self>,
        changes: &Arc<Changes>,
        own: impl Fn(UserId) -> SharedId,
    ) -> Vec<SharedId> {
        let mut index = lock.write();
        index.unfinished = Some(changes.clone());
        let take = |(row, change): (usize, Change)| {
            if row % SLICE == SLICE - 1 {
                RwLockWriteGuard::bump(&mut index);
            }
            index.communities.set(change.user, change.new, &own).expect("a removed user was there")
        };
        changes.iter().enumerate().map(take).collect()
    }

    pub(super) fn finish(
        &mut self,
        resized: Vec<Ranked>,
        rows: &[TreeRow],
        members: &Members,
        levels: &Levels,
        stats: CommitStats,
    ) {
        for (community, size) in resized {
            match size {
                2.. => self.sizes.insert(community, size),
                _ => self.sizes.remove(&community),
            };
        }
        rows.iter().for_each(|&row| self.set_parent(row));
        self.unfinished = None;
        self.set_counts(members, levels, stats);
    }

    fn set_parent(&mut self, row: TreeRow) {
        match row.size > 0 && row.parent != 0 {
            true => self.parents.insert(row.id, row.parent),
            false => self.parents.remove(&row.id),
        };
    }

    fn set_counts(&mut self, members: &Members, levels: &Levels, stats: CommitStats) {
        self.stats = stats;
        self.user_count = self.communities.len();
        self.community_count = members.len();
        self.largest = members.ranked().next().map_or(0, |(_, size)| size);
        self.levels = levels.rankings.len();
        let limit = stats.max_size().unwrap_or(u32::MAX);
        let over = members.size_counts().rev().take_while(|&(size, _)| size > limit);
        self.oversized = over.map(|(_, count)| count).sum();
    }
}

/// Changes are in user order.
pub(super) fn row_of(changes: &Changes, user: UserId<'_>) -> Option<usize> {
    let (mut low, mut high) = (0, changes.len());
    while low < high {
        let middle = low.midpoint(high);
        match changes.users.get(middle).cmp(&user) {
            std::cmp::Ordering::Less => low = middle + 1,
            std::cmp::Ordering::Equal => return Some(middle),
            std::cmp::Ordering::Greater => high = middle,
        }
    }
    None
}
