//! The edges: each vertex's two sets of neighbours. Nothing here knows of communities.

mod bulk;
mod edit;
mod neighbours;
mod update;
mod vertex;

pub use bulk::Adjacency;
pub(crate) use edit::{EdgeChange, Edited};
pub(crate) use neighbours::{Coarse, Neighbours};
pub use update::{MAX_VERTEX, NONE, Side, Update, VertexId};
pub(crate) use vertex::{Edges, Store, Vertex, VertexState};
