//! Membership as of the last committed batch, for answering questions while the graph moves on.
//!
//! The view cannot read the graph's own membership: the graph is ahead by the batches that are not
//! yet committed, and a replica has no graph. So it keeps its own, indexed both ways. The text of an
//! id is stored once, for both indexes and for the graph's table of ids.
//!
//! It is fed whole batches by one thread, and each index has its own lock. The [`CommunityIndex`]
//! is ordered, and its readers wait while it takes a batch. The [`UserIndex`] is hashed, and its
//! readers wait for a few thousand changes at most, however large the batch.
//!
//! Lock order: communities, users, history. The communities stay locked until all three hold the
//! batch, so a client never sees the batch number go back from one question to the next.

mod community_index;
mod export;
mod feed;
mod highlights;
mod history;
mod levels;
mod lookup;
mod members;
mod names;
mod ranking;
mod recent;
mod replica;
mod retired;
#[cfg(test)]
mod tests;
mod timeline;
mod user_index;
mod user_map;

use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

pub use self::community_index::{CommunityIndex, Fate, Scope};
pub use self::history::{ChangeCursor, FellBehind};
pub use self::lookup::LookupError;
pub use self::ranking::{BySize, Order, Ranked};
pub use self::recent::Recent;
pub use self::replica::{ForeignRecord, Record, ReplicaBatch, ReplicaLoader};
pub use self::retired::Absorption;
pub use self::user_index::{CommitStats, UserIndex};

use self::highlights::When;
use self::history::ChangeLog;
use self::levels::Levels;
use self::members::Members;
use self::user_map::UserMap;
use crate::hierarchy::{Tree, TreeRow};
use crate::ids::UserId;
use crate::network::{GraphError, Network};
use crate::outcome::{Changes, CommunityId, Membership, Outcome};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("the view is at batch {at} and cannot take batch {given}")]
pub struct OutOfOrder {
    at: u64,
    given: u64,
}

pub struct View {
    communities: RwLock<CommunityIndex>,
    users: RwLock<UserIndex>,
    history: Mutex<ChangeLog>,
    /// The graph that it follows, if any, for sharing the text of ids.
    network: Mutex<Weak<Network>>,
}

impl View {
    /// An empty view at batch 0, which keeps about `history_bytes` of the latest changes.
    pub fn new(history_bytes: usize) -> Self {
        Self {
            communities: RwLock::default(),
            users: RwLock::default(),
            history: Mutex::new(ChangeLog::new(history_bytes)),
            network: Mutex::default(),
        }
    }

    /// Starts afresh from a graph that stands still. Readers get the old answers meanwhile.
    pub fn load(&self, network: &Arc<Network>, stats: CommitStats) -> Result<(), GraphError> {
        *self.network.lock() = Arc::downgrade(network);
        let map = self.map_of(&network.membership()?);
        self.replace(map, network.tree()?, stats, network.stats()?.last_id);
        Ok(())
    }

    fn map_of(&self, membership: &Membership) -> UserMap {
        let (network, mut map) = (self.network.lock().upgrade(), UserMap::default());
        let own =
            |user: UserId| network.as_ref().map_or_else(|| user.into(), |it| it.share_id(user));
        for (user, &community) in membership.users.iter().zip(&membership.communities) {
            map.set(user, Some(community), own);
        }
        map
    }

    fn replace(&self, map: UserMap, tree: Tree, stats: CommitStats, last_id: CommunityId) {
        let (members, levels) = (Members::new(&map), Levels::new(tree.clone()));
        let mut users = UserIndex::new(map, &members, &levels, stats);
        let mut communities =
            CommunityIndex { stats, members, levels, last_id, ..CommunityIndex::default() };
        // Swapped, so that the old indexes are freed after the locks are released.
        let mut locked = self.communities.write();
        std::mem::swap(&mut *locked, &mut communities);
        let mut locked_users = self.users.write();
        std::mem::swap(&mut *locked_users, &mut users);
        self.history.lock().restart_after(stats.batch, tree);
    }

