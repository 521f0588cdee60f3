//! Who is in which community: the id rule, the published ids, merges and splits.
//!
//! An algorithm only groups the vertices. All that users see of communities is worked out here.

mod events;
mod ids;
mod members;
mod order;
mod table;
mod tree;

pub use events::{Change, CommunityId, EventRule, Flow, Merge, Part, Split};
pub(crate) use ids::{Group, IdAssigner, Moves, OldIds, Partition};
pub(crate) use order::sort_vertices;
pub use order::{ByIndex, VertexOrder};
pub(crate) use table::MembershipTable;
pub use table::{Published, Stats};
pub use tree::{Tree, TreeRow};
