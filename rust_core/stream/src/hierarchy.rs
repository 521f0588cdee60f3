//! Communities within communities, as a table: what a batch changed in it, and its rows as JSON.
//!
//! A user's community is its smallest. All larger ones are found from that, in the tree.

use foldhash::HashMap;
use livescc_graph::CommunityId;
pub use livescc_graph::{Tree, TreeRow};
use serde::{Deserialize, Serialize};

/// What a batch did to the tree.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TreeChanges {
    /// In order of id. One that has ended has the size 0.
    pub rows: Vec<TreeRow>,
    /// How many there are afterwards, at all levels.
    pub communities: u64,
}

/// The community that holds this one at `level`, or else itself. `None` if it is not in the tree.
pub fn at_level(tree: &Tree, community: CommunityId, level: u32) -> Option<CommunityId> {
    let mut row = tree.get(community)?;
    while row.level > level {
        row = tree.get(row.parent)?;
    }
    Some(row.id)
}

/// Puts each community's holder at `level` in its place. A graph with no tree has one level.
pub fn lift<'a>(
    tree: &Tree,
    communities: impl IntoIterator<Item = &'a mut CommunityId>,
    level: u32,
) {
    let mut holders = HashMap::default();
    for id in communities {
        *id = *holders.entry(*id).or_insert_with(|| at_level(tree, *id, level).unwrap_or(*id));
    }
}

/// From the top down, and within a level by id.
pub fn sorted_rows(tree: &Tree) -> Vec<TreeRow> {
    let mut rows: Vec<_> = tree.rows().collect();
    rows.sort_unstable_by_key(|row| (row.level, row.id));
    rows
}

/// A row in the hierarchy topic.
#[derive(Serialize, Deserialize)]
pub struct TreeRecord {
    pub batch: u64,
    community: CommunityId,
    parent: Option<CommunityId>,
    level: u32,
    size: u32,
    changed: u64,
}

impl TreeRecord {
    pub fn new(batch: u64, TreeRow { id, parent, level, size, changed }: TreeRow) -> Self {
        Self { batch, community: id, parent: (parent != 0).then_some(parent), level, size, changed }
    }

    pub fn row(&self) -> TreeRow {
        let &Self { community, parent, level, size, changed, .. } = self;
        TreeRow { id: community, parent: parent.unwrap_or(0), level, size, changed }
    }
}
