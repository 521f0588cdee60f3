//! The changes that the view still holds, as one fixed stretch of batches to ask about the past.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use livescc_graph::Flow;

use super::View;
use super::highlights::When;
use super::history::{FellBehind, KeptBatch};
use super::user_index::row_of;
use crate::hierarchy::{Tree, TreeRow};
use crate::ids::UserId;
use crate::outcome::{Changes, CommunityId};

/// It shares the batches with the view, which goes on meanwhile.
pub struct Recent {
    /// It holds all that came after this batch.
    pub first: u64,
    pub last: u64,
    ends: [Option<When>; 2],
    /// As `first` left it.
    tree: Arc<Tree>,
    batches: Vec<KeptBatch>,
}

impl Recent {
    /// The batches that changed something, and both ends if their times are known; oldest first.
    pub fn moments(&self) -> Vec<When> {
        let ([first, last], kept) = (self.ends, self.batches.iter().map(|it| it.when));
        let mut all = Vec::from_iter(first.into_iter().chain(kept).chain(last));
        all.dedup_by_key(|when| when.batch);
        all
    }

    pub fn has_event_times(&self) -> bool {
        self.ends[1].is_some_and(|when| when.event_time.is_some())
    }

    /// With its batch, each flow into or out of these communities, or else all. None stands still.
    pub fn flows(&self, communities: Option<&[CommunityId]>) -> Vec<(u64, Flow)> {
        let wanted = communities.map(|ids| HashSet::from_iter(ids.iter().copied()));
        let is_wanted = |(old, new): &(CommunityId, CommunityId)| {
            wanted.as_ref().is_none_or(|ids| ids.contains(old) || ids.contains(new))
        };
        let mut all = Vec::new();
        for kept in &self.batches {
            let flows = Flow::of_changes(moves(&kept.changes).filter(is_wanted), |_| 0);
            all.extend(flows.into_iter().map(|flow| (kept.when.batch, flow)));
        }
        all
    }

    /// With its batch, each row of the first tree, and then each row that was changed.
    pub fn tree_rows(&self) -> Vec<(u64, TreeRow)> {
        let later =
            self.batches.iter().flat_map(|it| it.tree.iter().map(|&row| (it.when.batch, row)));
        self.tree.rows().map(|row| (self.first, row)).chain(later).collect()
    }

    /// With its batch, each change after `first` and up to `last`: of one user, or else of all.
    pub fn changes(&self, first: u64, last: u64, user: Option<UserId<'_>>) -> (Vec<u64>, Changes) {
        let (mut batches, mut all) = (Vec::new(), Changes::default());
        for kept in self.batches.iter().filter(|it| it.when.batch > first && it.when.batch <= last)
        {
            let rows = match user {
                Some(user) => row_of(&kept.changes, user).map_or(0..0, |row| row..row + 1),
                None => 0..kept.changes.len(),
            };
            rows.for_each(|row| all.push(kept.changes.get(row)));
            batches.resize(all.len(), kept.when.batch);
        }
        (batches, all)
    }
}

fn moves(changes: &Changes) -> impl Iterator<Item = (CommunityId, CommunityId)> {
    changes.old.iter().copied().zip(changes.new.iter().copied())
}

impl View {
    pub fn recent(&self) -> Recent {
        let log = self.history.lock();
        let (tree, batches) = (log.tree.clone(), log.entries.iter().cloned().collect());
        Recent { first: log.forgotten, last: log.newest(), ends: log.ends, tree, batches }
    }

    /// The sizes that communities of any level had at its start, found by undoing all since then.
    pub fn sizes_before(
        &self,
        recent: &Recent,
        ids: &[CommunityId],
    ) -> Result<Vec<u32>, FellBehind> {
        if !recent.tree.is_empty() {
            return Ok(ids.iter().map(|&id| recent.tree.get(id).map_or(0, |it| it.size)).collect());
        }
        let communities = self.communities();
        let size = |&id: &CommunityId| (id, communities.members.size(id).unwrap_or(0));
        let mut sizes = HashMap::from_iter(ids.iter().map(size));
        let (since, _) = self.history.lock().after(recent.last)?;
        drop(communities);
        let batches = recent.batches.iter().map(|it| &it.changes).chain(&since);
        for (old, new) in batches.flat_map(|changes| moves(changes)) {
            for (id, step) in [(old, 1), (new, -1)] {
                if let Some(size) = sizes.get_mut(&id) {
                    *size = size.wrapping_add_signed(step);
                }
            }
        }
        Ok(ids.iter().map(|id| sizes[id]).collect())
    }
}
