//! What a batch did to the communities.

use std::sync::Arc;

pub use livescc_graph::{CommunityId, Merge, Part, Split};
use xxhash_rust::xxh3::Xxh3;

use crate::hierarchy::{TreeChanges, TreeRow};
use crate::ids::{IdList, UserId};
use livescc_formats::{Time, UNTIMED};

/// One user's net change. `old` is `None` for a new user, `new` for a removed one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change<'a> {
    pub user: UserId<'a>,
    pub old: Option<CommunityId>,
    pub new: Option<CommunityId>,
}

/// Changes as columns, in user order. Community 0 stands for none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Changes {
    pub users: IdList,
    pub old: Vec<CommunityId>,
    pub new: Vec<CommunityId>,
}

impl Changes {
    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn is_empty(&self) -> bool {
        self.users.is_empty()
    }

    pub fn push(&mut self, change: Change<'_>) {
        self.users.push(change.user);
        self.old.push(change.old.unwrap_or(0));
        self.new.push(change.new.unwrap_or(0));
    }

    pub fn get(&self, index: usize) -> Change<'_> {
        let known = |id| (id != 0).then_some(id);
        let (old, new) = (known(self.old[index]), known(self.new[index]));
        Change { user: self.users.get(index), old, new }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Change<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    fn hash(&self) -> Xxh3 {
        let mut hash = Xxh3::new();
        let mut row = Vec::new();
        for change in self.iter() {
            let (head, text) = match change.user {
                UserId::Number(number) => (number, ""),
                UserId::Text(text) => (1 << 63 | text.len() as u64, text),
            };
            row.clear();
            for word in [head, change.old.unwrap_or(0), change.new.unwrap_or(0)] {
                row.extend(word.to_le_bytes());
            }
            row.extend(text.as_bytes());
            hash.update(&row);
        }
        hash
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// Counts from 1.
    pub batch: u64,
    pub changes: Changes,
    /// In order of the merged community's id.
    pub merges: Vec<Merge>,
    /// In order of the split community's id.
    pub splits: Vec<Split>,
    /// If there is a hierarchy. The fields above are then of the smallest communities.
    pub tree: Option<TreeChanges>,
    /// If batches are cut by the events' own time: the start of this one's period, or [`UNTIMED`]
    /// if none of its events has a time.
    pub time: Option<Time>,
    /// In a first batch that goes on from a table: the communities that its changes start from.
    pub previous: Option<Arc<Membership>>,
}

impl Outcome {
    pub fn tree_rows(&self) -> &[TreeRow] {
        self.tree.as_ref().map_or(&[], |tree| &tree.rows)
    }

    /// A hash of the changes in order, and then of the tree's rows. The journal keeps it, so it
    /// must never change.
    pub fn digest(&self) -> u64 {
        let mut hash = self.changes.hash();
        for row in self.tree_rows() {
            let words = [row.id, row.parent, row.level.into(), row.size.into(), row.changed];
            hash.update(words.map(u64::to_le_bytes).as_flattened());
        }
        hash.digest()
    }

    pub fn known_time(&self) -> Option<Time> {
        self.time.filter(|&time| time != UNTIMED)
    }
}

/// The community of each of some users, in user order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Membership {
    pub users: IdList,
    pub communities: Vec<CommunityId>,
}

impl<'a> FromIterator<(UserId<'a>, CommunityId)> for Membership {
    fn from_iter<I: IntoIterator<Item = (UserId<'a>, CommunityId)>>(rows: I) -> Self {
        let mut all = Self::default();
        for (user, community) in rows {
            all.users.push(user);
            all.communities.push(community);
        }
        all
    }
}
