//! Tests that need the hooks in `sync`, or the tiny constants of a test build.

mod history;
pub(crate) mod hooks;
mod linearizability;
mod model;
mod properties;
mod threads;
