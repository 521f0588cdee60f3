//! Finds the values in JSON text without parsing it. `quick` does so for our own events, and
//! `template` for any record that is like an earlier one.

pub mod quick;
pub mod scan;
pub mod template;
