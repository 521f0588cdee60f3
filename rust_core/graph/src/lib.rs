//! A concurrent, fully dynamic graph of strongly connected components.
//!
//! Three invariants hold whenever no update is under way. `docs/engine.md` explains them.
//!
//! 1. **Trees.** Each component has a root. Every other member has, on each [`Side`], a parent:
//!    a neighbour in the component with a lower rank. So the component is strongly connected.
//! 2. **Order.** Each component has a label, and every edge between components goes from a
//!    lower label to a higher one. So no two components lie on a cycle.
//! 3. **Ledger.** Each vertex's published community id is that of its component.
//!
//! The locks, and the order in which they are taken, are set out in `gate.rs`.

mod batch;
mod bulk;
mod check;
mod crew;
mod edits;
mod gate;
mod graph;
mod latch;
mod ledger;
mod lift;
mod lock;
mod merge;
mod neighbours;
mod recompute;
mod repair;
mod report;
mod search;
mod settle;
mod single;
mod slab;
mod split;
mod sync;
mod tarjan;
#[cfg(test)]
mod tests;
mod transaction;
mod vertex;

pub use batch::Exclusive;
pub use bulk::Adjacency;
pub use crew::{Crew, Muster};
pub use graph::{EdgeReader, Graph, GraphError, Tuning, Update};
pub use ledger::{Published, Stats};
pub use report::{Change, CommunityId, Counters, Merge, Part, Report, Split};
pub use settle::{ByIndex, VertexOrder};
pub use slab::{Slab, Zeroable, prefetch};
pub use vertex::{MAX_VERTEX, NONE, Side, VertexId};
