//! Tests that need the hooks in `sync`, or the tiny constants of a test build.

mod hierarchy;
mod history;
mod leiden;
mod linearizability;
mod model;
mod properties;
mod restart;
mod shards;
mod threads;
