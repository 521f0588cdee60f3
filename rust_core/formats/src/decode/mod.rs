//! Reads by a plan. Each record gives one event, one reject or nothing.
//!
//! ```text
//! json, registry (Avro, Protobuf), columnar (Arrow) -> recipes -> cells -> row -> events
//!                                     delimited, columnar (flat) ----^
//! ```
//!
//! `graphs` are the files that are read whole.

pub mod binary;
pub mod columnar;
pub mod decoder;
pub mod delimited;
pub mod framing;
pub mod graphs;
pub mod json;
pub mod recipes;
pub mod registry;
pub mod row;
pub mod workers;
