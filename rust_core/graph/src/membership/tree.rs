//! Communities within communities, as they are published: a row for each, at every level.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::events::CommunityId;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TreeRow {
    pub id: CommunityId,
    /// Zero at the top.
    pub parent: CommunityId,
    pub level: u32,
    /// Zero for one that has ended.
    pub size: u32,
    /// The last batch that changed its members.
    pub changed: u64,
}

/// O(log n) for a row that changes its parent, and O(1) for any other.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tree {
    rows: HashMap<CommunityId, TreeRow>,
    /// Each parent with each of its children.
    families: BTreeSet<(CommunityId, CommunityId)>,
}

impl Tree {
    /// Takes the rows that a batch changed, in any order.
    pub fn apply(&mut self, rows: &[TreeRow]) {
        for &row in rows {
            let before = match row.size {
                0 => self.rows.remove(&row.id),
                _ => self.rows.insert(row.id, row),
            };
            let (old, new) = (before.map(|it| it.parent), (row.size > 0).then_some(row.parent));
            if old != new {
                old.inspect(|&parent| _ = self.families.remove(&(parent, row.id)));
                self.families.extend(new.map(|parent| (parent, row.id)));
            }
        }
    }

    /// Those of the rows that differ from the tree's, each given with whether its members changed.
    pub(crate) fn news(
        &self,
        rows: impl Iterator<Item = (TreeRow, bool)>,
        batch: u64,
    ) -> Vec<TreeRow> {
        let news = |(row, has_other_members): (TreeRow, bool)| {
            let old = self.get(row.id);
            let changed = old.filter(|_| !has_other_members).map_or(batch, |old| old.changed);
            Some(TreeRow { changed, ..row }).filter(|&row| has_other_members || old != Some(row))
        };
        rows.filter_map(news).collect()
    }

    pub fn get(&self, id: CommunityId) -> Option<TreeRow> {
        self.rows.get(&id).copied()
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// In no set order.
    pub fn rows(&self) -> impl Iterator<Item = TreeRow> + '_ {
        self.rows.values().copied()
    }

    /// In order of id. Those of zero are the top level.
    pub fn children(&self, id: CommunityId) -> impl Iterator<Item = CommunityId> + '_ {
        self.families.range((id, 0)..=(id, CommunityId::MAX)).map(|&(_, child)| child)
    }

    pub fn has_children(&self, id: CommunityId) -> bool {
        self.children(id).next().is_some()
    }

    /// From the top down to `id`. Empty if it is unknown.
    pub fn path(&self, id: CommunityId) -> Vec<CommunityId> {
        let above = |row: &TreeRow| self.get(row.parent).filter(|it| it.level < row.level);
        let mut path: Vec<_> = std::iter::successors(self.get(id), above).map(|it| it.id).collect();
        path.reverse();
        path
    }

    /// The smallest communities that make up `id`: itself, if it has no children or is unknown.
    pub fn leaves(&self, id: CommunityId) -> Vec<CommunityId> {
        let (mut leaves, mut open) = (Vec::new(), vec![id]);
        while let Some(id) = open.pop() {
            let (before, level) = (open.len(), self.get(id).map(|row| row.level));
            open.extend(
                self.children(id)
                    .filter(|it| level.is_some_and(|level| self.rows[it].level > level)),
            );
            leaves.extend((open.len() == before).then_some(id));
        }
        leaves
    }

    /// How many have more than `max_size` users and no children. O(rows).
    pub fn oversized(&self, max_size: u32) -> u64 {
        self.rows().filter(|row| row.size > max_size && !self.has_children(row.id)).count() as u64
    }

    /// The users whose smallest community it is.
    pub(super) fn own_size(&self, id: CommunityId) -> u32 {
        self.get(id).filter(|_| !self.has_children(id)).map_or(0, |row| row.size)
    }
}
