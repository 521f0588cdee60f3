//! Generated follow streams.
