//! Communities within communities: each one over a size limit is divided by modularity on its
//! inside edges, and so on down.
//!
//! The edges are kept once. A tier holds only who is where, and a spanning tree in each community.
//! The top tier mirrors Leiden's groups by their ids. A batch settles the tiers from the top down,
//! and gives out each one's ids by the usual rule, as if its users were a graph of their own.

mod account;
mod earlier;
mod family;
mod saved;
mod split;
mod tier;

use std::convert::Infallible;

use foldhash::HashMap;

use self::family::Families;
use self::split::Splitter;
use self::tier::{Community, Tier, grow};
use super::communities::State;
use super::live::Live;
use crate::algorithm::{Batch, Divided, Naming};
use crate::membership::{
    Change, CommunityId, Distinct, Group, IdAssigner, Moves, OldIds, Partition, TreeRow,
    sort_vertices,
};
use crate::store::{EdgeChange, NONE, Side, VertexId};
use crate::sync::prefetch;

/// A community of the last level is left as it is. Only a graph built for the purpose gets there.
const MOST_LEVELS: usize = 32;
const UNMOVED: Group = Group::MAX;

/// What the changes at one worker's vertices did.
#[derive(Default)]
pub(super) struct Notes {
    /// For each changed edge inside a community that has an account: the level and the group, what
    /// the edge gained in weight, and whether it lies within a child.
    inside: Vec<(u8, Group, i64, bool)>,
    /// Each vertex that lost an edge to its parent in a tree, with the level.
    damaged: Vec<(u8, VertexId)>,
}

pub(super) struct Hierarchy {
    max_size: u32,
    /// From the top down. There is always one.
    tiers: Vec<Tier>,
    /// The groups of the top tier.
    tops: HashMap<CommunityId, Group>,
    /// Of the current batch.
    pub(super) notes: Vec<Notes>,
    /// Whether the accounts say nothing, as when weights have a new scale.
    pub(super) has_lost_count: bool,
    /// Scratch, by vertex: its group before the batch in the tier at hand, or `UNMOVED`.
    groups_before: Vec<Group>,
}

/// A tier's ids before the batch, until it has new ones.
struct Before<'b>(&'b Tier, &'b [Group]);

impl OldIds for Before<'_> {
    #[inline]
    fn id_of(&self, vertex: VertexId) -> CommunityId {
        let Self(tier, groups) = self;
        let group = groups[vertex as usize];
        tier[if group == UNMOVED { tier.group(vertex) } else { group }].id
    }

    #[inline]
    fn prefetch(&self, vertex: VertexId) {
        self.0.prefetch(vertex);
        prefetch(self.1.as_ptr().wrapping_add(vertex as usize));
    }
}

impl Hierarchy {
    pub(super) fn new(max_size: u32) -> Self {
        Self {
            max_size,
            tiers: vec![Tier::default()],
            tops: HashMap::default(),
            notes: Vec::new(),
            has_lost_count: false,
            groups_before: Vec::new(),
        }
    }

    /// `weights` has what each change adds to its edge's weight.
    pub(super) fn note(
        &self,
        changes: &[EdgeChange],
        weights: impl Iterator<Item = i64>,
        notes: &mut Notes,
    ) {
        let matters = |(it, _): &(&EdgeChange, _)| {
            it.vertex != it.other && (it.side == Side::Out || !it.adds)
        };
        let mut inside: Vec<_> =
            changes.iter().zip(weights).filter(matters).map(|it| (it, NONE)).collect();
        // Each round keeps the edges that lie inside a community of that level.
        for (tier, level) in self.tiers.iter().map(Some).chain([None]).zip(0u8..) {
            for (((change, _), _), tier) in inside.iter().zip(tier.into_iter().cycle()) {
                tier.prefetch(change.vertex);
                tier.prefetch(change.other);
                prefetch(tier.nodes.as_ptr().wrapping_add(if change.adds {
                    0
                } else {
                    change.vertex as usize
                }));
            }
            inside.retain_mut(|((change, weight), parent)| {
                let EdgeChange { vertex, other, side, adds } = **change;
                let [group, others] =
                    [vertex, other].map(|it| tier.map_or(NONE, |tier| tier.group(it)));
                let is_inside = group == others && group != NONE;
                if let Some(above) = level.checked_sub(1)
                    && side == Side::Out
                    && self.tiers[usize::from(above)][*parent].account.is_some()
                {
                    notes.inside.push((above, *parent, *weight, is_inside));
                }
                let node = tier.and_then(|tier| tier.nodes.get(vertex as usize));
                if is_inside && !adds && node.is_some_and(|node| node.parent() == other) {
                    notes.damaged.push((level, vertex));
                }
                *parent = group;
                is_inside
            });
        }
    }

