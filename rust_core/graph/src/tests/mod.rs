//! Tests that need the hooks in `sync`, or the tiny constants of a test build.

pub(crate) mod hooks;
mod history;
mod linearizability;
mod model;
mod properties;
mod threads;
