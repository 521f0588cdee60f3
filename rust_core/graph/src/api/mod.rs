//! The graph as its callers see it, and what joins the store, an algorithm and the membership.

mod driver;
mod edge_reader;
mod graph;
mod image;
mod kind;
mod levels;
mod restart;
mod sharded;

pub use edge_reader::EdgeReader;
pub use graph::{Counters, Exclusive, Graph, NetEffect};
pub use image::{CommunityCounts, Image};
pub use kind::AlgorithmKind;
