//! What the frequent questions need: each user's community, and that community's size.

use std::sync::Arc;

use hashbrown::HashMap;
use parking_lot::{RwLock, RwLockWriteGuard};

use super::rosters::{Moves, Rosters};
use super::users::UserMap;
use crate::ids::UserId;
use crate::outcome::{Changes, CommunityId};

const SLICE: usize = if cfg!(test) { 16 } else { 4096 };

/// What a view cannot work out from changes, as of the end of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    pub batch: u64,
    pub events: u64,
    pub rejected: u64,
    pub edges: u64,
}

#[derive(Default)]
pub struct Labels {
    pub totals: Totals,
    pub user_count: usize,
    pub community_count: usize,
    pub largest: u32,
    communities: UserMap,
    /// Only the sizes above one.
    sizes: HashMap<CommunityId, u32>,
    /// The batch that is partly in `communities`. Readers take its users' old communities from it.
    pub(super) unfinished: Option<Arc<Changes>>,
}

impl Labels {
    pub(super) fn new(communities: UserMap, rosters: &Rosters, totals: Totals) -> Self {
        let sizes = rosters.ranked(None).take_while(|&(_, size)| size > 1).collect();
        let mut labels = Self { communities, sizes, ..Self::default() };
        labels.stamp(rosters, totals);
        labels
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

    /// Moves on by one batch. Readers are let in between slices, and get the batch before.
    pub(super) fn advance(
        lock: &RwLock<Self>,
        changes: &Arc<Changes>,
        moves: Moves,
        rosters: &Rosters,
        totals: Totals,
    ) {
        let mut labels = lock.write();
        labels.unfinished = Some(changes.clone());
        for (row, (name, &new)) in moves.names.into_iter().zip(&changes.new).enumerate() {
            match new {
                0 => labels.communities.remove(name.id()),
                _ => labels.communities.insert(name, new),
            }
            if row % SLICE == SLICE - 1 {
                RwLockWriteGuard::bump(&mut labels);
            }
        }
        for (community, size) in moves.resized {
            match size {
                2.. => labels.sizes.insert(community, size),
                _ => labels.sizes.remove(&community),
            };
        }
        labels.unfinished = None;
        labels.stamp(rosters, totals);
    }

    fn stamp(&mut self, rosters: &Rosters, totals: Totals) {
        self.totals = totals;
        self.user_count = self.communities.len();
        self.community_count = rosters.len();
        self.largest = rosters.ranked(None).next().map_or(0, |(_, size)| size);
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
