//! Why a record gave no event.

use std::fmt;

use crate::Place;

/// How much of a rejected record is kept. Escaped as JSON, it still fits a Kafka record.
pub const MAX_KEPT_BYTES: usize = 128 << 10;
const EXCERPT_CHARS: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    Malformed,
    Encoding,
    Binary,
    TooLarge,
    UnknownOp,
    MissingField,
    AmbiguousField,
    BadId,
    BadTime,
    FutureTime,
    BadWeight,
    NoBeforeImage,
    FeedError,
}

impl Cause {
    pub const ALL: [Self; 13] = [
        Self::Malformed,
        Self::Encoding,
        Self::Binary,
        Self::TooLarge,
        Self::UnknownOp,
        Self::MissingField,
        Self::AmbiguousField,
        Self::BadId,
        Self::BadTime,
        Self::FutureTime,
        Self::BadWeight,
        Self::NoBeforeImage,
        Self::FeedError,
    ];

    /// Names are published, and stored in snapshots: never change one.
    pub fn name(self) -> &'static str {
        match self {
            Self::Malformed => "malformed",
            Self::Encoding => "encoding",
            Self::Binary => "binary",
            Self::TooLarge => "too_large",
            Self::UnknownOp => "unknown_op",
            Self::MissingField => "missing_field",
            Self::AmbiguousField => "ambiguous_field",
            Self::BadId => "bad_id",
            Self::BadTime => "bad_time",
            Self::FutureTime => "future_time",
            Self::BadWeight => "bad_weight",
            Self::NoBeforeImage => "no_before_image",
            Self::FeedError => "feed_error",
        }
    }

    #[cold]
    pub(crate) fn because(self, message: impl Into<String>) -> Fault {
        Fault { cause: self, message: message.into() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub cause: Cause,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reject {
    pub place: Place,
    pub cause: Cause,
    pub message: String,
    /// The record, up to [`MAX_KEPT_BYTES`].
    pub original: Vec<u8>,
    /// The whole record's length in bytes.
    pub length: usize,
}

impl Reject {
    pub(crate) fn new(fault: Fault, record: &[u8], place: Place) -> Self {
        let original = record[..record.len().min(MAX_KEPT_BYTES)].to_vec();
        Self { place, cause: fault.cause, message: fault.message, original, length: record.len() }
    }
}

impl fmt::Display for Reject {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}: {}", self.place, self.message, excerpt(&self.original))
    }
}

/// The start of some input, on one line and safe to show on a terminal.
pub(crate) fn excerpt(input: impl AsRef<[u8]>) -> String {
    let input = input.as_ref();
    let text = String::from_utf8_lossy(&input[..input.len().min(4 * EXCERPT_CHARS + 4)]);
    let mut shown = String::new();
    for (count, character) in text.chars().enumerate() {
        match character {
            _ if count == EXCERPT_CHARS => return shown + "...",
            '"' | '\'' | '\\' => shown.push(character),
            _ => shown.extend(character.escape_debug()),
        }
    }
    shown
}

/// Input that cannot be read on from.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InputError(pub String);
