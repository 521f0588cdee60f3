//! What the questions about communities need: their members, sizes, levels and recent past.

use std::ops::RangeInclusive;

use super::feed::Feed;
use super::highlights::Highlights;
use super::history::Subscribers;
use super::levels::Levels;
use super::members::Members;
use super::ranking::{BySize, Order, Ranked, Ranking};
use super::retired::{Absorption, Absorptions};
use super::timeline::Timeline;
use super::user_index::CommitStats;
use crate::hierarchy::Tree;
use crate::ids::{IdList, UserId};
use crate::outcome::CommunityId;

#[derive(Default)]
pub struct CommunityIndex {
    pub stats: CommitStats,
    /// Of the smallest communities.
    pub members: Members,
    /// Empty unless there is a hierarchy.
    pub(super) levels: Levels,
    pub(super) highlights: Highlights,
    pub feed: Feed,
    pub timeline: Timeline,
    pub(super) subscribers: Subscribers,
    pub(super) retired: Absorptions,
    /// The highest community id known to have been given out.
    pub(super) last_id: CommunityId,
}

/// Which communities a listing is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Smallest,
    /// With no hierarchy, all are at level 0.
    Level(u32),
    ChildrenOf(CommunityId),
}

/// What has become of a community id.
#[derive(Debug, PartialEq, Eq)]
pub enum Fate {
    Live {
        size: u32,
    },
    /// `successor` is the live community, if any, at the end of the chain of absorptions.
    Absorbed {
        how: Absorption,
        successor: Option<CommunityId>,
    },
    /// Its members were all removed, or its absorption is forgotten.
    Retired,
    NeverUsed,
}

impl CommunityIndex {
    /// `{"events": [...], "batch": N}`
    pub fn highlights_json(&self, min_weight: u32, limit: usize) -> Vec<u8> {
        let events = self.highlights.latest(min_weight, limit);
        serde_json::json!({ "events": events, "batch": self.stats.batch }).to_string().into_bytes()
    }

    pub fn tree(&self) -> Option<&Tree> {
        self.stats.max_size().map(|_| &self.levels.tree)
    }

    /// At any level.
    pub fn size(&self, community: CommunityId) -> Option<u32> {
        self.members.size(community).or_else(|| Some(self.levels.tree.get(community)?.size))
    }

    /// Up to `limit` members that come after `last` in user order, at any level.
    pub fn page(&self, community: CommunityId, last: Option<UserId>, limit: usize) -> IdList {
        match self.tree() {
            _ if limit == 0 => IdList::default(),
            Some(tree) => self.members.page(tree.leaves(community), last, limit),
            None => self.members.page([community], last, limit),
        }
    }

    /// See [`BySize::list`].
    pub fn list(
        &self,
        scope: Scope,
        sizes: RangeInclusive<u32>,
        order: Order,
        last: Option<Ranked>,
        limit: usize,
    ) -> Vec<Ranked> {
        let list = |ranking: &Ranking| ranking.list(sizes.clone(), order, last, limit);
        match (scope, self.tree()) {
            (Scope::Smallest, _) | (Scope::Level(0), None) => {
                self.members.list(sizes, order, last, limit)
            }
            (Scope::Level(level), _) => self.level(level).map(list).unwrap_or_default(),
            (Scope::ChildrenOf(parent), _) => list(&self.children(parent)),
        }
    }

    /// Each size, smallest first, and how many have it.
    pub fn size_counts(&self, scope: Scope) -> Vec<(u32, u32)> {
        let counts = |ranking: &Ranking| ranking.size_counts().collect();
        match (scope, self.tree()) {
            (Scope::Smallest, _) | (Scope::Level(0), None) => self.members.size_counts().collect(),
            (Scope::Level(level), _) => self.level(level).map(counts).unwrap_or_default(),
            (Scope::ChildrenOf(parent), _) => counts(&self.children(parent)),
        }
    }

    fn children(&self, parent: CommunityId) -> Ranking {
        self.levels.tree.children(parent).filter_map(|id| Some((id, self.size(id)?))).collect()
    }

    fn level(&self, level: u32) -> Option<&Ranking> {
        self.levels.rankings.get(level as usize)
    }

    pub fn fate(&self, community: CommunityId) -> Fate {
        if let Some(size) = self.size(community) {
            Fate::Live { size }
        } else if !(1..=self.last_id).contains(&community) {
            Fate::NeverUsed
        } else if let Some((how, last)) = self.retired.trace(community) {
            Fate::Absorbed { how, successor: self.size(last).map(|_| last) }
        } else {
            Fate::Retired
        }
    }
}
