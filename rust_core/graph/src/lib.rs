//! A concurrent, fully dynamic graph that keeps its communities up to date.
//!
//! ```text
//! updates -> store -> algorithm (scc, weak or leiden) -> membership -> changes
//! ```
//!
//! Each module imports only those above it in this list:
//!
//! | Module | Holds |
//! | --- | --- |
//! | `sync` | locks and the worker pool, with the lock order at its top |
//! | `store` | the edges |
//! | `membership` | the id rule, the published ids and their tree, merges and splits |
//! | `algorithm` | the trait that each algorithm implements |
//! | `forest` | spanning trees that notice when a group falls apart, for `weak` and `leiden` |
//! | `scc`, `weak`, `leiden` | one algorithm each |
//! | `shards` | the edges in other processes, and the skeleton that stays here |
//! | `api` | [`Graph`], which takes updates through all of these |

mod algorithm;
mod api;
mod error;
mod forest;
mod leiden;
mod membership;
mod scc;
mod shards;
mod store;
mod sync;
#[cfg(test)]
mod tests;
mod weak;

pub use algorithm::Tuning;
pub use api::{
    AlgorithmKind, CommunityCounts, Counters, EdgeReader, Exclusive, Graph, Image, NetEffect,
};
pub use error::GraphError;
pub use membership::{
    ByIndex, Change, CommunityId, EventRule, Flow, MAX_ID, Merge, Part, Published, Split, Stats,
    Tree, TreeRow, VertexOrder,
};
pub use shards::{FrozenEdges, InProcess, Shard, ShardCounters, ShardsCounters, Transport};
pub use store::{Adjacency, MAX_VERTEX, NONE, Side, Update, VertexId};
pub use sync::{Pool, Slab, Zeroable, delay_ahead, prefetch, with_notice_of_delay};
