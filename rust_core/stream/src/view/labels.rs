//! What the frequent questions need: each user's community, and that community's size.

use hashbrown::HashMap;

use super::rosters::{Moves, Rosters};
use super::users::UserMap;
use crate::ids::UserId;
use crate::outcome::{Changes, CommunityId};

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
    pub community_count: usize,
    pub largest: u32,
    communities: UserMap,
    /// Only the sizes above one.
    sizes: HashMap<CommunityId, u32>,
}

impl Labels {
    pub(super) fn new(communities: UserMap, rosters: &Rosters, totals: Totals) -> Self {
        let sizes = rosters.ranked(None).take_while(|&(_, size)| size > 1).collect();
        let mut labels = Self { communities, sizes, ..Self::default() };
        labels.stamp(rosters, totals);
        labels
    }

    pub fn user_count(&self) -> usize {
        self.communities.len()
    }

    #[inline]
    pub fn community(&self, user: UserId<'_>) -> Option<CommunityId> {
        self.communities.get(user)
    }

    /// The size of a community that exists.
    pub fn size(&self, community: CommunityId) -> u32 {
        self.sizes.get(&community).copied().unwrap_or(1)
    }

    pub(super) fn apply(&mut self, changes: &Changes, moves: Moves) {
        for (name, &new) in moves.names.into_iter().zip(&changes.new) {
            match new {
                0 => self.communities.remove(name.id()),
                _ => self.communities.insert(name, new),
            }
        }
        for (community, size) in moves.resized {
            match size {
                2.. => self.sizes.insert(community, size),
                _ => self.sizes.remove(&community),
            };
        }
    }

    pub(super) fn stamp(&mut self, rosters: &Rosters, totals: Totals) {
        self.totals = totals;
        self.community_count = rosters.len();
        self.largest = rosters.ranked(None).next().map_or(0, |(_, size)| size);
    }
}