    /// `moves` are those among Leiden's own groups.
    pub(super) fn divide(
        &mut self,
        live: &Live,
        batch: &Batch<State>,
        moves: &Moves,
        naming: Naming,
    ) -> Divided {
        grow(&mut self.groups_before, batch.edges.end() as usize, || UNMOVED);
        let (mut ids, before) =
            (IdAssigner::default(), Before(&self.tiers[0], &self.groups_before));
        ids.decide_along((moves, batch.edges), &&live.communities, &before, naming.order);
        ids.draw(&before, naming.last_id);
        self.follow(live, batch, ids.take_changes(), naming)
    }

    /// Settles every tier, given the changes of id among Leiden's groups.
    fn follow(
        &mut self,
        live: &Live,
        batch: &Batch<State>,
        at_the_top: Vec<Change>,
        mut naming: Naming,
    ) -> Divided {
        let (edges, communities) = (batch.edges, &live.communities);
        grow(&mut self.groups_before, edges.end() as usize, || UNMOVED);
        let mut touched = self.count_notes();
        self.follow_top(edges.end(), &at_the_top);
        let mut changes = vec![at_the_top];
        let mut moved = std::mem::take(&mut self.tiers[0].moves);
        // For each level, the groups that gained or lost members, or went to another parent.
        let mut altered = vec![Vec::from_iter(moved.iter().map(|&(_, from)| from))];
        let splitter = Splitter {
            edges,
            weighing: communities.weighing,
            resolution: communities.resolution,
            tallies: &live.tallies,
            pool: batch.pool,
            start: batch.start,
        };
        for level in 1..MOST_LEVELS {
            let touched = touched.get_mut(level - 1).map(std::mem::take).unwrap_or_default();
            if level == self.tiers.len() {
                let above = &self.tiers[level - 1];
                let is_small =
                    |it: Group| above.size(it) <= self.max_size && above[it].account.is_none();
                let is_calm = |&(vertex, from): &_| is_small(from) && is_small(above.group(vertex));
                if touched.is_empty() && moved.iter().all(is_calm) {
                    break;
                }
                self.tiers.push(Tier::default());
            }
            let [above, tier] = self.tiers.get_disjoint_mut([level - 1, level]).expect("two tiers");
            tier.reserve(edges.end(), true);
            let mut families = Families { above, tier, splitter, max_size: self.max_size };
            let mut groups = families.settle(&moved, touched, batch.edited.changed_edges);
            let named;
            (moved, named) = self.name(level, &mut naming);
            changes.push(named);
            groups.extend(moved.iter().flat_map(|&(it, from)| [from, self.tiers[level].group(it)]));
            altered.push(groups);
        }
        let divided = Divided {
            changes: self.smallest(&changes, &naming),
            rows: self.rows(&changes, &altered),
        };
        for (tier, level) in self.tiers.iter_mut().zip(0..) {
            tier.close_emptied(|id| _ = (level == 0).then(|| self.tops.remove(&id)));
        }
        divided
    }

    /// Returns each tier's groups that have an account and whose inside edges changed.
    fn count_notes(&mut self) -> Vec<Vec<Group>> {
        let mut touched = vec![Vec::new(); self.tiers.len()];
        for Notes { inside, damaged } in std::mem::take(&mut self.notes) {
            for (level, group, weight, is_within_child) in inside {
                let account = self.tiers[usize::from(level)][group].account.as_mut();
                account.expect("it was noted for its account").add_edge(weight, is_within_child);
                touched[usize::from(level)].push(group);
            }
            for (level, vertex) in damaged {
                self.tiers[usize::from(level)].forest.damaged.push(vertex);
            }
        }
        if std::mem::take(&mut self.has_lost_count) {
            for (tier, touched) in self.tiers.iter_mut().zip(&mut touched) {
                let groups = tier.all.iter_mut().zip(0..);
                let may_be_divided =
                    |it: &Community| it.children > 0 || it.members.len() > self.max_size as usize;
                let is_due = |it: &mut Community| it.account.take().is_some() || may_be_divided(it);
                touched.extend(groups.filter_map(|(it, group)| is_due(it).then_some(group)));
            }
        }
        touched
    }

