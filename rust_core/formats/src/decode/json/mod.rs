//! Finds the values in JSON text without parsing it. `quick` does so for our own events.

pub mod frame;
pub mod quick;
pub mod scan;
