//! The communities that a graph goes on from when its algorithm starts anew, and the id rule between
//! two whole partitions. O(vertices).

use std::convert::Infallible;

use foldhash::HashMap;

use super::events::{Change, CommunityId, MAX_ID};
use super::ids::{Distinct, Group, IdAssigner, Moves, OldIds, Partition};
use super::order::VertexOrder;
use super::tree::{Tree, TreeRow};
use crate::store::{NONE, VertexId};

/// Who was with whom. Lists by vertex start at vertex 0, and hold zero for one that was absent.
pub(crate) struct Earlier {
    /// Each vertex's smallest community. A label from `MAX_ID` up only says who belongs together.
    pub(crate) labels: Vec<CommunityId>,
    /// `None` if their levels are unknown.
    pub(crate) tree: Option<Tree>,
}

impl Earlier {
    /// What was published, less the children of each community of up to `whole` members.
    pub(crate) fn published(ids: &[CommunityId], tree: &Tree, whole: u32) -> Self {
        let is_divided = |id| tree.get(id).is_some_and(|row| row.size > whole);
        let stays = |row: &TreeRow| row.parent == 0 || is_divided(row.parent);
        let mut rows: Vec<_> = tree.rows().filter(stays).collect();
        let labels = lift(ids, |id| tree.path(id).into_iter().find(|&it| !is_divided(it)));
        if tree.is_empty() {
            let row = |(id, size)| TreeRow { id, size, ..TreeRow::default() };
            rows.extend(sizes(ids).into_iter().map(row));
        }
        let mut tree = Tree::default();
        tree.apply(&rows);
        Self { labels, tree: Some(tree) }
    }

    /// Under a size limit, a table is of the top level if most of its users are in communities over the
    /// limit. Otherwise it has the smallest communities, of levels that it does not tell.
    pub(crate) fn of_table(labels: Vec<CommunityId>, max_size: Option<u32>) -> Self {
        let is_top = max_size.is_some_and(|limit| {
            let lead = |size: u32| if size > limit { i64::from(size) } else { -i64::from(size) };
            sizes(&labels).into_values().map(lead).sum::<i64>() > 0
        });
        match is_top {
            true => Self::published(&labels, &Tree::default(), 0),
            false => Self { labels, tree: None },
        }
    }

    /// Each vertex's community at the top level.
    pub(crate) fn tops(&self) -> Vec<CommunityId> {
        lift(&self.labels, |id| self.tree.as_ref()?.path(id).first().copied())
    }

    /// Each vertex's id after these changes.
    pub(crate) fn after(&self, changes: &[Change]) -> Vec<CommunityId> {
        let mut ids: Vec<_> = self.labels.iter().map(|&label| as_id(label)).collect();
        changes.iter().for_each(|change| ids[change.vertex as usize] = change.new);
        ids
    }
}

/// Puts another id in the place of each, where there is one.
fn lift(ids: &[CommunityId], other: impl Fn(CommunityId) -> Option<CommunityId>) -> Vec<u64> {
    let mut known = HashMap::default();
    ids.iter().map(|&id| *known.entry(id).or_insert_with(|| other(id).unwrap_or(id))).collect()
}

/// Zero for a label that cannot be an id.
pub(crate) fn as_id(label: CommunityId) -> CommunityId {
    if label < MAX_ID { label } else { 0 }
}

pub(crate) fn sizes(ids: &[CommunityId]) -> HashMap<CommunityId, u32> {
    let mut sizes = HashMap::default();
    ids.iter().filter(|&&id| id != 0).for_each(|&id| *sizes.entry(id).or_default() += 1);
    sizes
}

/// A number from 1 for each label, and `NONE` for zero.
pub(crate) fn groups_of(labels: &[CommunityId]) -> Vec<Group> {
    let mut numbers = HashMap::from_iter([(0, NONE)]);
    let number = |&label| {
        let next = numbers.len() as Group;
        *numbers.entry(label).or_insert(next)
    };
    labels.iter().map(number).collect()
}

/// The changes that give these groups their ids by the usual rule. Both lists are by vertex.
pub(crate) fn inherit(
    labels: &[CommunityId],
    groups: &[Group],
    order: &dyn VertexOrder,
    last_id: &mut CommunityId,
) -> Vec<Change> {
    let old = ByVertex(labels.iter().map(|&label| as_id(label)).collect());
    let mut sizes = vec![0; groups.iter().max().map_or(0, |&last| last as usize) + 1];
    groups.iter().for_each(|&group| sizes[group as usize] += 1);
    // The old groups are numbered after the new, so all have moved and nobody need be listed.
    let after_the_new = |group| if group == NONE { NONE } else { group + sizes.len() as Group };
    let moves: Moves = (0..).zip(groups_of(&old.0).into_iter().map(after_the_new)).collect();
    let (mut ids, nobody) = (IdAssigner::default(), &mut |_, _: &mut _| Ok::<_, Infallible>(()));
    let Ok(()) = ids.decide((&moves, &Distinct), &Listed { groups, sizes }, nobody, &old, order);
    ids.draw(&old, last_id);
    ids.take_changes()
}

struct ByVertex(Vec<CommunityId>);

impl OldIds for ByVertex {
    fn id_of(&self, vertex: VertexId) -> CommunityId {
        self.0[vertex as usize]
    }

    fn prefetch(&self, _: VertexId) {}
}

struct Listed<'l> {
    groups: &'l [Group],
    sizes: Vec<u32>,
}

impl Partition for Listed<'_> {
    fn group(&self, vertex: VertexId) -> Group {
        self.groups[vertex as usize]
    }

    fn size(&self, group: Group) -> u32 {
        self.sizes.get(group as usize).copied().unwrap_or(0)
    }
}
