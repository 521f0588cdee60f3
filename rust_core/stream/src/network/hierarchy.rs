//! Questions about the levels above a user's smallest community.
//!
//! A graph with no size limit has an empty tree, and answers as if all were at level 0.

use crossbeam_epoch::pin;
use livescc_graph::{CommunityCounts, CommunityId, Published};

use super::listing::in_user_order;
use super::{Network, Result};
use crate::hierarchy::{Tree, TreeChanges, TreeRow, lift, sorted_rows};
use crate::ids::UserId;
use crate::outcome::Membership;

impl Network {
    /// A copy.
    pub fn tree(&self) -> Result<Tree> {
        self.graph.read_tree(|tree, _| tree.clone())
    }

    /// From the top down, and within a level by id.
    pub fn hierarchy(&self) -> Result<Vec<TreeRow>> {
        self.graph.read_tree(|tree, _| sorted_rows(tree))
    }

    /// How many levels have a community.
    pub fn levels(&self) -> Result<u32> {
        let deepest = self.graph.read_tree(|tree, _| tree.rows().map(|row| row.level).max())?;
        Ok(deepest.map_or(u32::from(self.stats()?.users > 0), |level| level + 1))
    }

    /// Each user's communities from the top down, as of one instant. A missing user has none.
    pub fn paths<const N: usize>(&self, users: [UserId; N]) -> Result<[Vec<CommunityId>; N]> {
        let guard = &pin();
        let smallest = |published: Published| {
            users.map(|user| published.community(self.users.find(user, guard)))
        };
        if self.algorithm().max_size().is_none() {
            return Ok(self.graph.read(smallest)?.map(Vec::from_iter));
        }
        self.graph.read_tree(|tree, published| {
            smallest(published).map(|id| id.map_or(Vec::new(), |id| tree.path(id)))
        })
    }

    /// Each user's community at that level, or else its smallest.
    pub fn membership_at(&self, level: u32) -> Result<Membership> {
        if self.algorithm().max_size().is_none() {
            return self.membership();
        }
        let guard = &pin();
        let rows = self.graph.read_tree(|tree, published| {
            let mut rows = self.membership_rows(published, guard);
            lift(tree, rows.iter_mut().map(|(_, id)| id), level);
            rows
        })?;
        Ok(in_user_order(rows))
    }

    /// The communities of `membership_at`, as `communities` gives them.
    pub fn communities_at(&self, level: u32) -> Result<Vec<CommunityCounts>> {
        let (mut image, tree) = self.graph.exclusive(|graph| Ok((graph.image(), self.tree()?)))?;
        lift(&tree, &mut image.ids, level);
        Ok(image.communities())
    }

    /// To be called before another batch can run.
    pub(super) fn tree_changes(&self, rows: Vec<TreeRow>) -> Option<TreeChanges> {
        self.algorithm().max_size()?;
        let communities = self.graph.read_tree(|tree, _| tree.len() as u64).unwrap_or(0);
        Some(TreeChanges { rows, communities })
    }
}