    fn follow_top(&mut self, end: VertexId, changes: &[Change]) {
        let top = &mut self.tiers[0];
        top.reserve(end, false);
        for &Change { vertex, new, .. } in changes {
            let group = if new == 0 {
                NONE
            } else {
                *self.tops.entry(new).or_insert_with(|| top.open(NONE))
            };
            top[group].id = new;
            top.assign(vertex, group, None);
        }
    }

    /// Gives out a tier's ids. Returns who changed its group there, once each, and who its id.
    fn name(&mut self, level: usize, naming: &mut Naming) -> (Moves, Vec<Change>) {
        let (tier, groups_before) = (&mut self.tiers[level], &mut self.groups_before);
        let mut moves = std::mem::take(&mut tier.moves);
        moves.retain(|&(vertex, from)| {
            let before = &mut groups_before[vertex as usize];
            (*before == UNMOVED).then(|| *before = from).is_some()
        });
        let mut list_members = |group: Group, members: &mut Vec<VertexId>| {
            members.clone_from(&tier[group].members);
            Ok::<(), Infallible>(())
        };
        let (mut ids, before) = (IdAssigner::default(), Before(tier, groups_before));
        let Ok(()) =
            ids.decide((&moves, &Distinct), tier, &mut list_members, &before, naming.order);
        ids.draw(&before, naming.last_id);
        ids.ids().for_each(|(group, id)| tier[group].id = id);
        moves.iter().for_each(|&(vertex, _)| groups_before[vertex as usize] = UNMOVED);
        moves.retain(|&(vertex, from)| tier.group(vertex) != from);
        (moves, ids.take_changes())
    }

    /// The changes of the smallest communities, given those of each level.
    fn smallest(
        &self,
        changes: &[Vec<Change>],
        Naming { table, order, .. }: &Naming,
    ) -> Vec<Change> {
        let vertices = sort_vertices(*order, changes.iter().flatten().map(|change| change.vertex));
        let change =
            |vertex| Change { vertex, old: table.id_of(vertex), new: self.smallest_id(vertex) };
        vertices.into_iter().map(change).filter(|change| change.old != change.new).collect()
    }

    fn smallest_id(&self, vertex: VertexId) -> CommunityId {
        let ids = self.tiers.iter().map(|tier| tier[tier.group(vertex)].id);
        ids.take_while(|&id| id != 0).last().unwrap_or(0)
    }

    /// See `Divided`. A row may have changed if its members did, or its parent, or that one's id.
    fn rows(&self, changes: &[Vec<Change>], altered: &[Vec<Group>]) -> Vec<(TreeRow, bool)> {
        let mut rows = HashMap::default();
        for (level, tier) in self.tiers.iter().enumerate().take(changes.len()) {
            let ids = changes[level].iter().flat_map(|change| [change.old, change.new]);
            rows.extend(
                ids.map(|id| {
                    (id, (TreeRow { id, level: level as u32, ..TreeRow::default() }, true))
                }),
            );
            let near = changes[level.saturating_sub(1)..=level].iter().flatten();
            let groups = near.map(|change| tier.group(change.vertex));
            let mut groups: Vec<_> = groups.chain(altered[level].iter().copied()).collect();
            groups.sort_unstable();
            groups.dedup();
            for group in groups.into_iter().filter(|&group| tier.size(group) > 0) {
                rows.entry(tier[group].id).or_default().0 = self.row(level, group);
            }
        }
        rows.remove(&0);
        let mut rows: Vec<_> = rows.into_values().collect();
        rows.sort_unstable_by_key(|(row, _)| row.id);
        rows
    }

    fn row(&self, level: usize, group: Group) -> TreeRow {
        let tier = &self.tiers[level];
        let parent =
            level.checked_sub(1).map_or(0, |above| self.tiers[above][tier[group].parent].id);
        TreeRow {
            id: tier[group].id,
            parent,
            level: level as u32,
            size: tier.size(group),
            changed: 0,
        }
    }
}