    /// Takes the next batch. Its changes must follow from the membership that the view holds.
    pub fn commit(&self, outcome: &Outcome, stats: CommitStats) -> Result<(), OutOfOrder> {
        if let Some(previous) = outcome.previous.as_ref().filter(|_| self.next_batch() == 1) {
            let last_id = previous.communities.iter().copied().max().unwrap_or(0);
            let before = CommitStats { batch: 0, ..stats };
            self.replace(self.map_of(previous), Tree::default(), before, last_id);
        }
        let changes = Arc::new(outcome.changes.clone());
        let communities = &mut *self.communities.write();
        if outcome.batch != communities.stats.batch + 1 {
            return Err(OutOfOrder { at: communities.stats.batch, given: outcome.batch });
        }
        let network = self.network.lock().upgrade();
        let own =
            |user: UserId| network.as_ref().map_or_else(|| user.into(), |it| it.share_id(user));
        let ids = UserIndex::begin(&self.users, &changes, own);
        let resized = communities.members.apply(&changes, ids);
        let when = When::now(outcome);
        if outcome.tree.is_some() {
            for absorption in communities.levels.apply(outcome) {
                communities.retired.push(absorption);
            }
            let is_news = |row: &&TreeRow| row.changed == outcome.batch && row.size > 1;
            let groups = outcome.tree_rows().iter().filter(is_news).map(|row| (row.id, row.size));
            let left_alone = resized.iter().copied().filter(|&(_, size)| size == 1);
            communities.timeline.record(outcome, &Vec::from_iter(groups.chain(left_alone)), when);
        } else {
            communities.retired.record(outcome, &communities.members);
            communities.timeline.record(outcome, &resized, when);
        }
        communities.subscribers.record(&changes);
        communities.highlights.record(outcome, when);
        communities.feed.record(outcome, when);
        communities.stats = stats;
        let CommunityIndex { members, levels, .. } = &*communities;
        self.users.write().finish(resized, outcome.tree_rows(), members, levels, stats);
        let ids = changes.new.iter().copied().chain(outcome.tree_rows().iter().map(|row| row.id));
        communities.last_id = ids.fold(communities.last_id, u64::max);
        match outcome.previous {
            // Whoever follows the changes from batch 0 would lack all who did not move.
            Some(_) => {
                self.history.lock().restart_after(outcome.batch, communities.levels.tree.clone())
            }
            None => self.history.lock().push(when, changes, outcome.tree_rows()),
        }
        Ok(())
    }

    pub fn communities(&self) -> RwLockReadGuard<'_, CommunityIndex> {
        self.communities.read()
    }

    pub fn users(&self) -> RwLockReadGuard<'_, UserIndex> {
        self.users.read()
    }

    /// The index of users, unless that would mean waiting.
    pub fn try_users(&self) -> Option<RwLockReadGuard<'_, UserIndex>> {
        self.users.try_read()
    }

    pub fn next_batch(&self) -> u64 {
        self.history.lock().newest() + 1
    }

    /// The changes of all batches after this one, in batch order, and the last of those batches.
    pub fn changes_after(&self, batch: u64) -> Result<(Changes, u64), FellBehind> {
        let (batches, last) = self.history.lock().after(batch)?;
        let mut all = Changes::default();
        for changes in batches {
            all.users.append(&changes.users);
            all.old.extend(&changes.old);
            all.new.extend(&changes.new);
        }
        Ok((all, last))
    }

    /// The rows of the tree that these batches changed, in batch order.
    pub fn tree_changes(&self, batches: RangeInclusive<u64>) -> Result<Vec<TreeRow>, FellBehind> {
        let kept = self.history.lock().tree_rows(batches)?;
        Ok(kept.concat())
    }

    /// Some of the changes from `place` on, as server-sent events; `place` moves past them.
    /// `users` chooses whose changes are wanted.
    pub fn read_changes(
        &self,
        place: &mut ChangeCursor,
        mut users: Option<Vec<UserId<'_>>>,
    ) -> Result<Vec<u8>, FellBehind> {
        if let Some(users) = &mut users {
            users.sort_unstable();
            users.dedup();
        }
        history::read(&self.history, place, users.as_deref())
    }
}
