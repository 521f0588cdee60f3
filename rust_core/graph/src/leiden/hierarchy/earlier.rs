//! Builds a hierarchy that goes on from earlier communities.

use foldhash::{HashMap, HashSet};

use super::Hierarchy;
use crate::algorithm::{Batch, Naming};
use crate::leiden::communities::State;
use crate::leiden::live::Live;
use crate::membership::{CommunityId, Earlier, Group, Partition, TreeRow, groups_of, inherit};
use crate::store::VertexId;

impl Hierarchy {
    /// Fills in a hierarchy that is new, under Leiden's groups. Returns each vertex's smallest
    /// community, and every row with whether its members have changed.
    pub(in crate::leiden) fn begin(
        &mut self,
        live: &Live,
        batch: &Batch<State>,
        earlier: &Earlier,
        Naming { table, order, last_id }: Naming,
    ) -> (Vec<CommunityId>, Vec<(TreeRow, bool)>) {
        let end = earlier.labels.len();
        let mut tops = vec![0; end];
        if let Some(tree) = &earlier.tree {
            let seated = self.seat(batch.edges.end(), tree, &earlier.labels[1..]);
            seated.expect("a published tree fits its users");
            // With no accounts, every parent is searched again, from the children that it has.
            self.has_lost_count = true;
            tops = earlier.tops();
        }
        let changes = inherit(&tops, &live.communities.groups[..end], order, last_id);
        let divided = self.follow(live, batch, changes, Naming { table, order, last_id });
        let changed = divided.rows.iter().filter(|it| it.1).map(|(row, _)| row.id);
        let changed: HashSet<_> = changed.collect();
        if earlier.tree.is_none() {
            // The smallest communities inherit, at whatever level. The rest keep the ids just drawn.
            let drawn = self.smallest_ids(end);
            let changes = inherit(&earlier.labels, &groups_of(&drawn), order, &mut { *last_id });
            let heirs = drawn.into_iter().zip(earlier.after(&changes));
            self.rename(heirs.filter(|(_, id)| (1..=*last_id).contains(id)).collect());
        }
        let mut rows = Vec::new();
        for (level, tier) in self.tiers.iter().enumerate() {
            let groups = (1..tier.all.len() as Group).filter(|&group| tier.size(group) > 0);
            rows.extend(groups.map(|it| (self.row(level, it), changed.contains(&tier[it].id))));
        }
        (self.smallest_ids(end), rows)
    }

    fn smallest_ids(&self, end: usize) -> Vec<CommunityId> {
        (0..end as VertexId).map(|vertex| self.smallest_id(vertex)).collect()
    }

    fn rename(&mut self, ids: HashMap<CommunityId, CommunityId>) {
        let renamed = |id| ids.get(&id).copied().unwrap_or(id);
        self.tiers.iter_mut().flat_map(|tier| &mut tier.all).for_each(|it| it.id = renamed(it.id));
        self.tops = self.tops.drain().map(|(id, group)| (renamed(id), group)).collect();
    }
}
