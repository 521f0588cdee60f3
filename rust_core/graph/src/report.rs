//! What the graph tells its callers about an update.

use crate::vertex::VertexId;

/// From 1 to 2^53, and never used again once retired.
pub type CommunityId = u64;

/// One vertex's net change. Community 0 stands for an absent vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub vertex: VertexId,
    pub old: CommunityId,
    pub new: CommunityId,
}

/// The net effect of a batch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub batch: u64,
    /// In vertex order.
    pub changes: Vec<Change>,
    /// In order of id.
    pub merges: Vec<Merge>,
    /// In order of id.
    pub splits: Vec<Split>,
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

/// How updates were settled, since the graph was made. These depend on timing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// Edge updates that needed no more than their two vertices.
    pub fast: u64,
    /// Edge updates that needed a tree repair or a search.
    pub repaired: u64,
    /// Static passes over the graph, after a work budget ran out.
    pub recomputes: u64,
    /// Times that a thread found a lock taken.
    pub lock_waits: u64,
    /// Nanoseconds of batches spent with the work shared among workers.
    pub parallel_nanos: u64,
}
