//! What workers note of each changed edge while a batch is stored, and how that is counted.

use super::communities::State;
use super::hierarchy;
use super::live::Live;
use crate::forest::InTree;
use crate::membership::{Group, Partition};
use crate::store::{EdgeChange, NONE, Side, Store, VertexId};

/// What a change adds at one end of an edge.
#[derive(Clone, Copy)]
struct End {
    /// Its vertex's group, or else the vertex if that is absent.
    owner: u32,
    ends: i32,
    volume: i64,
}

/// What the changes at one worker's vertices did.
#[derive(Default)]
pub(crate) struct Notes {
    members: Vec<End>,
    newcomers: Vec<End>,
    inside: i64,
    pub(super) pending: Vec<VertexId>,
    pub(super) damaged: Vec<VertexId>,
    pub(super) levels: hierarchy::Notes,
}

impl Notes {
    /// `amounts` has what each change adds to its vertex's edges, and to their weight.
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        (live, store): (&Live, &Store<State>),
        changes: &[EdgeChange],
        amounts: impl Iterator<Item = (i32, i64)>,
    ) {
        let communities = &live.communities;
        for change in changes {
            communities.prefetch(change.vertex);
            communities.prefetch(change.other);
        }
        for (&EdgeChange { vertex, other, side, adds }, (ends, volume)) in
            changes.iter().zip(amounts).filter(|(change, _)| change.vertex != change.other)
        {
            let group = communities.group(vertex);
            if group == NONE {
                self.newcomers.push(End { owner: vertex, ends, volume });
                continue;
            }
            let is_inside = group == communities.group(other);
            self.members.push(End { owner: group, ends, volume });
            self.inside =
                self.inside.wrapping_add(volume * i64::from(is_inside & (side == Side::Out)));
            let wear = communities.weighing.wear(volume.unsigned_abs());
            if store[vertex].wear(wear * i32::from((volume > 0) != is_inside)) {
                self.pending.push(vertex);
            }
            if !adds & (store[vertex].node().parent() == other) {
                self.damaged.push(vertex);
            }
        }
    }

    /// What all the changes add to the graph's volume, and what they weigh without their signs.
    pub(super) fn weigh(all: &[Self]) -> (i128, u64) {
        let ends = all.iter().flat_map(|notes| notes.members.iter().chain(&notes.newcomers));
        ends.fold((0, 0), |(added, changed), end| {
            (added + i128::from(end.volume), changed.saturating_add(end.volume.unsigned_abs()))
        })
    }

    /// Sums alone, and then a sort, so that it does not matter which worker noted what.
    pub(super) fn count(all: &[Self], live: &mut Live) {
        let Live { communities, queue, forest, pending, .. } = live;
        let mut due: Vec<Group> = Vec::new();
        let newcomers = all.iter().flat_map(|notes| &notes.newcomers);
        let newcomers: Vec<_> = newcomers
            .map(|&it| End { owner: communities.groups[it.owner as usize], ..it })
            .collect();
        let changes = || all.iter().flat_map(|notes| &notes.members).chain(&newcomers);
        changes().for_each(|&End { owner: group, ends, volume }| {
            communities.add(group, ends.into(), volume);
            queue.add(group, volume.unsigned_abs());
            communities.lonely.extend((communities.all[group as usize].size == 1).then_some(group));
        });
        changes()
            .for_each(|end| due.extend(queue.is_due(end.owner, communities).then_some(end.owner)));
        due.sort_unstable();
        due.into_iter().for_each(|group| queue.enqueue(group));
        for notes in all {
            communities.inside = communities.inside.wrapping_add_signed(notes.inside);
            pending.extend(&notes.pending);
            forest.damaged.extend(&notes.damaged);
        }
    }
}
