//! Everything between events and the graph: user ids, batches, changes and snapshots.

pub mod engine;
pub mod gathering;
pub mod generate;
pub mod hierarchy;
pub mod kafka;
pub mod names;
pub mod network;
pub mod outcome;
pub mod output;
pub mod period;
pub mod periods;
pub mod recorder;
pub mod snapshot;
pub mod ties;
pub mod users;
pub mod view;

pub use livescc_formats::{events, ids};
