//! Membership as of the last committed batch, for answering questions while the graph moves on.
//!
//! A view is fed whole batches by one thread. It has two halves, each behind its own lock. The
//! [`Directory`] is ordered, and its readers wait while it takes a batch. The [`Labels`] are hash
//! tables, and their readers wait for a few thousand changes at most, however large the batch.
//!
//! Lock order: directory, labels, history. The directory stays locked until all three hold the
//! batch, so a client never sees the batch number go back from one question to the next.

mod highlights;
mod history;
mod labels;
mod lookup;
mod mirror;
mod retired;
mod rosters;
#[cfg(test)]
mod tests;
mod users;

use std::sync::Arc;

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

pub use self::history::{FellBehind, Place};
pub use self::labels::{Labels, Totals};
pub use self::lookup::LookupError;
pub use self::mirror::{Following, ForeignRecord, Gathering, Row};
pub use self::retired::Absorption;
pub use self::rosters::Ranked;

use self::highlights::Highlights;
use self::history::History;
use self::retired::Retired;
use self::rosters::Rosters;
use self::users::UserMap;
use crate::ids::UserId;
use crate::outcome::{CommunityId, Membership, Outcome};

#[derive(Default)]
pub struct Directory {
    pub totals: Totals,
    pub rosters: Rosters,
    highlights: Highlights,
    retired: Retired,
    /// The highest community id known to have been given out.
    last_id: CommunityId,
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

impl Directory {
    /// `{"events": [...], "batch": N}`
    pub fn highlights_json(&self, min_weight: u32, limit: usize) -> Vec<u8> {
        let events = self.highlights.latest(min_weight, limit);
        serde_json::json!({ "events": events, "batch": self.totals.batch }).to_string().into_bytes()
    }

    pub fn fate(&self, community: CommunityId) -> Fate {
        if let Some(size) = self.rosters.size(community) {
            Fate::Live { size }
        } else if !(1..=self.last_id).contains(&community) {
            Fate::NeverUsed
        } else if let Some((how, last)) = self.retired.trace(community) {
            Fate::Absorbed { how, successor: self.rosters.size(last).map(|_| last) }
        } else {
            Fate::Retired
        }
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the view is at batch {at} and cannot take batch {given}")]
pub struct OutOfOrder {
    at: u64,
    given: u64,
}

pub struct View {
    directory: RwLock<Directory>,
    labels: RwLock<Labels>,
    history: Mutex<History>,
}

impl View {
    /// An empty view at batch 0, which keeps about `history_bytes` of the latest changes.
    pub fn new(history_bytes: usize) -> Self {
        Self {
            directory: RwLock::default(),
            labels: RwLock::default(),
            history: Mutex::new(History::new(history_bytes)),
        }
    }

    /// Starts afresh from a whole membership. Readers get the old answers until it is in place.
    pub fn load(&self, membership: &Membership, totals: Totals, last_id: CommunityId) {
        let mut communities = UserMap::default();
        for (user, &community) in membership.users.iter().zip(&membership.communities) {
            communities.insert(user.into(), community);
        }
        self.replace(communities, totals, last_id);
    }

    fn replace(&self, communities: UserMap, totals: Totals, last_id: CommunityId) {
        let rosters = Rosters::new(&communities);
        let mut labels = Labels::new(communities, &rosters, totals);
        let mut directory = Directory { totals, rosters, last_id, ..Directory::default() };
        // Swapped, so that the old halves are freed after the locks are released.
        let mut locked = self.directory.write();
        std::mem::swap(&mut *locked, &mut directory);
        let mut locked_labels = self.labels.write();
        std::mem::swap(&mut *locked_labels, &mut labels);
        self.history.lock().restart_after(totals.batch);
    }

    /// Takes the next batch. Its changes must follow from the membership that the view holds.
    pub fn commit(&self, outcome: &Outcome, totals: Totals) -> Result<(), OutOfOrder> {
        let changes = Arc::new(outcome.changes.clone());
        let directory = &mut *self.directory.write();
        if outcome.batch != directory.totals.batch + 1 {
            return Err(OutOfOrder { at: directory.totals.batch, given: outcome.batch });
        }
        let moves = directory.rosters.apply(&changes);
        directory.retired.record(outcome, &directory.rosters);
        directory.highlights.record(outcome);
        directory.totals = totals;
        directory.last_id = changes.new.iter().copied().fold(directory.last_id, u64::max);
        Labels::advance(&self.labels, &changes, moves, &directory.rosters, totals);
        self.history.lock().push(outcome.batch, changes);
        Ok(())
    }

    pub fn directory(&self) -> RwLockReadGuard<'_, Directory> {
        self.directory.read()
    }

    pub fn labels(&self) -> RwLockReadGuard<'_, Labels> {
        self.labels.read()
    }

    /// The labels, unless that would mean waiting.
    pub fn try_labels(&self) -> Option<RwLockReadGuard<'_, Labels>> {
        self.labels.try_read()
    }

    pub fn next_batch(&self) -> u64 {
        self.history.lock().newest() + 1
    }

    /// Some of the changes from `place` on, as server-sent events; `place` moves past them.
    /// `users` chooses whose changes are wanted.
    pub fn read_changes(
        &self,
        place: &mut Place,
        mut users: Option<Vec<UserId<'_>>>,
    ) -> Result<Vec<u8>, FellBehind> {
        if let Some(users) = &mut users {
            users.sort_unstable();
            users.dedup();
        }
        history::read(&self.history, place, users.as_deref())
    }
}
