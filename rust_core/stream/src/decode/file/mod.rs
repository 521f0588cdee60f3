//! From the bytes of a file to batches. The caller does the reading, and feeds the bytes in.
//!
//! ```text
//! Unpacker (gzip, zstd) -> TextReader: encoding -> sniff (once) -> framing -> Decoder
//! ```

mod doubts;
mod encoding;
mod framing;
mod header;
mod reader;
mod sniff;
mod unpack;

pub use reader::{Position, TextReader};
pub use unpack::Unpacker;

/// A line that is longer stops the run: the file has no lines, or is a bomb.
pub const MAX_LINE_BYTES: usize = 64 << 20;

/// What the user says of a file. Whatever is not given is worked out from its first lines.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    pub encoding: Option<String>,
    /// An ASCII character; a space stands for any run of spaces and tabs.
    pub delimiter: Option<u8>,
    pub header: Option<bool>,
    /// The text is a table's rows as JSON Lines, so places are rows.
    pub rows: bool,
}
