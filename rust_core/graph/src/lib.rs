//! A concurrent, fully dynamic graph of strongly connected components.

mod report;

pub use report::{CommunityId, Counters, Merge, Part, Split};
