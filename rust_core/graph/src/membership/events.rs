//! Membership changes, and the merges and splits that they amount to. O(f log f) for f flows.

use crate::store::VertexId;

/// From 1 to 2^53, and never used again once retired. Zero stands for an absent vertex.
pub type CommunityId = u64;

/// Ids stay below this, so that JSON holds them exactly.
pub const MAX_ID: CommunityId = 1 << 53;

/// One vertex's net change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub vertex: VertexId,
    pub old: CommunityId,
    pub new: CommunityId,
}

/// The users that a batch took from one community to another, or left where they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    pub old: CommunityId,
    pub new: CommunityId,
    pub users: u32,
}

/// One community's share in a merge or a split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub id: CommunityId,
    /// Its size before a merge, or after a split.
    pub size: u32,
    /// The members that it gave to the merge, or took from the split.
    pub moved: u32,
}

/// A community whose members come from two or more earlier ones.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Merge {
    pub id: CommunityId,
    /// Its size afterwards.
    pub size: u32,
    /// In order of id.
    pub from: Vec<Part>,
}

/// A community whose remaining members now lie in two or more.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Split {
    pub id: CommunityId,
    /// Its size before.
    pub size: u32,
    /// In order of id.
    pub into: Vec<Part>,
}

/// Which communities count as parts of a merge or a split. Either needs two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EventRule {
    /// All that gave or took a member.
    #[default]
    AnyMember,
    /// Those that gave or took two or more members, and more than half of all theirs. So users
    /// who change sides make no event, and nor does a user who stops or starts being alone.
    MostMembers,
}

/// A flow from one end's point of view: that community, the other, and the number of users.
type End = (CommunityId, CommunityId, u32);

impl Flow {
    /// The flows of a batch, from each changed user's old and new community.
    pub fn of_changes(
        changes: impl Iterator<Item = (CommunityId, CommunityId)>,
        size_before: impl Fn(CommunityId) -> u32,
    ) -> Vec<Self> {
        let mut changes: Vec<_> = changes.collect();
        changes.sort_unstable();
        let flow =
            |run: &[(u64, u64)]| Self { old: run[0].0, new: run[0].1, users: run.len() as u32 };
        let mut flows: Vec<Self> = changes.chunk_by(PartialEq::eq).map(flow).collect();
        let mut touched: Vec<_> = flows.iter().flat_map(|flow| [flow.old, flow.new]).collect();
        touched.sort_unstable();
        touched.dedup();
        for id in touched.into_iter().filter(|&id| id != 0) {
            let [start, end] = [id, id + 1].map(|id| changes.partition_point(|&(old, _)| old < id));
            let users = size_before(id).saturating_sub((end - start) as u32);
            flows.extend((users > 0).then_some(Self { old: id, new: id, users }));
        }
        flows
    }
}

impl EventRule {
    /// Both in order of id. `flows` holds every member of each community that it names.
    pub fn merges_and_splits(self, flows: &[Flow]) -> (Vec<Merge>, Vec<Split>) {
        let sorted = |end: fn(&Flow) -> End| {
            let mut ends: Vec<(End, usize)> = flows.iter().map(end).zip(0..).collect();
            ends.retain(|&((id, ..), _)| id != 0);
            ends.sort_unstable_by_key(|&((id, other, _), _)| {
                u128::from(id) << 64 | u128::from(other)
            });
            let mut sizes = vec![0; flows.len()];
            for run in ends.chunk_by(|a, b| a.0.0 == b.0.0) {
                let size = run.iter().map(|&((.., users), _)| users).sum();
                run.iter().for_each(|&(_, flow)| sizes[flow] = size);
            }
            (ends, sizes)
        };
        let (by_old, old_sizes) = sorted(|flow| (flow.old, flow.new, flow.users));
        let (by_new, new_sizes) = sorted(|flow| (flow.new, flow.old, flow.users));
        let merges = self.events(&by_new, &new_sizes, &old_sizes);
        let splits = self.events(&by_old, &old_sizes, &new_sizes);
        (
            merges.map(|(id, size, from)| Merge { id, size, from }).collect(),
            splits.map(|(id, size, into)| Split { id, size, into }).collect(),
        )
    }

    /// Each community at one end that has two or more parts at the other, with its size.
    fn events(
        self,
        ends: &[(End, usize)],
        sizes: &[u32],
        other_sizes: &[u32],
    ) -> impl Iterator<Item = (CommunityId, u32, Vec<Part>)> {
        let part =
            |&((_, id, moved), flow): &(End, usize)| Part { id, size: other_sizes[flow], moved };
        let counts = move |part: &Part| {
            part.id != 0 && (self == Self::AnyMember || part.moved > (part.size / 2).max(1))
        };
        ends.chunk_by(|a, b| a.0.0 == b.0.0).filter(|run| run.len() > 1).filter_map(move |run| {
            let parts: Vec<Part> = run.iter().map(part).filter(counts).collect();
            (parts.len() > 1).then(|| (run[0].0.0, sizes[run[0].1], parts))
        })
    }
}
