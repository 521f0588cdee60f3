//! Who is in which community: the id rule, the published ids, merges and splits.
//!
//! An algorithm only groups the vertices. All that users see of communities is worked out here.

mod earlier;
mod events;
mod ids;
mod members;
mod order;
mod table;
mod tree;

pub(crate) use earlier::{Earlier, as_id, groups_of, inherit, sizes};
pub use events::{Change, CommunityId, EventRule, Flow, MAX_ID, Merge, Part, Split};
pub(crate) use ids::{Distinct, Group, IdAssigner, Moves, OldIds, Partition};
pub(crate) use order::sort_vertices;
pub use order::{ByIndex, VertexOrder};
pub(crate) use table::MembershipTable;
pub use table::{Published, Stats};
pub use tree::{Tree, TreeRow};
