//! What the frequent questions need: each user's community, and that community's size.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::{RwLock, RwLockWriteGuard};

use super::members::{Members, Ranked};
use super::user_map::UserMap;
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

#[derive(Default)]
pub struct UserIndex {
    pub stats: CommitStats,
    pub user_count: usize,
    pub community_count: usize,
    pub largest: u32,
    pub(super) communities: UserMap,
    /// The sizes above one. They are here too so that a lookup never waits for the other index.
    sizes: HashMap<CommunityId, u32>,
    /// The batch that is partly in `communities`. Readers take its users' old communities from it.
    pub(super) unfinished: Option<Arc<Changes>>,
}

impl UserIndex {
    pub(super) fn new(communities: UserMap, members: &Members, stats: CommitStats) -> Self {
        let sizes = members.ranked().take_while(|&(_, size)| size > 1).collect();
        let mut index = Self { communities, sizes, ..Self::default() };
        index.set_counts(members, stats);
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

    pub(super) fn finish(&mut self, resized: Vec<Ranked>, members: &Members, stats: CommitStats) {
        for (community, size) in resized {
            match size {
                2.. => self.sizes.insert(community, size),
                _ => self.sizes.remove(&community),
            };
        }
        self.unfinished = None;
        self.set_counts(members, stats);
    }

    fn set_counts(&mut self, members: &Members, stats: CommitStats) {
        self.stats = stats;
        self.user_count = self.communities.len();
        self.community_count = members.len();
        self.largest = members.ranked().next().map_or(0, |(_, size)| size);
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
