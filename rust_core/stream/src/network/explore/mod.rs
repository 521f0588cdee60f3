//! Bounded pictures of the graph, for people to look at.
//!
//! The census and the excerpt work on a copy of the whole graph. The others read the live graph a
//! slice at a time, so batches run in between, and none reads more than a few times `work` edges
//! of a community or a user. They reach edges through `lists` alone.

mod best;
mod census;
mod drawing;
mod excerpt;
mod labels;
mod lists;
mod map;
mod neighbours;
mod suggested;

pub use self::best::Sample;
pub use self::census::Census;
pub use self::drawing::{CommunityDrawing, Neighbourhood};
pub use self::excerpt::Excerpt;
pub use self::labels::{Label, Labels};
pub use self::lists::fair_cap;
pub use self::map::Map;
pub use self::neighbours::NeighbourPage;
pub use self::suggested::Suggested;
